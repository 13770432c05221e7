//! What a run gives back.

use super::round::REQUESTS;
use super::warning::Warnings;
use super::{Rounded, Stop, Warning};
use crate::Term;
use crate::math::sqrt;
use crate::stats::LevelStats;
use core::fmt;

/// The standard errors to each side of a normal variable's mean that hold 95% of it.
const ERRORS_OF_95_PERCENT: f64 = 1.96;
/// The same for Student's law with 31 degrees of freedom, which is that of the mean of 32 scrambles.
pub(crate) const ERRORS_OF_SCRAMBLES: f64 = 2.04;

/// One term of the telescoping sum, and its statistics.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Level {
    pub(super) level: u32,
    pub(super) term: Term,
    pub(super) stats: LevelStats,
}

impl Level {
    /// The level.
    pub fn level(&self) -> u32 {
        self.level
    }

    /// The term that was sampled there.
    pub fn term(&self) -> Term {
        self.term
    }

    /// Its statistics.
    pub fn stats(&self) -> &LevelStats {
        &self.stats
    }
}

/// Rates per level, fitted over the last four corrections. One that the samples do not determine is `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Rates {
    /// The means fall like 2^(−αℓ).
    pub alpha: Option<f64>,
    /// The variances fall like 2^(−βℓ).
    pub beta: Option<f64>,
    /// The costs grow like 2^(γℓ).
    pub gamma: Option<f64>,
}

pub(super) type Levels = heapless::Vec<Level, REQUESTS>;

/// An answer with its error.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Estimate {
    pub(crate) value: f64,
    pub(crate) std_error: f64,
    pub(crate) bias: f64,
    pub(crate) tolerance: f64,
    pub(crate) stop: Stop,
    pub(crate) work: u64,
    pub(crate) projected_work: f64,
    pub(crate) levels: Levels,
    pub(crate) rates: Rates,
    pub(crate) warnings: Warnings,
    /// Whether the standard error is itself an estimate from the few scrambles of Sobol' points.
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "core::ops::Not::not"))]
    pub(crate) is_of_scrambles: bool,
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "is_zero"))]
    pub(crate) extrapolated: f64,
}

#[cfg(feature = "serde")]
fn is_zero(number: &f64) -> bool {
    *number == 0.0
}

impl Estimate {
    /// The answer.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The standard deviation of the answer.
    pub fn std_error(&self) -> f64 {
        self.std_error
    }

    /// The estimated size of its bias.
    pub fn bias(&self) -> f64 {
        self.bias
    }

    /// The part of the answer that stands for the levels beyond the last. It is 0 unless the method is
    /// [`extrapolated`](crate::solve::Method::extrapolated).
    pub fn extrapolated(&self) -> f64 {
        self.extrapolated
    }

    /// Its root-mean-square error: both of the above.
    pub fn rms_error(&self) -> f64 {
        sqrt(self.std_error * self.std_error + self.bias * self.bias)
    }

    /// A 95% interval: 1.96 standard errors and the bias to each side. From revision 2 on, Sobol' points have 2.04.
    pub fn interval(&self) -> [f64; 2] {
        let errors = if self.is_of_scrambles { ERRORS_OF_SCRAMBLES } else { ERRORS_OF_95_PERCENT };
        let reach = errors * self.std_error + self.bias;
        [self.value - reach, self.value + reach]
    }

    /// The tolerance, in the units of the answer.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// Why the run ended.
    pub fn stop(&self) -> Stop {
        self.stop
    }

    /// Whether the tolerance was reached.
    pub fn converged(&self) -> bool {
        self.stop == Stop::Converged
    }

    /// Whether it is 0 ± 0, which says only that no sample has met an event.
    pub(crate) fn has_seen_nothing(&self) -> bool {
        self.value.abs() + self.std_error + self.bias == 0.0
    }

    /// All counted work, pilots included.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// The work that reaching the tolerance is expected to take in all.
    pub fn projected_work(&self) -> f64 {
        self.projected_work
    }

    /// The terms of the sum.
    pub fn levels(&self) -> &[Level] {
        &self.levels
    }

    /// The measured rates.
    pub fn rates(&self) -> Rates {
        self.rates
    }

    /// The warnings.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

/// As in `0.1587 ± 0.0010`, followed by the reason if the tolerance was not reached. A precision sets the decimals.
impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let error = self.rms_error();
        match f.precision() {
            Some(decimals) => write!(f, "{:.decimals$} ± {error:.decimals$}", self.value)?,
            None => write!(f, "{} ± {}", Rounded { value: self.value, error }, Rounded { value: error, error })?,
        }
        if self.converged() { Ok(()) } else { write!(f, " (tolerance not reached: {})", self.stop) }
    }
}
