//! Rößler's stochastic Runge–Kutta scheme RI6, as in section 4 of Debrabant and Rößler, "On the Acceleration of the
//! Multi-Level Monte Carlo Method". Weak order 2 for any noise, without derivatives.
//!
//! A step needs the drift twice and each column of the diffusion five times, or three times if there is only one.

use super::{Sde, Stepper};
use crate::math::{Real, entry, vectorised};
use crate::workspace::{copy, row};

/// The numbers that a step keeps: two sets of coefficients, a stage and the next state.
pub(super) fn memory(states: usize, noises: usize) -> usize {
    2 * (noises + 2) * states
}

/// `target` += `weight`·`values`.
#[inline(always)]
fn add<T: Real>(target: &mut [T], values: &[T], weight: T) {
    for (target, &value) in target.iter_mut().zip(values) {
        *target = *target + value * weight;
    }
}

impl<M: Sde, T: Real> Stepper<'_, M, T> {
    /// One step. `coins` holds an independent ±1 for each Brownian motion but the last.
    #[inline(never)]
    pub fn ri6(&mut self, time: &T, h: &T, states: &mut [T], dw: &[T], coins: &[T]) {
        let (d, m, memory) = (states.len(), self.noises, core::mem::take(&mut self.stages));
        if let Some((first, second)) = memory.split_at_mut_checked((m + 2) * d)
            && let (Some((next, here)), Some((stage, there))) =
                (first.split_at_mut_checked(d), second.split_at_mut_checked(d))
        {
            vectorised!(self.simd, T, {
                let (h, root, later) = (*h, h.sqrt(), *time + *h);
                self.coefficients(time, states, here);
                // Υ, for the drift.
                copy(next, states);
                copy(stage, states);
                add(stage, row(here, 0, d), h);
                (0..m).for_each(
                    #[inline(always)]
                    |k| add(stage, row(here, 1 + k, d), entry(dw, k)),
                );
                self.coefficients(&later, stage, there);
                add(next, row(here, 0, d), h * 0.5);
                add(next, row(there, 0, d), h * 0.5);
                for (k, &increment) in dw.iter().enumerate() {
                    for sign in [1.0, -1.0] {
                        // Υ±.
                        copy(stage, states);
                        add(stage, row(here, 0, d), h);
                        add(stage, row(here, 1 + k, d), root * sign);
                        self.coefficients(&later, stage, there);
                        add(next, row(there, 1 + k, d), (increment + (increment * increment - h) / root * sign) * 0.25);
                        // Υ̂±, which is the state itself if there is one Brownian motion.
                        if m > 1 {
                            copy(stage, states);
                            for j in (0..m).filter(|&j| j != k) {
                                let area = entry(coins, j.min(k)) * h * if k < j { -1.0 } else { 1.0 };
                                add(
                                    stage,
                                    row(here, 1 + j, d),
                                    (increment * entry(dw, j) + area) / root * (0.5 * sign),
                                );
                            }
                            self.coefficients(time, stage, there);
                        }
                        add(
                            next,
                            row(if m > 1 { there } else { here }, 1 + k, d),
                            increment * 0.25 + root * (0.5 * sign),
                        );
                    }
                }
                copy(states, next);
            });
        }
        self.stages = memory;
    }
}
