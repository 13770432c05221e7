//! What one tolerance asks of the steps of a mesh.

use super::AdaptiveSteps;
use crate::math::{min, pow};
use crate::path::Payoff;
use crate::sde::Sde;

/// The powers of the tolerance that bound the density from below and from above, in (24).
pub(super) const LOW_POWER: f64 = 1.0 / 9.0;
const HIGH_POWER: f64 = -4.0;

/// The bounds (24) on the density, and the thresholds (33) and (34) on an indicator.
#[derive(Clone, Copy, Default)]
pub(super) struct Limits {
    pub least_density: f64,
    pub most_density: f64,
    pub refine: f64,
    pub stop: f64,
}

impl Limits {
    /// The size of the `error` of a step of length `h`, within the bounds.
    #[inline(always)]
    pub fn indicator(&self, error: f64, h: f64) -> f64 {
        let least = self.least_density * h * h;
        let most = self.most_density * h * h;
        // An error that is NaN, at a singularity, fails the comparison and gets the upper bound.
        let indicator = if error.abs() < most { error.abs() } else { most };
        if indicator < least { least } else { indicator }
    }
}

impl<M: Sde, P: Payoff> AdaptiveSteps<'_, M, P> {
    pub(super) fn limits(&self, level: u32) -> Limits {
        let tolerance = self.tolerance(level);
        let maturity = self.problem.model.maturity();
        // The bounds are powers of the tolerance, which means something only in the problem's own units.
        let bound = |power: f64| pow(min(tolerance / self.scale, 1.0), power) * self.scale / (maturity * maturity);
        let share = tolerance / self.mean_steps.get(level as usize).copied().unwrap_or(1.0);
        Limits {
            least_density: bound(LOW_POWER),
            most_density: bound(HIGH_POWER),
            refine: self.constants.refine * share,
            stop: self.constants.stop * share,
        }
    }
}
