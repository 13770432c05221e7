//! Plan, run, judge: the steps of [`solve`](crate::solve()), one by one.
//!
//! A [`Problem`] probes itself and names the methods that suit it. A [`Plan`] chooses one, runs it, has it judged, and
//! turns to a sturdier one if it must.
//! The `mlmc` command takes these steps itself, so that it can open a checkpoint between them. It is their only user
//! outside this crate, and they are no stable interface.

mod asked;
mod book;
mod builder;
mod choice;
mod derivative;
mod executors;
mod hierarchy;
mod judge;
mod jumps;
mod nested;
mod outlook;
mod path_candidates;
mod path_estimators;
mod paths;
mod probe;
mod probed;
mod race;
mod row;
mod run;
mod task;
mod timing;

pub use crate::sde::Piece;
pub use book::BookProblem;
pub use builder::Builder;
pub use choice::{Candidates, Plan, Request};
pub use derivative::{By, Family, WithProblem};
pub use hierarchy::HierarchyProblem;
pub(crate) use judge::{is_notable, judged_by_its_samples};
pub use jumps::JumpProblem;
pub use nested::NestedProblem;
pub use paths::PathProblem;
pub(crate) use probe::Code;
pub use probe::{Findings, Gate, Gates, Horizon, Viewer};
pub use probed::Probed;
pub use row::Row;
pub use task::RunMemory;
pub use timing::Timing;

use crate::solve::{Estimator, Method};
use crate::stats::Tails;
use crate::{Error, Estimate, Executor, Options, Workspace, risk};
use core::ops::Range;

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
    /// Whether it is the mean of one function of the number.
    fn is_a_mean(self) -> bool {
        matches!(self, Self::Mean | Self::Above(_) | Self::Below(_))
    }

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
    /// Refuses a work limit that is far too low for the probe and a first round.
    fn admit(&self, _options: Options) -> Result<(), Error> {
        Ok(())
    }

    /// The [numbers](RunMemory::numbers) that a run needs.
    fn memory(&self) -> usize {
        0
    }

    /// Looks at the problem from the fine end, as far as a method with the `wanted` settings needs. The search for a tilt
    /// is given up once its work is above the `limit`.
    fn probe(&self, _wanted: &Method, _limit: Option<f64>, _executor: &mut dyn Executor) -> Result<Findings, Error> {
        Ok(Findings::NONE)
    }

    /// The methods to try if the request names no estimator. Revision 1 has no `findings`.
    fn candidates(&self, findings: Option<&Findings>) -> Candidates;

    /// Whether the `findings` give cause to doubt a sum of `method` that ends on `last_level`.
    fn is_in_doubt(&self, _findings: &Findings, _method: &Method, _last_level: u32) -> bool {
        false
    }

    /// The tails of a mean under `method`.
    fn tails(&self, findings: &Findings, _method: &Method) -> Tails {
        findings.tails
    }

    /// Shows `viewer` a place of the search that has found those tails.
    fn show(&self, _: &Findings, _: &Method, _viewer: &mut Viewer<'_>, _: Workspace<'_>) -> Result<(), Error> {
        Ok(())
    }

    /// The tails of `probe` of a risk measure's loss, as level 0 of `method` has it.
    fn tails_of_loss(
        &self,
        _findings: &Findings,
        _method: &Method,
        _probe: risk::Probe,
        _executor: &mut dyn Executor,
    ) -> Result<Tails, Error> {
        Ok(Tails::NONE)
    }

    /// How far `estimate` may be off, for want of events that no level of `method` is deep enough to show.
    fn hidden_bias(&self, _findings: &Findings, _method: &Method, _estimate: &Estimate) -> f64 {
        0.0
    }

    /// What is fixed of the method that settles a doubt.
    fn second_opinion(&self) -> Method {
        Method::new()
    }

    /// What the maturity cuts off, if the path can stop.
    fn horizon(&self, _findings: &Findings, _executor: &mut dyn Executor) -> Result<Option<Horizon>, Error> {
        Ok(None)
    }

    /// Brings the `findings` of a problem that differs from this one by a number to this one.
    fn refit(&self, _findings: &mut Findings, _executor: &mut dyn Executor) -> Result<(), Error> {
        Ok(())
    }

    /// As [`build`](Self::build), for a sampler whose outputs are these of the problem's row.
    fn build_row(
        &self,
        _outputs: Range<usize>,
        _estimator: Estimator,
        _builder: &mut Builder<'_>,
    ) -> Result<(), Error> {
        Err(Error::invalid("quantity", "a row of means on paths"))
    }

    /// Sets up `estimator` with the builder's settings, and hands it to the builder. There is no allocator, so an
    /// estimator lives on the stack of this call.
    fn build(&self, estimator: Estimator, builder: &mut Builder<'_>) -> Result<(), Error>;
}
