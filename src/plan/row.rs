//! Several outputs of one model. Each is planned, run and judged on its own, and those that take the same method share their walks.

use super::choice::unless_unsuited;
use super::task::Task;
use super::{Builder, Candidates, Findings, Plan, Problem, RunMemory};
use crate::driver::{Blocks, Sharing};
use crate::solve::{Estimator, Method, Solution};
use crate::{Error, Executor, Options, Procedure};
use core::ops::Range;

/// An output after the first is not chased toward 0 for more than this many times the work of the first, or else for some
/// hundredths of a second.
const PATIENCE: u32 = 10;
const LEAST_PATIENCE: u32 = 30_000_000;

/// The walks that the outputs of a row have shared so far.
pub struct Row<'a> {
    problem: &'a dyn Problem,
    outputs: usize,
    blocks: Blocks<'a>,
    /// What the blocks were sampled with, and the end of their outputs.
    sampled_by: Option<(Method, Findings, usize)>,
}

impl<'a> Row<'a> {
    /// The most outputs on one walk.
    pub const WIDTH: usize = 32;

    /// The numbers that so many outputs can use. With fewer, the last bits may differ.
    pub const fn memory(outputs: usize) -> usize {
        Blocks::memory(if outputs < Self::WIDTH { outputs } else { Self::WIDTH })
    }

    /// The row that `problem` has, of so many `outputs`.
    pub fn new(problem: &'a dyn Problem, outputs: usize, memory: &'a mut [f64]) -> Self {
        Self { problem, outputs, blocks: Blocks::new(outputs.min(Self::WIDTH), memory), sampled_by: None }
    }

    /// The `options` of an output that follows the `first`.
    pub fn secondary(options: Options, first: &Solution) -> Options {
        let work = u32::try_from(first.work()).unwrap_or(u32::MAX);
        Options { near_zero_work: work.saturating_mul(PATIENCE).max(LEAST_PATIENCE), ..options }
    }

    /// Runs the `plan` of an `output`. They must come in their order, and with one seed.
    pub fn run(
        &mut self,
        output: usize,
        plan: &Plan<'_>,
        options: Options,
        memory: RunMemory<'_>,
        executor: &mut dyn Executor,
    ) -> Result<Solution, Error> {
        let Some(findings) = plan.findings else { return plan.run(options, memory, executor) };
        let end = self.outputs.min((output + 1).next_multiple_of(Self::WIDTH));
        let problem = &Outputs(self.problem, output..end);
        let mut outcome = None;
        let shared = Plan { problem, ..*plan }.with_task(executor, |task, executor| {
            let Task::Quasi(sobol, _) = task else { return Ok(()) };
            let is_guarded = plan.method.guarded == Some(true);
            let fits = |(method, earlier, last): &(Method, Findings, usize)| {
                (*method, earlier.guards(is_guarded), *last) == (plan.method, findings.guards(is_guarded), end)
            };
            if !self.sampled_by.as_ref().is_some_and(fits) {
                self.blocks.clear();
                self.sampled_by = Some((plan.method, findings, end));
            }
            sobol.with_sampler(0, &mut |row| {
                let sharing =
                    &mut Sharing { executor, blocks: &mut self.blocks, output: output % Self::WIDTH, row: Some(row) };
                outcome = Some(plan.run(options, RunMemory::default(), sharing));
                Ok(())
            })
        });
        unless_unsuited(shared)?;
        outcome.unwrap_or_else(|| plan.run(options, memory, executor))
    }
}

/// Some outputs of a problem's row, as a problem that can only be set up.
struct Outputs<'a>(&'a dyn Problem, Range<usize>);

impl Problem for Outputs<'_> {
    fn candidates(&self, findings: Option<&Findings>) -> Candidates {
        self.0.candidates(findings)
    }

    fn build(&self, estimator: Estimator, builder: &mut Builder<'_>) -> Result<(), Error> {
        self.0.build_row(self.1.clone(), estimator, builder)
    }
}
