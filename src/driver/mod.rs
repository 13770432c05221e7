//! Chooses the levels and the number of samples. It does no work and no I/O: an [`Executor`] answers its requests.

mod allocation;
mod bias;
mod continuation;
mod diagnostics;
mod executor;
mod options;
mod report;
mod round;
mod survey;
mod tables;

pub use continuation::{Driver, Step};
pub(crate) use continuation::{NEAR_ZERO_WORK, PROJECTION_WORK};
pub use executor::{Executor, Serial, estimate, with_stack_workspace};
pub use options::{Options, Tolerance};
pub use report::{Estimate, Level, Rates, Stop, Warning};
pub use round::{Request, Round};
pub use survey::{Survey, survey};
