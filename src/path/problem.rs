//! A model, a payoff and a scheme that are known to fit together.

use super::{Form, Payoff};
use crate::error::{finite, positive, require, suited};
use crate::sde::{Noise, Scheme, Sde};
use crate::{Error, Profile};

/// The mean of a payoff on the paths of an SDE: the problem that the path estimators solve.
///
/// Depth k has 2ᵏ equal steps. The unit of work is one step of one state.
#[derive(Debug)]
pub struct Paths<'a, M, P> {
    pub(crate) model: &'a M,
    pub(crate) payoff: &'a P,
    pub(crate) scheme: Scheme,
}

impl<M, P> Clone for Paths<'_, M, P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M, P> Copy for Paths<'_, M, P> {}

impl<'a, M: Sde, P: Payoff> Paths<'a, M, P> {
    /// Checks the model, and that `scheme` has its advertised order on it.
    pub fn new(model: &'a M, payoff: &'a P, scheme: Scheme) -> Result<Self, Error> {
        let (states, noises) = (model.states(), model.noises());
        positive(model.maturity(), "maturity")?;
        require((1..=4096).contains(&states), "states", "between 1 and 4,096")?;
        require((1..=4096).contains(&noises), "noises", "between 1 and 4,096")?;
        for state in 0..states {
            finite(model.initial(state), "initial")?;
        }
        let sizes_match = match model.noise() {
            Noise::Diagonal => states == noises,
            Noise::Correlated(correlation) => states == noises && correlation.size() == noises,
            Noise::Commuting | Noise::General => true,
        };
        require(sizes_match, "noise", "diagonal only with one Brownian motion for each state")?;
        suited(
            scheme != Scheme::Milstein || !matches!(model.noise(), Noise::General),
            "Milstein's scheme has strong order 1 only if the noise commutes, and this model's does not",
            "use scheme = \"euler\"",
        )?;
        Ok(Self { model, payoff, scheme })
    }

    /// The work of one path of `depth`.
    pub(crate) fn work(&self, depth: u32) -> u64 {
        (self.model.states() as u64) << depth.min(50)
    }

    /// What holds for levels that are `gamma` depths apart.
    pub(crate) fn profile(&self, gamma: u32) -> Profile {
        let profile = Profile::new().weak_rate(gamma.into()).indicator(self.payoff.form() == Form::Digital);
        let fine = f64::from(1u32 << gamma);
        Profile { fine_share: fine / (fine + 1.0), ..profile.max_level(crate::brownian::MAX_DEPTH / gamma.max(1)) }
    }
}
