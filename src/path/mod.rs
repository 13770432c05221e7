//! Paths of an SDE and what is paid on them.

mod monitor;
mod payoff;
mod problem;
mod walker;

pub use payoff::{Form, Payoff, Watch};
pub use problem::{Paths, WorkUnit};
pub(crate) use walker::{COARSE, Company, FINE, Walker};
