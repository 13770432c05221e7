//! A number that remembers what it was computed from, and so shows how a model's coefficients depend on the time.

use super::{Scheme, Sde, Stepper};
use crate::math::{Real, Sealed, derived_operators};
use crate::{Error, Workspace};
use core::ops::{Add, Div, Mul, Neg, Rem, Sub};

const TIME: u64 = 1;
const STATE: u64 = 2;
/// An odd multiplier, the golden ratio's, that keeps two decisions from cancelling.
const MIXER: u64 = 0x9E37_79B9_7F4A_7C15;

#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Trace {
    pub value: f64,
    /// [`TIME`] and [`STATE`], if it depends on them.
    sources: u64,
    /// A hash of the outcome of each comparison behind it that depends on the time alone.
    decisions: u64,
}

impl Trace {
    /// `value`, as a function of this number and `other`.
    fn join(self, other: Self, value: f64) -> Self {
        let decisions = self.decisions.rotate_left(17).wrapping_mul(MIXER).wrapping_add(other.decisions);
        Self { value, sources: self.sources | other.sources, decisions }
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident),*) => {$(
        impl $trait for Trace {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                self.join(other, self.value.$method(other.value))
            }
        }

        impl $trait<f64> for Trace {
            type Output = Self;
            fn $method(self, other: f64) -> Self {
                Self { value: self.value.$method(other), ..self }
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div, Rem rem);
derived_operators!([] Trace);

impl Neg for Trace {
    type Output = Self;
    fn neg(self) -> Self {
        Self { value: -self.value, ..self }
    }
}

macro_rules! functions {
    ($($name:ident)*) => {$(
        fn $name(self) -> Self {
            Self { value: Real::$name(self.value), ..self }
        }
    )*};
}

impl Sealed for Trace {
    const WIDTH: usize = 1;

    fn exp_ln(self, exponent: Self) -> Self {
        self.join(exponent, self.value.exp_ln(exponent.value))
    }
}

impl Real for Trace {
    functions!(sqrt exp ln sin cos sinh cosh tanh normal_cdf);

    fn constant(value: f64) -> Self {
        Self { value, sources: 0, decisions: 0 }
    }

    fn if_above(self, other: Self, then: Self, otherwise: Self) -> Self {
        let value = self.value.if_above(other.value, then.value, otherwise.value);
        let mut condition = self.join(other, value);
        if condition.sources == TIME {
            condition.decisions = condition.decisions.wrapping_add(u64::from(self.value > other.value));
        }
        condition.join(then, value).join(otherwise, value)
    }

    fn power(self, exponent: Self) -> Self {
        self.join(exponent, self.value.power(exponent.value))
    }
}

/// Evaluates a model's coefficients near its initial state, at any time.
pub(super) struct Tracer<'a, M> {
    stepper: Stepper<'a, M, Trace>,
    states: &'a mut [Trace],
    coefficients: &'a mut [Trace],
}

impl<'a, M: Sde> Tracer<'a, M> {
    pub fn new(model: &'a M, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        let states: &mut [Trace] = workspace.take(model.states())?;
        for (index, state) in states.iter_mut().enumerate() {
            *state = Trace { value: super::resolution::near_initial(model, index), sources: STATE, decisions: 0 };
        }
        Ok(Self {
            stepper: Stepper::new(model, &[Scheme::Euler], workspace)?,
            states,
            coefficients: workspace.take(model.states() * (model.noises() + 1))?,
        })
    }

    pub fn coefficients(&mut self, time: f64) -> &[Trace] {
        let time = Trace { value: time, sources: TIME, decisions: 0 };
        self.stepper.coefficients(&time, self.states, self.coefficients);
        self.coefficients
    }

    /// A hash that changes wherever a condition on the time does.
    pub fn decisions(&mut self, time: f64) -> u64 {
        self.coefficients(time).iter().fold(Trace::constant(0.0), |all, next| all.join(*next, 0.0)).decisions
    }
}

/// Whether any coefficient is computed from the time.
pub(crate) fn reads_time(model: &impl Sde, mut workspace: Workspace<'_>) -> Result<bool, Error> {
    if model.known_beforehand().is_plain {
        return Ok(false);
    }
    let mut tracer = Tracer::new(model, &mut workspace.lend())?;
    Ok(tracer.coefficients(0.0).iter().any(|coefficient| coefficient.sources & TIME != 0))
}

/// Whether no coefficient of the noise is computed from the time or from a state.
pub(crate) fn has_constant_noise(model: &impl Sde, mut workspace: Workspace<'_>) -> Result<bool, Error> {
    let mut tracer = Tracer::new(model, &mut workspace.lend())?;
    Ok(tracer.coefficients(0.0).iter().skip(model.states()).all(|coefficient| coefficient.sources == 0))
}
