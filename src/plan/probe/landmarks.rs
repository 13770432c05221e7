//! Finds the places where a model's formulas bend: where the argument of a function, a divisor or the lead of a comparison is
//! nearest to 0. Whatever is narrow in a formula lies at one of them, and the way there shows from afar.

use super::ascent::{Ascent, Vector};
use crate::math::{Peak, Peaks, Real, Sealed, derived_operators, entry, min};
use crate::sde::{Point, Sde, Terms, near_initial};
use crate::{Error, Simd, Workspace};
use core::ops::{Add, Div, Mul, Neg, Rem, Sub};

/// A search ends after so many.
pub(super) const MOST_LANDMARKS: usize = 128;
/// An odd multiplier, the golden ratio's, that spreads the keys.
const MIXER: u64 = 0x9E37_79B9_7F4A_7C15;
/// The distance of an argument that overflows or is undefined. Sums of it stay finite.
const FAR: f64 = 1e290;
/// A climb takes so many random moves and then a sweep, for each state on which the landmark depends, and so many times
/// at most.
const MOVES: u64 = 100;
const MOST_ROUNDS: u64 = 3;

/// One bend of a formula, as seen from some point.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Landmark {
    /// A hash of the formula that bends.
    key: u64,
    /// A bit for each state on which it depends.
    pub states: u64,
    distance: f64,
}

impl Landmark {
    const NONE: Self = Self { key: u64::MAX, states: 0, distance: FAR };

    fn or_earlier(self, other: Self) -> Self {
        if other.key < self.key { other } else { self }
    }
}

/// A number that remembers one landmark behind it: the one with the least key from `least_key` on.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Marked {
    value: f64,
    /// Its own formula. The distance is that to where all its factors bend; infinite if it is a polynomial.
    own: Landmark,
    least_key: u64,
    first: Landmark,
}

impl Marked {
    fn state(index: usize, value: f64, least_key: u64) -> Self {
        let states = 1u64.checked_shl(index as u32).unwrap_or(0);
        Self { own: Landmark { key: !states, states, distance: f64::INFINITY }, least_key, ..Self::constant(value) }
    }

    /// `value`, as a function of two numbers that bends where either does.
    fn either(self, other: Self, value: f64) -> Self {
        let own = Landmark {
            key: (self.own.key.rotate_left(23) ^ other.own.key).wrapping_add(1).wrapping_mul(MIXER),
            states: self.own.states | other.own.states,
            distance: min(self.own.distance, other.own.distance),
        };
        Self { value, own, least_key: self.least_key.max(other.least_key), first: self.first.or_earlier(other.first) }
    }

    /// The same for a product, which may count only where both factors bend.
    fn both(self, other: Self, value: f64) -> Self {
        let product = self.either(other, value);
        let distance = self.own.distance + other.own.distance;
        if distance.is_finite() { product.marked(distance) } else { product }
    }

    fn marked(self, distance: f64) -> Self {
        let own = Landmark { distance, ..self.own };
        Self { own, first: if own.key >= self.least_key { self.first.or_earlier(own) } else { self.first }, ..self }
    }

    /// `value`, as a function of this number that bends at 0.
    fn bent(self, value: f64) -> Self {
        let size = if self.value.abs() < FAR { self.value.abs() } else { FAR };
        let function = self.either(Self::constant(0.0), value);
        if self.own.states == 0 { function } else { function.marked(size) }
    }
}

macro_rules! operator {
    ($trait:ident $method:ident, |$a:ident, $b:ident, $value:ident| $marked:expr) => {
        impl $trait for Marked {
            type Output = Self;
            fn $method(self, $b: Self) -> Self {
                let ($a, $value) = (self, self.value.$method($b.value));
                $marked
            }
        }

        impl $trait<f64> for Marked {
            type Output = Self;
            fn $method(self, other: f64) -> Self {
                self.$method(Self::constant(other))
            }
        }
    };
}

operator!(Add add, |a, b, sum| a.either(b, sum));
operator!(Sub sub, |a, b, difference| a.either(-b, difference));
operator!(Rem rem, |a, b, rest| a.either(b, a.value).bent(rest));
operator!(Mul mul, |a, b, product| a.both(b, product));
operator!(Div div, |a, b, ratio| a.both(b.bent(b.value), ratio));
derived_operators!([] Marked);

impl Neg for Marked {
    type Output = Self;
    fn neg(self) -> Self {
        self.either(Self::constant(-1.0), -self.value)
    }
}

impl Sealed for Marked {
    const WIDTH: usize = 1;

    fn stepwise<const K: usize>(self, _: bool, values: impl Fn(f64) -> [f64; K]) -> [Self; K] {
        values(self.value).map(|value| self.either(Self::constant(0.0), value))
    }

    fn with_peaks(self, [x, y]: [Self; 2], peaks: &Peaks) -> Self {
        peaks.iter().fold(self, |table, &Peak { top: [along_x, along_y], .. }| {
            let peak = (x - along_x).bent(self.value).both((y - along_y).bent(self.value), self.value);
            table.either(peak, self.value)
        })
    }

    fn exp_ln(self, exponent: Self) -> Self {
        self.bent(self.value).either(exponent.bent(exponent.value), self.value.exp_ln(exponent.value))
    }
}

macro_rules! functions {
    ($($name:ident)*) => {$(
        fn $name(self) -> Self {
            self.bent(Real::$name(self.value))
        }
    )*};
}

impl Real for Marked {
    functions!(sqrt exp ln sin cos sinh cosh tanh normal_cdf);

    fn constant(value: f64) -> Self {
        let own = Landmark { key: value.to_bits(), states: 0, distance: f64::INFINITY };
        Self { value, own, least_key: 0, first: Landmark::NONE }
    }

    fn if_above(self, other: Self, then: Self, otherwise: Self) -> Self {
        let value = self.value.if_above(other.value, then.value, otherwise.value);
        (self - other).bent(value).both(then.either(otherwise, value), value)
    }

    fn power(self, exponent: Self) -> Self {
        Self { value: self.value.power(exponent.value), ..self.exp_ln(exponent) }
    }
}

impl Terms<Marked> for Landmark {
    fn drift(&mut self, _: usize, value: Marked) {
        *self = self.or_earlier(value.first);
    }

    fn diffusion(&mut self, state: usize, _: usize, value: Marked) {
        self.drift(state, value);
    }
}

/// The landmarks of a model's coefficients.
pub(super) struct Landmarks<'a, M> {
    model: &'a M,
    states: &'a mut [Marked],
    registers: &'a mut [Marked],
    /// The speed of each state, if they are those in the time.
    speeds: Option<&'a [f64]>,
}

impl<'a, M: Sde> Landmarks<'a, M> {
    pub fn new(model: &'a M, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self {
            model,
            states: workspace.take(model.states())?,
            registers: workspace.take(model.registers())?,
            speeds: None,
        })
    }

    /// Those in the time instead, which then takes the place of state 0. The states start near their own start, at these `speeds`.
    pub fn in_time(self, speeds: &'a [f64]) -> Self {
        Self { speeds: Some(speeds), ..self }
    }

    /// The one that follows `last` at this `time`, or else the first.
    pub fn after(&mut self, last: Option<Landmark>, time: f64) -> Option<Landmark> {
        let least_key = last.map_or(0, |last| last.key.saturating_add(1));
        Some(self.seen_from(&[0.0; _], time, least_key)).filter(|next| next.states != 0)
    }

    /// The way from the start to `landmark`, or as near it as is `open`.
    pub fn way_to(
        &mut self,
        landmark: Landmark,
        time: f64,
        units: &Vector,
        is_open: &dyn Fn(&Vector) -> bool,
    ) -> Vector {
        let units: Vector =
            core::array::from_fn(|index| if landmark.states >> index & 1 == 1 { units[index] } else { 0.0 });
        let mut nearness = |offset: &Vector| {
            if is_open(offset) { -self.seen_from(offset, time, landmark.key).distance } else { f64::NEG_INFINITY }
        };
        let mut ascent = Ascent::new(&mut nearness);
        for round in 0..u64::from(landmark.states.count_ones()).min(MOST_ROUNDS) {
            ascent.wander(round * MOVES..(round + 1) * MOVES, &units);
            ascent.sweep(&units);
        }
        ascent.place
    }

    /// The first from `least_key` on, from the start plus `offset`.
    fn seen_from(&mut self, offset: &Vector, time: f64, least_key: u64) -> Landmark {
        let time = if self.speeds.is_some() { Marked::state(0, offset[0], least_key) } else { Marked::constant(time) };
        for (index, state) in self.states.iter_mut().enumerate() {
            *state = match self.speeds.map(|speeds| entry(speeds, index)) {
                Some(0.0) => Marked::constant(near_initial(self.model, index)),
                Some(speed) => time * speed + self.model.initial(index),
                None => Marked::state(index, self.model.initial(index) + entry(offset, index), least_key),
            };
        }
        let mut first = Landmark::NONE;
        self.model.coefficients(&mut Point::new(&time, self.states, self.registers, Simd::SCALAR), &mut first);
        first
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sde;
    use std::{vec, vec::Vec};

    /// The end of the way to each landmark that depends on both states.
    fn places(model: &impl Sde) -> Vec<[f64; 2]> {
        let mut memory = vec![0.0; 1 << 10];
        let mut workspace = Workspace::new(&mut memory, Simd::SCALAR);
        let mut landmarks = Landmarks::new(model, &mut workspace).unwrap();
        let units = [2.0; _];
        let all: Vec<_> =
            core::iter::successors(landmarks.after(None, 0.0), |&last| landmarks.after(Some(last), 0.0)).collect();
        let ways = all.iter().filter(|one| one.states == 3).map(|&one| landmarks.way_to(one, 0.0, &units, &|_| true));
        ways.map(|way| [way[0], way[1]]).collect()
    }

    #[test]
    fn a_narrow_peak_is_found_however_it_is_written() {
        macro_rules! check {
            ($x:ident, $y:ident, $peak:expr) => {
                let model = sde! {
                    maturity: 1.0,
                    state $x: { initial: 0.0, drift: ($x + $y).tanh() + $peak, diffusion: [1.0] },
                    state $y: { initial: 0.0, drift: -$y, diffusion: [1.0] }
                };
                let found = places(&model);
                assert!(found.iter().any(|[x, y]| (x - 1.0).abs() < 0.011 && (y + 2.0).abs() < 0.011), "{found:?}");
            };
        }
        check!(x, y, (-1e4 * ((x - 1.0) * (x - 1.0) + (y + 2.0) * (y + 2.0))).exp());
        check!(x, y, (-1e4 * (x - 1.0) * (x - 1.0)).exp() * (-100.0 * (y + 2.0).abs()).exp());
        check!(x, y, (-1e6 * (x + y + 1.0) * (x + y + 1.0) - 100.0 * (x - y - 3.0) * (x - y - 3.0)).exp());
        check!(x, y, 1.0 / (1e-4 + (x - 1.0) * (x - 1.0) + (y + 2.0) * (y + 2.0)));
        check!(x, y, 1.0 - (1e4 * ((x - 1.0) * (x - 1.0) + (y + 2.0) * (y + 2.0))).tanh());
        check!(x, y, (0.01 - (x - 1.0).abs().max((y + 2.0).abs())).step());
        check!(x, y, (x - 0.99).step() * (1.01 - x).step() * (y + 2.01).step() * (-1.99 - y).step());
    }

    #[test]
    fn a_polynomial_has_none() {
        let model = sde! {
            maturity: 1.0,
            time: t,
            state x: { initial: 0.0, drift: x * y - x * x * x / 3.0, diffusion: [t.exp()] },
            state y: { initial: 0.0, drift: -y, diffusion: [1.0] }
        };
        assert!(places(&model).is_empty());
    }
}
