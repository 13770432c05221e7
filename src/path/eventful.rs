//! The walker's steps where a model has events.
//!
//! A pair of fine steps is cut into stretches at each lane's candidates for a jump (Xia and Giles, "Multilevel Path Simulation for
//! Jump-Diffusion SDEs"). Over a stretch the fine path takes two steps, which meet on the grid and of which one may be empty. The coarse
//! path takes one. A lane that has no step to take is left exactly as it was, so no result depends on the other lanes.

use super::step::{Interval, Pair, Part, Step, Tools};
use super::timeline::Timeline;
use super::walker::parts_of;
use super::watch::{AnyWatcher, Watcher, any, choose};
use super::{Form, Monitor, Path, Paths, Payoff, Walker, Watch};
use crate::Error;
use crate::estimators::JumpCount;
use crate::events::Events;
use crate::math::{Lanes, Real, vectorised};
use crate::random::Streams;
use crate::sde::{Noise, Sde};
use crate::tilt::moves_of;
use crate::workspace::row;

/// Above 0 on the lanes of `path` that still run.
#[inline(always)]
fn runs<const N: usize>(path: &Path<'_, N>, watch: Watch) -> Lanes<N> {
    if watch == Watch::Stop { *path.track.statistic } else { Lanes::constant(1.0) }
}

/// Tells `watcher` of an event that the lanes where `was_due` is above 0 have had.
#[inline(never)]
fn after_event<P: Payoff, const N: usize>(
    watcher: AnyWatcher<N>,
    monitor: &mut Monitor<'_, P, N>,
    timeline: &mut Timeline<'_, N>,
    path: &mut Path<'_, N>,
    [time, was_due]: [&Lanes<N>; 2],
) {
    if watcher.is_idle() {
        return;
    }
    let is_partial = was_due.0.contains(&0.0);
    if is_partial {
        timeline.save(path);
    }
    vectorised!(monitor.simd, Lanes<N>, watcher.after_event(monitor, path, time));
    if is_partial {
        timeline.restore(path, was_due);
    }
}

impl<M: Sde, P: Payoff, const N: usize> Walker<'_, M, P, N> {
    /// Starts the events of `streams`, on paths that have been reset.
    #[inline(never)]
    pub(super) fn begin_events(&mut self, events: &Events<'_>, streams: &Streams<N>) {
        let watcher = self.watcher();
        let Some(timeline) = &mut self.timeline else { return };
        if let Some(tilt) = self.problem.tilt() {
            let moves = timeline.moves.iter_mut().take(tilt.frame.own_normals());
            moves.enumerate().for_each(|(index, moved)| *moved = moves_of(&self.ways, index));
        }
        timeline.begin(events, streams);
        for (index, path) in self.paths.iter_mut().enumerate() {
            let has_started = timeline.start(events, index, path.states);
            let at_once = [f64::NEG_INFINITY, events.latest_date_at(0.0)];
            if timeline.keep_dates(events, at_once, index, path.states, &Lanes::constant(1.0)) || has_started {
                vectorised!(self.simd, Lanes<N>, watcher.start(&mut self.monitor, path, events.clock.maturity()));
            }
        }
    }

    /// As [`walk_pair`](Self::walk_pair).
    #[inline(never)]
    pub(super) fn walk_among_events(&mut self, events: &Events<'_>, streams: &Streams<N>, first: u64, place: usize) {
        let m = self.problem.model.noises();
        let first = first + 2 * place as u64;
        let depth = self.paths.first().map_or(0, |path| path.depth);
        let last = first + self.bridge.group_steps().min(2) as u64;
        let times = [first, first + 1, last].map(|step| step as f64 * self.h);
        let Some(timeline) = &mut self.timeline else { return };
        let own_times = if events.schedules.is_empty() { times } else { times.map(|time| events.latest_date_at(time)) };
        timeline.enter(times, [2 * place, 2 * place + 1].map(|step| row(self.bridge.increments(), step, m)));
        for number in 0.. {
            let Some(timeline) = &mut self.timeline else { return };
            let ends_in_a_jump = timeline.cut(events, streams);
            let stage =
                Stage { first, is_the_first: number == 0, position: first / 2 + (number << depth), times, own_times };
            self.walk_stretch_between_events(events, streams, &stage);
            if !ends_in_a_jump {
                break;
            }
            self.take_jumps(events, streams);
        }
    }

    #[inline(never)]
    fn walk_stretch_between_events(&mut self, events: &Events<'_>, streams: &Streams<N>, stage: &Stage) {
        let Paths { model, payoff, .. } = self.problem;
        let depth = self.paths.first().map_or(0, |path| path.depth);
        let mut draws = [Lanes::ZERO; 4];
        self.watcher().draw(streams, depth, stage.position, &mut draws);
        let Some(timeline) = &mut self.timeline else { return };
        timeline.draw_extremes(streams, stage.position);
        let Some(stretch) = timeline.take_stretch() else { return };
        let pair = &Pair {
            streams,
            draws: &draws,
            first: stretch.increments(Part::First),
            second: stretch.increments(Part::Second),
            h: self.h,
            maturity: model.maturity(),
            uneven: Some(stretch.lengths),
        };
        // Two bridges that both pass through the middle of a coarse step would depend on each other, as those of a fine step do not.
        let coupled_walls = match (payoff.watch(), model.noise()) {
            (Watch::Nothing, Noise::Diagonal) => events.walls.len(),
            (Watch::Nothing, _) => 1,
            _ => 0,
        };
        let tools = &mut Tools { stepper: &mut self.stepper, monitor: &mut self.monitor, scratch: self.scratch };
        for (index, path) in self.paths.iter_mut().enumerate() {
            let watcher = AnyWatcher::of(payoff, path.scheme, self.variants);
            for (offset, &part) in parts_of(index).iter().enumerate() {
                let span = if part == Part::Whole { 2 } else { 1 };
                let interval = Interval {
                    start: stretch.time(offset),
                    length: stretch.lengths.length(part),
                    end: stretch.time(offset + span),
                };
                let number = ((stage.first + offset as u64) / span as u64).max(u64::from(!stage.is_the_first));
                let cell = [stage.times[offset % 3], stage.times[(offset + span) % 3]];
                let step = Step { number, cell, interval, dw: stretch.increments(part), pair, part };
                if any(step.interval.length) {
                    take_step(events, watcher, tools, timeline, path, &step, coupled_walls);
                }
                let period = [stage.own_times[offset % 3], stage.own_times[(offset + span) % 3]];
                if !events.schedules.is_empty() {
                    let is_due =
                        vectorised!(self.simd, Lanes<N>, stretch.arrives(offset + span) * runs(path, payoff.watch()));
                    if timeline.keep_dates(events, period, index, path.states, &is_due) {
                        after_event(watcher, tools.monitor, timeline, path, [step.interval.end, &is_due]);
                    }
                }
            }
        }
        timeline.return_stretch(stretch);
    }

    /// Takes the candidates at which the last stretch has ended.
    #[inline(never)]
    fn take_jumps(&mut self, events: &Events<'_>, streams: &Streams<N>) {
        let watcher = self.watcher();
        let watch = self.problem.payoff.watch();
        let Some(timeline) = &mut self.timeline else { return };
        let time = timeline.now();
        let any_runs = self.paths.iter().fold(Lanes::ZERO, |sum, path| sum + runs(path, watch));
        for (kind, stream) in events.streams().enumerate() {
            let Some(is_due) = timeline.draw_candidate(kind, &stream, streams, &any_runs) else { continue };
            for path in &mut self.paths {
                let is_due = vectorised!(self.simd, Lanes<N>, choose(&is_due, &runs(path, watch), &Lanes::ZERO));
                timeline.jump(events, kind, &stream, path.states, &is_due);
                after_event(watcher, &mut self.monitor, timeline, path, [&time, &is_due]);
            }
        }
    }

    /// Whether the walks so far have kept to what their events need.
    #[inline(always)]
    pub fn check_events(&self) -> Result<(), Error> {
        self.own_timeline().and_then(|timeline| timeline.fault).map_or(Ok(()), Err)
    }

    /// The candidates for a jump that the first `live` lanes have had.
    #[inline(always)]
    pub(super) fn candidates(&self, live: usize) -> u64 {
        self.own_timeline().map_or(0, |timeline| timeline.candidates(live))
    }

    /// `margin`, or less in size if the path has come nearer than that to an edge on a date.
    #[inline(always)]
    pub fn heed_edges(&self, path: usize, margin: &mut Lanes<N>) {
        if let Some(timeline) = self.own_timeline() {
            timeline.heed_edges(path, self.problem.payoff.form() != Form::Continuous, margin);
        }
    }

    /// What is added to the leading normals of the events in each walk from now on.
    pub fn moves_of_events(&mut self) -> &mut [Lanes<N>] {
        self.timeline.as_mut().map_or(&mut [], |timeline| timeline.moves)
    }

    /// In the next walk, one `kind` of jump has as many candidates as are exceeded with the chance that `normal` is.
    pub fn fix_the_count(&mut self, kind: usize, normal: &Lanes<N>) {
        let (Some(timeline), Some(events)) = (&mut self.timeline, self.problem.model.events()) else { return };
        let mean = events.streams().nth(kind).map_or(0.0, |stream| stream.rate * events.clock.maturity());
        let law = JumpCount::new(mean, 0);
        timeline.fix_the_count(kind, &Lanes(normal.0.map(|normal| law.at(normal))));
    }

    /// From now on each path has a candidate for each kind of jump, however rare that is.
    pub fn hasten_jumps(&mut self) {
        self.timeline.iter_mut().for_each(|timeline| timeline.is_hastened = true);
    }

    /// Asking the model's type keeps the code of events out of other programs.
    #[inline(always)]
    fn own_timeline(&self) -> Option<&Timeline<'_, N>> {
        self.timeline.as_ref().filter(|_| self.problem.model.events().is_some())
    }
}

/// Where a stretch lies.
struct Stage {
    /// The number of the pair's first fine step.
    first: u64,
    /// Whether it is the first of its pair.
    is_the_first: bool,
    /// The address of its draws.
    position: u64,
    /// The pair's start, middle and end: in the solver's time, and in the model's.
    times: [f64; 3],
    own_times: [f64; 3],
}

/// One step, on the lanes where it is not empty, and what the walls do to it.
#[inline(never)]
fn take_step<M: Sde, P: Payoff, const N: usize>(
    events: &Events<'_>,
    watcher: AnyWatcher<N>,
    tools: &mut Tools<'_, '_, M, P, N>,
    timeline: &mut Timeline<'_, N>,
    path: &mut Path<'_, N>,
    step: &Step<'_, N>,
    coupled_walls: usize,
) {
    let is_partial = !events.jumps.is_empty() && step.interval.length.0.contains(&0.0);
    if is_partial || !events.walls.is_empty() {
        timeline.save(path);
    }
    if !events.walls.is_empty() {
        tools.stepper.coefficients(step.interval.start, path.states, timeline.coefficients());
    }
    vectorised!(tools.monitor.simd, Lanes<N>, watcher.step(tools, path, step));
    if !events.walls.is_empty() {
        let runs = runs(path, tools.monitor.watch());
        timeline.keep_inside(events, path.states, step, &runs, coupled_walls);
        after_event(watcher, tools.monitor, timeline, path, [step.interval.end, &Lanes::constant(1.0)]);
    }
    if is_partial {
        timeline.restore(path, step.interval.length);
    }
}
