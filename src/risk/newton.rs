//! The default search for a quantile: Newton's method on the log-odds, with a falling tolerance.
//!
//! Only the last probability is estimated to full accuracy. The slope that turns its error into an error of the
//! quantile comes from the mass of a window around it. A bracket guards the steps, and takes over, by bisection, where
//! slopes from two windows disagree: the loss then has an atom or a kink nearby.

use super::Probe;
use super::bracket::{self, Mark, ROUGH};
use super::session::Session;
use crate::Stop;
use crate::driver::{Belief, Halt};
use crate::math::{ln, max, min, sqrt};

/// The relative error to which a slope is estimated.
const SLOPE_ERROR: f64 = 0.06;
/// The share of the tolerance that the last probability gets. The rest covers the slope's error.
const SHARE: f64 = 0.88;

/// The tolerance for a quantile near the first argument, where the log-odds fall with the slope that the second gives.
/// Without a slope it is that for the width of a bracket.
pub(super) type Goal<'a> = &'a dyn Fn(f64, Option<f64>) -> f64;

/// The thresholds between which the quantile surely lies.
struct Bracket([Mark; 2]);

impl Bracket {
    fn half(&self) -> f64 {
        0.5 * (self.0[1].threshold - self.0[0].threshold).abs()
    }

    fn middle(&self) -> f64 {
        0.5 * (self.0[0].threshold + self.0[1].threshold)
    }

    fn slope(&self) -> f64 {
        (self.0[0].gap - self.0[1].gap) / (2.0 * self.half())
    }

    /// Estimates the probability at `threshold`, and moves an end there if its side is clear.
    fn probe(
        &mut self,
        session: &mut Session<'_>,
        threshold: f64,
        tolerance: f64,
        rough: bool,
    ) -> Result<(Belief, bool), Halt> {
        let found = session.run(Probe::Exceeds(threshold), tolerance, rough)?;
        let clear = (found.value - session.probability).abs() > 3.5 * found.error();
        if clear {
            self.0[usize::from(found.value < session.probability)] = Mark { threshold, gap: session.gap(found.value) };
        }
        Ok((found, clear))
    }

    /// Halves the bracket, unless its middle cannot be told from the quantile to within `tolerance`.
    fn bisect(&mut self, session: &mut Session<'_>, odds: f64, tolerance: f64) -> Result<(), Halt> {
        let (middle, mut gap) = (self.middle(), ROUGH);
        while !self.probe(session, middle, gap * odds, true)?.1 && gap > self.slope() * tolerance {
            gap /= 3.0;
        }
        Ok(())
    }
}

/// The slope of the log-odds within `window` of `x`, and its relative error.
fn measure_slope(session: &mut Session<'_>, x: f64, window: f64, expected: f64, odds: f64) -> Result<(f64, f64), Halt> {
    let mass =
        session.run(Probe::Between(x - window, x + window), SLOPE_ERROR * 2.0 * window * expected * odds, false)?;
    // If the tail is exponential, the mass is 2·p·sinh(slope·window).
    let sinh = max(mass.value, 0.0) / (2.0 * odds);
    Ok((ln(sinh + sqrt(1.0 + sinh * sinh)) / window, mass.error() / max(mass.value, mass.error())))
}

/// Leaves the quantile in the session's belief, and returns the slope there, unless the bracket decided.
pub(super) fn search(session: &mut Session<'_>, guess: f64, spread: f64, goal: Goal<'_>) -> Result<Option<f64>, Halt> {
    let mut bracket = Bracket(bracket::find(session, guess, spread, &|x| goal(x, None))?);
    let (odds, mut slope) = (session.probability * (1.0 - session.probability), bracket.slope());
    let (mut x, mut window, mut error) =
        (bracket.0[0].threshold + bracket.0[0].gap / slope, 0.5 / slope, ROUGH / slope);
    let mut surprised = false;
    for _ in 0..300 {
        let fallback = Belief { value: bracket.middle(), std_error: 0.0, bias: bracket.half() };
        if bracket.half() <= max(goal(x, None), 1e-12 * spread) {
            session.stages.belief = fallback;
            return Ok(None);
        }
        let tolerance = min(goal(x, Some(slope)), 0.6 * ROUGH / slope);
        let (last, mut slope_error) = (error <= 4.2 * tolerance, 0.3);
        if last {
            // As narrow as a tenth of the last run's work allows, so that the slope becomes local as the tolerance falls.
            window = min(min(window, 0.5 / slope), max(2000.0 * slope * tolerance * tolerance, 10.0 * tolerance));
            let measured;
            (measured, slope_error) = measure_slope(session, x, window, slope, odds)?;
            let agrees = measured > 0.7 * slope && measured < 1.4 * slope;
            if !agrees && (surprised || measured < 0.25 * slope) {
                session.stages.belief = fallback;
                bracket.bisect(session, odds, tolerance)?;
                (x, slope, window, surprised) = (bracket.middle(), bracket.slope(), 0.5 * bracket.half(), false);
                error = min(bracket.half(), ROUGH / slope);
                continue;
            }
            slope = measured;
            if !agrees {
                (window, surprised) = (0.5 * window, true);
                continue;
            }
        }
        let target = if last { SHARE * tolerance } else { max(0.25 * error, 2.5 * tolerance) };
        let (found, _) = bracket.probe(session, x, min(target * slope, ROUGH) * odds, !last)?;
        let (step, scale) =
            (session.gap(found.value) / slope, (1.0 + if last { slope_error } else { 0.0 }) / (slope * odds));
        if (x + step - bracket.middle()).abs() > bracket.half() {
            (x, error) = (bracket.middle(), bracket.half());
            continue;
        }
        // A step of the size that was expected counts at that size, so that a long one by chance does not repeat the run.
        let reach = if step.abs() < 3.5 * error { min(step.abs(), error) } else { step.abs() };
        let (noise, slip) = (found.std_error * scale, reach * (slope_error + 0.25 * slope * reach));
        x += step;
        session.stages.belief =
            Belief { value: x, std_error: sqrt(noise * noise + slip * slip), bias: found.bias * scale };
        error = session.stages.belief.error();
        if last && error <= goal(x, Some(slope)) {
            return Ok(Some(slope));
        }
        session.stages.look_ahead(error, tolerance)?;
    }
    Err(Halt::Stopped(Stop::Bias))
}
