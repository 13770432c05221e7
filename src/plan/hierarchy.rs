//! The chance that the limit of a [`Hierarchy`] is above 0.

use super::choice::named;
use super::task::Task;
use super::{Builder, Candidates, Findings, Problem};
use crate::Error;
use crate::estimators::{Adaptive, Hierarchy};
use crate::solve::Estimator;

/// The problem.
#[derive(Debug)]
pub struct HierarchyProblem<H>(pub H);

impl<H: Hierarchy + Copy> Problem for HierarchyProblem<H> {
    fn candidates(&self, _: Option<&Findings>) -> Candidates {
        Candidates { racing: const { &[named(Estimator::Adaptive)] }, fallbacks: &[] }
    }

    fn build(&self, estimator: Estimator, builder: &mut Builder<'_>) -> Result<(), Error> {
        let refinement = match estimator {
            Estimator::Adaptive => builder.refinement(),
            Estimator::Uniform => builder.refinement().range(0.0),
            _ => return Err(Error::invalid("estimator", "`Adaptive` or `Uniform` for this model")),
        };
        let sampler = builder.executor.measure(|workspace| Adaptive::new_in(self.0, refinement, workspace))?;
        builder.with_levels(&sampler, |builder, sampler| builder.finish(Task::Mean(sampler)))
    }
}
