//! Writes users' files. A file is replaced whole or not at all.

use super::destination::Destination;
use crate::Failure;
use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

pub(super) fn unwritable(path: &Path, error: &io::Error) -> Failure {
    Failure::new(format!(
        "{}: cannot write it ({error}); choose a file in a folder that exists and has room",
        path.display()
    ))
}

/// Fails now, and not after a long run, if one of `outputs` cannot be written, or would replace another or an input.
pub fn check_outputs<'a>(outputs: impl IntoIterator<Item = &'a PathBuf>, inputs: &[PathBuf]) -> Result<(), Failure> {
    let mut taken: Vec<PathBuf> = inputs.iter().filter_map(|input| input.canonicalize().ok()).collect();
    for path in outputs {
        let Destination::File(file) = Destination::of(path).map_err(|error| unwritable(path, &error))? else {
            continue;
        };
        if taken.contains(&file) {
            return Err(Failure::new(format!(
                "{}: this command uses that file for something else; name another",
                path.display()
            )));
        }
        temporary_beside(&file).map_err(|error| unwritable(path, &error))?;
        taken.push(file);
    }
    Ok(())
}

/// Replaces the file that `path` leads to, or writes straight to its pipe or device.
pub fn write(path: &Path, contents: &[u8]) -> Result<(), Failure> {
    let written = Destination::of(path).and_then(|destination| match destination {
        Destination::File(file) => replace(&file, contents),
        Destination::Stream => stream(path, contents),
    });
    written.map_err(|error| unwritable(path, &error))
}

/// A reader that has gone away is no error. Appending keeps what a redirected standard output already holds.
fn stream(path: &Path, contents: &[u8]) -> io::Result<()> {
    match OpenOptions::new().append(true).open(path)?.write_all(contents) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written,
    }
}

/// Writes beside `file`, makes that durable, and then renames it.
fn replace(file: &Path, contents: &[u8]) -> io::Result<()> {
    let mut temporary = temporary_beside(file)?;
    temporary.as_file_mut().write_all(contents)?;
    temporary.as_file().sync_all()?;
    temporary.persist(file)?;
    // The new name is durable only once its folder is. Some systems cannot sync a folder, and the file is whole anyway.
    let _ = File::open(folder_of(file)).and_then(|folder| folder.sync_all());
    Ok(())
}

fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(file)
}

/// A new file with a random name, and with the owner and the permissions of `file`. It is removed when it is dropped.
fn temporary_beside(file: &Path) -> io::Result<NamedTempFile> {
    let existing = file.metadata().ok();
    let create = |path: &Path| {
        let mut options = OpenOptions::new();
        // Nobody else may open it before it has the permissions of the file that it replaces.
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, if existing.is_some() { 0o600 } else { 0o666 });
        options.write(true).create_new(true).open(path)
    };
    let temporary = tempfile::Builder::new().prefix(".mlmc-").suffix(".partial").make_in(folder_of(file), create)?;
    if let Some(existing) = existing {
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            // Only root may give a file away, but anyone may keep its group.
            let _ = fchown(temporary.as_file(), Some(existing.uid()), Some(existing.gid()))
                .or_else(|_| fchown(temporary.as_file(), None, Some(existing.gid())));
        }
        // A file system without permissions refuses this, and loses nothing by it.
        let _ = temporary.as_file().set_permissions(existing.permissions());
    }
    Ok(temporary)
}
