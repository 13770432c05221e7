//! Poles in time, a jump rate that switches, and a horizon far beyond the times that matter.

use crate::assert_within;
use crate::command::with_file;
use crate::hard::one_state;

fn assert_gives(text: &str, options: &str, exact: f64) {
    let run = with_file(text, &format!("run p.toml --json {options}"));
    assert_eq!(run.status, 0, "{text}: {}", run.err);
    assert_within(text, run.json()["estimate"].as_f64().unwrap(), exact, run.json()["rms_error"].as_f64().unwrap());
}

#[test]
fn a_brownian_bridge_is_followed_to_its_end() {
    let bridge = "initial = 0, drift = '-x/(1 - t)', diffusion = ['1']";
    // By Kolmogorov's law.
    let leaves = "type = 'probability', event = 'abs(x) >= 1', stop = 'abs(x) >= 1'";
    assert_gives(&one_state(1.0, bridge, leaves), "--rel-tol 0.03", 0.269_999_67);
    // A ripple moves the path by 10⁻⁴ at most. Its many peaks must not use up the search for poles.
    let rippled = bridge.replace("(1 - t)", "(1 - t) + 0.1*cos(1000*t)");
    assert_gives(&one_state(1.0, &rippled, leaves), "--rel-tol 0.1", 0.269_999_67);
    let pinned = "initial = 0, drift = '(2 - x)/(1 - t)', diffusion = ['1']";
    assert_gives(&one_state(1.0, pinned, "type = 'formula', value = 'x^2'"), "--rel-tol 0.01", 4.0);
}

#[test]
fn a_pole_with_a_finite_integral_is_integrated() {
    let square = "type = 'formula', value = 'x^2'";
    let cases = [
        ("1/sqrt(t)", "1", 5.0),
        ("0", "0.2*t^(-0.4)", 0.2),
        ("0", "(1 - t)^(-0.45)", 10.0),
        // The square of 2√0.5 + 2√0.5, and of 2√0.3 + 2√0.7.
        ("1/sqrt(abs(t - 0.5))", "1", 9.0),
        ("1/sqrt(abs(t - 0.3))", "1", 8.666_060_556),
        // That of Si(1).
        ("sin(t)/t", "1", 1.895_073_176),
    ];
    for (drift, noise, exact) in cases {
        let state = format!("initial = 0, drift = '{drift}', diffusion = ['{noise}']");
        assert_gives(&one_state(1.0, &state, square), "--rel-tol 0.003", exact);
    }
}

#[test]
fn a_pole_with_most_of_its_integral_within_rounding_is_followed() {
    let state = "initial = 0, drift = '(1 - t)^(-0.96)', diffusion = ['1']";
    assert_gives(&one_state(1.0, state, "type = 'formula', value = 'x'"), "--tol 0.01", 25.0);
    // The variance adds up to 1, so by reflection the chance is 2Φ(−1).
    let state = "initial = 0, drift = '0', diffusion = ['0.2*(1 - t)^(-0.48)']";
    assert_gives(
        &one_state(1.0, state, "type = 'probability', event = 'x >= 1', stop = 'x >= 1'"),
        "--tol 0.003",
        0.317_310_508,
    );
}

#[test]
fn a_term_that_starts_at_0_may_have_any_pole() {
    let text = "model = { type = 'sde', maturity = 1, state.x = { initial = 0, diffusion = ['1'] }, \
                state.a = { initial = 0, drift = 'x/t', diffusion = ['0'] } }\n\
                quantity = { type = 'formula', value = 'a^2' }";
    // The double integral of min(s, t)/(s·t).
    assert_gives(text, "--tol 0.01", 2.0);
}

#[test]
fn a_path_cannot_leave_a_pole_with_an_infinite_integral() {
    let state = "initial = 0, drift = '-x/(0.5 - t)', diffusion = ['1']";
    let run = with_file(
        one_state(1.0, state, "type = 'probability', event = 'abs(x) >= 9', stop = 'abs(x) >= 9'"),
        "run p.toml",
    );
    assert!(run.status == 2 && run.err.contains("the state `x`"), "{}", run.err);
}

#[test]
fn a_switch_of_the_jump_rate_lies_on_the_grid() {
    let text = "model = { type = 'jump-diffusion', spot = 100, drift = 0.05, volatility = 0.2, maturity = 1, \
                jump_rate = 'if(t > 0.95, 5, 0.1)', max_jump_rate = 5, jump_mean = -0.2, jump_variance = 0.01 }\n\
                quantity = { type = 'put', strike = 90 }";
    // Merton's series, for 0.345 jumps on average.
    assert_gives(text, "--rel-tol 0.003", 3.634_560_85);
    // Off the grid the switch shows late, in corrections of 0.4 and 0.25.
    let result = with_file(text, "run p.toml --json").json();
    let corrections = &result["levels"].as_array().unwrap()[1..];
    assert!(corrections.iter().all(|level| level["mean"].as_f64().unwrap().abs() < 0.1), "{result}");
}

#[test]
fn the_law_of_an_exit_time_walks_no_further_than_its_range() {
    let law = "type = 'cdf', value = 't', stop = 'x >= 1', range = [0, 2]";
    let text = one_state(2048.0, "initial = 0, drift = '0', diffusion = ['1']", law);
    let result = with_file(text, "run p.toml --json --set method.initial_steps=4096 --set method.revision=2").json();
    // The range has four steps, and a path lives for 140 on average.
    assert!(result["levels"][0]["cost"].as_f64().unwrap() < 100.0, "{}", result["levels"]);
    // By reflection it is 2Φ(−1/√2) at the range's end. The error is the largest over the range.
    let last = result["curve"].as_array().unwrap().last().unwrap()["value"].as_f64().unwrap();
    assert_within("CDF", last, 0.479_500_122, result["rms_error"].as_f64().unwrap());
}
