//! Whoever has started a run.

use std::panic::RefUnwindSafe;

/// Watches a run, and may end it: a terminal, or a program in another language.
pub trait Host: Send + Sync + RefUnwindSafe {
    /// Tells the user of something that does not end the run.
    fn warn(&self, message: &str);

    /// Shows that this `share` of the run is done. It is not called in the first second.
    fn show(&self, share: f64, text: &str);

    /// Whether the run is to end as soon as it can.
    fn is_stopping(&self) -> bool;

    /// From now on the run has a checkpoint, and so something to save if it is stopped.
    fn listen(&self) {}
}
