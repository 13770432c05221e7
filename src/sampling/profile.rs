//! What a sampler tells the driver beforehand.

use crate::Error;
use crate::error::require;
use crate::path::StrayIndex;
use crate::stats::LeastVariance;

/// The deepest level of any hierarchy.
pub const MAX_LEVEL: u32 = 30;
/// The weak rates that are believed when they are declared. Any other counts as unknown, and is measured.
const LEAST_WEAK_RATE: f64 = 0.5;
const MOST_WEAK_RATE: f64 = 8.0;
/// From level 0, this level gives the four corrections to which the bias is fitted.
const LEAST_LAST_LEVEL: u32 = 4;
/// The fine path's share of the steps of a pair, if it has twice those of the coarse one.
pub(crate) const FINE_SHARE: f64 = 2.0 / 3.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum OfIndicators {
    /// One times a weight. A flip then has the size of a weight, on every level.
    Weighted,
    /// The mean of several. A rare sample may still be 1 where all others are near 0.
    Averaged,
}

/// Facts about a hierarchy that follow from its construction. The driver measures everything else.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Profile {
    pub(crate) weak_rate: Option<f64>,
    pub(crate) indicator: bool,
    /// How the terms are made of indicators, if they are.
    pub(crate) of_indicators: Option<OfIndicators>,
    pub(crate) outputs: usize,
    /// The Brownian motions of the one bridge that a sample walks; 0 if there is no such bridge.
    pub(crate) noises: usize,
    /// Whether the samples are Sobol' points. The outputs after the first are then the randomisations' means.
    pub(crate) quasi: bool,
    /// Whether the outputs after the first are statistics that the sampler keeps itself.
    pub(crate) has_tallies: bool,
    pub(crate) max_level: u32,
    /// Whether the bias of `max_level` is known, and if so its size.
    pub(crate) exact: bool,
    pub(crate) known_bias: f64,
    /// Whether the sum must have one term only.
    pub(crate) single_level: bool,
    /// No run ends before this level, if it exists: fewer corrections cannot show a law.
    pub(crate) least_last_level: u32,
    /// The share of a correction's cost that its fine term would have alone.
    pub(crate) fine_share: f64,
    /// Work spent before the first job, on calibration.
    pub(crate) setup_work: u64,
    pub(crate) stray_index: Option<StrayIndex>,
    /// log₂ of the steps of level 0, if a probe has looked at the paths; otherwise 0.
    pub(crate) head_start: u32,
    /// As in [`Options`](crate::Options), from which the driver takes it.
    pub(crate) least_variance: LeastVariance,
    /// Whether the tolerance is absolute. The driver sets this too.
    pub(crate) is_absolute: bool,
    /// Whether the driver [weighs its evidence](crate::Revision::weighs_its_evidence). It sets this itself.
    pub(crate) is_wary: bool,
    /// Whether a wary driver has nothing but the samples to go by: no probe has found the steps that resolve the model.
    pub(crate) is_unprobed: bool,
}

impl Default for Profile {
    fn default() -> Self {
        Self::new()
    }
}

impl Profile {
    /// A hierarchy of which nothing is known.
    pub const fn new() -> Self {
        Self {
            weak_rate: None,
            indicator: false,
            of_indicators: None,
            outputs: 1,
            noises: 0,
            quasi: false,
            has_tallies: false,
            max_level: MAX_LEVEL,
            exact: false,
            known_bias: 0.0,
            single_level: false,
            least_last_level: LEAST_LAST_LEVEL,
            fine_share: FINE_SHARE,
            setup_work: 0,
            stray_index: None,
            head_start: 0,
            least_variance: LeastVariance::NONE,
            is_absolute: false,
            is_wary: false,
            is_unprobed: false,
        }
    }

    /// In theory the bias falls like 2^(−`alpha`·ℓ). The driver never counts on a faster fall, and believes a slower
    /// one when it measures it.
    #[must_use]
    pub const fn weak_rate(mut self, alpha: f64) -> Self {
        self.weak_rate = if alpha >= LEAST_WEAK_RATE && alpha <= MOST_WEAK_RATE { Some(alpha) } else { None };
        self
    }

    /// As [`weak_rate`](Self::weak_rate), which passes over a rate outside 0.5 to 8, where this refuses it.
    pub fn checked_weak_rate(self, alpha: f64) -> Result<Self, Error> {
        let profile = self.weak_rate(alpha);
        require(profile.weak_rate.is_some(), "weak_rate", "between 0.5 and 8, or left out").map(|()| profile)
    }

    /// A term alone costs as much as with its coarse term. By default it is taken to cost two thirds of that.
    #[must_use]
    pub const fn always_paired(mut self) -> Self {
        self.fine_share = 1.0;
        self
    }

    /// Whether the terms are indicators. The error bar then allows for an event that no sample has shown yet.
    #[must_use]
    pub const fn indicator(mut self, indicator: bool) -> Self {
        self.indicator = indicator;
        self
    }

    /// Whether the first term leaves room for unseen events of the size 1.
    pub(crate) fn counts_events(&self) -> bool {
        self.indicator || self.of_indicators == Some(OfIndicators::Averaged)
    }

    /// Whether a wary driver must find the weak rate from the level means alone.
    pub(crate) fn doubts_its_rate(&self) -> bool {
        self.is_wary && self.weak_rate.is_none()
    }

    /// Whether the last means must be sharp, whatever that costs, before a level is added.
    pub(crate) fn sharpens_its_means(&self) -> bool {
        self.doubts_its_rate() || self.is_unprobed
    }

    /// `error`, or its cause if that is known.
    pub(crate) fn explain(&self, error: Error) -> Error {
        match (error, self.stray_index) {
            (Error::NotFinite { .. }, Some(stray)) => stray.error(),
            _ => error,
        }
    }

    /// How many quantities each sample has: 1, but for a whole curve.
    pub const fn outputs(&self) -> usize {
        self.outputs
    }

    /// The deepest level that may be sampled.
    pub const fn deepest_level(&self) -> u32 {
        self.max_level
    }

    /// The work that went into setting the sampler up. It is added to the work of a result.
    pub const fn setup_work(&self) -> u64 {
        self.setup_work
    }

    /// There is no level beyond `level`.
    #[must_use]
    pub const fn max_level(mut self, level: u32) -> Self {
        self.max_level = if level < MAX_LEVEL { level } else { MAX_LEVEL };
        self
    }

    /// There is no level beyond `level`, and that one has no bias.
    #[must_use]
    pub const fn exact_at(mut self, level: u32) -> Self {
        self.exact = level <= MAX_LEVEL;
        self.max_level(level)
    }
}
