//! A whole distribution function from one set of paths (Giles, "MLMC Techniques for Discontinuous Functions", sections
//! 2 and 3, after Giles, Nagapetyan and Ritter, and Krumscheid and Nobile).
//!
//! The CDF is estimated on equally spaced knots and interpolated by a cubic spline. Smoothing and interpolation both err
//! like the fourth power of the spacing. Fourth differences measure that error, and the knots are doubled until it fits.

mod knots;

pub(crate) use knots::Values;

use crate::driver::{Belief, CurveStats, Halt, Stages, sample_curve};
use crate::error::{finite, require};
use crate::math::{max, min, spline};
use crate::path::{Paths, Payoff};
use crate::sde::Sde;
use crate::stats::LevelStats;
use crate::{Error, Estimate, Executor, Options, Sampler, Stop};
use knots::Knots;

const MOST_INTERVALS: usize = 256;
const MOST_OUTPUTS: usize = knots::outputs(MOST_INTERVALS);
/// The root mean square of the largest error over the curve, and its 95% point, in largest standard errors. For the
/// empirical CDF Kolmogorov's law gives 1.81 and 2.72; corrections are less correlated from knot to knot.
const SPREAD: f64 = 2.1;
const BAND: f64 = 3.2;
/// The spline's error is 5/384 of a fourth difference and the knots' at most 1/30.
const ROUGHNESS: f64 = 0.03;
/// The share of the tolerance that smoothing and interpolation may take.
const SHARE: f64 = 0.15;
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

/// The values at the knots, and the error of smoothing and interpolation.
fn read(curve: &CurveStats<'_>, outputs: usize) -> (heapless::Vec<f64, MOST_OUTPUTS>, f64) {
    let values: heapless::Vec<f64, MOST_OUTPUTS> =
        (0..outputs.min(MOST_OUTPUTS)).map(|output| curve.output(output)[0]).collect();
    let fourth = |window: &[f64]| {
        window.iter().zip([1.0, -4.0, 6.0, -4.0, 1.0]).map(|(value, weight)| value * weight).sum::<f64>().abs()
    };
    let largest = values.windows(5).map(fourth).fold(0.0, max);
    // A jump or a rise within one spacing has no such law, and may be off by all of its height.
    let rise = values.iter().zip(values.iter().skip(1)).fold(0.0, |most, (a, b)| max(most, b - a));
    (values, if largest > rise { rise } else { ROUGHNESS * largest })
}

impl<'a, M: Sde, P: Payoff> Cdf<'a, M, P> {
    /// The CDF over `range`, from its first number to its second. It must be smooth there: keep atoms out of the range.
    pub fn new(problem: Paths<'a, M, P>, range: [f64; 2], form: Form) -> Result<Self, Error> {
        Distribution::new(problem, range, form).map(Self)
    }
}

impl<V: Values> Distribution<V> {
    pub(crate) fn new(values: V, [low, high]: [f64; 2], form: Form) -> Result<Self, Error> {
        require(finite(high - low, "range")?.is_normal() && low < high, "range", "two numbers, the lower one first")?;
        Ok(Self { values, range: [low, high], form })
    }

    fn solve(
        &self,
        stages: &mut Stages<'_>,
        storage: &mut [LevelStats],
        points: &mut [CurvePoint],
    ) -> Result<(), Halt> {
        let (tolerance, mut intervals) = (stages.options.tolerance.at(1.0), 16);
        loop {
            let (knots, finest) = (Knots { distribution: self, intervals }, intervals == MOST_INTERVALS);
            // Noise shows in the fourth differences too, so they must stand above it.
            let fits = &mut |curve: &CurveStats<'_>, error: f64| {
                read(curve, intervals + 5).1 <= SHARE * max(tolerance, if finest { 4.0 * error } else { error })
            };
            let (curve, outcome) =
                sample_curve(stages, &knots as &dyn Sampler, [(1.0 - SHARE) * tolerance, SPREAD], storage, fits)?;
            if matches!(outcome, Ok(false)) && !finest {
                intervals *= 2;
                continue;
            }
            let (values, roughness) = read(&curve, intervals + 5);
            let slopes = &mut [0.0; MOST_INTERVALS + 1][..intervals.min(MOST_INTERVALS) + 1];
            spline::slopes(&values, slopes);
            let value = spline::interpolate(&values, slopes, 0.5 * intervals as f64);
            stages.belief =
                Belief { value: min(max(value, 0.0), 1.0), bias: stages.belief.bias + roughness, ..stages.belief };
            let last = max(points.len() as f64 - 1.0, 1.0);
            for (index, point) in points.iter_mut().enumerate() {
                let (share, [low, high]) = (index as f64 / last, self.range);
                let place = share * intervals as f64;
                let noise = max(curve.output(place as usize + 2)[1], curve.output(place as usize + 3)[1]);
                let (value, reach) = (spline::interpolate(&values, slopes, place), BAND * noise + stages.belief.bias);
                *point =
                    CurvePoint { x: low * (1.0 - share) + high * share, value, band: [value - reach, value + reach] };
            }
            make_monotone(points);
            return if outcome? { Ok(()) } else { Err(Halt::Stopped(Stop::Bias)) };
        }
    }
}

/// Each value becomes the largest so far, within 0 and 1. As the true curve rises, that adds nothing to the largest error.
fn make_monotone(points: &mut [CurvePoint]) {
    let mut highest = 0.0;
    for point in points {
        highest = min(max(highest, point.value), 1.0);
        (point.value, point.band) =
            (highest, [min(max(point.band[0], 0.0), highest), max(min(point.band[1], 1.0), highest)]);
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
        let (tolerance, pilot) =
            (crate::Tolerance::Absolute(options.tolerance.at(1.0)), options.pilot.max(LEAST_PILOT));
        let mut stages = Stages::new(Options { tolerance, pilot, ..options }, executor)?;
        let outcome = self.solve(&mut stages, storage, points);
        let mut estimate = stages.finish(outcome)?;
        if estimate.stop == Stop::NearZero {
            estimate.stop = Stop::Bias;
        }
        Ok(estimate)
    }
}
