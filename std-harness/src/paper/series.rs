//! Runs one series of an experiment: a table of levels, and whole runs to falling tolerances.

use super::spec::{Series, Size};
use crate::Failure;
use crate::output::{LevelRow, RunRecord};
use crate::problem::{Arena, Problem, Source, Task};
use crate::run::{self, Goal};
use mlmc_kernel::{Executor, Options, Tolerance};
use serde::Serialize;
use std::time::Instant;

/// The looser a tolerance, the less a run costs and the more its work varies, so the seeds double up to this many.
const MOST_SEEDS: u64 = 16;
/// A table keeps no spread of the work, so that comes from this many small tables of `SMALL` times fewer samples.
const SMALL_TABLES: u64 = 8;
const SMALL: u64 = 64;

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
        let (row, runs) = (self.levels.last(), self.runs.last());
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

fn timed(problem: &Problem<'_>, tol: f64, seed: u64, executor: &mut dyn Executor) -> Result<(RunRecord, f64), Failure> {
    let start = Instant::now();
    let record = run::run(problem, Goal::absolute(tol), seed, executor)?;
    if !record.converged {
        let (name, stop) = (problem.source.name(), record.stop);
        return Err(Failure(format!("{name}: seed {seed} stopped short of {tol} ({stop}); please report this")));
    }
    Ok((record, start.elapsed().as_secs_f64()))
}

pub fn run(series: &Series, size: Size, executor: &mut dyn Executor) -> Result<Results, Failure> {
    let (mut parts, arena, mut results) = (series.problem.split(';').map(str::trim), Arena::new(), Results::default());
    let source = Source::built_in(parts.next().unwrap_or_default())?.with(parts)?;
    let (problem, pick, quick) =
        (Problem::read(&source, &arena)?, usize::from(size == Size::Full), size == Size::Quick);
    if let (Some(levels), Some(samples)) = (series.levels, series.samples) {
        let (last, samples) =
            if quick { (levels[0].min(3), samples[0] as u64 / 100) } else { (levels[pick], samples[pick] as u64) };
        (results.levels, results.small_tables) = run::with_sampler(&problem, last, executor, |sampler, executor| {
            let mut table = |samples: u64, seed: u64| {
                let survey = mlmc_kernel::survey(sampler, 0..=last, samples.max(32), seed, executor)?;
                Ok(survey.levels().iter().map(LevelRow::from).collect())
            };
            Ok((
                table(samples, 0)?,
                (1..=SMALL_TABLES).map(|seed| table(samples / SMALL, seed)).collect::<Result<_, _>>()?,
            ))
        })?;
    }
    let ([mut tolerance, factor], steps) =
        (series.tolerances.unwrap_or_default(), if quick { series.steps[0].min(1) } else { series.steps[pick] });
    for step in 0..steps {
        let count = if quick { 2 } else { (series.seeds[pick] << (steps - 1 - step)).min(MOST_SEEDS) };
        // No two tolerances share a seed, so that their points are independent.
        let seeds = (1..=count).map(|index| u64::from(step) * MOST_SEEDS + index);
        results.runs.push(seeds.map(|seed| timed(&problem, tolerance, seed, executor)).collect::<Result<_, _>>()?);
        tolerance *= factor;
    }
    if let (Task::Risk(loss, risk), Some(runs)) = (problem.task, results.runs.last().filter(|_| series.iterates)) {
        let options = problem.options(Options::new(Tolerance::Absolute(runs[0].0.tol)).seed(1));
        risk.run_observed(loss, options, executor, &mut |iterate| results.iterates.push(iterate.threshold))
            .map_err(|error| source.explain(error))?;
    }
    Ok(results)
}
