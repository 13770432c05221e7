//! Measured rates, and warnings.

use super::bias::{CLEAR_ERRORS, WINDOW};
use super::continuation::SETTLING_EVENTS;
use super::warning::Warnings;
use super::{Level, Rates, Warning};
use crate::Term;
use crate::math::compact::max;
use crate::math::{log2, sqrt};
use crate::stats::LevelStats;

/// Standard errors by which two means must differ for a warning: about one false alarm in 10⁵ levels.
const ALARM: f64 = 4.5;
/// The share of their size by which they may differ besides, so that rounding raises no alarm where there is no noise.
const ROUNDING: f64 = 1e-9;
/// The standard errors from 0 at which a mean counts towards α. The logarithm of a smaller one is mostly noise.
const FITTED_ERRORS: f64 = 2.0;
/// A point's relative error counts as 5% at least: beyond that, what limits the fit is that the law is asymptotic.
const LEAST_RELATIVE_VARIANCE: f64 = 0.0025;
/// A level is thin if its kurtosis is above this, and fewer than `FEW_EVENTS` samples carry its variance.
const HIGH_KURTOSIS: f64 = 100.0;
const FEW_EVENTS: f64 = 10.0;
/// The share of the estimate's variance from which a thin level is worth a warning.
const NOTABLE_SHARE: f64 = 0.05;
/// Coarse levels may do anything, so a rate is judged only on a full window that reaches this level.
const JUDGED_LEVEL: u32 = 6;
/// The rates that get a warning. They lie well below the ½ of the slowest sound method, so that noise raises none.
const SLOW_ALPHA: f64 = 0.2;
const UNCOUPLED_BETA: f64 = 0.1;

/// A level's mean, variance or cost, with its weight in a fit.
struct Point {
    level: f64,
    value: f64,
    weight: f64,
}

/// The weighted least-squares slope of y = log₂ value in x = level.
#[inline(never)]
fn slope(points: &mut dyn Iterator<Item = Point>) -> Option<f64> {
    let mut count = 0;
    let [mut weights, mut x, mut y, mut xx, mut xy] = [0.0; 5];
    for Point { level, value, weight } in points.filter(|point| point.value > 0.0 && point.weight > 0.0) {
        let log = log2(value);
        count += 1;
        weights += weight;
        x += weight * level;
        y += weight * log;
        xx += weight * level * level;
        xy += weight * level * log;
    }
    Some((weights * xy - x * y) / (weights * xx - x * x)).filter(|slope| count > 1 && slope.is_finite())
}

#[inline(never)]
fn error_variance(stats: &LevelStats) -> f64 {
    stats.difference.variance() / stats.samples().max(1) as f64
}

#[inline(never)]
fn is_clear(stats: &LevelStats, errors: f64) -> bool {
    stats.difference.mean().abs() > errors * sqrt(error_variance(stats))
}

/// The rates of the last corrections. A point's weight is the inverse of its squared relative error.
pub(super) fn rates<'a>(corrections: impl DoubleEndedIterator<Item = (u32, &'a LevelStats)> + Clone) -> Rates {
    let window = corrections.rev().take(WINDOW as usize).map(|(level, stats)| (f64::from(level), stats));
    let weight = |relative_variance: f64| 1.0 / (relative_variance + LEAST_RELATIVE_VARIANCE);
    let mut means = window.clone().filter(|(_, stats)| is_clear(stats, FITTED_ERRORS)).map(|(level, stats)| {
        let mean = stats.difference.mean();
        Point { level, value: mean.abs(), weight: weight(error_variance(stats) / (mean * mean)) }
    });
    let mut variances = window.clone().map(|(level, stats)| Point {
        level,
        value: stats.difference.variance(),
        weight: weight(stats.difference.kurtosis() / stats.samples() as f64),
    });
    Rates {
        alpha: slope(&mut means).map(|slope| -slope),
        beta: slope(&mut variances).map(|slope| -slope),
        gamma: slope(&mut window.map(|(level, stats)| Point { level, value: stats.cost(), weight: 1.0 })),
    }
}

/// Whether the coarse term of `upper` and the fine term of `lower` differ by more than noise and rounding allow.
fn disagree(lower: &LevelStats, upper: &LevelStats) -> bool {
    let coarse_mean = upper.fine.mean() - upper.difference.mean();
    let coarse_deviation = sqrt(upper.fine.variance()) + sqrt(upper.difference.variance());
    // The larger variance serves both, in case one of them has missed a rare event.
    let variance = max(coarse_deviation * coarse_deviation, lower.fine.variance());
    let noise = sqrt(variance / upper.samples() as f64 + variance / lower.samples() as f64);
    let rounding = ROUNDING * (upper.fine.mean().abs() + lower.fine.mean().abs());
    (coarse_mean - lower.fine.mean()).abs() > ALARM * noise + rounding
}

/// Whether a few events carry the variance of a level that matters to the estimate's variance, `total`.
fn is_thin(stats: &LevelStats, total: f64) -> bool {
    let kurtosis = stats.difference.kurtosis();
    kurtosis > HIGH_KURTOSIS
        && FEW_EVENTS * kurtosis > stats.samples() as f64
        && error_variance(stats) > NOTABLE_SHARE * total
}

/// The warnings for consecutive levels, each kind once.
pub(super) fn warnings(levels: &[Level], rates: Rates) -> Warnings {
    let total: f64 = levels.iter().map(|row| error_variance(&row.stats)).sum();
    let thin = levels.iter().find(|row| is_thin(&row.stats, total));
    let mut pairs = levels.iter().zip(levels.iter().skip(1));
    let broken = pairs.find(|(lower, upper)| disagree(&lower.stats, &upper.stats));
    let last = levels.iter().rev().take_while(|row| row.term == Term::Correction).take(WINDOW as usize);
    let deep = last.clone().count() == WINDOW as usize && levels.last().is_some_and(|row| row.level >= JUDGED_LEVEL);
    let clear = last.clone().all(|row| is_clear(&row.stats, CLEAR_ERRORS));
    let sure = last.clone().all(|row| SETTLING_EVENTS * row.stats.difference.kurtosis() < row.stats.samples() as f64);
    let most = levels.iter().map(|row| row.stats.samples()).max().unwrap_or(0);
    let capped = levels.iter().fold(0u64, |sum, row| sum.saturating_add(row.stats.capped));

    let mut warnings = Warnings::new();
    for warning in [
        broken.map(|(_, upper)| Warning::Inconsistent { level: upper.level }),
        rates.alpha.filter(|&alpha| deep && clear && alpha < SLOW_ALPHA).map(|alpha| Warning::SlowRate { alpha }),
        rates.beta.filter(|&beta| deep && sure && beta < UNCOUPLED_BETA).map(|beta| Warning::Uncoupled { beta }),
        thin.map(|row| Warning::Kurtosis { level: row.level, kurtosis: row.stats.difference.kurtosis() }),
        (total == 0.0).then_some(Warning::NoVariation { samples: most }),
        (capped > 0).then_some(Warning::Capped { samples: capped }),
    ] {
        let _ = warning.map(|warning| warnings.push(warning));
    }
    warnings
}
