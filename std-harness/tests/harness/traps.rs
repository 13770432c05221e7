//! Problems whose first levels agree with each other, and not with the answer.

use crate::assert_answer;
use crate::command::mlmc;

/// Vasicek's rate, with a half-life of 50 days, over 30 years.
const STIFF: &str = "tests/data/stiff.toml";

#[test]
#[ignore = "long"]
fn fast_mean_reversion_starts_on_stable_steps() {
    // The rate ends as N(0.05, 1e-5), and its integral as N(1.496, 1.188e-4).
    let (bond, tail) = ((-1.496f64 + 0.5 * 1.188e-4).exp(), 0.5 * libm::erfc(0.001 / 2e-5f64.sqrt()));
    assert_eq!(assert_answer(STIFF, bond, 1e-4).problem.method().initial_steps(), Some(128));
    for estimator in ["auto", "adaptive", "branching", "smoothed"] {
        assert_answer(&format!("{STIFF}; quantity.value=r > 0.051; method.estimator={estimator}"), tail, 1e-2);
    }
    assert_answer(
        &format!("{STIFF}; quantity.type=var; quantity.value=r; quantity.probability=0.05"),
        0.055201484,
        3e-4,
    );
    let endless = format!("run {STIFF} --set model.maturity=1e6");
    mlmc(&format!("{endless} --set method.revision=1")).assert_refused(&["65,536", "initial_steps"]);
    let outcome = mlmc(&endless);
    assert!(outcome.status == 3 && outcome.err.contains("no step within reach"), "{}", outcome.err);
}

#[test]
#[ignore = "long"]
fn a_volatility_that_varies_in_time_keeps_the_error_bar() {
    // Black and Scholes's price at the money, for a total variance.
    let price = |variance: f64| 100.0 * libm::erf((variance / 8.0).sqrt());
    for (volatility, variance) in [
        ("if(t < 0.9, 0.2, 0.6)", 0.072),
        ("(0.2 + 0.8*(t > 0.99))", 0.0496),
        ("if(0.3 <= t < 0.31 or 12*t > 11, 0.7, 0.1)", 0.0548),
        ("if(abs(t - 0.3) < 0.002, 1.5, 0.2)", 0.04884),
        ("0.2 + 0.1*cos(32*pi*t)", 0.045),
        ("sqrt(0.04 + 20*max(t - 0.95, 0))", 0.065),
        ("if(t^2 < 0.81, 0.2, 0.6)", 0.072),
        ("if(cos(7*t) > 0, 0.2, 0.6)", 0.04 + 0.32 * std::f64::consts::PI / 7.0),
        ("if(t < 0.9375, 0.2, 0.6)", 0.06),
    ] {
        let model = format!("tests/data/term-structure.toml; model.parameters.vol={volatility}");
        assert_answer(&model, price(variance), 5e-3);
    }
    // x − 2t is a martingale, so a stop shows whether `t` and the drift keep the model's time.
    let stopped = "model.state.x.drift=2; quantity.value=x - 2*t; quantity.stop=x > 101; model.parameters.vol=if(t < 0.1, 0, 0.01)";
    assert_answer(&format!("tests/data/term-structure.toml; {stopped}"), 100.0, 5e-3);
    assert_answer("tests/data/term-structure.toml; quantity.value=t == 1; quantity.stop=x > 1e9", 1.0, 1e-2);
}

#[test]
fn a_narrow_range_is_not_taken_for_a_half_line() {
    let below = |x: f64| 0.5 * libm::erfc((0.03 - (x / 100.0).ln()) / 0.2 / 2f64.sqrt());
    let (case, inside) = ("call; quantity.type=probability; quantity.event", below(101.0) - below(99.0));
    assert_answer(&format!("{case}=99 < s < 101"), inside, 1e-3);
    assert_answer(&format!("{case}=s < 99 or s > 101"), 1.0 - inside, 1e-3);
    assert_answer(&format!("{case}=120 < s < 125"), below(125.0) - below(120.0), 1e-3);
}

#[test]
fn levels_that_have_missed_a_rare_event_do_not_become_the_first() {
    let (case, exact) = (
        "digital; quantity.option=put; quantity.strike=0.29",
        0.5 * libm::erfc((-0.03 - 0.29f64.ln()) / 0.4 / 2f64.sqrt()),
    );
    for estimator in ["change-of-measure", "branching", "splitting", "conditional"] {
        assert_answer(&format!("{case}; method.estimator={estimator}"), exact, exact / 6.0);
    }
}

#[test]
fn meshes_that_are_not_yet_refined_do_not_pass_as_converged() {
    // The rate's variance is 1e-5, and 40% more on the initial steps.
    let case = format!("{STIFF}; quantity.value=1e5*(r - 0.05)^2; model.maturity=3; method.estimator=adaptive-steps");
    assert_answer(&case, 1.0, 3e-2);
    mlmc("run digital --set method.estimator=adaptive-steps").assert_refused(&["jump", "adaptive"]);
}

#[test]
#[ignore = "long"]
fn paths_that_do_not_converge_are_not_refined() {
    // Far from Feller's condition. The value is the Fourier integral, evaluated with SciPy.
    let model = "model.drift=0; model.kappa=0.5; model.vbar=0.04; model.variance=0.04; model.xi=1; model.rho=-0.9; model.maturity=10";
    let case = format!("heston; {model}; quantity.type=digital; quantity.discount_rate=0");
    let record = assert_answer(&format!("{case}; method.estimator=adaptive"), 0.65509, 5e-3);
    assert_eq!(record.problem.method().range(), Some(0.0));
}
