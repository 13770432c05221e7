//! Measured rates, and warnings.

use super::bias::WINDOW;
use super::report::{Level, Rates, Warning, Warnings};
use crate::Term;
use crate::math::{log2, max, sqrt};
use crate::stats::LevelStats;

/// Standard errors by which two means must differ for a warning: about one false alarm in 10⁵ levels.
const ALARM: f64 = 4.5;

/// The least-squares slope of points (level, log₂ value, weight).
fn slope(points: impl Iterator<Item = (f64, f64, f64)>) -> Option<f64> {
    let (mut count, [mut w, mut x, mut y, mut xx, mut xy]) = (0, [0.0; 5]);
    for (level, value, weight) in points.filter(|point| point.1 > 0.0 && point.2 > 0.0) {
        let value = log2(value);
        (count, w, x, y) = (count + 1, w + weight, x + weight * level, y + weight * value);
        (xx, xy) = (xx + weight * level * level, xy + weight * level * value);
    }
    Some((w * xy - x * y) / (w * xx - x * x)).filter(|slope| count > 1 && slope.is_finite())
}

fn error_variance(stats: &LevelStats) -> f64 {
    stats.difference.variance() / stats.samples().max(1) as f64
}

fn is_clear(stats: &LevelStats, errors: f64) -> bool {
    stats.difference.mean().abs() > errors * sqrt(error_variance(stats))
}

/// The rates of the last corrections. A point's weight is the inverse of its squared relative error, which counts as
/// 5% at least: beyond that, what limits the fit is that the law is asymptotic.
pub(super) fn rates<'a>(corrections: impl DoubleEndedIterator<Item = (u32, &'a LevelStats)> + Clone) -> Rates {
    let window = corrections.rev().take(WINDOW as usize).map(|(level, stats)| (f64::from(level), stats));
    let weight = |relative_variance: f64| 1.0 / (relative_variance + 0.0025);
    let means = window.clone().filter(|(_, stats)| is_clear(stats, 2.0)).map(|(level, stats)| {
        let mean = stats.difference.mean();
        (level, mean.abs(), weight(error_variance(stats) / (mean * mean)))
    });
    let variances = window.clone().map(|(level, stats)| {
        (level, stats.difference.variance(), weight(stats.difference.kurtosis() / stats.samples() as f64))
    });
    Rates {
        alpha: slope(means).map(|slope| -slope),
        beta: slope(variances).map(|slope| -slope),
        gamma: slope(window.map(|(level, stats)| (level, stats.cost(), 1.0))),
    }
}

/// Whether the coarse term of `upper` and the fine term of `lower` differ by more than noise and rounding allow.
fn disagree(lower: &LevelStats, upper: &LevelStats) -> bool {
    let coarse_mean = upper.fine.mean() - upper.difference.mean();
    let coarse_deviation = sqrt(upper.fine.variance()) + sqrt(upper.difference.variance());
    // The larger variance serves both, in case one of them has missed a rare event.
    let variance = max(coarse_deviation * coarse_deviation, lower.fine.variance());
    let noise = sqrt(variance / upper.samples() as f64 + variance / lower.samples() as f64);
    (coarse_mean - lower.fine.mean()).abs() > ALARM * noise + 1e-9 * (upper.fine.mean().abs() + lower.fine.mean().abs())
}

/// The warnings for consecutive levels, each kind once.
pub(super) fn warnings(levels: &[Level], rates: Rates) -> Warnings {
    let total: f64 = levels.iter().map(|row| error_variance(&row.stats)).sum();
    // Fewer than ten events carry a level that matters.
    let thin = levels.iter().find(|row| {
        let kurtosis = row.stats.difference.kurtosis();
        kurtosis > 100.0 && 10.0 * kurtosis > row.stats.samples() as f64 && error_variance(&row.stats) > 0.05 * total
    });
    let mut pairs = levels.iter().zip(levels.iter().skip(1));
    let broken = pairs.find(|(lower, upper)| disagree(&lower.stats, &upper.stats));
    let last = levels.iter().rev().take_while(|row| row.term == Term::Correction).take(WINDOW as usize);
    // Coarse levels may do anything, so a rate is judged only on a full window that reaches level 6.
    let deep = last.clone().count() == WINDOW as usize && levels.last().is_some_and(|row| row.level >= 6);
    let clear = last.clone().all(|row| is_clear(&row.stats, 3.0));
    let sure = last.clone().all(|row| 8.0 * row.stats.difference.kurtosis() < row.stats.samples() as f64);
    let most = levels.iter().map(|row| row.stats.samples()).max().unwrap_or(0);
    let capped = levels.iter().fold(0u64, |sum, row| sum.saturating_add(row.stats.capped));

    let mut warnings = Warnings::new();
    for warning in [
        broken.map(|(_, upper)| Warning::Inconsistent { level: upper.level }),
        rates.alpha.filter(|&alpha| deep && clear && alpha < 0.2).map(|alpha| Warning::SlowRate { alpha }),
        rates.beta.filter(|&beta| deep && sure && beta < 0.1).map(|beta| Warning::Uncoupled { beta }),
        thin.map(|row| Warning::Kurtosis { level: row.level, kurtosis: row.stats.difference.kurtosis() }),
        (total == 0.0).then_some(Warning::NoVariation { samples: most }),
        (capped > 0).then_some(Warning::Capped { samples: capped }),
    ] {
        let _ = warning.map(|warning| warnings.push(warning));
    }
    warnings
}
