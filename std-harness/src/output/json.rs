//! A result as it is stored, and the part of it that its digest covers.

use crate::digest::to_value;
use mlmc_kernel::Revision;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The fields of a result that its digest covers.
pub fn covered(mut result: Value) -> Value {
    let revision = Revision::deserialize(&result["problem"]["method"]["revision"]).unwrap_or(Revision::FIRST);
    let wording = revision.digests_warning_codes().then_some("warnings");
    if let Some(fields) = result.as_object_mut() {
        ["digest", "machine"].into_iter().chain(wording).for_each(|key| _ = fields.shift_remove(key));
    }
    result
}

/// The digest of a result.
pub fn digest(record: &impl Serialize) -> String {
    crate::digest::digest(&covered(to_value(record)))
}

/// `record`, with its digest and the machine.
pub fn with_digest(record: &impl Serialize, machine: &impl Serialize) -> Value {
    let mut value = to_value(record);
    value["digest"] = digest(record).into();
    value["machine"] = to_value(machine);
    value
}

/// The text of [`with_digest`].
pub fn to_json(record: &impl Serialize, machine: &impl Serialize) -> String {
    format!("{:#}\n", with_digest(record, machine))
}
