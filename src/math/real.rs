//! The number type that models are written against.

use super::elementary;
use core::ops::{Add, Div, Mul, Neg, Sub};
use num_traits::{NumAssignOps, NumOps};

pub(crate) mod sealed {
    /// Keeps [`Real`](super::Real) open to new methods.
    pub trait Sealed {
        /// The samples that one value holds.
        const WIDTH: usize;

        /// exp(`exponent`·ln `self`), and 1 for the exponent 0 even if `self` is NaN, as revision 1's formulas have it.
        #[doc(hidden)]
        fn exp_ln(self, exponent: Self) -> Self;

        /// Some functions of `self` that are constant between their steps. If it `jumps` there, so may what is made of them.
        #[doc(hidden)]
        fn stepwise<const K: usize>(self, jumps: bool, values: impl Fn(f64) -> [f64; K]) -> [Self; K]
        where
            Self: Sized;

        /// `self`, which is a function of two `arguments` that has these `peaks`.
        #[doc(hidden)]
        #[inline(always)]
        fn with_peaks(self, _arguments: [Self; 2], _peaks: &crate::math::Peaks) -> Self
        where
            Self: Sized,
        {
            self
        }

        /// `self`, cut to lie between −`bound` and `bound`. A bound that is NaN may be ignored.
        #[doc(hidden)]
        #[inline(always)]
        fn within(self, bound: Self) -> Self
        where
            Self: super::Real,
        {
            self.min(bound).max(-bound)
        }
    }

    /// Gives `X` a name under `Self`. A bound on that name holds wherever `T: Real` does, which a `where` clause would not.
    pub trait Names<X> {
        /// `X`.
        type Is;
    }

    impl<T, X> Names<X> for T {
        type Is = X;
    }
}

/// A number: an `f64`, one `f64` for each vector lane, or either of them with derivatives.
///
/// Write a model once for any `T: Real`. An `f64` may stand on either side of an operator, as in `1.0 - x * 0.05`, and
/// `x += y` works. There is no `<`, because lanes may disagree: use [`if_above`](Real::if_above). Every operation
/// passes a NaN on. The [module](super) states the accuracy of each function.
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
    + NumOps
    + NumOps<f64>
    + NumAssignOps
    + NumAssignOps<f64>
    + sealed::Names<f64, Is = f64>
    // The compiler takes a lone bound on `f64` for its only operator. So those on plain numbers are stated too.
    + sealed::Names<f64, Is: NumOps<Self, Self> + NumOps>
    + sealed::Names<f32, Is = f32>
    + sealed::Names<f32, Is: NumOps>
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
    /// `self` to the power `exponent`. A whole power is exact if a double can hold it, and its base may be negative.
    fn power(self, exponent: Self) -> Self;

    /// exp(`exponent`·ln `self`), where `self` is 0 or above. It is faster than [`power`](Real::power), and less exact.
    #[inline(always)]
    fn pow(self, exponent: Self) -> Self {
        let power = self.exp_ln(exponent);
        self.if_above(self, power, power)
    }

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

    /// The largest whole number that is not above `self`.
    #[inline(always)]
    fn floor(self) -> Self {
        let [whole] = self.stepwise(true, |x| [libm::floor(x)]);
        whole
    }

    /// The arc tangent.
    #[inline(always)]
    fn atan(self) -> Self {
        /// Beyond this the angle is π/2 to the last digit, and the square is still finite.
        const STEEPEST: f64 = 1e100;
        // Three halvings leave an angle of π/16 at most, for which twelve terms of the series are enough.
        let mut tangent = self.within(Self::constant(STEEPEST));
        for _ in 0..3 {
            tangent = tangent / ((tangent * tangent + 1.0).sqrt() + 1.0);
        }
        let square = tangent * tangent;
        let mut series = Self::constant(0.0);
        for term in (0..12).rev() {
            series = Self::constant(1.0 / f64::from(2 * term + 1)) - series * square;
        }
        tangent * series * 8.0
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

/// The operators of a [`Real`] that follow from the others: an `f64` on the left, and `+=` and its like.
macro_rules! derived_operators {
    ([$($generics:tt)*] $type:ty) => {
        derived_operators!(@ [$($generics)*] $type, Add add AddAssign add_assign, |a, b| b + a);
        derived_operators!(@ [$($generics)*] $type, Sub sub SubAssign sub_assign, |a, b| <$type>::constant(a) - b);
        derived_operators!(@ [$($generics)*] $type, Mul mul MulAssign mul_assign, |a, b| b * a);
        derived_operators!(@ [$($generics)*] $type, Div div DivAssign div_assign, |a, b| <$type>::constant(a) / b);
        derived_operators!(@ [$($generics)*] $type, Rem rem RemAssign rem_assign, |a, b| <$type>::constant(a) % b);
    };
    (
        @ [$($generics:tt)*] $type:ty, $trait:ident $method:ident $assign_trait:ident $assign:ident,
        |$left:ident, $right:ident| $from_left:expr
    ) => {
        impl<$($generics)*> core::ops::$trait<$type> for f64 {
            type Output = $type;
            #[inline(always)]
            fn $method(self, $right: $type) -> $type {
                let $left = self;
                $from_left
            }
        }

        impl<$($generics)*> core::ops::$assign_trait for $type {
            #[inline(always)]
            fn $assign(&mut self, other: Self) {
                *self = core::ops::$trait::$method(*self, other);
            }
        }

        impl<$($generics)*> core::ops::$assign_trait<f64> for $type {
            #[inline(always)]
            fn $assign(&mut self, other: f64) {
                *self = core::ops::$trait::$method(*self, other);
            }
        }
    };
}
pub(crate) use derived_operators;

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

    #[inline(always)]
    fn exp_ln(self, exponent: Self) -> Self {
        elementary::exp_ln(self, exponent)
    }

    #[inline(always)]
    fn stepwise<const K: usize>(self, _: bool, values: impl Fn(f64) -> [f64; K]) -> [Self; K] {
        values(self)
    }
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
    fn power(self, exponent: Self) -> Self {
        elementary::power(self, exponent)
    }
}
