//! Answers the driver's requests: on threads, on MPI ranks, or from a checkpoint.

mod checkpoint;
mod host;
mod memory;
#[cfg(feature = "mpi")]
mod mpi;
mod pool;
mod progress;
mod ranks;
mod schedule;
mod threads;

pub(crate) use checkpoint::{Checkpoint, Identity, Opened};
pub use host::Host;
pub use memory::Memory;
pub use progress::Progress;
pub(crate) use ranks::Ranks;
pub(crate) use schedule::Schedule;
pub use threads::Threads;
