//! The jumps of a path as two normals that can be moved: one for their number, and one for the sum of their sizes.
//!
//! They all come at the maturity. That is exact if the model between the jumps is linear in the price.

use crate::math::{Lanes, exp, max, normal_cdf, sqrt};
use crate::random::Streams;

/// From this mean on, a count is taken as a normal with its skewness.
const MANY: f64 = 30.0;
/// Of a lower mean, more jumps than this have a chance that is lost in rounding.
const MOST_COUNTED: u32 = 100;

/// Jumps at a constant rate, which multiply state 0.
#[derive(Clone, Copy, Debug)]
pub(in crate::plan) struct JumpLaw {
    pub mean_count: f64,
    /// Of the logarithm of one factor.
    pub mean: f64,
    pub deviation: f64,
    /// Whether only paths with a jump are looked at.
    pub has_one: bool,
}

impl JumpLaw {
    pub(super) const NORMALS: usize = 2;

    /// The two normals, as they are drawn.
    pub(super) fn draw<const N: usize>(streams: &Streams<N>) -> [Lanes<N>; Self::NORMALS] {
        // The climb draws its moves from component 0.
        let [count, size, ..] = streams.normals(1, 0);
        [count, size]
    }

    /// The product of all factors.
    pub(super) fn factor(&self, [count, size]: [f64; Self::NORMALS]) -> f64 {
        let count = self.count(count);
        exp(count * self.mean + sqrt(count) * self.deviation * size)
    }

    /// The count that is as likely to be exceeded as `normal` is.
    fn count(&self, normal: f64) -> f64 {
        let mean = self.mean_count;
        if mean >= MANY {
            return max(mean + sqrt(mean) * normal + (normal * normal - 1.0) / 6.0, 0.0);
        }
        // Each count with its chance, over that of the first.
        let weights = (u32::from(self.has_one)..=MOST_COUNTED).scan(1.0, |weight: &mut f64, count| {
            let own = *weight;
            *weight *= mean / f64::from(count + 1);
            Some((count, own))
        });
        let weights = weights.take_while(|&(_, weight)| weight > f64::EPSILON);
        let mut left = normal_cdf(normal) * weights.clone().map(|(_, weight)| weight).sum::<f64>();
        let mut found = 0;
        for (count, weight) in weights {
            found = count;
            left -= weight;
            if left <= 0.0 {
                break;
            }
        }
        found.into()
    }
}

#[cfg(test)]
mod tests {
    use super::JumpLaw;

    /// By SciPy's `poisson.ppf`, at Φ of each normal.
    #[test]
    fn counts_are_poissons_quantiles() {
        let count =
            |mean_count, has_one, normal| JumpLaw { mean_count, mean: 0.0, deviation: 0.0, has_one }.count(normal);
        assert_eq!([-1.0, 0.0, 3.0, 5.0].map(|normal| count(1.0, false, normal)), [0.0, 1.0, 5.0, 9.0]);
        assert_eq!([-3.0, 3.0, 4.0].map(|normal| count(1e-3, true, normal)), [1.0, 1.0, 2.0]);
        assert!((count(100.0, false, 4.0) - 142.0).abs() <= 1.0);
    }
}
