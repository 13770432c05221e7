//! Runs problems side by side, and holds their results against exact answers.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std_harness::Threads;
use std_harness::output::{CurveRow, RunRecord};

/// An estimate is wrong from so many tolerances on.
pub const WRONG: f64 = 3.5;

/// What `work` gives for each of `numbers`, in their order. Each call has one thread.
pub fn on_all_cores<R: Send>(numbers: Range<u64>, work: impl Fn(u64, &mut Threads) -> R + Sync) -> Vec<R> {
    let next = AtomicU64::new(numbers.start);
    let share = || -> Vec<(u64, R)> {
        let mut executor = Threads::new(1);
        let own = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        own.take_while(|number| numbers.contains(number)).map(|number| (number, work(number, &mut executor))).collect()
    };
    let mut results: Vec<_> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..Threads::cores()).map(|_| scope.spawn(share)).collect();
        workers.into_iter().flat_map(|worker| worker.join().expect("a run panicked")).collect()
    });
    results.sort_by_key(|(number, _)| *number);
    results.into_iter().map(|(_, result)| result).collect()
}

/// A result's curve, or its one answer.
fn points(record: &RunRecord) -> Vec<CurveRow> {
    let answer = CurveRow { x: 0.0, value: record.estimate, low: record.interval[0], high: record.interval[1] };
    if record.curve.is_empty() { vec![answer] } else { record.curve.clone() }
}

/// The error that is largest in size, with its sign.
pub fn largest_error(record: &RunRecord, exact: &dyn Fn(f64) -> f64) -> f64 {
    points(record)
        .iter()
        .map(|point| point.value - exact(point.x))
        .max_by(|a, b| a.abs().total_cmp(&b.abs()))
        .unwrap_or(f64::NAN)
}

/// Whether the interval holds the answer, or the band the whole curve.
pub fn is_covered(record: &RunRecord, exact: &dyn Fn(f64) -> f64) -> bool {
    points(record).iter().all(|point| (point.low..=point.high).contains(&exact(point.x)))
}

/// The record, with the answer of the last of its outputs that has a run of its own.
pub fn last_output(outcome: std_harness::Outcome) -> RunRecord {
    let mut record = outcome.into_record();
    if let Some((output, run)) = record.runs().last().map(|(output, run)| (output.clone(), run.clone())) {
        (record.estimate, record.interval, record.converged) = (output.estimate, output.interval, output.converged);
        (record.tol, record.stop) = (run.tol, run.stop);
    }
    record
}
