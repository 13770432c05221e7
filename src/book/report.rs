//! What a run on a book gives back.

use super::MOST_TAILS;
use crate::Estimate;
use crate::driver::{Belief, ERRORS_OF_SCRAMBLES};

/// The bars of a [`Histogram`].
pub(super) const BARS: usize = 40;

/// A VaR or a CVaR.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figure {
    /// The estimate.
    pub value: f64,
    /// Its root-mean-square error, from the sampling and from the tables.
    pub rms_error: f64,
    /// A 95% interval.
    pub interval: [f64; 2],
    /// Whether the error is within the tolerance.
    pub converged: bool,
}

impl Figure {
    pub(super) fn new(belief: Belief, tolerance: f64) -> Self {
        let Belief { value, std_error, bias } = belief;
        let reach = ERRORS_OF_SCRAMBLES * std_error + bias;
        let rms_error = belief.error();
        Self { value, rms_error, interval: [value - reach, value + reach], converged: rms_error <= tolerance }
    }
}

/// The measures of one tail.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TailRisk {
    /// The loss that is exceeded with the tail's probability.
    pub value_at_risk: Figure,
    /// The mean loss in the tail.
    pub shortfall: Figure,
}

/// The mean loss on one asset's positions in the first tail. Those of all assets add up to its CVaR.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Contribution {
    /// The estimate.
    pub value: f64,
    /// Its standard error, for which the tolerance does not hold.
    pub std_error: f64,
}

/// The distribution of the loss, from some thousands of scenarios.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Histogram {
    /// The losses that the bars cover, in equal parts.
    pub range: [f64; 2],
    /// The probability of each bar.
    pub shares: [f64; BARS],
    /// The probabilities below and above the range.
    pub outside: [f64; 2],
}

/// The result of [`Tabulated::run`](super::Tabulated::run).
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    pub(super) estimate: Estimate,
    pub(super) value: f64,
    pub(super) tails: heapless::Vec<TailRisk, MOST_TAILS>,
    pub(super) histogram: Option<Histogram>,
}

impl Report {
    /// The measure that was asked for at the first tail, with the work and the reason for which the run ended.
    pub fn estimate(&self) -> &Estimate {
        &self.estimate
    }

    /// The book's value today.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// Each tail, in the order of the probabilities.
    pub fn tails(&self) -> &[TailRisk] {
        &self.tails
    }

    /// The distribution of the loss, if contributions were asked for.
    pub fn histogram(&self) -> Option<&Histogram> {
        self.histogram.as_ref()
    }
}
