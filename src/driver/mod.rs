//! Chooses the levels and the number of samples. It does no work and no I/O: an [`Executor`] answers its requests.
//!
//! Firmware links this module. Where a function says nothing else, `#[inline(never)]` is there to save its flash or its stack.

mod allocation;
mod bias;
mod continuation;
mod curve;
mod diagnostics;
mod estimate;
mod executor;
mod extrapolation;
mod judge;
mod last_level;
mod options;
mod quasi;
mod round;
mod rounded;
mod sharing;
mod stages;
mod stop;
mod survey;
mod tables;
mod warning;

pub use continuation::{Driver, Step};
pub(crate) use curve::{CurveEnd, CurveGoal, CurveStats, sample_curve};
pub(crate) use estimate::ERRORS_OF_SCRAMBLES;
pub use estimate::{Estimate, Level, Rates};
pub use executor::{Executor, Serial, estimate, estimate_with, with_stack_workspace};
pub(crate) use judge::Claim;
pub(crate) use last_level::find_last_level;
pub use options::{Options, Tolerance};
pub use quasi::Sobol;
pub use round::{Request, Round};
#[doc(hidden)]
pub use rounded::Rounded;
pub(crate) use sharing::{Blocks, Sharing};
pub use stages::Procedure;
pub(crate) use stages::{Belief, Halt, Stages};
pub use stop::Stop;
pub use survey::{Survey, survey};
pub use warning::Warning;
