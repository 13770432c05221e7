//! The statistics gathered so far, and the variances and costs that the driver plans with.

use crate::math::{exp2, max, min, sqrt};
use crate::stats::{LevelStats, Moments};
use crate::{MAX_LEVEL, Profile};

const LEVELS: usize = MAX_LEVEL as usize + 2;
/// How many non-zero samples the level below is worth as evidence on a variance.
const PRIOR_EVENTS: f64 = 4.0;
/// The unseen events that an indicator's first term leaves room for. With fewer, a run stops early whenever chance has
/// shown it few events, and the estimates of a rare event lean low.
const BASE_EVENTS: f64 = 5.0;
/// How many events a level must be able to show before it is believed over the levels below.
const TRUSTED_EVENTS: f64 = 10.0;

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
    /// For Sobol' points: the variance that independent samples would need to give each term's error.
    pub spreads: ByLevel<f64>,
}

/// The planning figures of a term.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Figures {
    pub variance: f64,
    pub cost: f64,
    pub samples: f64,
    /// The variance includes this over the samples, as room for one more event.
    pub event: f64,
}

impl Figures {
    /// The variance that is to be expected with this many samples.
    pub fn variance_with(&self, samples: f64) -> f64 {
        max(self.variance - self.event / max(self.samples, 1.0), 0.0) + self.event / samples
    }

    /// The variance of the term's mean.
    pub fn error_variance(&self) -> f64 {
        self.variance / max(self.samples, 1.0)
    }
}

/// The squared size of the samples that carry a variance, unless that is nothing but rounding error of `fine`.
fn event_size(moments: &Moments, fine: &Moments) -> Option<f64> {
    (moments.variance() > 1e-24 * fine.variance()).then(|| moments.variance() * moments.kurtosis())
}

/// A sample variance, drawn toward `prior` as far as few events of the squared size `event` carry it, and with room for
/// one more such event, which keeps "none so far" from passing as certainty.
///
/// Corrections of a discontinuous payoff are nearly always small or 0, so their sample variance may be far too low.
fn shrink(moments: &Moments, prior: f64, event: f64) -> f64 {
    let (n, observed) = (moments.count() as f64, moments.variance());
    if n == 0.0 || prior <= observed {
        return if n == 0.0 { prior } else { observed + event / n };
    }
    let weight = PRIOR_EVENTS * max(event / prior, 1.0);
    max((n * observed + weight * prior) / (n + weight), observed + event / n)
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
        // What the levels below lead one to expect: the size of an event, and the variance's ratio from level to level.
        let (mut event, mut ratio, mut last_trusted) =
            (event_size(&self.base.fine, &self.base.fine).unwrap_or(0.0), 0.7, false);
        for level in self.lowest..self.last + 2 {
            let (stats, one, two) = (&self.corrections[level], figures[level - 1], figures[level.saturating_sub(2)]);
            let (samples, prior) = (stats.samples() as f64, one.variance_with(4.0 * max(one.samples, 1.0)) * ratio);
            let cost = match (stats.samples(), one.cost > 0.0) {
                (0, true) => one.cost * if two.cost > 0.0 { max(one.cost / two.cost, 1.0) } else { 2.0 },
                (0, false) => base_cost * exp2(f64::from(level) - f64::from(self.first)),
                _ => max(stats.cost(), 1.0),
            };
            // Only samples that would have shown many large events can prove that the events have become smaller.
            let trusted = level == self.lowest || samples * prior >= TRUSTED_EVENTS * event;
            event = match event_size(&stats.difference, &stats.fine) {
                _ if profile.indicator => 1.0,
                Some(own) if trusted => own,
                Some(own) => max(own, sqrt(ratio) * event),
                None => 0.25 * event,
            };
            figures[level] = Figures {
                variance: shrink(&stats.difference, prior, event),
                cost,
                samples,
                event: if samples > 0.0 { event } else { 0.0 },
            };
            if trusted && last_trusted && one.variance > 0.0 {
                ratio = min(max(figures[level].variance / one.variance, 0.125), 1.0);
            }
            last_trusted = trusted;
        }
        if profile.quasi {
            // A new level is expected to gain as much from the points as the level below.
            let mut gain = 1.0;
            for level in self.lowest..self.last + 2 {
                let plain = figures[level].variance;
                if self.corrections[level].samples() > 0 && plain > 0.0 {
                    gain = self.quasi_variance(level, &self.corrections[level].difference, plain) / plain;
                }
                figures[level].variance *= gain;
            }
        }
        figures
    }

    /// The measured spread, with the allowance for unseen events that has made `shrunk` of the sample variance.
    fn quasi_variance(&self, level: u32, moments: &Moments, shrunk: f64) -> f64 {
        self.spreads[level] + max(shrunk - moments.variance(), 0.0)
    }

    /// The figures of the base term, if the sum started on `level`.
    pub fn base_figures(&self, level: u32, corrections: &ByLevel<Figures>, profile: &Profile) -> Figures {
        let current = level == self.first && self.base.samples() > 0;
        let own = &self.fine(level);
        // A fine term is much like its neighbour, which may have seen an event that it has missed.
        let mut above = (level + 1..self.last + 1).map(|level| &self.corrections[level].fine);
        let neighbour =
            above.find(|fine| fine.variance() > 0.0).unwrap_or(&self.corrections[level.saturating_sub(1)].fine);
        let event = if profile.indicator {
            Some(BASE_EVENTS)
        } else {
            event_size(own, own).or(event_size(neighbour, neighbour))
        };
        let variance = shrink(own, neighbour.variance(), event.unwrap_or(0.0));
        Figures {
            variance: if profile.quasi { self.quasi_variance(level, own, variance) } else { variance },
            cost: max(if current { self.base.cost() } else { corrections[level].cost * profile.fine_share }, 1.0),
            samples: own.count() as f64,
            event: if own.count() > 0 { event.unwrap_or(0.0) } else { 0.0 },
        }
    }
}
