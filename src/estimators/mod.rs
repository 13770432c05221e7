//! Ways to sample a level, one file each. Each is a [`Sampler`](crate::Sampler) for the driver.

mod accelerated;
mod adaptive;
mod antithetic;
mod calibration;
mod hierarchy;
mod queue;
mod refine;
mod single_level;
mod uniform;

pub use accelerated::Accelerated;
pub use adaptive::{Adaptive, Refinement};
pub use antithetic::Antithetic;
pub use hierarchy::{Approximation, Hierarchy};
pub(crate) use queue::{GROUP, Group, Queues, lanes_of};
pub(crate) use refine::{Refiner, Rule};
pub use single_level::SingleLevel;
pub use uniform::Uniform;
