//! Tests through problem files and the command line.
#![allow(clippy::disallowed_methods)]

mod better_steps;
mod books;
mod command;
mod estimators;
mod events;
mod exports;
mod files;
mod formulas;
mod hard;
mod judged;
mod layers;
mod library;
mod long_paths;
mod long_runs;
mod nests;
mod outputs;
mod rare;
mod reference;
mod released;
mod revisions;
mod risk;
mod schemes;
mod several;
mod stopped;
mod techniques;
mod times;
mod traps;

use std::ops::RangeInclusive;
use std_harness::output::{LevelsRecord, RunRecord};
use std_harness::{Goal, Spec, Threads};

/// `problem; key=value; key=value`.
fn spec(case: &str) -> Spec {
    let mut parts = case.split(';').map(str::trim);
    Spec::load_with(parts.next().unwrap(), parts).unwrap_or_else(|failure| panic!("{failure}"))
}

fn run_on(case: &str, tol: f64, seed: u64, executor: &mut Threads) -> RunRecord {
    let outcome = std_harness::run(&spec(case), Goal::absolute(tol), seed, executor);
    outcome.unwrap_or_else(|failure| panic!("{failure}")).into_record()
}

fn run(case: &str, tol: f64) -> RunRecord {
    run_on(case, tol, 0, &mut Threads::default())
}

fn levels(case: &str, levels: RangeInclusive<u32>, samples: u64) -> LevelsRecord {
    std_harness::commands::levels::levels(&spec(case), Some(levels), samples, 0, &mut Threads::default())
        .unwrap_or_else(|failure| panic!("{failure}"))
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
