//! The signals that ask a run to write its checkpoint and end.

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The exit status of a run that a signal has ended.
pub const INTERRUPTED: u8 = 130;

pub(super) struct Signals(Arc<AtomicBool>);

impl Signals {
    /// Listens from now on. Without a handler, a signal only costs the work since the last checkpoint.
    pub fn listen() -> Self {
        let raised = Arc::new(AtomicBool::new(false));
        // Handlers run in this order, so this one acts only on a Ctrl-C that follows another signal.
        let _ = flag::register_conditional_shutdown(SIGINT, INTERRUPTED.into(), raised.clone());
        for signal in [SIGINT, SIGTERM].into_iter().chain(hangup()) {
            let _ = flag::register(signal, raised.clone());
        }
        Self(raised)
    }

    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// SIGHUP, unless it is ignored: a run under `nohup` must outlive its terminal.
#[cfg(unix)]
fn hangup() -> Option<i32> {
    use signal_hook::consts::SIGHUP;
    use std::io::IsTerminal;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| u128::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    // Where the system does not tell, `nohup` shows by having taken the errors off the terminal.
    let is_ignored = ignored.map_or(!std::io::stderr().is_terminal(), |mask| mask >> (SIGHUP - 1) & 1 == 1);
    (!is_ignored).then_some(SIGHUP)
}

#[cfg(not(unix))]
fn hangup() -> Option<i32> {
    None
}
