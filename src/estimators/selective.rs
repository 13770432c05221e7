//! Selective refinement (Giles, "MLMC Techniques for Discontinuous Functions", section 7, after Elfverson, Hellman and
//! Målqvist).
//!
//! Each sample starts at depth 0, and on level ℓ is refined, up to depth ℓ, until its error bound is below |g|. Its sign
//! is then certain. The variance is that of depth ℓ for all, and if the bound falls as fast as the work grows, the mean
//! cost grows only like ℓ.

use super::{Hierarchy, Refiner, Rule};
use crate::error::suited;
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace};

/// Refines a sample only while a known error bound leaves its sign open. Pick it for quadratures, ODEs and PDEs.
#[derive(Clone, Copy, Debug)]
pub struct Selective<H>(H);

impl<H: Hierarchy> Selective<H> {
    /// The estimator for a hierarchy whose [uncertainty](super::Approximation::uncertainty) is a bound on |gₖ − g|.
    pub fn new(hierarchy: H) -> Result<Self, Error> {
        let reason = "selective refinement needs a sure bound on each sample's error, which time steps and inner means do not have";
        suited(hierarchy.knows_uncertainty(), reason, "use `Adaptive`").map(|()| Self(hierarchy))
    }
}

impl<H> Rule for Selective<H> {
    fn rungs(&self, level: u32) -> [u32; 2] {
        [0, level]
    }

    fn threshold(&self, _: u32, _: u32) -> f64 {
        1.0
    }
}

impl<H: Hierarchy> LaneSampler for Selective<H> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        Refiner { hierarchy: &self.0, rule: self, gamma: 1, own_sigma: true }.sample::<N>(job, out, workspace)
    }

    fn lane_profile(&self) -> Profile {
        self.0.profile()
    }
}
