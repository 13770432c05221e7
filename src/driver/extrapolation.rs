//! Adds the levels beyond the last to the answer, where the last means clearly follow Q·2^(−αℓ).
//!
//! This is Richardson's extrapolation with a fitted rate. What counts as bias is then the doubt about that tail.

use super::bias::{Prior, Window, weighted_fits};
use super::tables::{ByLevel, Figures, Tables};
use crate::Profile;
use crate::math::{max, min, sqrt};

/// A law is clear if so many means are, all have their sign, and some rate fits with a χ² below the second number. Chance leaves
/// one lawful window in twenty above that.
const CLEAR_MEANS: usize = 3;
const WORST_FIT: f64 = 6.0;
/// A tail that falls more slowly rests mostly on levels that no one has seen.
pub(super) const SLOWEST_RATE: f64 = 0.5;
/// A rate that is too slow now overshoots, so the fit tries this much beyond the declared one.
const FASTER: f64 = 1.0;
/// The bias is so many deviations of the tail, and the second share of it at least. A tail that is no tail at all then still
/// leaves a converged run within 2.2 tolerances.
const DEVIATIONS: f64 = 2.0;
const LEAST_SHARE: f64 = 0.25;

/// The sum of the means beyond the last level.
pub(super) struct Tail {
    pub value: f64,
    pub bias: f64,
}

/// The driver calls it through a pointer, so that it is linked only where it is used.
pub(super) type Extrapolation = fn(&Tables, &ByLevel<Figures>, &Profile) -> Option<Tail>;

pub(super) fn extrapolate(tables: &Tables, figures: &ByLevel<Figures>, profile: &Profile) -> Option<Tail> {
    let Window { means, unit } = Window::of(tables, figures);
    let last = means.first()?;
    let is_clear = means.iter().filter(|mean| mean.is_clear()).count() >= CLEAR_MEANS;
    if profile.exact || !is_clear || means.iter().any(|mean| mean.value * last.value <= 0.0) {
        return None;
    }
    let mut prior = Prior::of(profile);
    prior.fastest += FASTER;
    let [mut weights, mut tails, mut squares, mut alphas, mut noise] = [0.0; 5];
    let mut best_fit = f64::INFINITY;
    for (fit, weight) in weighted_fits(&means, prior) {
        let tail = fit.last / fit.shrinkage;
        weights += weight;
        tails += weight * tail;
        squares += weight * (tail * tail + fit.variance / (fit.shrinkage * fit.shrinkage));
        alphas += weight * fit.alpha;
        // The noise of the last mean is in the sum too, and the two add up.
        noise += weight * 2.0 * min(fit.variance, last.error * last.error) / fit.shrinkage;
        best_fit = min(best_fit, fit.chi_square);
    }
    let tail = tails / weights;
    let variance = DEVIATIONS * DEVIATIONS * (squares / weights - tail * tail) + noise / weights;
    let bias = max(sqrt(variance), LEAST_SHARE * tail.abs());
    (best_fit <= WORST_FIT && alphas / weights >= SLOWEST_RATE)
        .then_some(Tail { value: unit * tail, bias: unit * bias })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::Moments;

    /// For sharp `means` on levels 1 to 4, under a declared rate of 1.
    fn tail(means: [f64; 4]) -> Option<Tail> {
        let mut tables = Tables { lowest: 1, last: 4, ..Tables::default() };
        let mut figures = ByLevel::<Figures>::default();
        for (level, mean) in (1..).zip(means) {
            tables.corrections[level].difference = Moments::of(&[mean; 2]);
            figures[level] = Figures { variance: 1e-8, samples: 2.0, ..Figures::default() };
        }
        extrapolate(&tables, &figures, &Profile::new().weak_rate(1.0))
    }

    #[test]
    fn the_true_tail_is_within_the_bias() {
        let laws: [fn(f64) -> f64; 5] =
            [|h| h, |h| -h * h, |h| h + 2.0 * h * h, |h| h - 0.5 * h * h, |h| crate::math::pow(h, 0.7)];
        for law in laws {
            let Tail { value, bias } = tail([0.5, 0.25, 0.125, 0.0625].map(|h| law(h) - law(2.0 * h))).unwrap();
            let exact = -law(0.0625);
            assert!((value - exact).abs() <= bias && bias < exact.abs(), "{value} ± {bias} for {exact}");
        }
    }

    #[test]
    fn means_without_a_law_have_no_tail() {
        for means in [[8.0, 4.0, 2.0, -1.0], [1.0, 1.0, 1.0, 1.0], [8.0, 4.0, 0.5, 0.45], [1e-3, 1e-4, 1e-5, 1e-6]] {
            assert!(tail(means).is_none(), "{means:?}");
        }
    }
}
