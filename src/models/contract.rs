//! Options on one state or on a weighted basket.

use crate::Error;
use crate::error::{finite, require};
use crate::math::{Real, exp};
use crate::path::{Form, Payoff};
use crate::sde::Point;

/// An option on an underlying, which is state 0 unless [`weights`](Contract::weights) makes it a basket.
#[derive(Clone, Copy, Debug)]
pub struct Contract<'a> {
    strike: f64,
    weights: &'a [f64],
    discount: f64,
}

impl<'a> Contract<'a> {
    /// Pays 1 if the underlying ends above `strike`.
    pub fn digital(strike: f64) -> Result<Self, Error> {
        Ok(Self { strike: finite(strike, "strike")?, weights: &[1.0], discount: 1.0 })
    }

    /// The underlying is the sum of the first states with these weights.
    pub fn weights(self, weights: &'a [f64]) -> Result<Self, Error> {
        require(!weights.is_empty() && weights.iter().all(|w| w.is_finite()), "weights", "a list of finite numbers")?;
        Ok(Self { weights, ..self })
    }

    /// Discounts the payment at the continuous `rate` over the time `maturity`.
    pub fn discounted(self, rate: f64, maturity: f64) -> Result<Self, Error> {
        require((rate * maturity).abs() < 100.0, "discount_rate", "a rate such as 0.05")?;
        Ok(Self { discount: exp(-rate * maturity), ..self })
    }

    #[inline(always)]
    fn underlying<T: Real>(&self, at: &Point<'_, T>) -> T {
        let mut sum = T::constant(0.0);
        for (i, &weight) in self.weights.iter().enumerate() {
            sum = sum + at.state(i) * weight;
        }
        sum
    }
}

impl Payoff for Contract<'_> {
    #[inline(always)]
    fn amount<T: Real>(&self, _: &mut Point<'_, T>) -> T {
        T::constant(self.discount)
    }

    #[inline(always)]
    fn margin<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        self.underlying(at) - self.strike
    }

    fn form(&self) -> Form {
        Form::Digital
    }
}
