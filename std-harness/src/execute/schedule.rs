//! Replays the goals that a checkpoint has served.

use crate::spec::{Goal, Phase};
use mlmc_kernel::stats::LevelStats;
use mlmc_kernel::{Error, Executor, Options, Round, Sampler, Workspace};

/// Passes rounds on, and tells the driver each new goal at its time.
pub struct Schedule<'a> {
    executor: &'a mut dyn Executor,
    earlier: &'a [Phase],
    last: Goal,
    rounds: u64,
}

impl<'a> Schedule<'a> {
    pub fn new(executor: &'a mut dyn Executor, earlier: &'a [Phase], last: Goal) -> Self {
        Self { executor, earlier, last, rounds: 0 }
    }

    /// The goal that holds now.
    pub fn goal(&self) -> Goal {
        self.earlier.first().map_or(self.last, |phase| phase.goal)
    }
}

impl Executor for Schedule<'_> {
    fn execute(
        &mut self,
        sampler: &dyn Sampler,
        round: &Round,
        record: &mut dyn FnMut(usize, &[LevelStats]),
    ) -> Result<(), Error> {
        self.rounds += 1;
        self.executor.execute(sampler, round, record)
    }

    fn revised_goal(&mut self) -> Option<Options> {
        let over = self.earlier.iter().take_while(|phase| phase.rounds <= self.rounds).count();
        self.earlier = &self.earlier[over..];
        (over > 0).then(|| self.goal().options())
    }

    fn with_workspace(&mut self, work: &mut dyn FnMut(Workspace<'_>) -> Result<(), Error>) -> Result<(), Error> {
        self.executor.with_workspace(work)
    }
}
