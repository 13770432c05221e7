//! What is paid far out in the tails: along one direction of a model's normals, or in one rare event.

use crate::math::{LANES, max, normal_density};

/// A pilot of a thousand samples sees what lies nearer than the first of these. Beyond the second the chance is 10⁻⁹.
const NEAREST: f64 = 3.0;
const FARTHEST: f64 = 6.0;
const SPACING: f64 = (FARTHEST - NEAREST) / Tails::SIDE as f64;
/// The driver counts on this share of a variance that so few samples give only roughly: an event's, or a correction's. A line
/// is a quadrature, and counts in full.
const TRUSTED_SHARE: f64 = 0.5;

/// The variances that a run must count on, whether or not its own samples have met them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LeastVariance {
    pub base: f64,
    /// That of a correction, times the steps of its fine path.
    pub correction: f64,
}

impl LeastVariance {
    pub const NONE: Self = Self { base: 0.0, correction: 0.0 };
}

/// Samples of rare payments.
#[derive(Clone, Copy, Debug)]
pub struct Tails {
    /// How far each payment is from the usual one, in size.
    pub(crate) deviations: [f64; 2 * Self::SIDE],
    /// The chance that each stands for.
    pub(crate) chances: [f64; 2 * Self::SIDE],
    /// Whether they are of one event, and not of a line.
    pub(crate) is_of_an_event: bool,
    /// Whether the search has left out some condition, or has not reached it.
    pub(crate) is_partial: bool,
    /// The standard deviation of the usual payments.
    pub(crate) spread: f64,
    /// The variance that they give a correction, times the steps of its fine path; 0 unless that was looked for.
    pub(crate) of_a_correction: f64,
    /// Of finding all this.
    pub(crate) work: u64,
}

impl Tails {
    /// The samples on each side.
    pub(crate) const SIDE: usize = LANES;
    pub(crate) const NONE: Self = Self {
        deviations: [0.0; 2 * Self::SIDE],
        chances: [0.0; 2 * Self::SIDE],
        is_of_an_event: false,
        is_partial: false,
        spread: 0.0,
        of_a_correction: 0.0,
        work: 0,
    };

    /// Samples from 3 to 6 deviations out on each side, whose payments are still to be set.
    pub(crate) fn on_a_line() -> Self {
        Self { chances: core::array::from_fn(|index| SPACING * normal_density(Self::place(index))), ..Self::NONE }
    }

    /// Samples of an event that has this `chance`.
    pub(crate) fn of_an_event(chance: f64, deviations: [f64; Self::SIDE]) -> Self {
        Self {
            deviations: core::array::from_fn(|index| deviations[index % Self::SIDE]),
            chances: [chance / (2 * Self::SIDE) as f64; 2 * Self::SIDE],
            is_of_an_event: true,
            ..Self::NONE
        }
    }

    /// Where sample `index` of a line lies, in deviations.
    pub(crate) fn place(index: usize) -> f64 {
        let distance = NEAREST + SPACING * ((index % Self::SIDE) as f64 + 0.5);
        if index < Self::SIDE { distance } else { -distance }
    }

    /// The mean of `function` of the deviations that are above `size`.
    fn sum(&self, size: f64, function: fn(f64) -> f64) -> f64 {
        let large = self.deviations.iter().zip(&self.chances).filter(|&(&deviation, _)| deviation > size);
        large.map(|(&deviation, chance)| chance * function(deviation)).sum()
    }

    /// The chance of a deviation above `size`.
    pub(crate) fn chance_beyond(&self, size: f64) -> f64 {
        self.sum(size, |_| 1.0)
    }

    /// What the deviations above `size` add to the mean, in size.
    pub(crate) fn mean_beyond(&self, size: f64) -> f64 {
        self.sum(size, |deviation| deviation)
    }

    /// The most that one of them adds to it.
    pub(crate) fn weightiest_beyond(&self, size: f64) -> f64 {
        let large = self.deviations.iter().zip(&self.chances).filter(|&(&deviation, _)| deviation > size);
        large.fold(0.0, |most, (deviation, chance)| max(most, chance * deviation))
    }

    pub(crate) fn variance(&self) -> f64 {
        self.sum(0.0, |deviation| deviation * deviation)
    }

    pub(crate) fn least_variance(&self) -> LeastVariance {
        let share = if self.is_of_an_event { TRUSTED_SHARE } else { 1.0 };
        LeastVariance { base: share * self.variance(), correction: TRUSTED_SHARE * self.of_a_correction }
    }

    /// The tails of a mean of `count` such payments.
    pub(crate) fn averaged(self, count: f64) -> Self {
        let deviations = self.deviations.map(|deviation| deviation / count);
        Self { deviations, of_a_correction: self.of_a_correction / count, ..self.times_as_likely(count) }
    }

    pub(crate) fn times_as_likely(self, factor: f64) -> Self {
        let chances = self.chances.map(|chance| chance * factor);
        Self { chances, of_a_correction: self.of_a_correction * factor, ..self }
    }

    pub(crate) fn is_heavier_than(&self, other: &Self) -> bool {
        self.variance() > other.variance() && self.variance().is_finite()
    }

    /// Those that have more variance, with the work of both.
    pub(crate) fn or_heavier(self, other: Self) -> Self {
        if other.is_heavier_than(&self) { other.besides(self) } else { self.besides(other) }
    }

    /// These tails, from a search that has also found the `other` ones.
    pub(crate) fn besides(self, other: Self) -> Self {
        Self {
            is_partial: self.is_partial || other.is_partial,
            of_a_correction: max(self.of_a_correction, other.of_a_correction),
            work: self.work.saturating_add(other.work),
            ..self
        }
    }
}
