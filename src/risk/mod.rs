//! Value at risk and conditional value at risk, from a sequence of multilevel estimates.

mod bracket;
mod loss;
mod measure;
mod newton;
mod paths;
mod session;
mod stepping;

pub(crate) use bracket::LOGISTIC_SCALE;
pub use loss::{Loss, Probe};
pub(crate) use measure::Look;
pub use measure::{Risk, Search};
pub use paths::PathLoss;
pub(crate) use paths::SplitLoss;
pub use session::Iterate;
