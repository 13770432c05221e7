//! Reports, comparisons, the papers' files, and places that cannot be read or written.

use crate::command::{mlmc, mlmc_in, with_file};
use std::process::{Command, Stdio};

#[test]
fn a_users_text_stays_text_in_a_report() {
    let (folder, name) = (tempfile::tempdir().unwrap(), "<script>&.toml");
    std::fs::write(folder.path().join(name), mlmc("show call").out).unwrap();
    for command in ["run", "levels", "compare"] {
        assert_eq!(mlmc_in(folder.path(), &format!("{command} {name} --report r.html")).status, 0);
        let page = std::fs::read_to_string(folder.path().join("r.html")).unwrap();
        assert!(page.contains("&lt;script&gt;&amp;") && !page.contains("<script") && page.contains("<svg"));
    }
}

#[test]
fn compare_runs_each_estimator_that_suits_the_problem() {
    let text = mlmc("compare digital --tol 1e-3").out;
    assert!(["uniform", "adaptive", "conditional", "branching"].iter().all(|name| text.contains(name)), "{text}");
}

#[test]
#[ignore = "long"]
fn a_papers_files_repeat_on_any_threads_and_vectors() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(mlmc_in(folder.path(), "paper all --quick --out all").status, 0);
    assert!(std::fs::read_dir(folder.path().join("all")).unwrap().count() > 20);
    // All papers write their files in one way, and each estimator has its own test against scalar code.
    let narrowest = mlmc_kernel::Simd::available().take(2).last().unwrap().name();
    for (out, machine) in [("a", format!("--threads 2 --simd {narrowest}")), ("b", "--threads 3".to_owned())] {
        let arguments = format!("paper adaptive-probabilities --quick --out {out} {machine}");
        assert_eq!(mlmc_in(folder.path(), &arguments).status, 0);
    }
    let names = std::fs::read_dir(folder.path().join("a")).unwrap().map(|entry| entry.unwrap().file_name());
    let timeless: Vec<_> =
        names.filter(|name| name != "index.html" && !name.to_string_lossy().contains("seconds")).collect();
    assert!(timeless.len() > 10);
    for name in timeless {
        let [a, b] = ["a", "b"].map(|out| std::fs::read(folder.path().join(out).join(&name)).unwrap());
        assert!(a == b, "{name:?} differs");
    }
}

#[test]
fn odd_places_are_refused_by_name() {
    with_file("", "run p.toml").assert_refused(&["p.toml"]);
    with_file("", "verify p.toml").assert_refused(&["p.toml", "not JSON"]);
    with_file("", "paper all --out p.toml/figures").assert_refused(&["p.toml/figures"]);
    for command in ["run src", "verify src", "run digital --checkpoint src", "run digital --report src"] {
        mlmc(command).assert_refused(&["src"]);
    }
    mlmc("run digital --csv absent/levels.csv").assert_refused(&["absent/levels.csv", "cannot write"]);
}

#[test]
fn no_output_replaces_an_input_or_another_output() {
    let problem = mlmc("show call").out;
    with_file(&problem, "run p.toml --csv ./p.toml").assert_refused(&["p.toml", "name another"]);
    with_file(&problem, "run p.toml --csv out --checkpoint out").assert_refused(&["out", "name another"]);
}

#[test]
fn an_answer_that_overflows_is_refused() {
    mlmc("run exit-time --set model.maturity=1e308 --max-work 2e5").assert_refused(&["exit-time", "too large"]);
}

#[test]
fn a_closed_pipe_is_no_error() {
    for arguments in ["--help", "list", "run digital", "levels call --json"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = Command::new(env!("CARGO_BIN_EXE_mlmc"));
        let output = command.args(arguments.split(' ')).stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    }
}

#[test]
fn every_problem_file_in_the_docs_runs() {
    let mut count = 0;
    for page in ["README.md", "docs/problem-files.md"] {
        let text = std::fs::read_to_string(format!("../{page}")).unwrap();
        let blocks = text.split("```toml\n").skip(1).filter_map(|rest| rest.split("```").next());
        for block in blocks.filter(|block| block.contains("[model]")) {
            let outcome = with_file(block, "run p.toml --rel-tol 0.05");
            assert!(outcome.status == 0, "{block}{}", outcome.err);
            count += 1;
        }
    }
    assert!(count >= 6);
}
