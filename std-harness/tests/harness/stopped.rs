//! Stopped paths and adaptive time steps.

use crate::{assert_answer, levels, run};

const ADAPTIVE: &str = "method.estimator=adaptive-steps";

#[test]
#[ignore = "long"]
fn adaptive_steps_give_exact_values_where_the_payoff_does_not_solve_the_backward_equation() {
    for (problem, exact, tol) in
        [("up-and-out", 3.332857568, 0.04), ("exit-time", 1.0, 6e-3), ("tests/data/disc.toml", 0.5, 4e-3)]
    {
        assert_answer(&format!("{problem}; {ADAPTIVE}"), exact, tol);
    }
    assert_answer(&format!("stopped; {ADAPTIVE}; method.single_level=true"), 4.096, 0.03);
}

#[test]
fn the_papers_control_keeps_the_error_within_its_tolerance() {
    let record = run(&format!("stopped; {ADAPTIVE}; method.control=paper"), 0.04);
    assert!(record.converged && 1.65 * record.std_error < 0.02 && (record.estimate - 4.096).abs() < 0.04, "{record:?}");
}

#[test]
#[ignore = "long"]
fn uniform_steps_have_weak_order_one_half_and_the_driver_finds_it() {
    let alpha = levels("stopped; method.estimator=uniform", 9..=12, 100_000).rates.alpha.unwrap();
    assert!((alpha - 0.5).abs() < 0.1, "{alpha}");
    let record = assert_answer("stopped; method.estimator=uniform", 4.096, 0.02);
    // The means of the levels beyond ℓ add up to about 1.7·2^(−ℓ/2), which a rate of 1 would put at 40% of that.
    let true_bias = 1.7 * (-0.5 * f64::from(record.levels.last().unwrap().level)).exp2();
    assert!(record.bias > 0.6 * true_bias, "{} for {true_bias}", record.bias);
}

#[test]
#[ignore = "long"]
fn a_singular_drift_costs_less_than_on_uniform_steps() {
    let work =
        |estimator| assert_answer(&format!("singular-drift; method.estimator={estimator}"), 4.030324324, 4e-3).work;
    assert!(work("adaptive-steps") < work("uniform"));
}

#[test]
fn a_full_mesh_is_reported_and_is_no_convergence() {
    let record = run(&format!("stopped; {ADAPTIVE}; method.capacity=32"), 0.01);
    assert!(
        !record.converged && record.warnings.messages.iter().any(|warning| warning.contains("mesh size")),
        "{record:?}"
    );
}

#[test]
fn a_path_that_starts_outside_pays_at_once() {
    for estimator in ["uniform", "adaptive-steps", "exit-splitting"] {
        assert_eq!(
            run(&format!("stopped; model.state.x.initial=3; method.pilot=32; method.estimator={estimator}"), 1e-3)
                .estimate,
            8.0
        );
    }
}

#[test]
fn levels_of_one_state_get_the_weights_that_a_search_for_them_gives() {
    let rows = |stop: &str| {
        let keys = "method.estimator=exit-weights; method.initial_steps=16";
        levels(
            &format!("tests/data/hard/double-knock-out.toml; {keys}; quantity.value=t*s; quantity.stop={stop}"),
            0..=3,
            2048,
        )
        .levels
    };
    let searched = rows("sin(s/500) <= sin(0.18) or sin(s/500) >= sin(0.22)");
    for stop in ["s <= 90 or s >= 110", "(s - 100)^2 >= 100", "log(s) <= log(90) or exp(9*(s - 110)) >= 1"] {
        for (own, searched) in rows(stop).iter().zip(&searched) {
            // The paths are the same, so this is a small part of a standard error.
            assert!((own.mean - searched.mean).abs() < 2e-3 * own.variance.sqrt(), "{stop}: {own:?} {searched:?}");
        }
    }
}

#[test]
fn a_stop_whose_formula_overflows_far_from_its_wall_is_solved() {
    assert_answer("tests/data/hard/ruin.toml; quantity.stop=exp(100*x) <= 1", 0.01831563889, 2e-4);
}

/// Brownian motion up to the time 1.
fn chance_of(event: &str, stop: &str, exact: f64) {
    let keys = "model.maturity=1; model.state.x.initial=0; model.state.x.drift=0";
    assert_answer(
        &format!("tests/data/hard/ruin.toml; {keys}; quantity.event={event}; quantity.stop={stop}"),
        exact,
        0.004,
    );
}

#[test]
fn a_thin_wall_beside_a_thick_one_is_not_jumped() {
    // By the method of images, for walls at −1 and 1.5.
    for thin in [
        "1.5 < x < 1.5001",
        "x == 1.5",
        "abs(x - 1.5) < 1e-6",
        "1.5 < x < 1.5001 and t < 2",
        "x^3 - 2.25*x == 0 and x > 1",
    ] {
        chance_of("t < 1", &format!("x < -1 or {thin}"), 0.4503963);
    }
    chance_of("x == 1.5", "x < -1 or x == 1.5", 0.1331491);
}

#[test]
fn a_wall_that_comes_near_for_a_moment_is_met() {
    // 2·Φ(−1.5) for the fixed wall, Φ(−1/√0.3) for the moment, and a little more by the backward Kolmogorov equation.
    chance_of("t < 1", "x > 1 + 1e4*abs(t - 0.3) or x < -1.5", 0.16756);
    chance_of("t < 1", "x > 1 + 100*sqrt((t - 0.3)^2) or x < -1.5", 0.16856);
}
