//! A progress line on the terminal.

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use std::io::IsTerminal;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

/// Shows nothing for the first second, or if stderr is not a terminal.
pub struct Progress {
    start: Instant,
    bar: OnceLock<ProgressBar>,
}

impl Progress {
    /// A display, if stderr is a terminal.
    pub fn on_terminal() -> Option<Self> {
        std::io::stderr().is_terminal().then(|| Self { start: Instant::now(), bar: OnceLock::new() })
    }

    /// `session` is the work done since this display was made; `done` and `projected` are those of the whole run.
    pub(super) fn show(&self, session: u64, done: f64, projected: f64) {
        let elapsed = self.start.elapsed().as_secs_f64();
        if elapsed < 1.0 {
            return;
        }
        let bar = self.bar.get_or_init(|| {
            let style = ProgressStyle::with_template("{bar:30} {percent}%  {msg}")
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            ProgressBar::new(1000).with_style(style)
        });
        let left = (projected - done) / (session as f64 / elapsed);
        let left = Duration::try_from_secs_f64(left.clamp(0.0, 1e15)).unwrap_or_default();
        bar.set_position((1000.0 * done / projected).clamp(0.0, 999.0) as u64);
        bar.set_message(format!("work {done:.1e} of about {projected:.1e}, {} left", HumanDuration(left)));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(bar) = self.bar.get() {
            bar.finish_and_clear();
        }
    }
}
