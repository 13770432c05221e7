//! What a state's walls do to a step (Lépingle, "Euler Scheme for Reflected Stochastic Differential Equations").
//!
//! The extreme of the step's Brownian bridge is drawn. A wall that reflects pushes the state back by as much as that extreme lies
//! beyond it, and one that absorbs keeps it. Only the wall that the two ends make likelier counts, so a coarse step has the law
//! of the same step taken alone.

use crate::events::{Events, Walls};
use crate::math::{Lanes, Real, entry, vectorised};
use crate::path::step::{Part, Step};
use crate::path::watch::choose;
use crate::random::{Purpose, Streams};
use crate::{Error, Simd, Workspace};

pub(super) struct Reflection<'a, const N: usize> {
    /// For each state that has walls, the logarithms of a uniform for each of the two steps.
    draws: &'a mut [[Lanes<N>; 2]],
    pub coefficients: &'a mut [Lanes<N>],
    simd: Simd,
}

/// The minimum of a bridge with this `variance` in all, for the logarithm of a uniform.
#[inline(always)]
fn lowest<const N: usize>([start, end]: [Lanes<N>; 2], variance: Lanes<N>, draw: Lanes<N>) -> Lanes<N> {
    let rise = end - start;
    (start + end - (rise * rise - variance * draw * 2.0).sqrt()) * 0.5
}

impl<'a, const N: usize> Reflection<'a, N> {
    pub fn new(events: &Events<'_>, coefficients: usize, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self {
            draws: workspace.take(events.walls.len())?,
            coefficients: workspace.take(if events.walls.is_empty() { 0 } else { coefficients })?,
            simd: workspace.simd(),
        })
    }

    #[inline(never)]
    pub fn draw(&mut self, streams: &Streams<N>, position: u64) {
        for (index, draws) in self.draws.iter_mut().enumerate() {
            let [first, second] = streams.draw_uniforms(Purpose::Wall, index as u16, position);
            vectorised!(self.simd, Lanes<N>, *draws = [first.ln(), second.ln()]);
        }
    }

    /// Applies the `walls` with this `index` to a `step` from `before`, on the lanes that still run after it. A coarse step passes
    /// through the middle of the fine ones if it `is_coupled`.
    #[inline(never)]
    pub fn apply(
        &self,
        (index, walls): (usize, &Walls),
        before: &[Lanes<N>],
        states: &mut [Lanes<N>],
        step: &Step<'_, N>,
        runs: &Lanes<N>,
        is_coupled: bool,
    ) {
        let loadings = self.coefficients.iter().skip(states.len() + walls.state).step_by(states.len().max(1));
        let (Some(state), Some(draws), Some(uneven)) =
            (states.get_mut(walls.state), self.draws.get(index), step.pair.uneven)
        else {
            return;
        };
        vectorised!(self.simd, Lanes<N>, {
            let before = entry(before, walls.state);
            let [lower, upper] = walls.levels;
            let is_upper = match walls.levels.map(f64::is_finite) {
                [true, true] => before + *state - (lower + upper),
                [_, has_an_upper] => Lanes::constant(f64::from(has_an_upper)),
            };
            let by_side = |[lower, upper]: [f64; 2]| choose(&is_upper, &Lanes([upper; N]), &Lanes([lower; N]));
            let inward = by_side([1.0, -1.0]);
            let level = by_side(walls.levels);
            let [start, end] = [(before - level) * inward, (*state - level) * inward];
            let [mut variance, mut bulge] = [Lanes::ZERO; 2];
            for (noise, &loading) in loadings.enumerate() {
                variance += loading * loading;
                bulge += loading * step.pair.bulge(noise);
            }
            let over = |part: Part| variance * *uneven.length(part);
            let extreme = match step.part {
                Part::First => lowest([start, end], over(Part::First), draws[0]),
                Part::Second => lowest([start, end], over(Part::Second), draws[1]),
                Part::Whole if is_coupled => {
                    let middle = uneven.between(start, end) + bulge * inward * 0.5;
                    let first = lowest([start, middle], over(Part::First), draws[0]);
                    first.min(lowest([middle, end], over(Part::Second), draws[1]))
                }
                Part::Whole => {
                    // The lesser of two uniforms u makes one uniform as u·(2 − u).
                    let lesser = draws[0].min(draws[1]);
                    lowest([start, end], over(Part::Whole), (lesser + (2.0 - lesser.exp()).ln()).min(Lanes::ZERO))
                }
            };
            let depth = choose(runs, &-extreme, &Lanes::ZERO);
            let touched = choose(&by_side(walls.absorbs.map(f64::from)), &level, &(*state + depth * inward));
            *state = walls.settled(before, choose(&depth, &touched, state));
        });
    }
}
