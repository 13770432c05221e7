//! The command's streams, its progress line and its signals.

use super::signals::Signals;
use crate::Failure;
use crate::execute::Host;
use indicatif::{ProgressBar, ProgressStyle};
use std::io::{ErrorKind, IsTerminal, Write};
use std::panic::AssertUnwindSafe;
use std::sync::OnceLock;

/// The steps of the progress line. It never shows the last.
const STEPS: f64 = 1000.0;

/// Writes to stdout. A reader that has gone away is no error.
pub fn print(text: &str) -> Result<(), Failure> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::new(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes to stderr, if that is open.
pub fn note(kind: &str, message: &str) {
    let _ = writeln!(std::io::stderr(), "{kind}: {message}");
}

pub struct Terminal {
    shows_progress: bool,
    bar: AssertUnwindSafe<OnceLock<ProgressBar>>,
    signals: OnceLock<Signals>,
}

impl Terminal {
    /// It shows progress if it `is_first` among the ranks, and stderr is a terminal.
    pub fn new(is_first: bool) -> Self {
        let shows_progress = is_first && std::io::stderr().is_terminal();
        Self { shows_progress, bar: AssertUnwindSafe::default(), signals: OnceLock::new() }
    }

    pub fn clear(&self) {
        self.bar.get().into_iter().for_each(ProgressBar::finish_and_clear);
    }
}

impl Host for Terminal {
    fn warn(&self, message: &str) {
        note("warning", message);
    }

    fn show(&self, share: f64, text: &str) {
        if !self.shows_progress {
            return;
        }
        let bar = self.bar.get_or_init(|| {
            let style = ProgressStyle::with_template("{bar:30} {percent}%  {msg}")
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            ProgressBar::new(STEPS as u64).with_style(style)
        });
        bar.set_position((STEPS * share).clamp(0.0, STEPS - 1.0) as u64);
        bar.set_message(text.to_owned());
    }

    fn is_stopping(&self) -> bool {
        self.signals.get().is_some_and(Signals::is_raised)
    }

    fn listen(&self) {
        self.signals.get_or_init(Signals::listen);
    }
}
