//! Every estimator that suits a problem, side by side.

use crate::Failure;
use crate::output::text::{method, rate, table, to_error};
use crate::output::{RESULT_FORMAT, RunRecord, digest};
use crate::problem::{Arena, Problem, Source, estimator_names};
use crate::run::{Goal, run};
use mlmc_kernel::Executor;
use serde_json::{Value, json};
use std::time::Instant;

/// Unless the user sets a limit, no method gets more work than this, so that one that is hopeless holds nobody up.
const WORK_LIMIT: f64 = 5e8;

pub struct Comparison {
    /// Each result, with its seconds.
    pub runs: Vec<(RunRecord, f64)>,
    /// Each estimator that does not suit the problem, and why.
    pub refused: Vec<(&'static str, String)>,
}

/// Runs `auto`, and each estimator with its defaults, on random and on Sobol' points. Only a `scheme` that the problem
/// sets is kept.
pub fn compare(source: &Source, goal: Goal, seed: u64, executor: &mut dyn Executor) -> Result<Comparison, Failure> {
    Problem::read(source, &Arena::new())?;
    let scheme = source.table().get("method").and_then(|method| method.get("scheme")?.as_str());
    let (goal, mut comparison) = (
        Goal { max_work: goal.max_work.or(Some(WORK_LIMIT)), ..goal },
        Comparison { runs: Vec::new(), refused: Vec::new() },
    );
    for name in ["auto"].into_iter().chain(estimator_names()) {
        for sobol in [false, true].into_iter().filter(|&sobol| !sobol || name != "auto") {
            let keys = [
                Some(format!("estimator={name}")),
                scheme.map(|scheme| format!("scheme={scheme}")),
                sobol.then(|| "sampling=sobol".to_owned()),
            ];
            let (source, arena, start) = (
                source.without_method().with_method(&keys.into_iter().flatten().collect::<Vec<_>>()),
                Arena::new(),
                Instant::now(),
            );
            match Problem::read(&source, &arena).and_then(|problem| run(&problem, goal, seed, executor)) {
                Ok(record) => comparison.runs.push((record, start.elapsed().as_secs_f64())),
                Err(failure) if name == "auto" => return Err(failure),
                Err(failure) if !sobol && !failure.0.contains("`estimator` cannot be") => {
                    let first_line = failure.0.lines().next().unwrap_or_default();
                    comparison.refused.push((
                        name,
                        first_line
                            .trim_start_matches(source.name())
                            .split_once(": ")
                            .map_or(first_line, |(_, reason)| reason)
                            .to_owned(),
                    ));
                }
                Err(_) => {}
            }
        }
    }
    Ok(comparison)
}

/// The name of a result's method in a comparison.
pub fn label(record: &RunRecord) -> String {
    if record.automatic { format!("auto: {}", method(&record.problem)) } else { method(&record.problem) }
}

impl Comparison {
    pub fn to_text(&self) -> String {
        let mut rows = vec![
            ["method", "estimate", "RMS error", "alpha", "beta", "gamma", "work", "seconds", ""]
                .map(String::from)
                .to_vec(),
        ];
        for (record, seconds) in &self.runs {
            let (show, rates) = (
                |value: f64| to_error(value, record.rms_error),
                [record.rates.alpha, record.rates.beta, record.rates.gamma].map(rate),
            );
            let status = if record.converged { String::new() } else { format!("stopped: {}", record.stop) };
            rows.push(
                [
                    &[label(record), show(record.estimate), show(record.rms_error)][..],
                    &rates,
                    &[format!("{:.2e}", record.work as f64), format!("{seconds:.3}"), status],
                ]
                .concat(),
            );
        }
        let refusals: Vec<Vec<String>> =
            self.refused.iter().map(|(name, reason)| vec![(*name).to_owned(), reason.clone()]).collect();
        table(&rows, 1)
            + &if refusals.is_empty() {
                String::new()
            } else {
                format!("\nNot for this problem:\n{}", table(&refusals, 2))
            }
    }

    /// Each run is a whole result, which `mlmc verify` accepts.
    pub fn to_json(&self) -> Value {
        let run = |(record, seconds): &(RunRecord, f64)| {
            let mut value = json!(record);
            (value["digest"], value["machine"]) = (digest(record).into(), json!({ "seconds": seconds }));
            value
        };
        let refused = self.refused.iter().map(|(name, reason)| json!({ "estimator": name, "reason": reason }));
        json!({ "format": RESULT_FORMAT, "runs": self.runs.iter().map(run).collect::<Vec<_>>(), "refused": refused.collect::<Vec<_>>() })
    }
}
