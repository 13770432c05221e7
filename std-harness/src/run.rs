//! Runs a problem, and gives the result in the form that is stored.

use crate::Failure;
use crate::output::{LevelRow, LevelsRecord, RESULT_FORMAT, RatesRecord, RunRecord};
use crate::problem::Problem;
use mlmc_kernel::{Driver, Executor, Options, Stop, Tolerance};
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

/// What the command line asks of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Goal {
    pub tol: Option<f64>,
    pub rel_tol: Option<f64>,
    pub max_work: Option<f64>,
}

impl Goal {
    pub fn absolute(tol: f64) -> Self {
        Self { tol: Some(tol), ..Self::default() }
    }

    /// The same goal with the default, 1% of the estimate, filled in.
    fn resolved(self) -> Self {
        Self { rel_tol: self.tol.is_none().then(|| self.rel_tol.unwrap_or(0.01)), ..self }
    }

    fn options(self, seed: u64) -> Options {
        let tolerance = self.tol.map_or(Tolerance::Relative(self.rel_tol.unwrap_or(f64::NAN)), Tolerance::Absolute);
        let options = Options::new(tolerance).seed(seed);
        self.max_work.map_or(options, |work| options.max_work(work))
    }
}

fn stop_name(stop: Stop) -> &'static str {
    match stop {
        Stop::Converged => "converged",
        Stop::WorkLimit => "work-limit",
        Stop::TooMuchWork => "too-much-work",
        Stop::Bias => "bias",
        Stop::NearZero => "near-zero",
        _ => "other",
    }
}

/// Estimates the problem's quantity.
pub fn run(problem: &Problem<'_>, goal: Goal, seed: u64, executor: &mut dyn Executor) -> Result<RunRecord, Failure> {
    let goal = goal.resolved();
    let profile = problem.sampler.profile();
    let estimate = Driver::new(profile, problem.options(goal.options(seed)))
        .and_then(|mut driver| driver.run(problem.sampler, executor));
    let estimate = estimate.map_err(|error| problem.source.explain(error))?;
    Ok(RunRecord {
        format: RESULT_FORMAT,
        problem: problem.resolved.clone(),
        seed,
        goal,
        tol: estimate.tolerance(),
        estimate: estimate.value(),
        std_error: estimate.std_error(),
        bias: estimate.bias(),
        rms_error: estimate.rms_error(),
        interval: estimate.interval(),
        converged: estimate.converged(),
        stop: stop_name(estimate.stop()).to_owned(),
        work: estimate.work(),
        setup_work: profile.setup_work(),
        projected_work: (!estimate.converged()).then(|| estimate.projected_work()),
        levels: estimate.levels().iter().map(LevelRow::from).collect(),
        rates: RatesRecord::from(estimate.rates()),
        warnings: estimate.warnings().iter().map(ToString::to_string).collect(),
    })
}

/// Draws the same number of samples on each of `levels`.
pub fn levels(
    problem: &Problem<'_>,
    levels: RangeInclusive<u32>,
    samples: u64,
    seed: u64,
    executor: &mut dyn Executor,
) -> Result<LevelsRecord, Failure> {
    let survey = mlmc_kernel::survey(problem.sampler, levels, samples, seed, executor)
        .map_err(|error| problem.source.explain(error))?;
    Ok(LevelsRecord {
        format: RESULT_FORMAT,
        problem: problem.resolved.clone(),
        seed,
        levels: survey.levels().iter().map(LevelRow::from).collect(),
        rates: RatesRecord::from(survey.rates()),
        warnings: survey.warnings().iter().map(ToString::to_string).collect(),
    })
}
