//! Forward-mode derivatives.

use super::Real;
use super::real::{derived_operators, sealed::Sealed};
use core::ops::{Add, Div, Mul, Neg, Rem, Sub};

/// A value and its derivative in one direction.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub(crate) struct Dual<T>([T; 2]);

impl<T: Real> Dual<T> {
    #[inline(always)]
    pub fn new(value: T, slope: T) -> Self {
        Self([value, slope])
    }

    /// A value that does not vary.
    #[inline(always)]
    pub fn fixed(value: T) -> Self {
        Self([value, T::constant(0.0)])
    }

    #[inline(always)]
    pub fn value(self) -> T {
        self.0[0]
    }

    #[inline(always)]
    pub fn slope(self) -> T {
        self.0[1]
    }

    /// The chain rule, for a function with this value and derivative at `self`.
    #[inline(always)]
    fn chain(self, value: T, derivative: T) -> Self {
        Self([value, derivative * self.slope()])
    }
}

macro_rules! operator {
    ($trait:ident $method:ident $other:ty, |$a:ident, $b:ident| $parts:expr) => {
        impl<T: Real> $trait<$other> for Dual<T> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, $b: $other) -> Self {
                let $a = self;
                Self($parts)
            }
        }
    };
}

operator!(Add add Self, |a, b| [a.value() + b.value(), a.slope() + b.slope()]);
operator!(Sub sub Self, |a, b| [a.value() - b.value(), a.slope() - b.slope()]);
operator!(Mul mul Self, |a, b| [a.value() * b.value(), a.slope() * b.value() + a.value() * b.slope()]);
operator!(Div div Self, |a, b| {
    let ratio = a.value() / b.value();
    [ratio, (a.slope() - ratio * b.slope()) / b.value()]
});
operator!(Rem rem Self, |a, b| {
    let rest = a.value() % b.value();
    let quotient = (a.value() - rest) / b.value();
    [rest, a.slope() - quotient * b.slope()]
});
operator!(Add add f64, |a, b| [a.value() + b, a.slope()]);
operator!(Sub sub f64, |a, b| [a.value() - b, a.slope()]);
operator!(Mul mul f64, |a, b| [a.value() * b, a.slope() * b]);
operator!(Div div f64, |a, b| [a.value() / b, a.slope() / b]);
operator!(Rem rem f64, |a, b| [a.value() % b, a.slope()]);
derived_operators!([T: Real] Dual<T>);

impl<T: Real> Neg for Dual<T> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self([-self.value(), -self.slope()])
    }
}

impl<T: Real> Sealed for Dual<T> {
    const WIDTH: usize = T::WIDTH;

    #[inline(always)]
    fn stepwise<const K: usize>(self, jumps: bool, values: impl Fn(f64) -> [f64; K]) -> [Self; K] {
        self.value().stepwise(jumps, values).map(Self::fixed)
    }

    #[inline(always)]
    fn exp_ln(self, exponent: Self) -> Self {
        let base = self.value();
        let zero = T::constant(0.0);
        let power = base.exp_ln(exponent.value());
        let slope = power * (exponent.slope() * base.ln() + exponent.value() * self.slope() / base);
        Self([power, base.if_above(zero, slope, zero)])
    }
}

impl<T: Real> Real for Dual<T> {
    #[inline(always)]
    fn constant(value: f64) -> Self {
        Self::fixed(T::constant(value))
    }

    #[inline(always)]
    fn if_above(self, other: Self, then: Self, otherwise: Self) -> Self {
        let a = self.value();
        let b = other.value();
        Self([a.if_above(b, then.value(), otherwise.value()), a.if_above(b, then.slope(), otherwise.slope())])
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        let root = self.value().sqrt();
        let zero = T::constant(0.0);
        self.chain(root, root.if_above(zero, T::constant(0.5) / root, zero))
    }

    #[inline(always)]
    fn exp(self) -> Self {
        let growth = self.value().exp();
        self.chain(growth, growth)
    }

    #[inline(always)]
    fn ln(self) -> Self {
        Self([self.value().ln(), self.slope() / self.value()])
    }

    #[inline(always)]
    fn sin(self) -> Self {
        self.chain(self.value().sin(), self.value().cos())
    }

    #[inline(always)]
    fn cos(self) -> Self {
        self.chain(self.value().cos(), -self.value().sin())
    }

    #[inline(always)]
    fn sinh(self) -> Self {
        self.chain(self.value().sinh(), self.value().cosh())
    }

    #[inline(always)]
    fn cosh(self) -> Self {
        self.chain(self.value().cosh(), self.value().sinh())
    }

    #[inline(always)]
    fn tanh(self) -> Self {
        let value = self.value().tanh();
        self.chain(value, -(value * value) + 1.0)
    }

    #[inline(always)]
    fn normal_cdf(self) -> Self {
        let x = self.value();
        self.chain(x.normal_cdf(), (x * x * -0.5).exp() * super::normal_density(0.0))
    }

    #[inline(always)]
    fn power(self, exponent: Self) -> Self {
        let base = self.value();
        let zero = T::constant(0.0);
        let power = base.power(exponent.value());
        let by_base = exponent.value() * self.slope() / base;
        // A negative base has only whole powers, so no derivative by the exponent.
        let by_exponent = base.if_above(zero, exponent.slope() * base.ln(), zero);
        let at_zero = (exponent.value() - 1.0).abs().if_above(zero, zero, self.slope());
        Self([power, base.abs().if_above(zero, power * (by_exponent + by_base), at_zero)])
    }
}

#[cfg(test)]
mod tests {
    use super::{Dual, Real};
    use core::f64::consts::LN_2;

    fn varying(value: f64) -> Dual<f64> {
        Dual::new(value, 1.0)
    }

    #[track_caller]
    fn assert_is(found: Dual<f64>, value: f64, slope: f64) {
        let is_near = |found: f64, expected: f64| (found - expected).abs() <= 1e-14 * expected.abs();
        assert!(is_near(found.value(), value) && is_near(found.slope(), slope), "{found:?} is not [{value}, {slope}]");
    }

    #[test]
    fn a_power_has_its_derivative_by_the_base() {
        let power = |base: f64, exponent: f64| varying(base).power(Dual::fixed(exponent));
        assert_is(power(2.0, 3.0), 8.0, 12.0);
        assert_is(power(-2.0, 3.0), -8.0, 12.0);
        assert_is(power(-2.0, 2.0), 4.0, -4.0);
        assert_is(power(-2.0, -1.0), -0.5, -0.25);
        assert_is(power(4.0, 0.5), 2.0, 0.25);
        assert_is(power(3.0, 0.0), 1.0, 0.0);
        assert_is(power(0.0, 0.0), 1.0, 0.0);
        assert_is(power(0.0, 1.0), 0.0, 1.0);
        assert_is(power(0.0, 2.0), 0.0, 0.0);
        // As for the square root, the infinite derivative at 0 is taken as 0.
        assert_is(power(0.0, 0.5), 0.0, 0.0);
    }

    #[test]
    fn a_power_has_its_derivative_by_the_exponent() {
        assert_is(Dual::fixed(2.0).power(varying(3.0)), 8.0, 8.0 * LN_2);
        assert_is(Dual::fixed(4.0).power(varying(0.5)), 2.0, 4.0 * LN_2);
        assert_is(varying(2.0).power(varying(2.0)), 4.0, 4.0 * (1.0 + LN_2));
        assert_is(Dual::fixed(0.0).power(varying(2.0)), 0.0, 0.0);
        assert_is(Dual::fixed(-2.0).power(varying(3.0)), -8.0, 0.0);
    }

    #[test]
    fn a_remainder_has_its_derivatives() {
        assert_is(varying(7.5) % 2.0, 1.5, 1.0);
        assert_is(varying(-7.5) % Dual::fixed(2.0), -1.5, 1.0);
        assert_is(7.5 % varying(2.0), 1.5, -3.0);
        assert_is(-7.5 % varying(2.0), -1.5, 3.0);
        assert_is(varying(7.5) % Dual::new(2.0, 0.5), 1.5, -0.5);
    }
}
