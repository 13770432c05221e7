//! Paths of an SDE and what is paid on them.

mod dated;
mod dry_run;
mod eventful;
mod monitor;
mod payoff;
mod pool;
mod problem;
mod resume;
mod state;
mod step;
mod timeline;
mod walker;
mod watch;

pub(crate) use dry_run::StrayIndex;
pub(crate) use monitor::Monitor;
#[doc(hidden)]
pub use payoff::European;
pub(crate) use payoff::stops_at_walls;
pub use payoff::{Form, Payoff, Watch};
pub use problem::{Paths, WorkUnit};
pub(crate) use problem::{Traits, check_model, most_initial_depth};
pub(crate) use state::Path;
pub(crate) use step::{Interval, Tools};
pub(crate) use timeline::draw_leading;
pub(crate) use walker::{COARSE, Company, FINE, LastStep, Walker};
pub(crate) use watch::{Crossings, LEAST_EXPONENT, LEAST_SPREAD, Stop, Survival};
