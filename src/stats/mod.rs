//! Statistics that merge, summed in an order that no CPU or thread count changes.

mod level;
mod moments;

pub use level::LevelStats;
pub use moments::Moments;
