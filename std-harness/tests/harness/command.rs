//! The binary, as a user meets it.

use serde_json::Value;
use std::path::Path;
use std::process::Command;

pub struct Outcome {
    pub status: i32,
    pub out: String,
    pub err: String,
}

pub fn mlmc_in(folder: &Path, arguments: &str) -> Outcome {
    let output =
        Command::new(env!("CARGO_BIN_EXE_mlmc")).current_dir(folder).args(arguments.split(' ')).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome { status: output.status.code().unwrap(), out: text(output.stdout), err: text(output.stderr) }
}

pub fn mlmc(arguments: &str) -> Outcome {
    mlmc_in(Path::new("."), arguments)
}

/// Runs with `bytes` as the file `p.toml`.
pub fn with_file(bytes: impl AsRef<[u8]>, arguments: &str) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("p.toml"), bytes).unwrap();
    mlmc_in(folder.path(), arguments)
}

impl Outcome {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("no JSON: {}", self.err))
    }

    #[track_caller]
    pub fn assert_refused(&self, parts: &[&str]) {
        assert!(
            self.status == 2 && self.out.is_empty() && parts.iter().all(|part| self.err.contains(part)),
            "{parts:?}: {}",
            self.err
        );
    }
}

const BASKET: &str = "[model]\ntype = \"gbm\"\nspot = [1.0, 2.0, 3.0]\ndrift = 0.0\nvolatility = 0.4\nmaturity = 1.0\n\
                      correlation = 0.2\n[quantity]\ntype = \"digital\"\nstrike = 2.0\n";

#[test]
fn text_leads_with_the_answer_and_json_has_every_field() {
    let text = mlmc("run digital");
    assert!(
        text.status == 0 && text.out.starts_with("0.02") && text.out.lines().next().unwrap().contains(" ± 0.000"),
        "{}",
        text.out
    );
    let json = mlmc("run digital --json --threads 3").json();
    let fields = "format problem seed tol estimate std_error bias rms_error interval converged work levels warnings digest machine";
    assert!(fields.split(' ').all(|field| !json[field].is_null()));
    assert!(text.out.contains(json["digest"].as_str().unwrap()));
    let levels = mlmc("levels digital --levels 1..3 --samples 1e4 --json --set method.estimator=uniform").json();
    assert_eq!(
        (levels["levels"][2]["cost"].as_f64(), levels["levels"][2]["samples"].as_u64()),
        (Some(12.0), Some(10_000))
    );
}

#[test]
fn seeds_repeat_and_differ() {
    let digest = |seed: u64| mlmc(&format!("run digital --tol 1e-3 --json --seed {seed}")).json()["estimate"].clone();
    let [a, b, c] = [0, 1, u64::MAX].map(digest);
    assert!(a != b && b != c && a != c && c == digest(u64::MAX));
}

#[test]
fn every_listed_problem_shows_as_a_file_with_the_same_meaning() {
    for problem in mlmc("list --json").json()["problems"].as_array().unwrap() {
        let name = problem["name"].as_str().unwrap();
        assert_eq!(
            with_file(mlmc(&format!("show {name}")).out, "show p.toml --json").json(),
            mlmc(&format!("show {name} --json")).json()
        );
    }
}

#[test]
fn files_from_other_editors_read_as_clean_ones() {
    let digest = |bytes: Vec<u8>| with_file(bytes, "run p.toml --json").json()["digest"].clone();
    let utf16 = format!("\u{feff}{BASKET}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for variant in [
        format!("\u{feff}{BASKET}").into(),
        BASKET.replace('\n', "\r\n").into(),
        BASKET.replace(".0", "").into(),
        utf16,
    ] {
        assert_eq!(digest(variant), digest(BASKET.into()));
    }
}

#[test]
fn a_wrong_key_or_value_is_refused_at_its_line() {
    for (good, bad, parts) in [
        ("= 0.4", "= -0.4", ["p.toml:5:", "0 or above"]),
        ("= 0.4", "= nan", ["p.toml:5:", "finite"]),
        ("= 0.4", "= \"0.4\"", ["p.toml:5:", "number"]),
        ("= 0.4", "= 0,4", ["p.toml:5:", "TOML"]),
        ("= 0.4", "= [0.4, 0.2]", ["p.toml:5:", "2 entries for 3"]),
        ("volatility", "volatilty", ["p.toml:5:", "did you mean `volatility`"]),
        ("= 0.2", "= [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]", ["p.toml:7:", "positive semi-definite"]),
        ("= 0.2", "= -0.9", ["p.toml:7:", "between"]),
        ("maturity = 1.0", "maturity = 0", ["p.toml:6:", "above 0"]),
        ("strike = 2.0\n", "", ["p.toml:8:", "lacks the key `strike`"]),
        ("strike = 2.0\n", "strike = 2\n[method]\nschema = 1", ["p.toml:12:", "did you mean `scheme`"]),
        ("strike = 2.0\n", "strike = 2\n[method]\nestimator = \"adaptive\"\nr = 1", ["p.toml:13:", "above 1"]),
        ("strike = 2.0\n", "strike = 2\n[method]\ntol = 1", ["p.toml:12:", "--tol"]),
        ("[model]", "format = 2\n[model]", ["p.toml:1:", "newer"]),
    ] {
        with_file(BASKET.replace(good, bad), "run p.toml").assert_refused(&parts);
    }
    mlmc("run digital --tol 0").assert_refused(&["--tol", "above 0"]);
    mlmc("run digital --set model.volatility=-1").assert_refused(&["--set model.volatility=-1", "0 or above"]);
    mlmc("run digitl").assert_refused(&["did you mean `digital`"]);
    mlmc("run digital --simd mmx").assert_refused(&["scalar"]);
    mlmc("run digital --set model.volatility=1e200 --set method.estimator=uniform")
        .assert_refused(&["sample 0 of level", "overflows"]);
}

#[test]
#[ignore = "long"]
fn a_tolerance_out_of_reach_gives_a_partial_result_and_advice() {
    for (arguments, advice) in [
        ("run digital --json --tol 1e-12 --set method.estimator=adaptive", "--max-work"),
        ("run digital --json --tol 1e-8 --max-work 1e6", "--max-work is spent"),
        ("run digital --json --set quantity.strike=1e3 --set method.estimator=adaptive", "--tol"),
    ] {
        let outcome = mlmc(arguments);
        assert!(
            outcome.status == 3 && outcome.err.contains(advice) && outcome.json()["converged"] == false,
            "{}",
            outcome.err
        );
        assert!(outcome.json()["rms_error"].as_f64().unwrap() > 0.0);
    }
}
