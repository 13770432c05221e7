//! A result as it is stored, and the part of it that its digest covers.

use crate::digest::{digest_of_some, to_value};
use mlmc_kernel::Revision;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The part of a stored problem that tells its revision.
#[derive(Deserialize)]
struct Problem {
    method: Method,
}

#[derive(Deserialize)]
struct Method {
    revision: Revision,
}

#[derive(Serialize)]
struct Stored<'a, R, M> {
    #[serde(flatten)]
    record: &'a R,
    digest: String,
    machine: &'a M,
}

/// The fields that the digest of a result of this `problem` leaves out.
fn uncovered(problem: Option<Problem>) -> impl Iterator<Item = &'static str> {
    let revision = problem.map_or(Revision::FIRST, |problem| problem.method.revision);
    ["digest", "machine", "notes"].into_iter().chain(revision.digests_warning_codes().then_some("warnings"))
}

/// The fields of a result that its digest covers.
pub fn covered(mut result: Value) -> Value {
    let keys = uncovered(Problem::deserialize(&result["problem"]).ok());
    if let Some(fields) = result.as_object_mut() {
        keys.for_each(|key| _ = fields.shift_remove(key));
    }
    result
}

/// The digest of a result.
pub fn digest(record: &impl Serialize) -> String {
    digest_of_some(record, |fields| {
        let problem = fields.get("problem").and_then(|problem| serde_json::from_str(problem.get()).ok());
        uncovered(problem).for_each(|key| _ = fields.remove(key));
    })
}

/// `record`, with its digest and the machine.
pub fn with_digest(record: &impl Serialize, machine: &impl Serialize) -> Value {
    to_value(&Stored { record, digest: digest(record), machine })
}

/// The text of [`with_digest`].
pub fn to_json(record: &impl Serialize, machine: &impl Serialize) -> String {
    let stored = Stored { record, digest: digest(record), machine };
    serde_json::to_string_pretty(&stored).expect("records have only string keys") + "\n"
}
