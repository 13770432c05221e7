//! Answers the driver's requests: on threads, on MPI ranks, or from a checkpoint.

mod checkpoint;
mod memory;
mod pool;
mod progress;
pub mod ranks;
mod runner;

pub use checkpoint::Checkpoint;
pub use memory::Memory;
pub use progress::Progress;
pub use runner::Threads;
