//! Chooses the levels and the number of samples. It does no work and no I/O: an [`Executor`] answers its requests.

mod allocation;
mod bias;
mod continuation;
mod curve;
mod diagnostics;
mod executor;
mod judge;
mod last_level;
mod options;
mod quasi;
mod report;
mod round;
mod rounded;
mod stages;
mod survey;
mod tables;

pub use continuation::{Driver, Step};
pub(crate) use curve::{CurveStats, sample_curve};
pub use executor::{Executor, Serial, estimate, estimate_with, with_stack_workspace};
pub(crate) use last_level::find_last_level;
pub use options::{Options, Tolerance};
pub use quasi::Sobol;
pub use report::{Estimate, Level, Rates, Stop, Warning};
pub use round::{Request, Round};
#[doc(hidden)]
pub use rounded::Rounded;
pub use stages::Procedure;
pub(crate) use stages::{Belief, Halt, Stages};
pub use survey::{Survey, survey};
