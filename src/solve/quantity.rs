//! What is to be estimated.

use crate::cdf::CurvePoint;
use crate::math::Real;
use crate::path::Payoff;
use crate::plan::Measure;
use crate::sde::Point;

/// A number or a curve that describes a random `subject`: what a [`Payoff`] pays, or a nested model's [`ScenarioLoss`].
#[derive(Debug)]
pub struct Quantity<'a, S> {
    pub(super) subject: &'a S,
    pub(super) measure: Measure,
    pub(super) points: &'a mut [CurvePoint],
    pub(super) memory: &'a mut [f64],
}

impl<'a, S> Quantity<'a, S> {
    fn new(subject: &'a S, measure: Measure) -> Self {
        Self { subject, measure, points: &mut [], memory: &mut [] }
    }

    /// Its mean. That of a payoff which pays 1 in an event is the event's probability.
    pub fn mean(subject: &'a S) -> Self {
        Self::new(subject, Measure::Mean)
    }

    /// The chance that it is above `threshold`.
    pub fn probability_above(subject: &'a S, threshold: f64) -> Self {
        Self::new(subject, Measure::Above(threshold))
    }

    /// The chance that it is below `threshold`.
    pub fn probability_below(subject: &'a S, threshold: f64) -> Self {
        Self::new(subject, Measure::Below(threshold))
    }

    /// The value that it exceeds with `probability`: 0.01 for a 99% VaR.
    pub fn value_at_risk(subject: &'a S, probability: f64) -> Self {
        Self::new(subject, Measure::ValueAtRisk(probability))
    }

    /// The mean of its largest values that together have `probability`: CVaR, or expected shortfall.
    pub fn conditional_value_at_risk(subject: &'a S, probability: f64) -> Self {
        Self::new(subject, Measure::Shortfall(probability))
    }

    /// Its distribution function, which must be smooth over `range`. The run fills `points`, equally spaced with both
    /// ends included. The tolerance bounds the error at every point, and the result's value is that of the middle.
    ///
    /// A curve needs more memory than a stack has: give it [`cdf::MEMORY`](crate::cdf::MEMORY) numbers.
    ///
    /// ```no_run
    /// use mlmc_kernel::cdf::{CurvePoint, MEMORY};
    /// use mlmc_kernel::{Quantity, State, Tolerance, sde, solve};
    ///
    /// let model = sde! { maturity: 1.0, state x: { initial: 0.0, drift: 0.0, diffusion: [1.0] } };
    /// let mut points = [CurvePoint::default(); 5];
    /// solve(&model, Quantity::cdf(&State(0), [-2.0, 2.0], &mut points, &mut vec![0.0; MEMORY]), Tolerance::Absolute(0.01))?;
    /// assert!(points[3].x == 1.0 && (points[3].value - 0.8413).abs() < 0.03);
    /// # Ok::<(), mlmc_kernel::Error>(())
    /// ```
    pub fn cdf(subject: &'a S, range: [f64; 2], points: &'a mut [CurvePoint], memory: &'a mut [f64]) -> Self {
        Self { subject, measure: Measure::Cdf(range), points, memory }
    }
}

/// The payoff that is one state at the maturity. States count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct State(pub usize);

impl Payoff for State {
    #[inline(always)]
    fn amount<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        at.state(self.0)
    }
}

/// The loss of a [`Nested`](crate::nested::Nested) model's scenario: the mean of its inner samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ScenarioLoss;
