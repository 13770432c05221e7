//! Options on one state or on a weighted basket.

use super::{Knock, Right};
use crate::Error;
use crate::error::{finite, require};
use crate::math::{Real, exp};
use crate::path::{European, Form, Payoff, Watch};
use crate::sde::Point;

/// The largest size of rate·maturity. A discount beyond e^±100 is surely a mistake.
const MOST_LOG_DISCOUNT: f64 = 100.0;

#[derive(Clone, Copy, Debug)]
enum Kind {
    Digital,
    Vanilla,
    Asian,
    Lookback,
    Barrier(Knock, f64),
}

/// An option on an underlying, which is state 0 unless [`weights`](Contract::weights) makes it a basket. Averages,
/// extremes and barriers are monitored continuously.
#[derive(Clone, Copy, Debug)]
pub struct Contract<'a> {
    kind: Kind,
    right: Right,
    strike: f64,
    weights: &'a [f64],
    discount: f64,
}

impl<'a> Contract<'a> {
    fn new(kind: Kind, right: Right, strike: f64) -> Result<Self, Error> {
        Ok(Self { kind, right, strike: finite(strike, "strike")?, weights: &[1.0], discount: 1.0 })
    }

    /// Pays 1 if the underlying ends beyond `strike`: above it for a call.
    pub fn digital(right: Right, strike: f64) -> Result<Self, Error> {
        Self::new(Kind::Digital, right, strike)
    }

    /// A European call or put.
    pub fn vanilla(right: Right, strike: f64) -> Result<Self, Error> {
        Self::new(Kind::Vanilla, right, strike)
    }

    /// A call or put on the underlying's mean over time.
    pub fn asian(right: Right, strike: f64) -> Result<Self, Error> {
        Self::new(Kind::Asian, right, strike)
    }

    /// A call whose strike is the underlying's minimum, or a put whose strike is its maximum.
    pub fn lookback(right: Right) -> Self {
        Self { kind: Kind::Lookback, right, strike: 0.0, weights: &[1.0], discount: 1.0 }
    }

    /// A European call or put with a barrier. An underlying that starts on or beyond the barrier has touched it.
    pub fn barrier(right: Right, strike: f64, knock: Knock, barrier: f64) -> Result<Self, Error> {
        Self::new(Kind::Barrier(knock, finite(barrier, "barrier")?), right, strike)
    }

    /// The underlying is the sum of the first states with these weights.
    pub fn weights(self, weights: &'a [f64]) -> Result<Self, Error> {
        require(!weights.is_empty() && weights.iter().all(|w| w.is_finite()), "weights", "a list of finite numbers")?;
        Ok(Self { weights, ..self })
    }

    /// Discounts the payment at the continuous `rate` over the time `maturity`.
    pub fn discounted(self, rate: f64, maturity: f64) -> Result<Self, Error> {
        require((rate * maturity).abs() < MOST_LOG_DISCOUNT, "discount_rate", "a rate such as 0.05")?;
        Ok(Self { discount: exp(-rate * maturity), ..self })
    }

    #[inline(always)]
    fn underlying<T: Real>(&self, at: &Point<'_, T>) -> T {
        let mut sum = T::constant(0.0);
        for (i, &weight) in self.weights.iter().enumerate() {
            sum += at.state(i) * weight;
        }
        sum
    }
}

impl Payoff for Contract<'_> {
    #[inline(always)]
    fn amount<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        let amount = match self.kind {
            Kind::Digital => return T::constant(self.discount),
            Kind::Lookback => self.underlying(at) * self.right.sign() - at.statistic(),
            Kind::Asian => self.right.pays(at.statistic(), self.strike),
            Kind::Vanilla | Kind::Barrier(..) => self.right.pays(self.underlying(at), self.strike),
        };
        amount * self.discount
    }

    #[inline(always)]
    fn margin<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        match self.kind {
            Kind::Barrier(knock, _) if knock.is_out() => at.statistic(),
            // The tiny term counts a minimum of exactly 0 as a touch.
            Kind::Barrier(..) => -at.statistic() + f64::MIN_POSITIVE,
            _ => (self.underlying(at) - self.strike) * self.right.sign(),
        }
    }

    fn form(&self) -> Form {
        match self.kind {
            Kind::Digital => Form::Digital,
            Kind::Barrier(..) => Form::Gated,
            Kind::Vanilla | Kind::Asian | Kind::Lookback => Form::Continuous,
        }
    }

    fn watch(&self) -> Watch {
        match self.kind {
            Kind::Digital | Kind::Vanilla => Watch::Nothing,
            Kind::Asian => Watch::Average,
            Kind::Lookback => Watch::Minimum,
            Kind::Barrier(..) => Watch::Barrier,
        }
    }

    #[inline(always)]
    fn watched<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        let (origin, sign) = match self.kind {
            Kind::Barrier(knock, barrier) => (barrier, knock.side()),
            Kind::Lookback => (0.0, self.right.sign()),
            _ => (0.0, 1.0),
        };
        (self.underlying(at) - origin) * sign
    }

    fn as_european(&self) -> Option<European> {
        let is_digital = matches!(self.kind, Kind::Digital);
        let fits = (is_digital || matches!(self.kind, Kind::Vanilla)) && self.weights == [1.0];
        fits.then_some(European { right: self.right, strike: self.strike, amount: self.discount, is_digital })
    }
}
