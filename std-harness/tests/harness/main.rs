//! Tests through problem files and the command line.
#![allow(clippy::disallowed_methods)]

mod command;
mod estimators;
mod formulas;
mod long_runs;
mod outputs;
mod reference;
mod risk;
mod schemes;
mod stopped;
mod techniques;
mod threads;
mod traps;

use mlmc_kernel::Simd;
use std::ops::RangeInclusive;
use std_harness::execute::Threads;
use std_harness::output::{LevelsRecord, RunRecord};
use std_harness::problem::{Arena, Problem, Source};
use std_harness::run::Goal;

/// `problem; key=value; key=value`.
fn source(case: &str) -> Source {
    let mut parts = case.split(';').map(str::trim);
    Source::load(parts.next().unwrap())
        .and_then(|source| source.with(parts))
        .unwrap_or_else(|failure| panic!("{failure}"))
}

fn with_problem<R>(case: &str, work: impl FnOnce(&Problem<'_>) -> Result<R, std_harness::Failure>) -> R {
    Problem::read(&source(case), &Arena::new())
        .and_then(|problem| work(&problem))
        .unwrap_or_else(|failure| panic!("{failure}"))
}

fn all_cores() -> Threads {
    Threads::new(Threads::cores(), Simd::detect(), None)
}

fn run(case: &str, tol: f64) -> RunRecord {
    with_problem(case, |problem| std_harness::run::run(problem, Goal::absolute(tol), 0, &mut all_cores()))
}

fn levels(case: &str, levels: RangeInclusive<u32>, samples: u64) -> LevelsRecord {
    with_problem(case, |problem| std_harness::run::levels(problem, Some(levels), samples, 0, &mut all_cores()))
}

#[track_caller]
fn assert_within(what: &str, value: f64, expected: f64, std_error: f64) {
    assert!((value - expected).abs() <= 4.0 * std_error, "{what}: {value} is not within 4 × {std_error} of {expected}");
}

/// Runs to `tol`, and checks the answer against `exact` within four times that.
#[track_caller]
fn assert_answer(case: &str, exact: f64, tol: f64) -> RunRecord {
    let record = run(case, tol);
    assert!(
        record.converged && record.rms_error <= tol,
        "{case}: {} at {} ± {}",
        record.stop,
        record.estimate,
        record.rms_error
    );
    assert_within(case, record.estimate, exact, tol);
    record
}
