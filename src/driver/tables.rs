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

/// The squared size of the samples that carry a variance, unless that is nothing but rounding error of `fine`.
fn event_size(moments: &Moments, fine: &Moments) -> Option<f64> {
    (moments.variance() > 1e-24 * fine.variance()).then(|| moments.variance() * moments.kurtosis())
}

/// A sample variance, drawn toward `prior` as far as few samples carry it, and with room for one more event of the
/// squared size `event`, which keeps "none so far" from passing as certainty.
///
/// Corrections of an indicator are nearly always 0, so their sample variance may be far off, or exactly 0. A set of n
/// samples with kurtosis κ holds about n/κ events.
fn shrink(moments: &Moments, prior: f64, prior_kurtosis: f64, event: f64) -> f64 {
    let (n, observed) = (moments.count() as f64, moments.variance());
    let weight = PRIOR_EVENTS * max(max(moments.kurtosis(), prior_kurtosis), 1.0);
    // A prior far below what was seen is refuted.
    let shrunk = if prior < 0.5 * observed { observed } else { (n * observed + weight * prior) / (n + weight) };
    if n > 0.0 { max(shrunk, observed + event / n) } else { shrunk }
}

impl Tables {
    /// Every sample of P on `level`. The correction there is no part of a sum that starts there, so its fine terms count.
    fn fine(&self, level: u32) -> Moments {
        let mut fine = self.corrections[level].fine;
        if level == self.first {
            fine.merge(&self.base.fine);
        }
        fine
    }

    /// The first term of the sum.
    pub fn first_term(&self) -> LevelStats {
        let (fine, capped) = (self.fine(self.first), self.base.capped);
        LevelStats { difference: fine, fine, work: (self.base.cost() * fine.count() as f64 + 0.5) as u64, capped }
    }

    /// The work of all corrections.
    pub fn work(&self) -> u64 {
        self.corrections.0.iter().fold(0, |sum, stats| sum.saturating_add(stats.work))
    }

    /// The estimate.
    pub fn value(&self) -> f64 {
        let corrections = (self.first + 1..self.last + 1).map(|level| self.corrections[level].difference.mean());
        corrections.fold(self.fine(self.first).mean(), |sum, mean| sum + mean)
    }

    /// The figures of each correction, up to the level after the last.
    pub fn correction_figures(&self, profile: &Profile) -> ByLevel<Figures> {
        let mut figures = ByLevel::<Figures>::default();
        let base_cost = max(self.base.cost(), 1.0) / profile.fine_share;
        let mut event = event_size(&self.base.fine, &self.base.fine).unwrap_or(0.0);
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
            event = if profile.indicator {
                1.0
            } else {
                event_size(&stats.difference, &stats.fine).unwrap_or(0.25 * event)
            };
            let variance = shrink(&stats.difference, prior, prior_kurtosis, event);
            figures[level] = Figures { variance, cost, samples: stats.samples() as f64 };
        }
        figures
    }

    /// The figures of the base term, if the sum started on `level`.
    pub fn base_figures(&self, level: u32, corrections: &ByLevel<Figures>, profile: &Profile) -> Figures {
        let current = level == self.first && self.base.samples() > 0;
        let own = &self.fine(level);
        // A fine term is much like its neighbour, which may have seen an event that it has missed.
        let mut above = (level + 1..self.last + 1).map(|level| &self.corrections[level].fine);
        let neighbour =
            above.find(|fine| fine.variance() > 0.0).unwrap_or(&self.corrections[level.saturating_sub(1)].fine);
        let prior_kurtosis = if own.variance() > 0.0 { 0.0 } else { neighbour.kurtosis() };
        Figures {
            variance: shrink(
                own,
                neighbour.variance(),
                prior_kurtosis,
                if profile.indicator { 1.0 } else { event_size(own, own).unwrap_or(0.0) },
            ),
            cost: max(if current { self.base.cost() } else { corrections[level].cost * profile.fine_share }, 1.0),
            samples: own.count() as f64,
        }
    }
}
