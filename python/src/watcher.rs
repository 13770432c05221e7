//! What a run and the Python thread that waits for it tell each other.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std_harness::execute::Host;

/// None of the values that this crate guards can be left half changed.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Default)]
pub struct Watcher {
    warnings: Mutex<Vec<String>>,
    progress: Mutex<Option<(f64, String)>>,
    is_stopping: AtomicBool,
}

impl Watcher {
    /// The warnings since the last call.
    pub fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut locked(&self.warnings))
    }

    /// The share that is done and a line of text, if there is news since the last call.
    pub fn take_progress(&self) -> Option<(f64, String)> {
        locked(&self.progress).take()
    }

    pub fn stop(&self) {
        self.is_stopping.store(true, Ordering::Relaxed);
    }
}

impl Host for Watcher {
    fn warn(&self, message: &str) {
        locked(&self.warnings).push(message.to_owned());
    }

    fn show(&self, share: f64, text: &str) {
        *locked(&self.progress) = Some((share, text.to_owned()));
    }

    fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::Relaxed)
    }
}
