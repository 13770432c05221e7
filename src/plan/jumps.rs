//! The mean of a payoff under a jump diffusion.

use super::builder::setting;
use super::path_candidates::sobol;
use super::paths::is_too_crude;
use super::probe::Probe;
use super::{Builder, Candidates, Findings, Measure, Probed, Problem};
use crate::error::require;
use crate::estimators::{JumpDiffusion, Jumps};
use crate::path::Payoff;
use crate::sde::{Scheme, Sde};
use crate::solve::{Estimator, Method};
use crate::{Error, Executor};

/// With fewer candidates on a path than this, two walks of which one has a jump beat one that seldom has.
const FEW_JUMPS: f64 = 0.5;
/// With fewer than this, a pilot of plain samples may meet too few to tell their variance.
const RARE_JUMPS: f64 = 0.02;

/// The model holds between the jumps.
#[derive(Debug)]
pub struct JumpProblem<'a, M, P, R> {
    probe: Probe<'a, M, P>,
    jumps: Jumps<'a, R>,
}

impl<'a, M: Sde, P: Payoff, R: Payoff> JumpProblem<'a, M, P, R> {
    /// The problem. The jumps' rate knows of no clock, so the model must be [as given](Probed::as_given).
    pub fn new(model: &'a Probed<'a, M>, jumps: Jumps<'a, R>, payoff: &'a P) -> Self {
        Self { probe: Probe { model, payoff, measure: Measure::Mean, gates: &[] }, jumps }
    }

    /// As [`PathProblem::with_gates`](super::PathProblem::with_gates).
    #[must_use]
    pub fn with_gates(self, gates: &'a [P]) -> Self {
        Self { probe: Probe { gates, ..self.probe }, ..self }
    }

    fn has_fewer_candidates_than(&self, count: f64) -> bool {
        let mean = self.jumps.candidates_in(self.probe.model.maturity());
        mean > 0.0 && mean < count
    }
}

impl<M: Sde, P: Payoff, R: Payoff> Problem for JumpProblem<'_, M, P, R> {
    /// Looks at the paths without jumps.
    fn probe(&self, executor: &mut dyn Executor) -> Result<Findings, Error> {
        self.probe.findings(executor)
    }

    fn candidates(&self, _: Option<&Findings>) -> Candidates {
        Candidates { racing: const { &[sobol(Estimator::Uniform, Scheme::Milstein)] }, fallbacks: &[] }
    }

    fn is_in_doubt(&self, findings: &Findings, method: &Method, last_level: u32) -> bool {
        is_too_crude(findings, method, last_level)
            || (self.has_fewer_candidates_than(RARE_JUMPS) && method.stratified != Some(true))
    }

    fn build(&self, estimator: Estimator, builder: &mut Builder<'_>) -> Result<(), Error> {
        require(estimator == Estimator::Uniform, "estimator", "`Uniform` for a jump diffusion")?;
        self.probe.with_subject(builder, |subject, builder| {
            let sampler = JumpDiffusion::new(subject.milstein_paths(builder)?, self.jumps.copied())?;
            let is_stratified = builder.switch(setting!(stratified), |_| self.has_fewer_candidates_than(FEW_JUMPS));
            builder.path_mean(&sampler.stratified(is_stratified))
        })
    }
}
