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
    /// The phases that were ahead when the present method began, counted from there.
    own_phases: Vec<Phase>,
    /// Whether that method has yet to learn of the goal that holds.
    is_untold: bool,
    /// A method that plans stages, each to a tolerance of its own, has only one goal and must never be told it.
    has_several_goals: bool,
}

impl<'a> Schedule<'a> {
    pub fn new(executor: &'a mut dyn Executor, earlier: &'a [Phase], last: Goal) -> Self {
        let has_several_goals = !earlier.is_empty();
        Self { executor, earlier, last, rounds: 0, own_phases: earlier.to_vec(), is_untold: false, has_several_goals }
    }

    /// The phases through which a rerun of the last method alone must go.
    pub fn phases_of_the_last_run(&self) -> Vec<Phase> {
        self.own_phases.clone()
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

    fn execute_aside(
        &mut self,
        sampler: &dyn Sampler,
        round: &Round,
        record: &mut dyn FnMut(usize, &[LevelStats]),
    ) -> Result<(), Error> {
        self.executor.execute_aside(sampler, round, record)
    }

    fn revised_goal(&mut self) -> Option<Options> {
        let over = self.earlier.iter().take_while(|phase| phase.rounds <= self.rounds).count();
        self.earlier = &self.earlier[over..];
        (std::mem::take(&mut self.is_untold) || over > 0).then(|| self.goal().options())
    }

    fn restart(&mut self) {
        let from_here = |phase: &Phase| Phase { rounds: phase.rounds.saturating_sub(self.rounds), ..*phase };
        self.own_phases = self.earlier.iter().map(from_here).collect();
        self.is_untold = self.has_several_goals;
    }

    fn with_workspace(&mut self, work: &mut dyn FnMut(Workspace<'_>) -> Result<(), Error>) -> Result<(), Error> {
        self.executor.with_workspace(work)
    }
}
