//! Runs a scheme on a model, with the buffers that this needs.

use super::euler::Euler;
use super::guard::Change;
use super::{Noise, Point, Sde, Terms, accumulate, milstein, runge_kutta};
use crate::math::{Dual, Real, entry, vectorised};
use crate::workspace::{copy, row, row_mut};
use crate::{Error, Simd, Workspace};

/// How a path is stepped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Scheme {
    /// Euler–Maruyama: strong order ½, for any noise.
    #[default]
    Euler,
    /// Milstein: strong order 1, for diagonal or commuting noise.
    Milstein,
    /// Rößler's Runge–Kutta scheme RI6: weak order 2, for any noise, if the coefficients and the payoff are smooth.
    Ri6,
    /// The classical Runge–Kutta step for the drift, with Euler's noise. Pick it for an oscillator or a fast relaxation whose
    /// noise is constant: it then has weak order 2 and strong order 1. It is a setting of [`solve_with`](crate::solve_with) only.
    RungeKutta,
}

/// Steps states of type `T` through `M`.
pub(crate) struct Stepper<'a, M, T> {
    pub(super) model: &'a M,
    pub(super) simd: Simd,
    pub(super) noises: usize,
    next: &'a mut [T],
    /// The Brownian increments after correlation.
    pub(super) drivers: &'a mut [T],
    pub(super) registers: &'a mut [T],
    duals: &'a mut [Dual<T>],
    dual_registers: &'a mut [Dual<T>],
    /// The memory of a scheme: the coefficients for Milstein's double sum, or the stages of another.
    pub(super) stages: &'a mut [T],
    /// For a guarded model: the states after the scheme's own step, and then the coefficients.
    unguarded: &'a mut [T],
}

/// Stores the drift, and then each column of the diffusion matrix for independent Brownian motions.
struct Dense<'a, T> {
    rows: &'a mut [T],
    states: usize,
    noise: Noise<'a>,
}

impl<T: Real> Terms<T> for Dense<'_, T> {
    #[inline(always)]
    fn drift(&mut self, state: usize, value: T) {
        accumulate(row_mut(self.rows, 0, self.states), state, value);
    }

    #[inline(always)]
    fn diffusion(&mut self, state: usize, noise: usize, value: T) {
        let Noise::Correlated(correlation) = self.noise else {
            return accumulate(row_mut(self.rows, 1 + noise, self.states), state, value);
        };
        for column in 0..noise + 1 {
            accumulate(row_mut(self.rows, 1 + column, self.states), state, value * correlation.factor(noise, column));
        }
    }
}

impl<'a, M: Sde, T: Real> Stepper<'a, M, T> {
    /// A stepper that can run each of `schemes`.
    pub fn new(model: &'a M, schemes: &[Scheme], workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        let states = model.states();
        let noises = model.noises();
        let registers = model.registers();
        let milstein = schemes.contains(&Scheme::Milstein);
        let stages = if schemes.contains(&Scheme::Ri6) {
            super::ri6::memory(states, noises)
        } else if runge_kutta::is_open_to(model) && schemes.contains(&Scheme::RungeKutta) {
            runge_kutta::memory(states)
        } else if milstein && matches!(model.noise(), Noise::Commuting | Noise::General) {
            states * (noises + 1)
        } else {
            0
        };
        let unguarded = model.guards().len() * (noises + 2);
        // One buffer of each type, cut up here: that takes less code than a buffer for each field.
        let mut numbers = workspace.take(registers.saturating_add(states + noises + stages + unguarded))?;
        let mut duals = workspace.take(if milstein { registers.saturating_add(states) } else { 0 })?;
        Ok(Self {
            model,
            simd: workspace.simd(),
            noises,
            next: numbers.split_off_mut(..states).unwrap_or_default(),
            drivers: numbers.split_off_mut(..noises).unwrap_or_default(),
            stages: numbers.split_off_mut(..stages).unwrap_or_default(),
            unguarded: numbers.split_off_mut(..unguarded).unwrap_or_default(),
            registers: numbers,
            duals: duals.split_off_mut(..states).unwrap_or_default(),
            dual_registers: duals,
        })
    }

    /// A stepper of another `model` of the same sizes, on these buffers.
    #[inline(always)]
    pub fn lent_to<'b>(&'b mut self, model: &'b M) -> Stepper<'b, M, T> {
        let Self { simd, noises, next, drivers, registers, duals, dual_registers, stages, unguarded, .. } = self;
        Stepper {
            model,
            simd: *simd,
            noises: *noises,
            next,
            drivers,
            registers,
            duals,
            dual_registers,
            stages,
            unguarded,
        }
    }

    /// As [`Sde::pace`].
    #[inline(always)]
    pub fn pace(&self, step: [f64; 2]) -> f64 {
        self.model.pace(step)
    }

    /// Fills `rows` with the drift, and then each column of the diffusion matrix for independent Brownian motions.
    #[inline(never)]
    pub fn coefficients(&mut self, time: &T, states: &[T], rows: &mut [T]) {
        let model = self.model;
        let simd = self.simd;
        vectorised!(simd, T, {
            rows.fill(T::constant(0.0));
            let terms = &mut Dense { rows, states: states.len(), noise: model.noise() };
            model.coefficients(&mut Point::new(time, states, self.registers, simd), terms);
        });
    }

    /// Takes one step of length `h` for each row of independent Brownian `increments`, from the time `start`. RI6 needs
    /// more randomness than that, and has [a method of its own](Self::ri6).
    pub fn advance(&mut self, scheme: Scheme, start: &T, h: &T, states: &mut [T], increments: &[T]) {
        let states = match self.model.events() {
            Some(events) => states.get_mut(..events.stepped).unwrap_or_default(),
            None => states,
        };
        if runge_kutta::is_open_to(self.model) && scheme == Scheme::RungeKutta {
            self.runge_kutta(start, h, states, increments);
        } else if self.model.guards().is_empty() {
            self.advance_freely(scheme, start, h, states, increments);
        } else {
            self.advance_guarded(scheme, start, h, states, increments);
        }
    }

    /// Each step is the scheme's, as the model's guards amend it.
    #[inline(never)]
    fn advance_guarded(&mut self, scheme: Scheme, start: &T, h: &T, states: &mut [T], increments: &[T]) {
        let model = self.model;
        let simd = self.simd;
        let memory = core::mem::take(&mut self.unguarded);
        let (stepped, rows) = memory.split_at_mut_checked(states.len()).unwrap_or_default();
        let is_milstein = scheme == Scheme::Milstein;
        vectorised!(simd, T, {
            let mut time = *start;
            for dw in increments.chunks_exact(self.noises.max(1)) {
                self.coefficients(&time, states, rows);
                if is_milstein {
                    copy(stepped, states);
                    self.advance_freely(scheme, &time, h, stepped, dw);
                }
                for (index, (state, guard)) in states.iter_mut().zip(model.guards()).enumerate() {
                    let scale = guard.scale(*state);
                    let mut noise = T::constant(0.0);
                    let mut variance = T::constant(0.0);
                    for (column, &increment) in dw.iter().enumerate() {
                        let coefficient = entry(row(rows, 1 + column, stepped.len()), index);
                        noise += coefficient * increment;
                        variance += (coefficient * scale) * (coefficient * scale);
                    }
                    let euler = entry(rows, index) * *h + noise;
                    let milstein = if is_milstein { Some(entry(stepped, index) - *state) } else { None };
                    guard.step(state, &Change { scale, euler, milstein, noise, variance: variance * *h }, simd);
                }
                time += *h;
            }
        });
        self.unguarded = memory;
    }

    #[inline(always)]
    fn advance_freely(&mut self, scheme: Scheme, start: &T, h: &T, states: &mut [T], increments: &[T]) {
        let has_a_correction = scheme == Scheme::Milstein && !self.model.known_beforehand().has_additive_noise;
        match (has_a_correction, self.model.noise(), states) {
            (false, Noise::Diagonal, [state]) => self.advance_scalar::<false>(start, h, state, increments),
            (true, Noise::Diagonal, [state]) => self.advance_scalar::<true>(start, h, state, increments),
            (true, Noise::Commuting | Noise::General, states) => self.advance_coupled(start, h, states, increments),
            (milstein, _, states) => self.advance_system(milstein, start, h, states, increments),
        }
    }

    /// With lengths that the compiler knows, the state stays in vector registers from step to step.
    #[inline(never)]
    fn advance_scalar<const MILSTEIN: bool>(&mut self, start: &T, h: &T, state: &mut T, increments: &[T]) {
        let model = self.model;
        let simd = self.simd;
        vectorised!(simd, T, {
            let mut time = *start;
            let mut x = [*state];
            for dw in increments {
                let mut next = x;
                let dw = core::slice::from_ref(dw);
                if MILSTEIN {
                    let time = Dual::fixed(time);
                    let x = [Dual::new(x[0], T::constant(1.0))];
                    let mut at = Point::new(&time, &x, self.dual_registers, simd);
                    model.coefficients(&mut at, &mut milstein::Diagonal { next: &mut next, h, dw });
                } else {
                    let mut at = Point::new(&time, &x, self.registers, simd);
                    model.coefficients(&mut at, &mut Euler { next: &mut next, h, dw });
                }
                time += *h;
                x = next;
            }
            *state = x[0];
        });
    }

    /// Euler's scheme, or Milstein's for diagonal noise.
    #[inline(never)]
    fn advance_system(&mut self, milstein: bool, start: &T, h: &T, states: &mut [T], increments: &[T]) {
        let model = self.model;
        let simd = self.simd;
        let noise = self.model.noise();
        vectorised!(simd, T, {
            let mut time = *start;
            for mut dw in increments.chunks_exact(self.noises.max(1)) {
                if let Noise::Correlated(correlation) = noise {
                    correlation.apply(dw, self.drivers);
                    dw = self.drivers;
                }
                copy(self.next, states);
                if milstein {
                    for (dual, &x) in self.duals.iter_mut().zip(states.iter()) {
                        *dual = Dual::new(x, T::constant(1.0));
                    }
                    let time = Dual::fixed(time);
                    let mut at = Point::new(&time, self.duals, self.dual_registers, simd);
                    model.coefficients(&mut at, &mut milstein::Diagonal { next: self.next, h, dw });
                } else {
                    let mut at = Point::new(&time, states, self.registers, simd);
                    model.coefficients(&mut at, &mut Euler { next: self.next, h, dw });
                }
                copy(states, self.next);
                time += *h;
            }
        });
    }

    /// Milstein's scheme for noise that is not diagonal.
    #[inline(never)]
    fn advance_coupled(&mut self, start: &T, h: &T, states: &mut [T], increments: &[T]) {
        let model = self.model;
        let simd = self.simd;
        let rows = core::mem::take(&mut self.stages);
        vectorised!(simd, T, {
            let mut time = *start;
            for dw in increments.chunks_exact(self.noises.max(1)) {
                self.coefficients(&time, states, rows);
                for ((next, &x), &drift) in self.next.iter_mut().zip(states.iter()).zip(rows.iter()) {
                    *next = x + drift * *h;
                }
                for (column, &increment) in dw.iter().enumerate() {
                    let direction = row(rows, 1 + column, states.len());
                    for (((dual, next), &x), &b) in
                        self.duals.iter_mut().zip(self.next.iter_mut()).zip(states.iter()).zip(direction)
                    {
                        *dual = Dual::new(x, b);
                        *next += b * increment;
                    }
                    let time = Dual::fixed(time);
                    let mut at = Point::new(&time, self.duals, self.dual_registers, simd);
                    model.coefficients(&mut at, &mut milstein::Column { next: self.next, h, dw, column });
                }
                copy(states, self.next);
                time += *h;
            }
        });
        self.stages = rows;
    }
}
