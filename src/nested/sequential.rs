//! The threshold rule of Broadie, Du and Moallemi, "Efficient Risk Estimation via Nested Sequential Simulation".
//!
//! A scenario gets inner samples until its error margin N·|mean − threshold|/σ passes a bound. Level ℓ has the bound
//! √N₀·2^ℓ, and the cap N₀·4^ℓ that Giles and Haji-Ali add in their (2.3). The margin is tested each time N has doubled.

use super::Nested;
use super::hierarchy::InnerMeans;
use crate::estimators::{Refiner, Rule};
use crate::math::{power_of_two, sqrt};
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace};

pub(super) struct Sequential<'a, M>(pub InnerMeans<'a, M>);

impl<M> Rule for Sequential<'_, M> {
    fn rungs(&self, level: u32) -> [u32; 2] {
        [0, 2 * level]
    }

    fn threshold(&self, level: u32, rung: u32) -> f64 {
        power_of_two(level as i32 - rung as i32) / sqrt(self.0.setup.base_samples as f64)
    }
}

impl<M: Nested> LaneSampler for Sequential<'_, M> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        Refiner { hierarchy: &self.0, rule: self, gamma: 1, own_sigma: true }.sample::<N>(job, out, workspace)
    }

    fn lane_profile(&self) -> Profile {
        Profile { single_level: true, ..self.0.setup.profile(2) }
    }
}
