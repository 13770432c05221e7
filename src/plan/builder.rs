//! Gives an estimator its settings, notes each one that it uses, and passes the estimator on.

use super::choice::named;
use super::task::Task;
use super::{Findings, Measure, Problem, Request};
use crate::error::require;
use crate::estimators::{Randomised, Refinement, SingleLevel};
use crate::risk::{Loss, Risk, Search};
use crate::sde::Guard;
use crate::solve::{Estimator, Method, Sampling};
use crate::tilt::{Tilt, Weighted};
use crate::{Error, Executor, Procedure, Sampler, Sobol};

/// One setting of a method.
pub(super) type Setting<T> = fn(&mut Method) -> &mut Option<T>;

/// The [`Setting`] with this name.
macro_rules! setting {
    ($name:ident) => {
        |method| &mut method.$name
    };
}
pub(super) use setting;

type Visit<'a> = &'a mut dyn FnMut(Task<'_>, Method, &mut dyn Executor) -> Result<(), Error>;

/// What [`Problem::build`] works with.
pub struct Builder<'a> {
    required: Method,
    /// The required settings and the spare ones.
    pub(super) offered: Method,
    used: Method,
    /// What the defaults follow from. Revision 1 has none.
    pub(super) findings: Option<&'a Findings>,
    pub(super) executor: &'a mut dyn Executor,
    visit: Visit<'a>,
}

impl<'a> Builder<'a> {
    /// Sets up the estimator that `request` names, and calls `visit` with it and with the settings in use.
    pub(super) fn visit<R>(
        problem: &dyn Problem,
        request: Request,
        findings: Option<&Findings>,
        executor: &mut dyn Executor,
        mut visit: impl FnMut(Task<'_>, Method, &mut dyn Executor) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let unnamed = Error::invalid("estimator", "named");
        let estimator = request.method.estimator.ok_or(unnamed)?;
        let mut result = Err(unnamed);
        let mut builder = Builder {
            required: request.method,
            offered: request.method.or(request.spare),
            // Any estimator can do without these.
            used: Method {
                tilted: request.method.tilted.filter(|&is_wanted| !is_wanted),
                extrapolated: request.method.extrapolated.filter(|&is_wanted| !is_wanted),
                ..named(estimator)
            },
            findings,
            executor,
            visit: &mut |task, method, executor| visit(task, method, executor).map(|found| result = Ok(found)),
        };
        problem.build(estimator, &mut builder)?;
        result
    }

    /// The caller's value of a setting, if there is one.
    pub(super) fn optional<T: Copy>(&mut self, setting: Setting<T>) -> Option<T> {
        setting(&mut self.offered).map(|value| self.record(setting, value))
    }

    /// The caller's value of a setting, or else `default`.
    pub(super) fn or<T: Copy>(&mut self, setting: Setting<T>, default: T) -> T {
        let value = setting(&mut self.offered).unwrap_or(default);
        self.record(setting, value)
    }

    /// A switch that revision 1 lacks: the caller's value, or else what the findings ask for.
    pub(super) fn switch(&mut self, setting: Setting<bool>, default: impl FnOnce(&Findings) -> bool) -> bool {
        self.findings.is_some_and(|findings| self.or(setting, default(findings)))
    }

    /// The model's guards, if they are to be used.
    pub(super) fn guards(&mut self) -> &'a [Guard] {
        let is_guarded = self.switch(setting!(guarded), |findings| findings.needs_guards);
        self.findings.map_or(&[], |findings| findings.guards(is_guarded))
    }

    /// The tilt that the probe has found. The estimator must move its normals by it, and be [weighted](Self::weighted).
    pub(super) fn tilt(&mut self) -> Option<&'a Tilt> {
        let tilted = self.findings?.tilted.as_ref()?;
        self.record(setting!(tilted), true);
        Some(&tilted.tilt)
    }

    /// Calls `next` with `sampler`, weighted if it follows a tilt.
    pub(super) fn weighted(
        &mut self,
        sampler: &dyn Sampler,
        next: impl FnOnce(&mut Self, &dyn Sampler) -> Result<(), Error>,
    ) -> Result<(), Error> {
        match self.findings.and_then(|findings| findings.tilted.as_ref()).filter(|_| self.used.tilted == Some(true)) {
            Some(tilted) => next(self, &Weighted { sampler, tilt: &tilted.tilt }),
            None => next(self, sampler),
        }
    }

    /// Notes the value in use.
    pub(super) fn record<T: Copy>(&mut self, setting: Setting<T>, value: T) -> T {
        *setting(&mut self.used) = Some(value);
        value
    }

    /// The constants of the refinement rule that the caller has set.
    pub(super) fn refinement(&mut self) -> Refinement {
        let mut rule = Refinement::default().gamma(self.or(setting!(gamma), 1));
        rule = self.optional(setting!(strictness)).map_or(rule, |value| rule.strictness(value));
        rule = self.optional(setting!(range)).map_or(rule, |value| rule.range(value));
        rule = self.optional(setting!(confidence)).map_or(rule, |value| rule.confidence(value));
        self.optional(setting!(sigma)).map_or(rule, |value| rule.sigma(value))
    }

    /// Notes r, θ and c.
    pub(super) fn record_constants(&mut self, [strictness, range, confidence]: [f64; 3]) {
        self.record(setting!(strictness), strictness);
        self.record(setting!(range), range);
        self.record(setting!(confidence), confidence);
    }

    pub(super) fn finish(&mut self, task: Task<'_>) -> Result<(), Error> {
        match self.required.beyond(&self.used) {
            Some(parameter) => Err(Error::Unused { parameter }),
            None => (self.visit)(task, self.used, self.executor),
        }
    }

    /// Calls `next` with `sampler`, or with its single-level form if that is asked for.
    pub(super) fn with_levels(
        &mut self,
        sampler: &dyn Sampler,
        next: fn(&mut Self, &dyn Sampler) -> Result<(), Error>,
    ) -> Result<(), Error> {
        if self.or(setting!(single_level), false) {
            next(self, &SingleLevel::new(sampler))
        } else {
            next(self, sampler)
        }
    }

    /// Finishes with the mean of a sampler of paths.
    pub(super) fn path_mean(&mut self, sampler: &dyn Sampler) -> Result<(), Error> {
        self.weighted(sampler, Self::unweighted_path_mean)
    }

    /// The same, for one that needs no further weight.
    pub(super) fn unweighted_path_mean(&mut self, sampler: &dyn Sampler) -> Result<(), Error> {
        self.with_levels(sampler, Self::randomised)
    }

    fn randomised(&mut self, sampler: &dyn Sampler) -> Result<(), Error> {
        if self.used.estimator != Some(Estimator::Randomised) {
            return self.sampled(sampler);
        }
        let randomised = self.executor.measure(|workspace| Randomised::new(sampler, workspace))?;
        self.sampled(&randomised)
    }

    pub(super) fn sampled(&mut self, sampler: &dyn Sampler) -> Result<(), Error> {
        if self.or(setting!(sampling), Sampling::Random) == Sampling::Random {
            return self.finish(Task::Mean(sampler));
        }
        let unsuited =
            Error::invalid("sampling", "random here: Sobol' points need levels of one uniform Brownian path");
        let sobol = Sobol::new(sampler).map_err(|_| unsuited)?;
        let coordinates = self.offered.coordinates.or(self.findings.and_then(Findings::coordinates));
        let sobol = coordinates.map_or(Ok(sobol), |count| sobol.widened(self.record(setting!(coordinates), count)))?;
        let is_extrapolated = self.switch(setting!(extrapolated), |_| true);
        self.finish(Task::Quasi(if is_extrapolated { sobol.extrapolated() } else { sobol }, sampler))
    }

    /// Finishes with a method on paths that runs the driver itself.
    pub(super) fn path_procedure(&mut self, procedure: &dyn Procedure) -> Result<(), Error> {
        let is_random = self.or(setting!(sampling), Sampling::Random) == Sampling::Random;
        require(is_random, "sampling", "random here: this method chooses its own samplers")?;
        self.finish(Task::Procedure(procedure))
    }

    /// Finishes with the VaR or the CVaR of `loss`.
    pub(super) fn risk(&mut self, loss: &dyn Loss, measure: Measure) -> Result<(), Error> {
        let risk = match measure {
            Measure::ValueAtRisk(probability) => {
                Risk::value_at_risk(probability, self.or(setting!(search), Search::Newton))
            }
            Measure::Shortfall(probability) => Risk::conditional_value_at_risk(probability),
            _ => Err(Error::invalid("quantity", "a VaR or a CVaR")),
        };
        self.finish(Task::Risk(loss, risk?))
    }
}
