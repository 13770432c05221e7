//! The classical Runge–Kutta step for the drift, in which the step's noise acts as a steady force.
//!
//! That noise is Euler's, so the limit is Itô's under any model. If the noise is constant, the weak order is 2 and the strong
//! order 1. What the drift does alone, such as an oscillation, is followed to order 4.

use super::{Point, Sde, Stepper, Terms, accumulate};
use crate::math::{Real, entry, vectorised};
use crate::workspace::{row, row_mut};

/// Each stage's share of the step, and how far into the step the next one lies.
const STAGES: [(f64, f64); 4] = [(1.0 / 6.0, 0.5), (1.0 / 3.0, 0.5), (1.0 / 3.0, 1.0), (1.0 / 6.0, 0.0)];
pub(crate) const EVALUATIONS: usize = STAGES.len();

/// Whether `model` can take this scheme: only one that a plan has measured. Its type settles that, so firmware that names its
/// estimator does not link this file.
#[inline(always)]
pub(crate) fn is_open_to(model: &impl Sde) -> bool {
    model.known_beforehand().is_planned
}

/// The noise, the stage's point, the sum of the stages, and the coefficients.
pub(super) fn memory(states: usize, noises: usize) -> usize {
    states * (4 + noises)
}

/// Adds up the drift alone.
struct Drifts<'a, T>(&'a mut [T]);

impl<T: Real> Terms<T> for Drifts<'_, T> {
    #[inline(always)]
    fn drift(&mut self, state: usize, value: T) {
        accumulate(self.0, state, value);
    }

    #[inline(always)]
    fn diffusion(&mut self, _: usize, _: usize, _: T) {}
}

impl<M: Sde, T: Real> Stepper<'_, M, T> {
    #[inline(never)]
    pub(super) fn runge_kutta(&mut self, start: &T, h: &T, states: &mut [T], increments: &[T]) {
        let guards = self.model.guards();
        let count = states.len();
        let memory = core::mem::take(&mut self.stages);
        let mut rows = &mut *memory;
        let [noise, point, sum] = core::array::from_fn(|_| rows.split_off_mut(..count).unwrap_or_default());
        vectorised!(self.simd, T, {
            let mut time = *start;
            for dw in increments.chunks_exact(self.noises.max(1)) {
                self.coefficients(&time, states, rows);
                for (index, noise) in noise.iter_mut().enumerate() {
                    let mut sum = T::constant(0.0);
                    for (column, &increment) in dw.iter().enumerate() {
                        sum += entry(row(rows, 1 + column, count), index) * increment;
                    }
                    *noise = sum;
                }
                let drifts = row_mut(rows, 0, count);
                for (stage, (share, next_offset)) in STAGES.into_iter().enumerate() {
                    let each = states.iter_mut().zip(&*noise).zip(point.iter_mut().zip(&mut *sum)).zip(&mut *drifts);
                    for (index, (((state, &noise), (point, sum)), drift)) in each.enumerate() {
                        let mut change = *drift * *h + noise;
                        *drift = T::constant(0.0);
                        if let Some(guard) = guards.get(index) {
                            change = guard.tamed(*state, change);
                        }
                        *point = *state + change * next_offset;
                        if stage == 0 {
                            *sum = *state + change * share;
                        } else if stage + 1 < STAGES.len() {
                            *sum += change * share;
                        } else {
                            *state = *sum + change * share;
                        }
                    }
                    if stage + 1 < STAGES.len() {
                        let time = time + *h * next_offset;
                        self.model.coefficients(
                            &mut Point::new(&time, point, self.registers, self.simd),
                            &mut Drifts(drifts),
                        );
                    }
                }
                time += *h;
            }
        });
        self.stages = memory;
    }
}
