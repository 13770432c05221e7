//! Stratonovich's form of an equation.

use super::{Noise, Point, Sde, Terms, accumulate};
use crate::math::{Dual, Real};
use crate::workspace::row;

/// Reads the coefficients of a model as those of dXᵢ = aᵢ dt + Σⱼ bᵢⱼ ∘ dWⱼ. It adds ½ Σⱼ (bⱼ·∇)bᵢⱼ to each drift, which takes one
/// more evaluation for each Brownian motion. Wrap it in [`Extended`](crate::events::Extended), and not the other way round.
#[derive(Clone, Copy, Debug)]
pub struct Stratonovich<M>(M);

impl<M: Sde> Stratonovich<M> {
    /// The Itô equation that `model` stands for.
    pub fn new(model: M) -> Self {
        Self(model)
    }
}

/// Passes the coefficients on, and keeps the diffusion matrix by column.
struct Columns<'a, T, R> {
    terms: &'a mut R,
    matrix: &'a mut [T],
    states: usize,
}

impl<T: Real, R: Terms<T>> Terms<T> for Columns<'_, T, R> {
    #[inline(always)]
    fn drift(&mut self, state: usize, value: T) {
        self.terms.drift(state, value);
    }

    #[inline(always)]
    fn diffusion(&mut self, state: usize, noise: usize, value: T) {
        accumulate(self.matrix, noise * self.states + state, value);
        self.terms.diffusion(state, noise, value);
    }
}

/// Turns the derivatives of one column along itself into drifts.
struct Correction<'a, R> {
    terms: &'a mut R,
    column: usize,
}

impl<T: Real, R: Terms<T>> Terms<Dual<T>> for Correction<'_, R> {
    #[inline(always)]
    fn drift(&mut self, _: usize, _: Dual<T>) {}

    #[inline(always)]
    fn diffusion(&mut self, state: usize, noise: usize, value: Dual<T>) {
        if noise == self.column {
            self.terms.drift(state, value.slope() * 0.5);
        }
    }
}

impl<M: Sde> Sde for Stratonovich<M> {
    fn maturity(&self) -> f64 {
        self.0.maturity()
    }

    fn initial(&self, state: usize) -> f64 {
        self.0.initial(state)
    }

    #[inline(always)]
    fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
        let time = at.time_in_place();
        let states = at.states();
        let simd = at.simd();
        let count = states.len();
        let (matrix, spare) = at.registers().split_at_mut_checked(count * self.noises()).unwrap_or_default();
        matrix.fill(T::constant(0.0));
        self.0.coefficients(&mut Point::new(time, states, spare, simd), &mut Columns { terms, matrix, states: count });

        let spare = spare.get_mut(..2 * (count + self.0.registers())).unwrap_or_default();
        // Numbers without lanes have no size, so that none can be made of them. They have no drift to correct either.
        let spare: &mut [Dual<T>] = bytemuck::try_cast_slice_mut(spare).unwrap_or_default();
        let Some((duals, registers)) = spare.split_at_mut_checked(count) else { return };
        for column in 0..self.noises() {
            for ((dual, &x), &b) in duals.iter_mut().zip(states).zip(row(matrix, column, count)) {
                *dual = Dual::new(x, b);
            }
            let time = Dual::fixed(*time);
            self.0.coefficients(&mut Point::new(&time, duals, registers, simd), &mut Correction { terms, column });
        }
    }

    fn states(&self) -> usize {
        self.0.states()
    }

    fn noises(&self) -> usize {
        self.0.noises()
    }

    fn noise(&self) -> Noise<'_> {
        self.0.noise()
    }

    fn registers(&self) -> usize {
        self.states() * (self.noises() + 2) + 2 * self.0.registers()
    }
}
