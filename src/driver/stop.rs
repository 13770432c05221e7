//! The reasons for which a run ends.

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
    /// The levels agree with each other, but deeper ones, or another method, show that they do not resolve the problem.
    /// The value is off by more than its error says.
    Unresolved,
    /// Every sample was 0, or at most two have met a rare event that matters. The error may be far larger than it says.
    FewEvents,
    /// A CDF has a jump, or a rise that is too steep for its knots.
    Rough,
}

impl Stop {
    /// Whether the driver had reached its tolerance, and the judge has refused the result.
    #[doc(hidden)]
    pub fn is_the_judges(self) -> bool {
        matches!(self, Self::Unresolved | Self::FewEvents)
    }

    /// A short name that never changes, such as `work-limit`.
    pub fn code(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::WorkLimit => "work-limit",
            Self::TooMuchWork => "too-much-work",
            Self::Bias => "bias",
            Self::NearZero => "near-zero",
            Self::Unresolved => "unresolved",
            Self::FewEvents => "few-events",
            Self::Rough => "rough",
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
            Self::NearZero => "the error is as large as the estimate; if that may be 0, use `Tolerance::Absolute`",
            Self::Unresolved => {
                "these levels do not resolve the problem, so the error is larger than stated; raise `initial_steps`, or \
                 let `solve` choose the method"
            }
            Self::FewEvents => {
                "too few samples have met the event that carries the answer, so the error is unknown; raise \
                 `Options::pilot` to look further"
            }
            Self::Rough => "the CDF jumps within its range; keep the jump out of it, or use `Estimator::Uniform`",
        })
    }
}
