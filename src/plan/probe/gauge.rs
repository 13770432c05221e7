//! Compares one number of the fine paths with the same number of the coarse ones.

use crate::math::{exp, ln, max};

/// A coarse path resembles a fine one if their mean distance is at most this share of that between two fine ones. The
/// distance to the true path is then about half the spread.
const RESEMBLANCE: f64 = 0.25;
/// A number with little noise counts as spread over this share of its size, and one without noise over the second. The
/// error of either may then be a thousandth, or a thirtieth, of that size.
const LEAST_SPREAD: f64 = 1.0 / 256.0;
const SPREAD_WITHOUT_NOISE: f64 = 1.0 / 8.0;
/// Differences below this share of a number are rounding, or the slack of a search.
const ROUNDING: f64 = 1e-11;

/// Sums over the paths, in their order.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Gauge {
    pub count: f64,
    /// Of the distances between the fine and the coarse number, and the largest of them.
    pub error: f64,
    pub worst: f64,
    /// Of the fine number less the coarse one.
    shift: f64,
    /// Of the distances from each fine number to the one before.
    pub spread: f64,
    previous: f64,
    /// Of the distances from the origin.
    pub size: f64,
    /// Of their logarithms, fine and coarse, where neither is 0; and how many those are.
    logarithms: [f64; 2],
    moved: f64,
}

impl Gauge {
    pub fn add(&mut self, fine: f64, coarse: f64, origin: f64) {
        let error = max((fine - coarse).abs() - ROUNDING * fine.abs(), 0.0);
        self.error += error;
        self.shift += fine - coarse;
        self.worst = max(self.worst, error);
        self.spread += if self.count > 0.0 { (fine - self.previous).abs() } else { 0.0 };
        self.previous = fine;
        self.size += (fine - origin).abs();
        self.count += 1.0;
        if fine != origin && coarse != origin {
            self.logarithms[0] += ln((fine - origin).abs());
            self.logarithms[1] += ln((coarse - origin).abs());
            self.moved += 1.0;
        }
    }

    /// Adds the gauge of another time.
    pub fn pool(&mut self, other: &Self) {
        self.count += other.count;
        self.error += other.error;
        self.worst += other.worst;
        self.spread += other.spread;
        self.size += other.size;
        self.logarithms = [self.logarithms[0] + other.logarithms[0], self.logarithms[1] + other.logarithms[1]];
        self.moved += other.moved;
    }

    /// The geometric means of the fine and the coarse distances from the origin, which no outlier moves.
    pub fn typical_sizes(&self) -> Option<[f64; 2]> {
        (self.moved > 0.0).then(|| self.logarithms.map(|sum| exp(sum / self.moved)))
    }

    /// The sum of the spreads that an error is held against, if the numbers have this mean size.
    fn yardstick(&self, mean_size: f64) -> f64 {
        let least = if self.spread > 0.0 { LEAST_SPREAD } else { SPREAD_WITHOUT_NOISE };
        max(self.spread, least * mean_size * self.count)
    }

    /// The mean of the fine number less the coarse one.
    pub fn mean_shift(&self) -> f64 {
        self.shift / max(self.count, 1.0)
    }

    /// Whether a mean that is off by `shift` still resembles that of these fine numbers.
    pub fn bears(&self, shift: f64) -> bool {
        shift.abs() * self.count <= RESEMBLANCE * self.yardstick(self.mean_size())
    }

    pub fn mean_size(&self) -> f64 {
        self.size / max(self.count, 1.0)
    }

    /// Whether the coarse numbers resemble the fine ones. The worst path is left out, since one rare flip of a payoff that
    /// jumps says little.
    pub fn resembles(&self, mean_size: f64) -> bool {
        self.error - self.worst <= RESEMBLANCE * self.yardstick(mean_size)
    }
}
