//! The cheapest way to a given variance.

use super::round::LEAST_SAMPLES;
use super::tables::Figures;
use crate::math::compact::max;
use crate::math::{exp2, log2, sqrt};

/// Stands in for no samples, so that a term without variance adds 0 and not 0/0.
const HARDLY_ANY_SAMPLES: f64 = 1e-9;
/// The bisection's first step. Each further one is the root of the last, so λ can fall by 2¹⁶ in all.
const FIRST_FACTOR: f64 = 1.0 / 256.0;
/// So many steps find λ, and with it the work, to within 0.04%.
const BISECTIONS: u32 = 15;

/// The samples that a level starts with, if it lies `halvings` levels beyond those that get the whole `pilot`.
#[inline(never)]
pub(super) fn pilot_samples(pilot: u64, halvings: u32) -> f64 {
    (pilot >> halvings).max(LEAST_SAMPLES) as f64
}

/// The factor λ for which [`samples`] of each term give the variance `budget`.
///
/// This is Giles's allocation, but a term that already has more than its share leaves more of the budget to the rest.
pub(super) fn multiplier(terms: impl Iterator<Item = Figures> + Clone, budget: f64) -> f64 {
    let variance = |lambda: f64| {
        let planned = terms.clone().map(|term| (term, max(samples(&term, lambda), HARDLY_ANY_SAMPLES)));
        planned.map(|(term, samples)| term.variance_with(samples) / samples).sum::<f64>()
    };
    // Twice the λ of a fresh start is always enough. Bisection in its logarithm keeps the end that is.
    let mut enough = 2.0 * terms.clone().map(|term| sqrt(term.variance * term.cost)).sum::<f64>() / budget;
    let mut factor = FIRST_FACTOR;
    for _ in 0..BISECTIONS {
        if variance(enough * factor) <= budget {
            enough *= factor;
        }
        factor = sqrt(factor);
    }
    enough
}

/// The samples that a term should have in all: λ·√(V/C), or more while the allowance for an unseen event leads.
pub(super) fn samples(term: &Figures, lambda: f64) -> f64 {
    if term.variance <= 0.0 {
        return term.samples;
    }
    let steady = lambda * sqrt(term.variance_with(f64::INFINITY) / term.cost);
    let for_event = if term.event > 0.0 { exp2(log2(lambda * lambda * term.event / term.cost) / 3.0) } else { 0.0 };
    max(max(steady, for_event), term.samples)
}

/// The work that is still needed to bring the variance of the terms down to `budget`.
pub(super) fn remaining_work(terms: impl Iterator<Item = Figures> + Clone, budget: f64) -> f64 {
    let lambda = multiplier(terms.clone(), budget);
    terms.map(|term| (samples(&term, lambda) - term.samples) * term.cost).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allocate(had: [f64; 2]) -> [f64; 2] {
        let terms = [
            Figures { variance: 4.0, cost: 1.0, samples: had[0], event: 0.0 },
            Figures { variance: 1.0, cost: 4.0, samples: had[1], event: 0.0 },
        ];
        terms.map(|term| samples(&term, multiplier(terms.into_iter(), 0.01)).round())
    }

    #[test]
    fn allocation_is_the_textbook_one() {
        assert_eq!(allocate([0.0, 0.0]), [800.0, 200.0]);
    }

    #[test]
    fn a_surplus_on_one_level_spares_the_other() {
        assert_eq!(allocate([0.0, 500.0]), [500.0, 500.0]);
    }
}
