//! The default search for a quantile: Newton's method on the log-odds, with a falling tolerance.
//!
//! Only the last probability is estimated to full accuracy. The slope that turns its error into an error of the
//! quantile comes from the mass of a window around it. A bracket guards the steps, and takes over, by bisection, where
//! slopes from two windows disagree: the loss then has an atom or a kink nearby.

use super::Probe;
use super::bracket::{Bracket, Guess, RESOLUTION, ROUGH};
use super::session::{Role, Session};
use crate::Stop;
use crate::driver::{Belief, Halt};
use crate::math::{ln, max, min, sqrt};

/// The relative error to which a slope is estimated.
const SLOPE_ERROR: f64 = 0.06;
/// The share of the tolerance that the last probability gets. The rest covers the slope's error.
const SHARE: f64 = 0.88;
/// A step from within so many tolerances can be the last. [`SLOPE_ERROR`] then makes it slip by a quarter of the
/// tolerance, which is about what [`SHARE`] leaves.
const LAST_REACH: f64 = 4.2;
/// An earlier step aims at this share of the error, but at `EARLY_TARGET` tolerances at least. That is within
/// [`LAST_REACH`] with room for a slip, and costs a fraction of the last step.
const EARLY_STRIDE: f64 = 0.25;
const EARLY_TARGET: f64 = 2.5;
/// The relative error that is assumed of a slope which has not been measured at the step's start.
const ROUGH_SLOPE_ERROR: f64 = 0.3;
/// The slope is taken to be off by this share more for each unit of log-odds that a step crosses.
const CURVATURE: f64 = 0.25;
/// However loose the goal, the tolerance is at most this share of a rough run's error: the log-odds are linear, and the
/// error bar holds, only near the quantile.
const LOOSEST_TOLERANCE: f64 = 0.6;
/// The window reaches at most this far to each side, in log-odds, so that it measures the slope near its middle.
const WIDEST_WINDOW: f64 = 0.5;
/// A window's mass costs in inverse proportion to its width. At this many times slope·tolerance² it takes less than a
/// tenth of the last run's samples. So the slope becomes local as the tolerance falls.
const AFFORDABLE_WINDOW: f64 = 2000.0;
/// It need not be narrower than so many tolerances, which hold the whole of the last step.
const NARROWEST_WINDOW: f64 = 10.0;
/// A measured slope agrees with the expected one between these ratios, which are five or more [`SLOPE_ERROR`]s from 1.
const LEAST_AGREEING: f64 = 0.7;
const MOST_AGREEING: f64 = 1.4;
/// Below this ratio the window is nearly empty, and the bracket takes over without a second look.
const EMPTY_WINDOW: f64 = 0.25;
/// Several atoms can give a window the mass of a density. So a part of it is weighed too: no more than this share, and so
/// many tolerances to each side. It then holds nothing, or far too much.
const PART_OF_WINDOW: f64 = 1.0 / 3.0;
const PART_REACH: f64 = 4.0;
/// That takes this relative error, and the part agrees between these ratios, which are three of those from 1.
const PART_ERROR: f64 = 0.2;
const PART_AGREEING: core::ops::Range<f64> = 0.4..1.7;
/// A step of up to so many errors may be long by chance.
const CHANCE_ERRORS: f64 = 3.5;
/// The steps and bisections after which the search is given up.
const MOST_STEPS: u32 = 300;

/// The tolerance for a quantile near the first argument, where the log-odds fall with the slope that the second gives.
/// Without a slope it is that for the width of a bracket.
pub(super) type Goal<'a> = &'a dyn Fn(f64, Option<f64>) -> f64;

/// Leaves the quantile in the session's belief, and returns the slope there, unless the bracket decided.
pub(super) fn search(session: &mut Session<'_>, guess: Guess, goal: Goal<'_>) -> Result<Option<f64>, Halt> {
    let mut newton = Newton::within(Bracket::find(session, guess, &|x| goal(x, None))?);
    for _ in 0..MOST_STEPS {
        if newton.bracket.half() <= max(goal(newton.x, None), RESOLUTION * guess.spread) {
            session.stages.belief = newton.bracket.belief();
            return Ok(None);
        }
        let tolerance = min(goal(newton.x, Some(newton.slope)), LOOSEST_TOLERANCE * ROUGH / newton.slope);
        let is_last = newton.error <= LAST_REACH * tolerance;
        let step = if is_last {
            let Some(slope_error) = newton.confirm_slope(session, tolerance)? else { continue };
            Step::last(tolerance, slope_error)
        } else {
            Step::early(tolerance, newton.error)
        };
        let Some(belief) = newton.take(session, step)? else { continue };
        // Until its slope is confirmed, a step may have crossed an atom or a gap.
        let is_unsure = !is_last && session.stages.options.rules().looks_for_atoms();
        session.stages.belief = if is_unsure { newton.bracket.belief_in(belief.value) } else { belief };
        if is_last && newton.error <= goal(newton.x, Some(newton.slope)) {
            return Ok(Some(newton.slope));
        }
        session.stages.look_ahead(newton.error, tolerance)?;
    }
    Err(Halt::Stopped(Stop::Bias))
}

/// The plan of a step.
#[derive(Clone, Copy)]
struct Step {
    role: Role,
    /// The error that its probability may cause in the quantile.
    target: f64,
    /// The relative error of the slope.
    slope_error: f64,
    /// The factor by which that widens the error of the probability, as it becomes one of the quantile.
    widening: f64,
}

impl Step {
    fn early(tolerance: f64, error: f64) -> Self {
        let target = max(EARLY_STRIDE * error, EARLY_TARGET * tolerance);
        Self { role: Role::Steering, target, slope_error: ROUGH_SLOPE_ERROR, widening: 1.0 }
    }

    fn last(tolerance: f64, slope_error: f64) -> Self {
        Self { role: Role::Deciding, target: SHARE * tolerance, slope_error, widening: 1.0 + slope_error }
    }
}

/// A measured slope of the log-odds.
struct Slope {
    value: f64,
    relative_error: f64,
}

/// The state of the search.
struct Newton {
    bracket: Bracket,
    /// The present estimate of the quantile.
    x: f64,
    error: f64,
    /// How fast the log-odds fall there.
    slope: f64,
    /// How far to each side of `x` the slope is measured.
    window: f64,
    /// Whether a measured slope has disagreed since the last bisection.
    surprised: bool,
}

impl Newton {
    /// Starts where the line through the bracket's ends has no gap.
    fn within(bracket: Bracket) -> Self {
        let slope = bracket.slope();
        let x = bracket.low.threshold + bracket.low.gap / slope;
        Self { bracket, x, error: ROUGH / slope, slope, window: WIDEST_WINDOW / slope, surprised: false }
    }

    /// Measures the slope for a last step, and returns its relative error. If it is not the expected one there is no
    /// step yet: the window is halved the first time, and the bracket the second.
    fn confirm_slope(&mut self, session: &mut Session<'_>, tolerance: f64) -> Result<Option<f64>, Halt> {
        let affordable = max(AFFORDABLE_WINDOW * self.slope * tolerance * tolerance, NARROWEST_WINDOW * tolerance);
        self.window = min(min(self.window, WIDEST_WINDOW / self.slope), affordable);
        let measured = self.measure_slope(session)?;
        if measured.value > LEAST_AGREEING * self.slope && measured.value < MOST_AGREEING * self.slope {
            self.slope = measured.value;
            if session.stages.options.rules().looks_for_atoms() && !self.has_a_density(session, tolerance)? {
                return self.bisect(session, tolerance).map(|()| None);
            }
            return Ok(Some(measured.relative_error));
        }
        if self.surprised || measured.value < EMPTY_WINDOW * self.slope {
            self.bisect(session, tolerance)?;
        } else {
            self.slope = measured.value;
            self.window *= 0.5;
            self.surprised = true;
        }
        Ok(None)
    }

    fn has_a_density(&self, session: &mut Session<'_>, tolerance: f64) -> Result<bool, Halt> {
        let reach = min(PART_OF_WINDOW * self.window, PART_REACH * tolerance);
        let expected = 2.0 * reach * self.slope * session.per_log_odds();
        let mass =
            session.run(Probe::Between(self.x - reach, self.x + reach), PART_ERROR * expected, Role::Steering)?;
        Ok(PART_AGREEING.contains(&(mass.value / expected)))
    }

    fn measure_slope(&self, session: &mut Session<'_>) -> Result<Slope, Halt> {
        let Self { x, window, slope: expected, .. } = *self;
        let per_log_odds = session.per_log_odds();
        let tolerance = SLOPE_ERROR * 2.0 * window * expected * per_log_odds;
        let mass = session.run(Probe::Between(x - window, x + window), tolerance, Role::Deciding)?;
        // If the tail is exponential, the mass is 2·p·sinh(slope·window).
        let sinh = max(mass.value, 0.0) / (2.0 * per_log_odds);
        let value = ln(sinh + sqrt(1.0 + sinh * sinh)) / window;
        Ok(Slope { value, relative_error: mass.error() / max(mass.value, mass.error()) })
    }

    /// Halves the bracket, and starts again from its middle.
    fn bisect(&mut self, session: &mut Session<'_>, tolerance: f64) -> Result<(), Halt> {
        session.stages.belief = self.bracket.belief();
        self.bracket.bisect(session, tolerance)?;
        self.x = self.bracket.middle();
        self.slope = self.bracket.slope();
        self.error = min(self.bracket.half(), ROUGH / self.slope);
        self.window = 0.5 * self.bracket.half();
        self.surprised = false;
        Ok(())
    }

    /// Takes a step, and returns what is then known of the quantile. One that would leave the bracket goes to its
    /// middle instead, and teaches nothing.
    fn take(&mut self, session: &mut Session<'_>, step: Step) -> Result<Option<Belief>, Halt> {
        let per_log_odds = session.per_log_odds();
        let tolerance = min(step.target * self.slope, ROUGH) * per_log_odds;
        let found = session.run(Probe::Exceeds(self.x), tolerance, step.role)?;
        self.bracket.tighten(session, self.x, &found);
        let shift = session.gap(found.value) / self.slope;
        if (self.x + shift - self.bracket.middle()).abs() > self.bracket.half() {
            self.x = self.bracket.middle();
            self.error = self.bracket.half();
            return Ok(None);
        }
        // A step of the size that was expected counts at that size, so that a long one by chance does not repeat the
        // run.
        let reach = if shift.abs() < CHANCE_ERRORS * self.error { min(shift.abs(), self.error) } else { shift.abs() };
        let slip = reach * (step.slope_error + CURVATURE * self.slope * reach);
        let scale = step.widening / (self.slope * per_log_odds);
        let noise = found.std_error * scale;
        self.x += shift;
        let belief = Belief { value: self.x, std_error: sqrt(noise * noise + slip * slip), bias: found.bias * scale };
        self.error = belief.error();
        Ok(Some(belief))
    }
}
