//! What a run is to reach.

use mlmc_kernel::{Options, Tolerance};
use serde::{Deserialize, Serialize};

/// The tolerance of a run, and its work limit. The default is 1% of the estimate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Goal {
    pub(crate) tol: Option<f64>,
    pub(crate) rel_tol: Option<f64>,
    pub(crate) max_work: Option<f64>,
}

impl Default for Goal {
    fn default() -> Self {
        Self::relative(0.01)
    }
}

impl Goal {
    /// A root-mean-square error, in the units of the answer.
    pub fn absolute(error: f64) -> Self {
        Self { tol: Some(error), rel_tol: None, max_work: None }
    }

    /// A root-mean-square error, as a share of the estimate.
    pub fn relative(share: f64) -> Self {
        Self { tol: None, rel_tol: Some(share), max_work: None }
    }

    /// Goes on until this much counted work is done, however far the tolerance is.
    #[must_use]
    pub fn max_work(self, work: f64) -> Self {
        Self { max_work: Some(work), ..self }
    }

    pub(crate) fn options(self) -> Options {
        let tolerance = self.tol.map_or(Tolerance::Relative(self.rel_tol.unwrap_or(f64::NAN)), Tolerance::Absolute);
        let options = Options::new(tolerance);
        self.max_work.map_or(options, |work| options.max_work(work))
    }

    /// Whether this tolerance is of the same kind as that of `other`, and no looser.
    pub(crate) fn is_within(self, other: Self) -> bool {
        let within = |own: Option<f64>, other: Option<f64>| own.zip(other).is_some_and(|(own, other)| own <= other);
        within(self.tol, other.tol) || within(self.rel_tol, other.rel_tol)
    }
}

/// A goal that held until the driver had run `rounds` rounds in all, after which a checkpoint was taken further.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Phase {
    pub goal: Goal,
    pub rounds: u64,
}
