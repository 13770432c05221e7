//! N₀·2^(γℓ) inner samples for every scenario (Giles and Haji-Ali, "Multilevel Nested Simulation for Efficient Risk
//! Estimation", section 2.2). The variance falls like N^(−½) for a probability, and like N^(−3/2) for CVaR.

use super::Nested;
use super::inner::{Scenarios, Setup, Supply, Units};
use crate::math::{Lanes, Real, vectorised};
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace};

pub(super) struct Uniform<'a, M> {
    pub setup: Setup<'a, M>,
    pub gamma: u32,
    /// Whether the coarse term is a mean over blocks of the fine term's samples, or has samples of its own.
    pub antithetic: bool,
}

impl<M: Nested> LaneSampler for Uniform<'_, M> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let setup = &self.setup;
        let simd = workspace.simd();
        let fine = if setup.model.is_exact() { 1 } else { setup.samples(self.gamma * job.level()) };
        let coarse = job.coarse_level().map_or(0, |level| setup.samples(self.gamma * level));
        let mut scenarios = Scenarios::<M, N>::new(setup, &mut workspace.lend())?;
        let mut terms = [Lanes::ZERO; 2];
        let mut moments = [Lanes::ZERO; 2];
        job.for_each_batch(simd, |streams| {
            scenarios.draw(streams);
            if self.antithetic && coarse > 0 {
                let sizes = [Lanes::constant(f64::from(1u32 << self.gamma)), Lanes::constant(1.0)];
                let units = Units { count: 1 << self.gamma, samples: coarse };
                scenarios.block_averages(streams, setup, units, &sizes, &mut terms);
                return out.push_lanes(streams, &terms[0], &terms[1], setup.work(fine));
            }
            // The coarse term's samples follow the fine term's.
            let dither = setup.dither(streams);
            let parts = [(0, fine), (fine, coarse)];
            for (term, (start, count)) in terms.iter_mut().zip(parts).filter(|(_, (_, count))| *count > 0) {
                scenarios.run(streams, Supply::Estimate, start, count, &mut moments);
                let count = Lanes::constant(count as f64);
                vectorised!(simd, Lanes<N>, {
                    *term = setup.term(setup.loss(&moments, count, &dither), count, scenarios.extremes);
                });
            }
            out.push_lanes(streams, &terms[0], &terms[1], setup.work(fine + coarse))
        })
    }

    fn lane_profile(&self) -> Profile {
        let profile = self.setup.profile(self.gamma);
        if self.setup.model.is_exact() { profile.exact_at(0) } else { profile }
    }
}
