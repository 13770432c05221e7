//! Heston's stochastic volatility model.

use crate::Error;
use crate::error::{finite, non_negative, positive, require};
use crate::math::{Real, sqrt};
use crate::sde::{Family, Known, Point, Sde, Terms};

/// dS = drift·S dt + √v·S dW₁ and dv = κ(v̄ − v) dt + ξ√v (ρ dW₁ + √(1 − ρ²) dW₂). The states are S and v.
///
/// The coefficients see max(v, 0) while v itself may go negative: Lord, Koekkoek and van Dijk's full truncation, which
/// converges also where Feller's condition fails.
#[derive(Clone, Copy, Debug)]
pub struct Heston {
    pub(crate) spot: f64,
    pub(crate) drift: f64,
    pub(crate) variance: f64,
    pub(crate) kappa: f64,
    pub(crate) vbar: f64,
    pub(crate) xi: f64,
    pub(crate) rho: f64,
    maturity: f64,
}

impl Heston {
    /// The model with a constant `variance`, until [`mean_reversion`](Self::mean_reversion) and
    /// [`vol_of_vol`](Self::vol_of_vol) set it moving.
    pub fn new(spot: f64, drift: f64, variance: f64, maturity: f64) -> Result<Self, Error> {
        Ok(Self {
            spot: positive(spot, "spot")?,
            drift: finite(drift, "drift")?,
            variance: non_negative(variance, "variance")?,
            kappa: 0.0,
            vbar: variance,
            xi: 0.0,
            rho: 0.0,
            maturity: positive(maturity, "maturity")?,
        })
    }

    /// The variance reverts to `vbar` at the rate `kappa`.
    pub fn mean_reversion(self, kappa: f64, vbar: f64) -> Result<Self, Error> {
        Ok(Self { kappa: non_negative(kappa, "kappa")?, vbar: non_negative(vbar, "vbar")?, ..self })
    }

    /// The variance has the volatility `xi`, and the correlation `rho` with the price.
    pub fn vol_of_vol(self, xi: f64, rho: f64) -> Result<Self, Error> {
        require(rho.abs() <= 1.0, "rho", "between −1 and 1")?;
        Ok(Self { xi: non_negative(xi, "xi")?, rho, ..self })
    }
}

impl Sde for Heston {
    fn maturity(&self) -> f64 {
        self.maturity
    }

    fn initial(&self, state: usize) -> f64 {
        if state == 0 { self.spot } else { self.variance }
    }

    #[inline(always)]
    fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
        let price = at.state(0);
        let variance = at.state(1).positive_part();
        let root = variance.sqrt();
        terms.drift(0, price * self.drift);
        terms.diffusion(0, 0, root * price);
        terms.drift(1, (variance - self.vbar) * -self.kappa);
        terms.diffusion(1, 0, root * (self.xi * self.rho));
        terms.diffusion(1, 1, root * (self.xi * sqrt(1.0 - self.rho * self.rho)));
    }

    fn states(&self) -> usize {
        2
    }

    fn noises(&self) -> usize {
        2
    }

    #[inline(always)]
    fn known_beforehand(&self) -> Known {
        Known { is_plain: true, family: Some(Family::Heston(*self)), ..Known::NOTHING }
    }
}
