//! A nested model with a way to sample it.

use super::hierarchy::InnerMeans;
use super::inner::Setup;
use super::resampled::Resampled;
use super::sequential::Sequential;
use super::{Nested, uniform::Uniform};
use crate::error::{positive, require, suited};
use crate::estimators::{Adaptive, Refinement, SingleLevel};
use crate::math::sqrt;
use crate::risk::{Loss, Probe};
use crate::tilt::Tilt;
use crate::{Error, Sampler};

/// The standard errors that make a sign certain, unless they are set: C in Giles and Haji-Ali, and c·√N₀ in Haji-Ali,
/// Spence and Teckentrup.
pub(crate) const CONFIDENCE: f64 = 3.0;
/// The r with which [`Method::Adaptive`] samples a mean excess: the middle of its range.
const EXCESS_R: f64 = 1.5;

/// The most inner samples of level 0.
pub(crate) const MOST_INNER_SAMPLES: u32 = 4096;

/// How the inner samples of a scenario are chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// N₀·2^(γℓ) samples for each scenario of level ℓ.
    #[non_exhaustive]
    Uniform {
        /// γ: 1 or 2.
        gamma: u32,
        /// Whether the coarse term averages blocks of the fine term's samples, instead of drawing its own.
        antithetic: bool,
    },
    /// Haji-Ali, Spence and Teckentrup's Algorithm 1, which keeps every sample; c is 3/√N₀ by default. CVaR gains
    /// nothing from it, so for the mean excess this is `Resampled` with r = 1.5 and C = 3.
    #[non_exhaustive]
    Adaptive {
        /// The constants of the rule.
        refinement: Refinement,
        /// Whether the coarse term is the mean of two runs, on the two halves of the fine term's samples.
        antithetic: bool,
    },
    /// Giles and Haji-Ali's Algorithm 1, which chooses the number of samples from pilots.
    #[non_exhaustive]
    Resampled {
        /// r, between 1 and 2: a larger one draws fewer samples.
        r: f64,
        /// C: the standard errors that make a sign certain.
        confidence: f64,
    },
    /// Gordy and Juneja's baseline: one level, with the same number of samples for each scenario.
    NestedMc,
    /// Broadie, Du and Moallemi's baseline: one level, with samples added until the sign is clear.
    Sequential,
}

impl Method {
    /// [`Method::Uniform`].
    pub const fn uniform(gamma: u32, antithetic: bool) -> Self {
        Self::Uniform { gamma, antithetic }
    }

    /// [`Method::Adaptive`].
    pub const fn adaptive(refinement: Refinement, antithetic: bool) -> Self {
        Self::Adaptive { refinement, antithetic }
    }

    /// [`Method::Resampled`].
    pub const fn resampled(r: f64, confidence: f64) -> Self {
        Self::Resampled { r, confidence }
    }
}

/// The [`Loss`] of a nested model.
#[derive(Debug)]
pub struct NestedLoss<'a, M> {
    model: &'a M,
    base_samples: u64,
    method: Method,
    is_dithered: bool,
    tilt: Option<&'a Tilt>,
}

impl<'a, M: Nested> NestedLoss<'a, M> {
    /// Samples `model` by `method`, with N₀ = `inner_samples` on level 0. The papers take 32.
    pub fn new(model: &'a M, inner_samples: u32, mut method: Method) -> Result<Self, Error> {
        check_inner_samples(inner_samples)?;
        match &mut method {
            Method::Uniform { gamma, .. } => require((1..=2).contains(gamma), "gamma", "1 or 2")?,
            Method::Adaptive { refinement, antithetic } => {
                *refinement = refinement.or_confidence(CONFIDENCE / sqrt(inner_samples.into()));
                let setup = Setup::of_means(model, inner_samples.into());
                let gamma = Adaptive::unmeasured(InnerMeans { setup, antithetic: false }, *refinement)?.gamma;
                suited(
                    gamma == 1 || !*antithetic,
                    "antithetic halves need levels that double the samples",
                    "turn `antithetic` off, or leave `gamma` at 1",
                )?;
            }
            Method::Resampled { r, confidence } => {
                require(*r > 1.0 && *r < 2.0, "r", "between 1 and 2")?;
                positive(*confidence, "c")?;
            }
            Method::NestedMc | Method::Sequential => {}
        }
        Ok(Self { model, base_samples: inner_samples.into(), method, is_dithered: false, tilt: None })
    }

    /// The same loss, whose inner means are dithered for an event if that is `wanted`.
    pub(crate) fn dithered(self, wanted: bool) -> Self {
        Self { is_dithered: wanted, ..self }
    }

    /// The same loss, whose scenarios follow `tilt`. Its samples must then be [weighted](crate::tilt::Weighted).
    pub(crate) fn tilted(self, tilt: Option<&'a Tilt>) -> Self {
        Self { tilt, ..self }
    }
}

impl<M: Nested> Loss for NestedLoss<'_, M> {
    fn with_sampler(&self, probe: Probe, work: &mut dyn FnMut(&dyn Sampler) -> Result<(), Error>) -> Result<(), Error> {
        let is_dithered = self.is_dithered && probe.is_event();
        let setup = Setup { model: self.model, probe, base_samples: self.base_samples, is_dithered, tilt: self.tilt };
        let plain = Uniform { setup, gamma: 1, antithetic: true };
        match self.method {
            _ if self.model.is_exact() || probe == Probe::Value => work(&plain),
            Method::Uniform { gamma, antithetic } => work(&Uniform { setup, gamma, antithetic }),
            Method::Adaptive { refinement, antithetic } if probe.is_event() => {
                work(&Adaptive::unmeasured(InnerMeans { setup, antithetic }, refinement)?)
            }
            Method::Adaptive { .. } => work(&Resampled { setup, r: EXCESS_R, confidence: CONFIDENCE }),
            Method::Resampled { r, confidence } => work(&Resampled { setup, r, confidence }),
            Method::Sequential if probe.is_event() => work(&Sequential(InnerMeans { setup, antithetic: false })),
            Method::NestedMc | Method::Sequential => work(&SingleLevel::new(&plain)),
        }
    }
}

/// Each half of the samples must be whole quads.
pub(super) fn check_inner_samples(count: u32) -> Result<(), Error> {
    require(
        count.is_multiple_of(8) && (8..=MOST_INNER_SAMPLES).contains(&count),
        "inner_samples",
        "a multiple of 8, up to 4,096",
    )
}
