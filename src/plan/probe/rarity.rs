//! How few of some plain payments carry their mean.

use crate::Tolerance;

/// A tilt has little to gain if this share of the samples carries the mean.
pub(super) const COMMON: f64 = 0.25;
/// A search on paths with dates takes long, and must promise more. Moved normals gain about the root of 1 over the share.
const COMMON_WITH_DATES: f64 = 0.125;
/// No tilt is sought if fewer plain samples than these reach the tolerance, since finding one takes about as long.
const WORTH_A_TILT: f64 = 65_536.0;
/// Below this share, the few samples of a probe say nothing of the variance.
const UNSEEN: f64 = 1.0 / 32.0;
/// Payments are measured from a round number if that leaves at most this many times the least sum of distances.
const SLACK: f64 = 2.0;

/// Sums of sizes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Masses {
    pub total: f64,
    pub squares: f64,
}

impl Masses {
    pub fn add(&mut self, mass: f64) {
        self.total += mass;
        self.squares += mass * mass;
    }

    /// How many equal sizes would give a sum that is as sharp.
    pub fn effective_count(&self) -> f64 {
        if self.squares.is_normal() { self.total * (self.total / self.squares) } else { 0.0 }
    }
}

#[derive(Clone, Copy, Debug)]
pub(in crate::plan) struct Rarity {
    /// What most samples pay, or nearly.
    pub(super) usual: f64,
    /// The share of the samples that carry the distances from that.
    pub(super) share: f64,
    mean: f64,
    variance: f64,
    pub(super) has_dates: bool,
}

impl Rarity {
    /// That of a problem which takes no tilt, and of one whose samples have not been seen.
    pub const NONE: Self = Self { usual: 0.0, share: 1.0, mean: 1.0, variance: f64::MIN_POSITIVE, has_dates: false };
    pub const UNKNOWN: Self = Self { usual: 0.0, share: 0.0, mean: 0.0, variance: 0.0, has_dates: false };

    /// The `payments` must be finite. They get sorted.
    pub(super) fn of(payments: &mut [f64]) -> Self {
        payments.sort_unstable_by(f64::total_cmp);
        let (Some(&least), Some(&most), Some(&median)) =
            (payments.first(), payments.last(), payments.get(payments.len() / 2))
        else {
            return Self::NONE;
        };
        let distances = |origin: f64| {
            let mut masses = Masses::default();
            payments.iter().for_each(|payment| masses.add((payment - origin).abs()));
            masses
        };
        // From a bound, a payment that is nearly usual has nearly no distance. From the median it has that of the bound.
        let is_near = |origin: &f64| distances(*origin).total <= SLACK * distances(median).total;
        let usual = [0.0, least, most].into_iter().find(is_near).unwrap_or(median);
        let count = payments.len() as f64;
        let mean = payments.iter().sum::<f64>() / count;
        let variance = if least == most { 0.0 } else { distances(mean).squares / count };
        Self { usual, share: distances(usual).effective_count() / count, mean, variance, has_dates: false }
    }

    /// Whether a tilt may pay at this `tolerance`, if the tails have this variance.
    pub fn calls_for_a_tilt(&self, tolerance: Tolerance, of_the_tails: f64) -> bool {
        let common = if self.has_dates { COMMON_WITH_DATES } else { COMMON };
        let is_rare = self.share < common || of_the_tails > self.variance;
        let variance = self.variance + of_the_tails;
        let error = tolerance.at(self.mean);
        is_rare && (self.share < UNSEEN || variance > WORTH_A_TILT * error * error)
    }
}
