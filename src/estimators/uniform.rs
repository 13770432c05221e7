//! Giles's standard estimator: the payoff on 2^(γℓ) equal steps less that on 2^(γ(ℓ−1)).
//!
//! The variance falls like h (Euler) or h² (Milstein) for a Lipschitz payoff, and like the root of that for a digital.

use crate::error::require;
use crate::math::Lanes;
use crate::path::{COARSE, FINE, Paths, Payoff, Walker};
use crate::sde::Sde;
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace};

/// Multilevel Monte Carlo on uniform steps. Pick it for continuous payoffs.
#[derive(Clone, Copy, Debug)]
pub struct Uniform<'a, M, P> {
    problem: Paths<'a, M, P>,
    gamma: u32,
}

impl<'a, M: Sde, P: Payoff> Uniform<'a, M, P> {
    /// Each level doubles the steps.
    pub fn new(problem: Paths<'a, M, P>) -> Self {
        Self { problem, gamma: 1 }
    }

    /// Each level multiplies the steps by 2^`gamma`.
    pub fn gamma(self, gamma: u32) -> Result<Self, Error> {
        require((1..=3).contains(&gamma), "gamma", "1, 2 or 3")?;
        Ok(Self { gamma, ..self })
    }
}

impl<M: Sde, P: Payoff> LaneSampler for Uniform<'_, M, P> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let (depth, coarse_depth) = (self.gamma * job.level(), job.coarse_level().map(|level| self.gamma * level));
        let work = self.problem.work(depth) + coarse_depth.map_or(0, |depth| self.problem.work(depth));
        let coupled = coarse_depth.is_some() && self.gamma == 1;
        let mut workspace = workspace.lend();
        let mut walker = Walker::<M, P, N>::new(self.problem, depth, coupled, &mut workspace)?;
        let apart =
            coarse_depth.filter(|_| !coupled).map(|depth| Walker::new(self.problem, depth, false, &mut workspace));
        let mut apart = apart.transpose()?;
        let (mut fine, mut coarse) = (Lanes::ZERO, Lanes::ZERO);
        job.for_each_batch(workspace.simd(), |streams| {
            walker.walk(streams);
            walker.value(FINE, &mut fine);
            if let Some(walker) = &mut apart {
                walker.walk(streams);
                walker.value(FINE, &mut coarse);
            } else if coupled {
                walker.value(COARSE, &mut coarse);
            }
            out.push_lanes(streams, &fine, &coarse, work)
        })
    }

    fn lane_profile(&self) -> Profile {
        self.problem.profile(self.gamma)
    }
}
