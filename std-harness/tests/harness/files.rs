//! Outputs through links, with permissions, and to pipes. Every link and pipe here is the test's own.
#![cfg(unix)]

use crate::command::mlmc_in;
use std::fs::{self, Permissions};
use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};
use std::process::Command;

const HEADER: &str = "level,samples,";

#[test]
fn a_link_stays_and_its_target_is_written() {
    let folder = tempfile::tempdir().unwrap();
    let place = |name: &str| folder.path().join(name);
    fs::create_dir(place("data")).unwrap();
    symlink("table.csv", place("data/second")).unwrap();
    symlink("data/second", place("first")).unwrap();
    // The target is new at first, and then it exists.
    for _ in 0..2 {
        assert_eq!(mlmc_in(folder.path(), "run call --csv first").status, 0);
        assert!(place("first").is_symlink() && place("data/second").is_symlink());
        assert!(fs::read_to_string(place("data/table.csv")).unwrap().starts_with(HEADER));
    }
    symlink("circle", place("circle")).unwrap();
    mlmc_in(folder.path(), "run call --csv circle").assert_refused(&["circle", "cannot write"]);
}

#[test]
fn a_replaced_file_keeps_its_mode_and_no_other_file_is_touched() {
    let folder = tempfile::tempdir().unwrap();
    let place = |name: &str| folder.path().join(name);
    for (name, mode) in [("out", 0o600), ("c.mlmc-partial", 0o644), ("page", 0o664)] {
        fs::write(place(name), "old").unwrap();
        fs::set_permissions(place(name), Permissions::from_mode(mode)).unwrap();
    }
    assert_eq!(mlmc_in(folder.path(), "run call --csv out --report page --checkpoint c").status, 0);
    assert_eq!(
        ["out", "page"].map(|name| place(name).metadata().unwrap().permissions().mode() & 0o777),
        [0o600, 0o664]
    );
    assert_eq!(fs::read_to_string(place("c.mlmc-partial")).unwrap(), "old");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 4);
}

#[test]
fn one_file_under_two_names_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    symlink("x", folder.path().join("link")).unwrap();
    symlink(".", folder.path().join("here")).unwrap();
    for name in ["./x", "link", "here/x"] {
        mlmc_in(folder.path(), &format!("run call --csv {name} --checkpoint x")).assert_refused(&["name another"]);
    }
}

#[test]
fn a_pipe_is_written_to_and_not_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("pipe");
    assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    mlmc_in(folder.path(), "run call --checkpoint pipe").assert_refused(&["pipe", "plain file"]);
    let reader = std::thread::spawn(move || fs::read_to_string(pipe).unwrap());
    assert_eq!(mlmc_in(folder.path(), "run call --csv pipe").status, 0);
    assert!(folder.path().join("pipe").metadata().unwrap().file_type().is_fifo());
    assert!(reader.join().unwrap().starts_with(HEADER));
}

#[cfg(target_os = "linux")]
#[test]
fn a_link_to_redirected_output_adds_to_it() {
    let folder = tempfile::tempdir().unwrap();
    symlink("/proc/self/fd/1", folder.path().join("stdout")).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_mlmc"));
    command.current_dir(folder.path()).args(["run", "call", "--csv", "stdout"]);
    assert!(command.stdout(fs::File::create(folder.path().join("out")).unwrap()).status().unwrap().success());
    let text = fs::read_to_string(folder.path().join("out")).unwrap();
    assert!(text.starts_with("10.") && text.contains(HEADER) && folder.path().join("stdout").is_symlink(), "{text}");
}
