//! A command, on a thread of its own so that Python can go on handling signals.

use crate::watcher::{Watcher, locked};
use pyo3::exceptions::{PyException, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std_harness::Failure;
use std_harness::cli::{self, Given, TOLERANCE_NOT_REACHED};

/// Twice the stack that the command has on Linux. A thread of Python's own may have far less.
const STACK_BYTES: usize = 16 << 20;

pyo3::create_exception!(
    mlmc_rs._native,
    NoEstimate,
    PyException,
    "The input is sound, but its method gives no estimate."
);

pub fn raised(failure: Failure) -> PyErr {
    if cli::status_of(&failure) == TOLERANCE_NOT_REACHED {
        NoEstimate::new_err(failure.to_string())
    } else {
        PyValueError::new_err(failure.to_string())
    }
}

/// Runs the command `mlmc` on this process's streams, and returns its exit status.
#[pyfunction]
pub fn main(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| cli::main_with(words))
}

#[pyclass(frozen, module = "mlmc_rs._native")]
pub struct Call {
    watcher: Arc<Watcher>,
    reply: Mutex<Receiver<Result<cli::Reply, Failure>>>,
}

#[pymethods]
impl Call {
    #[new]
    fn new(words: Vec<OsString>, text: Option<String>, frames: BTreeMap<String, String>) -> PyResult<Self> {
        let given = Given { text, frames: frames.into_iter().map(|(name, csv)| (name, csv.into())).collect() };
        let watcher = Arc::new(Watcher::default());
        let host = watcher.clone();
        let (sender, receiver) = channel();
        // Sending fails only if the caller has stopped waiting.
        let work = move || drop(sender.send(cli::call(words, given, host)));
        std::thread::Builder::new().name("mlmc".to_owned()).stack_size(STACK_BYTES).spawn(work)?;
        Ok(Self { watcher, reply: Mutex::new(receiver) })
    }

    /// The reply, if it comes within this time.
    fn wait(&self, py: Python<'_>, milliseconds: u64) -> PyResult<Option<Reply>> {
        match py.detach(|| locked(&self.reply).recv_timeout(Duration::from_millis(milliseconds))) {
            Ok(reply) => reply.map(|reply| Some(Reply(reply))).map_err(raised),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => Err(PyRuntimeError::new_err("the run has ended without a reply")),
        }
    }

    fn stop(&self) {
        self.watcher.stop();
    }

    fn take_progress(&self) -> Option<(f64, String)> {
        self.watcher.take_progress()
    }

    fn take_warnings(&self) -> Vec<String> {
        self.watcher.take_warnings()
    }
}

#[pyclass(frozen, module = "mlmc_rs._native")]
pub struct Reply(cli::Reply);

#[pymethods]
impl Reply {
    fn json(&self) -> String {
        self.0.json()
    }

    fn text(&self) -> String {
        self.0.text()
    }

    fn report(&self) -> PyResult<String> {
        self.0.report().map_err(raised)
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings()
    }

    fn shortfall(&self) -> Option<String> {
        let of_a_comparison = "no method has reached it; loosen it, or raise --max-work";
        (self.0.status() == TOLERANCE_NOT_REACHED).then(|| self.0.shortfall().unwrap_or(of_a_comparison.to_owned()))
    }

    fn write_files(&self) -> PyResult<()> {
        self.0.write_files().map_err(raised)
    }
}
