//! Statistics that merge, summed in an order that no CPU or thread count changes.

mod level;
mod moments;
mod tails;

pub use level::LevelStats;
pub use moments::Moments;
pub(crate) use tails::LeastVariance;
#[doc(hidden)]
pub use tails::Tails;
