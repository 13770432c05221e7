//! Malliavin integration by parts (Giles, "MLMC Techniques for Discontinuous Functions", section 3, after Altmayer and
//! Neuenkirch).
//!
//! A digital is split into a ramp around the strike and a rest of compact support, whose antiderivative F is Lipschitz.
//! The rest has the mean of F(S)/S·(1 + Π). Under GBM the weight Π is W_T/(σT). Under Heston's model it is
//! ∫v^(−½)dZ/(T√(1 − ρ²)), where Z is the part of the price's noise that is independent of the variance. The weight is one
//! more state of the model, and the variance falls as for a Lipschitz payoff.

use crate::error::{positive, suited};
use crate::math::{Real, sqrt};
use crate::models::{Asset, Heston, Right};
use crate::path::{Company, Paths, Payoff, Walker};
use crate::sde::{Point, Scheme, Sde, Terms};
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace};

/// The weight sees at least this share of the long-run variance, so that a step to v ≤ 0 leaves it finite.
const LEAST_VARIANCE: f64 = 1e-4;

/// The price first, and the weight Π last.
#[derive(Clone, Copy, Debug)]
enum Weighted {
    Gbm(Asset, f64),
    Heston(Heston),
}

impl Sde for Weighted {
    fn maturity(&self) -> f64 {
        match self {
            Self::Gbm(_, maturity) => *maturity,
            Self::Heston(model) => model.maturity(),
        }
    }

    fn initial(&self, state: usize) -> f64 {
        match self {
            _ if state + 1 == self.states() => 0.0,
            Self::Gbm(asset, _) => asset.spot,
            Self::Heston(model) => model.initial(state),
        }
    }

    #[inline(always)]
    fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
        match self {
            Self::Gbm(asset, maturity) => {
                terms.drift(0, at.state(0) * asset.drift);
                terms.diffusion(0, 0, at.state(0) * asset.volatility);
                terms.diffusion(1, 0, T::constant(1.0 / (asset.volatility * maturity)));
            }
            Self::Heston(model) => {
                model.coefficients(at, terms);
                // dZ = √(1 − ρ²) dW₁ − ρ dW₂.
                let scale = T::constant(1.0 / model.maturity())
                    / at.state(1).max(T::constant(LEAST_VARIANCE * model.vbar)).sqrt();
                terms.diffusion(2, 0, scale);
                terms.diffusion(2, 1, scale * (-model.rho / sqrt(1.0 - model.rho * model.rho)));
            }
        }
    }

    fn states(&self) -> usize {
        self.noises() + 1
    }

    fn noises(&self) -> usize {
        if matches!(self, Self::Gbm(..)) { 1 } else { 2 }
    }
}

#[derive(Clone, Copy, Debug)]
struct Split {
    sign: f64,
    strike: f64,
    width: f64,
    amount: f64,
}

impl Payoff for Split {
    #[inline(always)]
    fn amount<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        let (price, weight) = (at.state(0), at.state(at.states().len().saturating_sub(1)));
        let ramp = ((price - self.strike) * (0.5 * self.sign / self.width) + 0.5).positive_part().min(T::constant(1.0));
        let inside = (-(price - self.strike).abs() + self.width).positive_part();
        // The support lies above half the strike, so the floor changes nothing but a division by 0.
        (ramp
            + inside * inside * (-0.25 * self.sign / self.width) / price.max(T::constant(0.5 * self.strike))
                * (weight + 1.0))
            * self.amount
    }
}

/// Trades the jump of a digital for a random weight. It needs the model's own weight, known here for two models.
#[derive(Clone, Copy, Debug)]
pub struct Malliavin {
    model: Weighted,
    payoff: Split,
    scheme: Scheme,
}

impl Malliavin {
    /// A digital that pays `amount`, on one asset under geometric Brownian motion.
    pub fn gbm(
        asset: Asset,
        maturity: f64,
        scheme: Scheme,
        right: Right,
        strike: f64,
        amount: f64,
    ) -> Result<Self, Error> {
        suited(
            asset.volatility > 0.0,
            "the Malliavin weight divides by the volatility",
            "use estimator = \"adaptive\"",
        )?;
        Self::new(Weighted::Gbm(asset, maturity), asset.volatility, scheme, right, strike, amount)
    }

    /// The same under Heston's model, with Euler's scheme. It needs Feller's condition, 2κv̄ > ξ².
    pub fn heston(model: Heston, right: Right, strike: f64, amount: f64) -> Result<Self, Error> {
        let regular =
            2.0 * model.kappa * model.vbar > model.xi * model.xi && model.rho.abs() < 1.0 && model.variance > 0.0;
        suited(
            regular,
            "the Malliavin weight needs Feller's condition 2·kappa·vbar > xi², a variance above 0 and |rho| < 1",
            "use estimator = \"adaptive\"",
        )?;
        Self::new(Weighted::Heston(model), sqrt(model.vbar), Scheme::Euler, right, strike, amount)
    }

    fn new(
        model: Weighted,
        volatility: f64,
        scheme: Scheme,
        right: Right,
        strike: f64,
        amount: f64,
    ) -> Result<Self, Error> {
        let width = positive(strike, "strike")? * crate::math::min(volatility * sqrt(model.maturity()), 0.5);
        let payoff = Split { sign: right.sign(), strike, width, amount: positive(amount, "amount")? };
        Paths::new(&model, &payoff, scheme)?.require_plain_end().map(|()| Self { model, payoff, scheme })
    }
}

impl LaneSampler for Malliavin {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let problem = Paths::new(&self.model, &self.payoff, self.scheme)?;
        Walker::<_, _, N>::new(problem, job.level(), Company::of(job, self.scheme), &mut workspace.lend())?
            .sample(job, out)
    }

    fn lane_profile(&self) -> Profile {
        Profile::new().weak_rate(1.0)
    }
}
