//! What the first release stored opens, and gives its digest.

use crate::command::{Outcome, mlmc_in};
use serde_json::Value;
use std::path::Path;

const FOLDER: &str = "tests/released";

/// The name and the arguments of each line of a list.
fn cases(list: &str) -> Vec<(String, String)> {
    let text = std::fs::read_to_string(Path::new(FOLDER).join(list)).unwrap();
    let case = |line: &str| {
        let (name, arguments) = line.split_once(" | ").unwrap();
        (name.to_owned(), arguments.replace(" +", " --set method.") + " --json")
    };
    text.lines().skip(1).map(case).collect()
}

fn mlmc(arguments: &str) -> Outcome {
    mlmc_in(Path::new(FOLDER), arguments)
}

fn stored(name: &str) -> Value {
    serde_json::from_slice(&std::fs::read(format!("{FOLDER}/results/{name}.json")).unwrap()).unwrap()
}

#[test]
fn each_result_verifies_and_only_a_wrong_one_gets_a_warning() {
    let files: Vec<_> = std::fs::read_dir(format!("{FOLDER}/results")).unwrap().collect();
    assert!(files.len() >= 60);
    for file in files {
        let name = file.unwrap().file_name().into_string().unwrap();
        let outcome = mlmc(&format!("verify results/{name}"));
        assert!(outcome.status == 0, "{name}: {}{}", outcome.out, outcome.err);
        assert_eq!(outcome.err.contains("would not accept"), name.contains("wrong"), "{name}: {}", outcome.err);
    }
}

#[test]
fn each_command_gives_its_digest_again_unless_it_was_wrong() {
    for (name, arguments) in cases("results.txt") {
        let revision = if name.starts_with("auto") { " --set method.revision=1" } else { "" };
        let outcome = mlmc(&(arguments + revision));
        if name.contains("wrong") {
            assert!(
                outcome.status == 3 && outcome.json()["stop"] == "unresolved" && outcome.err.contains("initial_steps")
            );
        } else {
            assert_eq!(outcome.json()["digest"], stored(&name)["digest"], "{name}");
        }
    }
}

#[test]
fn each_checkpoint_resumes_to_the_digest_of_the_unbroken_run() {
    for (name, arguments) in cases("checkpoints.txt") {
        let folder = tempfile::tempdir().unwrap();
        let copy = folder.path().join("c");
        std::fs::copy(format!("{FOLDER}/checkpoints/{name}.json"), &copy).unwrap();
        let unbroken = stored(&name);
        // The second time, the checkpoint is one that this version has written again.
        for _ in 0..2 {
            let resumed = mlmc(&format!("{arguments} --checkpoint {}", copy.display()));
            assert_eq!(resumed.json()["digest"], unbroken["digest"], "{name}");
            assert!(
                resumed.json()["machine"]["computed_work"].as_u64() < unbroken["machine"]["computed_work"].as_u64()
            );
            assert_eq!(resumed.err.contains("would not accept"), name.contains("wrong"), "{name}");
        }
    }
}
