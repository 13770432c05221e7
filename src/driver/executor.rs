//! Ways to answer the driver.

use super::{Driver, Estimate, Options, Round};
use crate::stats::LevelStats;
use crate::{Error, Sampler, Simd, Workspace};

/// Runs the jobs of a round: in a plain loop, on threads, on other machines, or from a record of an earlier run.
pub trait Executor {
    /// Gives `record` the index and the statistics of each request, in order: one [`LevelStats`] for each output of the
    /// sampler. They are those of the request's jobs, merged in order into empty ones.
    fn execute(
        &mut self,
        sampler: &dyn Sampler,
        round: &Round,
        record: &mut dyn FnMut(usize, &[LevelStats]),
    ) -> Result<(), Error>;

    /// Asked before each step of a driver: options whose tolerance and work limit are to hold from now on.
    fn revised_goal(&mut self) -> Option<Options> {
        None
    }
}

/// The plain loop.
#[derive(Debug)]
pub struct Serial<'a>(Workspace<'a>);

impl<'a> Serial<'a> {
    /// Runs every job in `workspace`.
    pub fn new(workspace: Workspace<'a>) -> Self {
        Self(workspace)
    }
}

impl Executor for Serial<'_> {
    fn execute(
        &mut self,
        sampler: &dyn Sampler,
        round: &Round,
        record: &mut dyn FnMut(usize, &[LevelStats]),
    ) -> Result<(), Error> {
        for (index, request) in round.requests().iter().enumerate() {
            let mut workspace = self.0.lend();
            let totals = workspace.zeroed(sampler.profile().outputs)?;
            for job in 0..request.jobs() {
                request.job(job).add_to(totals, sampler, workspace.lend())?;
            }
            record(index, totals);
        }
        Ok(())
    }
}

/// Runs `work` with a workspace on the stack: 256 KiB where there are vector instructions, and 16 KiB elsewhere.
///
/// If that is too little for the widest instructions, `work` runs again on one lane, which needs a 32nd of the memory.
pub fn with_stack_workspace<R>(mut work: impl FnMut(Workspace<'_>) -> Result<R, Error>) -> Result<R, Error> {
    let mut memory = [0.0; if crate::math::HAS_VECTORS { 32 << 10 } else { 2 << 10 }];
    match work(Workspace::new(&mut memory, Simd::detect())) {
        Err(Error::OutOfMemory) => work(Workspace::new(&mut memory, Simd::SCALAR)),
        result => result,
    }
}

/// Estimates the limit of the sampler's means, on this thread and with [memory from the stack](with_stack_workspace).
///
/// For other memory or for threads, give an [`Executor`] to [`Driver::run`]. The bits are the same.
pub fn estimate(sampler: &dyn Sampler, options: Options) -> Result<Estimate, Error> {
    with_stack_workspace(|workspace| Driver::new(sampler.profile(), options)?.run(sampler, &mut Serial::new(workspace)))
}
