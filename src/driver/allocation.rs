//! The cheapest way to a given variance.

use super::tables::Figures;
use crate::math::{max, sqrt};

/// The factor λ for which max(samples, λ·√(V/C)) samples of each term give the variance `budget`.
///
/// This is Giles's allocation, but a term that already has more than its share leaves more of the budget to the rest.
pub(super) fn multiplier(terms: impl Iterator<Item = Figures> + Clone, budget: f64) -> f64 {
    let mut lambda = f64::INFINITY;
    for _ in 0..8 {
        let (mut free, mut weight) = (budget, 0.0);
        for term in terms.clone().filter(|term| term.variance > 0.0) {
            if term.samples > lambda * sqrt(term.variance / term.cost) {
                free -= term.error_variance();
            } else {
                weight += sqrt(term.variance * term.cost);
            }
        }
        lambda =
            if weight > 0.0 && free > 0.0 { weight / free } else { return if weight > 0.0 { lambda } else { 0.0 } };
    }
    lambda
}

/// The samples that a term should have in all.
pub(super) fn samples(term: &Figures, lambda: f64) -> f64 {
    if term.variance > 0.0 { max(lambda * sqrt(term.variance / term.cost), term.samples) } else { term.samples }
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
            Figures { variance: 4.0, cost: 1.0, samples: had[0] },
            Figures { variance: 1.0, cost: 4.0, samples: had[1] },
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
