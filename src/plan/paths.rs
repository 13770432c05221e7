//! A quantity of the paths of an SDE.

use super::asked::Asked;
use super::builder::setting;
use super::choice::named;
use super::path_candidates::{among_events, by_findings, by_structure, random, refines, splits, takes};
use super::path_estimators::{EULER_FIRST, Subject, takes_milstein};
use super::probe::Probe;
use super::task::Task;
use super::{Builder, Candidates, Code, Findings, Gate, Gates, Horizon, Measure, Probed, Problem, Row, Viewer};
use crate::cdf::{self, Cdf};
use crate::error::{require, suited};
use crate::estimators::{Refinement, STRATA, SquareRoot};
use crate::math::sqrt;
use crate::nested::Nested;
use crate::path::{Crossings, Paths, Payoff, Watch, stops_at_walls};
use crate::risk::{self, PathLoss, SplitLoss};
use crate::sde::Scheme::{Euler, Milstein, RungeKutta};
use crate::sde::Sde;
use crate::solve::Estimator::{self, *};
use crate::solve::Method;
use crate::stats::Tails;
use crate::{Error, Estimate, Executor, Warning, Workspace};
use core::ops::Range;

/// The bias is fitted to the last corrections, so a sum is believed if so many of them compare resolved depths.
const RESOLVED_CORRECTIONS: u32 = 2;

/// A measure of what a payoff pays. Without `EVERY_ESTIMATOR`, only those that are candidates are compiled.
#[derive(Debug)]
pub struct PathProblem<'a, M, P, const EVERY_ESTIMATOR: bool = true> {
    probe: Probe<'a, M, P>,
    row: &'a [P],
}

impl<'a, M: Sde, P: Payoff, const EVERY_ESTIMATOR: bool> PathProblem<'a, M, P, EVERY_ESTIMATOR> {
    /// The problem.
    pub fn new(model: &'a Probed<'a, M>, payoff: &'a P, measure: Measure) -> Self {
        Self { probe: Probe::new(model, payoff, measure), row: &[] }
    }

    /// The same problem, whose probe looks behind `gates` too.
    #[must_use]
    pub fn with_gates(self, gates: Gates<'a, Gate<P>>) -> Self {
        Self { probe: Probe { gates, ..self.probe }, ..self }
    }

    /// The same problem, for a [`Row`](super::Row) of these `payoffs`. They must all watch the same number in the same way.
    #[must_use]
    pub fn with_row(self, payoffs: &'a [P]) -> Self {
        Self { row: payoffs, ..self }
    }

    /// The nested model whose loss is the mean payment, given the path up to `horizon`. That must be a knot of the model's timing, and
    /// the measure must be the mean.
    pub fn outlook(
        &self,
        horizon: f64,
        executor: &mut dyn Executor,
    ) -> Result<impl Nested + use<'a, M, P, EVERY_ESTIMATOR>, Error> {
        self.probe.outlook(horizon, executor)
    }

    /// Whether it may look behind any gate.
    pub fn heeds_gates(&self) -> bool {
        self.probe.weighs_payments() || self.probe.measure.is_a_mean()
    }

    /// The same problem, whose probe finds its gates in `code`.
    pub(crate) fn traced(self, code: &'a dyn Code) -> Self {
        Self { probe: Probe { code: Some(code), ..self.probe }, ..self }
    }
}

impl<M: Sde, P: Payoff> Probe<'_, M, P> {
    /// Calls `work` with the model and the payoff under the builder's revision and guards.
    pub(super) fn with_subject<R>(
        &self,
        builder: &mut Builder<'_>,
        work: impl FnOnce(Subject<'_, M, Asked<'_, P>>, &mut Builder<'_>) -> R,
    ) -> R {
        let dated = self.model.dated(builder.guards());
        let model = if builder.findings.is_some() { &dated } else { self.model };
        work(Subject { model, payoff: &Asked::new(self.payoff, model, self.measure) }, builder)
    }
}

/// `paths`, which stop between their steps too if they can stop and that is wanted.
fn bridged<'a, M: Sde, P: Payoff>(paths: Paths<'a, M, P>, builder: &mut Builder<'_>) -> Paths<'a, M, P> {
    let is_bridged = stops_at_walls(paths.payoff) && builder.switch(setting!(bridged), |_| true);
    if is_bridged { paths.with_crossings(Crossings::Drawn) } else { paths }
}

fn risk<M: Sde, P: Payoff>(
    subject: Subject<'_, M, P>,
    estimator: Estimator,
    measure: Measure,
    builder: &mut Builder<'_>,
) -> Result<(), Error> {
    let paths = subject.paths(builder, if estimator == Adaptive { EULER_FIRST } else { EULER_FIRST.or_stages() });
    let (paths, refinement) = match estimator {
        Adaptive => (paths?, builder.refinement()),
        Uniform | Splitting => (bridged(paths?, builder), Refinement::default().range(0.0).sigma(0.0)),
        _ => {
            return Err(Error::invalid(
                "estimator",
                "`Adaptive`, `Splitting` or `Uniform` for a risk measure of paths",
            ));
        }
    };
    let loss = PathLoss::new(paths, refinement)?;
    if estimator == Adaptive {
        builder.record_constants(loss.constants());
    }
    if estimator == Splitting { builder.risk(&SplitLoss::new(loss)?, measure) } else { builder.risk(&loss, measure) }
}

/// A CDF has these estimators, under any model.
pub(super) const FOR_A_CURVE: Candidates = Candidates { racing: &[named(Smoothed)], fallbacks: &[] };

pub(super) fn curve_form(estimator: Estimator) -> Result<cdf::Form, Error> {
    match estimator {
        Smoothed => Ok(cdf::Form::Smoothed),
        Integrated => Ok(cdf::Form::Integrated),
        Uniform => Ok(cdf::Form::Plain),
        _ => Err(Error::invalid("estimator", "`Smoothed`, `Integrated` or `Uniform` for a CDF")),
    }
}

/// Whether a sum of `method` that ends on `last_level` is too coarse, or unguarded, for the `findings`.
pub(super) fn is_too_crude(findings: &Findings, method: &Method, last_level: u32) -> bool {
    method.depth_of(last_level) < findings.depths.resolved + RESOLVED_CORRECTIONS
        || (findings.needs_guards && method.guarded != Some(true))
}

impl<M: Sde, P: Payoff, const EVERY_ESTIMATOR: bool> Problem for PathProblem<'_, M, P, EVERY_ESTIMATOR> {
    fn probe(&self, wanted: &Method, limit: Option<f64>, executor: &mut dyn Executor) -> Result<Findings, Error> {
        self.probe.measure.check()?;
        let is_open = wanted.leaves_the_steps_open()
            && wanted.sampling.is_none()
            && wanted.guarded.is_none()
            && wanted.tilted != Some(true);
        let is_wanted = |heston: &SquareRoot| wanted.estimator == Some(ExactVariance) || (is_open && heston.is_rough());
        if let Some(findings) = self.probe.heston_findings(is_wanted, executor)? {
            return Ok(findings);
        }
        let mut findings = self.probe.findings(wanted, executor)?;
        self.probe.seek_a_tilt(&mut findings, wanted, None, limit, executor).map(|()| findings)
    }

    fn tails(&self, findings: &Findings, method: &Method) -> Tails {
        match method.estimator {
            Some(Preintegration) => findings.diluted_tails,
            _ if findings.heston.is_some() && !findings.has_controls => findings.tails.averaged(STRATA as f64),
            _ => findings.tails,
        }
    }

    fn show(
        &self,
        findings: &Findings,
        method: &Method,
        viewer: &mut Viewer<'_>,
        memory: Workspace<'_>,
    ) -> Result<(), Error> {
        let root = findings.typical_root.filter(|_| method.estimator == Some(Preintegration));
        let is_searched = viewer.view.is_diluted == root.is_some() && (root.is_some() || self.probe.weighs_payments());
        if is_searched { self.probe.show(findings, (None, root), viewer, memory) } else { Ok(()) }
    }

    /// A bridge over a long step can pay where no finer path does. The correction that takes this back again may be too rare
    /// to be met, and then shows only as a coarse term that falls short of the level below.
    fn hidden_bias(&self, _: &Findings, method: &Method, estimate: &Estimate) -> f64 {
        let [base, next, ..] = estimate.levels.as_slice() else { return 0.0 };
        let is_inconsistent = estimate.warnings.contains(&Warning::Inconsistent { level: next.level() });
        if !is_inconsistent || !matches!(method.estimator, Some(Conditional | ExitWeights)) {
            return 0.0;
        }
        let [fine, change] = [next.stats().fine(), next.stats().difference()];
        let unmet = base.stats().fine().mean() - (fine.mean() - change.mean());
        // What was not met is taken to change by the same share as the rest.
        unmet.abs() * if change.variance() < fine.variance() { sqrt(change.variance() / fine.variance()) } else { 1.0 }
    }

    fn candidates(&self, findings: Option<&Findings>) -> Candidates {
        let Probe { model, payoff, measure, .. } = self.probe;
        let payoff = Asked::new(payoff, model, measure);
        let milstein = takes_milstein(model, findings);
        let events = model.events();
        let has_stages = findings.is_some_and(|findings| findings.scheme == RungeKutta);
        match measure {
            _ if findings.is_some_and(|findings| findings.heston.is_some()) => {
                Candidates { racing: const { &[named(ExactVariance)] }, fallbacks: &[] }
            }
            Measure::Cdf(_) if has_stages => {
                Candidates { racing: const { &[random(Smoothed, RungeKutta)] }, fallbacks: &[] }
            }
            Measure::Cdf(_) => FOR_A_CURVE,
            Measure::ValueAtRisk(_)
                if events.is_none() && findings.is_some_and(|findings| splits(findings, milstein)) =>
            {
                let racing: &[Method] = if has_stages {
                    const { &[random(Splitting, RungeKutta)] }
                } else {
                    const { &[random(Splitting, Milstein)] }
                };
                Candidates { racing, fallbacks: const { &[named(Uniform)] } }
            }
            Measure::ValueAtRisk(_) | Measure::Shortfall(_) if has_stages => {
                Candidates { racing: const { &[random(Uniform, RungeKutta)] }, fallbacks: &[] }
            }
            Measure::ValueAtRisk(_) | Measure::Shortfall(_) => {
                let refines = events.is_none()
                    && findings.is_none_or(|findings| refines(findings) && payoff.watch() != Watch::Stop);
                let racing: &[Method] = match (refines, milstein) {
                    (true, true) => const { &[random(Adaptive, Milstein)] },
                    (true, false) => const { &[random(Adaptive, Euler)] },
                    (false, true) => const { &[random(Uniform, Milstein)] },
                    (false, false) => const { &[random(Uniform, Euler)] },
                };
                Candidates { racing, fallbacks: if refines { &[] } else { const { &[named(Adaptive)] } } }
            }
            Measure::Mean | Measure::Above(_) | Measure::Below(_) => match (findings, events) {
                (Some(findings), Some(events)) => among_events(&events, &payoff, milstein, findings),
                (Some(findings), None) => by_findings(payoff.watch(), payoff.form(), milstein, findings),
                (None, _) => by_structure(payoff.watch(), payoff.form(), milstein),
            },
        }
    }

    fn is_in_doubt(&self, findings: &Findings, method: &Method, last_level: u32) -> bool {
        if findings.heston.is_some() {
            return false;
        }
        // The probe's paths stop between their steps, so they say nothing of what other paths miss there.
        let is_weighted = method.estimator == Some(ExitWeights) || method.bridged == Some(true);
        let assumes_too_much = match method.estimator {
            Some(Adaptive) => !findings.has_even_errors,
            // Its duals show nothing of a payoff that jumps at the maturity.
            Some(AdaptiveSteps) => true,
            Some(Preintegration) => findings.has_sticky_edge || findings.has_another_way,
            _ => false,
        };
        let is_short_of_a_barrier =
            self.probe.payoff.watch() == Watch::Barrier && method.depth_of(last_level) < findings.least_last_depth;
        assumes_too_much
            || is_short_of_a_barrier
            || is_too_crude(findings, method, last_level)
            || (stops_at_walls(self.probe.payoff) && !is_weighted)
            || (method.scheme == Some(Milstein) && !findings.suits_milstein)
    }

    fn tails_of_loss(
        &self,
        findings: &Findings,
        _: &Method,
        probe: risk::Probe,
        executor: &mut dyn Executor,
    ) -> Result<Tails, Error> {
        self.probe.tails(findings, probe, executor)
    }

    fn horizon(&self, findings: &Findings, executor: &mut dyn Executor) -> Result<Option<Horizon>, Error> {
        self.probe.horizon(findings, executor)
    }

    fn refit(&self, findings: &mut Findings, executor: &mut dyn Executor) -> Result<(), Error> {
        self.probe.refit(findings, executor)
    }

    fn build_row(&self, outputs: Range<usize>, estimator: Estimator, builder: &mut Builder<'_>) -> Result<(), Error> {
        let payoffs = self.row.get(outputs).filter(|_| self.probe.measure == Measure::Mean).unwrap_or_default();
        self.probe.with_subject(builder, |Subject { model, .. }, builder| {
            let asked = payoffs.iter().take(Row::WIDTH).map(|payoff| Asked::new(payoff, model, Measure::Mean));
            let asked: heapless::Vec<_, { Row::WIDTH }> = asked.collect();
            // The walker's registers must do for each.
            let widest = asked.iter().max_by_key(|payoff| payoff.registers());
            let payoff = widest.ok_or(Error::invalid("quantity", "a row of means"))?;
            Subject { model, payoff }.row(&asked, estimator, builder)
        })
    }

    fn build(&self, estimator: Estimator, builder: &mut Builder<'_>) -> Result<(), Error> {
        let measure = self.probe.measure;
        measure.check()?;
        if let Some(events) = self.probe.model.events() {
            require(builder.findings.is_some(), "revision", "2 for dates, jumps, walls or a random start")?;
            let is_a_curve = matches!(measure, Measure::Cdf(_));
            suited(
                (is_a_curve || takes(estimator, &events, self.probe.payoff.watch()))
                    && builder.offered.finest_scheme.is_none(),
                "this method does not take the problem's dates, jumps, walls or random start",
                "use `Uniform`",
            )?;
        }
        if estimator == ExactVariance {
            // It takes no step of the model's own, and so has no use for its guards.
            let Probe { model, payoff, .. } = self.probe;
            return Subject { model, payoff: &Asked::new(payoff, model, measure) }.exact_variance(builder);
        }
        self.probe.with_subject(builder, |subject, builder| match measure {
            Measure::Cdf(range) => {
                let form = curve_form(estimator)?;
                let paths = subject.paths(builder, subject.low_order(builder).or_stages())?;
                let cdf = Cdf::new(bridged(paths, builder), range, form)?;
                builder.finish(Task::Curve(&cdf))
            }
            Measure::ValueAtRisk(_) | Measure::Shortfall(_) => risk(subject, estimator, measure, builder),
            Measure::Mean | Measure::Above(_) | Measure::Below(_) => {
                subject.mean::<EVERY_ESTIMATOR>(estimator, builder)
            }
        })
    }
}
