//! Runs a scheme on a model, with the buffers that this needs.

use super::euler::Euler;
use super::{Noise, Point, Sde, Terms, accumulate, milstein};
use crate::math::{Dual, Real, vectorised};
use crate::workspace::{copy, row, row_mut};
use crate::{Error, Simd, Workspace};

/// How a path is stepped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// Euler–Maruyama: strong order ½, for any noise.
    #[default]
    Euler,
    /// Milstein: strong order 1, for diagonal or commuting noise.
    Milstein,
}

/// Steps states of type `T` through `M`.
pub(crate) struct Stepper<'a, M, T> {
    model: &'a M,
    scheme: Scheme,
    simd: Simd,
    noises: usize,
    next: &'a mut [T],
    /// The Brownian increments after correlation.
    drivers: &'a mut [T],
    registers: &'a mut [T],
    duals: &'a mut [Dual<T>],
    dual_registers: &'a mut [Dual<T>],
    /// The diffusion matrix, column by column, for Milstein's double sum.
    columns: &'a mut [T],
}

/// Stores the diffusion matrix column by column, and passes each term on.
struct Keep<'a, T, S> {
    columns: &'a mut [T],
    states: usize,
    rest: S,
}

impl<T: Real, S: Terms<T>> Terms<T> for Keep<'_, T, S> {
    #[inline(always)]
    fn drift(&mut self, state: usize, value: T) {
        self.rest.drift(state, value);
    }

    #[inline(always)]
    fn diffusion(&mut self, state: usize, noise: usize, value: T) {
        accumulate(row_mut(self.columns, noise, self.states), state, value);
        self.rest.diffusion(state, noise, value);
    }
}

impl<'a, M: Sde, T: Real> Stepper<'a, M, T> {
    pub fn new(model: &'a M, scheme: Scheme, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        let (states, noises) = (model.states(), model.noises());
        let milstein = usize::from(scheme == Scheme::Milstein);
        let coupled = usize::from(matches!(model.noise(), Noise::Commuting | Noise::General));
        Ok(Self {
            model,
            scheme,
            simd: workspace.simd(),
            noises,
            next: workspace.take(states)?,
            drivers: workspace.take(noises)?,
            registers: workspace.take(model.registers())?,
            duals: workspace.take(milstein * states)?,
            dual_registers: workspace.take(milstein * model.registers())?,
            columns: workspace.take(milstein * coupled * states * noises)?,
        })
    }

    /// Takes one step of length `h` for each row of independent Brownian `increments`, from the time `start`.
    pub fn advance(&mut self, start: &T, h: &T, states: &mut [T], increments: &[T]) {
        match (self.scheme, self.model.noise(), states) {
            (Scheme::Euler, Noise::Diagonal, [state]) => self.advance_scalar::<false>(start, h, state, increments),
            (Scheme::Milstein, Noise::Diagonal, [state]) => self.advance_scalar::<true>(start, h, state, increments),
            (_, _, states) => self.advance_system(start, h, states, increments),
        }
    }

    /// With lengths that the compiler knows, the state stays in vector registers from step to step.
    #[inline(never)]
    fn advance_scalar<const MILSTEIN: bool>(&mut self, start: &T, h: &T, state: &mut T, increments: &[T]) {
        let (model, simd) = (self.model, self.simd);
        vectorised!(simd, T, {
            let (mut time, mut x) = (*start, [*state]);
            for dw in increments {
                let (mut next, dw) = (x, core::slice::from_ref(dw));
                if MILSTEIN {
                    let (time, x) = (Dual::fixed(time), [Dual::new(x[0], T::constant(1.0))]);
                    let mut at = Point::new(&time, &x, self.dual_registers, simd);
                    model.coefficients(&mut at, &mut milstein::Diagonal { next: &mut next, h, dw });
                } else {
                    let mut at = Point::new(&time, &x, self.registers, simd);
                    model.coefficients(&mut at, &mut Euler { next: &mut next, h, dw });
                }
                (time, x) = (time + *h, next);
            }
            *state = x[0];
        });
    }

    #[inline(never)]
    fn advance_system(&mut self, start: &T, h: &T, states: &mut [T], increments: &[T]) {
        let (model, simd, noise) = (self.model, self.simd, self.model.noise());
        vectorised!(simd, T, {
            let mut time = *start;
            for mut dw in increments.chunks_exact(self.noises.max(1)) {
                if let Noise::Correlated(correlation) = noise {
                    correlation.apply(dw, self.drivers);
                    dw = self.drivers;
                }
                copy(self.next, states);
                let mut at = Point::new(&time, states, self.registers, simd);
                match (self.scheme, noise) {
                    (Scheme::Euler, _) => model.coefficients(&mut at, &mut Euler { next: self.next, h, dw }),
                    (Scheme::Milstein, Noise::Diagonal | Noise::Correlated(_)) => {
                        for (dual, &x) in self.duals.iter_mut().zip(states.iter()) {
                            *dual = Dual::new(x, T::constant(1.0));
                        }
                        let time = Dual::fixed(time);
                        let mut at = Point::new(&time, self.duals, self.dual_registers, simd);
                        model.coefficients(&mut at, &mut milstein::Diagonal { next: self.next, h, dw });
                    }
                    (Scheme::Milstein, _) => {
                        self.columns.fill(T::constant(0.0));
                        let rest = Euler { next: self.next, h, dw };
                        model.coefficients(&mut at, &mut Keep { columns: self.columns, states: states.len(), rest });
                        for column in 0..self.noises {
                            let direction = row(self.columns, column, states.len());
                            for ((dual, &x), &slope) in self.duals.iter_mut().zip(states.iter()).zip(direction) {
                                *dual = Dual::new(x, slope);
                            }
                            let time = Dual::fixed(time);
                            let mut at = Point::new(&time, self.duals, self.dual_registers, simd);
                            model.coefficients(&mut at, &mut milstein::Column { next: self.next, h, dw, column });
                        }
                    }
                }
                copy(states, self.next);
                time = time + *h;
            }
        });
    }
}
