//! Which rules a run takes, and what they change.

use crate::command::{mlmc, mlmc_in, with_file};
use serde_json::{Value, json};

#[test]
fn auto_takes_the_newest_revision_and_a_named_estimator_the_first() {
    let revision = |keys: &str| mlmc(&format!("run call --json{keys}")).json()["problem"]["method"]["revision"].clone();
    assert_eq!(revision(""), 2);
    assert_eq!(revision(" --set method.estimator=uniform --set method.revision=2"), 2);
    for first in [" --set method.estimator=uniform", " --set method.revision=1"] {
        assert_eq!(revision(first), Value::Null);
    }
    mlmc("run call --set method.revision=3").assert_refused(&["method.revision=3", "1 or 2"]);
}

#[test]
fn whole_powers_are_exact_from_revision_2_on() {
    let file = "[model]\ntype = 'sde'\nmaturity = 1\nstate.x.initial = -2\n[quantity]\ntype = 'probability'\nevent = '2^(x + 5) >= 8'";
    let estimate = |revision: u32| {
        with_file(file, &format!("run p.toml --json --tol 0.01 --set method.revision={revision}")).json()["estimate"]
            .clone()
    };
    assert_eq!([estimate(1), estimate(2)], [0.0, 1.0]);
    with_file(file.replace("2^", "x^"), "run p.toml --set method.estimator=uniform").assert_refused(&["revision = 2"]);
}

#[test]
fn from_revision_2_on_the_digest_covers_a_warnings_code_and_not_its_wording() {
    let status = |revision: u32, key: &str| {
        let mut result =
            mlmc(&format!("run call --json --set model.volatility=0 --set method.revision={revision}")).json();
        assert_eq!(result["warning_codes"], if revision == 2 { json!(["no-variation"]) } else { Value::Null });
        result[key] = json!(["other words"]);
        with_file(result.to_string(), "verify p.toml").status
    };
    assert_eq!([status(1, "warnings"), status(2, "warnings"), status(2, "warning_codes")], [1, 0, 1]);
}

#[test]
fn auto_resumes_under_the_revision_that_it_began_with() {
    let folder = tempfile::tempdir().unwrap();
    let run = |keys: &str| mlmc_in(folder.path(), &format!("run call --json --checkpoint c{keys}"));
    assert_eq!(run(" --set method.revision=1").json()["digest"], run("").json()["digest"]);
    run(" --set method.revision=2").assert_refused(&["c: ", "revision"]);
}

#[test]
fn a_refused_result_of_revision_1_verifies_as_it_is() {
    let keys = "--set method.estimator=uniform --set method.initial_steps=1";
    let refused = mlmc(&format!("run tests/released/problems/stiff.toml --json --tol 3e-3 {keys}"));
    let verified = with_file(refused.out, "verify p.toml");
    assert!(refused.status == 3 && verified.status == 0 && verified.err.is_empty(), "{}", verified.out);
}
