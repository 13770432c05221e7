//! `mlmc verify`: reruns a result from its file alone.

use super::levels::levels;
use super::{Planned, with_plan};
use crate::Failure;
use crate::digest::{digest, to_value};
use crate::input::{Source, read_text};
use crate::output::{RESULT_FORMAT, RunRecord, covered};
use crate::spec::{Goal, Phase};
use mlmc_kernel::Executor;
use serde::Deserialize;
use serde_json::Value;
use std::path::Path;

pub struct Verification {
    /// The digest if the rerun gives every bit of the file, and otherwise the first difference.
    pub outcome: Result<String, String>,
    /// Why this version would not accept the result, although it has its bits.
    pub warning: Option<&'static str>,
}

/// What a rerun takes from a result of `mlmc run`.
#[derive(Deserialize)]
struct StoredRun {
    automatic: bool,
    seed: u64,
    goal: Goal,
    #[serde(default)]
    earlier: Vec<Phase>,
    converged: bool,
    setup_work: u64,
}

/// What it takes from a result of `mlmc levels`.
#[derive(Deserialize)]
struct StoredLevels {
    seed: u64,
    levels: Vec<StoredLevel>,
}

#[derive(Deserialize)]
struct StoredLevel {
    level: u32,
    samples: u64,
}

struct Rerun {
    result: Value,
    warning: Option<&'static str>,
}

fn refuse(name: &str, reason: impl std::fmt::Display) -> Failure {
    Failure::new(format!("{name}: {reason}; give the output of `mlmc run --json` or `mlmc levels --json`"))
}

/// Where two values first differ, as a path and both sides. Numbers are compared by value, not by spelling.
fn first_difference(path: &str, stored: &Value, rerun: &Value) -> Option<String> {
    match (stored, rerun) {
        (Value::Object(ours), Value::Object(theirs)) => {
            let dot = if path.is_empty() { "" } else { "." };
            theirs
                .keys()
                .chain(ours.keys())
                .find_map(|key| first_difference(&format!("{path}{dot}{key}"), &stored[key], &rerun[key]))
        }
        (Value::Array(ours), Value::Array(theirs)) => (0..ours.len().max(theirs.len()))
            .find_map(|index| first_difference(&format!("{path}[{index}]"), &stored[index], &rerun[index])),
        _ => (digest(stored) != digest(rerun))
            .then(|| format!("`{path}` is {stored} in the file, but {rerun} in the rerun")),
    }
}

fn rerun(name: &str, stored: &Value, executor: &mut impl Executor) -> Result<Rerun, Failure> {
    let unreadable = |error| refuse(name, error);
    let spec = Source::from_table(name, toml::Table::deserialize(&stored["problem"]).map_err(unreadable)?).read()?;
    if stored.get("estimate").is_none() {
        let table = StoredLevels::deserialize(stored).map_err(unreadable)?;
        let (first, last) =
            table.levels.first().zip(table.levels.last()).ok_or_else(|| refuse(name, "there are no levels"))?;
        let record = levels(&spec, Some(first.level..=last.level), first.samples, table.seed, executor)?;
        return Ok(Rerun { result: to_value(&record), warning: None });
    }
    let run = StoredRun::deserialize(stored).map_err(unreadable)?;
    if spec.has_several_runs() {
        let record = super::several::run(&spec, run.goal, run.seed, executor)?.into_record();
        return Ok(Rerun { result: to_value(&record), warning: None });
    }
    let outcome = with_plan(spec, executor, |planned, executor| {
        let planned = Planned { plan: planned.plan.after(run.setup_work), ..planned };
        planned.check(planned.run(&run.earlier, run.goal, run.seed, executor))
    });
    let mut record = RunRecord { automatic: run.automatic, ..outcome?.into_record() };
    let warning = if run.converged { record.overrule_the_judge() } else { None };
    Ok(Rerun { result: to_value(&record), warning })
}

pub fn verify(path: &Path, executor: &mut impl Executor) -> Result<Verification, Failure> {
    verify_text(&path.display().to_string(), &read_text(path)?, executor)
}

/// As [`verify`], for the `text` of a result with this `name`.
pub fn verify_text(name: &str, text: &str, executor: &mut impl Executor) -> Result<Verification, Failure> {
    let file: Value = serde_json::from_str(text).map_err(|error| refuse(name, format!("this is not JSON: {error}")))?;
    let claimed = file.get("digest").cloned().ok_or_else(|| refuse(name, "there is no digest"))?;
    if file["problem"].get("sampler").is_some() {
        let message = "this result is of a sampler in Python, which it does not hold; run that again with the same \
                       options and seed, and compare the digests";
        return Err(Failure::new(format!("{name}: {message}")));
    }
    let stored = covered(file);
    if stored["format"].as_u64().is_some_and(|format| format > RESULT_FORMAT.into()) {
        return Err(Failure::new(format!("{name}: this result has format {}; install a newer mlmc", stored["format"])));
    }
    let revision = &stored["problem"]["method"]["revision"];
    if revision.as_u64().is_some_and(|number| number > mlmc_kernel::Revision::NEWEST.number().into()) {
        return Err(Failure::new(format!("{name}: this result has revision {revision}; install a newer mlmc")));
    }
    let is_edited = claimed != digest(&stored);
    let explained = |difference: String| {
        let edit = "\nthe file's digest does not fit its contents, so it was changed after the run";
        Err(difference + if is_edited { edit } else { "" })
    };
    let Rerun { result, warning } = match rerun(name, &stored, executor) {
        Err(failure) if is_edited => return Ok(Verification { outcome: explained(failure.message), warning: None }),
        rerun => rerun?,
    };
    let found = covered(result);
    let difference =
        first_difference("", &stored, &found).or_else(|| first_difference("digest", &claimed, &digest(&found).into()));
    Ok(Verification { outcome: difference.map_or_else(|| Ok(digest(&stored)), explained), warning })
}
