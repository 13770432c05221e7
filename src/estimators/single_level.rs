//! Plain Monte Carlo on one level of a hierarchy: the baseline of every multilevel method.

use crate::{Error, Job, Profile, Recorder, Sampler, Workspace};

/// Puts all samples on the one level whose bias is small enough. Corrections are drawn only to measure that bias.
#[derive(Clone, Copy)]
pub struct SingleLevel<'a>(&'a dyn Sampler);

impl<'a> SingleLevel<'a> {
    /// The single-level form of `sampler`.
    pub fn new(sampler: &'a dyn Sampler) -> Self {
        Self(sampler)
    }
}

impl Sampler for SingleLevel<'_> {
    fn sample(&self, job: &Job, out: &mut Recorder<'_>, workspace: Workspace<'_>) -> Result<(), Error> {
        self.0.sample(job, out, workspace)
    }

    fn level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.0.level_to_check(last, workspace)
    }

    fn profile(&self) -> Profile {
        Profile { single_level: true, ..self.0.profile() }
    }
}
