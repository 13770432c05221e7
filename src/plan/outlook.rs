//! The mean of a payoff given the path up to a horizon, as a nested model (Giles and Haji-Ali, "Sub-sampling and Other Considerations for
//! Efficient Risk Estimation in Large Portfolios").
//!
//! A scenario is the Brownian path and the events up to the horizon, which a bridge gives on any grid. A term of some level walks to the
//! horizon on that level's steps, and on from there with numbers of its own. So the corrections remove the bias of the steps on both sides.

use super::asked::Asked;
use super::path_estimators::takes_milstein;
use super::probe::Probe;
use super::{Findings, Measure, Probed};
use crate::brownian::Bridge;
use crate::error::require;
use crate::math::{Lanes, power_of_two, sqrt, vectorised};
use crate::nested::{LEVELS, Nested, Order, Telescope, Unbiased};
use crate::path::{Company, Crossings, Form, Paths, Payoff, Walker, Watch, draw_leading, most_initial_depth};
use crate::random::{Draws, Streams};
use crate::sde::{SLACK, Scheme, Sde};
use crate::solve::{Estimator, Method};
use crate::stats::Tails;
use crate::workspace::{copy, row};
use crate::{Error, Executor, Simd, Term, Workspace};

/// The streams of a scenario have this level, which no term has.
const OF_A_SCENARIO: u32 = 63;
/// The memory of a walker is found by trial, from so many numbers on.
const LEAST_SCRATCH: usize = 128;

type Walked<'a, M, P> = Paths<'a, Probed<'a, M>, Asked<'a, P>>;

struct Outlook<'a, M, P> {
    model: &'a Probed<'a, M>,
    payoff: &'a P,
    findings: Findings,
    scheme: Scheme,
    /// That of a correction's fine path.
    company: Company,
    /// log₂ of the steps of level 0, and how many of those lie before the horizon.
    head_start: u32,
    steps_before: u64,
    /// The numbers that a path carries, and those that a walker needs.
    numbers: usize,
    scratch: usize,
}

/// What a scenario keeps.
struct Kept<T> {
    /// The uniform from which its streams come.
    source: T,
    /// What takes the normals of those streams to the scenario's own: those of each step of level 0, and the leading ones of the events.
    of_the_steps: T,
    of_the_events: T,
    /// The path at the horizon, on the first level.
    path: T,
}

impl<'a, M: Sde, P: Payoff> Probe<'a, M, P> {
    /// The model whose loss is the mean payment, given the path up to `horizon`. That must lie on the clock's grid.
    pub(super) fn outlook(
        &self,
        horizon: f64,
        executor: &mut dyn Executor,
    ) -> Result<impl Nested + use<'a, M, P>, Error> {
        let Self { model, payoff, .. } = *self;
        let findings = self.findings(&Method::new().with_estimator(Estimator::Uniform), executor)?;
        if !findings.depths.is_resolvable {
            return Err(Error::Unresolvable);
        }
        let clock = model.dated(&[]).clock;
        let own_time = |step: u32| clock.own_time(model.maturity() * f64::from(step) / f64::from(clock.steps));
        let step = (1..clock.steps).find(|&step| (own_time(step) - horizon).abs() <= 2.0 * SLACK * model.maturity());
        let step = step.ok_or(Error::invalid("horizon", "a time between 0 and the maturity"))?;
        let takes_pairs = !self.with_paths(&[], Scheme::Euler, |paths| Ok(paths.can_run_on_own_time()))?;
        let head_start = findings.depths.first.max(clock.steps.ilog2() + u32::from(takes_pairs && step % 2 == 1));
        require(
            head_start <= most_initial_depth(Watch::Nothing),
            "horizon",
            "left out if paths need more than 65,536 steps",
        )?;
        let is_euler = findings.scheme == Scheme::Euler;
        let is_smooth = payoff.form() == Form::Continuous && payoff.watch() == Watch::Nothing;
        let has_a_twin = is_euler
            && findings.suits_milstein
            && !takes_milstein(model, None)
            && is_smooth
            && model.events().is_none_or(|events| events.can_be_refined());
        let is_milstein = has_a_twin || (is_euler && takes_milstein(model, Some(&findings)));
        let scheme = if is_milstein { Scheme::Milstein } else { findings.scheme };
        let mut outlook = Outlook {
            model,
            payoff,
            findings,
            scheme,
            company: if has_a_twin { Company::Antithetic } else { Company::Coarse(scheme) },
            head_start,
            steps_before: u64::from(step) << head_start >> clock.steps.ilog2(),
            numbers: 0,
            scratch: 0,
        };
        [outlook.numbers, outlook.scratch] = executor.measure(|workspace| outlook.measure_a_walker(workspace))?;
        Unbiased::new(outlook, Tails { work: findings.work, ..findings.tails }, executor)
    }
}

impl<M: Sde, P: Payoff> Outlook<'_, M, P> {
    fn with_paths<R>(&self, work: impl FnOnce(Walked<'_, M, P>) -> R) -> R {
        let model = self.model.dated(self.findings.guards(self.findings.needs_guards));
        let payoff = Asked::new(self.payoff, &model, Measure::Mean);
        work(Paths::checked_before(&model, &payoff, self.scheme, self.head_start).with_crossings(Crossings::Weighted))
    }

    /// The numbers of a path, and those that the deepest walker needs on one lane. On more lanes it needs no more for each.
    fn measure_a_walker(&self, mut workspace: Workspace<'_>) -> Result<[usize; 2], Error> {
        let mut size = LEAST_SCRATCH;
        loop {
            let memory = &mut Workspace::new(workspace.lend().take(size)?, Simd::SCALAR);
            let numbers = self.with_paths(|paths| {
                Walker::<_, _, 1>::new(paths, LEVELS as u32, self.company, &mut memory.lend())
                    .map(|mut walker| walker.numbers())
            });
            // The scratch may have to skip to the start of a cache line.
            size += size / 4;
            if numbers != Err(Error::OutOfMemory) {
                return numbers.map(|numbers| [numbers, size]);
            }
        }
    }

    fn kinds_of_jumps(&self) -> usize {
        self.model.events().map_or(0, |events| events.jumps.len())
    }

    fn lengths(&self) -> Kept<usize> {
        let of_the_events = self.model.dated(&[]).events().map_or(0, |events| events.leading_normals());
        Kept { source: 1, of_the_steps: self.model.noises(), of_the_events, path: self.numbers }
    }

    fn parts<'k, T>(&self, mut kept: &'k [T]) -> Kept<&'k [T]> {
        let Kept { source, of_the_steps, of_the_events, path } = self.lengths();
        let [source, of_the_steps, of_the_events, path] =
            [source, of_the_steps, of_the_events, path].map(|length| kept.split_off(..length).unwrap_or_default());
        Kept { source, of_the_steps, of_the_events, path }
    }

    /// Sets `path` to that of a scenario at the horizon, on the steps of `level`. It walks alone: beside a finer path it would borrow from
    /// that one's bridges, and the terms would telescope only in the mean over all scenarios.
    #[inline(never)]
    fn walk_to_the_horizon<const N: usize>(
        &self,
        level: u32,
        (any, kept): (&Streams<N>, &Kept<&[Lanes<N>]>),
        path: &mut [Lanes<N>],
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let streams = &any.offshoot(kept.source.first().unwrap_or(&Lanes::ZERO)).of_level(OF_A_SCENARIO);
        let moves =
            |step: u64, noise: usize| kept.of_the_steps.get(noise).copied().filter(|_| step < self.steps_before);
        self.with_paths(|paths| {
            let mut walker = Walker::<_, _, N>::new(paths, level, Company::Alone, &mut workspace.lend())?;
            copy(walker.moves_of_events(), kept.of_the_events);
            walker.reset();
            walker.take_up(streams);
            walker.walk_steps(streams, 0..self.steps_before << level, &mut |bridge, group, _| {
                bridge.load(streams, group);
                bridge.shift(self.head_start, streams.simd(), &moves);
            });
            walker.store(path);
            walker.check_events()
        })
    }

    /// A scenario's first normals set where its Brownian motions are at the horizon, so that they can be tilted and searched.
    #[inline(never)]
    fn draw<const N: usize>(
        &self,
        level: u32,
        draws: &mut Draws<'_, N>,
        kept: &mut [Lanes<N>],
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let noises = self.model.noises();
        let (drawn, path) = kept.split_at_mut_checked(kept.len().saturating_sub(self.numbers)).unwrap_or_default();
        let [source, moves @ ..] = drawn else { return Err(Error::OutOfMemory) };
        let (of_the_steps, of_the_events) = moves.split_at_mut_checked(noises).unwrap_or_default();
        *source = draws.uniform();
        let streams = &draws.streams().offshoot(source).of_level(OF_A_SCENARIO);
        let steps = self.steps_before as f64;
        let deviation = sqrt(self.model.maturity() * power_of_two(-(self.head_start as i32)));
        of_the_steps.fill_with(|| draws.normal() * (1.0 / sqrt(steps)));
        let mut memory = workspace.lend();
        let mut bridge = Bridge::<N>::new(noises, self.model.maturity(), self.head_start, &mut memory)?;
        let size = bridge.group_steps() as u64;
        for step in 0..self.steps_before {
            bridge.load(streams, step / size);
            for (moved, &increment) in
                of_the_steps.iter_mut().zip(row(bridge.increments(), (step % size) as usize, noises))
            {
                *moved -= increment * (1.0 / (deviation * steps));
            }
        }
        draw_leading(streams, noises, of_the_events);
        of_the_events.iter_mut().for_each(|moved| *moved = draws.normal() - *moved);
        self.walk_to_the_horizon(level, (streams, &self.parts(drawn)), path, workspace)
    }

    /// The first normals of a first term set how long it waits for a jump, and how far its Brownian motions move after the horizon.
    #[inline(never)]
    fn walk_on<const N: usize>(
        &self,
        order: Order,
        draws: &mut Draws<'_, N>,
        kept: &[Lanes<N>],
        mut workspace: Workspace<'_>,
    ) -> Result<[Lanes<N>; 2], Error> {
        let streams = draws.streams();
        let kept = self.parts(kept);
        let is_first = order.term == Term::Base;
        let mut workspace = workspace.lend();
        let rests: &mut [Lanes<N>] = workspace.take(if is_first { self.model.noises() } else { 0 })?;
        let waits: &mut [Lanes<N>] = workspace.take(if is_first { self.kinds_of_jumps() } else { 0 })?;
        let (company, starts) = if is_first {
            (Company::Alone, [kept.path; 3])
        } else {
            let (fine, coarse) = (workspace.take(self.numbers)?, workspace.take(self.numbers)?);
            self.walk_to_the_horizon(order.level, (streams, &kept), fine, workspace.lend())?;
            self.walk_to_the_horizon(order.level - 1, (streams, &kept), coarse, workspace.lend())?;
            (self.company, [&*fine, &*coarse, &*fine])
        };
        let first = self.steps_before << order.level;
        let steps = (1 << (self.head_start + order.level)) - first;
        self.with_paths(|paths| {
            let mut walker = Walker::<_, _, N>::new(paths, order.level, company, &mut workspace.lend())?;
            let deviation = sqrt(steps as f64 * walker.h);
            let mut sums = [Lanes::ZERO; 2];
            let mut terms = [Lanes::ZERO; 3];
            let mut own = *streams;
            vectorised!(streams.simd(), Lanes<N>, {
                for copy in 0..u64::from(order.count) {
                    own.select(|lane| streams.samples()[lane] + copy);
                    draws.start(copy);
                    for wait in waits.iter_mut() {
                        *wait = draws.normal();
                    }
                    for rest in rests.iter_mut() {
                        *rest = draws.normal() * deviation;
                    }
                    let mut later = steps;
                    walker.resume(starts, first, (&own, waits), &mut |bridge, group, steps| {
                        later -= steps.len() as u64;
                        if is_first { bridge.draw_given(steps, later, rests, draws) } else { bridge.load(&own, group) }
                    });
                    walker.terms(&mut terms);
                    sums[0] += terms[0];
                    sums[1] += terms[1];
                }
            });
            walker.check_events().map(|()| sums)
        })
    }
}

impl<M: Sde, P: Payoff> Telescope for Outlook<'_, M, P> {
    fn sizes(&self) -> [usize; 2] {
        let Kept { source, of_the_steps, of_the_events, path } = self.lengths();
        [
            source + of_the_steps + of_the_events + path,
            2 * self.numbers + of_the_steps + self.kinds_of_jumps() + self.scratch,
        ]
    }

    fn scenario<const N: usize>(
        &self,
        level: u32,
        draws: &mut Draws<'_, N>,
        kept: &mut [Lanes<N>],
        workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        self.draw(level, draws, kept, workspace)
    }

    fn terms<const N: usize>(
        &self,
        order: Order,
        draws: &mut Draws<'_, N>,
        kept: &[Lanes<N>],
        workspace: Workspace<'_>,
    ) -> Result<[Lanes<N>; 2], Error> {
        self.walk_on(order, draws, kept, workspace)
    }

    fn work(&self, level: u32, term: Term) -> u64 {
        let before = self.scenario_work(level);
        let after = self.with_paths(|paths| paths.work(level)) - before;
        let twin = if self.company == Company::Antithetic { after } else { 0 };
        if term == Term::Base { after } else { 3 * (before + after) / 2 + twin }
    }

    fn scenario_work(&self, level: u32) -> u64 {
        self.with_paths(|paths| paths.step_work()) * (self.steps_before << level)
    }
}
