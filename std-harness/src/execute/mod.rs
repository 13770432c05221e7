//! Answers the driver's requests on this machine.

mod memory;
mod progress;
mod threads;

pub use memory::Memory;
pub use progress::Progress;
pub use threads::Threads;
