//! `mlmc verify`: reruns a result from its file alone.

use crate::output::{LevelsRecord, RESULT_FORMAT, RunRecord, digest};
use crate::problem::{Arena, Problem, Source};
use crate::{Failure, run};
use mlmc_kernel::Executor;
use serde_json::{Value, json};
use std::path::Path;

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

fn rerun(name: &str, stored: &Value, executor: &mut dyn Executor) -> Result<Value, Failure> {
    let unreadable =
        |error| Failure(format!("{name}: {error}; give the output of `mlmc run --json` or `mlmc levels --json`"));
    let (source, arena) = (
        Source::from_table(name, serde_json::from_value(stored["problem"].clone()).map_err(unreadable)?),
        Arena::new(),
    );
    let problem = Problem::read(&source, &arena)?;
    if stored.get("estimate").is_none() {
        let record: LevelsRecord = serde_json::from_value(stored.clone()).map_err(unreadable)?;
        let (first, last) = record
            .levels
            .first()
            .zip(record.levels.last())
            .ok_or_else(|| Failure(format!("{name}: there are no levels")))?;
        return Ok(json!(run::levels(&problem, Some(first.level..=last.level), first.samples, record.seed, executor)?));
    }
    let record: RunRecord = serde_json::from_value(stored.clone()).map_err(unreadable)?;
    let found = run::run_chosen(&problem, None, &record.earlier, record.goal, record.seed, executor)?;
    // The file holds what the pilots of `auto` and of the defaults found, so their work is not done again.
    let work = (found.work - found.setup_work).saturating_add(record.setup_work);
    Ok(json!(RunRecord { automatic: record.automatic, work, setup_work: record.setup_work, ..found }))
}

/// The digest if the rerun gives every bit of the file, and otherwise the first difference.
pub fn verify(path: &Path, executor: &mut dyn Executor) -> Result<Result<String, String>, Failure> {
    let name = path.display().to_string();
    let refuse = |reason: &str| {
        Failure(format!("{name}: {reason}; give the output of `mlmc run --json` or `mlmc levels --json`"))
    };
    let mut stored: Value = serde_json::from_str(&crate::input::read_text(path)?)
        .map_err(|error| refuse(&format!("this is not JSON: {error}")))?;
    let claimed = stored.as_object_mut().and_then(|fields| {
        fields.shift_remove("machine");
        fields.shift_remove("digest")
    });
    let claimed = claimed.ok_or_else(|| refuse("there is no digest"))?;
    if stored["format"].as_u64().is_some_and(|format| format > RESULT_FORMAT.into()) {
        return Err(Failure(format!("{name}: this result has format {}; install a newer mlmc", stored["format"])));
    }
    let edited = (claimed != digest(&stored))
        .then_some("the file's digest does not fit its contents, so it was changed after the run");
    let difference = match rerun(&name, &stored, executor) {
        Ok(found) => first_difference("", &stored, &found)
            .or_else(|| first_difference("digest", &claimed, &digest(&found).into())),
        Err(failure) if edited.is_some() => Some(failure.0),
        Err(failure) => return Err(failure),
    };
    Ok(difference.map_or_else(
        || Ok(digest(&stored)),
        |difference| Err([Some(difference.as_str()), edited].into_iter().flatten().collect::<Vec<_>>().join("\n")),
    ))
}
