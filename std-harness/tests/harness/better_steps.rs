//! Steps of a higher order, and exact ones, which `auto` finds by itself.

use crate::command::{mlmc, with_file};
use crate::hard::{file, one_state};
use crate::{assert_answer, assert_within, levels};
use serde_json::Value;

/// The result of `text` at `tol`, which must be right.
#[track_caller]
fn solved(text: &str, exact: f64, tol: f64) -> Value {
    let outcome = with_file(text, &format!("run p.toml --json --tol {tol}"));
    assert_eq!(outcome.status, 0, "{text}: {}", outcome.err);
    assert_within(text, outcome.json()["estimate"].as_f64().unwrap(), exact, tol);
    outcome.json()
}

#[test]
fn an_oscillator_gets_the_runge_kutta_scheme() {
    let record = assert_answer(&file("resonator"), 0.8652269067, 0.02);
    // Euler's scheme needs more than 10¹¹.
    assert!(record.problem.method().to_string().contains("runge-kutta") && record.work < 50_000_000, "{}", record.work);
}

#[test]
fn its_bias_falls_at_order_two_under_constant_noise_and_its_limit_is_itos_under_any() {
    let keys = "method.estimator=uniform; method.scheme=runge-kutta; method.initial_steps=2";
    let square = format!("{}; quantity.type=formula; quantity.value=x^2; {keys}", file("ou-cdf"));
    let alpha = levels(&square, 1..=3, 400_000).rates.alpha.unwrap();
    assert!((alpha - 2.0).abs() < 0.3, "{alpha}");
    assert_answer(&format!("call; {keys}"), 10.450583572, 0.05);
}

#[test]
fn it_is_not_chosen_for_noise_that_varies_and_is_refused_where_it_would_be_ignored() {
    let text = one_state(
        1.0,
        "initial = 0, drift = '-20*x', diffusion = ['sqrt(1 + x^2)']",
        "type = 'formula', value = 'x^2'",
    );
    // The second moment settles at 1/39.
    assert_eq!(solved(&text, 1.0 / 39.0, 1e-3)["problem"]["method"]["scheme"], "milstein");
    mlmc("run digital --set method.estimator=branching --set method.scheme=runge-kutta").assert_refused(&["`scheme`"]);
}

/// Andersen's first case as formulas. `price` is the other state.
fn typed(price: &str, variance_drift: &str, value: &str) -> String {
    format!(
        "[model]\ntype = 'sde'\nmaturity = 10\n\
         state.v = {{ initial = 0.04, drift = '{variance_drift}', diffusion = ['sqrt(v)', '0'] }}\n\
         state.{price}\n[quantity]\ntype = 'formula'\nvalue = '{value}'"
    )
}

const PRICE: &str = "s = { initial = 100, diffusion = ['-0.9*sqrt(v)*s', 'sqrt(0.19*v)*s'] }";

#[test]
fn hestons_model_is_recognised_however_it_is_written() {
    let logarithm = "x = { initial = 0, drift = '-v/2', diffusion = ['-0.9*sqrt(v)', 'sqrt(0.19*v)'] }";
    for (price, value) in [(PRICE, "max(s - 100, 0)"), (logarithm, "100*max(exp(x) - 1, 0)")] {
        let result = solved(&typed(price, "0.02 - 0.5*v", value), 13.08467, 0.13);
        assert_eq!(result["problem"]["method"]["estimator"], "exact-variance");
    }
    // The variance starts at its mean, and is paid as the state that it is.
    solved(&typed(PRICE, "0.02 - 0.5*v", "v"), 0.04, 1e-3);
}

#[test]
fn a_model_that_is_nearly_hestons_is_not_taken_for_it() {
    for drift in
        ["0.02 - 0.5*min(v, 50)", "0.02 - 0.5*v + 1e-6*t", "0.02 - 0.5*v + (130 < s < 130.001)", "0.02 - 0.5*v^1.01"]
    {
        with_file(typed(PRICE, drift, "max(s - 100, 0)"), "run p.toml --set method.estimator=exact-variance")
            .assert_refused(&["Heston's model"]);
    }
}

/// The answers are by Lewis's formula, with SciPy's quadrature.
#[test]
fn options_far_from_fellers_condition_have_their_values() {
    for (changes, exact) in [
        ("quantity.strike=140", 0.295774),
        ("quantity.type=put; quantity.strike=70", 5.849770),
        ("quantity.type=digital", 0.655089),
        ("model.rho=0", 17.393122),
        ("model.rho=0.7", 19.446133),
        ("model.kappa=0; model.maturity=1", 3.642756),
        ("model.variance=0; model.kappa=20; model.xi=2; model.maturity=1", 7.266516),
    ] {
        let record = assert_answer(&format!("{}; {changes}", file("heston-andersen")), exact, 0.01 * exact);
        assert_eq!(record.problem.method().to_string(), "exact-variance");
    }
}
