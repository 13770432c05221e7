//! A whole distribution function from one set of paths (Giles, "MLMC Techniques for Discontinuous Functions", sections
//! 2 and 3, after Giles, Nagapetyan and Ritter, and Krumscheid and Nobile).
//!
//! The CDF is estimated on equally spaced knots and interpolated by a cubic spline. Smoothing and interpolation both
//! err like the fourth power of the spacing. Fourth differences measure that error, and the knots are doubled until it
//! fits.

mod knots;
mod roughness;

pub(crate) use knots::Values;

use crate::driver::{Belief, CurveEnd, CurveGoal, CurveStats, Halt, Stages, sample_curve};
use crate::error::{finite, require};
use crate::math::{max, min, spline};
use crate::path::{Paths, Payoff};
use crate::sde::Sde;
use crate::stats::LevelStats;
use crate::{Error, Estimate, Executor, Options, Stop, Tolerance};
use knots::{Knots, MARGIN};
use roughness::{KnotValues, roughness};

/// The knots double from the first of these to the second. Each knot adds to the cost of a sample, and to the storage.
const FIRST_INTERVALS: usize = 16;
const MOST_INTERVALS: usize = 256;
const MOST_OUTPUTS: usize = knots::outputs(MOST_INTERVALS);
/// The root mean square of the largest error over the curve, and its 95% point, in largest standard errors. For the
/// empirical CDF Kolmogorov's law gives 1.81 and 2.72; corrections are less correlated from knot to knot.
const SPREAD: f64 = 2.1;
const BAND: f64 = 3.2;
/// The share of the tolerance that smoothing and interpolation may take.
const SHARE: f64 = 0.15;
/// Noise shows in the fourth differences too, so roughness counts only above that share of the present error. On the
/// most knots it ends the run, and so must stand this many times higher.
const LAST_DOUBT: f64 = 4.0;
/// With fewer samples, noise passes for roughness and the knots are doubled in vain.
const LEAST_PILOT: u64 = 1024;

/// How the value at a knot x is made Lipschitz.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// The indicator of X ≤ x, smoothed over one spacing by a polynomial kernel of the fourth order.
    Smoothed,
    /// The derivative of the spline through max(x − X, 0).
    Integrated,
    /// Not at all: each point of the result is a knot with its own indicator, and nothing is interpolated. It costs more,
    /// but the CDF may jump. There can be 129 points, or an odd number up to 257.
    Plain,
}

/// One point of a CDF.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CurvePoint {
    /// Where.
    pub x: f64,
    /// The chance of a value up to `x`. It never falls from one point to the next.
    pub value: f64,
    /// A band that holds the whole curve with a chance of 95%.
    pub band: [f64; 2],
}

/// The distribution function of what a path pays.
#[derive(Debug)]
pub struct Cdf<'a, M, P>(Distribution<Paths<'a, M, P>>);

/// The distribution function of any [`Values`].
#[derive(Debug)]
pub(crate) struct Distribution<V> {
    values: V,
    range: [f64; 2],
    form: Form,
}

/// A method that gives a whole curve.
pub trait Curve: Sync {
    /// Fills `points`, equally spaced over the range with both ends included. The tolerance and the errors are those of
    /// the largest error over the range, and a relative one is relative to 1. The estimate's value and levels are those
    /// of the middle. `storage` should hold [`STORAGE`] entries; fewer allow fewer levels.
    fn run(
        &self,
        options: Options,
        executor: &mut dyn Executor,
        storage: &mut [LevelStats],
        points: &mut [CurvePoint],
    ) -> Result<Estimate, Error>;
}

/// Enough storage for [`Curve::run`] on the most knots and 24 levels.
pub const STORAGE: usize = 24 * MOST_OUTPUTS;

/// Enough memory for [`Quantity::cdf`](crate::Quantity::cdf), in `f64`s: 4 MiB.
pub const MEMORY: usize = 1 << 19;

fn knot_values(curve: &CurveStats<'_>, intervals: usize) -> KnotValues {
    (0..knots::outputs(intervals).min(MOST_OUTPUTS)).map(|output| curve.value(output)).collect()
}

impl<'a, M: Sde, P: Payoff> Cdf<'a, M, P> {
    /// The CDF over `range`, from its first number to its second. Unless its form is plain, it must be smooth
    /// there.
    pub fn new(problem: Paths<'a, M, P>, range: [f64; 2], form: Form) -> Result<Self, Error> {
        Distribution::new(problem, range, form).map(Self)
    }
}

impl<V: Values> Distribution<V> {
    pub(crate) fn new(values: V, [low, high]: [f64; 2], form: Form) -> Result<Self, Error> {
        require(finite(high - low, "range")?.is_normal() && low < high, "range", "two numbers, the lower one first")?;
        Ok(Self { values, range: [low, high], form })
    }

    /// Samples on ever more knots, until they are close enough for the tolerance.
    fn solve(
        &self,
        stages: &mut Stages<'_>,
        storage: &mut [LevelStats],
        points: &mut [CurvePoint],
    ) -> Result<(), Halt> {
        let tolerance = stages.options.tolerance.at(1.0);
        let goal = CurveGoal { tolerance: (1.0 - SHARE) * tolerance, spread: SPREAD };
        let discounts_noise = stages.options.rules().tells_noise_from_roughness();
        let roughness = |curve: &CurveStats<'_>, intervals: usize| match self.form {
            Form::Plain => 0.0,
            _ => roughness(curve, &knot_values(curve, intervals), discounts_noise),
        };
        let mut intervals = if self.form == Form::Plain { plain_intervals(points.len())? } else { FIRST_INTERVALS };
        loop {
            let is_finest = intervals == MOST_INTERVALS;
            let is_smooth = &mut |curve: &CurveStats<'_>, error: f64| {
                let noise = if is_finest { LAST_DOUBT * error } else { error };
                roughness(curve, intervals) <= SHARE * max(tolerance, noise)
            };
            let knots = Knots { distribution: self, intervals };
            let (curve, outcome) = sample_curve(stages, &knots, goal, storage, is_smooth)?;
            if matches!(outcome, Ok(CurveEnd::Abandoned)) && !is_finest {
                intervals *= 2;
                continue;
            }
            stages.belief.bias += roughness(&curve, intervals);
            self.interpolate(&curve, intervals, &mut stages.belief, points);
            return match outcome? {
                CurveEnd::Reached => Ok(()),
                CurveEnd::Abandoned => Err(Halt::Stopped(if discounts_noise { Stop::Rough } else { Stop::Bias })),
            };
        }
    }

    /// Fills `points` from the spline through the knots. `belief` gets the middle's value.
    fn interpolate(&self, curve: &CurveStats<'_>, intervals: usize, belief: &mut Belief, points: &mut [CurvePoint]) {
        let values = knot_values(curve, intervals);
        let slopes = &mut [0.0; MOST_INTERVALS + 1][..intervals.min(MOST_INTERVALS) + 1];
        spline::slopes(&values, slopes);
        let middle = spline::interpolate(&values, slopes, 0.5 * intervals as f64);
        belief.value = min(max(middle, 0.0), 1.0);

        let [low, high] = self.range;
        let last = max(points.len() as f64 - 1.0, 1.0);
        for (index, point) in points.iter_mut().enumerate() {
            let share = index as f64 / last;
            let place = share * intervals as f64;
            let value = spline::interpolate(&values, slopes, place);
            let output_before = place as usize + MARGIN;
            let noise = max(curve.std_error(output_before), curve.std_error(output_before + 1));
            let reach = BAND * noise + belief.bias;
            *point = CurvePoint { x: low * (1.0 - share) + high * share, value, band: [value - reach, value + reach] };
        }
        make_monotone(points);
    }
}

/// The intervals with a knot on each of so many `points`, and on the middle.
fn plain_intervals(points: usize) -> Result<usize, Error> {
    let gaps = points.saturating_sub(1).max(1);
    let intervals = if gaps.is_multiple_of(2) { gaps } else { 2 * gaps };
    require(intervals <= MOST_INTERVALS, "points", "at most 129, or odd and at most 257, for a CDF without smoothing")
        .map(|()| intervals)
}

/// Each value becomes the largest so far, within 0 and 1. As the true curve rises, that adds nothing to the largest
/// error.
fn make_monotone(points: &mut [CurvePoint]) {
    let mut highest = 0.0;
    for point in points {
        highest = min(max(highest, point.value), 1.0);
        let [low, high] = point.band;
        point.value = highest;
        point.band = [min(max(low, 0.0), highest), max(min(high, 1.0), highest)];
    }
}

impl<M: Sde, P: Payoff> Curve for Cdf<'_, M, P> {
    fn run(
        &self,
        options: Options,
        executor: &mut dyn Executor,
        storage: &mut [LevelStats],
        points: &mut [CurvePoint],
    ) -> Result<Estimate, Error> {
        self.0.run(options, executor, storage, points)
    }
}

impl<V: Values> Curve for Distribution<V> {
    fn run(
        &self,
        options: Options,
        executor: &mut dyn Executor,
        storage: &mut [LevelStats],
        points: &mut [CurvePoint],
    ) -> Result<Estimate, Error> {
        options.validate()?;
        let tolerance = Tolerance::Absolute(options.tolerance.at(1.0));
        let pilot = options.pilot.max(LEAST_PILOT);
        let mut stages = Stages::new(Options { tolerance, pilot, ..options }, executor)?;
        let outcome = self.solve(&mut stages, storage, points);
        let mut estimate = stages.finish(outcome)?;
        if estimate.stop == Stop::NearZero {
            estimate.stop = Stop::Bias;
        }
        Ok(estimate)
    }
}
