//! The statistics gathered so far, and the variances and costs that the driver plans with.

use crate::math::{exp2, max, min};
use crate::stats::{LevelStats, Moments};
use crate::{MAX_LEVEL, Profile};

const LEVELS: usize = MAX_LEVEL as usize + 2;
/// How many non-zero samples the level below is worth as evidence on a variance.
const PRIOR_EVENTS: f64 = 4.0;

/// A value for each level, and for one beyond the deepest.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ByLevel<T>([T; LEVELS]);

impl<T> core::ops::Index<u32> for ByLevel<T> {
    type Output = T;

    fn index(&self, level: u32) -> &T {
        &self.0[(level as usize).min(LEVELS - 1)]
    }
}

impl<T> core::ops::IndexMut<u32> for ByLevel<T> {
    fn index_mut(&mut self, level: u32) -> &mut T {
        &mut self.0[(level as usize).min(LEVELS - 1)]
    }
}

/// Everything that has been sampled and is still of use.
#[derive(Clone, Debug, Default)]
pub(super) struct Tables {
    /// The sum is `base`, on level `first`, plus the corrections up to level `last`.
    pub first: u32,
    pub last: u32,
    pub base: LevelStats,
    /// Those up to `first` are no part of the sum, but they show how the bias falls.
    pub corrections: ByLevel<LevelStats>,
    /// The lowest level whose correction may be sampled.
    pub lowest: u32,
}

/// The planning figures of a term.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Figures {
    pub variance: f64,
    pub cost: f64,
    pub samples: f64,
}

impl Figures {
    /// The variance of the term's mean.
    pub fn error_variance(&self) -> f64 {
        self.variance / max(self.samples, 1.0)
    }
}

/// A sample variance, drawn toward `prior` as far as few samples carry it.
///
/// Corrections of an indicator are nearly always 0, so their sample variance may be far off, or exactly 0. A set of n
/// samples with kurtosis κ holds about n/κ events.
fn shrink(moments: &Moments, prior: f64, prior_kurtosis: f64, indicator: bool) -> f64 {
    let n = moments.count() as f64;
    let weight = PRIOR_EVENTS * max(max(moments.kurtosis(), prior_kurtosis), 1.0);
    let shrunk = (n * moments.variance() + weight * prior) / (n + weight);
    let observed = moments.variance();
    // A prior of 0 says nothing, and one far below what was seen is refuted.
    let variance = if prior < 0.5 * observed { observed } else { shrunk };
    // One more event than was seen keeps "none so far" from passing as certainty.
    if indicator && n > 0.0 { max(variance, observed + 1.0 / n) } else { variance }
}

impl Tables {
    /// The estimate.
    pub fn value(&self) -> f64 {
        (self.first + 1..self.last + 1)
            .fold(self.base.difference.mean(), |sum, level| sum + self.corrections[level].difference.mean())
    }

    /// The figures of each correction, up to the level after the last.
    pub fn correction_figures(&self, profile: &Profile) -> ByLevel<Figures> {
        let mut figures = ByLevel::<Figures>::default();
        let base_cost = max(self.base.cost(), 1.0) / profile.fine_share;
        for level in self.lowest..self.last + 2 {
            let (stats, below) = (&self.corrections[level], &self.corrections[level - 1]);
            let (one, two) = (figures[level - 1], figures[level.saturating_sub(2)]);
            let trend = |one: f64, two: f64, default: f64| if two > 0.0 { one / two } else { default };
            let prior = one.variance * min(max(trend(one.variance, two.variance, 0.7), 0.25), 1.0);
            let prior_kurtosis = if stats.difference.variance() > 0.0 { 0.0 } else { below.difference.kurtosis() };
            let cost = match (stats.samples(), one.cost > 0.0) {
                (0, true) => one.cost * max(trend(one.cost, two.cost, 2.0), 1.0),
                (0, false) => base_cost * exp2(f64::from(level) - f64::from(self.first)),
                _ => max(stats.cost(), 1.0),
            };
            let variance = shrink(&stats.difference, prior, prior_kurtosis, profile.indicator);
            figures[level] = Figures { variance, cost, samples: stats.samples() as f64 };
        }
        figures
    }

    /// The figures of the base term, if the sum started on `level`.
    pub fn base_figures(&self, level: u32, corrections: &ByLevel<Figures>, profile: &Profile) -> Figures {
        let current = level == self.first && self.base.samples() > 0;
        let own = if current { &self.base.fine } else { &self.corrections[level].fine };
        // A fine term is much like its neighbour, which may have seen an event that it has missed.
        let mut above = (level + 1..self.last + 1).map(|level| &self.corrections[level].fine);
        let neighbour =
            above.find(|fine| fine.variance() > 0.0).unwrap_or(&self.corrections[level.saturating_sub(1)].fine);
        let prior_kurtosis = if own.variance() > 0.0 { 0.0 } else { neighbour.kurtosis() };
        Figures {
            variance: shrink(own, neighbour.variance(), prior_kurtosis, profile.indicator),
            cost: max(if current { self.base.cost() } else { corrections[level].cost * profile.fine_share }, 1.0),
            samples: if current { own.count() as f64 } else { 0.0 },
        }
    }
}
