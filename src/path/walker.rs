//! The one path loop: walks a fine path, and its company, along one Brownian path.

use super::dated::NUMBERS_OF_A_STEP;
use super::step::{Interval, Pair, Part, Step, Tools};
use super::timeline::Timeline;
use super::watch::{AnyWatcher, Corridor, Variants, Watcher};
use super::{Monitor, Path, Paths, Payoff};
use crate::brownian::Bridge;
use crate::events::Events;
use crate::math::{Lanes, Real, power_of_two, vectorised};
use crate::random::Streams;
use crate::sde::{Scheme, Sde, Stepper};
use crate::tilt::{Way, moves_of};
use crate::workspace::row;
use crate::{Error, Job, Recorder, Simd, Workspace};

pub(crate) const FINE: usize = 0;
pub(crate) const COARSE: usize = 1;
pub(crate) const TWIN: usize = 2;

/// The paths that walk beside the fine one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Company {
    Alone,
    /// A path with half the steps, under this scheme.
    Coarse(Scheme),
    /// A coarse path, and a fine twin that takes each two increments in the other order.
    Antithetic,
}

impl Company {
    /// A coarse path if the job has a coarse term.
    pub fn of(job: &Job, scheme: Scheme) -> Self {
        if job.coarse_level().is_some() { Self::Coarse(scheme) } else { Self::Alone }
    }

    /// How many paths walk, with the fine one.
    fn paths(self) -> usize {
        match self {
            Self::Alone => 1,
            Self::Coarse(_) => 2,
            Self::Antithetic => 3,
        }
    }
}

/// The steps that the path with this `index` takes over a pair.
#[inline(always)]
pub(super) fn parts_of(index: usize) -> &'static [Part] {
    match index {
        FINE => &[Part::First, Part::Second],
        COARSE => &[Part::Whole],
        _ => &[Part::Second, Part::First],
    }
}

pub(crate) struct Walker<'a, M, P, const N: usize> {
    pub problem: Paths<'a, M, P>,
    pub stepper: Stepper<'a, M, Lanes<N>>,
    pub monitor: Monitor<'a, P, N>,
    pub bridge: Bridge<'a, N>,
    /// Those of [`FINE`], [`COARSE`] and [`TWIN`] that walk.
    pub paths: heapless::Vec<Path<'a, N>, 3>,
    /// The model's coefficients, or what else the watcher needs.
    pub scratch: &'a mut [Lanes<N>],
    /// The length of a fine step.
    pub h: f64,
    /// No path is walked for more groups.
    pub(super) most_groups: u64,
    pub variants: Variants<N>,
    /// Those of the present samples, under a tilt.
    pub ways: [Way<'a>; N],
    /// If the model has events.
    pub(super) timeline: Option<Timeline<'a, N>>,
    pub simd: Simd,
}

impl<'a, M: Sde, P: Payoff, const N: usize> Walker<'a, M, P, N> {
    /// A walker whose fine path has the problem's scheme, and its steps of `depth`.
    pub fn new(
        problem: Paths<'a, M, P>,
        depth: u32,
        company: Company,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        Self::build(problem, depth, company, false, workspace)
    }

    /// As [`new`](Self::new), with a scratch that holds the model's coefficients and a monitor that can load them.
    pub fn with_loadings(
        problem: Paths<'a, M, P>,
        depth: u32,
        company: Company,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        Self::build(problem, depth, company, true, workspace)
    }

    fn build(
        problem: Paths<'a, M, P>,
        depth: u32,
        company: Company,
        caller_loads: bool,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let Paths { model, payoff, scheme, .. } = problem;
        let depth = depth + problem.head_start;
        let coarse_scheme = if let Company::Coarse(coarse) = company { coarse } else { scheme };
        let mut paths = heapless::Vec::<Path<'a, N>, 3>::new();
        for index in 0..company.paths() {
            let scheme = if index == COARSE { coarse_scheme } else { scheme };
            let depth = if index == COARSE { depth.saturating_sub(1) } else { depth };
            let _ = paths.push(Path::new(model.states(), scheme, depth, workspace)?);
        }
        let bridge = Bridge::new(model.noises(), model.maturity(), depth, workspace)?;
        let variants = Variants { crossings: problem.crossings, ..Variants::default() };
        let watcher = AnyWatcher::of(payoff, scheme, variants);
        if watcher.notes(payoff) > 0 {
            for path in &mut paths {
                path.track.notes = workspace.take(watcher.notes(payoff))?;
            }
        }
        let mut monitor = Monitor::new(payoff, workspace)?;
        if matches!(watcher, AnyWatcher::Crossings(_)) {
            monitor.corridor = Corridor::of(model, payoff, workspace.lend())?;
        }
        let scratch = if caller_loads || watcher.loads() {
            monitor.make_room_for_loadings(model, workspace)?;
            watcher.scratch(model).max(model.states() * (model.noises() + 1))
        } else {
            watcher.scratch(model)
        };
        let scratch =
            if problem.can_run_on_own_time() { scratch.max(NUMBERS_OF_A_STEP + model.noises()) } else { scratch };
        let timeline = match (model.events(), paths.first_mut()) {
            (Some(events), Some(path)) => Some(Timeline::new(&events, model.noises(), path, workspace)?),
            _ => None,
        };
        Ok(Self {
            problem,
            timeline,
            bridge,
            stepper: Stepper::new(model, &[scheme, coarse_scheme], workspace)?,
            monitor,
            paths,
            scratch: workspace.take(scratch)?,
            variants,
            ways: [&[]; N],
            most_groups: u64::MAX,
            h: model.maturity() * power_of_two(-(depth as i32)),
            simd: workspace.simd(),
        })
    }

    /// The watcher of the fine path. Those of the others differ from it only in their scheme.
    #[inline(always)]
    pub(super) fn watcher(&self) -> AnyWatcher<N> {
        AnyWatcher::of(self.problem.payoff, self.problem.scheme, self.variants)
    }

    /// Samples a job whose terms are those of whole paths.
    pub fn sample(&mut self, job: &Job, out: &mut Recorder<'_>) -> Result<(), Error> {
        self.sample_with(job, out, |walker, streams, terms| {
            walker.walk(streams);
            walker.terms(terms);
            0
        })
    }

    /// Samples a job. `batch` sets the terms, and returns the steps that each sample took beyond one walk.
    pub fn sample_with(
        &mut self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut batch: impl FnMut(&mut Self, &Streams<N>, &mut [Lanes<N>; 3]) -> u64,
    ) -> Result<(), Error> {
        let mut terms = [Lanes::ZERO; 3];
        job.for_each_batch(self.simd, |streams| {
            let extra = batch(self, streams, &mut terms);
            self.check_events()?;
            out.add_work(self.work(out.live(streams)));
            out.push_lanes(streams, &terms[FINE], &terms[COARSE], self.problem.step_work().saturating_mul(extra))
        })
    }

    /// Turns to the Brownian paths of `streams`.
    #[inline(always)]
    pub fn take_up(&mut self, streams: &Streams<N>) {
        self.bridge.restart();
        if let Some(tilt) = self.problem.tilt() {
            self.ways = tilt.ways(streams);
        }
        if let Some(events) = self.problem.model.events() {
            self.begin_events(&events, streams);
        }
    }

    /// Loads a group of those paths.
    #[inline(always)]
    pub fn load(&mut self, streams: &Streams<N>, group: u64) {
        self.bridge.load(streams, group);
        if let Some(frame) = self.problem.tilt().map(|tilt| tilt.frame) {
            let index = |window: u64, noise: usize| frame.own_normals() + window as usize * frame.noises + noise;
            let ways = &self.ways;
            self.bridge.shift(frame.halvings, self.simd, &|window, noise| Some(moves_of(ways, index(window, noise))));
        }
    }

    /// Those that are walked at most.
    #[inline(always)]
    pub(super) fn groups(&self) -> u64 {
        self.bridge.groups().min(self.most_groups)
    }

    /// Loads each group of the bridge in turn, for as long as `visit` returns true. It gets the number of the group's
    /// first step, and whether the group is the last.
    pub fn drive(&mut self, streams: &Streams<N>, mut visit: impl FnMut(&mut Self, u64, bool) -> bool) {
        self.take_up(streams);
        for group in 0..self.groups() {
            self.load(streams, group);
            if !visit(self, group * self.bridge.group_steps() as u64, group + 1 == self.bridge.groups()) {
                break;
            }
        }
    }

    /// Walks the paths of `streams` from 0 to the maturity.
    pub fn walk(&mut self, streams: &Streams<N>) {
        self.walk_observed(streams, |_, _| ());
    }

    /// As [`walk`](Self::walk). After each group, `observe` gets the walker and the number of groups that are done.
    pub fn walk_observed(&mut self, streams: &Streams<N>, mut observe: impl FnMut(&Self, u64)) {
        self.reset();
        self.drive(streams, |walker, first, _| {
            walker.walk_loaded(streams, first);
            observe(walker, first / walker.bridge.group_steps().max(1) as u64 + 1);
            !walker.has_stopped()
        });
    }

    /// Walks the loaded group, which starts at fine step `first`, with all that the payoff watches.
    #[inline(always)]
    pub fn walk_loaded(&mut self, streams: &Streams<N>, first: u64) {
        let is_interrupted = self.problem.model.events().is_some_and(|events| events.interrupt_the_steps());
        if self.watcher().is_idle() && !is_interrupted {
            self.walk_group(first, 0);
        } else if self.problem.can_run_on_own_time() {
            self.walk_on_own_time(first, 0..self.bridge.group_steps());
        } else {
            (0..self.bridge.group_steps().div_ceil(2)).for_each(|pair| self.walk_pair(streams, first, pair));
        }
    }

    /// Walks each path up to its last step, for a payoff that watches nothing.
    pub fn walk_to_last_step(&mut self, streams: &Streams<N>) {
        self.reset();
        self.drive(streams, |walker, first, last| {
            walker.walk_group(first, usize::from(last));
            true
        });
    }

    /// What is left of a path after [`walk_to_last_step`](Self::walk_to_last_step).
    pub fn last_step(&self, path: usize) -> LastStep<'_, N> {
        LastStep::of(&self.bridge, self.problem.model, self.h, path)
    }

    /// Puts every path at the model's initial state.
    #[inline(never)]
    pub fn reset(&mut self) {
        let model = self.problem.model;
        vectorised!(self.simd, Lanes<N>, {
            let watcher = self.watcher();
            for path in &mut self.paths {
                for (index, state) in path.states.iter_mut().enumerate() {
                    *state = Lanes::constant(model.initial(index));
                }
                watcher.start(&mut self.monitor, path, model.maturity());
            }
        });
    }

    /// Whether no path will move again.
    pub fn has_stopped(&self) -> bool {
        let watcher = self.watcher();
        self.paths.iter().all(|path| watcher.has_stopped(path))
    }

    /// The steps of the loaded group, which starts at fine step `first`, but for the last `spared` of each path.
    #[inline(never)]
    pub fn walk_group(&mut self, first: u64, spared: usize) {
        fn all_but<T>(increments: &[T], count: usize) -> &[T] {
            increments.get(..increments.len().saturating_sub(count)).unwrap_or_default()
        }
        vectorised!(self.simd, Lanes<N>, {
            let time = Lanes::constant(first as f64 * self.h);
            let h = Lanes::constant(self.h);
            let m = self.problem.model.noises();
            for (index, path) in self.paths.iter_mut().enumerate() {
                match index {
                    FINE => {
                        let increments = all_but(self.bridge.increments(), spared * m);
                        self.stepper.advance(path.scheme, &time, &h, path.states, increments);
                    }
                    COARSE => {
                        let increments = all_but(self.bridge.coarse_increments(), spared * m);
                        self.stepper.advance(path.scheme, &time, &(h * 2.0), path.states, increments);
                    }
                    _ => {
                        for step in 0..self.bridge.group_steps() {
                            let increment = row(self.bridge.increments(), step ^ 1, m);
                            self.stepper.advance(path.scheme, &(time + h * step as f64), &h, path.states, increment);
                        }
                    }
                }
            }
        });
    }

    /// Fine steps 2·`place` and the next of the loaded group, and the coarse step over them, one by one.
    #[inline(never)]
    pub fn walk_pair(&mut self, streams: &Streams<N>, first: u64, place: usize) {
        let Paths { model, payoff, .. } = self.problem;
        if let Some(events) = model.events().filter(Events::interrupt_the_steps) {
            return self.walk_among_events(&events, streams, first, place);
        }
        let m = model.noises();
        let first = first + 2 * place as u64;
        let depth = self.paths.first().map_or(0, |path| path.depth);
        let fine_steps = self.bridge.group_steps().min(2);
        vectorised!(self.simd, Lanes<N>, {
            let mut draws = [Lanes::ZERO; 4];
            self.watcher().draw(streams, depth, first / 2, &mut draws);
            let pair = &Pair {
                streams,
                draws: &draws,
                first: row(self.bridge.increments(), 2 * place, m),
                second: row(self.bridge.increments(), 2 * place + 1, m),
                h: self.h,
                maturity: model.maturity(),
                uneven: None,
            };
            let tools = &mut Tools { stepper: &mut self.stepper, monitor: &mut self.monitor, scratch: self.scratch };
            for (index, path) in self.paths.iter_mut().enumerate() {
                let watcher = AnyWatcher::of(payoff, path.scheme, self.variants);
                for (offset, &part) in parts_of(index).iter().enumerate().take(fine_steps) {
                    let dw = match part {
                        Part::First => pair.first,
                        Part::Second => pair.second,
                        Part::Whole => row(self.bridge.coarse_increments(), place, m),
                    };
                    // Both count fine steps.
                    let start = first + offset as u64;
                    let span = if part == Part::Whole { 2 } else { 1 };
                    let cell = [start as f64 * pair.h, (start + span) as f64 * pair.h];
                    let interval = Interval {
                        start: &Lanes::constant(cell[0]),
                        length: &Lanes::constant(span as f64 * pair.h),
                        end: &Lanes::constant(cell[1]),
                    };
                    watcher.step(tools, path, &Step { number: start / span, cell, interval, dw, pair, part });
                }
            }
        });
    }

    /// The payoff's amount and margin at the end of a path.
    pub fn outcome(&mut self, path: usize, amount: &mut Lanes<N>, margin: &mut Lanes<N>) {
        if let Some(path) = self.paths.get_mut(path) {
            self.monitor.outcome(path.track.time, path.states, path.track.statistic, amount, margin);
        }
    }

    /// What a path pays.
    pub fn value(&mut self, path: usize, value: &mut Lanes<N>) {
        let watcher = self.watcher();
        if let Some(path) = self.paths.get(path) {
            watcher.value(&mut self.monitor, path, value);
        }
    }

    /// Sets the terms to what the fine path pays, or with a twin their mean, and to what the coarse path pays.
    pub fn terms(&mut self, terms: &mut [Lanes<N>; 3]) {
        for (path, term) in terms.iter_mut().enumerate().take(self.paths.len()) {
            self.value(path, term);
        }
        if self.paths.len() > TWIN {
            vectorised!(self.simd, Lanes<N>, terms[FINE] = (terms[FINE] + terms[TWIN]) * 0.5);
        }
    }

    /// The work of the last walk on the first `live` lanes.
    pub fn work(&self, live: usize) -> u64 {
        let watcher = self.watcher();
        let mut work = 0u64;
        for path in &self.paths {
            let steps = watcher.steps_taken(path, live, self.problem.model.maturity()) + self.candidates(live);
            work = work.saturating_add(self.problem.with_scheme(path.scheme).step_work().saturating_mul(steps));
        }
        work
    }
}

/// The last step of a path.
pub(crate) struct LastStep<'a, const N: usize> {
    pub start: f64,
    pub length: f64,
    /// The increment over the part of it that the fine path has already walked. It is empty for the fine path itself.
    pub known: &'a [Lanes<N>],
}

impl<'a, const N: usize> LastStep<'a, N> {
    /// [`Walker::last_step`], for callers that hold other parts of the walker.
    pub fn of(bridge: &'a Bridge<'_, N>, model: &impl Sde, h: f64, path: usize) -> Self {
        let length = if path == COARSE { 2.0 * h } else { h };
        let last_but_one = row(bridge.increments(), bridge.group_steps().saturating_sub(2), model.noises());
        Self { start: model.maturity() - length, length, known: if path == COARSE { last_but_one } else { &[] } }
    }
}
