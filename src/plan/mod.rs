//! Plan, run, judge: the steps of [`solve`](crate::solve()), one by one.
//!
//! [`Probed`] measures a model, a [`Problem`] names the methods that suit it, and a [`Plan`] chooses one and runs it.
//! The `mlmc` command takes these steps itself, so that it can open a checkpoint between them. It is their only user
//! outside this crate, and they are no stable interface.

mod asked;
mod builder;
mod choice;
mod clock;
mod hierarchy;
mod jumps;
mod nested;
mod path_estimators;
mod paths;
mod probe;
mod race;
mod task;

pub use builder::Builder;
pub use choice::{Candidates, Plan, Request};
pub use clock::Piece;
pub use hierarchy::HierarchyProblem;
pub use jumps::JumpProblem;
pub use nested::NestedProblem;
pub use paths::PathProblem;
pub use probe::{Probed, Timing};
pub use task::CurveMemory;

use crate::Error;
use crate::solve::Estimator;

/// What is asked of a random number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    /// Its mean.
    Mean,
    /// The chance that it is above this.
    Above(f64),
    /// The chance that it is below this.
    Below(f64),
    /// The value that it exceeds with this probability.
    ValueAtRisk(f64),
    /// Its mean beyond that value.
    Shortfall(f64),
    /// Its distribution function over this range.
    Cdf([f64; 2]),
}

impl Measure {
    /// Refuses a threshold that is no number. The other measures are checked by their estimators.
    fn check(self) -> Result<(), Error> {
        match self {
            Self::Above(threshold) | Self::Below(threshold) => crate::error::finite(threshold, "threshold").map(|_| ()),
            _ => Ok(()),
        }
    }
}

/// A model and a quantity, with their types erased.
pub trait Problem {
    /// The methods to try if the request names no estimator.
    fn candidates(&self) -> Candidates;

    /// Sets up `estimator` with the builder's settings, and hands it to the builder. There is no allocator, so an
    /// estimator lives on the stack of this call.
    fn build(&self, estimator: Estimator, builder: &mut Builder<'_>) -> Result<(), Error>;
}
