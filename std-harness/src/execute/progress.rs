//! How far a run has come, and how long it has to go.

use super::Host;
use indicatif::HumanDuration;
use std::time::{Duration, Instant};

/// A shorter run shows no progress.
const QUIET_SECONDS: f64 = 1.0;

/// The clock of a run.
pub struct Progress {
    start: Instant,
}

impl Default for Progress {
    fn default() -> Self {
        Self { start: Instant::now() }
    }
}

impl Progress {
    /// `timed` is the work done since this clock was made; `done` and `projected` are those of the whole run.
    pub fn show(&self, host: &dyn Host, timed: u64, done: f64, projected: f64) {
        let elapsed = self.start.elapsed().as_secs_f64();
        if elapsed < QUIET_SECONDS {
            return;
        }
        let left = (projected - done) / (timed as f64 / elapsed);
        let left = Duration::try_from_secs_f64(left.clamp(0.0, 1e15)).unwrap_or_default();
        // Before its first round a run has no projection.
        let share = if projected > 0.0 { (done / projected).clamp(0.0, 1.0) } else { 0.0 };
        host.show(share, &format!("work {done:.1e} of about {projected:.1e}, {} left", HumanDuration(left)));
    }
}
