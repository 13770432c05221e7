//! Sends the paths of a probe into their tails: along lines, and to each gate.

use super::rung::Rung;
use super::tails::{self, Far, JumpLaw, Margin, Sum};
use super::{BEYOND_RESOLVED, Findings, Probe, ProbePaths};
use crate::path::{Crossings, Form, Paths, Payoff, Watch};
use crate::plan::Measure;
use crate::plan::asked::Asked;
use crate::sde::{Scheme, Sde};
use crate::stats::Tails;
use crate::{Error, Executor, risk};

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

impl<M: Sde, P: Payoff> Probe<'_, M, P> {
    /// Calls `work` with the paths that go into the tails.
    fn with_far_paths<R>(
        &self,
        findings: &Findings,
        work: impl FnOnce(ProbePaths<'_, M, P>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let crossings = if self.measure == Measure::Mean { Crossings::Weighted } else { Crossings::Drawn };
        self.with_paths(findings.guards(findings.needs_guards), Scheme::Euler, |paths| {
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

    fn far_tails(&self, findings: &Findings, far: Far, executor: &mut dyn Executor) -> Result<Tails, Error> {
        let depth = findings.depths.resolved + BEYOND_RESOLVED;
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
            let on_lines = executor.measure(|memory| tails::of_paths(paths, depth, far, memory))?;
            tails::with_gates(on_lines, listed.chain(traced), has_more, |(payoff, part, takes_the_highest)| {
                let payoff = Asked::new(payoff, paths.model, Measure::Mean);
                let gate = Margin { paths: Paths::new(paths.model, &payoff, paths.scheme)?, part, takes_the_highest };
                executor.measure(|memory| tails::behind_a_gate(paths, &gate, depth, far, memory))
            })
        })
    }

    /// Whether the size of a payment matters, and not only the side of a threshold on which it lies.
    pub fn weighs_payments(&self) -> bool {
        match self.measure {
            Measure::Mean => self.payoff.form() != Form::Digital,
            Measure::Shortfall(_) | Measure::ValueAtRisk(_) => true,
            Measure::Above(_) | Measure::Below(_) | Measure::Cdf(_) => false,
        }
    }

    /// Measures the tails of a payment whose size matters, and deepens level 0 if they outweigh its `usual` spread.
    pub(super) fn heed_tails(
        &self,
        findings: &mut Findings,
        usual: &Rung,
        executor: &mut dyn Executor,
    ) -> Result<(), Error> {
        // Only a quantile that has not varied needs its tails, and the judge asks for those.
        if !self.weighs_payments() || matches!(self.measure, Measure::ValueAtRisk(_)) {
            return Ok(());
        }
        let tails = self.tails(findings, risk::Probe::Value, executor)?;
        findings.tails = tails;
        let outweighs = tails.variance() > usual.amount_spread() * usual.amount_spread();
        if outweighs && tails.is_of_an_event {
            // The usual paths say nothing of a coefficient that only rare ones meet.
            let [_, coefficients] = self.sums(findings, executor)?;
            let switches = coefficients.is_some_and(|sum| sum.gates > 0)
                || self.gates.listed.iter().any(|gate| matches!(gate, Gate::OnTheWay(_)));
            let is_exact = usual.has_exact_states && self.payoff.watch() == Watch::Nothing && !switches;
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
