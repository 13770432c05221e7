//! Sends the paths of a probe into their tails: along lines, and to each gate.

use super::tails::{self, Counts, Far, JumpLaw, Margin, Spot, Sum, Viewer};
use super::{BEYOND_RESOLVED, Findings, Probe, ProbePaths};
use crate::estimators::Preintegration;
use crate::math::{normal_cdf, power_of_two};
use crate::path::{Crossings, Form, Paths, Payoff};
use crate::plan::asked::Asked;
use crate::plan::choice::unless_unsuited;
use crate::plan::path_candidates::may_integrate;
use crate::plan::path_estimators::takes_milstein;
use crate::plan::{Measure, Probed};
use crate::sde::{Scheme, Sde};
use crate::solve::{Estimator, Method};
use crate::stats::Tails;
use crate::{Error, Executor, Workspace, risk};

/// A term that is off by this share of the usual one is no mere error of the steps. Such terms are left to the
/// driver if they add less than the second share.
const ANOTHER_WAY: f64 = 0.5;
const SLIGHT: f64 = 1e-6;
/// Corrections with this share of a payment's variance are rounding.
const EXACT: f64 = 1e-16;

/// A payoff that pays the margin of a condition, behind which a rare, large payment may lie.
#[derive(Clone, Copy, Debug)]
pub enum Gate<P> {
    /// A part of the payment counts if it holds where the path ends.
    AtTheEnd(P),
    /// A part of a coefficient counts whenever it holds.
    OnTheWay(P),
    /// A part of an action counts if it holds on a date of the schedule that has so many after it.
    OnDates(P, usize),
}

/// The conditions of a problem's formulas.
#[derive(Debug)]
pub struct Gates<'a, G> {
    /// Those that can be climbed to.
    pub listed: &'a [G],
    /// Whether others were left out.
    pub has_more: bool,
}

impl<G> Gates<'_, G> {
    /// No condition at all.
    pub const NONE: Self = Self { listed: &[], has_more: false };
}

impl<G> Clone for Gates<'_, G> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<G> Copy for Gates<'_, G> {}

type Behind<'a, M, P> =
    &'a mut dyn for<'p> FnMut(&Margin<'p, Probed<'p, M>, Asked<'p, P>>, &mut dyn Executor) -> Result<Tails, Error>;

#[derive(Clone, Copy)]
struct Counted<'a> {
    sum: Sum<'a>,
    gates: usize,
    has_more: bool,
}

pub(super) fn far_depth(findings: &Findings) -> u32 {
    (findings.depths.resolved + BEYOND_RESOLVED).max(tails::LEAST_DEPTH)
}

pub(in crate::plan) fn outweigh(tails: &Tails, usual_spread: f64) -> bool {
    tails.variance() > usual_spread * usual_spread
}

/// `tails`, with what those of the `corrections` tell.
pub(super) fn with_corrections(tails: Tails, corrections: Tails, findings: &Findings) -> Tails {
    let of_a_correction = corrections.variance() * power_of_two(far_depth(findings) as i32 + 1);
    Tails { of_a_correction, ..tails.besides(corrections) }
}

/// A gate: the payoff that pays its margin, unless that is of a part of a traced sum, and when it counts.
type Listed<'a, P> = (&'a P, Option<(Sum<'a>, usize)>, Counts);

fn with_margin<M: Sde, P: Payoff, R>(
    paths: ProbePaths<'_, M, P>,
    (payoff, part, counts): Listed<'_, P>,
    work: impl for<'p> FnOnce(&Margin<'p, Probed<'p, M>, Asked<'p, P>>) -> Result<R, Error>,
) -> Result<R, Error> {
    let payoff = Asked::new(payoff, paths.model, Measure::Mean);
    work(&Margin { paths: Paths::new(paths.model, &payoff, paths.scheme)?, part, counts })
}

impl<M: Sde, P: Payoff> Probe<'_, M, P> {
    /// Calls `work` with the paths that go into the tails.
    fn with_far_paths<R>(
        &self,
        findings: &Findings,
        work: impl FnOnce(ProbePaths<'_, M, P>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let crossings = if self.measure == Measure::Mean { Crossings::Weighted } else { Crossings::Drawn };
        self.with_paths(findings.guards(findings.needs_guards), findings.scheme, |paths| {
            work(paths.with_crossings(crossings))
        })
    }

    /// The tails of `probe` of the payment.
    pub fn tails(&self, findings: &Findings, probe: risk::Probe, executor: &mut dyn Executor) -> Result<Tails, Error> {
        self.far_tails(findings, Far::of(probe), executor)
    }

    /// The tails of the payment on paths that have `jumps` too.
    pub fn tails_with(
        &self,
        findings: &Findings,
        jumps: JumpLaw<'_>,
        executor: &mut dyn Executor,
    ) -> Result<Tails, Error> {
        self.far_tails(findings, Far { jumps: Some(jumps), ..Far::of(risk::Probe::Value) }, executor)
    }

    /// The sums that the code is traced in, each with the number of its gates and whether it has more.
    fn sums<'s>(
        &'s self,
        findings: &'s Findings,
        mut workspace: Workspace<'_>,
    ) -> Result<[Option<Counted<'s>>; 2], Error> {
        let Some(code) = self.code else { return Ok([None, None]) };
        let mut counted = |is_of_coefficients| {
            let sum = Sum { code, is_of_coefficients, guards: findings.guards(true) };
            sum.count(workspace.lend()).map(|(gates, has_more)| Some(Counted { sum, gates, has_more }))
        };
        Ok([counted(false)?, counted(true)?])
    }

    /// Those that were given, and then those of the traced `sums`.
    fn all_gates<'s>(&'s self, sums: [Option<Counted<'s>>; 2]) -> impl Iterator<Item = Listed<'s, P>> {
        let parts = sums
            .into_iter()
            .flatten()
            .flat_map(|Counted { sum, gates, .. }| (0..gates).map(move |number| (sum, number)));
        let traced = parts.map(|part| {
            (self.payoff, Some(part), if part.0.is_of_coefficients { Counts::OnTheWay } else { Counts::AtTheEnd })
        });
        let listed = self.gates.listed.iter().map(|gate| match gate {
            Gate::AtTheEnd(margin) => (margin, None, Counts::AtTheEnd),
            Gate::OnTheWay(margin) => (margin, None, Counts::OnTheWay),
            Gate::OnDates(margin, later) => (margin, None, Counts::OnDates(*later)),
        });
        listed.chain(traced)
    }

    /// If the payment's tails outweigh its usual spread, they may carry the corrections too, whose few samples would miss them.
    fn far_tails(&self, findings: &Findings, far: Far<'_>, executor: &mut dyn Executor) -> Result<Tails, Error> {
        let tails = self.search(findings, far, executor)?;
        let payment = if far.probe == risk::Probe::Value { &tails } else { &findings.tails };
        if findings.heston.is_some() || !outweigh(payment, findings.usual_spread) {
            return Ok(tails);
        }
        let corrections = self.search(findings, Far { is_a_correction: true, ..far }, executor)?;
        Ok(with_corrections(tails, corrections, findings))
    }

    /// Calls `work` with the paths that look for `far`.
    fn with_searching_paths<R>(
        &self,
        findings: &Findings,
        far: Far<'_>,
        work: impl FnOnce(ProbePaths<'_, M, P>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        self.with_far_paths(findings, |paths| {
            let takes_milstein =
                far.is_a_correction && paths.scheme == Scheme::Euler && takes_milstein(self.model, Some(findings));
            work(if takes_milstein { paths.with_scheme(Scheme::Milstein) } else { paths })
        })
    }

    fn search(&self, findings: &Findings, far: Far<'_>, executor: &mut dyn Executor) -> Result<Tails, Error> {
        let depth = far_depth(findings);
        self.with_searching_paths(findings, far, |paths| {
            let on_lines = executor.measure(|memory| tails::of_paths(paths, depth, far, memory))?;
            self.with_gates(findings, paths, on_lines, executor, &mut |gate, executor| {
                executor.measure(|memory| tails::behind_a_gate(paths, gate, depth, far, memory))
            })
        })
    }

    /// Shows `viewer` its place of the search, on paths with these `jumps`, or of preintegration's term from its typical `root`.
    pub fn show(
        &self,
        findings: &Findings,
        (jumps, root): (Option<JumpLaw<'_>>, Option<f64>),
        viewer: &mut Viewer<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let is_a_correction = viewer.view.is_a_correction;
        if is_a_correction && (findings.heston.is_some() || root.is_some()) {
            return Ok(());
        }
        let far = Far { jumps, root, is_a_correction, ..Far::of(risk::Probe::Value) };
        let kinds = self.model.events().map_or(0, |events| events.jumps.len());
        let gate = match viewer.view.spot {
            Spot::Margin(number) if number >= kinds => {
                self.all_gates(self.sums(findings, workspace.lend())?).nth(number - kinds)
            }
            _ => None,
        };
        let setting = (far_depth(findings), far);
        self.with_searching_paths(findings, far, |paths| match gate {
            Some(gate) => {
                with_margin(paths, gate, |gate| tails::show_paths(paths, Some(gate), setting, viewer, workspace))
            }
            None => tails::show_paths(paths, None, setting, viewer, workspace),
        })
    }

    /// [`tails::with_gates`], for the gates of `paths`.
    pub(super) fn with_gates(
        &self,
        findings: &Findings,
        paths: ProbePaths<'_, M, P>,
        found: Tails,
        executor: &mut dyn Executor,
        behind: Behind<'_, M, P>,
    ) -> Result<Tails, Error> {
        let sums = executor.measure(|memory| self.sums(findings, memory))?;
        let has_more = self.gates.has_more || sums.iter().flatten().any(|sum| sum.has_more);
        tails::with_gates(found, self.all_gates(sums), has_more, |gate| {
            with_margin(paths, gate, |gate| behind(gate, executor))
        })
    }

    /// Whether a coefficient is known to have a condition on the states.
    pub(super) fn has_switching_terms(&self, findings: &Findings, executor: &mut dyn Executor) -> Result<bool, Error> {
        let [_, coefficients] = executor.measure(|memory| self.sums(findings, memory))?;
        let is_listed = self.gates.listed.iter().any(|gate| !matches!(gate, Gate::AtTheEnd(_)));
        Ok(is_listed || coefficients.is_some_and(|sum| sum.gates > 0))
    }

    /// Whether the size of a payment matters, and not only the side of a threshold on which it lies.
    pub fn weighs_payments(&self) -> bool {
        match self.measure {
            Measure::Mean => self.payoff.form() != Form::Digital,
            Measure::Shortfall(_) | Measure::ValueAtRisk(_) => true,
            Measure::Above(_) | Measure::Below(_) | Measure::Cdf(_) => false,
        }
    }

    /// Measures the tails of the term of preintegration, if the `wanted` method may take that. The term is small and smooth on
    /// all usual paths, even if the event has another way in that none of them comes near.
    pub(super) fn heed_other_ways(
        &self,
        findings: &mut Findings,
        wanted: &Method,
        executor: &mut dyn Executor,
    ) -> Result<(), Error> {
        let is_wanted = wanted.estimator.map_or(may_integrate(findings), |named| named == Estimator::Preintegration);
        if !is_wanted || !self.measure.is_a_mean() || wanted.tilted == Some(true) {
            return Ok(());
        }
        let root = self.with_far_paths(findings, |paths| {
            executor.measure(|memory| Ok(Preintegration::new(paths, memory)?.typical_root()))
        });
        let Some(root) = unless_unsuited(root)? else {
            // The run's scheme might pass the check, with a term that no one has searched.
            findings.has_another_way = true;
            return Ok(());
        };
        findings.typical_root = Some(root);
        let tails = self.search(findings, Far { root: Some(root), ..Far::of(risk::Probe::Value) }, executor)?;
        findings.tails.work += tails.work;
        findings.tails.is_partial |= tails.is_partial;
        if outweigh(&tails, tails.spread) {
            findings.diluted_tails = tails;
            let chance = normal_cdf(-root.abs());
            findings.has_another_way = tails.mean_beyond(ANOTHER_WAY * chance) > SLIGHT * chance;
        }
        Ok(())
    }

    /// Measures the tails of a payment whose size matters, and deepens level 0 if they outweigh its usual spread.
    pub(super) fn heed_tails(&self, findings: &mut Findings, executor: &mut dyn Executor) -> Result<(), Error> {
        // Only a quantile that has not varied needs its tails, and the judge asks for those.
        if !self.weighs_payments() || matches!(self.measure, Measure::ValueAtRisk(_)) {
            return Ok(());
        }
        let tails = self.tails(findings, risk::Probe::Value, executor)?;
        findings.tails = tails;
        let outweighs = outweigh(&tails, findings.usual_spread);
        if outweighs && tails.is_of_an_event {
            let is_exact = tails.of_a_correction <= EXACT * tails.variance();
            findings.depths = findings.depths.at_least(if is_exact { 0 } else { tails::DEPTH_FOR_A_GATE });
        } else if outweighs {
            let depth = findings.depths.resolved + BEYOND_RESOLVED;
            let (needed, work) = self.with_far_paths(findings, |paths| {
                executor.measure(|workspace| tails::resolving_depth(paths, depth, &tails, workspace))
            })?;
            findings.depths = findings.depths.at_least(needed);
            findings.tails.work += work;
        }
        Ok(())
    }
}
