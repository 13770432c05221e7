//! The classical Runge–Kutta step for the drift, in which the step's noise acts as a steady force.
//!
//! That noise is Euler's, so the limit is Itô's under any model. If the noise is constant, the weak order is 2 and the strong
//! order 1. What the drift does alone, such as an oscillation, is followed to order 4.

use super::{Noise, Point, Sde, Stepper, Terms, accumulate};
use crate::math::{Real, entry, vectorised};

/// Each stage's share of the step, and how far into the step the next one lies.
const STAGES: [(f64, f64); 4] = [(1.0 / 6.0, 0.5), (1.0 / 3.0, 0.5), (1.0 / 3.0, 1.0), (1.0 / 6.0, 0.0)];
pub(crate) const EVALUATIONS: usize = STAGES.len();

/// Whether `model` can take this scheme: only one that a plan has measured. Its type settles that, so firmware that names its
/// estimator does not link this file.
#[inline(always)]
pub(crate) fn is_open_to(model: &impl Sde) -> bool {
    model.known_beforehand().is_planned
}

/// The noise, the stage's point, the sum of the stages, the change that the stage makes, and the longest that it may make.
pub(super) fn memory(states: usize) -> usize {
    states * 5
}

/// Adds the drifts over a step to `changes`, and in the `FIRST` stage the noise to `noise`.
struct Stage<'a, T, const FIRST: bool> {
    changes: &'a mut [T],
    h: &'a T,
    noise: &'a mut [T],
    dw: &'a [T],
}

impl<T: Real, const FIRST: bool> Terms<T> for Stage<'_, T, FIRST> {
    #[inline(always)]
    fn drift(&mut self, state: usize, value: T) {
        accumulate(self.changes, state, value * *self.h);
    }

    #[inline(always)]
    fn diffusion(&mut self, state: usize, noise: usize, value: T) {
        if FIRST {
            accumulate(self.noise, state, value * entry(self.dw, noise));
        }
    }
}

impl<M: Sde, T: Real> Stepper<'_, M, T> {
    #[inline(never)]
    pub(super) fn runge_kutta(&mut self, start: &T, h: &T, states: &mut [T], increments: &[T]) {
        let guards = self.model.guards();
        let mut rows = &mut *self.stages;
        let [noise, point, sum, changes, longest] =
            core::array::from_fn(|_| rows.split_off_mut(..states.len()).unwrap_or_default());
        vectorised!(self.simd, T, {
            let mut time = *start;
            for mut dw in increments.chunks_exact(self.noises.max(1)) {
                if let Noise::Correlated(correlation) = self.model.noise() {
                    correlation.apply(dw, self.drivers);
                    dw = self.drivers;
                }
                for (noise, change) in noise.iter_mut().zip(&mut *changes) {
                    [*noise, *change] = [T::constant(0.0); 2];
                }
                let at = &mut Point::new(&time, states, self.registers, self.simd);
                self.model.coefficients(at, &mut Stage::<T, true> { changes, h, noise, dw });
                for ((longest, guard), &state) in longest.iter_mut().zip(guards).zip(&*states) {
                    *longest = guard.longest_step(state);
                }
                for (stage, (share, next_offset)) in STAGES.into_iter().enumerate() {
                    let each = states.iter_mut().zip(&*noise).zip(point.iter_mut().zip(&mut *sum)).zip(&mut *changes);
                    for (index, (((state, &noise), (point, sum)), drift)) in each.enumerate() {
                        let mut change = *drift + noise;
                        if let Some(&longest) = longest.get(index).filter(|_| !guards.is_empty()) {
                            change = change.within(longest);
                        }
                        if stage + 1 == STAGES.len() {
                            *state = *sum + change * share;
                            continue;
                        }
                        *drift = T::constant(0.0);
                        *point = *state + change * next_offset;
                        if stage == 0 { *sum = *state + change * share } else { *sum += change * share }
                    }
                    if stage + 1 < STAGES.len() {
                        let time = time + *h * next_offset;
                        let at = &mut Point::new(&time, point, self.registers, self.simd);
                        self.model.coefficients(at, &mut Stage::<T, false> { changes, h, noise, dw });
                    }
                }
                time += *h;
            }
        });
    }
}
