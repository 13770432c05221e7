//! A number that remembers what it was computed from, and so shows how a model or a payoff depends on the time and the states.

use super::{Scheme, Sde, Stepper};
use crate::math::{Real, Sealed, derived_operators};
use crate::{Error, Workspace};
use core::ops::{Add, Div, Mul, Neg, Rem, Sub};

const TIME: u64 = 1;
const STATE: u64 = 2;
/// Set if it is no affine function of those.
const CURVED: u64 = 4;
/// Some states may each have a bit of their own, from this one on.
const FIRST_NAMED: usize = 3;
/// An odd multiplier, the golden ratio's, that keeps two decisions from cancelling.
const MIXER: u64 = 0x9E37_79B9_7F4A_7C15;

#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Trace {
    pub value: f64,
    /// [`TIME`] and [`STATE`], if it depends on them.
    sources: u64,
    /// A hash of the outcome of each comparison behind it that depends on the time alone.
    decisions: u64,
}

impl Trace {
    pub fn time(value: f64) -> Self {
        Self { value, sources: TIME, decisions: 0 }
    }

    /// State number `index`.
    pub fn state(index: usize, value: f64) -> Self {
        let own = 1u64.checked_shl((FIRST_NAMED + index) as u32);
        Self { value, sources: own.unwrap_or(STATE), decisions: 0 }
    }

    /// The one state of which this is an affine function.
    pub fn affine_in(self) -> Option<usize> {
        (self.sources.trailing_zeros() as usize).checked_sub(FIRST_NAMED).filter(|_| self.sources.is_power_of_two())
    }

    /// The states of `model` at its start.
    pub fn starts<'a>(model: &impl Sde, workspace: &mut Workspace<'a>) -> Result<&'a mut [Self], Error> {
        let states: &mut [Self] = workspace.take(model.states())?;
        states.iter_mut().enumerate().for_each(|(index, state)| *state = Self::state(index, model.initial(index)));
        Ok(states)
    }

    pub fn is_affine_in_time(self) -> bool {
        self.sources == TIME
    }

    pub fn reads_time(self) -> bool {
        self.sources & TIME != 0
    }

    /// Whether it depends on nothing but what `other` does.
    pub fn depends_at_most_on(self, other: Self) -> bool {
        self.sources & !(other.sources | CURVED) == 0
    }

    /// The same number, which is no longer affine if the operation that made it `bends`.
    fn bent(self, bends: bool) -> Self {
        Self { sources: self.sources | if bends && self.sources != 0 { CURVED } else { 0 }, ..self }
    }

    /// `value`, as a function of this number and `other`.
    fn join(self, other: Self, value: f64) -> Self {
        let decisions = self.decisions.rotate_left(17).wrapping_mul(MIXER).wrapping_add(other.decisions);
        Self { value, sources: self.sources | other.sources, decisions }
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $bends:expr),*) => {$(
        impl $trait for Trace {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                let bends: fn(bool, bool) -> bool = $bends;
                self.join(other, self.value.$method(other.value)).bent(bends(self.sources != 0, other.sources != 0))
            }
        }

        impl $trait<f64> for Trace {
            type Output = Self;
            fn $method(self, other: f64) -> Self {
                let bends: fn(bool, bool) -> bool = $bends;
                Self { value: self.value.$method(other), ..self }.bent(bends(true, false))
            }
        }
    )*};
}

// Each with whether it bends, by which of its operands vary.
operators!(Add add |_, _| false, Sub sub |_, _| false, Mul mul |a, b| a && b, Div div |_, b| b, Rem rem |_, _| true);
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
            Self { value: Real::$name(self.value), ..self }.bent(true)
        }
    )*};
}

impl Sealed for Trace {
    const WIDTH: usize = 1;

    fn stepwise<const K: usize>(self, jumps: bool, values: impl Fn(f64) -> [f64; K]) -> [Self; K] {
        let is_a_decision = jumps && self.sources & !CURVED == TIME;
        values(self.value).map(|value| {
            let decisions = if is_a_decision { value.to_bits().rotate_left(12) } else { 0 };
            self.join(Self { value, sources: 0, decisions }, value).bent(true)
        })
    }

    fn exp_ln(self, exponent: Self) -> Self {
        self.join(exponent, self.value.exp_ln(exponent.value)).bent(true)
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
        if condition.sources & !CURVED == TIME {
            condition.decisions = condition.decisions.wrapping_add(u64::from(self.value > other.value));
        }
        condition.join(then, value).join(otherwise, value).bent(true)
    }

    fn power(self, exponent: Self) -> Self {
        self.join(exponent, self.value.power(exponent.value)).bent(true)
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

    /// The same, at other `states`.
    pub fn at(self, states: impl Fn(usize) -> f64) -> Self {
        self.states.iter_mut().enumerate().for_each(|(index, state)| state.value = states(index));
        self
    }

    pub fn coefficients(&mut self, time: f64) -> &[Trace] {
        self.stepper.coefficients(&Trace::time(time), self.states, self.coefficients);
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
    Ok(tracer.coefficients(0.0).iter().any(|coefficient| coefficient.reads_time()))
}

/// What the coefficients are computed from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dependence {
    /// Whether no drift is computed from the time or from a state, and the same for the noise.
    pub has_constant_drift: bool,
    pub has_constant_noise: bool,
    /// Whether the noise depends on the time at most.
    pub has_additive_noise: bool,
}

impl Dependence {
    pub fn of(model: &impl Sde, mut workspace: Workspace<'_>) -> Result<Self, Error> {
        let mut tracer = Tracer::new(model, &mut workspace.lend())?;
        let (drifts, noise) = tracer.coefficients(0.0).split_at_checked(model.states()).unwrap_or_default();
        let [drift, noise] = [drifts, noise].map(|all| all.iter().fold(0, |sources, one| sources | one.sources));
        Ok(Self {
            has_constant_drift: drift == 0,
            has_constant_noise: noise == 0,
            has_additive_noise: noise & STATE == 0,
        })
    }
}

/// For each state that has a constant drift and no noise, and so tells the time, that drift. Any other has 0.
pub(crate) fn speeds_of_clocks<'a>(model: &impl Sde, workspace: &mut Workspace<'a>) -> Result<&'a [f64], Error> {
    let speeds: &mut [f64] = workspace.zeroed(model.states())?;
    let mut workspace = workspace.lend();
    let mut tracer = Tracer::new(model, &mut workspace)?;
    let (drifts, noise) = tracer.coefficients(0.0).split_at_checked(model.states()).unwrap_or_default();
    for (index, (speed, drift)) in speeds.iter_mut().zip(drifts).enumerate() {
        let is_quiet = noise.iter().skip(index).step_by(drifts.len()).all(|own| own.sources == 0 && own.value == 0.0);
        *speed = if is_quiet && drift.sources == 0 { drift.value } else { 0.0 };
    }
    Ok(speeds)
}
