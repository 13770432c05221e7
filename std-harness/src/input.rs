//! The one place that reads users' files.

use crate::Failure;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// The text files that this process has read.
static READ: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Whether `path` is a problem or a table that has been read, under whatever name.
pub fn was_read(path: &Path) -> bool {
    path.canonicalize().is_ok_and(|path| READ.lock().unwrap_or_else(PoisonError::into_inner).contains(&path))
}

/// The bytes of a file of at most `limit` bytes.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>, Failure> {
    let fail = |problem: &dyn std::fmt::Display| Failure(format!("{}: {problem}", path.display()));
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

/// The text of a file in UTF-8, UTF-16 or Windows-1252, without its byte-order mark and with `\n` for each line end.
pub fn read_text(path: &Path) -> Result<String, Failure> {
    let bytes = read_bytes(path, 64 << 20)?;
    READ.lock().unwrap_or_else(PoisonError::into_inner).extend(path.canonicalize());
    let encoding = match bytes[..] {
        [0, second, ..] if second != 0 => encoding_rs::UTF_16BE,
        [first, 0, ..] if first != 0 => encoding_rs::UTF_16LE,
        _ if std::str::from_utf8(&bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    // A byte-order mark overrides the guess.
    let (text, _, damaged) = encoding.decode(&bytes);
    if damaged || text.contains('\0') {
        return Err(Failure(format!("{}: this is not a text file; save it as plain text in UTF-8", path.display())));
    }
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}
