//! Weighs the samples of a sampler that follows a tilt.

use super::frame::Normals;
use super::{Tilt, moves_of};
use crate::math::{Lanes, vectorised};
use crate::sampling::OfIndicators;
use crate::{Error, Job, LaneSampler, Profile, Recorder, Sampler, Workspace};

/// The `sampler` must move its normals by the same `tilt`.
pub(crate) struct Weighted<'a> {
    pub sampler: &'a dyn Sampler,
    pub tilt: &'a Tilt,
}

impl LaneSampler for Weighted<'_> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let tilt = self.tilt;
        let simd = workspace.simd();
        let mut workspace = workspace.lend();
        let mut normals = Normals::new(tilt.frame, &mut workspace)?;
        let ratios: &mut [Lanes<N>] = workspace.take(tilt.shapes())?;
        let unmoved = tilt.unmoved_share();
        let mut streams = job.streams::<N>(0, simd);
        out.add_work(tilt.work().saturating_mul(job.count()));
        let mut weigh = |out: &mut Recorder<'_>, indices: &[u64], fine: &[f64], coarse: &[f64]| {
            for ((indices, fine), coarse) in indices.chunks(N).zip(fine.chunks(N)).zip(coarse.chunks(N)) {
                streams.select(|lane| indices.get(lane).copied().unwrap_or(0));
                normals.draw(&streams);
                let ways = tilt.ways(&streams);
                vectorised!(simd, Lanes<N>, {
                    for (index, normal) in normals.values.iter_mut().enumerate() {
                        *normal += moves_of(&ways, index);
                    }
                });
                tilt.ratios(normals.values, simd, ratios);
                let density = ratios.iter().fold(Lanes([unmoved; N]), |sum, &ratio| sum + ratio);
                let [weighted_fine, weighted_coarse] = [fine, coarse].map(|terms| {
                    let terms = Lanes::from_fn(|lane| terms.get(lane).copied().unwrap_or(0.0));
                    (terms - tilt.usual) / density + tilt.usual
                });
                out.extend(indices, weighted_fine.0.get(..fine.len()).unwrap_or_default(), &weighted_coarse.0)?;
            }
            Ok(())
        };
        out.relayed(&mut weigh, |relay| self.sampler.sample(job, relay, workspace))
    }

    fn lane_profile(&self) -> Profile {
        let profile = self.sampler.profile();
        Profile { of_indicators: profile.indicator.then_some(OfIndicators::Weighted), ..profile.indicator(false) }
    }

    fn lane_level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.sampler.level_to_check(last, workspace)
    }
}
