//! Executors that stand between a plan and the caller's.

use crate::math::max;
use crate::stats::LevelStats;
use crate::{Error, Executor, Options, Round, Sampler, Workspace};

/// Counts the work of a run that may be given up, and keeps it within what is left of the work limit.
pub(super) struct Meter<'a> {
    executor: &'a mut dyn Executor,
    /// The part of each work limit that was spent before the run.
    spent: u64,
    pub work: u64,
}

impl<'a> Meter<'a> {
    pub fn new(executor: &'a mut dyn Executor, spent: u64) -> Self {
        Self { executor, spent, work: 0 }
    }

    /// `options`, with the work that is left.
    pub fn remaining(&self, options: Options) -> Options {
        let left = options.max_work.filter(|_| self.spent > 0).map(|limit| max(limit - self.spent as f64, 1.0));
        Options { max_work: left.or(options.max_work), ..options }
    }
}

impl Executor for Meter<'_> {
    fn execute(
        &mut self,
        sampler: &dyn Sampler,
        round: &Round,
        record: &mut dyn FnMut(usize, &[LevelStats]),
    ) -> Result<(), Error> {
        let mut work = 0u64;
        self.executor.execute(sampler, round, &mut |index, stats| {
            work = work.saturating_add(stats.first().map_or(0, LevelStats::work));
            record(index, stats);
        })?;
        // How far a round that fails has come depends on the executor, so it does not count.
        self.work = self.work.saturating_add(work);
        Ok(())
    }

    fn execute_aside(
        &mut self,
        sampler: &dyn Sampler,
        round: &Round,
        record: &mut dyn FnMut(usize, &[LevelStats]),
    ) -> Result<(), Error> {
        self.executor.execute_aside(sampler, round, record)
    }

    fn revised_goal(&mut self) -> Option<Options> {
        self.executor.revised_goal().map(|goal| self.remaining(goal))
    }

    fn with_workspace(&mut self, work: &mut dyn FnMut(Workspace<'_>) -> Result<(), Error>) -> Result<(), Error> {
        self.executor.with_workspace(work)
    }
}

/// Runs the judge's rounds, which know of no goal but their own.
pub(super) struct Aside<'a>(pub &'a mut dyn Executor);

impl Executor for Aside<'_> {
    fn execute(
        &mut self,
        sampler: &dyn Sampler,
        round: &Round,
        record: &mut dyn FnMut(usize, &[LevelStats]),
    ) -> Result<(), Error> {
        self.0.execute_aside(sampler, round, record)
    }

    fn with_workspace(&mut self, work: &mut dyn FnMut(Workspace<'_>) -> Result<(), Error>) -> Result<(), Error> {
        self.0.with_workspace(work)
    }
}
