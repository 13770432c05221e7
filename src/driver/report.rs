//! What a run gives back.

use super::Rounded;
use super::round::REQUESTS;
use crate::Term;
use crate::math::sqrt;
use crate::stats::LevelStats;
use core::fmt;

/// Why a run ended. Every reason comes with the best estimate so far, and with its error.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Stop {
    /// The root-mean-square error is within the tolerance.
    Converged,
    /// The work limit that the caller set is spent.
    WorkLimit,
    /// The tolerance would take more than [`Options::DEFAULT_WORK_LIMIT`](super::Options::DEFAULT_WORK_LIMIT), or more
    /// samples than a level can address.
    TooMuchWork,
    /// The bias is too large, and there is no deeper level or the level means do not fall.
    Bias,
    /// The tolerance is relative, and the estimate cannot be told from 0.
    NearZero,
    /// The levels agree with each other, but deeper ones show that their steps are too long for the model. The value is
    /// off by more than its error says.
    Unresolved,
}

impl Stop {
    /// A short name that never changes, such as `work-limit`.
    pub fn code(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::WorkLimit => "work-limit",
            Self::TooMuchWork => "too-much-work",
            Self::Bias => "bias",
            Self::NearZero => "near-zero",
            Self::Unresolved => "unresolved",
        }
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Converged => "the tolerance was reached",
            Self::WorkLimit => "the work limit is spent; raise `Options::max_work`",
            Self::TooMuchWork => "the tolerance needs too much work; loosen it, or set `Options::max_work` to go on",
            Self::Bias => "the bias does not fall far enough on the levels within reach; loosen the tolerance",
            Self::NearZero => "the estimate cannot be told from 0; use `Tolerance::Absolute`",
            Self::Unresolved => {
                "the steps are too long for this model, so the error is larger than stated; raise `initial_steps`, or \
                 let `solve` choose them"
            }
        })
    }
}

/// A reason to look twice at a result.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Warning {
    /// A few samples carry a level's variance, so that variance is uncertain.
    #[non_exhaustive]
    Kurtosis {
        /// The level.
        level: u32,
        /// Its kurtosis.
        kurtosis: f64,
    },
    /// The coarse term of a level has another mean than the fine term of the level below.
    #[non_exhaustive]
    Inconsistent {
        /// The level.
        level: u32,
    },
    /// The level means fall too slowly for the sum to converge at a bearable cost.
    #[non_exhaustive]
    SlowRate {
        /// The measured rate α.
        alpha: f64,
    },
    /// The variance of the corrections does not fall.
    #[non_exhaustive]
    Uncoupled {
        /// The measured rate β.
        beta: f64,
    },
    /// Every sample had the same value.
    #[non_exhaustive]
    NoVariation {
        /// The largest number of samples on a level.
        samples: u64,
    },
    /// A limit of depth or capacity stopped the refinement of some samples.
    #[non_exhaustive]
    Capped {
        /// How many.
        samples: u64,
    },
}

impl Warning {
    /// A short name that never changes, such as `kurtosis`. The wording of the message may.
    pub fn code(self) -> &'static str {
        match self {
            Self::Kurtosis { .. } => "kurtosis",
            Self::Inconsistent { .. } => "inconsistent",
            Self::SlowRate { .. } => "slow-rate",
            Self::Uncoupled { .. } => "uncoupled",
            Self::NoVariation { .. } => "no-variation",
            Self::Capped { .. } => "capped",
        }
    }
}

/// A result of revision 1 has these words in its digest.
impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Kurtosis { level, kurtosis } => write!(
                f,
                "level {level} has kurtosis {kurtosis:.0}: a few samples carry its variance, which is therefore uncertain"
            ),
            Self::Inconsistent { level } => write!(
                f,
                "the coarse term of level {level} disagrees with the fine term of the level below, so the sum does not \
                 telescope and the estimate is biased; check the sampler"
            ),
            Self::SlowRate { alpha } => {
                write!(f, "the level means fall at the rate {alpha:.2}, too slowly to converge; the bias is uncertain")
            }
            Self::Uncoupled { beta } => write!(
                f,
                "the level variances fall at the rate {beta:.2}, so levels gain nothing; check that the fine and the \
                 coarse term share their randomness"
            ),
            Self::NoVariation { samples } => {
                write!(f, "no sample differed from the others; an event rarer than 3 in {samples} may have gone unseen")
            }
            Self::Capped { samples } => write!(
                f,
                "{samples} samples reached the limit of depth or mesh size before their level's accuracy; the error \
                 that this leaves is not in the error bar"
            ),
        }
    }
}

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
pub(super) type Warnings = heapless::Vec<Warning, 8>;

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

    /// Its root-mean-square error: both of the above.
    pub fn rms_error(&self) -> f64 {
        sqrt(self.std_error * self.std_error + self.bias * self.bias)
    }

    /// A 95% interval: 1.96 standard errors and the bias to each side.
    pub fn interval(&self) -> [f64; 2] {
        let reach = 1.96 * self.std_error + self.bias;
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
