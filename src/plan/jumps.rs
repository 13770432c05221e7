//! The mean of a payoff under a jump diffusion.

use super::asked::Asked;
use super::path_estimators::Subject;
use super::paths::sobol;
use super::{Builder, Candidates, Measure, Probed, Problem};
use crate::Error;
use crate::error::require;
use crate::estimators::{JumpDiffusion, Jumps};
use crate::path::Payoff;
use crate::sde::{Scheme, Sde};
use crate::solve::Estimator;

/// The model holds between the jumps.
#[derive(Debug)]
pub struct JumpProblem<'a, M, P, R> {
    model: &'a Probed<'a, M>,
    jumps: Jumps<'a, R>,
    payoff: Asked<'a, P>,
}

impl<'a, M: Sde, P: Payoff, R: Payoff> JumpProblem<'a, M, P, R> {
    /// The problem. The jumps' rate knows of no clock, so the model must be [as given](Probed::as_given).
    pub fn new(model: &'a Probed<'a, M>, jumps: Jumps<'a, R>, payoff: &'a P) -> Self {
        Self { model, jumps, payoff: Asked::new(payoff, model.clock, Measure::Mean) }
    }
}

impl<M: Sde, P: Payoff, R: Payoff> Problem for JumpProblem<'_, M, P, R> {
    fn candidates(&self) -> Candidates {
        Candidates { racing: const { &[sobol(Estimator::Uniform, Scheme::Milstein)] }, fallbacks: &[] }
    }

    fn build(&self, estimator: Estimator, builder: &mut Builder<'_>) -> Result<(), Error> {
        require(estimator == Estimator::Uniform, "estimator", "`Uniform` for a jump diffusion")?;
        let paths = Subject { model: self.model, payoff: &self.payoff }.milstein_paths(builder)?;
        builder.path_mean(&JumpDiffusion::new(paths, self.jumps.copied())?)
    }
}
