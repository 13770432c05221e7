//! Looks at a problem from the fine end, before any method is chosen.
//!
//! The driver extrapolates upward from coarse levels, and those cannot see what they do not resolve. A few fine paths
//! can. Their seed is fixed, so the findings belong to the problem and are independent of every run.

mod ascent;
mod domain;
mod extremes;
mod far;
mod findings;
mod gauge;
mod heston;
mod horizon;
mod ladder;
mod landmarks;
mod narrow;
mod oblique;
mod pulses;
mod rarity;
mod rung;
mod tails;
mod tilt;
mod units;
mod wells;

pub(super) use far::outweigh;
pub use far::{Gate, Gates};
pub use findings::Findings;
pub use horizon::Horizon;
pub(super) use rarity::Rarity;
pub(crate) use tails::Code;
pub use tails::Viewer;
pub(super) use tails::{
    JumpLaw, Normals, Summand, of_a_nested_model, of_a_sum, show_scenarios, spread_of_a_nested_model,
};
pub(super) use tilt::seek_for_scenarios;

use super::asked::Asked;
use super::choice::unless_unsuited;
use super::{Measure, Probed};
use crate::estimators::preintegration;
use crate::path::{Crossings, Paths, Payoff, Watch};
use crate::sde::{Dependence, Guard, Scheme, Sde, reads_time};
use crate::solve::Method;
use crate::{Error, Executor};
use domain::{Domain, Singularity};
use ladder::{Depths, Ladder};
use rung::{Order, Rung};

/// A model with more states has no guards, and only so many of its states are compared.
const MOST_STATES: usize = 64;
/// A model that needs no guards gets them all the same if its plain paths need this depth, and each state has a logarithm.
const DEPTH_WORTH_LOGARITHMS: u32 = 4;
/// A step of four stages pays if Euler's scheme needs this depth on level 0.
const DEPTH_WORTH_STAGES: u32 = 3;
/// The best scheme is tried this many depths beyond the first, where the sum's middle levels are.
const TRIED_BEYOND: u32 = 3;
/// Paths in the tails, and those that tell what the maturity cuts off, go this many depths beyond the resolved one.
const BEYOND_RESOLVED: u32 = 1;
/// Where the edge of an event lies on a root of the noise, the level means stay level for long before they fall: up to about
/// 32 steps. The four to which the bias is fitted must come after that.
const DEPTH_AT_A_STICKY_EDGE: u32 = 8;
/// A barrier that is not clear by this depth, where every sum may end, leaves the weak rate in doubt. By the depth above, the
/// means of any barrier have risen far enough to show that.
const CLEAR_AT_ONCE: u32 = 4;

/// The probe of a payoff on the paths of a model.
#[derive(Debug)]
pub(super) struct Probe<'a, M, P> {
    pub model: &'a Probed<'a, M>,
    pub payoff: &'a P,
    pub measure: Measure,
    pub gates: Gates<'a, Gate<P>>,
    /// The two again, if their gates are to be traced.
    pub code: Option<&'a dyn Code>,
}

type ProbePaths<'a, M, P> = Paths<'a, Probed<'a, M>, Asked<'a, P>>;

impl<'a, M: Sde, P: Payoff> Probe<'a, M, P> {
    pub fn new(model: &'a Probed<'a, M>, payoff: &'a P, measure: Measure) -> Self {
        Self { model, payoff, measure, gates: Gates::NONE, code: None }
    }

    /// Calls `work` with the paths under `guards` and `scheme`.
    pub fn with_paths<R>(
        &self,
        guards: &[Guard],
        scheme: Scheme,
        work: impl FnOnce(ProbePaths<'_, M, P>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let model = self.model.dated(guards);
        let payoff = Asked::new(self.payoff, &model, self.measure);
        let paths = Paths::new(&model, &payoff, Scheme::Euler)?.with_scheme(scheme).with_crossings(Crossings::Weighted);
        work(paths)
    }

    /// What a method with the `wanted` settings needs to know.
    pub fn findings(&self, wanted: &Method, executor: &mut dyn Executor) -> Result<Findings, Error> {
        self.model.peaks.refusal.map_or(Ok(()), Err)?;
        let mut findings = Findings::NONE;
        let domain = self.map_domain(&mut findings, executor)?;
        let mut ladder = Ladder::new(self.shape(executor)?);
        let events = self.model.events();
        let has_walls = events.is_some_and(|events| !events.walls.is_empty());
        findings.has_constant_noise =
            !has_walls && executor.measure(|memory| Dependence::of(self.model.given(), memory))?.has_constant_noise;
        let takes_stages =
            wanted.leaves_the_steps_open() && self.suits_stages(&mut ladder, &findings, &domain, wanted, executor)?;
        if takes_stages || wanted.scheme == Some(Scheme::RungeKutta) {
            findings.scheme = Scheme::RungeKutta;
        }
        let depths = self.depths(&mut ladder, &mut findings, &domain, executor)?;
        let depths = self.resolving_the_narrow(depths, &findings, executor)?;

        let tried = (depths.first + TRIED_BEYOND).min(depths.finest);
        let best_scheme = if findings.scheme == Scheme::Euler { Scheme::Milstein } else { findings.scheme };
        let best = ladder.walk(tried, &mut self.walk_as(false, &findings, best_scheme, executor))?;
        // Outliers among the errors betray a singularity that lies on no axis, unless a jump or a wall explains them.
        let has_flips = events.is_some_and(|events| !events.can_be_refined());
        let has_outliers = !best.has_even_errors && !has_flips && !findings.needs_guards && !self.model.is_built_in();
        findings.needs_guards |= has_outliers;
        let meets = |test: fn(&Singularity) -> bool| domain.has_within_reach(&findings.guards, test);
        let suits_milstein = best.is_finite() && !meets(|found| found.is_steep);
        let has_sticky_edge = meets(|found| found.is_on_the_edge);
        let clear_depth = self.with_paths(&[], Scheme::Euler, |paths| {
            executor.measure(|memory| narrow::depth_of_a_barrier(paths, memory))
        })?;
        // Each level reaches nearer to a sink, and may find as much there as the last one did.
        let has_a_sink = self.model.peaks.has_a_sink;
        let least_last_depth = if has_sticky_edge || has_a_sink {
            DEPTH_AT_A_STICKY_EDGE
        } else {
            clear_depth.min(DEPTH_AT_A_STICKY_EDGE)
        };
        // The bridge of a minimum does not know of the walls, and passes them.
        let watches_a_wall = has_walls && matches!(self.payoff.watch(), Watch::Minimum | Watch::Barrier);
        let is_rough = has_a_sink
            || watches_a_wall
            || clear_depth > CLEAR_AT_ONCE
            || meets(|_| true)
            || has_outliers
            || domain.has_oblique_edge;
        findings.depths = depths;
        findings.suits_milstein = suits_milstein;
        findings.usual_spread = best.amount_spread();
        findings.rarity = if self.measure.is_a_mean() { best.rarity } else { Rarity::NONE };
        findings.rarity.has_dates = events.is_some_and(|events| !events.schedules.is_empty());
        self.heed_tails(&mut findings, executor)?;
        let mut findings = Findings {
            is_rough,
            has_sticky_edge,
            least_last_depth,
            has_even_errors: suits_milstein && best.has_even_errors && !findings.needs_guards && !has_sticky_edge,
            watches: self.payoff.watch() != Watch::Nothing || findings.rarity.has_dates,
            has_a_noisy_margin: self.has_a_noisy_margin(executor)?,
            has_smooth_events: events.is_none_or(|events| events.are_smooth()),
            is_decided: (domain.is_knocked_out || !best.has_noise)
                && events.is_none_or(|events| events.leading_normals() == 0),
            ..findings
        };
        self.heed_other_ways(&mut findings, wanted, executor)?;
        Ok(Findings { work: ladder.work.saturating_add(findings.tails.work), ..findings })
    }

    /// `depths`, or deeper ones if the formulas have something narrow.
    fn resolving_the_narrow(
        &self,
        depths: Depths,
        findings: &Findings,
        executor: &mut dyn Executor,
    ) -> Result<Depths, Error> {
        let guards = findings.guards(!self.model.is_built_in());
        let wells = executor.measure(|memory| wells::resolving_depth(self.model.given(), guards, memory))?;
        let walls = self
            .with_paths(&[], Scheme::Euler, |paths| executor.measure(|memory| narrow::depth_of_walls(paths, memory)))?;
        let pulses = executor.measure(|memory| pulses::resolving_depth(self.model, memory))?;
        Ok(depths.resolved_at(wells.max(walls).max(pulses), self.payoff.watch()))
    }

    /// That of a risk measure is the loss.
    fn has_a_noisy_margin(&self, executor: &mut dyn Executor) -> Result<bool, Error> {
        let measure = if self.measure.is_a_mean() { self.measure } else { Measure::Above(0.0) };
        let direction = Self::new(self.model, self.payoff, measure).with_paths(&[], Scheme::Euler, |paths| {
            executor.measure(|memory| preintegration::with_direction(paths, memory, |_| ()))
        });
        Ok(unless_unsuited(direction)?.is_some())
    }

    /// Whether [`Scheme::RungeKutta`] has its order, and Euler's scheme needs the steps that make it worth its stages.
    fn suits_stages(
        &self,
        ladder: &mut Ladder,
        findings: &Findings,
        domain: &Domain,
        wanted: &Method,
        executor: &mut dyn Executor,
    ) -> Result<bool, Error> {
        // The last stage of a step would read beyond a jump in time, or on a pole.
        let clock = self.model.dated(&[]).clock;
        let is_smooth = clock.is_plain() && !self.model.peaks.is_steep && !domain.has_edges && !domain.has_oblique_edge;
        if !(findings.has_constant_noise && is_smooth && findings.guards.iter().all(Guard::only_tames)) {
            return Ok(false);
        }
        // Far out in a tail, a small error of the paths is a large one of the chance. A constant drift leaves none.
        if wanted.tilted == Some(true) {
            return Ok(!executor.measure(|memory| Dependence::of(self.model.given(), memory))?.has_constant_drift);
        }
        let plain = ladder.walk(DEPTH_WORTH_STAGES, &mut self.walk(&Findings::NONE, Scheme::Euler, executor))?;
        Ok(!plain.states_resemble)
    }

    /// Sets the guards of `findings` but for their reach, and whether the formulas alone show that they are needed.
    fn map_domain(&self, findings: &mut Findings, executor: &mut dyn Executor) -> Result<Domain, Error> {
        let states = self.model.states();
        findings.guarded_states = if states <= MOST_STATES { states } else { 0 };
        let guards = findings.guards.get_mut(..findings.guarded_states).unwrap_or_default();
        let domain =
            self.with_paths(&[], Scheme::Euler, |paths| executor.measure(|memory| Domain::map(paths, guards, memory)))?;
        findings.needs_guards = domain.has_edges || (domain.grows_fast && !self.model.is_built_in());
        Ok(domain)
    }

    /// Brings the `findings` of a problem that differs from this one by a number to this one's formulas.
    pub fn refit(&self, findings: &mut Findings, executor: &mut dyn Executor) -> Result<(), Error> {
        if findings.heston.is_some() {
            let own = self.heston_findings(|_| true, executor)?.and_then(|own| own.heston);
            findings.heston = Some(own.ok_or(Error::invalid("model", "Heston's on both sides of the number"))?);
        } else if findings.needs_guards {
            let reaches = findings.guards.map(|guard| guard.reach);
            self.map_domain(findings, executor)?;
            findings.guards.iter_mut().zip(reaches).for_each(|(guard, reach)| guard.reach = reach);
        }
        Ok(())
    }

    /// Sets the reach of each guard, and then climbs.
    fn climb(
        &self,
        ladder: &mut Ladder,
        findings: &mut Findings,
        executor: &mut dyn Executor,
    ) -> Result<Depths, Error> {
        let reaches = ladder.reaches(&mut self.walk(findings, findings.scheme, executor))?;
        findings.guards.iter_mut().zip(reaches).for_each(|(guard, reach)| guard.reach = reach);
        // That rung had guards without a reach.
        ladder.lowest = ladder.lowest.filter(|_| !findings.needs_guards);
        ladder.climb(&mut self.walk(findings, findings.scheme, executor))
    }

    /// Finds the depths, and turns the guards on if plain paths overflow, or if logarithms save most of the steps.
    fn depths(
        &self,
        ladder: &mut Ladder,
        findings: &mut Findings,
        domain: &Domain,
        executor: &mut dyn Executor,
    ) -> Result<Depths, Error> {
        let stray = self.with_paths(&[], Scheme::Euler, |paths| Ok(paths.stray_index))?;
        ladder.is_impatient = !findings.needs_guards && findings.guards.iter().any(|guard| guard.rests[1]);
        let mut depths = self.climb(ladder, findings, executor);
        if core::mem::take(&mut ladder.is_impatient) && matches!(depths, Err(Error::Undefined { .. })) {
            findings.needs_guards = true;
            depths = self.climb(ladder, findings, executor);
        }
        let depths = depths.map_err(|error| match (error, stray) {
            (Error::Undefined { .. }, Some(stray)) => stray.error(),
            // Steps that are too long for the mean reversion overflow just as a model that explodes does.
            (Error::Undefined { .. }, _) if self.model.is_too_stiff() => Error::Unresolvable,
            _ => error,
        })?;
        if findings.needs_guards || !domain.is_logarithmic || depths.first < DEPTH_WORTH_LOGARITHMS {
            return Ok(depths);
        }
        findings.needs_guards = true;
        let guarded = ladder.climb(&mut self.walk(findings, findings.scheme, executor))?;
        findings.needs_guards = guarded.first + 1 < depths.first;
        Ok(if findings.needs_guards { guarded } else { depths })
    }

    /// Walks a rung of some depth and count, under `scheme` and the guards that the `findings` ask for.
    fn walk(
        &self,
        findings: &Findings,
        scheme: Scheme,
        executor: &mut dyn Executor,
    ) -> impl FnMut(u32, u64) -> Result<Rung, Error> {
        self.walk_as(true, findings, scheme, executor)
    }

    /// The same, on paths that have the model's own law unless it `hastens_jumps`.
    fn walk_as(
        &self,
        hastens_jumps: bool,
        findings: &Findings,
        scheme: Scheme,
        executor: &mut dyn Executor,
    ) -> impl FnMut(u32, u64) -> Result<Rung, Error> {
        let (crossings, range) = match self.measure {
            Measure::Cdf(range) => (Crossings::Drawn, range),
            Measure::ValueAtRisk(_) | Measure::Shortfall(_) => (Crossings::Drawn, [f64::MIN, f64::MAX]),
            _ => (Crossings::Weighted, [f64::MIN, f64::MAX]),
        };
        move |depth, count| {
            self.with_paths(findings.guards(findings.needs_guards), scheme, |paths| {
                let paths = paths.with_crossings(crossings);
                executor.measure(|workspace| Rung::walk(paths, Order { depth, count, range, hastens_jumps }, workspace))
            })
        }
    }

    fn shape(&self, executor: &mut dyn Executor) -> Result<ladder::Shape, Error> {
        Ok(ladder::Shape {
            watch: self.payoff.watch(),
            reads_time: executor.measure(|workspace| reads_time(self.model, workspace))?,
            drops_levels: !matches!(self.measure, Measure::Cdf(_)),
            least_depth: self.model.dated(&[]).clock.steps.ilog2(),
        })
    }

    /// What the maturity cuts off, if the path can stop.
    pub fn horizon(&self, findings: &Findings, executor: &mut dyn Executor) -> Result<Option<Horizon>, Error> {
        if self.payoff.watch() != Watch::Stop {
            return Ok(None);
        }
        self.with_paths(findings.guards(findings.needs_guards), findings.scheme, |paths| {
            let depth = far::far_depth(findings);
            let horizon = executor.measure(|workspace| Horizon::measure(paths, depth, workspace))?;
            Ok(horizon.map(|horizon| if self.measure == Measure::Mean { horizon } else { horizon.without_growth() }))
        })
    }
}
