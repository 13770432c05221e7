//! A number that remembers the conditions under which its parts count.
//!
//! Code over [`Real`] has no branches, so every call of it gives the same parts in the same order.

use super::real::{derived_operators, sealed::Sealed};
use super::{Peaks, Real, max, min};
use core::ops::{Add, Div, Mul, Neg, Rem, Sub};

/// Each operation copies so many margins, whether or not they are used.
const MOST_PARTS: usize = 64;

/// It has a part without any condition.
const ALWAYS: u32 = 1;
/// The other traits pass on to whatever is made of the number. It depends on a state;
const VARIES: u32 = 1 << 1;
/// on a product of states or a size, so that a function of it may be a narrow peak;
const HAS_A_PEAK: u32 = 1 << 2;
/// on a comparison at which it may jump;
const SWITCHES: u32 = 1 << 3;
/// or it has lost parts for want of room.
const IS_CUT: u32 = 1 << 4;

/// A sum of parts, each of which counts where its margin is above 0.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Parted {
    /// At the point in question, and then at some fixed points. The spread over those is the unit of a comparison.
    values: [f64; 1 + Parted::FIXED_POINTS],
    margins: [f64; MOST_PARTS],
    parts: u32,
    traits: u32,
}

impl Parted {
    pub const FIXED_POINTS: usize = 3;

    /// An input that has this `value`, and those at the fixed points.
    pub fn input(value: f64, [a, b, c]: [f64; Self::FIXED_POINTS], varies: bool) -> Self {
        Self { values: [value, a, b, c], traits: if varies { ALWAYS | VARIES } else { ALWAYS }, ..Self::constant(0.0) }
    }

    /// The same at the fixed points, with another `value`.
    pub fn with_value(self, value: f64) -> Self {
        let [_, fixed @ ..] = self.values;
        Self::input(value, fixed, true)
    }

    fn margins(&self) -> &[f64] {
        self.margins.get(..self.parts as usize).unwrap_or_default()
    }

    /// The margins of the parts. A lone part has no others to hide behind, and so is no gate.
    pub fn gates(&self) -> &[f64] {
        if self.parts + u32::from(self.has(ALWAYS)) < 2 { &[] } else { self.margins() }
    }

    pub fn is_cut(&self) -> bool {
        self.has(IS_CUT)
    }

    pub fn switches(&self) -> bool {
        self.has(SWITCHES)
    }

    fn has(&self, wanted: u32) -> bool {
        self.traits & wanted != 0
    }

    /// `function` of two numbers, still without parts.
    fn of(a: &Self, b: &Self, function: fn(f64, f64) -> f64) -> Self {
        let values = core::array::from_fn(|point| function(a.values[point], b.values[point]));
        Self { values, traits: (a.traits | b.traits) & !ALWAYS, ..Self::constant(0.0) }
    }

    fn with(self, traits: u32) -> Self {
        Self { traits: self.traits | traits, ..self }
    }

    fn push(&mut self, margin: f64) {
        match self.margins.get_mut(self.parts as usize) {
            Some(slot) => (*slot, self.parts) = (margin, self.parts + 1),
            None => self.traits |= IS_CUT,
        }
    }

    /// Adds the parts of `other`, which now need the `condition` too if there is one.
    fn and(mut self, other: &Self, condition: Option<f64>) -> Self {
        self.traits |= other.traits & !ALWAYS;
        match condition {
            Some(margin) if other.has(ALWAYS) => self.push(margin),
            Some(_) => {}
            None => self.traits |= other.traits,
        }
        other.margins().iter().for_each(|&own| self.push(condition.map_or(own, |margin| min(own, margin))));
        self
    }

    /// Adds a part for each pair of those of `a` and `b`.
    fn and_products(self, a: &Self, b: &Self) -> Self {
        let conditions = a.has(ALWAYS).then_some(None).into_iter().chain(a.margins().iter().copied().map(Some));
        conditions.fold(self, |sum, condition| sum.and(b, condition))
    }

    /// The value as a margin, in its own unit. What depends on no state is no condition.
    fn condition(&self) -> Option<f64> {
        let [value, fixed @ ..] = self.values;
        let finite = fixed.iter().copied().filter(|value| value.is_finite());
        let spread = finite.clone().fold(f64::NEG_INFINITY, max) - finite.fold(f64::INFINITY, min);
        self.has(VARIES).then(|| if spread.is_normal() { value / spread } else { value })
    }

    /// As [`Real::if_above`], where the two branches meet.
    fn branches(&self, other: &Self, then: &Self, otherwise: &Self) -> Self {
        let lead = Self::of(self, other, Sub::sub);
        let pick = |point: usize| {
            self.values[point].if_above(other.values[point], then.values[point], otherwise.values[point])
        };
        let margin = lead.condition();
        Self { values: core::array::from_fn(pick), ..lead }.and(then, margin).and(otherwise, margin.map(Neg::neg))
    }

    /// Any other function of two numbers.
    fn function(&self, other: &Self, function: fn(f64, f64) -> f64) -> Self {
        Self::of(self, other, function).and(self, None).and(other, None).with(ALWAYS)
    }
}

macro_rules! operator {
    ($trait:ident $method:ident, |$a:ident, $b:ident, $bare:ident| $whole:expr) => {
        impl $trait for Parted {
            type Output = Self;
            fn $method(self, $b: Self) -> Self {
                let $a = self;
                let $bare = Self::of(&$a, &$b, $trait::$method);
                $whole
            }
        }

        impl $trait<f64> for Parted {
            type Output = Self;
            fn $method(self, other: f64) -> Self {
                $trait::$method(self, Self::constant(other))
            }
        }
    };
}

operator!(Add add, |a, b, sum| sum.and(&a, None).and(&b, None));
operator!(Sub sub, |a, b, difference| difference.and(&a, None).and(&b, None));
operator!(Rem rem, |a, b, rest| rest.and(&a, None).and(&b, None));
operator!(Mul mul, |a, b, product| {
    // A square may be written in any order, as −0.5·x·x is.
    product.and_products(&a, &b).with(if a.has(VARIES) && b.has(VARIES) { HAS_A_PEAK } else { 0 })
});
operator!(Div div, |a, b, ratio| {
    let ratio = ratio.and_products(&a, &b.with(ALWAYS));
    if b.has(HAS_A_PEAK) { ratio.and(&a, (-b.abs()).condition()) } else { ratio }
});
derived_operators!([] Parted);

impl Neg for Parted {
    type Output = Self;
    fn neg(self) -> Self {
        Self { values: self.values.map(Neg::neg), ..self }
    }
}

impl Sealed for Parted {
    const WIDTH: usize = 1;

    fn stepwise<const K: usize>(self, jumps: bool, values: impl Fn(f64) -> [f64; K]) -> [Self; K] {
        let traits = if jumps && self.has(VARIES) { ALWAYS | SWITCHES } else { ALWAYS };
        let by_point = self.values.map(values);
        let mut all = [self.with(traits); K];
        for (index, own) in all.iter_mut().enumerate() {
            own.values = by_point.map(|values| values[index]);
        }
        all
    }

    fn with_peaks(self, arguments: [Self; 2], peaks: &Peaks) -> Self {
        let mut table = self.with(if peaks.has_more && self.has(VARIES) { IS_CUT } else { 0 });
        for peak in peaks.iter() {
            let flanks = arguments.iter().zip(peak.ends).flat_map(|(&own, [low, high])| {
                [low.is_finite().then(|| own - low), high.is_finite().then(|| -own + high)]
            });
            flanks.filter_map(|flank| flank?.condition()).reduce(min).into_iter().for_each(|margin| table.push(margin));
        }
        table
    }

    fn exp_ln(self, exponent: Self) -> Self {
        self.function(&exponent, f64::exp_ln).with(HAS_A_PEAK)
    }
}

macro_rules! functions {
    ($($name:ident)*) => {$(
        fn $name(self) -> Self {
            Self { values: self.values.map(Real::$name), ..self }.with(ALWAYS)
        }
    )*};
}

impl Real for Parted {
    functions!(sqrt ln sin cos sinh cosh tanh normal_cdf);

    fn constant(value: f64) -> Self {
        let traits = if value == 0.0 { 0 } else { ALWAYS };
        Self { values: [value; 1 + Self::FIXED_POINTS], margins: [0.0; MOST_PARTS], parts: 0, traits }
    }

    fn if_above(self, other: Self, then: Self, otherwise: Self) -> Self {
        let jumps = self.has(VARIES) || other.has(VARIES);
        self.branches(&other, &then, &otherwise).with(if jumps { SWITCHES } else { 0 })
    }

    fn exp(self) -> Self {
        let growth = Self::of(&self, &self, |exponent, _| Real::exp(exponent));
        growth.and(&self.with(ALWAYS), self.condition().filter(|_| self.has(HAS_A_PEAK)))
    }

    fn power(self, exponent: Self) -> Self {
        self.function(&exponent, Real::power).with(HAS_A_PEAK)
    }

    fn pow(self, exponent: Self) -> Self {
        self.function(&exponent, Real::pow).with(HAS_A_PEAK)
    }

    fn max(self, other: Self) -> Self {
        self.branches(&other, &self, &other)
    }

    fn min(self, other: Self) -> Self {
        self.branches(&other, &other, &self)
    }

    fn abs(self) -> Self {
        Self { values: self.values.map(Real::abs), ..self }.with(HAS_A_PEAK)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Its unit is 4.
    fn at(value: f64) -> Parted {
        Parted::input(value, [-2.0, 0.0, 2.0], true)
    }

    #[test]
    fn each_part_has_the_least_of_its_margins_in_their_own_units() {
        let x = at(1.0);
        let corridor = (x - 3.0).step() * (4000.0 - 1000.0 * x).step();
        assert_eq!((x + 5.0 * corridor + (x - 0.5).positive_part()).gates(), [-0.5, 0.125]);
        assert_eq!((1.0 + x.if_above(Parted::constant(2.0), x, corridor)).gates(), [-0.25, -0.5]);
        assert_eq!((x + (-0.5 * x * x).exp() + x.exp()).gates(), [-0.25]);
    }

    #[test]
    fn a_lone_part_and_a_condition_on_the_time_are_no_gates() {
        let time = Parted::input(0.5, [1.0; 3], false);
        assert!((2.0 * (at(1.0) - 3.0).positive_part()).gates().is_empty());
        assert!((at(1.0) + (time - 0.7).step()).gates().is_empty());
    }

    #[test]
    fn each_peak_of_a_table_is_a_gate() {
        let table = crate::math::Table::new(&[2.0, 3.0, 4.0], &[0.0, 1.0, 0.0]).unwrap();
        assert_eq!(table.at(at(1.0)).gates(), [0.5, -0.25, -0.5]);
    }

    #[test]
    fn too_many_parts_are_noted() {
        let strip = |count: usize| (0..count).fold(at(0.0), |sum, strike| sum + (at(0.0) - strike as f64).step());
        assert!(!strip(MOST_PARTS).is_cut() && (2.0 * strip(MOST_PARTS + 1)).is_cut());
    }
}
