//! What each release stored opens, and gives its digest.

use crate::command::{Outcome, mlmc_in};
use serde_json::Value;
use std::path::Path;

struct Release {
    folder: &'static str,
    results: usize,
    /// What keeps the command of the result with this name to the release's rules.
    pin: fn(&str) -> &'static str,
}

const RELEASES: [Release; 2] = [
    Release {
        folder: "tests/released",
        results: 60,
        pin: |name| if name.starts_with("auto") { " --set method.revision=1" } else { "" },
    },
    Release { folder: "tests/released/second", results: 36, pin: |_| " --set method.revision=2" },
];

impl Release {
    /// The name and the arguments of each line of a list.
    fn cases(&self, list: &str) -> Vec<(String, String)> {
        let text = std::fs::read_to_string(Path::new(self.folder).join(list)).unwrap();
        let case = |line: &str| {
            let (name, arguments) = line.split_once(" | ").unwrap();
            (name.to_owned(), arguments.replace(" +", " --set method.") + " --json")
        };
        text.lines().skip(1).map(case).collect()
    }

    fn mlmc(&self, arguments: &str) -> Outcome {
        mlmc_in(Path::new(self.folder), arguments)
    }

    fn stored(&self, name: &str) -> Value {
        serde_json::from_slice(&std::fs::read(format!("{}/results/{name}.json", self.folder)).unwrap()).unwrap()
    }
}

#[test]
fn each_result_verifies_and_only_a_wrong_one_gets_a_warning() {
    for release in RELEASES {
        let files: Vec<_> = std::fs::read_dir(format!("{}/results", release.folder)).unwrap().collect();
        assert!(files.len() >= release.results);
        for file in files {
            let name = file.unwrap().file_name().into_string().unwrap();
            let outcome = release.mlmc(&format!("verify results/{name}"));
            assert!(outcome.status == 0, "{name}: {}{}", outcome.out, outcome.err);
            assert_eq!(outcome.err.contains("would not accept"), name.contains("wrong"), "{name}: {}", outcome.err);
        }
    }
}

#[test]
fn each_command_gives_its_digest_again_unless_it_was_wrong() {
    for release in RELEASES {
        for (name, arguments) in release.cases("results.txt") {
            let outcome = release.mlmc(&(arguments + (release.pin)(&name)));
            if name.contains("wrong") {
                assert!(outcome.status == 3 && outcome.json()["stop"] == "unresolved");
                assert!(outcome.err.contains("initial_steps"));
            } else {
                assert_eq!(outcome.json()["digest"], release.stored(&name)["digest"], "{name}");
            }
        }
    }
}

#[test]
fn each_checkpoint_resumes_to_the_digest_of_the_unbroken_run() {
    for release in RELEASES {
        for (name, arguments) in release.cases("checkpoints.txt") {
            let folder = tempfile::tempdir().unwrap();
            let copy = folder.path().join("c");
            std::fs::copy(format!("{}/checkpoints/{name}.json", release.folder), &copy).unwrap();
            let unbroken = release.stored(&name);
            // The second time, the checkpoint is one that this version has written again.
            for _ in 0..2 {
                let resumed = release.mlmc(&format!("{arguments} --checkpoint {}", copy.display()));
                assert_eq!(resumed.json()["digest"], unbroken["digest"], "{name}");
                assert!(
                    resumed.json()["machine"]["computed_work"].as_u64() < unbroken["machine"]["computed_work"].as_u64()
                );
                assert_eq!(resumed.err.contains("would not accept"), name.contains("wrong"), "{name}");
            }
        }
    }
}
