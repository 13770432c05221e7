//! Runs one series of an experiment: a table of levels, and whole runs to falling tolerances.

use super::spec::{Series, Size};
use crate::Failure;
use crate::commands::{Planned, with_plan};
use crate::input::Source;
use crate::output::{LevelRow, RunRecord};
use crate::spec::Goal;
use mlmc_kernel::Executor;
use serde::Serialize;
use std::time::Instant;

/// The looser a tolerance, the less a run costs and the more its work varies, so the seeds double up to this many.
const MOST_SEEDS: u64 = 16;
/// A table keeps no spread of the work, so that comes from this many small tables of `SMALL` times fewer samples.
const SMALL_TABLES: u64 = 8;
const SMALL: u64 = 64;
/// A quick run has tables up to this level with this many times fewer samples, and one tolerance on these seeds.
const QUICK_LAST_LEVEL: u32 = 3;
const QUICK_SAMPLES: u64 = 100;
const QUICK_SEEDS: u64 = 2;
/// One group of lanes.
const LEAST_SAMPLES: u64 = 32;

#[derive(Default)]
pub struct Results {
    pub levels: Vec<LevelRow>,
    pub small_tables: Vec<Vec<LevelRow>>,
    /// For each tolerance, each seed's result and its seconds.
    pub runs: Vec<Vec<(RunRecord, f64)>>,
    pub iterates: Vec<f64>,
}

/// Where a series stopped.
#[derive(Serialize)]
pub struct Extent {
    pub series: String,
    pub problem: String,
    pub last_level: Option<u32>,
    pub samples: Option<u64>,
    pub tolerance: Option<f64>,
    /// The runs at that tolerance.
    pub seeds: Option<usize>,
}

impl Results {
    pub fn extent(&self, name: &str, series: &Series) -> Extent {
        let row = self.levels.last();
        let runs = self.runs.last();
        Extent {
            series: name.to_owned(),
            problem: series.problem.clone(),
            last_level: row.map(|row| row.level),
            samples: row.map(|row| row.samples),
            tolerance: runs.map(|runs| runs[0].0.tol),
            seeds: runs.map(Vec::len),
        }
    }
}

fn timed(planned: Planned<'_>, tol: f64, seed: u64, executor: &mut dyn Executor) -> Result<(RunRecord, f64), Failure> {
    let planned = Planned { plan: planned.plan.without_the_judge(), ..planned };
    let start = Instant::now();
    let record = planned.check(planned.solve(Goal::absolute(tol), seed, executor))?.into_record();
    if !record.converged {
        let message = format!("seed {seed} stopped short of {tol} ({}); please report this", record.stop.code());
        return Err(planned.spec.origin.at(None, &message));
    }
    Ok((record, start.elapsed().as_secs_f64()))
}

/// The setting of a pair that holds at `size`.
fn at_size<T>([normal, full]: [T; 2], size: Size) -> T {
    if size == Size::Full { full } else { normal }
}

impl Results {
    fn add_tables(
        &mut self,
        planned: Planned<'_>,
        series: &Series,
        size: Size,
        executor: &mut dyn Executor,
    ) -> Result<(), Failure> {
        let (Some(levels), Some(samples)) = (series.levels, series.samples) else { return Ok(()) };
        let last = at_size(levels, size).min(if size == Size::Quick { QUICK_LAST_LEVEL } else { u32::MAX });
        let samples = at_size(samples, size) as u64 / if size == Size::Quick { QUICK_SAMPLES } else { 1 };
        planned.with_sampler(last, executor, |sampler, executor| {
            let mut table = |samples: u64, seed: u64| {
                let survey = mlmc_kernel::survey(sampler, 0..=last, samples.max(LEAST_SAMPLES), seed, executor)?;
                Ok(survey.levels().iter().map(LevelRow::from).collect())
            };
            self.levels = table(samples, 0)?;
            self.small_tables =
                (1..=SMALL_TABLES).map(|seed| table(samples / SMALL, seed)).collect::<Result<_, _>>()?;
            Ok(())
        })
    }

    fn add_runs(
        &mut self,
        planned: Planned<'_>,
        series: &Series,
        size: Size,
        executor: &mut dyn Executor,
    ) -> Result<(), Failure> {
        let [mut tolerance, factor] = series.tolerances.unwrap_or_default();
        let steps = at_size(series.steps, size).min(if size == Size::Quick { 1 } else { u32::MAX });
        for step in 0..steps {
            let doubled = (at_size(series.seeds, size) << (steps - 1 - step)).min(MOST_SEEDS);
            let count = if size == Size::Quick { QUICK_SEEDS } else { doubled };
            // No two tolerances share a seed, so that their points are independent.
            let seeds = (1..=count).map(|index| u64::from(step) * MOST_SEEDS + index);
            self.runs.push(seeds.map(|seed| timed(planned, tolerance, seed, executor)).collect::<Result<_, _>>()?);
            tolerance *= factor;
        }
        Ok(())
    }

    /// Follows one more search for a quantile, at the tightest tolerance.
    fn add_iterates(&mut self, planned: Planned<'_>, executor: &mut dyn Executor) -> Result<(), Failure> {
        let Some((record, _)) = self.runs.last().and_then(|runs| runs.first()) else { return Ok(()) };
        let options = planned.spec.method.options(Goal::absolute(record.tol), 1);
        let observer = &mut |iterate: mlmc_kernel::risk::Iterate| self.iterates.push(iterate.threshold);
        planned.check(planned.plan.observe_search(options, executor, observer)).map(|_| ())
    }
}

pub fn run(series: &Series, size: Size, executor: &mut impl Executor) -> Result<Results, Failure> {
    let mut parts = series.problem.split(';').map(str::trim);
    let spec = Source::built_in(parts.next().unwrap_or_default())?.with(parts)?.read()?;
    with_plan(spec, executor, |planned, executor| {
        let mut results = Results::default();
        results.add_tables(planned, series, size, executor)?;
        results.add_runs(planned, series, size, executor)?;
        if series.iterates {
            results.add_iterates(planned, executor)?;
        }
        Ok(results)
    })
}
