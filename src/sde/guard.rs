//! Keeps a path where its model is defined, and from exploding. Each measure fades as the step shrinks, so the limit is
//! the model's own.
//!
//! - A state whose coefficients vanish with it takes its step in the logarithm, and so keeps its sign.
//! - Beyond a wall that the true path cannot pass, formulas read the state as on the wall: Lord, Koekkoek and van
//!   Dijk's full truncation, from "A Comparison of Biased Simulation Schemes for Stochastic Volatility Models".
//!   If the wall lies across the axes, a formula's root of a negative number is 0.
//! - A step across a pole of the drift that repels is reflected.
//! - No step is much longer than the state's usual range. That tames it, in the sense of Hutzenthaler, Jentzen and
//!   Kloeden, "Strong Convergence of an Explicit Numerical Method for SDEs with Nonglobally Lipschitz Continuous
//!   Coefficients".

use crate::Simd;
use crate::math::{Real, vectorised};

/// The longest step of a logarithm. Geometric Brownian motion then stays exact up to a deviation of 1 in a step.
const LONGEST_LOG_STEP: f64 = 4.0;
/// A logarithmic state stops falling at this share of its start, where the squares of its coefficients are still numbers.
const LEAST_SHARE: f64 = 1e-100;
/// A state below the first share of its start, whose step is the second number times its size, has coefficients that
/// do not vanish with it after all. It takes a plain step, which may change its sign.
const TINY_SHARE: f64 = 1e-20;
const OUTSIZED_STEP: f64 = 1e6;
/// A step may also cover this share of the distance from the start, so that a path that is far out returns quickly.
const SHARE_OF_DISTANCE: f64 = 0.5;

/// How one state is guarded.
#[derive(Clone, Copy, Debug)]
pub struct Guard {
    pub(crate) start: f64,
    /// The lower and the upper one; infinite where there is none.
    pub(crate) walls: [f64; 2],
    pub(crate) poles: [f64; 2],
    pub(crate) is_logarithmic: bool,
    /// Whether a formula takes a root or a power of a negative number as 0. The same for all states.
    pub(crate) is_forgiving: bool,
    /// The longest step from the start.
    pub(crate) reach: f64,
}

/// What a step would add to a state without its guard.
pub(super) struct Change<T> {
    pub euler: T,
    /// If that is the scheme.
    pub milstein: Option<T>,
    /// The noise's part of Euler's step, and its variance.
    pub noise: T,
    pub variance: T,
}

impl<T: Real> Change<T> {
    /// Euler's step, and under Milstein's scheme its further term plus `extra`. That term is of the second order, so where
    /// it would outgrow the noise the step is too long for it, and it is cut.
    #[inline(always)]
    fn tamed(&self, extra: T) -> T {
        match self.milstein {
            Some(milstein) => self.euler + within(milstein - self.euler + extra, self.variance.sqrt()),
            None => self.euler,
        }
    }
}

#[inline(always)]
fn within<T: Real>(value: T, bound: T) -> T {
    value.min(bound).max(-bound)
}

impl Guard {
    const OPEN: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
    pub(crate) const NONE: Self = Self {
        start: 0.0,
        walls: Self::OPEN,
        poles: Self::OPEN,
        is_logarithmic: false,
        is_forgiving: false,
        reach: f64::INFINITY,
    };

    /// The size of the state, as far as its start tells.
    pub(crate) fn unit(&self) -> f64 {
        if self.start == 0.0 { 1.0 } else { self.start.abs() }
    }

    pub(crate) fn has_wall(&self) -> bool {
        self.walls != Self::OPEN || self.is_forgiving
    }

    pub(crate) fn has_pole(&self) -> bool {
        self.poles != Self::OPEN
    }

    /// Takes `x` through a step.
    #[inline(never)]
    pub(super) fn step<T: Real>(&self, x: &mut T, change: &Change<T>, simd: Simd) {
        vectorised!(simd, T, {
            let mut next = if self.is_logarithmic {
                self.log_step(*x, change)
            } else {
                let longest = (*x - self.start).abs() * SHARE_OF_DISTANCE + self.reach;
                *x + within(change.tamed(T::constant(0.0)), longest)
            };
            let [lower, upper] = self.poles;
            if lower.is_finite() {
                next = (next - lower).abs() + lower;
            }
            if upper.is_finite() {
                next = upper - (upper - next).abs();
            }
            *x = next;
        });
    }

    #[inline(always)]
    fn log_step<T: Real>(&self, x: T, change: &Change<T>) -> T {
        let inverse = 1.0 / x;
        // The logarithm adds Itô's term to Euler's step, and that term's own noise to Milstein's.
        let ito = change.variance * inverse * -0.5;
        let growth = (change.tamed(change.noise * change.noise * inverse * -0.5 - ito) + ito) * inverse;
        let next = x * within(growth, T::constant(LONGEST_LOG_STEP)).exp();
        let next = next.abs().if_above(T::constant(LEAST_SHARE * self.start.abs()), next, x);
        let if_tiny = (x.abs() * OUTSIZED_STEP).if_above(change.euler.abs(), next, x + change.euler);
        x.abs().if_above(T::constant(TINY_SHARE * self.start.abs()), next, if_tiny)
    }
}

/// `guards` if any of them has a wall, and otherwise none.
pub(crate) fn with_walls(guards: &[Guard]) -> &[Guard] {
    if guards.iter().any(Guard::has_wall) { guards } else { &[] }
}

/// Sets `inside` to the nearest point to `states` within the walls.
#[inline(never)]
pub(super) fn confine<T: Real>(guards: &[Guard], states: &[T], inside: &mut [T], simd: Simd) {
    vectorised!(simd, T, {
        for ((inside, state), guard) in inside.iter_mut().zip(states).zip(guards) {
            let [lower, upper] = guard.walls;
            *inside = if guard.has_wall() { state.max(T::constant(lower)).min(T::constant(upper)) } else { *state };
        }
    });
}
