//! The mean of a payoff under a jump diffusion.

use super::builder::setting;
use super::path_candidates::sobol;
use super::paths::is_too_crude;
use super::probe::{JumpLaw, Probe, Rarity};
use super::{Builder, Candidates, Findings, Gate, Gates, Measure, Probed, Problem, Viewer};
use crate::error::require;
use crate::estimators::{JumpCount, JumpDiffusion, Jumps};
use crate::math::{Real, exp};
use crate::path::Payoff;
use crate::sde::{Clock, Point, Scheme, Sde};
use crate::solve::{Estimator, Method};
use crate::stats::Tails;
use crate::{Error, Executor, Workspace};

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
    /// The problem.
    pub fn new(model: &'a Probed<'a, M>, jumps: Jumps<'a, R>, payoff: &'a P) -> Self {
        Self { probe: Probe::new(model, payoff, Measure::Mean), jumps }
    }

    /// As [`PathProblem::with_gates`](super::PathProblem::with_gates).
    #[must_use]
    pub fn with_gates(self, gates: Gates<'a, Gate<P>>) -> Self {
        Self { probe: Probe { gates, ..self.probe }, ..self }
    }

    fn has_fewer_candidates_than(&self, count: f64) -> bool {
        let mean = self.jumps.candidates_in(self.probe.model.maturity());
        mean > 0.0 && mean < count
    }

    /// The count of the jumps on paths that go into the tails, for this `mean_count`, and the chance that such paths stand for.
    fn searched_count(&self, mean_count: f64) -> Option<(JumpCount, f64)> {
        // A rate that is out of range is the sampler's to refuse.
        let is_in_range = mean_count > 0.0 && mean_count <= self.jumps.candidates_in(self.probe.model.maturity());
        let has_one = self.has_fewer_candidates_than(FEW_JUMPS);
        let chance = if has_one { 1.0 - exp(-mean_count) } else { 1.0 };
        (self.probe.weighs_payments() && is_in_range).then(|| (JumpCount::new(mean_count, has_one.into()), chance))
    }
}

impl<M: Sde, P: Payoff, R: Payoff> Problem for JumpProblem<'_, M, P, R> {
    /// Finds the steps and the guards on paths without jumps, and looks into the tails with them too.
    fn probe(&self, wanted: &Method, limit: Option<f64>, executor: &mut dyn Executor) -> Result<Findings, Error> {
        let mut findings = self.probe.findings(&Method::new().with_estimator(Estimator::Uniform), executor)?;
        let model = self.probe.model;
        let mean_count =
            executor.measure(|workspace| self.jumps.rate_at_the_start(model, workspace))? * model.maturity();
        let candidates = self.jumps.candidates_in(model.maturity());
        let Jumps { mean, deviation, .. } = self.jumps;
        if let Some((count, chance)) = &self.searched_count(mean_count) {
            let tails = self.probe.tails_with(&findings, JumpLaw { count, mean, deviation }, executor)?;
            findings = findings.with_jump_tails(tails.times_as_likely(*chance));
        }
        // The search takes each candidate for a jump.
        let takes_a_tilt =
            mean_count == candidates && model.dated(&[]).clock.is_plain() && JumpCount::is_exact(mean_count);
        findings.rarity = if takes_a_tilt { Rarity::UNKNOWN } else { Rarity::NONE };
        if takes_a_tilt {
            let law = JumpLaw { count: &JumpCount::new(mean_count, 0), mean, deviation };
            self.probe.seek_a_tilt(&mut findings, wanted, Some(law), limit, executor)?;
        }
        Ok(findings)
    }

    fn refit(&self, findings: &mut Findings, executor: &mut dyn Executor) -> Result<(), Error> {
        self.probe.refit(findings, executor)
    }

    fn tails(&self, findings: &Findings, method: &Method) -> Tails {
        // A stratum makes its events so much likelier, and so much smaller.
        let stratum = 1.0 - exp(-self.jumps.candidates_in(self.probe.model.maturity()));
        let gain = if method.stratified == Some(true) && stratum > 0.0 { 1.0 / stratum } else { 1.0 };
        findings.tails.or_heavier(findings.diluted_tails.averaged(gain))
    }

    fn show(
        &self,
        findings: &Findings,
        _: &Method,
        viewer: &mut Viewer<'_>,
        mut memory: Workspace<'_>,
    ) -> Result<(), Error> {
        if !viewer.view.is_diluted && self.probe.weighs_payments() {
            return self.probe.show(findings, (None, None), viewer, memory);
        }
        let model = self.probe.model;
        let mean_count = self.jumps.rate_at_the_start(model, memory.lend())? * model.maturity();
        let Some((count, chance)) = &self.searched_count(mean_count) else { return Ok(()) };
        let Jumps { mean, deviation, .. } = self.jumps;
        viewer.chance = *chance;
        self.probe.show(findings, (Some(JumpLaw { count, mean, deviation }), None), viewer, memory)
    }

    fn candidates(&self, _: Option<&Findings>) -> Candidates {
        Candidates { racing: const { &[sobol(Estimator::Uniform, Scheme::Milstein)] }, fallbacks: &[] }
    }

    fn is_in_doubt(&self, findings: &Findings, method: &Method, last_level: u32) -> bool {
        is_too_crude(findings, method, last_level)
            || (self.has_fewer_candidates_than(RARE_JUMPS)
                && method.stratified != Some(true)
                && method.tilted != Some(true))
    }

    fn build(&self, estimator: Estimator, builder: &mut Builder<'_>) -> Result<(), Error> {
        require(estimator == Estimator::Uniform, "estimator", "`Uniform` for a jump diffusion")?;
        self.probe.with_subject(builder, |subject, builder| {
            let tilt = builder.tilt();
            let clock = subject.model.clock;
            let rate = &PacedRate { rate: self.jumps.rate, clock };
            let jumps = self.jumps.paced(rate, clock.fastest_pace());
            let sampler = JumpDiffusion::new(subject.milstein_paths(builder)?.tilted(tilt), jumps)?;
            let is_stratified =
                tilt.is_none() && builder.switch(setting!(stratified), |_| self.has_fewer_candidates_than(FEW_JUMPS));
            builder.path_mean(&sampler.stratified(is_stratified))
        })
    }
}

/// A rate in the solver's time.
struct PacedRate<'a, R> {
    rate: &'a R,
    clock: Clock<'a>,
}

impl<R: Payoff> Payoff for PacedRate<'_, R> {
    #[inline(always)]
    fn amount<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        if self.clock.is_plain() {
            return self.rate.amount(at);
        }
        let reading = self.clock.for_step(at.time_in_place(), at.simd());
        self.rate.amount(&mut at.moved(&reading.time, &[])) * reading.pace
    }

    #[inline(always)]
    fn registers(&self) -> usize {
        self.rate.registers()
    }
}
