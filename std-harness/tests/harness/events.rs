//! Dates, jumps, tables, walls, random starts and Stratonovich form.

use crate::command::{mlmc, mlmc_in, with_file};
use crate::{assert_answer, assert_within, levels};

/// Each file of `tests/data/words` that has one answer. `studies.txt` names the sources.
const CASES: [(&str, f64); 12] = [
    ("asian-fixings", 5.53274),
    ("barrier-dates", 5.081),
    ("barrier-rebate", 6.7924),
    ("bates", 14.504588),
    ("double-barrier", 0.044081),
    ("kubo", -0.240398),
    ("lookback-4-dates", 6.574365),
    ("note", 99.078),
    ("random-start", 0.243418),
    ("reflected-queue", 0.497868),
    ("shot-noise", 1.401665),
    ("volatility-curve", 11.419477),
];

pub fn file(name: &str) -> String {
    format!("tests/data/words/{name}.toml")
}

pub const BROWNIAN: &str = "state.x = { initial = 0, diffusion = ['1'] }";

/// A typed model of maturity 1 with these keys, and the mean of `value` with those of `course`.
pub fn typed(model: &str, value: &str, course: &str) -> String {
    format!("[model]\ntype = 'sde'\nmaturity = 1\n{model}\n[quantity]\ntype = 'formula'\nvalue = '{value}'\n{course}\n")
}

#[track_caller]
fn assert_gives(text: &str, exact: f64) {
    let run = with_file(text, "run p.toml --json");
    assert_eq!(run.status, 0, "{text}: {}", run.err);
    assert_within(text, run.json()["estimate"].as_f64().unwrap(), exact, 0.01 * exact);
}

#[test]
fn each_key_gives_its_answer() {
    for (name, exact) in CASES {
        assert_answer(&file(name), exact, 0.005 * exact.abs());
    }
}

#[test]
fn the_levels_of_each_key_telescope_and_their_variances_fall() {
    // The rate tends to 2 for Milstein's scheme on a smooth path, to 1.5 at a wall, and to 1 at an edge or for Euler's. Each
    // least rate lies more than four standard errors below that.
    let cases = [
        ("asian-fixings", "milstein", 1.7),
        ("note", "milstein", 0.7),
        ("bates", "euler", 0.7),
        ("shot-noise", "milstein", 1.7),
        ("volatility-curve", "milstein", 1.7),
        ("random-start", "milstein", 1.7),
        ("kubo", "milstein", 1.7),
        ("reflected-queue; model.state.x.drift=-1 - x", "milstein", 1.0),
    ];
    for (case, scheme, least_rate) in cases {
        let (name, changes) = case.split_at(case.find(';').unwrap_or(case.len()));
        let method = format!("method.estimator=uniform; method.scheme={scheme}; method.initial_steps=16");
        // A path that ends on the other side of an edge is rare, and carries the variance.
        let samples = if name == "note" { 1_000_000 } else { 50_000 };
        let rows = levels(&format!("{}{changes}; {method}", file(name)), 1..=4, samples).levels;
        for pair in rows.windows(2) {
            let error = ((pair[0].fine_variance + pair[1].fine_variance + pair[1].variance) / samples as f64).sqrt();
            assert_within(case, pair[1].fine_mean - pair[1].mean, pair[0].fine_mean, error);
        }
        let rate = (rows[0].variance / rows[3].variance).log2() / 3.0;
        let error = ((rows[0].kurtosis + rows[3].kurtosis) / samples as f64).sqrt() / 2f64.ln() / 3.0;
        assert!(rate > least_rate && error < 0.07, "{case}: {rate} ± {error}");
    }
}

#[test]
fn the_bits_of_each_key_are_pinned_on_any_lanes_and_threads() {
    let pinned = std::fs::read_to_string("tests/data/words/bits.txt").unwrap();
    assert_eq!(pinned.lines().count(), CASES.len() + 2);
    for (name, digest) in pinned.lines().filter_map(|line| line.split_once(' ')) {
        for options in ["--threads 3", "--threads 1 --simd scalar"] {
            let run = mlmc(&format!("run {} --rel-tol 0.03 --json {options}", file(name)));
            assert_eq!(run.json()["digest"], digest, "{name} {options}");
        }
    }
}

#[test]
fn results_and_checkpoints_of_each_key_give_the_same_bits_again() {
    for name in
        ["note", "shot-noise", "volatility-curve", "reflected-queue", "random-start", "strikes", "digital-greeks"]
    {
        let folder = tempfile::tempdir().unwrap();
        std::fs::copy(file(name), folder.path().join("p.toml")).unwrap();
        let plain = mlmc_in(folder.path(), "run p.toml --json");
        for _ in 0..2 {
            let logged = mlmc_in(folder.path(), "run p.toml --json --checkpoint c.ckpt");
            assert_eq!(logged.json()["digest"], plain.json()["digest"], "{name}");
        }
        std::fs::write(folder.path().join("r.json"), &plain.out).unwrap();
        assert_eq!(mlmc_in(folder.path(), "verify r.json").status, 0, "{name}");
    }
}

#[test]
fn a_table_is_read_as_spreadsheets_save_it_and_kept_in_the_result() {
    let curve = ["t,vol\n0,0.2\n2,0.4\n", "\u{feff}Zeit;Vol %\r\n0;20,0\r\n2;40,0\r\n", "t,0,2\nvol,20%,40%\n"];
    let surface = ["t \\ s,0,4\n0,0.1,0.5\n2,0.3,0.7\n", "t,s,vol\n2,4,0.7\n0,0,0.1\n0,4,0.5\n2,0,0.3\n"];
    for (sheet, value) in curve.map(|sheet| (sheet, "f(t)")).into_iter().chain(surface.map(|sheet| (sheet, "f(t, 1)")))
    {
        let folder = tempfile::tempdir().unwrap();
        let problem = typed(&format!("{BROWNIAN}\ntable.f.file = 'f.csv'"), &format!("{value} + 1e-6*x"), "");
        std::fs::write(folder.path().join("p.toml"), problem).unwrap();
        std::fs::write(folder.path().join("f.csv"), sheet).unwrap();
        let run = mlmc_in(folder.path(), "run p.toml --json");
        assert_within(sheet, run.json()["estimate"].as_f64().unwrap(), 0.3, 1e-6);
        std::fs::remove_file(folder.path().join("f.csv")).unwrap();
        std::fs::write(folder.path().join("r.json"), &run.out).unwrap();
        assert_eq!(mlmc_in(folder.path(), "verify r.json").status, 0, "{sheet}");
    }
}

#[test]
fn a_gap_in_the_first_row_of_a_table_is_no_title() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("p.toml"), typed(&format!("{BROWNIAN}\ntable.f.file = 'f.csv'"), "f(x)", ""))
        .unwrap();
    std::fs::write(folder.path().join("f.csv"), "t,vol\n,0.1\n1,0.2\n2,0.4\n").unwrap();
    mlmc_in(folder.path(), "run p.toml").assert_refused(&["f.csv: row 2: column 1", "empty"]);
    std::fs::write(folder.path().join("f.csv"), "tenor,vol\n1M,0.2\n1Y,0.3\n").unwrap();
    mlmc_in(folder.path(), "run p.toml").assert_refused(&["f.csv: row 2: column 1", "1M"]);
}

#[test]
fn titles_that_look_swapped_get_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("p.toml"), typed(&format!("{BROWNIAN}\ntable.f.file = 'f.csv'"), "f(x)", ""))
        .unwrap();
    for (titles, is_swapped) in [("rate,Time", true), ("time,rate", false), ("t,spot", false)] {
        std::fs::write(folder.path().join("f.csv"), format!("{titles}\n0.1,1\n0.2,2\n")).unwrap();
        assert_eq!(mlmc_in(folder.path(), "run p.toml").err.contains("put it first"), is_swapped, "{titles}");
    }
}

#[test]
fn a_file_keeps_its_own_meaning_of_a_newer_name() {
    let model = "parameters = { floor = 2, stopped = 3 }\nstate.sign = { initial = 1, diffusion = ['0.1'] }";
    assert_gives(&typed(model, "sign + floor*stopped", ""), 7.0);
}

#[test]
fn a_faulty_key_is_refused_with_its_place() {
    let with = |keys: &str| format!("{BROWNIAN}\n{keys}");
    let walled = "state.x = { initial = -1, diffusion = ['1'], lower = 0, boundary = 'reflect' }";
    let cases = [
        (typed(BROWNIAN, "x", "[[quantity.at]]\ndates = [0.5, 2]\npay = 'x'"), ["p.toml:9:", "past the maturity"]),
        (typed(BROWNIAN, "x", "[[quantity.at]]\nobservations = 10001\npay = 'x'"), ["p.toml:9:", "10,000"]),
        (typed(&with("table.f = { x = [1, 0], values = [1, 2] }"), "f(x)", ""), ["p.toml:5:", "sort the table"]),
        (typed(walled, "x", ""), ["p.toml:4:", "wall"]),
        (typed(&with("[[model.jump]]\nrate = 'x^2'\nmax_rate = 1\nset.x = 'x + 1'"), "x", ""), ["p.toml:", "max_rate"]),
        (typed(BROWNIAN, "1 + mod(x, 0)", ""), ["p.toml:5:", "a division by zero"]),
    ];
    for (text, parts) in cases {
        with_file(text, "run p.toml").assert_refused(&parts);
    }
}

#[test]
fn a_payment_of_0_after_its_own_set_is_told_the_order() {
    let cliquet = "memory.last = 0\nat = [{ observations = 4, set.last = 'x', pay = 'max(x - last, 0)' }]";
    let outcome = with_file(typed(BROWNIAN, "0", cliquet), "run p.toml");
    assert!(outcome.status == 3 && outcome.err.contains("`pay` reads the memory after"), "{}", outcome.err);
}

#[test]
fn a_rare_or_narrow_part_is_heeded_or_the_run_says_why_not() {
    let counter = "state.x.initial = 0\njump = [{ rate = 1, set.x = 'x + 1' }]";
    // The steepest of its peaks is out of reach.
    let peaks = "x = [0.5, 0.5000001, 0.5000002, 9, 9.00000001, 9.00000002], values = [0, 1e7, 0, 0, 1e7, 0]";
    let peak = format!("{BROWNIAN}\ntable.f = {{ {peaks} }}");
    let pulsed = |time: &str| {
        let table = "table.f = { x = [0.16, 0.16001, 0.16002, 9, 9.000001], values = [0, 1e5, 0, 0, 1e5] }";
        let x = format!("state.x = {{ initial = 1, drift = 'f({time})', diffusion = ['0.1'] }}");
        typed(&format!("{table}\n{x}\nstate.c = {{ initial = 0, drift = '1' }}"), "x", "")
    };
    // By the normal law's mean excess and density, and by Poisson's law.
    let cases = [
        (typed(BROWNIAN, "1 + x", "at = [{ dates = [0.25], pay = '1e6*max(x - 2.3, 0)' }]"), 1.21178),
        (typed(counter, "x + 1e8*(x > 10)", ""), 2.00478),
        (typed(&peak, "10 + f(x)", ""), 10.35207),
        (pulsed("t^2"), 2.25),
        (pulsed("c"), 2.0),
    ];
    for (text, exact) in cases {
        let run = with_file(&text, "run p.toml --json --max-work 3e7 --rel-tol 0.003");
        if run.status != 3 {
            assert_within(&text, run.json()["estimate"].as_f64().unwrap(), exact, 0.003 * exact);
        }
    }
}
