//! The model problem of Giles and Haji-Ali, "Multilevel Nested Simulation for Efficient Risk Estimation", section 3.

use crate::Error;
use crate::error::require;
use crate::math::{Lanes, sqrt};
use crate::nested::Nested;
use crate::random::Draws;

/// A delta-hedged position with negative gamma, over the horizon τ. Given the scenario Y, an inner sample is
/// τ(Y² − Ỹ²) + 2√(τ(1 − τ))·Y·Z, where Y, Ỹ and Z are standard normals.
#[derive(Clone, Copy, Debug)]
pub struct NestedQuadratic {
    tau: f64,
}

impl NestedQuadratic {
    /// The model with the horizon `tau`.
    pub fn new(tau: f64) -> Result<Self, Error> {
        require(tau > 0.0 && tau < 1.0, "tau", "strictly between 0 and 1").map(|()| Self { tau })
    }
}

impl Nested for NestedQuadratic {
    fn scenario_size(&self) -> usize {
        2
    }

    #[inline(always)]
    fn scenario<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) {
        if let [square, loading] = scenario {
            let y = draws.normal();
            *square = y * y;
            *loading = y * (2.0 * sqrt(self.tau * (1.0 - self.tau)));
        }
    }

    #[inline(always)]
    fn inner<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) -> Lanes<N> {
        let [square, loading] = scenario else { return Lanes([f64::NAN; N]) };
        let y = draws.normal();
        (*square - y * y) * self.tau + *loading * draws.normal()
    }
}
