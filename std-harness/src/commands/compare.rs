//! `mlmc compare`: every estimator that suits a problem, side by side.

use super::{Planned, with_plan_for};
use crate::Failure;
use crate::build::{Arena, build};
use crate::output::text::{label, rate, table, to_error};
use crate::output::{RESULT_FORMAT, RunRecord, with_digest};
use crate::spec::{Goal, Settings, Spec, in_file_terms};
use mlmc_kernel::solve::{Estimator, Method, Named, Sampling};
use mlmc_kernel::{Error, Executor};
use serde_json::{Value, json};
use std::time::Instant;

/// Unless the user sets a limit, no method gets more work than this, so that one that is hopeless holds nobody up.
const WORK_LIMIT: f64 = 5e8;

pub struct Timed {
    pub record: RunRecord,
    pub seconds: f64,
}

struct Refusal {
    estimator: Estimator,
    reason: String,
}

#[derive(Default)]
pub struct Comparison {
    pub runs: Vec<Timed>,
    refused: Vec<Refusal>,
}

/// Runs `auto`, and each estimator with its defaults, on random and on Sobol' points. Of the problem's own settings only
/// a `scheme` and a `revision` are kept, and of its outputs the first.
pub fn compare(spec: &Spec, goal: Goal, seed: u64, executor: &mut impl Executor) -> Result<Comparison, Failure> {
    let spec = spec.item(0);
    with_plan_for(spec.clone(), goal, executor, |_, _| Ok(()))?;
    let goal = goal.max_work(goal.max_work.unwrap_or(WORK_LIMIT));
    let mut attempt = |method: Method| -> Result<Result<Timed, Error>, Failure> {
        let start = Instant::now();
        let arena = Arena::new();
        let settings = Settings { revision: spec.method.revision, ..Settings::new(method) };
        let built = build(Spec { method: settings, ..spec.clone() }, &arena, executor)?;
        let planned = built.problem.admit(goal.options()).and_then(|()| Planned::new(&built, executor));
        let outcome = planned.and_then(|planned| planned.solve(goal, seed, executor));
        Ok(outcome.map(|outcome| Timed { record: outcome.into_record(), seconds: start.elapsed().as_secs_f64() }))
    };
    let common = spec.method().scheme().map_or(Method::new(), |scheme| Method::new().with_scheme(scheme));
    let mut comparison = Comparison::default();
    comparison.runs.push(spec.check(attempt(common)?)?);
    for &(_, estimator) in Estimator::ALL {
        let method = common.with_estimator(estimator);
        match attempt(method)? {
            Ok(run) => comparison.add(run),
            // It is for another kind of problem altogether.
            Err(Error::Invalid { parameter: "estimator", .. }) => continue,
            Err(error) => comparison.refused.push(Refusal { estimator, reason: in_file_terms(error) }),
        }
        attempt(method.with_sampling(Sampling::Sobol))?.into_iter().for_each(|run| comparison.add(run));
    }
    Ok(comparison)
}

impl Timed {
    fn cells(&self) -> Vec<String> {
        let record = &self.record;
        vec![
            label(record),
            to_error(record.estimate, record.rms_error),
            to_error(record.rms_error, record.rms_error),
            rate(record.rates.alpha),
            rate(record.rates.beta),
            rate(record.rates.gamma),
            format!("{:.2e}", record.work as f64),
            format!("{:.3}", self.seconds),
            if record.converged { String::new() } else { format!("stopped: {}", record.stop.code()) },
        ]
    }
}

impl Comparison {
    /// Adds a run, unless its method does the very same on this problem as that of an earlier one.
    fn add(&mut self, run: Timed) {
        let answer = |record: &RunRecord| (record.estimate, record.rms_error, record.levels.clone());
        let is_named = |other: &&Timed| !other.record.automatic || other.record.book.is_some();
        if !self.runs.iter().filter(is_named).any(|other| answer(&other.record) == answer(&run.record)) {
            self.runs.push(run);
        }
    }

    pub fn to_text(&self) -> String {
        let header = ["method", "estimate", "RMS error", "alpha", "beta", "gamma", "work", "seconds", ""];
        let mut rows = vec![header.map(String::from).to_vec()];
        rows.extend(self.runs.iter().map(Timed::cells));
        let mut text = table(&rows, 1);
        if !self.refused.is_empty() {
            let cells = |refusal: &Refusal| vec![refusal.estimator.name().to_owned(), refusal.reason.clone()];
            text += "\nNot for this problem:\n";
            text += &table(&self.refused.iter().map(cells).collect::<Vec<_>>(), 2);
        }
        text
    }

    /// Each run is a whole result, which `mlmc verify` accepts.
    pub fn to_json(&self) -> Value {
        let run = |run: &Timed| with_digest(&run.record, &json!({ "seconds": run.seconds }));
        let refusal = |refusal: &Refusal| json!({ "estimator": refusal.estimator, "reason": refusal.reason });
        json!({
            "format": RESULT_FORMAT,
            "runs": self.runs.iter().map(run).collect::<Vec<_>>(),
            "refused": self.refused.iter().map(refusal).collect::<Vec<_>>(),
        })
    }
}
