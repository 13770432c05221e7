//! Algorithm 2.3: refines the mesh of one path until every error indicator is small.

use super::duals::{Chunk, Duals, Jet, derivatives, jet, store, triples};
use super::exit::Exits;
use super::{AdaptiveSteps, Steps};
use crate::brownian::{BATCH, MAX_DEPTH, Mesh};
use crate::math::{Dual, Real, entry, min, pow};
use crate::path::{Form, Payoff, Watch};
use crate::random::Streams;
use crate::sde::{Point, Scheme, Sde, Stepper};
use crate::workspace::{copy, row, row_mut};
use crate::{Error, Simd, Workspace};

/// The bounds (24) on the density, and the thresholds (33) and (34) on an indicator, for one tolerance.
#[derive(Clone, Copy, Default)]
pub(super) struct Limits {
    density: [f64; 2],
    refine: f64,
    stop: f64,
}

impl<M: Sde, P: Payoff> AdaptiveSteps<'_, M, P> {
    pub(super) fn limits(&self, level: u32) -> Limits {
        let (tolerance, maturity) = (self.tolerance(level), self.problem.model.maturity());
        // The bounds are powers of the tolerance, which means something only in the problem's own units.
        let bound = |power: f64| pow(min(tolerance / self.scale, 1.0), power) * self.scale / (maturity * maturity);
        let share = tolerance / self.mean_steps.get(level as usize).copied().unwrap_or(1.0);
        Limits {
            density: [bound(1.0 / 9.0), bound(-4.0)],
            refine: self.constants.refine * share,
            stop: self.constants.stop * share,
        }
    }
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
    /// For each step: the density (16), the chance of an exit, what an exit pays, and the length.
    local: &'a mut [[f64; 4]],
    marked: &'a mut [u32],
    registers: &'a mut [f64],
    jets: &'a mut [Jet<f64>],
    jet_registers: &'a mut [Jet<f64>],
    gradient: &'a mut [f64],
    /// The derivatives across the boundary, which a path needs to find only once.
    boundary: Option<[f64; 2]>,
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
        let (d, m) = (model.states(), model.noises());
        let (time, h) = (Steps::ZERO, Steps::ZERO);
        Ok(Self {
            model,
            payoff,
            stepper: Stepper::new(model, &[Scheme::Euler], workspace)?,
            duals: Duals::new(model, workspace)?,
            exits: (payoff.watch() == Watch::Stop).then(|| Exits::new(model, payoff, workspace)).transpose()?,
            chunk: Chunk {
                time,
                h,
                states: workspace.take(d)?,
                dw: workspace.take(m)?,
                coefficients: workspace.take(d * (m + 1))?,
            },
            registers: workspace.take(payoff.registers())?,
            jets: workspace.take(d)?,
            jet_registers: workspace.take(payoff.registers())?,
            gradient: workspace.take(d)?,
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
        self.states
            .iter_mut()
            .take(self.model.states())
            .enumerate()
            .for_each(|(i, state)| *state = self.model.initial(i));
        (self.boundary, self.work) = (None, 0);
        self.walk(0);
    }

    fn end_time(&self) -> f64 {
        if self.steps < self.mesh.len() { self.mesh.interval(self.steps)[0] } else { self.model.maturity() }
    }

    /// Euler's scheme from node `first`, up to which nothing has changed.
    fn walk(&mut self, first: usize) {
        let d = self.model.states();
        self.steps = first;
        while let Some((now, next)) =
            self.states.get_mut(self.steps * d..).and_then(|rest| rest.split_at_mut_checked(d))
        {
            let ends = self.steps == self.mesh.len();
            let [time, h] = if ends { [self.model.maturity(), 0.0] } else { self.mesh.interval(self.steps) };
            let mut at = Point::new(&time, now, self.registers, Simd::SCALAR);
            let watched = if self.exits.is_some() { self.payoff.watched(&mut at) } else { -1.0 };
            self.watched.iter_mut().skip(self.steps).take(1).for_each(|slot| *slot = watched);
            if ends || watched > 0.0 || watched.is_nan() {
                let pays =
                    if self.payoff.form() == Form::Continuous { 1.0 } else { self.payoff.margin(&mut at).step() };
                self.value = self.payoff.amount(&mut at) * pays + (now.iter().sum::<f64>() + watched) * 0.0;
                break;
            }
            let next = row_mut(next, 0, d);
            copy(next, now);
            self.stepper.advance(Scheme::Euler, &time, &h, next, self.mesh.increment(self.steps));
            self.steps += 1;
        }
        (self.unassessed, self.work) = (Some(first), self.work + (self.steps - first) as u64);
    }

    /// Puts step `step(lane)` into each lane of the chunk.
    #[inline(always)]
    fn gather(&mut self, step: impl Fn(usize) -> usize) {
        let d = self.chunk.states.len();
        for lane in 0..BATCH {
            [self.chunk.time.0[lane], self.chunk.h.0[lane]] = self.mesh.interval(step(lane));
            self.chunk.states.iter_mut().zip(row(self.states, step(lane), d)).for_each(|(state, &x)| state.0[lane] = x);
            self.chunk.dw.iter_mut().zip(self.mesh.increment(step(lane))).for_each(|(dw, &x)| dw.0[lane] = x);
        }
    }

    /// Sets the duals at the path's end: the payoff's derivatives, but across a boundary those of the cost to go.
    fn start_duals(&mut self, streams: &Streams<BATCH>) {
        let (d, steps, end) = (self.model.states(), self.steps, self.end_time());
        let (time, exited) = (Dual::constant(end), entry(self.watched, steps) > 0.0);
        for [i, j, k] in triples(d) {
            for (r, (slot, &x)) in self.jets.iter_mut().zip(row(self.states, steps, d)).enumerate() {
                *slot = jet(x, [r == i, r == j, r == k]);
            }
            let mut at = Point::new(&time, self.jets, self.jet_registers, Simd::SCALAR);
            let amount = self.payoff.amount(&mut at);
            let value = if self.payoff.form() == Form::Continuous {
                amount
            } else {
                amount * self.payoff.margin(&mut at).step()
            };
            store(self.duals.current, d, [i, j, k], derivatives(&value));
            if let Some(slope) = self.gradient.get_mut(i).filter(|_| exited && i == k) {
                *slope = derivatives(&self.payoff.watched(&mut at))[0];
            }
        }
        let norm: f64 = self.gradient.iter().map(|slope| slope * slope).sum();
        if !exited || norm <= 0.0 {
            return;
        }
        if self.boundary.is_none() {
            self.gather(|_| steps);
            self.chunk.time = Steps::constant(end);
            let restart = |exits: &mut Exits<'a, P>| {
                exits.restart(
                    &mut self.duals.stepper,
                    &mut self.chunk,
                    entry(self.watched, steps),
                    self.model.maturity(),
                    streams,
                )
            };
            let (slopes, work) = self.exits.as_mut().map(restart).unwrap_or_default();
            (self.boundary, self.work) = (Some(slopes), self.work + work);
        }
        let ([first, second], normal) = (self.boundary.unwrap_or_default(), |i: usize| entry(self.gradient, i));
        let pairs = || (0..d).flat_map(|i| (0..d).map(move |j| normal(i) * normal(j)));
        let own_first = (0..d).map(|i| entry(self.duals.current, i) * normal(i)).sum::<f64>() / norm;
        let own_second =
            pairs().zip(self.duals.current.iter().skip(d)).map(|(pair, dual)| pair * dual).sum::<f64>() / (norm * norm);
        let changes =
            (0..d).map(|i| (first - own_first) * normal(i)).chain(pairs().map(|pair| (second - own_second) * pair));
        self.duals.current.iter_mut().zip(changes).for_each(|(dual, change)| *dual += change);
    }

    /// Fills `local` for each step up to the path's end.
    fn assess(&mut self, streams: &Streams<BATCH>) {
        let (Some(unchanged), stops) = (self.unassessed.take().filter(|_| self.steps > 0), self.exits.is_some()) else {
            return;
        };
        self.start_duals(streams);
        for first in (0..self.steps.div_ceil(BATCH)).rev().map(|chunk| chunk * BATCH) {
            let count = (self.steps - first).min(BATCH);
            let step = |lane: usize| first + lane.min(count - 1);
            self.gather(step);
            let density = self.duals.retreat(&mut self.chunk, count);
            let watched = |end: usize| Steps::from_fn(|lane| entry(self.watched, step(lane) + end));
            let watched = [watched(0), watched(1)];
            let exits = self.exits.as_mut().filter(|_| first + count > unchanged);
            let found = exits.map(|exits| exits.chances(&self.chunk, &watched));
            for (lane, local) in self.local.iter_mut().skip(first).take(count).enumerate() {
                let lane = lane % BATCH;
                (local[0], local[3]) = (density.0[lane], self.chunk.h.0[lane]);
                if let Some([chance, pays]) = &found {
                    (local[1], local[2]) = (chance.0[lane], pays.0[lane]);
                } else if !stops {
                    local[1] = 0.0;
                }
            }
        }
        self.work += self.steps as u64;
    }

    /// The signed error of each step, with the step's length.
    fn errors(&self) -> impl Iterator<Item = (f64, f64)> {
        self.local.iter().take(self.steps).scan(1.0, |survival, &[density, chance, pays, h]| {
            let first_exit = *survival * chance;
            *survival -= first_exit;
            // Far from the boundary the point on it may be nonsense, and has no weight.
            Some((density * h * h + if first_exit > 1e-12 { (pays - self.value) * first_exit } else { 0.0 }, h))
        })
    }

    /// Refines until (33) holds. Returns false if the capacity or the depth ran out first.
    pub fn refine(&mut self, streams: &Streams<BATCH>, limits: &Limits) -> bool {
        while self.value.is_finite() {
            self.assess(streams);
            let (marked, mut count, mut violated, mut stuck) = (core::mem::take(&mut self.marked), 0, false, false);
            for (step, (error, h)) in self.errors().enumerate() {
                let (least, most) = (limits.density[0] * h * h, limits.density[1] * h * h);
                // An error that is NaN, at a singularity, fails the comparison and gets the upper bound.
                let indicator = if error.abs() < most { error.abs() } else { most };
                let indicator = if indicator < least { least } else { indicator };
                if indicator < limits.refine {
                    continue;
                }
                if self.mesh.depth(step) == MAX_DEPTH {
                    stuck |= indicator >= limits.stop;
                } else if let Some(slot) = marked.get_mut(count) {
                    (*slot, count, violated) = (step as u32, count + 1, violated || indicator >= limits.stop);
                }
            }
            self.marked = marked;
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
            let (x, y) = (at.state(0), at.state(1));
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
        let (mut memory, streams) = (vec![0.0; 1 << 18], Job::new(0, 0, Term::Base, 0..0).streams(0, Simd::detect()));
        for (model, share, completes) in [(Singular(0.5), 1e-4, true), (Singular(0.9), 0.1, false)] {
            let mut refiner =
                Refiner::new(&model, &Cubic, 20_000, &mut Workspace::new(&mut memory, Simd::detect())).unwrap();
            refiner.restart(&streams, 2);
            assert_eq!(
                refiner.refine(&streams, &Limits { density: [0.0, 1e300], refine: share, stop: 2.0 * share }),
                completes
            );
            let deepest = (0..refiner.mesh.len()).max_by_key(|&step| refiner.mesh.depth(step)).unwrap();
            assert!(
                (refiner.mesh.interval(deepest)[0] - 1.0 / 3.0).abs() < 1e-6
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
    fn the_density_predicts_the_weak_error() {
        let (mut memory, job) = (vec![0.0; 1 << 16], Job::new(0, 0, Term::Base, 0..0));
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
        let (seen, predicted) = (Moments::of(&seen), Moments::of(&predicted));
        let std_error = ((seen.variance() + predicted.variance()) / 150_000.0).sqrt();
        assert!(
            seen.mean().abs() > 20.0 * std_error && (seen.mean() - predicted.mean()).abs() < 4.0 * std_error,
            "{seen:?} {predicted:?}"
        );
    }
}
