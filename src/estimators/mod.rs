//! Ways to sample a level, one file each. Each is a [`Sampler`](crate::Sampler) for the driver.

mod adaptive;
mod calibration;
mod hierarchy;
mod queue;
mod uniform;

pub use adaptive::{Adaptive, Refinement};
pub use hierarchy::{Approximation, Hierarchy};
pub use uniform::Uniform;
