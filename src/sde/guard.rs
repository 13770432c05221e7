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
/// The sizes at which a logarithmic state may come to rest. Below the first its steps lose digits. The second leaves room for
/// the squares that a stop takes.
pub(crate) const RESTING_SIZES: [f64; 2] = [1e-290, 1e100];
/// A state below the first share of its start, whose step is the second number times its size, has coefficients that
/// do not vanish with it after all. It takes a plain step, which may change its sign.
const TINY_SHARE: f64 = 1e-20;
const OUTSIZED_STEP: f64 = 1e6;
/// A step may also cover this share of the distance from the start, so that a path that is far out returns quickly.
const SHARE_OF_DISTANCE: f64 = 0.5;

/// How one state is guarded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Guard {
    pub(crate) start: f64,
    /// The lower and the upper one; infinite where there is none.
    pub(crate) walls: [f64; 2],
    pub(crate) poles: [f64; 2],
    pub(crate) is_logarithmic: bool,
    /// Whether it rests at each of the [`RESTING_SIZES`], since nothing depends on how far beyond it goes. A state that needs
    /// to pass the lower one is NaN.
    pub(crate) rests: [bool; 2],
    /// Whether a formula takes a root or a power of a negative number as 0. The same for all states.
    pub(crate) is_forgiving: bool,
    /// The longest step from the start.
    pub(crate) reach: f64,
}

/// What a step would add to a state without its guard.
pub(super) struct Change<T> {
    /// From [`Guard::scale`].
    pub scale: T,
    pub euler: T,
    /// If that is the scheme.
    pub milstein: Option<T>,
    /// The noise's part of Euler's step, and the variance of that times the scale.
    pub noise: T,
    pub variance: T,
}

impl Guard {
    const OPEN: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
    pub(crate) const NONE: Self = Self {
        start: 0.0,
        walls: Self::OPEN,
        poles: Self::OPEN,
        is_logarithmic: false,
        rests: [false; 2],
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

    /// The factor that takes a change of `x` to the coordinate in which it is stepped.
    #[inline(always)]
    pub(super) fn scale<T: Real>(&self, x: T) -> T {
        if self.is_logarithmic { 1.0 / x } else { T::constant(1.0) }
    }

    /// Whether it does no more to a step than [cut](Self::longest_step) it.
    pub(crate) fn only_tames(&self) -> bool {
        !self.is_logarithmic && !self.has_pole()
    }

    /// A step from `x` is cut to this length.
    #[inline(always)]
    pub(super) fn longest_step<T: Real>(&self, x: T) -> T {
        (x - self.start).abs() * SHARE_OF_DISTANCE + self.reach
    }

    /// Takes `x` through a step.
    #[inline(never)]
    pub(super) fn step<T: Real>(&self, x: &mut T, change: &Change<T>, simd: Simd) {
        vectorised!(simd, T, {
            let mut next = if self.is_logarithmic {
                self.log_step(*x, change)
            } else {
                *x + change.milstein.unwrap_or(change.euler).within(self.longest_step(*x))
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
        let [least, most] = RESTING_SIZES.map(T::constant);
        let noise = change.noise * change.scale;
        // The logarithm adds Itô's term to Euler's step, and that term's own noise to Milstein's.
        let ito = change.variance * -0.5;
        let euler = change.euler * change.scale;
        let mut growth = euler + ito;
        if let Some(milstein) = change.milstein {
            // That term is of the second order, so where it would outgrow the noise the step is too long for it. Only
            // here may it be cut: beside a root, where paths can stay for long, that would give them a drift.
            growth += (milstein * change.scale - euler - noise * noise * 0.5 - ito).within(change.variance.sqrt());
        }
        let mut next = x * growth.within(T::constant(LONGEST_LOG_STEP)).exp();
        next = least.if_above(next.abs(), if self.rests[0] { x } else { T::constant(f64::NAN) }, next);
        if self.rests[1] {
            next = most.if_above(x.abs(), next.within(most), x);
        }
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
pub(crate) fn confine<T: Real>(guards: &[Guard], states: &[T], inside: &mut [T], simd: Simd) {
    vectorised!(simd, T, {
        for ((inside, state), guard) in inside.iter_mut().zip(states).zip(guards) {
            let [lower, upper] = guard.walls;
            *inside = if guard.has_wall() { state.max(T::constant(lower)).min(T::constant(upper)) } else { *state };
        }
    });
}
