//! The cases of `studies.txt`, each on seeds 1 to 200.
//!
//! A case passes if the RMS error is at most 1.1 times the tolerance and 92% of the intervals hold the answer, which
//! leaves two standard errors of slack on each. One that misses is settled on 1,000 seeds, at 1.045 and 93.6%.
//!
//! Each run must converge, unless it is wrong and the judge has refused it. Its error counts all the same.

use crate::score::{WRONG, is_covered, largest_error, last_output, on_all_cores};
use std_harness::output::RunRecord;
use std_harness::{Failure, Goal, Spec, run};

/// Seeds, the largest RMS error over the tolerance, and the least coverage.
const STAGES: [(u64, f64, f64); 2] = [(200, 1.1, 0.92), (1000, 1.045, 0.936)];

fn run_seeds(spec: &Spec, tol: f64, seeds: u64) -> Result<Vec<RunRecord>, Failure> {
    let runs = on_all_cores(1..seeds + 1, |seed, executor| run(spec, Goal::absolute(tol), seed, executor));
    runs.into_iter().map(|outcome| outcome.map(last_output)).collect()
}

fn passes(name: &str, spec: &Spec, exact: &dyn Fn(f64) -> f64, tol: f64) -> Result<bool, Failure> {
    for (seeds, most_error, least_coverage) in STAGES {
        let records = run_seeds(spec, tol, seeds)?;
        let mean = |of: &dyn Fn(&RunRecord) -> f64| records.iter().map(of).sum::<f64>() / seeds as f64;
        let error = mean(&|record| largest_error(record, exact) * largest_error(record, exact)).sqrt() / tol;
        let coverage = mean(&|record| f64::from(is_covered(record, exact)));
        let bias = mean(&|record| largest_error(record, exact)) / tol;
        let work = mean(&|record| record.work as f64);
        let is_caught =
            |record: &RunRecord| record.stop.is_the_judges() && largest_error(record, exact).abs() > WRONG * tol;
        let ends_well = records.iter().all(|record| record.converged || is_caught(record));
        let pass = error <= most_error && coverage >= least_coverage && ends_well;
        let verdict = if pass { "pass" } else { "MISS" };
        println!(
            "{name:28} {tol:8.1e} {seeds:5} {error:9.3} {bias:8.2} {:7.1}% {work:9.2e}  {verdict}",
            100.0 * coverage
        );
        if pass {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether the cases that start with one of `names` pass, or all if there are none. `loose` runs only the first tolerance
/// of each.
pub fn study(names: &[String], loose: bool) -> Result<bool, Box<dyn std::error::Error>> {
    std::env::set_current_dir(env!("CARGO_MANIFEST_DIR"))?;
    println!("{:28} {:>8} seeds error/tol bias/tol coverage mean work", "case", "tol");
    let mut passed = 0;
    let mut failed = 0;
    for line in
        std::fs::read_to_string("studies.txt")?.lines().filter(|line| !line.is_empty() && !line.starts_with('#'))
    {
        let [name, problem, exact, tolerances, changes] = line.split('|').map(str::trim).collect::<Vec<_>>()[..] else {
            return Err(format!("studies.txt: this line lacks its five fields: {line}").into());
        };
        if !names.is_empty() && !names.iter().any(|wanted| name.starts_with(wanted)) {
            continue;
        }
        let spec = Spec::load_with(problem, changes.split(';').filter(|change| !change.is_empty()))?;
        let constant = (exact != "lognormal").then(|| exact.parse::<f64>()).transpose()?;
        let exact =
            |x: f64| constant.unwrap_or_else(|| 0.5 * libm::erfc((0.03 - libm::log(x / 100.0)) / 0.2 / 2f64.sqrt()));
        for tol in tolerances.split_whitespace().take(if loose { 1 } else { usize::MAX }) {
            *if passes(name, &spec, &exact, tol.parse()?)? { &mut passed } else { &mut failed } += 1;
        }
    }
    println!("study: {passed} passed, {failed} failed");
    Ok(failed == 0 && passed > 0)
}
