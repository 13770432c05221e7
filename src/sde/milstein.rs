//! Milstein's scheme without Lévy areas: Euler's step plus ½ Σⱼₖ (bⱼ·∇)bₖ (ΔWⱼΔWₖ − δⱼₖh).
//!
//! Strong order 1 if the noise is diagonal or commutes, weak order 1. The derivatives come from dual numbers: one
//! evaluation a step for diagonal noise, and otherwise one more for each Brownian motion.

use super::{Terms, accumulate};
use crate::math::{Dual, Real, entry};

/// The whole step for diagonal noise, from coefficients that carry their derivative in their own state.
pub(super) struct Diagonal<'a, T> {
    pub next: &'a mut [T],
    pub h: &'a T,
    pub dw: &'a [T],
}

impl<T: Real> Terms<Dual<T>> for Diagonal<'_, T> {
    #[inline(always)]
    fn drift(&mut self, state: usize, a: Dual<T>) {
        accumulate(self.next, state, a.value() * *self.h);
    }

    #[inline(always)]
    fn diffusion(&mut self, state: usize, noise: usize, b: Dual<T>) {
        let dw = entry(self.dw, noise);
        accumulate(self.next, state, b.value() * (dw + b.slope() * (dw * dw - *self.h) * 0.5));
    }
}

/// The terms of the double sum with j = `column`, from coefficients that carry their derivative along bⱼ.
pub(super) struct Column<'a, T> {
    pub next: &'a mut [T],
    pub h: &'a T,
    pub dw: &'a [T],
    pub column: usize,
}

impl<T: Real> Terms<Dual<T>> for Column<'_, T> {
    #[inline(always)]
    fn drift(&mut self, _: usize, _: Dual<T>) {}

    #[inline(always)]
    fn diffusion(&mut self, state: usize, noise: usize, b: Dual<T>) {
        let same = if noise == self.column { 1.0 } else { 0.0 };
        let product = entry(self.dw, self.column) * entry(self.dw, noise) - *self.h * same;
        accumulate(self.next, state, b.slope() * product * 0.5);
    }
}
