//! The one error type of the kernel.

use core::fmt;

/// Why a constructor refused its input, or why sampling could not go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// A parameter lies outside its domain.
    #[non_exhaustive]
    Invalid {
        /// The parameter, by its key in problem files. The message names it as this API does.
        parameter: &'static str,
        /// What it must be, as the end of the sentence "`parameter` must be …".
        requirement: &'static str,
    },
    /// The method is unsound for this problem.
    #[non_exhaustive]
    Unsuited {
        /// Why.
        reason: &'static str,
        /// A method that does work.
        remedy: &'static str,
    },
    /// A sample came out as NaN or infinite.
    #[non_exhaustive]
    NotFinite {
        /// The level of the sample.
        level: u32,
        /// Its index on that level.
        sample: u64,
    },
    /// The samples are finite, but so large that their moments overflow.
    #[non_exhaustive]
    Overflow {
        /// The level of the samples.
        level: u32,
    },
    /// The [`Workspace`](crate::Workspace) is too small for this problem and level.
    OutOfMemory,
    /// An [`Executor`](crate::Executor) has given up before its round was done.
    Interrupted,
    /// A model or a payoff uses a state or a Brownian motion that does not exist.
    #[non_exhaustive]
    OutOfRange {
        /// `"state"` or `"noise"`.
        kind: &'static str,
        /// The index that was used.
        index: u32,
        /// How many there are.
        count: u32,
    },
    /// A [`Method`](crate::solve::Method) has a setting for which its estimator has no use on this problem.
    #[non_exhaustive]
    Unused {
        /// The setting, by its key in problem files.
        parameter: &'static str,
    },
    /// The model is sound, but under the method that was named its paths explode or leave a formula's domain.
    #[non_exhaustive]
    Unstable {
        /// The steps of level 0 that fine paths ask for.
        initial_steps: u32,
    },
    /// However fine their steps, paths come to where a formula has no value, or overflow.
    #[non_exhaustive]
    Undefined {
        /// The first state that was no number; `None` if only the payoff was none.
        state: Option<u32>,
    },
    /// Paths on the finest steps within reach still differ from those on twice as long ones, or such steps pass over something narrow.
    Unresolvable,
    /// The work limit is too low for even a rough answer.
    #[non_exhaustive]
    BeyondLimit {
        /// The work that one takes.
        least_work: u64,
    },
    /// On some path the rate of a [`Jump`](crate::events::Jump) is below 0, or above its bound.
    #[non_exhaustive]
    RateOutOfRange {
        /// The number of the jump, from 0.
        jump: u32,
    },
    /// A state starts outside its [`Walls`](crate::events::Walls), at least on some paths.
    #[non_exhaustive]
    StartOutside {
        /// The state.
        state: u32,
    },
}

/// The name in this API of a parameter whose key in problem files is `key`.
fn api_name(key: &str) -> &str {
    match key {
        "tol" | "rel-tol" => "tolerance",
        "max-work" => "max_work",
        "r" => "strictness",
        "theta" => "range",
        "c" => "confidence",
        "discount_rate" | "jump_rate" => "rate",
        "max_jump_rate" => "max_rate",
        "jump_mean" => "mean",
        "jump_variance" => "variance",
        _ => key,
    }
}

impl Error {
    /// What [`Error::Undefined`] says of its subject.
    #[doc(hidden)]
    pub const UNDEFINED: &'static str = "is not a finite number on some paths, however fine their steps. Look for a root or a \
        logarithm of something that turns negative (guard it with max), a division by zero, a model that explodes before \
        the maturity, or a state beyond 1e-290 or 1e300 (model its logarithm)";

    /// An [`Error::Invalid`], for use in your own constructors and samplers.
    pub const fn invalid(parameter: &'static str, requirement: &'static str) -> Self {
        Self::Invalid { parameter, requirement }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid { parameter, requirement } => write!(f, "`{}` must be {requirement}", api_name(parameter)),
            Self::OutOfRange { kind, index, count } => write!(
                f,
                "the {kind} index {index} is out of range: `Sde::{kind}s` gives {count}, and indices count from 0"
            ),
            Self::Unused { parameter } => {
                write!(
                    f,
                    "the setting `{}` has no use with this estimator and problem; leave it out",
                    api_name(parameter)
                )
            }
            Self::Unsuited { reason, remedy } => write!(f, "{reason}; {remedy}"),
            Self::NotFinite { level, sample } => write!(
                f,
                "sample {sample} of level {level} is not a finite number. Likely causes: a root or logarithm of a \
                 negative state (guard it with max), a division by zero, or steps so long that the path overflows \
                 (raise `initial_steps`)"
            ),
            Self::Overflow { level } => write!(
                f,
                "the samples of level {level} are too large for their moments to be computed; rescale the quantity, \
                 or raise `initial_steps` if long steps make the path explode"
            ),
            Self::Unstable { initial_steps } => write!(
                f,
                "under this method, paths explode or leave a formula's domain, although the model is sound. Leave the \
                 method open, or set `guarded` and raise `initial_steps` to {initial_steps}"
            ),
            Self::Undefined { state: Some(state) } => write!(f, "state {state} {}", Self::UNDEFINED),
            Self::Undefined { state: None } => write!(f, "the payoff {}", Self::UNDEFINED),
            Self::Unresolvable => f.write_str(
                "no step within reach resolves this model: the finest paths still differ from those on twice their \
                 step, or a well, a dip, a pulse, a pole or a wall in its formulas is too narrow. Check the units of the time and the rates, \
                 widen what is narrow, or shorten the maturity",
            ),
            Self::BeyondLimit { least_work } => {
                write!(f, "even a rough answer takes work of {:.1e}; raise `max_work` above that", *least_work as f64)
            }
            Self::RateOutOfRange { jump } => {
                write!(f, "on some paths the rate of jump {jump} is below 0 or above its bound; raise that, or cap the rate")
            }
            Self::StartOutside { state } => {
                write!(f, "state {state} starts outside its walls; move the start or the walls")
            }
            Self::Interrupted => f.write_str("the run was interrupted"),
            Self::OutOfMemory => f.write_str("the workspace is too small for this problem; pass a larger buffer"),
        }
    }
}

impl core::error::Error for Error {}

pub(crate) fn require(holds: bool, parameter: &'static str, requirement: &'static str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::invalid(parameter, requirement)) }
}

pub(crate) fn suited(holds: bool, reason: &'static str, remedy: &'static str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Unsuited { reason, remedy }) }
}

pub(crate) fn finite(value: f64, parameter: &'static str) -> Result<f64, Error> {
    require(value.is_finite(), parameter, "a finite number").map(|()| value)
}

pub(crate) fn positive(value: f64, parameter: &'static str) -> Result<f64, Error> {
    require(value.is_finite() && value > 0.0, parameter, "a finite number above 0").map(|()| value)
}

pub(crate) fn non_negative(value: f64, parameter: &'static str) -> Result<f64, Error> {
    require(value.is_finite() && value >= 0.0, parameter, "a finite number, 0 or above").map(|()| value)
}
