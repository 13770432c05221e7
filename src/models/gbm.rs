//! Geometric Brownian motion, alone or in a correlated basket.

use crate::Error;
use crate::error::{finite, non_negative, positive, require};
use crate::math::Real;
use crate::sde::{Correlation, Demands, Family, Known, Noise, Point, Sde, Terms};

/// An asset with dS = drift·S dt + volatility·S dW.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Asset {
    pub(crate) spot: f64,
    pub(crate) drift: f64,
    pub(crate) volatility: f64,
}

impl Asset {
    /// An asset worth `spot` today.
    pub fn new(spot: f64, drift: f64, volatility: f64) -> Result<Self, Error> {
        Ok(Self {
            spot: positive(spot, "spot")?,
            drift: finite(drift, "drift")?,
            volatility: non_negative(volatility, "volatility")?,
        })
    }
}

/// Assets under geometric Brownian motion, one state each.
#[derive(Clone, Copy, Debug)]
pub struct Gbm<'a> {
    assets: &'a [Asset],
    correlation: Option<Correlation<'a>>,
    maturity: f64,
}

impl<'a> Gbm<'a> {
    /// Independent assets.
    pub fn new(assets: &'a [Asset], maturity: f64) -> Result<Self, Error> {
        require(!assets.is_empty(), "spot", "given for at least one asset")?;
        Ok(Self { assets, correlation: None, maturity: positive(maturity, "maturity")? })
    }

    /// The same assets with correlated Brownian motions.
    pub fn correlated(self, correlation: Correlation<'a>) -> Result<Self, Error> {
        require(correlation.size() == self.assets.len(), "correlation", "a matrix with one row for each asset")?;
        Ok(Self { correlation: Some(correlation), ..self })
    }
}

impl Sde for Gbm<'_> {
    fn maturity(&self) -> f64 {
        self.maturity
    }

    fn initial(&self, state: usize) -> f64 {
        self.assets.get(state).map_or(f64::NAN, |asset| asset.spot)
    }

    #[inline(always)]
    fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
        for (i, &price) in at.states().iter().enumerate() {
            let Some(asset) = self.assets.get(i) else { return };
            terms.drift(i, price * asset.drift);
            terms.diffusion(i, i, price * asset.volatility);
        }
    }

    fn states(&self) -> usize {
        self.assets.len()
    }

    fn noises(&self) -> usize {
        self.assets.len()
    }

    fn noise(&self) -> Noise<'_> {
        self.correlation.map_or(Noise::Diagonal, Noise::Correlated)
    }

    #[inline(always)]
    fn known_beforehand(&self) -> Known {
        let family = if let [asset] = *self.assets { Some(Family::Gbm(asset)) } else { None };
        Known { is_plain: true, demands: Some(Demands::NONE), family, ..Known::NOTHING }
    }
}
