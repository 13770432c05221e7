//! Paths of an SDE and what is paid on them.

mod monitor;
mod payoff;
mod problem;
mod state;
mod walker;

pub(crate) use monitor::Monitor;
pub use payoff::{Form, Payoff, Watch};
pub use problem::{Paths, WorkUnit};
pub(crate) use state::Path;
pub(crate) use walker::{COARSE, Company, FINE, Walker, last_step};
