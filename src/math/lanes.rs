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
    fn exp_ln(self, exponent: Self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |lane| elementary::exp_ln(self.0[lane], exponent.0[lane]),
        )
    }
}

impl<const N: usize> Real for Lanes<N> {
    lane_functions!(sqrt exp ln sin cos sinh cosh tanh normal_cdf);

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
        for ((power, &base), &exponent) in power.0.iter_mut().zip(&self.0).zip(&exponent.0) {
            if elementary::is_whole(exponent) {
                *power = elementary::whole_power(base, exponent);
            }
        }
        power
    }
}
