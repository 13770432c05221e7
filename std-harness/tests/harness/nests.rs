//! Losses at a horizon, three nests, and books whose inner samples draw one position.

use crate::command::{mlmc_in, with_file};
use crate::events::BROWNIAN;
use crate::{assert_answer, assert_within, levels};

const PUT: &str = "put-horizon; quantity.type=loss-probability; quantity.threshold=1.220534";
const TRIPLE: &str = "triple; quantity.type=loss-probability; quantity.threshold=1.96941";

/// The chance that the mean of `value`, given a path up to half its maturity of 1, is above `threshold`.
fn at_half_time(model: &str, value: &str, threshold: f64, course: &str) -> String {
    format!(
        "[model]\ntype = 'sde'\nmaturity = 1\n{model}\n[quantity]\ntype = 'loss-probability'\nhorizon = 0.5\n\
         value = '{value}'\nthreshold = {threshold}\n{course}\n"
    )
}

fn nested(keys: &str) -> String {
    format!(
        "[model]\ntype = 'nested'\nouter = ['y']\ninner = ['z']\n{keys}\n[quantity]\ntype = 'loss-probability'\nthreshold = 1\n"
    )
}

#[track_caller]
fn assert_chance(text: &str, exact: f64) {
    let run = with_file(text, "run p.toml --json --tol 4e-3");
    assert_eq!(run.status, 0, "{text}: {}", run.err);
    assert_within(text, run.json()["estimate"].as_f64().unwrap(), exact, 4e-3);
}

#[test]
fn each_case_gives_its_answer() {
    // `studies.txt` names the sources.
    assert_answer(PUT, 0.01, 7e-4);
    assert_answer("triple", 1.96941, 0.02);
    assert_answer("tests/data/nests/heston-put.toml; quantity.type=cvar", 7.002, 0.14);
    assert_answer("cva; quantity.type=loss-probability; quantity.threshold=0.338711", 0.025, 2e-3);
}

#[test]
fn the_steps_on_both_sides_of_the_horizon_leave_no_bias() {
    // The loss is e times x at the horizon, whose logarithm is normal about 0.9375. One plain step on each side would give 2 for each e.
    let growing = "state.x = { initial = 1, drift = '2*x', diffusion = ['0.5*x'] }";
    assert_chance(&at_half_time(growing, "x", 1.9375f64.exp(), ""), 0.5);
}

#[test]
fn dates_jumps_and_stops_count_on_their_own_side_of_the_horizon() {
    // A date on the horizon is known by then, and a later one is expected: the loss is 2x, whose deviation is √2.
    let fixings = "memory.m = 0\nat = [{ dates = [0.5, 0.8], set.m = 'm + x' }]";
    assert_chance(&at_half_time(BROWNIAN, "m", 2f64.sqrt(), fixings), 0.158655);
    // The loss is the jumps so far and the one that is expected, so two must have come.
    let counter = "state.n.initial = 0\njump = [{ rate = 2, set.n = 'n + 1' }]";
    assert_chance(&at_half_time(counter, "n", 2.5, ""), 0.264241);
    // A martingale is stopped at 1 or is above 0.5, by the reflection principle.
    assert_chance(&at_half_time(BROWNIAN, "x", 0.5, "stop = 'x >= 1'"), 0.256697);
}

#[test]
fn a_loss_may_be_a_smooth_function_or_a_step_of_several_means() {
    // The means are y + w and 1, so the first loss is y² + 1 − 0.5 and the second 2·Φ(y).
    let means = "middle = ['w']\nmeans = { a = 'y + w + 2*z', b = 'z^2' }";
    assert_chance(&nested(&format!("{means}\nloss = 'a^2 - b^2/2'")), 0.4795);
    assert_chance(&nested(&format!("{means}\nloss = '2*(a > b - 1)'")), 0.5);
}

#[test]
fn a_large_loss_in_a_narrow_window_of_the_scenario_is_heeded_or_the_run_says_why_not() {
    let in_a_nest = nested("middle = ['w']\nmeans.a = 'y + w + z'\nloss = 'a + 2000*(abs(y - 0.5) < 2e-5)'");
    let window = "memory.m = 0\nat = [{ dates = [0.25], set.m = 'abs(x - 0.25) < 1e-5' }]";
    // The window has the chance 1.408e-5, and the normal law's mean beyond its quantile of 5% is 2.062713.
    for (text, deviation) in [(in_a_nest, 1.0), (at_half_time(BROWNIAN, "x + 2000*m", 1.0, window), 0.5f64.sqrt())] {
        let text = text.replace("loss-probability", "cvar").replace("threshold = 1", "probability = 0.05");
        let run = with_file(&text, "run p.toml --json --rel-tol 0.03 --max-work 1e8");
        if run.status != 3 {
            assert_within(&text, run.json()["estimate"].as_f64().unwrap(), 2.062713 * deviation + 0.5633, 0.06);
        }
    }
}

#[test]
fn the_levels_telescope_and_their_variances_fall() {
    let samples = 20_000;
    for case in ["put-horizon; quantity.threshold=0.6", "triple; quantity.threshold=0.5"] {
        let rows = levels(&format!("{case}; quantity.type=loss-probability"), 1..=4, samples).levels;
        for pair in rows.windows(2) {
            let error = ((pair[0].fine_variance + pair[1].fine_variance + pair[1].variance) / samples as f64).sqrt();
            assert_within(case, pair[1].fine_mean - pair[1].mean, pair[0].fine_mean, error);
        }
        // It tends to 1, and would be ½ without refinement. The bound lies three standard errors from each.
        let rate = (rows[0].variance / rows[3].variance).log2() / 3.0;
        let error = ((rows[0].kurtosis + rows[3].kurtosis) / samples as f64).sqrt() / 2f64.ln() / 3.0;
        assert!(rate > 0.75 && error < 0.25 / 3.0, "{case}: {rate} ± {error}");
    }
}

#[test]
fn the_bits_are_the_same_on_any_lanes_and_threads_from_a_checkpoint_and_from_a_result() {
    for case in [PUT, TRIPLE] {
        let folder = tempfile::tempdir().unwrap();
        let arguments = case.replace("; ", " --set ");
        let run = |options: &str| mlmc_in(folder.path(), &format!("run {arguments} --tol 4e-3 --json {options}"));
        let plain = run("--threads 3");
        for options in ["--threads 1 --simd scalar", "--checkpoint c.ckpt", "--checkpoint c.ckpt"] {
            assert_eq!(run(options).json()["digest"].as_str().unwrap(), plain.json()["digest"], "{case} {options}");
        }
        std::fs::write(folder.path().join("r.json"), &plain.out).unwrap();
        assert_eq!(mlmc_in(folder.path(), "verify r.json").status, 0);
    }
}

/// So many Asian calls on two assets. Each has a date inside the horizon, and every tenth expires there.
fn book(count: usize) -> String {
    let position = |number: usize| {
        let [asset, quantity, strike] = [number % 2, 1 + number % 7, 90 + number % 19];
        let maturity = if number % 10 == 9 { 0.08 } else { 0.5 };
        format!(
            "{{ asset = 'a{asset}', type = 'asian', option = 'call', quantity = {quantity}, strike = {strike}, \
             maturity = {maturity}, dates = [0.05, {maturity}] }}"
        )
    };
    let assets = [0, 1].map(|number| format!("{{ name = 'a{number}', spot = 100, drift = 0.05, volatility = 0.25 }}"));
    format!(
        "[model]\ntype = 'portfolio'\nhorizon = 0.1\nrate = 0.03\ncorrelation = 0.5\nassets = [{}]\npositions = [{}]\n\
         [quantity]\ntype = 'cvar'\nprobability = 0.2\n",
        assets.join(", "),
        (0..count).map(position).collect::<Vec<_>>().join(",\n")
    )
}

#[test]
fn a_hundred_times_the_positions_take_little_more_work() {
    let works = [100, 10_000].map(|count| {
        let tables = with_file(book(count), "run p.toml --json --rel-tol 1e-3").json()["estimate"].as_f64().unwrap();
        let run = with_file(book(count), "run p.toml --json --rel-tol 0.01 --set model.inner=simulate");
        assert_eq!((run.status, &run.json()["problem"]["method"]["subsampled"]), (0, &true.into()), "{}", run.err);
        assert_within("CVaR", run.json()["estimate"].as_f64().unwrap(), tables, 0.01 * tables);
        run.json()["work"].as_f64().unwrap()
    });
    assert!(works[1] < 3.0 * works[0], "{works:?}");
}

#[test]
fn a_horizon_or_a_mean_that_cannot_be_is_named() {
    let refuses = |text: String, words: &[&str]| with_file(text, "run p.toml").assert_refused(words);
    refuses(at_half_time(BROWNIAN, "x", 0.0, "").replace("= 0.5", "= 1"), &["p.toml:7:", "between 0 and the maturity"]);
    refuses(nested("middle = ['w']\nloss = 'w'"), &["p.toml:5:", "`means`"]);
    refuses(nested("means.a = 'y + z'\nloss = 'a + z'"), &["p.toml:6:", "only through"]);
    refuses(nested("means = { a = 'z', b = 'a' }\nloss = 'b'"), &["p.toml:5:", "cannot read one of `means`"]);
    refuses(nested("means.a = 'z'\nloss = 'y + (a > 0)'"), &["p.toml:6:", "does not settle"]);
    refuses(nested("means.a = '2 + 2*z'\nloss = 'y + sqrt(a)'"), &["p.toml:6:", "with max"]);
}
