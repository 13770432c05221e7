//! An answer, and how it was found.

use super::Method;
use crate::{Estimate, Revision};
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
}

impl Solution {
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
