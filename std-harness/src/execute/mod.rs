//! Answers the driver's requests: on threads, on MPI ranks, or from a checkpoint.

mod checkpoint;
mod memory;
#[cfg(feature = "mpi")]
mod mpi;
mod pool;
mod progress;
mod ranks;
mod schedule;
mod signals;
mod threads;

pub(crate) use checkpoint::{Checkpoint, Identity, Opened};
pub use memory::Memory;
pub(crate) use progress::Progress;
pub(crate) use ranks::Ranks;
pub(crate) use schedule::Schedule;
pub(crate) use signals::INTERRUPTED;
pub use threads::Threads;
