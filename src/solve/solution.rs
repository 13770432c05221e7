//! An answer, and how it was found.

use super::Method;
use crate::plan::{Horizon, is_notable};
use crate::{Estimate, Revision, Warning};
use core::fmt;

/// An [`Estimate`], whose methods it has too, with the method that gave it.
///
/// [`solve_with`](super::solve_with) gives the same value and errors for this [`method`](Self::method) and
/// [`revision`](Self::revision) in every later version.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Solution {
    pub(crate) estimate: Estimate,
    pub(crate) method: Method,
    pub(crate) revision: Revision,
    pub(crate) setup_work: u64,
    pub(crate) horizon: Option<Horizon>,
    pub(crate) better_steps: Option<u32>,
    pub(crate) is_partly_searched: bool,
}

impl Solution {
    pub(crate) fn new(estimate: Estimate, method: Method, revision: Revision, setup_work: u64) -> Self {
        Self { estimate, method, revision, setup_work, horizon: None, better_steps: None, is_partly_searched: false }
    }

    /// The method, with every choice and every measured constant filled in.
    pub fn method(&self) -> &Method {
        &self.method
    }

    /// The rules of the run.
    pub fn revision(&self) -> Revision {
        self.revision
    }

    /// The part of the [work](Estimate::work) that went into pilots, before the run itself.
    pub fn setup_work(&self) -> u64 {
        self.setup_work
    }

    /// For a path that can stop, the share of the paths that have not stopped by the maturity. It is measured on 1,024
    /// paths of its own.
    pub fn unstopped_share(&self) -> Option<f64> {
        self.horizon.map(|horizon| horizon.unstopped)
    }

    /// The warnings that are worth a reader's time. Under revision 1 they differ from those of the estimate, which keep
    /// their bits.
    #[doc(hidden)]
    pub fn notable_warnings(&self) -> impl Iterator<Item = Warning> {
        let own = self.estimate.warnings.iter().copied();
        let cut_off = self.horizon.and_then(|horizon| horizon.warning(self.estimate.tolerance));
        let of_the_probe = [cut_off, self.is_partly_searched.then_some(Warning::Unsearched)];
        let own =
            own.filter(move |warning| is_notable(warning, &self.estimate) && !of_the_probe.contains(&Some(*warning)));
        own.chain(of_the_probe.into_iter().flatten())
    }

    /// If the run fell short on steps that are too long or unguarded for its model, the steps that level 0 needs.
    #[doc(hidden)]
    pub fn better_steps(&self) -> Option<u32> {
        self.better_steps
    }
}

impl core::ops::Deref for Solution {
    type Target = Estimate;

    fn deref(&self) -> &Estimate {
        &self.estimate
    }
}

impl fmt::Display for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.estimate.fmt(f)
    }
}
