//! Checkpoints and `verify`. A test waits for files and processes, and asserts nothing about time.

use crate::command::{mlmc_in, with_file};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

const RUN: &str = "run digital --set method.estimator=adaptive --json";

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

/// Starts `arguments`, and returns once it has changed the checkpoint `c` or has ended.
fn start_and_await_progress(folder: &Path, arguments: &str) -> Child {
    start_with(cfg!(target_os = "linux").then_some("--default-signal=HUP"), folder, arguments)
}

fn start_with(hangup: Option<&str>, folder: &Path, arguments: &str) -> Child {
    let before = std::fs::read(folder.join("c")).ok();
    // The tests themselves may run with SIGHUP ignored, which the program would respect.
    let mut command = Command::new("env");
    command.args(hangup).arg(env!("CARGO_BIN_EXE_mlmc"));
    command.current_dir(folder).args(arguments.split(' ')).stdout(Stdio::null()).stderr(Stdio::null());
    let mut child = command.spawn().unwrap();
    while std::fs::read(folder.join("c")).ok() == before && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    child
}

#[test]
#[ignore = "long"]
fn a_run_that_is_killed_again_and_again_ends_with_the_unbroken_digest() {
    let cases = [
        format!("{RUN} --tol 6e-5"),
        "run nested --json --set quantity.type=cvar --set quantity.probability=0.025 --tol 3e-3".to_owned(),
        "run heston --json --tol 3e-3".to_owned(),
    ];
    for case in cases {
        let folder = tempfile::tempdir().unwrap();
        let resumable = format!("{case} --checkpoint c --checkpoint-every 1e-3");
        for threads in [1, 3, 2, 1, 4, 2] {
            let mut child = start_and_await_progress(folder.path(), &format!("{resumable} --threads {threads}"));
            child.kill().unwrap();
            child.wait().unwrap();
        }
        let (resumed, unbroken) = (mlmc_in(folder.path(), &resumable).json(), mlmc_in(folder.path(), &case).json());
        assert_eq!(resumed["digest"], unbroken["digest"], "{case}");
        assert!(resumed["machine"]["computed_work"].as_u64() < unbroken["machine"]["computed_work"].as_u64(), "{case}");
    }
}

const ENDLESS: &str = "--tol 1e-7 --max-work 1e16 --checkpoint c --checkpoint-every 1e-3";

#[cfg(target_os = "linux")]
fn send(signal: &str, child: &Child) {
    Command::new("sh").args(["-c", &format!("kill {signal} {}", child.id())]).status().unwrap();
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_under_nohup_outlives_a_hangup() {
    let folder = tempfile::tempdir().unwrap();
    let mut child = start_with(Some("--ignore-signal=HUP"), folder.path(), &format!("{RUN} {ENDLESS}"));
    send("-HUP", &child);
    // A run that had taken the signal would write one more checkpoint at most.
    for _ in 0..3 {
        let before = std::fs::read(folder.path().join("c")).unwrap();
        while std::fs::read(folder.path().join("c")).unwrap() == before {
            assert_eq!(child.try_wait().unwrap(), None);
        }
    }
    child.kill().unwrap();
    child.wait().unwrap();
}

#[cfg(target_os = "linux")]
#[test]
fn a_second_ctrl_c_ends_a_job_that_would_take_days() {
    let folder = tempfile::tempdir().unwrap();
    let slow = "run call --set method.estimator=uniform --set method.initial_steps=65536 --set method.first_level=28";
    let mut command = Command::new(env!("CARGO_BIN_EXE_mlmc"));
    let mut child =
        command.current_dir(folder.path()).args(format!("{slow} --checkpoint c").split(' ')).spawn().unwrap();
    let catches_terminate = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let mask = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigCgt:")?.trim(), 16).ok());
        mask.unwrap() >> 14 & 1 == 1
    };
    while !catches_terminate() {
        std::thread::yield_now();
    }
    while child.try_wait().unwrap().is_none() {
        send("-INT", &child);
    }
    assert_eq!(child.wait().unwrap().code(), Some(130));
}

#[test]
fn two_runs_cannot_share_a_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    let mut child = start_and_await_progress(folder.path(), &format!("{RUN} {ENDLESS}"));
    let second = mlmc_in(folder.path(), &format!("{RUN} --tol 1e-3 --checkpoint ./c"));
    child.kill().unwrap();
    child.wait().unwrap();
    second.assert_refused(&["./c", "another run"]);
    assert_eq!(mlmc_in(folder.path(), &format!("{RUN} --tol 1e-3 --checkpoint c")).status, 0);
}

#[cfg(target_os = "linux")]
#[test]
fn a_signal_ends_an_endless_run_with_a_checkpoint_that_opens() {
    for signal in ["-TERM", "-INT", "-HUP"] {
        let folder = tempfile::tempdir().unwrap();
        let mut child = start_and_await_progress(folder.path(), &format!("{RUN} {ENDLESS}"));
        send(signal, &child);
        assert_eq!(child.wait().unwrap().code(), Some(130));
        assert_eq!(mlmc_in(folder.path(), &format!("{RUN} --tol 1e-3 --checkpoint c")).status, 0);
    }
}

#[test]
fn a_checkpoint_that_does_not_fit_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (path, command) = (folder.path().join("c"), format!("{RUN} --tol 1e-3 --checkpoint c"));
    mlmc_in(folder.path(), &command);
    let good = std::fs::read_to_string(&path).unwrap();
    let cases = [
        (&good[..good.len() / 2], "", "cut short"),
        ("", "", "cut short"),
        (&good.replace("\"jobs\":1", "\"jobs\":2").replace("0.001", "0.002"), "", "checksum"),
        (&good.replace("\"format\":1", "\"format\":2"), "", "newer mlmc"),
        (&good, " --seed 1", "for seed 0"),
        (&good, " --set quantity.strike=2", "another problem"),
    ];
    for (text, change, reason) in cases {
        std::fs::write(&path, text).unwrap();
        mlmc_in(folder.path(), &format!("{command}{change}")).assert_refused(&["c: ", reason]);
        assert_eq!(std::fs::read_to_string(&path).unwrap(), text);
    }
}

#[cfg(unix)]
#[test]
fn a_disk_without_room_loses_no_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    mlmc_in(folder.path(), &format!("{RUN} --tol 1e-3 --checkpoint c"));
    let before = std::fs::read(folder.path().join("c")).unwrap();
    let script = format!("trap '' XFSZ; ulimit -f 1; exec \"$0\" {RUN} --tol 3e-4 --checkpoint c");
    let output = Command::new("sh")
        .args(["-c", &script, env!("CARGO_BIN_EXE_mlmc")])
        .current_dir(folder.path())
        .output()
        .unwrap();
    assert!(output.status.success() && String::from_utf8_lossy(&output.stderr).contains("earlier checkpoint is kept"));
    assert_eq!(std::fs::read(folder.path().join("c")).unwrap(), before);
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn a_tighter_tolerance_reuses_the_samples_and_its_result_verifies() {
    let folder = tempfile::tempdir().unwrap();
    let first = mlmc_in(folder.path(), &format!("{RUN} --tol 3e-4 --checkpoint c")).json();
    let outcome = mlmc_in(folder.path(), &format!("{RUN} --tol 2e-4 --checkpoint c"));
    let second = outcome.json();
    let computed = |result: &serde_json::Value| result["machine"]["computed_work"].as_u64().unwrap();
    assert_eq!(computed(&first) + computed(&second) + second["setup_work"].as_u64().unwrap(), second["work"]);
    assert!(second["rms_error"].as_f64().unwrap() <= 2e-4 && second["earlier"][0]["goal"]["tol"] == 3e-4);
    assert_eq!(with_file(outcome.out, "verify p.toml").status, 0);
}

#[test]
fn verify_names_the_first_difference() {
    let good = std::fs::read_to_string(fixture("result-1.json")).unwrap();
    let edits = [("/estimate", 0.025), ("/levels/1/variance", 0.5), ("/problem/model/maturity", 1.5)];
    for ((pointer, value), named) in edits.into_iter().zip(["`estimate`", "`levels[1].variance`", "was changed"]) {
        let mut edited: serde_json::Value = serde_json::from_str(&good).unwrap();
        *edited.pointer_mut(pointer).unwrap() = value.into();
        let outcome = with_file(edited.to_string(), "verify p.toml");
        assert!(outcome.status == 1 && outcome.out.contains(named), "{}{}", outcome.out, outcome.err);
    }
}

#[test]
#[ignore = "long"]
fn results_of_every_kind_verify_without_their_input_files() {
    let cases = ["run digital", "run cdf", "run stopped", "run put-var --tol 0.1", "levels heston --samples 500"];
    for case in cases.into_iter().chain(["run ../examples/book/var.toml"]) {
        let outcome = with_file(mlmc_in(Path::new("."), &format!("{case} --json")).out, "verify p.toml --threads 3");
        assert!(outcome.status == 0, "{case}: {}{}", outcome.out, outcome.err);
    }
}

#[test]
fn files_of_format_1_open() {
    let folder = tempfile::tempdir().unwrap();
    let stored = std::fs::read(fixture("result-1.json")).unwrap();
    assert_eq!(with_file(&stored, "verify p.toml").status, 0);
    std::fs::copy(fixture("checkpoint-1.json"), folder.path().join("c")).unwrap();
    let resumed = mlmc_in(folder.path(), &format!("{RUN} --tol 1e-4 --checkpoint c")).json();
    assert_eq!(resumed["digest"], serde_json::from_slice::<serde_json::Value>(&stored).unwrap()["digest"]);
    assert!(resumed["machine"]["computed_work"].as_f64() < resumed["work"].as_f64().map(|work| 0.99 * work));
}
