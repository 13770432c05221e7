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
        *target += value * weight;
    }
}

/// The memory of a step.
struct Buffers<'a, T> {
    next: &'a mut [T],
    /// The coefficients at the step's start.
    here: &'a mut [T],
    /// A supporting value, and the coefficients at it.
    stage: &'a mut [T],
    there: &'a mut [T],
}

impl<'a, T> Buffers<'a, T> {
    #[inline(always)]
    fn cut(memory: &'a mut [T], states: usize, noises: usize) -> Option<Self> {
        let (first, second) = memory.split_at_mut_checked((noises + 2) * states)?;
        let (next, here) = first.split_at_mut_checked(states)?;
        let (stage, there) = second.split_at_mut_checked(states)?;
        Some(Self { next, here, stage, there })
    }
}

impl<M: Sde, T: Real> Stepper<'_, M, T> {
    /// One step. `coins` holds an independent ±1 for each Brownian motion but the last.
    #[inline(never)]
    pub fn ri6(&mut self, time: &T, h: &T, states: &mut [T], dw: &[T], coins: &[T]) {
        let d = states.len();
        let m = self.noises;
        let memory = core::mem::take(&mut self.stages);
        if let Some(Buffers { next, here, stage, there }) = Buffers::cut(memory, d, m) {
            vectorised!(self.simd, T, {
                let h = *h;
                let root = h.sqrt();
                let later = *time + h;
                self.coefficients(time, states, here);
                let drift = row(here, 0, d);
                // Υ, for the drift.
                copy(next, states);
                copy(stage, states);
                add(stage, drift, h);
                for k in 0..m {
                    add(stage, row(here, 1 + k, d), entry(dw, k));
                }
                self.coefficients(&later, stage, there);
                add(next, drift, h * 0.5);
                add(next, row(there, 0, d), h * 0.5);
                for (k, &increment) in dw.iter().enumerate() {
                    for sign in [1.0, -1.0] {
                        // Υ±.
                        copy(stage, states);
                        add(stage, drift, h);
                        add(stage, row(here, 1 + k, d), root * sign);
                        self.coefficients(&later, stage, there);
                        add(next, row(there, 1 + k, d), (increment + (increment * increment - h) / root * sign) * 0.25);
                        // Υ̂±, which is the state itself if there is one Brownian motion.
                        if m > 1 {
                            copy(stage, states);
                            for j in (0..m).filter(|&j| j != k) {
                                let area = entry(coins, j.min(k)) * h * if k < j { -1.0 } else { 1.0 };
                                let weight = (increment * entry(dw, j) + area) / root * (0.5 * sign);
                                add(stage, row(here, 1 + j, d), weight);
                            }
                            self.coefficients(time, stage, there);
                        }
                        let column = row(if m > 1 { there } else { here }, 1 + k, d);
                        add(next, column, increment * 0.25 + root * (0.5 * sign));
                    }
                }
                copy(states, next);
            });
        }
        self.stages = memory;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::{exp, sqrt};
    use crate::sde::{Point, Scheme, Terms};
    use crate::{Simd, Workspace};

    /// Noise that is far from commuting. With u = x² + y², E[u]' = (E[u] + 1)/4.
    struct Rotation;

    impl Sde for Rotation {
        fn maturity(&self) -> f64 {
            1.0
        }

        fn initial(&self, _: usize) -> f64 {
            1.0
        }

        fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
            let x = at.state(0);
            let y = at.state(1);
            terms.diffusion(0, 0, y * 0.5);
            terms.diffusion(1, 1, (x * x + 1.0).sqrt() * 0.5);
        }

        fn states(&self) -> usize {
            2
        }

        fn noises(&self) -> usize {
            2
        }
    }

    /// The error of E[u] after one step, by the three-point Gauss–Hermite rule, whose own error is of order h³.
    fn local_error(h: f64) -> f64 {
        let mut memory = [0.0; 256];
        let mut mean = 0.0;
        let mut stepper =
            Stepper::new(&Rotation, &[Scheme::Ri6], &mut Workspace::new(&mut memory, Simd::detect())).unwrap();
        let nodes = [(-sqrt(3.0 * h), 1.0 / 6.0), (0.0, 2.0 / 3.0), (sqrt(3.0 * h), 1.0 / 6.0)];
        for ((first, p), (second, q)) in nodes.into_iter().flat_map(|node| nodes.map(|other| (node, other))) {
            for coin in [1.0, -1.0] {
                let mut states = [1.0; 2];
                stepper.ri6(&0.0, &h, &mut states, &[first, second], &[coin]);
                mean += 0.5 * p * q * (states[0] * states[0] + states[1] * states[1]);
            }
        }
        mean - (3.0 * exp(h / 4.0) - 1.0)
    }

    #[test]
    fn one_step_errs_like_the_cube_of_its_length() {
        let ratio = local_error(0.02) / local_error(0.01);
        assert!((ratio - 8.0).abs() < 0.2, "{ratio}");
    }
}
