//! Malliavin integration by parts (Giles, "MLMC Techniques for Discontinuous Functions", section 3, after Altmayer and
//! Neuenkirch).
//!
//! A digital is split into a ramp around the strike and a rest of compact support, whose antiderivative F is Lipschitz.
//! The rest has the mean of F(S)/S·(1 + Π), with the weight Π = Z_T/∫σ dt. Z is the part of the price's noise that is
//! independent of its volatility, and σ the volatility that Z brings. Under GBM that is W_T/(σT). Under Heston's model it
//! needs no Feller condition, unlike the weight ∫v^(−½)dZ of the paper. Z and ∫σ dt are two more states of the model, and
//! the variance falls as for a Lipschitz payoff.

use crate::error::{positive, suited};
use crate::math::{Real, sqrt};
use crate::models::{Asset, Heston, Right};
use crate::path::{Company, Paths, Payoff, Walker};
use crate::sde::{Point, Scheme, Sde, Terms};
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace};

/// The ramp reaches one deviation of the price to each side of the strike, but at most this share of the strike. That
/// keeps its support away from the price 0, by which the weight divides.
const WIDEST: f64 = 0.5;

/// The price first; Z and ∫σ dt last.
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
            _ if state >= self.noises() => 0.0,
            Self::Gbm(asset, _) => asset.spot,
            Self::Heston(model) => model.initial(state),
        }
    }

    #[inline(always)]
    fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
        match self {
            Self::Gbm(asset, _) => {
                terms.drift(0, at.state(0) * asset.drift);
                terms.diffusion(0, 0, at.state(0) * asset.volatility);
                terms.diffusion(1, 0, T::constant(1.0));
                terms.drift(2, T::constant(asset.volatility));
            }
            Self::Heston(model) => {
                model.coefficients(at, terms);
                // dZ = √(1 − ρ²) dW₁ − ρ dW₂.
                let own = sqrt(1.0 - model.rho * model.rho);
                terms.diffusion(2, 0, T::constant(own));
                terms.diffusion(2, 1, T::constant(-model.rho));
                terms.drift(3, at.state(1).positive_part().sqrt() * own);
            }
        }
    }

    fn states(&self) -> usize {
        self.noises() + 2
    }

    fn noises(&self) -> usize {
        if matches!(self, Self::Gbm(..)) { 1 } else { 2 }
    }
}

/// The ramp, and the rest with its weight.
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
        let [price, .., noise, volatility] = *at.states() else { return T::constant(f64::NAN) };
        let ramp = ((price - self.strike) * (0.5 * self.sign / self.width) + 0.5).positive_part().min(T::constant(1.0));
        let inside = (self.width - (price - self.strike).abs()).positive_part();
        let antiderivative = inside * inside * (-0.25 * self.sign / self.width);
        // The support lies above this floor, which so changes nothing but a division by 0.
        let floor = T::constant((1.0 - WIDEST) * self.strike);
        (ramp + antiderivative / price.max(floor) * (noise / volatility + 1.0)) * self.amount
    }
}

/// Trades the jump of a digital for a random weight. It needs the model's own weight, known here for two models.
#[derive(Clone, Copy, Debug)]
pub struct Malliavin {
    model: Weighted,
    payoff: Split,
    scheme: Scheme,
    steps: u32,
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
        suited(asset.volatility > 0.0, "the Malliavin weight divides by the volatility", "use `Adaptive`")?;
        Self::new(Weighted::Gbm(asset, maturity), asset.volatility, scheme, right, strike, amount)
    }

    /// The same under Heston's model, with Euler's scheme.
    pub fn heston(model: Heston, right: Right, strike: f64, amount: f64) -> Result<Self, Error> {
        let regular = model.rho.abs() < 1.0 && model.variance > 0.0;
        suited(regular, "the Malliavin weight needs a variance above 0 and |rho| < 1", "use `Adaptive`")?;
        let volatility = sqrt(0.5 * (model.variance + model.vbar));
        Self::new(Weighted::Heston(model), volatility, Scheme::Euler, right, strike, amount)
    }

    fn new(
        model: Weighted,
        volatility: f64,
        scheme: Scheme,
        right: Right,
        strike: f64,
        amount: f64,
    ) -> Result<Self, Error> {
        let width = positive(strike, "strike")? * crate::math::min(volatility * sqrt(model.maturity()), WIDEST);
        let payoff = Split { sign: right.sign(), strike, width, amount: positive(amount, "amount")? };
        Paths::new(&model, &payoff, scheme)?.require_plain_end().map(|()| Self { model, payoff, scheme, steps: 1 })
    }

    /// As [`Paths::initial_steps`].
    pub fn initial_steps(self, steps: u32) -> Result<Self, Error> {
        let estimator = Self { steps, ..self };
        estimator.problem()?;
        Ok(estimator)
    }

    fn problem(&self) -> Result<Paths<'_, Weighted, Split>, Error> {
        Paths::new(&self.model, &self.payoff, self.scheme)?.initial_steps(self.steps)
    }
}

impl LaneSampler for Malliavin {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let problem = self.problem()?;
        Walker::<_, _, N>::new(problem, job.level(), Company::of(job, self.scheme), &mut workspace.lend())?
            .sample(job, out)
    }

    fn lane_level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.problem()?.depth_to_check(last, workspace)
    }

    fn lane_profile(&self) -> Profile {
        Profile { noises: self.model.noises(), ..Profile::new().weak_rate(1.0) }
    }
}
