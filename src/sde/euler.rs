//! The Euler–Maruyama scheme: X ← X + a·h + b·ΔW. Strong order ½, weak order 1, one evaluation a step.

use super::{Terms, accumulate};
use crate::math::{Real, entry};

/// Adds each term to `next` as the model gives it, so that zero coefficients cost nothing.
pub(super) struct Euler<'a, T> {
    pub next: &'a mut [T],
    pub h: &'a T,
    pub dw: &'a [T],
}

impl<T: Real> Terms<T> for Euler<'_, T> {
    #[inline(always)]
    fn drift(&mut self, state: usize, value: T) {
        accumulate(self.next, state, value * *self.h);
    }

    #[inline(always)]
    fn diffusion(&mut self, state: usize, noise: usize, value: T) {
        accumulate(self.next, state, value * entry(self.dw, noise));
    }
}
