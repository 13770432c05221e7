//! The joint between estimators and the driver: "sample this range of this level".

mod job;
mod profile;
mod recorder;

pub use job::{Job, Term};
pub(crate) use profile::FINE_SHARE;
pub(crate) use profile::OfIndicators;
pub use profile::{MAX_LEVEL, Profile};
pub(crate) use recorder::Ledger;
pub use recorder::Recorder;

use crate::math::LANES;
use crate::{Error, Workspace};

/// A hierarchy of ever better approximations P₀, P₁, … of a random quantity.
///
/// The coarse term of a level must have the same mean as the fine term of the level below. A sample must depend only
/// on its index and the job's random streams.
pub trait Sampler: Sync {
    /// Computes each sample of `job`, and gives it to `out`.
    fn sample(&self, job: &Job, out: &mut Recorder<'_>, workspace: Workspace<'_>) -> Result<(), Error>;

    /// What is known of the hierarchy before any sample is drawn.
    fn profile(&self) -> Profile {
        Profile::new()
    }

    /// The level down to which the judge must look before it believes a sum that ends on `last`. That is `last` itself,
    /// unless the model has a feature that those levels cannot resolve.
    #[doc(hidden)]
    fn level_to_check(&self, last: u32, _workspace: Workspace<'_>) -> Result<u32, Error> {
        Ok(last)
    }
}

/// A [`Sampler`] written for any number of lanes. The workspace's instruction set picks `N`.
pub trait LaneSampler: Sync {
    /// As [`Sampler::sample`], on `N` lanes.
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        workspace: Workspace<'_>,
    ) -> Result<(), Error>;

    /// As [`Sampler::profile`].
    fn lane_profile(&self) -> Profile {
        Profile::new()
    }

    /// As [`Sampler::level_to_check`].
    #[doc(hidden)]
    fn lane_level_to_check(&self, last: u32, _workspace: Workspace<'_>) -> Result<u32, Error> {
        Ok(last)
    }
}

impl<S: LaneSampler> Sampler for S {
    fn sample(&self, job: &Job, out: &mut Recorder<'_>, workspace: Workspace<'_>) -> Result<(), Error> {
        if workspace.simd().is_vector() {
            self.sample_lanes::<LANES>(job, out, workspace)
        } else {
            self.sample_lanes::<1>(job, out, workspace)
        }
    }

    fn profile(&self) -> Profile {
        self.lane_profile()
    }

    fn level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.lane_level_to_check(last, workspace)
    }
}
