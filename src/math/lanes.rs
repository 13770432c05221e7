//! One number for each of several samples.

use super::real::{derived_operators, sealed::Sealed};
use super::{Real, elementary};
use core::ops::{Add, Div, Mul, Neg, Rem, Sub};

/// One `f64` for each of `N` samples. Lanes never mix, so no result depends on `N`.
#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Lanes<const N: usize>(pub [f64; N]);

impl<const N: usize> Lanes<N> {
    /// 0 in every lane.
    pub const ZERO: Self = Self([0.0; N]);

    /// `value(lane)` in each lane.
    #[inline(always)]
    pub fn from_fn(mut value: impl FnMut(usize) -> f64) -> Self {
        let mut lanes = [0.0; N];
        let mut lane = 0;
        while lane < N {
            lanes[lane] = value(lane);
            lane += 1;
        }
        Self(lanes)
    }

    /// Horner's rule, with each step on all lanes before the next. Lane by lane, each step would wait for the one before.
    #[inline(always)]
    pub(crate) fn polynomial<const K: usize>(self, coefficients: [f64; K]) -> Self {
        let mut sum = Self([coefficients[K - 1]; N]);
        let mut power = K - 1;
        while power > 0 {
            power -= 1;
            sum = sum * self + coefficients[power];
        }
        sum
    }

    /// 2ˣ for |x| below 1,000, to one part in 10⁸. It is exact at whole numbers, and takes half the time of `exp`.
    #[inline(always)]
    pub(crate) fn rough_exp2(self) -> Self {
        const TAYLOR: [f64; 8] = {
            let mut terms = [1.0; 8];
            let mut power = 1;
            while power < terms.len() {
                terms[power] = terms[power - 1] * core::f64::consts::LN_2 / power as f64;
                power += 1;
            }
            terms
        };
        let whole = (self + elementary::ROUNDER) - elementary::ROUNDER;
        let scale = Self::from_fn(
            #[inline(always)]
            |lane| elementary::scale(whole.0[lane]),
        );
        (self - whole).polynomial(TAYLOR) * scale
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $op:tt),*) => {$(
        impl<const N: usize> $trait for Lanes<N> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(#[inline(always)] |lane| self.0[lane] $op other.0[lane])
            }
        }

        impl<const N: usize> $trait<f64> for Lanes<N> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                Self::from_fn(#[inline(always)] |lane| self.0[lane] $op other)
            }
        }
    )*};
}

operators!(Add add +, Sub sub -, Mul mul *, Div div /, Rem rem %);
derived_operators!([const N: usize] Lanes<N>);

impl<const N: usize> Neg for Lanes<N> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |lane| -self.0[lane],
        )
    }
}

macro_rules! lane_functions {
    ($($name:ident)*) => {$(
        #[inline(always)]
        fn $name(self) -> Self {
            Self::from_fn(#[inline(always)] |lane| elementary::$name(self.0[lane]))
        }
    )*};
}

impl<const N: usize> Sealed for Lanes<N> {
    const WIDTH: usize = N;

    #[inline(always)]
    fn stepwise<const K: usize>(self, _: bool, values: impl Fn(f64) -> [f64; K]) -> [Self; K] {
        // The time is mostly the same on all lanes.
        let first = self.0.first().copied().unwrap_or(0.0);
        if self.0.iter().fold(true, |alike, own| alike & (own.to_bits() == first.to_bits())) {
            return values(first).map(Self::constant);
        }
        let mut all = [Self::ZERO; K];
        for lane in 0..N {
            all.iter_mut().zip(values(self.0[lane])).for_each(|(lanes, value)| lanes.0[lane] = value);
        }
        all
    }

    /// Two instructions, where a minimum and a maximum that heed NaN on both sides take eight.
    #[inline(always)]
    fn within(self, bound: Self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |lane| {
                let [value, bound] = [self.0[lane], bound.0[lane]];
                let value = if bound < value { bound } else { value };
                if -bound > value { -bound } else { value }
            },
        )
    }

    #[inline(always)]
    fn exp_ln(self, exponent: Self) -> Self {
        let power = (exponent * self.ln()).exp();
        Self::from_fn(
            #[inline(always)]
            |lane| if exponent.0[lane] == 0.0 { 1.0 } else { power.0[lane] },
        )
    }
}

impl<const N: usize> Real for Lanes<N> {
    lane_functions!(sqrt ln sin cos sinh cosh tanh normal_cdf);

    #[inline(always)]
    fn exp(self) -> Self {
        let [mut whole, mut rest] = [Self::ZERO; 2];
        for lane in 0..N {
            [whole.0[lane], rest.0[lane]] = elementary::reduce_exp(self.0[lane]);
        }
        let tail = rest.polynomial(elementary::EXP_TAIL);
        Self::from_fn(
            #[inline(always)]
            |lane| elementary::finish_exp([whole.0[lane], rest.0[lane]], tail.0[lane]),
        )
    }

    #[inline(always)]
    fn constant(value: f64) -> Self {
        Self([value; N])
    }

    #[inline(always)]
    fn if_above(self, other: Self, then: Self, otherwise: Self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |i| elementary::if_above(self.0[i], other.0[i], then.0[i], otherwise.0[i]),
        )
    }

    #[inline(always)]
    fn power(self, exponent: Self) -> Self {
        let mut power = self.exp_ln(exponent);
        // Whole exponents are rare but for constant ones, which a formula multiplies out beforehand.
        if !exponent.0.iter().fold(false, |any, &exponent| any | elementary::is_whole(exponent)) {
            return power;
        }
        for ((power, &base), &exponent) in power.0.iter_mut().zip(&self.0).zip(&exponent.0) {
            if elementary::is_whole(exponent) {
                *power = elementary::whole_power(base, exponent);
            }
        }
        power
    }
}
