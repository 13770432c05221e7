//! The jumps of a path as two normals that can be moved: one for their number, and one for the sum of their sizes.

use crate::math::{Lanes, max, normal_cdf, sqrt};
use crate::random::{Purpose, Streams};

/// From this mean on, a count is taken as a normal with its skewness.
const MANY: f64 = 30.0;
/// Of a lower mean, more jumps than this have a chance below 10⁻³⁰.
const MOST_COUNTED: usize = 128;
/// No candidate of a path has this number.
const POSITION: u64 = 1 << 40;

/// Poisson's law.
#[derive(Clone, Copy, Debug)]
pub(crate) struct JumpCount {
    mean: f64,
    /// The chance of more than each count.
    beyond: [f64; MOST_COUNTED],
}

impl JumpCount {
    pub const NORMALS: usize = 2;

    /// The law with this `mean`, given that the count is `least` at least.
    pub fn new(mean: f64, least: usize) -> Self {
        // Each count's chance, over that of none.
        let mut beyond = [1.0; MOST_COUNTED];
        for count in 1..MOST_COUNTED {
            beyond[count] = beyond[count - 1] * mean / count as f64;
        }
        beyond.iter_mut().take(least).for_each(|weight| *weight = 0.0);
        let mut total = 0.0;
        for weight in beyond.iter_mut().rev() {
            total += core::mem::replace(weight, total);
        }
        Self { mean, beyond: beyond.map(|weight| weight / total) }
    }

    /// Whether [`at`](Self::at) has the law exactly.
    pub fn is_exact(mean: f64) -> bool {
        mean < MANY
    }

    /// That of a count above 0.
    pub fn chance_of_any(&self) -> f64 {
        self.beyond[0]
    }

    /// The two normals, as they are drawn.
    pub fn normals<const N: usize>(streams: &Streams<N>) -> [Lanes<N>; Self::NORMALS] {
        let mut normals = [Lanes::ZERO; 4];
        streams.fill_normals(Purpose::Jump, 0, POSITION, &mut normals);
        [normals[0], normals[1]]
    }

    /// The count that is as likely to be exceeded as `normal` is.
    pub fn at(&self, normal: f64) -> f64 {
        if !Self::is_exact(self.mean) {
            return max(self.mean + sqrt(self.mean) * normal + (normal * normal - 1.0) / 6.0, 0.0);
        }
        let tail = normal_cdf(-normal);
        self.beyond.iter().take_while(|&&chance| chance >= tail).count() as f64
    }
}

#[cfg(test)]
mod tests {
    use super::JumpCount;

    /// By SciPy's `poisson.ppf`, at Φ of each normal.
    #[test]
    fn counts_are_poissons_quantiles() {
        let count = |mean, least, normal| JumpCount::new(mean, least).at(normal);
        assert_eq!([-1.0, 0.0, 3.0, 5.0].map(|normal| count(1.0, 0, normal)), [0.0, 1.0, 5.0, 9.0]);
        assert_eq!([-3.0, 3.0, 4.0].map(|normal| count(1e-3, 1, normal)), [1.0, 1.0, 2.0]);
        assert!((count(100.0, 0, 4.0) - 142.0).abs() <= 1.0);
    }
}
