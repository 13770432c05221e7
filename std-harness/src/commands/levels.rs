//! `mlmc levels`: the same number of samples on each level.

use super::{Planned, with_plan};
use crate::Failure;
use crate::output::{LevelRow, LevelsRecord, RESULT_FORMAT, RatesRecord, Warnings};
use crate::spec::{Goal, Quantity, Settings, Spec};
use mlmc_kernel::{Error, Executor, Sampler};
use std::ops::RangeInclusive;

/// The last level of a table unless the user says: enough for rates, and done in a second.
const USUAL_LAST: u32 = 6;

impl Planned<'_> {
    /// Calls `work` with the sampler whose levels the problem's result shows.
    pub fn with_sampler<R>(
        &self,
        last_level: u32,
        executor: &mut dyn Executor,
        work: impl FnMut(&dyn Sampler, &mut dyn Executor) -> Result<R, Error>,
    ) -> Result<R, Failure> {
        if matches!(self.spec.quantity, Quantity::Cdf { .. }) {
            let advice =
                "a table of levels needs a single quantity; use `mlmc run`, whose table is that of the curve's middle";
            return Err(self.spec.origin.blame(&["quantity", "type"], advice));
        }
        self.check(self.plan.with_sampler(last_level, self.spec.method.options(Goal::default(), 0), executor, work))
    }
}

fn with_levels(spec: &Spec) -> Spec {
    let first = if spec.has_several_runs() { spec.item(0) } else { spec.clone() };
    Spec { method: Settings { needs_levels: true, ..spec.method }, ..first }
}

/// Calls `work` with the sampler of `spec`, for tests and benchmarks.
pub fn with_sampler<R>(
    spec: &Spec,
    executor: &mut impl Executor,
    work: impl FnMut(&dyn Sampler, &mut dyn Executor) -> Result<R, Error>,
) -> Result<R, Failure> {
    with_plan(with_levels(spec), executor, |planned, executor| planned.with_sampler(USUAL_LAST, executor, work))
}

/// Draws `samples` on each of `levels`, which by default are the first seven, as far as they exist.
pub fn levels(
    spec: &Spec,
    levels: Option<RangeInclusive<u32>>,
    samples: u64,
    seed: u64,
    executor: &mut impl Executor,
) -> Result<LevelsRecord, Failure> {
    with_plan(with_levels(spec), executor, |planned, executor| {
        let last = levels.as_ref().map_or(USUAL_LAST, |levels| *levels.end());
        let survey = planned.with_sampler(last, executor, |sampler, executor| {
            let deepest = sampler.profile().deepest_level();
            let levels = levels.clone().unwrap_or(0..=deepest.min(USUAL_LAST));
            if *levels.end() > deepest {
                return Ok(Err(spec
                    .origin
                    .at(None, &format!("this method's deepest level is {deepest}; end --levels there"))));
            }
            mlmc_kernel::survey(sampler, levels, samples, seed, executor).map(Ok)
        })??;
        Ok(LevelsRecord {
            format: RESULT_FORMAT,
            problem: planned.filled_in(),
            seed,
            levels: survey.levels().iter().map(LevelRow::from).collect(),
            rates: RatesRecord::from(survey.rates()),
            warnings: Warnings::new(survey.warnings(), survey.warnings().iter().copied(), planned.plan.revision()),
        })
    })
}
