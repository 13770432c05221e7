//! One holding of a portfolio: its terms, its closed form if it has one, and its payoff on a path.

use crate::Error;
use crate::error::{finite, positive, require};
use crate::math::{Real, exp, ln, sqrt};
use crate::models::{Asset, Knock, Right};

/// Stands in for no deviation at all, and turns Φ into the step that it tends to.
pub(crate) const TINY_DEVIATION: f64 = 1e-150;

/// A path as it stands at the horizon.
#[derive(Clone, Copy)]
pub(crate) struct AtHorizon<T> {
    /// What the position has kept of its dates so far.
    pub record: T,
    pub log_price: T,
    pub price: T,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Stock,
    Vanilla,
    Digital,
    Asian,
    /// With the logarithm of the barrier.
    Barrier(Knock, f64),
}

/// A quantity of a stock or of an option on it. Times are in years from today.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position<'a> {
    pub(crate) asset: usize,
    pub(crate) quantity: f64,
    pub(crate) kind: Kind,
    pub(crate) right: Right,
    pub(crate) strike: f64,
    pub(crate) maturity: f64,
    pub(crate) dates: &'a [f64],
    own_volatility: Option<f64>,
    pub(crate) dividend: f64,
}

impl<'a> Position<'a> {
    /// `quantity` shares of asset number `asset`. A negative quantity is a short position.
    pub fn stock(asset: usize, quantity: f64) -> Result<Self, Error> {
        let quantity = finite(quantity, "quantity")?;
        Ok(Self {
            asset,
            quantity,
            kind: Kind::Stock,
            right: Right::Call,
            strike: 0.0,
            maturity: f64::INFINITY,
            dates: &[],
            own_volatility: None,
            dividend: 0.0,
        })
    }

    /// European calls or puts.
    pub fn option(asset: usize, quantity: f64, right: Right, strike: f64, maturity: f64) -> Result<Self, Error> {
        require(
            maturity > 0.0 && maturity.is_finite(),
            "maturity",
            "above 0, in years from today: this position has expired",
        )?;
        Ok(Self {
            kind: Kind::Vanilla,
            right,
            strike: positive(strike, "strike")?,
            maturity,
            ..Self::stock(asset, quantity)?
        })
    }

    /// The same option, paying 1 if it ends in the money.
    #[must_use]
    pub fn digital(self) -> Self {
        Self { kind: Kind::Digital, dates: &[], ..self }
    }

    /// The same option, on the mean of the prices on `dates`.
    pub fn asian(self, dates: &'a [f64]) -> Result<Self, Error> {
        let rising = dates.iter().zip(dates.iter().skip(1)).all(|(a, b)| a < b);
        let inside =
            dates.first().is_some_and(|&first| first > 0.0) && dates.last().is_some_and(|&last| last <= self.maturity);
        require(
            rising && inside && self.kind != Kind::Stock,
            "dates",
            "rising times after today and up to the maturity",
        )?;
        Ok(Self { kind: Kind::Asian, dates, ..self })
    }

    /// The same option, with a barrier that is monitored on `dates`.
    pub fn barrier(self, knock: Knock, barrier: f64, dates: &'a [f64]) -> Result<Self, Error> {
        Ok(Self { kind: Kind::Barrier(knock, ln(positive(barrier, "barrier")?)), ..self.asian(dates)? })
    }

    /// The same option, priced with this volatility instead of its asset's. The asset still moves with its own.
    pub fn implied_volatility(self, volatility: f64) -> Result<Self, Error> {
        Ok(Self { own_volatility: Some(positive(volatility, "volatility")?), ..self })
    }

    /// The same option, priced for an asset that pays this continuous yield.
    pub fn dividend_yield(self, dividend: f64) -> Result<Self, Error> {
        Ok(Self { dividend: finite(dividend, "dividend")?, ..self })
    }

    /// The volatility with which it is priced.
    pub(crate) fn volatility(&self, asset: &Asset) -> f64 {
        self.own_volatility.unwrap_or(asset.volatility)
    }

    /// Whether the position still exists at `horizon`. A portfolio settles one that does not.
    pub fn check_horizon(&self, horizon: f64) -> Result<(), Error> {
        require(self.maturity >= horizon, "maturity", "at or after the horizon: this position has expired by then")
    }

    /// The value of one unit at `time`, by Black and Scholes's formulas.
    #[inline(always)]
    pub(crate) fn closed_form<T: Real>(&self, price: T, log_price: T, time: f64, asset: &Asset, rate: f64) -> T {
        if self.kind == Kind::Stock {
            return price;
        }
        let left = self.maturity - time;
        let sign = self.right.sign();
        let deviation = self.volatility(asset) * sqrt(left) + TINY_DEVIATION;
        let d = (log_price + ((rate - self.dividend) * left - ln(self.strike))) * (sign / deviation);
        let cash = (d - 0.5 * sign * deviation).normal_cdf() * exp(-rate * left);
        if self.kind == Kind::Digital {
            cash
        } else {
            (price * exp(-self.dividend * left) * (d + 0.5 * sign * deviation).normal_cdf() - cash * self.strike) * sign
        }
    }

    /// The record of a path before any date: the sum of prices, or the least signed log-price.
    pub(crate) fn blank_record(&self) -> f64 {
        if self.kind == Kind::Asian { 0.0 } else { f64::INFINITY }
    }

    /// The record after one more date.
    #[inline(always)]
    pub(crate) fn observe<T: Real>(&self, record: T, log_price: T) -> T {
        match self.kind {
            Kind::Barrier(knock, _) => record.min(log_price * knock.side()),
            _ => record + log_price.exp(),
        }
    }

    /// What one unit pays on a path that has come to its maturity.
    #[inline(always)]
    pub(crate) fn settled<T: Real>(&self, record: T, log_price: T) -> T {
        let end = AtHorizon { record, log_price, price: log_price.exp() };
        self.pays(end, T::constant(self.blank_record()), T::constant(1.0))
    }

    /// What one unit pays on a path that goes on from the horizon with the record `after` and the `growth` of a path
    /// that starts there at the price 1.
    #[inline(always)]
    pub(crate) fn pays<T: Real>(&self, AtHorizon { record, log_price, price }: AtHorizon<T>, after: T, growth: T) -> T {
        match self.kind {
            Kind::Digital => ((price * growth - self.strike) * self.right.sign()).step(),
            Kind::Asian => self.right.pays((record + price * after) * (1.0 / self.dates.len() as f64), self.strike),
            Kind::Barrier(knock, log_barrier) => {
                let untouched = (record.min(log_price * knock.side() + after) - log_barrier * knock.side()).step();
                self.right.pays(price * growth, self.strike) * if knock.is_out() { untouched } else { 1.0 - untouched }
            }
            Kind::Stock | Kind::Vanilla => self.right.pays(price * growth, self.strike),
        }
    }
}
