//! The driver, for a loop in Python that computes the samples.

use crate::numbers::{from_bytes, to_bytes};
use crate::record::Record;
use crate::refinement;
use crate::watcher::Watcher;
use mlmc_kernel::solve::Stepwise;
use mlmc_kernel::{Error, MAX_LEVEL, Options, Profile, Revision, Tolerance};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde::Serialize;
use std_harness::Goal;
use std_harness::execute::Progress;

/// What the user has asked for, and has said of the levels. A result stores it as its method.
#[derive(Clone, Debug, FromPyObject, Serialize)]
#[pyo3(from_item_all)]
pub struct Settings {
    pub revision: u32,
    pilot: u64,
    first_level: Option<u32>,
    max_level: Option<u32>,
    exact: bool,
    weak_rate: Option<f64>,
    indicator: bool,
    batch: u64,
    /// Only a probability by refinement has one. Its `max_level` and `weak_rate` are those of its depths.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub threshold: Option<f64>,
}

impl Settings {
    /// Of the levels, or of the depths.
    fn profile(&self) -> Result<Profile, Error> {
        let deepest = self.max_level.unwrap_or(MAX_LEVEL);
        let profile = Profile::new().indicator(self.indicator).max_level(deepest).always_paired();
        let profile = if self.exact { profile.exact_at(deepest) } else { profile };
        self.weak_rate.map_or(Ok(profile), |rate| profile.checked_weak_rate(rate))
    }

    fn options(&self, tolerance: Tolerance, max_work: Option<f64>, seed: u64) -> Result<Options, Error> {
        let options = Options::new(tolerance).seed(seed).pilot(self.pilot).revision(Revision::new(self.revision)?);
        let options = max_work.map_or(options, |work| options.max_work(work));
        Ok(self.first_level.map_or(options, |level| options.first_level(level)))
    }
}

/// The kernel names the command's options, which have a dash where a keyword has an underscore.
pub fn refused(error: Error) -> PyErr {
    PyValueError::new_err(error.to_string().replace("rel-tol", "rel_tol").replace("max-work", "max_work"))
}

#[pyclass(module = "mlmc_rs._native")]
pub struct Run {
    steps: Box<Stepwise>,
    settings: Settings,
    goal: Goal,
    seed: u64,
    work: u64,
    progress: Progress,
    watcher: Watcher,
}

#[pymethods]
impl Run {
    #[new]
    fn new(error: f64, is_relative: bool, max_work: Option<f64>, seed: u64, settings: Settings) -> PyResult<Self> {
        let (tolerance, goal) = if is_relative {
            (Tolerance::Relative(error), Goal::relative(error))
        } else {
            (Tolerance::Absolute(error), Goal::absolute(error))
        };
        let start = || {
            let profile = settings.profile()?;
            let profile = if settings.threshold.is_some() { refinement::profile(profile)? } else { profile };
            Stepwise::new(profile, settings.options(tolerance, max_work, seed)?)
        };
        Ok(Self {
            steps: start().map_err(refused)?.into(),
            settings,
            goal: max_work.map_or(goal, |work| goal.max_work(work)),
            seed,
            work: 0,
            progress: Progress::default(),
            watcher: Watcher::default(),
        })
    }

    /// The level of the samples that are due, whether they have a coarse term, the first one's index, and their number.
    fn due(&self) -> Option<(u32, bool, u64, u64)> {
        self.steps.due().map(|job| (job.level(), job.coarse_level().is_some(), job.samples().start, job.count()))
    }

    fn record(&mut self, fine: &[u8], coarse: &[u8], work: u64) -> PyResult<()> {
        self.steps.record(&from_bytes(fine), &from_bytes(coarse), work).map_err(refused)?;
        self.work = self.work.saturating_add(work);
        self.progress.show(&self.watcher, self.work, self.work as f64, self.steps.projected_work());
        Ok(())
    }

    /// The fine and the coarse indicators of the first `count` samples that are due.
    fn refine(&self, count: u64, model: &Bound<'_, PyAny>) -> PyResult<(Vec<u8>, Vec<u8>)> {
        let due = self.steps.due().ok_or_else(|| PyValueError::new_err("the run has ended"))?;
        let first = due.samples().start;
        let job = due.part(first..first + count.min(due.count()));
        let [fine, coarse] = refinement::terms(&job, self.settings.profile().map_err(refused)?, model)?;
        Ok((to_bytes(&fine), to_bytes(&coarse)))
    }

    fn take_progress(&self) -> Option<(f64, String)> {
        self.watcher.take_progress()
    }

    /// The result of a run that has taken so many `seconds`.
    fn result(&self, seconds: f64) -> PyResult<Record> {
        let estimate = self.steps.result().ok_or_else(|| PyValueError::new_err("the run has not ended"))?;
        Record::new(estimate, self.settings.clone(), self.goal, self.seed, seconds).map_err(refused)
    }
}
