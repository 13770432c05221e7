//! Runs a plan. If the estimator was left open and the run fails, a sturdier method takes over.

use super::choice::is_fatal;
use super::executors::Meter;
use super::task::Task;
use super::{Findings, Plan, RunMemory};
use crate::driver::Belief;
use crate::nested::MOST_INNER_SAMPLES;
use crate::solve::{Estimator, Method, Solution};
use crate::stats::Tails;
use crate::{Error, Estimate, Executor, Options, Stop, Tolerance};

/// The runs of one problem. Each further one has this many times the steps, or the inner samples.
const ATTEMPTS: u32 = 3;
const REFINEMENT: u32 = 8;
/// A run counts on the variance that the search for its tilt has seen, over this if it is preintegrated. At a flat edge 5
/// deviations out, that leaves a little more than the unmoved samples add.
const INTEGRATION_GAIN: f64 = 16.0;

impl Plan<'_> {
    /// Runs the method, and has the judge look at the result.
    pub fn run(
        &self,
        options: Options,
        mut curve: RunMemory<'_>,
        executor: &mut dyn Executor,
    ) -> Result<Solution, Error> {
        options.validate()?;
        let findings = if self.is_judged { self.findings(executor)? } else { None };
        let mut plan = *self;
        let mut attempts = 1;
        loop {
            let before = plan.choice_work.saturating_add(plan.setup_work);
            let meter = &mut Meter::new(executor, if plan.revision().limits_all_work() { before } else { 0 });
            let outcome = plan.judged(meter.remaining(options), findings.as_ref(), &mut curve, meter);
            let spent = before.saturating_add(meter.work);
            let sturdier = match plan.sturdier(&outcome).filter(|_| attempts < ATTEMPTS) {
                Some(candidate) => plan.rival(candidate, executor).map(Some),
                None => Ok(None),
            };
            match sturdier {
                Ok(Some(next)) if next.method != plan.method => plan = Self { choice_work: spent, ..next },
                Err(error) if is_fatal(&error) => return Err(error),
                _ => return plan.reported(outcome, findings.as_ref(), executor),
            }
            attempts += 1;
            executor.restart();
        }
    }

    /// One run of the method. Its work is without that of setting it up.
    pub(super) fn unjudged(
        &self,
        options: Options,
        curve: &mut RunMemory<'_>,
        executor: &mut dyn Executor,
    ) -> Result<Estimate, Error> {
        self.with_task(executor, |task, executor| self.run_task(task, options, curve, executor))
    }

    pub(super) fn run_task(
        &self,
        task: Task<'_>,
        options: Options,
        curve: &mut RunMemory<'_>,
        executor: &mut dyn Executor,
    ) -> Result<Estimate, Error> {
        let findings = self.findings.as_ref();
        let tails = findings.filter(|_| task.is_a_mean()).map(|findings| self.tails(findings));
        let least_variance = tails.unwrap_or(Tails::NONE).least_variance();
        let look = |probe, executor: &mut dyn Executor| {
            findings
                .map_or(Ok(Tails::NONE), |findings| self.problem.tails_of_loss(findings, &self.method, probe, executor))
        };
        let options = Options { least_variance, ..options.revision(self.revision()) };
        let mut estimate = task.run(options, &look, curve, executor)?;
        estimate.work = estimate.work.saturating_sub(task.setup_work());
        if !estimate.rms_error().is_finite() {
            return Err(Error::invalid("quantity", "stated in larger units: its variance overflows"));
        }
        Ok(estimate)
    }

    /// What the samples of a mean may miss.
    pub(super) fn tails(&self, findings: &Findings) -> Tails {
        let tilted = findings.tilted.as_ref().filter(|_| self.method.tilted == Some(true));
        let gain = if self.method.estimator == Some(Estimator::Preintegration) { INTEGRATION_GAIN } else { 1.0 };
        tilted.map_or_else(|| self.problem.tails(findings, &self.method), |tilted| tilted.tails().averaged(gain))
    }

    /// What to try after `outcome`, if the method may change and another could do better.
    fn sturdier(&self, outcome: &Result<Estimate, Error>) -> Option<Method> {
        let method = self.method;
        let findings = self.findings.filter(|_| self.is_automatic())?;
        match outcome {
            Ok(estimate) if estimate.stop == Stop::Rough => return Some(method.with_estimator(Estimator::Uniform)),
            Ok(estimate) if estimate.stop == Stop::Unresolved => {}
            Err(Error::NotFinite { .. } | Error::Overflow { .. }) if method.initial_steps.is_some() => {}
            _ => return None,
        }
        // These assume nothing but that the paths converge.
        let is_plain = |estimator: &Estimator| {
            matches!(
                estimator,
                Estimator::ExactVariance | Estimator::ExitWeights | Estimator::Smoothed | Estimator::Uniform
            )
        };
        Some(Method {
            estimator: method.estimator.filter(is_plain).or(Some(Estimator::Uniform)),
            scheme: method.scheme.map(|_| findings.scheme),
            sampling: method.sampling,
            guarded: method.guarded.map(|_| true),
            extrapolated: method.extrapolated.map(|_| false),
            initial_steps: method.initial_steps.map(|steps| steps.saturating_mul(REFINEMENT)),
            inner_samples: method.inner_samples.map(|samples| (samples * REFINEMENT).min(MOST_INNER_SAMPLES)),
            ..Method::new()
        })
    }

    fn reported(
        &self,
        outcome: Result<Estimate, Error>,
        findings: Option<&Findings>,
        executor: &mut dyn Executor,
    ) -> Result<Solution, Error> {
        let mut estimate = outcome.map_err(|error| self.diagnosed(error, executor))?;
        let setup_work = self.choice_work.saturating_add(self.setup_work);
        estimate.work = estimate.work.saturating_add(setup_work);
        if self.revision().weighs_its_evidence() && estimate.converged() {
            estimate.bias = Belief::of(&estimate).floored(Tolerance::Absolute(estimate.tolerance)).bias;
        }
        if self.revision().limits_all_work() {
            estimate.projected_work += setup_work as f64;
        }
        self.annotated(Solution::new(estimate, self.method, self.revision(), setup_work), findings, executor)
    }
}
