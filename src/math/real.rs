//! The number type that models are written against.

use super::elementary;
use core::ops::{Add, Div, Mul, Neg, Sub};

pub(super) mod sealed {
    /// Keeps [`Real`](super::Real) open to new methods.
    pub trait Sealed {
        /// The samples that one value holds.
        const WIDTH: usize;
    }
}

/// A number: an `f64`, one `f64` for each vector lane, or either of them with derivatives.
///
/// Write a model once for any `T: Real`, with constants on the right of an operator (`x * 0.05`). There is no `<`,
/// because lanes may disagree: use [`if_above`](Real::if_above). Every operation passes a NaN on.
pub trait Real:
    sealed::Sealed
    + bytemuck::Pod
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
{
    /// The constant `value`.
    fn constant(value: f64) -> Self;
    /// `then` where `self > other`, and `otherwise` elsewhere.
    fn if_above(self, other: Self, then: Self, otherwise: Self) -> Self;
    /// The square root. Its derivative at 0 is taken as 0.
    fn sqrt(self) -> Self;
    /// The exponential.
    fn exp(self) -> Self;
    /// The natural logarithm.
    fn ln(self) -> Self;
    /// The sine.
    fn sin(self) -> Self;
    /// The cosine.
    fn cos(self) -> Self;
    /// The hyperbolic sine.
    fn sinh(self) -> Self;
    /// The hyperbolic cosine.
    fn cosh(self) -> Self;
    /// The hyperbolic tangent.
    fn tanh(self) -> Self;
    /// The standard normal CDF.
    fn normal_cdf(self) -> Self;
    /// `self` to the power `exponent`, where `self` is 0 or above.
    fn pow(self, exponent: Self) -> Self;

    /// The larger of the two.
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.if_above(other, self, other)
    }

    /// The smaller of the two.
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.if_above(other, other, self)
    }

    /// The absolute value.
    #[inline(always)]
    fn abs(self) -> Self {
        Self::constant(0.0).if_above(self, -self, self)
    }

    /// max(`self`, 0).
    #[inline(always)]
    fn positive_part(self) -> Self {
        self.max(Self::constant(0.0))
    }

    /// 1 where `self > 0`, and 0 elsewhere.
    #[inline(always)]
    fn step(self) -> Self {
        self.if_above(Self::constant(0.0), Self::constant(1.0), Self::constant(0.0))
    }
}

/// `values[index]`, or NaN if there is none.
#[inline(always)]
pub(crate) fn entry<T: Real>(values: &[T], index: usize) -> T {
    match values.get(index) {
        Some(value) => *value,
        None => T::constant(f64::NAN),
    }
}

macro_rules! scalar_functions {
    ($($name:ident)*) => {$(
        #[inline(always)]
        fn $name(self) -> Self {
            elementary::$name(self)
        }
    )*};
}

impl sealed::Sealed for f64 {
    const WIDTH: usize = 1;
}

impl Real for f64 {
    scalar_functions!(sqrt exp ln sin cos sinh cosh tanh normal_cdf);

    #[inline(always)]
    fn constant(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn if_above(self, other: Self, then: Self, otherwise: Self) -> Self {
        elementary::if_above(self, other, then, otherwise)
    }

    #[inline(always)]
    fn pow(self, exponent: Self) -> Self {
        elementary::pow(self, exponent)
    }
}
