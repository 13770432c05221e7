//! The statistics gathered so far, and the variances and costs that the driver plans with.

use crate::math::compact::{max, min};
use crate::math::{exp2, power_of_two, sqrt};
use crate::sampling::OfIndicators;
use crate::stats::{LeastVariance, LevelStats, Moments};
use crate::{MAX_LEVEL, Profile};

const LEVELS: usize = MAX_LEVEL as usize + 2;
/// How many non-zero samples the level below is worth as evidence on a variance.
const PRIOR_EVENTS: f64 = 4.0;
/// The unseen events that an indicator's first term leaves room for. With fewer, a run stops early whenever chance has
/// shown it few events, and the estimates of a rare event lean low.
const BASE_EVENTS: f64 = 5.0;
/// How many events a level must be able to show before it is believed over the levels below.
const TRUSTED_EVENTS: f64 = 10.0;
/// A variance below this share of the fine term's is rounding error: the deviations are then 10⁻¹² of the term's.
const ROUNDING_VARIANCE: f64 = 1e-24;
/// A wary driver leaves room for one unseen event, and for this many more divided by the events that it has seen. One
/// sample that carries a variance then counts for ten, and among a hundred the room is as good as unchanged.
const WARINESS: f64 = 8.0;
/// The variance's ratio from level to level until it is measured: about that of β = ½, the slowest of the methods.
const FIRST_RATIO: f64 = 0.7;
/// No ratio is expected to be smaller than that of β = 3, the fastest of the methods.
const LEAST_RATIO: f64 = 0.125;
/// The level below serves as a prior with the variance that this many times its samples would give. Its own room for an
/// unseen event thus counts only in part, and does not pile up from level to level.
const PRIOR_GROWTH: f64 = 4.0;
/// On a level that shows no event, one is expected to have half the size that it had below, and so a quarter the
/// square.
const UNSEEN_EVENT_RATIO: f64 = 0.25;
/// The cost's ratio from level to level until it is measured: that of twice the steps.
const FIRST_COST_RATIO: f64 = 2.0;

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
    /// For Sobol' points: the variance that independent samples would need to give each correction's error, and at
    /// 0 the base term's.
    pub spreads: ByLevel<f64>,
    /// Whether the samples are Sobol' points. Those of two terms are then no longer even if they are put together.
    pub is_quasi: bool,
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

/// The squared size of the samples that carry a variance, times the room for more of them. It is `None` if the variance
/// is nothing but rounding error of `fine`.
#[inline(never)]
fn event_size(moments: &Moments, fine: &Moments, profile: &Profile) -> Option<f64> {
    let kurtosis = moments.kurtosis();
    let room = if profile.is_wary { 1.0 + WARINESS * kurtosis / moments.count() as f64 } else { 1.0 };
    (moments.variance() > ROUNDING_VARIANCE * fine.variance()).then(|| moments.variance() * kurtosis * room)
}

/// A sample variance, drawn toward `prior` as far as few events of the squared size `event` carry it, and with room for
/// one more such event, which keeps "none so far" from passing as certainty.
///
/// Corrections of a discontinuous payoff are nearly always small or 0, so their sample variance may be far too low.
fn shrink(moments: &Moments, prior: f64, event: f64) -> f64 {
    let n = moments.count() as f64;
    let observed = moments.variance();
    if n == 0.0 {
        return prior;
    }
    if prior <= observed {
        return observed + event / n;
    }
    let weight = PRIOR_EVENTS * max(event / prior, 1.0);
    max((n * observed + weight * prior) / (n + weight), observed + event / n)
}

/// That of `profile`, for a `base` term whose variance is `seen`. Samples that are all 0 end the run instead: they give no scale
/// for a relative tolerance.
fn least_variance(base: &Moments, seen: f64, profile: &Profile) -> LeastVariance {
    let has_a_scale = seen > 0.0 || base.mean() != 0.0 || profile.is_absolute;
    if has_a_scale { profile.least_variance } else { LeastVariance::NONE }
}

/// The measured `spread`, with the allowance for unseen events that has made `shrunk` of the sample variance.
fn quasi_variance(spread: f64, moments: &Moments, shrunk: f64) -> f64 {
    spread + max(shrunk - moments.variance(), 0.0)
}

/// What the levels below lead one to expect of a correction.
struct Trend {
    /// The squared size of an event.
    event: f64,
    /// The variance's ratio from level to level.
    ratio: f64,
    /// Whether the level below had the samples to be believed.
    below_is_trusted: bool,
}

impl Trend {
    /// Takes in the events of a level, and gives the room to leave there for unseen ones.
    fn see_events(&mut self, stats: &LevelStats, is_trusted: bool, profile: &Profile) -> f64 {
        self.event = match event_size(&stats.difference, &stats.fine, profile) {
            // The terms may flip, with jumps that do not shrink. A run would end wherever chance has hidden them, if none
            // passed for sharper evidence than one.
            None if profile.is_unprobed => return (1.0 + WARINESS) * self.event,
            _ if profile.indicator && !profile.is_unprobed => 1.0,
            _ if profile.of_indicators == Some(OfIndicators::Weighted) => self.event,
            Some(own) if is_trusted => own,
            Some(own) => max(own, sqrt(self.ratio) * self.event),
            None => UNSEEN_EVENT_RATIO * self.event,
        };
        self.event
    }

    /// Takes in the variance of a level, and that of the level below.
    fn see_variances(&mut self, own: f64, below: f64, is_trusted: bool) {
        if is_trusted && self.below_is_trusted && below > 0.0 {
            self.ratio = min(max(own / below, LEAST_RATIO), 1.0);
        }
        self.below_is_trusted = is_trusted;
    }
}

impl Tables {
    /// Every sample of P on `level`. The correction there is no part of a sum that starts there, so its fine terms
    /// count.
    fn fine(&self, level: u32) -> Moments {
        let mut fine =
            if self.is_quasi && level == self.first { Moments::default() } else { self.corrections[level].fine };
        if level == self.first {
            fine.merge(&self.base.fine);
        }
        fine
    }

    /// The first term of the sum.
    pub fn first_term(&self) -> LevelStats {
        let fine = self.fine(self.first);
        let work = (self.base.cost() * fine.count() as f64 + 0.5) as u64;
        LevelStats { difference: fine, fine, work, capped: self.base.capped }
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
        let unseen = f64::from(profile.counts_events());
        let event = event_size(&self.base.fine, &self.base.fine, profile).unwrap_or(unseen);
        let least_correction = least_variance(&self.base.fine, self.base.fine.variance(), profile).correction;
        let mut trend = Trend { event, ratio: FIRST_RATIO, below_is_trusted: false };
        for level in self.lowest..self.last + 2 {
            let stats = &self.corrections[level];
            let samples = stats.samples() as f64;
            let below = figures[level - 1];
            let mut prior = below.variance_with(PRIOR_GROWTH * max(below.samples, 1.0)) * trend.ratio;
            let cost = self.correction_cost(level, &figures, base_cost);
            if profile.is_wary && !profile.indicator && profile.of_indicators.is_none() && samples > 0.0 {
                // An outlier of a coarser level says nothing of this one if no fine term has been as large.
                let largest = max(event, event_size(&stats.fine, &stats.fine, profile).unwrap_or(trend.event));
                trend.event = min(trend.event, largest);
                prior = min(prior, max(stats.fine.variance(), largest / samples));
            }
            // Only samples that would have shown many large events can prove that the events have become smaller.
            let is_trusted = level == self.lowest || samples * prior >= TRUSTED_EVENTS * trend.event;
            let room = trend.see_events(stats, is_trusted, profile);
            let least = least_correction * power_of_two(-((profile.head_start + level) as i32));
            let variance = max(shrink(&stats.difference, prior, room), least);
            figures[level] = Figures { variance, cost, samples, event: if samples > 0.0 { room } else { 0.0 } };
            trend.see_variances(variance, below.variance, is_trusted);
        }
        if profile.quasi {
            self.apply_quasi_gains(&mut figures);
        }
        figures
    }

    /// The cost of a correction: measured, or else continued from the `figures` below, or else from `base_cost`.
    fn correction_cost(&self, level: u32, figures: &ByLevel<Figures>, base_cost: f64) -> f64 {
        let stats = &self.corrections[level];
        let below = figures[level - 1].cost;
        let two_below = figures[level.saturating_sub(2)].cost;
        if stats.samples() > 0 {
            max(stats.cost(), 1.0)
        } else if below > 0.0 {
            below * if two_below > 0.0 { max(below / two_below, 1.0) } else { FIRST_COST_RATIO }
        } else {
            base_cost * exp2(f64::from(level) - f64::from(self.first))
        }
    }

    /// Turns the variances of independent samples into those of Sobol' points. A new level is expected to gain as much
    /// from the points as the level below.
    fn apply_quasi_gains(&self, figures: &mut ByLevel<Figures>) {
        let mut gain = 1.0;
        for level in self.lowest..self.last + 2 {
            let plain = figures[level].variance;
            if self.corrections[level].samples() > 0 && plain > 0.0 {
                gain = quasi_variance(self.spreads[level], &self.corrections[level].difference, plain) / plain;
            }
            figures[level].variance *= gain;
        }
    }

    /// The figures of the base term, if the sum started on `level`.
    pub fn base_figures(&self, level: u32, corrections: &ByLevel<Figures>, profile: &Profile) -> Figures {
        let current = level == self.first && self.base.samples() > 0;
        let own = &self.fine(level);
        // A fine term is much like its neighbour, which may have seen an event that it has missed.
        let mut above = (level + 1..self.last + 1).map(|level| &self.corrections[level].fine);
        let neighbour =
            above.find(|fine| fine.variance() > 0.0).unwrap_or(&self.corrections[level.saturating_sub(1)].fine);
        let event = if profile.counts_events() {
            Some(BASE_EVENTS)
        } else {
            event_size(own, own, profile).or(event_size(neighbour, neighbour, profile))
        };
        let seen = shrink(own, neighbour.variance(), event.unwrap_or(0.0));
        let variance = max(seen, least_variance(own, seen, profile).base);
        // Another level has no Sobol' points yet. Its paths have more dimensions, so it is expected to gain the root of what
        // the present one does.
        let is_elsewhere = profile.quasi && level != self.first;
        let spread = if is_elsewhere {
            own.variance() * sqrt(self.spreads[0] / self.base.fine.variance())
        } else {
            self.spreads[0]
        };
        Figures {
            variance: if profile.quasi { quasi_variance(spread, own, variance) } else { variance },
            cost: max(if current { self.base.cost() } else { corrections[level].cost * profile.fine_share }, 1.0),
            samples: if is_elsewhere { 0.0 } else { own.count() as f64 },
            event: if own.count() > 0 && !is_elsewhere { event.unwrap_or(0.0) } else { 0.0 },
        }
    }
}
