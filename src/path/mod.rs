//! Paths of an SDE and what is paid on them.

mod payoff;
mod problem;
mod walker;

pub use payoff::{Form, Payoff};
pub use problem::Paths;
pub(crate) use walker::{COARSE, FINE, Walker};
