//! The classical Runge–Kutta step for the drift, in which the step's noise acts as a steady force.
//!
//! That noise is Euler's, so the limit is Itô's under any model. If the noise is constant, the weak order is 2 and the strong
//! order 1. What the drift does alone, such as an oscillation, is followed to order 4.

use super::{Sde, Stepper};
use crate::math::{Real, entry, vectorised};
use crate::workspace::{copy, row};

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
                copy(point, states);
                copy(sum, states);
                let mut offset = 0.0;
                for (share, next_offset) in STAGES {
                    self.coefficients(&(time + *h * offset), point, rows);
                    let each = states.iter().zip(&mut *noise).zip(point.iter_mut().zip(&mut *sum));
                    for (index, ((&state, noise), (point, sum))) in each.enumerate() {
                        if offset == 0.0 {
                            *noise = T::constant(0.0);
                            for (column, &increment) in dw.iter().enumerate() {
                                *noise += entry(row(rows, 1 + column, count), index) * increment;
                            }
                        }
                        let mut change = entry(rows, index) * *h + *noise;
                        if let Some(guard) = guards.get(index) {
                            change = guard.tamed(state, change);
                        }
                        *sum += change * share;
                        *point = state + change * next_offset;
                    }
                    offset = next_offset;
                }
                copy(states, sum);
                time += *h;
            }
        });
        self.stages = memory;
    }
}
