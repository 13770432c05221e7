//! Giles's standard estimator: the payoff on 2^(γℓ) equal steps less that on 2^(γ(ℓ−1)).
//!
//! The variance falls like h (Euler) or h² (Milstein) for a Lipschitz payoff, and like the root of that for a digital.

use crate::error::{require, suited};
use crate::math::Lanes;
use crate::path::{COARSE, Company, FINE, Paths, Payoff, Walker};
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
        let bridged = self.problem.payoff.watch().is_bridged();
        suited(
            gamma == 1 || !bridged,
            "the bridges of an average or a minimum couple only levels that double the steps",
            "leave `gamma` at 1",
        )?;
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
        let depth = self.gamma * job.level();
        let mut workspace = workspace.lend();
        let Some(coarse_depth) = job.coarse_level().map(|level| self.gamma * level).filter(|_| self.gamma > 1) else {
            let company = Company::of(job, self.problem.scheme);
            let mut walker = Walker::<M, P, N>::new(self.problem, depth, company, &mut workspace)?;
            let mut terms = [Lanes::ZERO; 3];
            return walker.for_each_end(job, workspace, &mut |walker, streams| {
                walker.terms(&mut terms);
                out.add_work(walker.work(out.live(streams)));
                out.push_lanes(streams, &terms[FINE], &terms[COARSE], 0)
            });
        };
        let mut fine = Walker::<M, P, N>::new(self.problem, depth, Company::Alone, &mut workspace)?;
        let mut coarse = Walker::<M, P, N>::new(self.problem, coarse_depth, Company::Alone, &mut workspace)?;
        let mut terms = [Lanes::ZERO; 2];
        job.for_each_batch(workspace.simd(), |streams| {
            for (walker, term) in [&mut fine, &mut coarse].into_iter().zip(&mut terms) {
                walker.walk(streams);
                walker.value(FINE, term);
                out.add_work(walker.work(out.live(streams)));
            }
            out.push_lanes(streams, &terms[FINE], &terms[COARSE], 0)
        })
    }

    fn lane_level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        Ok(self.problem.depth_to_check(self.gamma * last, workspace)?.div_ceil(self.gamma.max(1)))
    }

    fn lane_profile(&self) -> Profile {
        self.problem.profile(self.gamma)
    }
}
