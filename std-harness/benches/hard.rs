//! Runs the hard problems under `auto` on one core, and prints a table: `cargo bench --bench hard`.

use std::time::Instant;
use std_harness::commands::levels::levels;
use std_harness::output::RunRecord;
use std_harness::{Failure, Goal, Spec, Threads, run};

/// A problem with its changes, and the answer. Each file names its source.
#[rustfmt::skip]
const CASES: &[(&str, &str, f64)] = &[
    ("ruin", "", 0.01831563889),
    ("neuron", "", 0.03851107124),
    ("resonator", "", 0.8652269067),
    ("ou-tail", "", 1.298439869e-8),
    ("ou-tail", "quantity.event=abs(x) > 3.4", 1.216235448e-6),
    ("lognormal-long", "", 12.18249396),
    ("ddm-time-quantile", "", 2.143033913),
    ("double-knock-out", "", 0.044081),
    ("heston-andersen", "", 13.08467),
    ("heston-andersen", "quantity.strike=140", 0.295774),
    ("deep-otm-zero", "", 7.391e-8),
];
/// A problem, the key that makes it rare, and its values for the chances 10⁻² and 10⁻⁸.
const RARE: &[(&str, &str, [f64; 2])] = &[
    ("ou-tail", "quantity.event=x > ", [1.6298, 3.9318]),
    ("either-falls", "quantity.event=abs(x) > ", [2.5758, 5.7307]),
    ("ruin", "model.state.x.initial=", [2.3, 9.21]),
];
const SEEDS: u32 = 5;

/// The nanoseconds of a unit of work on level 6 of `problem`, at best.
fn unit_time(problem: &str, changes: &[&str], samples: u64) -> Result<f64, Failure> {
    let spec = Spec::load_with(problem, changes.iter().copied())?;
    (0..SEEDS).try_fold(f64::INFINITY, |best, seed| {
        let start = Instant::now();
        let record = levels(&spec, Some(6..=6), samples, seed.into(), &mut Threads::new(1))?;
        let work: f64 = record.levels.iter().map(|row| row.cost * row.samples as f64).sum();
        Ok(mlmc_kernel::math::min(best, start.elapsed().as_secs_f64() * 1e9 / work))
    })
}

/// The mean time of a file with a `change`, and its results.
fn timed(name: &str, change: &str) -> Result<(f64, Vec<RunRecord>), Failure> {
    let file = format!("{}/tests/data/hard/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    let spec = Spec::load_with(&file, Some(change).filter(|change| !change.is_empty()))?;
    let start = Instant::now();
    let attempt = |seed: u32| Ok(run(&spec, Goal::default(), seed.into(), &mut Threads::new(1))?.into_record());
    let records = (0..SEEDS).map(attempt).collect::<Result<_, Failure>>()?;
    Ok((start.elapsed().as_secs_f64() / f64::from(SEEDS), records))
}

fn main() -> Result<(), Failure> {
    let step = unit_time("digital", &["method.estimator=uniform"], 1 << 19)?;
    println!("A plain Euler step takes {step:.2} ns. A unit of work, over that:");
    for (problem, estimator) in [("stopped", "exit-weights"), ("merton", "uniform"), ("barrier", "conditional")] {
        let time = unit_time(problem, &[&format!("method.estimator={estimator}")], 1 << 16)?;
        println!("{problem:18} {:5.1}", time / step);
    }

    println!("\nMeans of {SEEDS} seeds at 1%. The scaled time is that where a plain step takes 1 ns.");
    println!("{:46} {:>8} {:>7} {:>8} {:>9}  method", "problem", "seconds", "scaled", "work", "error/tol");
    let mut times = Vec::new();
    for (name, change, exact) in CASES {
        let (seconds, records) = timed(name, change)?;
        let count = f64::from(SEEDS);
        let work = records.iter().map(|record| record.work as f64).sum::<f64>() / count;
        let errors = records.iter().map(|record| (record.estimate - exact) / record.tol);
        let error = (errors.map(|error| error * error).sum::<f64>() / count).sqrt();
        let scaled = seconds / step;
        let case = format!("{name} {change}");
        println!("{case:46} {seconds:8.3} {scaled:7.3} {work:8.1e} {error:9.2}  {}", records[0].problem.method());
        times.push(scaled);
    }
    times.sort_by(f64::total_cmp);
    println!("{:46} {:8} {:7.3}", "median", "", times[times.len() / 2]);

    println!("\nSeconds at the chances 1e-2 and 1e-8, and their ratio:");
    for (name, key, values) in RARE {
        let [common, rare] = values.map(|value| timed(name, &format!("{key}{value}")).map(|(seconds, _)| seconds));
        let (common, rare) = (common?, rare?);
        println!("{name:18} {common:8.3} {rare:8.3} {:6.1}", rare / common);
    }
    Ok(())
}
