//! The warnings of a result. `diagnostics` decides which apply.

use super::Rounded;
use core::fmt;

/// Room for one of each kind.
pub(super) type Warnings = heapless::Vec<Warning, 8>;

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
    /// The payoff grows with the time of the stop, and the paths that have not stopped by the maturity matter.
    #[non_exhaustive]
    CutOff {
        /// Their share.
        share: f64,
    },
    /// The search for a rare, large payment has left out some of the problem's conditions.
    Unsearched,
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
            Self::CutOff { .. } => "cut-off",
            Self::Unsearched => "unsearched",
        }
    }

    /// The words that a result of revision 1 has in its digest.
    #[doc(hidden)]
    pub fn first_wording(self) -> impl fmt::Display {
        FirstWording(self)
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Kurtosis { level, kurtosis } => write!(
                f,
                "a few samples carry the variance of level {level} (kurtosis {kurtosis:.0}), so the error is itself \
                 uncertain; a tighter tolerance or another seed shows whether it holds"
            ),
            Self::Inconsistent { level } => write!(
                f,
                "the coarse term of level {level} disagrees with the fine term of the level below. Either one of them \
                 has missed a rare event, which a tighter tolerance shows, or the sampler's levels do not telescope"
            ),
            Self::Uncoupled { beta } => write!(
                f,
                "the level variances hardly fall (rate {beta:.2}), so a tighter tolerance will be costly. Paths on two \
                 steps stay apart where a model is chaotic or its noise vanishes like a root, as Heston's does far from \
                 Feller's condition"
            ),
            Self::CutOff { share } => write!(
                f,
                "about {}% of the paths have not stopped by the maturity, and count with that time. For the mean \
                 without this cut, raise the maturity",
                Rounded { value: 100.0 * share, error: 100.0 * share }
            ),
            Self::Unsearched => f.write_str(
                "the problem has too many conditions to search behind each for a rare, large payment, which the error \
                 would then leave out. If one may hide such a payment, estimate that term on its own",
            ),
            _ => FirstWording(*self).fmt(f),
        }
    }
}

struct FirstWording(Warning);

impl fmt::Display for FirstWording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Warning::CutOff { .. } | Warning::Unsearched => self.0.fmt(f),
            Warning::Kurtosis { level, kurtosis } => write!(
                f,
                "level {level} has kurtosis {kurtosis:.0}: a few samples carry its variance, which is therefore uncertain"
            ),
            Warning::Inconsistent { level } => write!(
                f,
                "the coarse term of level {level} disagrees with the fine term of the level below, so the sum does not \
                 telescope and the estimate is biased; check the sampler"
            ),
            Warning::SlowRate { alpha } => {
                write!(f, "the level means fall at the rate {alpha:.2}, too slowly to converge; the bias is uncertain")
            }
            Warning::Uncoupled { beta } => write!(
                f,
                "the level variances fall at the rate {beta:.2}, so levels gain nothing; check that the fine and the \
                 coarse term share their randomness"
            ),
            Warning::NoVariation { samples } => {
                write!(f, "no sample differed from the others; an event rarer than 3 in {samples} may have gone unseen")
            }
            Warning::Capped { samples } => write!(
                f,
                "{samples} samples reached the limit of depth or mesh size before their level's accuracy; the error \
                 that this leaves is not in the error bar"
            ),
        }
    }
}
