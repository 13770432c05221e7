//! Ways to answer the driver.

use super::judge::judged;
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

    /// As [`execute`](Self::execute), for a round of the judge, of which no record is kept.
    #[doc(hidden)]
    fn execute_aside(
        &mut self,
        sampler: &dyn Sampler,
        round: &Round,
        record: &mut dyn FnMut(usize, &[LevelStats]),
    ) -> Result<(), Error> {
        self.execute(sampler, round, record)
    }

    /// Told when a run is given up, and the rounds that follow are those of another method.
    #[doc(hidden)]
    fn restart(&mut self) {}

    /// Runs `work`, a short measurement that is no part of any round, with scratch memory. If it ends with
    /// [`Error::OutOfMemory`], it may be run again with more. The default takes [the stack's](with_stack_workspace).
    fn with_workspace(&mut self, work: &mut dyn FnMut(Workspace<'_>) -> Result<(), Error>) -> Result<(), Error> {
        with_stack_workspace(work)
    }
}

impl dyn Executor + '_ {
    /// [`Executor::with_workspace`], for work that has a result.
    pub(crate) fn measure<R>(&mut self, mut work: impl FnMut(Workspace<'_>) -> Result<R, Error>) -> Result<R, Error> {
        let mut found = None;
        self.with_workspace(&mut |workspace| work(workspace).map(|result| found = Some(result)))?;
        found.ok_or(Error::invalid("executor", "one that runs the work that it is given"))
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

    fn with_workspace(&mut self, work: &mut dyn FnMut(Workspace<'_>) -> Result<(), Error>) -> Result<(), Error> {
        match work(self.0.lend()) {
            Err(Error::OutOfMemory) => work(self.0.on_one_lane()),
            result => result,
        }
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
/// Use it to name the estimator yourself, or for a sampler of your own. [`solve`](crate::solve()) chooses for you.
pub fn estimate(sampler: &dyn Sampler, options: Options) -> Result<Estimate, Error> {
    with_stack_workspace(|workspace| estimate_with(sampler, options, &mut Serial::new(workspace)))
}

/// As [`estimate`], with the memory or the threads of `executor`. The bits are the same.
pub fn estimate_with(sampler: &dyn Sampler, options: Options, executor: &mut dyn Executor) -> Result<Estimate, Error> {
    let estimate = Driver::new(sampler.profile(), options)?.run(sampler, executor)?;
    Ok(judged(estimate, sampler, options.seed, executor))
}
