//! The one place that writes users' files. A file is replaced whole or not at all.

use crate::Failure;
use serde::Serialize;
use std::io::Write;
use std::path::{Path, PathBuf};

fn unwritable(path: &Path, error: &dyn std::fmt::Display) -> Failure {
    Failure(format!(
        "{}: cannot write it ({error}); choose a file in a folder that exists and has room",
        path.display()
    ))
}

fn temporary(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(".mlmc-partial");
    name.into()
}

/// Fails now, and not after a long run, if one of `paths` cannot be written, or would replace an input.
pub fn check<const N: usize>(paths: [&Option<PathBuf>; N]) -> Result<(), Failure> {
    paths.into_iter().flatten().try_for_each(|path| {
        if path.exists() && !path.is_file() {
            return Err(unwritable(path, &"it is not a plain file"));
        } else if crate::input::was_read(path) || paths.into_iter().flatten().filter(|other| *other == path).count() > 1
        {
            return Err(Failure(format!(
                "{}: this command uses that file for something else; name another",
                path.display()
            )));
        }
        std::fs::File::create(temporary(path))
            .and_then(|_| std::fs::remove_file(temporary(path)))
            .map_err(|error| unwritable(path, &error))
    })
}

/// Writes beside `path`, makes that durable, and then renames it.
pub fn write(path: &Path, contents: &[u8]) -> Result<(), Failure> {
    let partial = temporary(path);
    let written =
        std::fs::File::create(&partial).and_then(|mut file| file.write_all(contents).and_then(|()| file.sync_all()));
    written.and_then(|()| std::fs::rename(&partial, path)).map_err(|error| {
        let _ = std::fs::remove_file(&partial);
        unwritable(path, &error)
    })
}

pub fn write_if(path: &Option<PathBuf>, contents: impl FnOnce() -> Result<String, Failure>) -> Result<(), Failure> {
    path.as_ref().map_or(Ok(()), |path| write(path, contents()?.as_bytes()))
}

/// `rows` under a header of their field names. No row may hold a user's text, which a spreadsheet might run.
pub fn csv(rows: &[impl Serialize]) -> Result<String, Failure> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let failure = |error: &dyn std::fmt::Display| Failure(format!("cannot format a table: {error}"));
    rows.iter().try_for_each(|row| writer.serialize(row)).map_err(|error| failure(&error))?;
    Ok(String::from_utf8_lossy(&writer.into_inner().map_err(|error| failure(&error))?).into_owned())
}
