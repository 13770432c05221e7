//! The jumps of a path that goes into the tails.
//!
//! They all come at the maturity. That is exact if the model between the jumps is linear in the price.

use crate::estimators::JumpCount;
use crate::math::{exp, sqrt};

/// Jumps at a constant rate, which multiply state 0.
#[derive(Clone, Copy, Debug)]
pub(in crate::plan) struct JumpLaw<'a> {
    pub count: &'a JumpCount,
    /// Of the logarithm of one factor.
    pub mean: f64,
    pub deviation: f64,
}

impl JumpLaw<'_> {
    /// The product of all factors.
    pub(super) fn factor(&self, [count, size]: [f64; JumpCount::NORMALS]) -> f64 {
        let count = self.count.at(count);
        exp(count * self.mean + sqrt(count) * self.deviation * size)
    }
}
