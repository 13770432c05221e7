//! Keeps two runs off one checkpoint.
//!
//! Each write replaces the checkpoint, and a lock on it would go with the old file. So the lock is on a file beside it.
//! The system ends the lock with its process, so one that a crash leaves behind holds nobody up.

use super::destination::Destination;
use super::write::unwritable;
use crate::Failure;
use std::ffi::OsString;
use std::fs::{File, OpenOptions, TryLockError};
use std::path::{Path, PathBuf};

pub struct Lock {
    path: PathBuf,
    /// The lock lasts for as long as this is open.
    _file: File,
    /// Whether the file system has locks at all.
    pub is_held: bool,
}

impl Lock {
    /// Locks the file that `path` leads to, or fails at once.
    pub fn new(path: &Path) -> Result<Self, Failure> {
        let refuse = |reason: &str| Failure::new(format!("{}: {reason}", path.display()));
        let Destination::File(file) = Destination::of(path).map_err(|error| unwritable(path, &error))? else {
            return Err(refuse("a checkpoint is read again, so it cannot be a pipe or a device; name a plain file"));
        };
        let mut name = OsString::from(".");
        name.extend([file.file_name().unwrap_or_default(), ".mlmc-lock".as_ref()]);
        let lock = file.with_file_name(name);
        loop {
            let opened = OpenOptions::new().write(true).create(true).truncate(false).open(&lock);
            let opened = opened.map_err(|error| unwritable(path, &error))?;
            let is_held = match opened.try_lock() {
                Ok(()) => true,
                Err(TryLockError::Error(_)) => false,
                Err(TryLockError::WouldBlock) => {
                    return Err(refuse(
                        "another run is using this checkpoint; wait for it to end, or name another file",
                    ));
                }
            };
            // The last holder may have removed the file between our opening it and our locking it.
            if !is_held || is_named(&opened, &lock) {
                return Ok(Self { path: lock, _file: opened, is_held });
            }
        }
    }
}

#[cfg(unix)]
fn is_named(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    match (file.metadata(), path.metadata()) {
        (Ok(open), Ok(named)) => open.dev() == named.dev() && open.ino() == named.ino(),
        (_, named) => named.is_ok(),
    }
}

#[cfg(not(unix))]
fn is_named(_: &File, path: &Path) -> bool {
    path.exists()
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
    }
}
