//! Reads a file of bounded size.

use crate::Failure;
use std::io::Read;
use std::path::Path;

/// The bytes of a file of at most `limit` bytes.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>, Failure> {
    let fail = |problem: &dyn std::fmt::Display| Failure::new(format!("{}: {problem}", path.display()));
    let unreadable = |error: std::io::Error| fail(&format!("cannot read it ({error}); check the path"));
    if path.is_dir() {
        return Err(fail(&"this is a folder; name a file"));
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path).map_err(unreadable)?.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > limit {
        return Err(fail(&format!(
            "the file is larger than the limit of {} MiB; check that it is the right one",
            limit >> 20
        )));
    }
    Ok(bytes)
}
