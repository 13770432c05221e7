//! The events of one batch of paths. None of this knows the type of the model or of the payoff.

mod arrivals;
mod reflection;
mod stretch;

use super::Path;
use super::step::Step;
use super::watch::{any, choose};
use crate::events::action::{AnyAction, Call, Limits, Target};
use crate::events::{Events, Stream};
use crate::math::{Lanes, Real, entry, vectorised};
use crate::random::Streams;
use crate::sde::{confine, with_walls};
use crate::workspace::copy;
use crate::{Error, Simd, Workspace};
use arrivals::Arrivals;
use bytemuck::cast_slice as numbers;
use bytemuck::cast_slice_mut as numbers_mut;
use reflection::Reflection;
use stretch::Stretch;

/// The distance from an edge of a path that has met none.
const NO_EDGE: f64 = 1e100;

/// Sets `normals` to the first leading ones of the events of a model with so many `noises`.
pub(crate) fn draw_leading<const N: usize>(streams: &Streams<N>, noises: usize, normals: &mut [Lanes<N>]) {
    let mut block = [Lanes::ZERO; 4];
    for (number, normals) in (0..).zip(normals.chunks_mut(block.len())) {
        streams.fill_bridge(noises, number, normals.len(), &mut block);
        copy(normals, &block);
    }
}

/// Runs actions.
struct Actor<'a, const N: usize> {
    /// The states, and then the normals of the event.
    inputs: &'a mut [Lanes<N>],
    registers: &'a mut [Lanes<N>],
    simd: Simd,
}

impl<const N: usize> Actor<'_, N> {
    #[inline(never)]
    fn call<'c>(
        &'c mut self,
        events: &Events<'c>,
        time: &'c Lanes<N>,
        states: &[Lanes<N>],
        normals: &[Lanes<N>],
    ) -> Call<'c> {
        vectorised!(self.simd, Lanes<N>, self.call_in_line(events, time, states, normals))
    }

    #[inline(always)]
    fn call_in_line<'c>(
        &'c mut self,
        events: &Events<'c>,
        time: &'c Lanes<N>,
        states: &[Lanes<N>],
        normals: &[Lanes<N>],
    ) -> Call<'c> {
        let inputs = self.inputs.get_mut(..states.len() + normals.len()).unwrap_or_default();
        copy(inputs, states);
        copy(inputs.get_mut(states.len()..).unwrap_or_default(), normals);
        let guards = events.guards.get(..events.stepped).unwrap_or_default();
        if !with_walls(guards).is_empty() {
            confine(guards, states, inputs, self.simd);
        }
        let limits = Limits { walls: events.walls, guards, simd: self.simd };
        Call { time: &time.0, inputs: numbers(inputs), registers: numbers_mut(self.registers), limits }
    }
}

#[inline(always)]
fn run<const N: usize>(
    action: &dyn AnyAction,
    call: Call<'_>,
    states: &mut [Lanes<N>],
    is_due: &Lanes<N>,
    nearest_edge: &mut Lanes<N>,
) {
    action.run(call, Target { states: numbers_mut(states), is_due: &is_due.0, nearest_edge: &mut nearest_edge.0 });
}

pub(super) struct Timeline<'a, const N: usize> {
    actor: Actor<'a, N>,
    leading: &'a mut [Lanes<N>],
    pub moves: &'a mut [Lanes<N>],
    arrivals: Arrivals<'a, N>,
    reflection: Reflection<'a, N>,
    /// It is lent while the paths step over it.
    stretch: Option<Stretch<'a, N>>,
    date: &'a mut Lanes<N>,
    /// The numbers of one path, as they were.
    saved: &'a mut [Lanes<N>],
    /// For each path, the least size that a margin has had on a date.
    nearest_edges: &'a mut [Lanes<N>; 3],
    pub is_hastened: bool,
    pub fault: Option<Error>,
    noises: usize,
}

impl<'a, const N: usize> Timeline<'a, N> {
    /// That of paths which are like `path`.
    pub fn new(
        events: &Events<'_>,
        noises: usize,
        path: &mut Path<'_, N>,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let states = path.states.len();
        let normals = events.jumps.iter().map(|jump| jump.event.normals).fold(events.start_normals(), usize::max);
        Ok(Self {
            actor: Actor {
                inputs: workspace.take(states + normals)?,
                registers: workspace.take(events.registers())?,
                simd: workspace.simd(),
            },
            leading: workspace.take(events.leading_normals())?,
            moves: workspace.zeroed(events.leading_normals())?,
            arrivals: Arrivals::new(events, workspace)?,
            reflection: Reflection::new(events, states * (noises + 1), workspace)?,
            stretch: Some(Stretch::new(noises, workspace)?),
            date: workspace.take_one()?,
            saved: workspace.take(path.numbers().count())?,
            nearest_edges: workspace.take_one()?,
            is_hastened: false,
            fault: None,
            noises,
        })
    }

    /// Draws the leading normals of `streams`, and moves them.
    #[inline(never)]
    pub fn begin(&mut self, events: &Events<'_>, streams: &Streams<N>) {
        draw_leading(streams, self.noises, self.leading);
        vectorised!(self.actor.simd, Lanes<N>, {
            for (normal, &moved) in self.leading.iter_mut().zip(&*self.moves) {
                *normal += moved;
            }
            self.nearest_edges.fill(Lanes::constant(NO_EDGE));
        });
        self.arrivals.begin(events, self.leading, self.is_hastened);
    }

    /// Begins the jumps of paths that go on from the solver's `time`. The first wait of each kind follows its normal among the `waits`, if
    /// there is one.
    pub fn begin_at(&mut self, events: &Events<'_>, streams: &Streams<N>, time: f64, waits: &[Lanes<N>]) {
        if events.jumps.is_empty() {
            return;
        }
        draw_leading(streams, self.noises, self.leading);
        for (stream, wait) in events.streams().zip(waits) {
            self.leading.iter_mut().skip(stream.first).take(1).for_each(|normal| *normal = *wait);
        }
        self.arrivals.begin(events, self.leading, false);
        self.arrivals.postpone(time);
    }

    /// Gives a path its random start, and tells whether there is one.
    #[inline(never)]
    pub fn start(&mut self, events: &Events<'_>, path: usize, states: &mut [Lanes<N>]) -> bool {
        let Some(start) = events.start else { return false };
        let normals = self.leading.get(..start.normals).unwrap_or_default();
        let call = self.actor.call(&Events { walls: &[], ..*events }, &Lanes::ZERO, states, normals);
        run(start.action, call, states, &Lanes::constant(1.0), &mut self.nearest_edges[path % 3]);
        for walls in events.walls {
            if !entry(states, walls.state).0.into_iter().all(|value| walls.hold(value)) {
                self.fault = Some(Error::StartOutside { state: walls.state as u32 });
            }
        }
        true
    }

    /// Takes the actions of the dates after the first time and up to the second, and tells whether there were any.
    #[inline(never)]
    pub fn keep_dates(
        &mut self,
        events: &Events<'_>,
        period: [f64; 2],
        path: usize,
        states: &mut [Lanes<N>],
        is_due: &Lanes<N>,
    ) -> bool {
        vectorised!(self.actor.simd, Lanes<N>, any(is_due) && self.act_on_dates(events, period, path, states, is_due))
    }

    /// As [`keep_dates`](Self::keep_dates), where some lane `is_due`.
    #[inline(always)]
    pub fn act_on_dates(
        &mut self,
        events: &Events<'_>,
        [from, to]: [f64; 2],
        path: usize,
        states: &mut [Lanes<N>],
        is_due: &Lanes<N>,
    ) -> bool {
        let mut has_acted = false;
        for schedule in events.schedules {
            for &date in schedule.dates_after(from).iter().take_while(|&&date| date <= to) {
                self.date.0.fill(date);
                let call = self.actor.call_in_line(events, self.date, states, &[]);
                run(schedule.action, call, states, is_due, &mut self.nearest_edges[path % 3]);
                has_acted = true;
            }
        }
        has_acted
    }

    /// Turns to the pair that has this start, middle and end, and these increments.
    pub fn enter(&mut self, times: [f64; 3], increments: [&[Lanes<N>]; 2]) {
        self.stretch.iter_mut().for_each(|stretch| stretch.enter(times, increments));
    }

    /// Cuts the next stretch off the pair, and tells whether it ends at a candidate on any lane.
    pub fn cut(&mut self, events: &Events<'_>, streams: &Streams<N>) -> bool {
        let Some(stretch) = &mut self.stretch else { return false };
        if events.jumps.is_empty() {
            stretch.cut_whole();
            return false;
        }
        stretch.cut(&self.arrivals.earliest(), self.arrivals.total, streams)
    }

    pub fn take_stretch(&mut self) -> Option<Stretch<'a, N>> {
        self.stretch.take()
    }

    pub fn return_stretch(&mut self, stretch: Stretch<'a, N>) {
        self.stretch = Some(stretch);
    }

    /// The end of the last stretch.
    pub fn now(&self) -> Lanes<N> {
        self.stretch.as_ref().map_or(Lanes::ZERO, |stretch| *stretch.time(2))
    }

    /// Draws the candidate of one `kind` at which the last stretch has ended, and returns the lanes that have one. Where no path
    /// `runs` there are no more.
    pub fn draw_candidate(
        &mut self,
        kind: usize,
        stream: &Stream<'_>,
        streams: &Streams<N>,
        runs: &Lanes<N>,
    ) -> Option<Lanes<N>> {
        let stretch = self.stretch.as_ref()?;
        self.arrivals.draw(kind, stream, self.leading, streams, [&stretch.candidates(), runs])
    }

    /// Lets a path take the candidate that was drawn last, or reject it.
    #[inline(never)]
    pub fn jump(
        &mut self,
        events: &Events<'_>,
        kind: usize,
        stream: &Stream<'_>,
        states: &mut [Lanes<N>],
        is_due: &Lanes<N>,
    ) {
        let simd = self.actor.simd;
        let jump = stream.jump;
        let reading = events.clock.for_step(&self.now(), simd);
        let (normals, toss) = self.arrivals.row.split_at_checked(jump.event.normals).unwrap_or_default();
        let mut rate = Lanes::constant(jump.max_rate);
        if jump.is_thinned {
            jump.event.action.read_rate(self.actor.call(events, &reading.time, states, &[]), &mut rate.0);
            let is_beyond = |lane: usize| is_due.0[lane] > 0.0 && (rate.0[lane] < 0.0 || rate.0[lane] > jump.max_rate);
            if (0..N).any(is_beyond) {
                self.fault = Some(Error::RateOutOfRange { jump: kind as u32 });
            }
        }
        let mut is_taken = *is_due;
        if stream.has_a_toss {
            vectorised!(simd, Lanes<N>, {
                let lead = rate * reading.pace - entry(toss, 0).normal_cdf() * stream.rate;
                is_taken = choose(is_due, &lead, &Lanes::ZERO);
            });
        }
        let call = self.actor.call(events, &reading.time, states, normals);
        run(jump.event.action, call, states, &is_taken, &mut Lanes::constant(NO_EDGE));
    }

    pub fn fix_the_count(&mut self, kind: usize, count: &Lanes<N>) {
        self.arrivals.fix_the_count(kind, count);
    }

    pub fn candidates(&self, live: usize) -> u64 {
        self.arrivals.total.iter().take(live).sum()
    }

    /// Draws what the paths share of their extremes over the stretch at this `position`.
    pub fn draw_extremes(&mut self, streams: &Streams<N>, position: u64) {
        self.reflection.draw(streams, position);
    }

    /// Room for the model's coefficients at the start of a step.
    pub fn coefficients(&mut self) -> &mut [Lanes<N>] {
        self.reflection.coefficients
    }

    /// Applies the walls to a `step` from the saved states. So many of them are `coupled` through the middle of a coarse step.
    pub fn keep_inside(
        &mut self,
        events: &Events<'_>,
        states: &mut [Lanes<N>],
        step: &Step<'_, N>,
        runs: &Lanes<N>,
        coupled: usize,
    ) {
        for (index, walls) in events.walls.iter().enumerate() {
            self.reflection.apply((index, walls), self.saved, states, step, runs, index < coupled);
        }
    }

    #[inline(never)]
    pub fn save(&mut self, path: &mut Path<'_, N>) {
        vectorised!(self.actor.simd, Lanes<N>, {
            for (saved, own) in self.saved.iter_mut().zip(path.numbers()) {
                *saved = *own;
            }
        });
    }

    /// Puts a path back as it was saved, but for the lanes where `is_kept` is above 0.
    #[inline(never)]
    pub fn restore(&self, path: &mut Path<'_, N>, is_kept: &Lanes<N>) {
        vectorised!(self.actor.simd, Lanes<N>, {
            for (saved, own) in self.saved.iter().zip(path.numbers()) {
                *own = choose(is_kept, own, saved);
            }
        });
    }

    /// As [`Walker::heed_edges`](super::Walker::heed_edges).
    pub fn heed_edges(&self, path: usize, has_a_margin: bool, margin: &mut Lanes<N>) {
        let nearest = self.nearest_edges[path % 3] + f64::MIN_POSITIVE;
        *margin = if has_a_margin { margin.min(nearest).max(-nearest) } else { nearest };
    }
}
