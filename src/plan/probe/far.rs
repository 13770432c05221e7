//! Sends the paths of a probe into their tails: along lines, and to each gate.

use super::tails::{self, Far, JumpLaw, Margin, Sum};
use super::{BEYOND_RESOLVED, Findings, Probe, ProbePaths};
use crate::math::power_of_two;
use crate::path::{Crossings, Form, Paths, Payoff};
use crate::plan::Measure;
use crate::plan::asked::Asked;
use crate::plan::path_estimators::takes_milstein;
use crate::sde::{Scheme, Sde};
use crate::stats::Tails;
use crate::{Error, Executor, risk};

/// Corrections with this share of a payment's variance are rounding.
const EXACT: f64 = 1e-16;

/// A payoff that pays the margin of a condition, behind which a rare, large payment may lie.
#[derive(Clone, Copy, Debug)]
pub enum Gate<P> {
    /// A part of the payment counts if it holds where the path ends.
    AtTheEnd(P),
    /// A part of a coefficient counts whenever it holds.
    OnTheWay(P),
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

struct Counted<'a> {
    sum: Sum<'a>,
    gates: usize,
    has_more: bool,
}

pub(super) fn far_depth(findings: &Findings) -> u32 {
    (findings.depths.resolved + BEYOND_RESOLVED).max(tails::LEAST_DEPTH)
}

fn outweigh(tails: &Tails, usual_spread: f64) -> bool {
    tails.variance() > usual_spread * usual_spread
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
    pub fn tails_with(&self, findings: &Findings, jumps: JumpLaw, executor: &mut dyn Executor) -> Result<Tails, Error> {
        self.far_tails(findings, Far { jumps: Some(jumps), ..Far::of(risk::Probe::Value) }, executor)
    }

    /// The sums that the code is traced in, each with the number of its gates and whether it has more.
    fn sums<'s>(
        &'s self,
        findings: &'s Findings,
        executor: &mut dyn Executor,
    ) -> Result<[Option<Counted<'s>>; 2], Error> {
        let Some(code) = self.code else { return Ok([None, None]) };
        let mut counted = |is_of_coefficients| {
            let sum = Sum { code, is_of_coefficients, guards: findings.guards(true) };
            executor.measure(|memory| sum.count(memory)).map(|(gates, has_more)| Some(Counted { sum, gates, has_more }))
        };
        Ok([counted(false)?, counted(true)?])
    }

    /// If the payment's tails outweigh its usual spread, they may carry the corrections too, whose few samples would miss them.
    fn far_tails(&self, findings: &Findings, far: Far, executor: &mut dyn Executor) -> Result<Tails, Error> {
        let tails = self.search(findings, far, executor)?;
        let payment = if far.probe == risk::Probe::Value { &tails } else { &findings.tails };
        if findings.heston.is_some() || !outweigh(payment, findings.usual_spread) {
            return Ok(tails);
        }
        let corrections = self.search(findings, Far { is_a_correction: true, ..far }, executor)?;
        let of_a_correction = corrections.variance() * power_of_two(far_depth(findings) as i32 + 1);
        Ok(Tails { of_a_correction, ..tails.besides(corrections) })
    }

    fn search(&self, findings: &Findings, far: Far, executor: &mut dyn Executor) -> Result<Tails, Error> {
        let depth = far_depth(findings);
        let sums = self.sums(findings, executor)?;
        let sums = sums.iter().flatten();
        let has_more = self.gates.has_more || sums.clone().any(|sum| sum.has_more);
        let parts = sums.flat_map(|&Counted { sum, gates, .. }| (0..gates).map(move |number| (sum, number)));
        let traced = parts.map(|part| (self.payoff, Some(part), part.0.is_of_coefficients));
        let listed = self.gates.listed.iter().map(|gate| match gate {
            Gate::AtTheEnd(margin) => (margin, None, false),
            Gate::OnTheWay(margin) => (margin, None, true),
        });
        self.with_far_paths(findings, |paths| {
            let takes_milstein =
                far.is_a_correction && paths.scheme == Scheme::Euler && takes_milstein(self.model, Some(findings));
            let paths = if takes_milstein { paths.with_scheme(Scheme::Milstein) } else { paths };
            let on_lines = executor.measure(|memory| tails::of_paths(paths, depth, far, memory))?;
            tails::with_gates(on_lines, listed.chain(traced), has_more, |(payoff, part, takes_the_highest)| {
                let payoff = Asked::new(payoff, paths.model, Measure::Mean);
                let gate = Margin { paths: Paths::new(paths.model, &payoff, paths.scheme)?, part, takes_the_highest };
                executor.measure(|memory| tails::behind_a_gate(paths, &gate, depth, far, memory))
            })
        })
    }

    /// Whether a coefficient is known to have a condition on the states.
    pub(super) fn has_switching_terms(&self, findings: &Findings, executor: &mut dyn Executor) -> Result<bool, Error> {
        let [_, coefficients] = self.sums(findings, executor)?;
        let is_listed = self.gates.listed.iter().any(|gate| matches!(gate, Gate::OnTheWay(_)));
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
