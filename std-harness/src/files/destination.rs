//! What the path of an output leads to.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// Linux follows no longer chain of links either.
const MOST_LINKS: usize = 40;
/// A link in one of these folders stands for a file that a process has open, as `/dev/stdout` does.
const OPEN_FILES: [&str; 2] = ["/proc", "/dev/fd"];

pub(super) enum Destination {
    /// A plain file or a free name, with every link resolved. Two paths lead to the same file if these are equal.
    File(PathBuf),
    /// A pipe, a device or an open file. It cannot be replaced, only written to.
    Stream,
}

impl Destination {
    pub fn of(path: &Path) -> io::Result<Self> {
        match path.metadata() {
            Ok(metadata) if metadata.is_dir() => return Err(io::Error::other("it is a folder")),
            Ok(metadata) if !metadata.is_file() => return Ok(Self::Stream),
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
            _ => {}
        }
        // `canonicalize` would fail on a link whose target is yet to be written.
        let mut path = std::path::absolute(path)?;
        for _ in 0..MOST_LINKS {
            let names_a_folder = path.as_os_str().to_string_lossy().ends_with(std::path::is_separator);
            let (Some(folder), Some(name), false) = (path.parent(), path.file_name(), names_a_folder) else {
                return Err(io::Error::other("it is no name of a file"));
            };
            let folder = folder.canonicalize()?;
            match folder.join(name).read_link() {
                Ok(_) if OPEN_FILES.iter().any(|special| folder.starts_with(special)) => return Ok(Self::Stream),
                Ok(target) => path = folder.join(target),
                Err(_) => return Ok(Self::File(folder.join(name))),
            }
        }
        Err(io::Error::other("its links form a circle"))
    }
}
