//! Inner means as the values of a CDF. The coarse value is the mean of the first half of the fine one's samples.

use super::Nested;
use super::inner::{Scenarios, Setup};
use crate::cdf::Values;
use crate::math::{Lanes, vectorised};
use crate::random::Streams;
use crate::{Error, Job, Profile, Recorder, Workspace};

pub(crate) struct InnerValues<'a, M>(Setup<'a, M>);

impl<'a, M: Nested> InnerValues<'a, M> {
    /// Level 0 has `inner_samples` for each scenario.
    pub fn new(model: &'a M, inner_samples: u32) -> Result<Self, Error> {
        super::loss::check_inner_samples(inner_samples)?;
        Ok(Self(Setup::of_means(model, inner_samples.into())))
    }
}

impl<M: Nested> Values for InnerValues<'_, M> {
    fn for_each_batch<const N: usize>(
        &self,
        job: &Job,
        _: f64,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
        mut visit: impl FnMut(&Streams<N>, &[Lanes<N>], &mut Recorder<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let setup = &self.0;
        let simd = workspace.simd();
        let half = if setup.model.is_exact() { 1 } else { setup.samples(job.level()) / 2 };
        let terms = 1 + usize::from(job.coarse_level().is_some());
        let mut scenarios = Scenarios::<M, N>::new(setup, &mut workspace.lend())?;
        job.for_each_batch(simd, |streams| {
            scenarios.draw(streams);
            let [first, second] = [0, half].map(|start| scenarios.mean(streams, start, half));
            let fine = vectorised!(simd, Lanes<N>, (first + second) * 0.5);
            out.add_work(setup.work(2 * half).saturating_mul(out.live(streams) as u64));
            visit(streams, [fine, first].get(..terms).unwrap_or_default(), out)
        })
    }

    fn profile(&self) -> Profile {
        self.0.profile(1)
    }

    fn level_to_check(&self, last: u32, _: Workspace<'_>) -> Result<u32, Error> {
        Ok(last)
    }
}
