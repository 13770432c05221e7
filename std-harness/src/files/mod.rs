//! The one place that opens users' files.

mod destination;
mod lock;
mod read;
mod write;

pub use lock::Lock;
pub use read::read_bytes;
pub use write::{check_outputs, write};
