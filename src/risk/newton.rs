//! The default search for a quantile: Newton's method on the log-odds, with a falling tolerance.
//!
//! Only the last probability is estimated to full accuracy. The slope that turns its error into an error of the
//! quantile comes from the mass of a window around it. A bracket guards the steps, and takes over, by bisection, where
//! slopes from two windows disagree: the loss then has an atom or a kink nearby.

use super::Probe;
use super::bracket::{self, ROUGH};
use super::session::{Belief, Halt, Session};
use crate::Stop;
use crate::math::{ln, max, min, sqrt};

/// The relative error to which a slope is estimated.
const SLOPE_ERROR: f64 = 0.06;
/// The share of the tolerance that the last probability gets. The rest covers the slope's error.
const SHARE: f64 = 0.88;

/// The tolerance for a quantile near the first argument, where the log-odds fall with the slope that the second gives.
/// Without a slope it is that for the width of a bracket.
pub(super) type Goal<'a> = &'a dyn Fn(f64, Option<f64>) -> f64;

/// Leaves the quantile in the session's belief, and returns the slope there, unless a bracket decided.
pub(super) fn search(session: &mut Session<'_>, guess: f64, spread: f64, goal: Goal<'_>) -> Result<Option<f64>, Halt> {
    let [below, above] = bracket::find(session, guess, spread, &|x| goal(x, None))?;
    let (mut low, mut high) = (min(below.threshold, above.threshold), max(below.threshold, above.threshold));
    let mut slope = (below.gap - above.gap) / (high - low);
    let mut x = low + (high - low) * below.gap / (below.gap - above.gap);
    let (odds, mut window) = (session.probability * (1.0 - session.probability), 0.5 / slope);
    let (mut error, mut smooth) = (ROUGH / slope, true);
    for _ in 0..200 {
        let half = 0.5 * (high - low);
        if half <= goal(x, None) || half <= 1e-12 * spread {
            session.belief = Belief { value: low + half, std_error: 0.0, bias: half };
            return Ok(None);
        }
        let tolerance = min(goal(x, Some(slope)), 0.6 * ROUGH / slope);
        let last = error <= 4.2 * tolerance;
        let mut slope_error = 0.3;
        if last || !smooth {
            // As narrow as a tenth of the last run's work allows, so that the slope becomes local as the tolerance falls.
            let affordable = max(2000.0 * slope * tolerance * tolerance, 10.0 * tolerance);
            window = min(if smooth { min(window, affordable) } else { 0.5 * window }, 0.5 / slope);
            let mass = session.run(
                Probe::Between(x - window, x + window),
                SLOPE_ERROR * 2.0 * window * slope * odds,
                false,
            )?;
            // If the tail is exponential, the mass is 2·p·sinh(slope·window).
            let sinh = max(mass.value, 0.0) / (2.0 * odds);
            let measured = ln(sinh + sqrt(1.0 + sinh * sinh)) / window;
            smooth = measured > 0.7 * slope && measured < 1.4 * slope;
            slope_error =
                sqrt(mass.std_error * mass.std_error + mass.bias * mass.bias) / max(mass.value, f64::MIN_POSITIVE);
            slope = max(measured, 0.25 * slope);
        }
        let target = if last && smooth { SHARE * tolerance } else { max(0.25 * error, 2.5 * tolerance) };
        let found = session.run(Probe::Exceeds(x), min(target * slope, ROUGH) * odds, !last)?;
        let noise = sqrt(found.std_error * found.std_error + found.bias * found.bias);
        if (found.value - session.probability).abs() > 3.5 * noise {
            *(if found.value > session.probability { &mut low } else { &mut high }) = x;
        }
        let (step, scale) =
            (session.gap(found.value) / slope, (1.0 + if last { min(slope_error, 1.0) } else { 0.0 }) / (slope * odds));
        // A step of the size that was expected counts at that size, so that a long one by chance does not repeat the run.
        let reach = if step.abs() < 3.5 * error { min(step.abs(), error) } else { step.abs() };
        let slip = reach * (min(slope_error, 1.0) + 0.25 * slope * reach);
        let inside = x + step >= low && x + step <= high;
        x = if inside { x + step } else { 0.5 * (low + high) };
        let std_error = sqrt(found.std_error * scale * found.std_error * scale + slip * slip);
        error = min(sqrt(std_error * std_error + found.bias * scale * found.bias * scale), high - low);
        session.belief = if inside && smooth {
            Belief { value: x, std_error, bias: found.bias * scale }
        } else {
            Belief { value: x, std_error: 0.0, bias: high - low }
        };
        if last && smooth && inside && error <= goal(x, Some(slope)) {
            return Ok(Some(slope));
        }
        if smooth && inside {
            session.look_ahead(error, tolerance)?;
        }
    }
    Err(Halt::Stopped(Stop::Bias))
}
