//! Algorithm 2.3: refines the mesh of one path until every error indicator is small.

use super::Steps;
use super::duals::{Chunk, Duals};
use super::exit::{Chances, Exits};
use super::limits::Limits;
use super::terminal::{Across, Terminal};
use crate::brownian::{BATCH, MAX_DEPTH, Mesh, Span};
use crate::math::{Real, entry};
use crate::path::{Form, Payoff, Watch};
use crate::random::Streams;
use crate::sde::{Point, Scheme, Sde, Stepper};
use crate::workspace::{copy, row, row_mut};
use crate::{Error, Simd, Workspace};

/// An exit that is less likely than this has no weight. Far from the boundary, the point on it may be nonsense.
const LEAST_CHANCE: f64 = 1e-12;

/// What the error of one step is made of.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Local {
    /// Equation (16).
    density: f64,
    exit_chance: f64,
    exit_pays: f64,
    h: f64,
}

/// The steps that one pass has marked for halving.
#[derive(Default)]
struct Marks {
    count: usize,
    /// Whether a marked step fails (33), and whether one does that is too short to halve.
    violated: bool,
    stuck: bool,
}

/// One path and its mesh.
pub(super) struct Refiner<'a, M, P> {
    model: &'a M,
    payoff: &'a P,
    pub mesh: Mesh<'a>,
    stepper: Stepper<'a, M, f64>,
    duals: Duals<'a, M>,
    exits: Option<Exits<'a, P>>,
    chunk: Chunk<'a>,
    /// The states and the watched number at each node.
    states: &'a mut [f64],
    watched: &'a mut [f64],
    /// One for each step.
    local: &'a mut [Local],
    marked: &'a mut [u32],
    registers: &'a mut [f64],
    terminal: Terminal<'a, P>,
    /// The derivatives across the boundary, which a path needs to find only once.
    boundary: Option<Across>,
    /// The steps up to the path's exit or its end, and what it pays.
    pub steps: usize,
    pub value: f64,
    /// If the path has changed since `local` was filled, the first step that has. Exit chances before it still hold.
    unassessed: Option<usize>,
    /// The steps computed, forward or with their duals, since the path began.
    pub work: u64,
}

impl<'a, M: Sde, P: Payoff> Refiner<'a, M, P> {
    pub fn new(model: &'a M, payoff: &'a P, capacity: usize, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        let d = model.states();
        let m = model.noises();
        Ok(Self {
            model,
            payoff,
            stepper: Stepper::new(model, &[Scheme::Euler], workspace)?,
            duals: Duals::new(model, workspace)?,
            exits: (payoff.watch() == Watch::Stop).then(|| Exits::new(model, payoff, workspace)).transpose()?,
            chunk: Chunk {
                time: Steps::ZERO,
                h: Steps::ZERO,
                states: workspace.take(d)?,
                dw: workspace.take(m)?,
                coefficients: workspace.take(d * (m + 1))?,
            },
            registers: workspace.take(payoff.registers())?,
            terminal: Terminal::new(payoff, d, workspace)?,
            mesh: Mesh::new(m, model.maturity(), capacity, workspace)?,
            states: workspace.take((capacity + 1) * d)?,
            watched: workspace.take(capacity + 1)?,
            local: workspace.take(capacity)?,
            marked: workspace.take(capacity)?,
            boundary: None,
            steps: 0,
            value: 0.0,
            unassessed: None,
            work: 0,
        })
    }

    /// Starts the path of `streams` on 2^`depth` equal steps.
    pub fn restart(&mut self, streams: &Streams<BATCH>, depth: u32) {
        self.mesh.restart(streams);
        for count in (0..depth).map(|depth| 1 << depth) {
            self.marked.iter_mut().zip(0..count).for_each(|(slot, step)| *slot = step);
            self.mesh.halve(streams, self.marked.get(..count as usize).unwrap_or_default());
        }
        for (i, state) in self.states.iter_mut().take(self.model.states()).enumerate() {
            *state = self.model.initial(i);
        }
        self.boundary = None;
        self.work = 0;
        self.walk(0);
    }

    fn end_time(&self) -> f64 {
        if self.steps < self.mesh.len() { self.mesh.interval(self.steps).start } else { self.model.maturity() }
    }

    /// Euler's scheme from node `first`, up to which nothing has changed.
    fn walk(&mut self, first: usize) {
        let d = self.model.states();
        self.steps = first;
        while let Some((now, next)) =
            self.states.get_mut(self.steps * d..).and_then(|rest| rest.split_at_mut_checked(d))
        {
            let ends = self.steps == self.mesh.len();
            let Span { start: time, length: h } =
                if ends { Span { start: self.model.maturity(), length: 0.0 } } else { self.mesh.interval(self.steps) };
            let mut at = Point::new(&time, now, self.registers, Simd::SCALAR);
            let watched = if self.exits.is_some() { self.payoff.watched(&mut at) } else { -1.0 };
            if let Some(slot) = self.watched.get_mut(self.steps) {
                *slot = watched;
            }
            if ends || watched > 0.0 || watched.is_nan() {
                let pays =
                    if self.payoff.form() == Form::Continuous { 1.0 } else { self.payoff.margin(&mut at).step() };
                // The product passes on a state or a watched number that is not finite.
                self.value = self.payoff.amount(&mut at) * pays + (now.iter().sum::<f64>() + watched) * 0.0;
                break;
            }
            let next = row_mut(next, 0, d);
            copy(next, now);
            self.stepper.advance(Scheme::Euler, &time, &h, next, self.mesh.increment(self.steps));
            self.steps += 1;
        }
        self.unassessed = Some(first);
        self.work += (self.steps - first) as u64;
    }

    /// Puts step `step(lane)` into each lane of the chunk.
    #[inline(always)]
    fn gather(&mut self, step: impl Fn(usize) -> usize) {
        let d = self.chunk.states.len();
        for lane in 0..BATCH {
            let span = self.mesh.interval(step(lane));
            self.chunk.time.0[lane] = span.start;
            self.chunk.h.0[lane] = span.length;
            self.chunk.states.iter_mut().zip(row(self.states, step(lane), d)).for_each(|(state, &x)| state.0[lane] = x);
            self.chunk.dw.iter_mut().zip(self.mesh.increment(step(lane))).for_each(|(dw, &x)| dw.0[lane] = x);
        }
    }

    /// Sets the duals at the path's end: the payoff's derivatives, but across a boundary those of the cost to go.
    fn start_duals(&mut self, streams: &Streams<BATCH>) {
        let states = row(self.states, self.steps, self.model.states());
        let exited = entry(self.watched, self.steps) > 0.0;
        self.terminal.differentiate(self.end_time(), states, exited, self.duals.current);
        if !exited || self.terminal.norm() <= 0.0 {
            return;
        }
        let across = self.boundary.unwrap_or_else(|| self.measure_across(streams));
        self.boundary = Some(across);
        self.terminal.replace_across(across, self.duals.current);
    }

    /// Restarts paths near the point where this one has exited.
    fn measure_across(&mut self, streams: &Streams<BATCH>) -> Across {
        let last = self.steps;
        self.gather(|_| last);
        self.chunk.time = Steps::constant(self.end_time());
        let Some(exits) = &mut self.exits else { return Across::default() };
        let watched = entry(self.watched, last);
        let (across, work) =
            exits.restart(&mut self.duals.stepper, &mut self.chunk, watched, self.model.maturity(), streams);
        self.work += work;
        across
    }

    /// Fills `local` for each step up to the path's end.
    fn assess(&mut self, streams: &Streams<BATCH>) {
        let Some(unchanged) = self.unassessed.take().filter(|_| self.steps > 0) else { return };
        let stops = self.exits.is_some();
        self.start_duals(streams);
        for first in (0..self.steps.div_ceil(BATCH)).rev().map(|chunk| chunk * BATCH) {
            let count = (self.steps - first).min(BATCH);
            let step = |lane: usize| first + lane.min(count - 1);
            self.gather(step);
            let density = self.duals.retreat(&mut self.chunk, count);
            let watched = |offset: usize| Steps::from_fn(|lane| entry(self.watched, step(lane) + offset));
            let exits = self.exits.as_mut().filter(|_| first + count > unchanged);
            let found = exits.map(|exits| exits.chances(&self.chunk, &watched(0), &watched(1)));
            for (lane, local) in self.local.iter_mut().skip(first).take(count).enumerate() {
                let lane = lane % BATCH;
                local.density = density.0[lane];
                local.h = self.chunk.h.0[lane];
                if let Some(Chances { chance, pays }) = &found {
                    local.exit_chance = chance.0[lane];
                    local.exit_pays = pays.0[lane];
                } else if !stops {
                    local.exit_chance = 0.0;
                }
            }
        }
        self.work += self.steps as u64;
    }

    /// The signed error of each step, with the step's length.
    fn errors(&self) -> impl Iterator<Item = (f64, f64)> {
        self.local.iter().take(self.steps).scan(1.0, |survival, &Local { density, exit_chance, exit_pays, h }| {
            let first_exit = *survival * exit_chance;
            *survival -= first_exit;
            let missed_exit = if first_exit > LEAST_CHANCE { (exit_pays - self.value) * first_exit } else { 0.0 };
            Some((density * h * h + missed_exit, h))
        })
    }

    /// Puts the steps that (34) halves into `marked`.
    fn mark(&mut self, limits: &Limits) -> Marks {
        let marked = core::mem::take(&mut self.marked);
        let mut marks = Marks::default();
        for (step, (error, h)) in self.errors().enumerate() {
            let indicator = limits.indicator(error, h);
            if indicator < limits.refine {
                continue;
            }
            if self.mesh.depth(step) == MAX_DEPTH {
                marks.stuck |= indicator >= limits.stop;
            } else if let Some(slot) = marked.get_mut(marks.count) {
                *slot = step as u32;
                marks.count += 1;
                marks.violated |= indicator >= limits.stop;
            }
        }
        self.marked = marked;
        marks
    }

    /// Refines until (33) holds. Returns false if the capacity or the depth ran out first.
    pub fn refine(&mut self, streams: &Streams<BATCH>, limits: &Limits) -> bool {
        while self.value.is_finite() {
            self.assess(streams);
            let Marks { count, violated, stuck } = self.mark(limits);
            if !violated || count > self.mesh.room() {
                return !violated && !stuck;
            }
            self.mesh.halve(streams, self.marked.get(..count).unwrap_or_default());
            self.walk(self.marked.first().map_or(0, |&step| step as usize));
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sde::Terms;
    use crate::stats::Moments;
    use crate::{Job, Term};
    use std::vec;

    /// Two states that drive each other through nonlinear coefficients, one of which depends on the time.
    struct Coupled;

    impl Sde for Coupled {
        fn maturity(&self) -> f64 {
            1.0
        }
        fn initial(&self, _: usize) -> f64 {
            1.0
        }
        fn states(&self) -> usize {
            2
        }
        fn noises(&self) -> usize {
            2
        }
        fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
            let x = at.state(0);
            let y = at.state(1);
            terms.drift(0, at.time() * y);
            terms.drift(1, x.sin() * -0.3);
            terms.diffusion(0, 0, (y * y + 1.0).sqrt() * 0.5);
            terms.diffusion(1, 0, y * 0.3);
            terms.diffusion(1, 1, x.cos() * 0.4);
        }
    }

    struct Cubic;

    impl Payoff for Cubic {
        fn amount<T: Real>(&self, at: &mut Point<'_, T>) -> T {
            at.state(0) * at.state(0) * at.state(1)
        }
    }

    /// dX = dt/|t − ⅓|ᵖ.
    struct Singular(f64);

    impl Sde for Singular {
        fn maturity(&self) -> f64 {
            1.0
        }
        fn initial(&self, _: usize) -> f64 {
            1.0
        }
        fn states(&self) -> usize {
            2
        }
        fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
            terms.drift(0, (at.time() - 1.0 / 3.0).abs().pow(T::constant(-self.0)));
        }
    }

    #[test]
    fn steps_gather_at_a_singularity_and_stop_at_the_depth_cap() {
        let mut memory = vec![0.0; 1 << 18];
        let streams = Job::new(0, 0, Term::Base, 0..0).streams(0, Simd::detect());
        for (model, share, completes) in [(Singular(0.5), 1e-4, true), (Singular(0.9), 0.1, false)] {
            let mut refiner =
                Refiner::new(&model, &Cubic, 20_000, &mut Workspace::new(&mut memory, Simd::detect())).unwrap();
            refiner.restart(&streams, 2);
            let limits = Limits { least_density: 0.0, most_density: 1e300, refine: share, stop: 2.0 * share };
            assert_eq!(refiner.refine(&streams, &limits), completes);
            let deepest = (0..refiner.mesh.len()).max_by_key(|&step| refiner.mesh.depth(step)).unwrap();
            assert!(
                (refiner.mesh.interval(deepest).start - 1.0 / 3.0).abs() < 1e-6
                    && refiner.mesh.depth(0) + 15 < refiner.mesh.depth(deepest),
                "{:?} {} {}",
                refiner.mesh.interval(deepest),
                refiner.mesh.depth(0),
                refiner.mesh.depth(deepest)
            );
            assert!(completes || (refiner.mesh.depth(deepest) == MAX_DEPTH && refiner.mesh.room() > 0));
        }
    }

    /// Theorem 1, by Richardson's rule: halving every step removes half of the error, so it changes the mean by as much
    /// as it lowers the mean of Σρ̃Δt². Every dual and every term of the density enters.
    #[test]
    #[ignore = "long"]
    fn the_density_predicts_the_weak_error() {
        let mut memory = vec![0.0; 1 << 16];
        let job = Job::new(0, 0, Term::Base, 0..0);
        let mut refiner =
            Refiner::new(&Coupled, &Cubic, 128, &mut Workspace::new(&mut memory, Simd::detect())).unwrap();
        let mut streams = job.streams(0, Simd::detect());
        let mut sample = |sample: u64| {
            streams.select(|_| sample);
            let [coarse, fine] = [5, 6].map(|depth| {
                refiner.restart(&streams, depth);
                refiner.assess(&streams);
                (refiner.value, refiner.errors().map(|(error, _)| error).sum::<f64>())
            });
            (fine.0 - coarse.0, coarse.1 - fine.1)
        };
        let (seen, predicted): (vec::Vec<f64>, vec::Vec<f64>) = (0..150_000).map(&mut sample).unzip();
        let seen = Moments::of(&seen);
        let predicted = Moments::of(&predicted);
        let std_error = ((seen.variance() + predicted.variance()) / 150_000.0).sqrt();
        assert!(
            seen.mean().abs() > 20.0 * std_error && (seen.mean() - predicted.mean()).abs() < 4.0 * std_error,
            "{seen:?} {predicted:?}"
        );
    }
}
