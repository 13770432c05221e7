//! What `auto` does where paths need many steps: copies of the last one, later Sobol' coordinates, and extrapolation.

use crate::command::{mlmc, with_file};
use crate::hard::file;
use crate::{assert_answer, assert_within, run};

#[test]
fn a_model_that_forgets_gets_copies_of_its_last_step() {
    let chance = assert_answer(&file("forgetful"), 0.1572992071, 2e-3);
    // The 99% point of N(0, 1/2).
    let quantile = format!("{}; quantity.type=var; quantity.value=x; quantity.probability=0.01", file("forgetful"));
    for record in [&chance, &assert_answer(&quantile, 1.644976357, 0.03)] {
        assert!(record.problem.method().to_string().starts_with("splitting"), "{}", record.problem.method());
    }
    let plain = run(&format!("{}; method.estimator=uniform; method.scheme=runge-kutta", file("forgetful")), 2e-3);
    assert!(3 * chance.work < plain.work, "{} and {}", chance.work, plain.work);
}

#[test]
fn copies_leave_room_for_an_event_that_none_has_shown() {
    let keys = "quantity.event=x > 6; method.estimator=splitting; method.scheme=runge-kutta";
    let record = run(&format!("{}; {keys}", file("forgetful")), 1e-3);
    assert!(record.converged && record.estimate == 0.0 && record.interval[1] > 1e-4, "{record:?}");
}

#[test]
fn later_coordinates_cut_the_error_of_a_long_path() {
    let error = |coordinates: u32| {
        let keys =
            "method.estimator=uniform; method.scheme=runge-kutta; method.sampling=sobol; method.initial_steps=512";
        let payoff = "quantity.type=formula; quantity.value=x";
        let record = run(&format!("{}; {payoff}; {keys}; method.coordinates={coordinates}", file("forgetful")), 0.1);
        assert_within("the mean", record.estimate, 0.0, record.rms_error);
        record.std_error
    };
    assert!(error(128) < 0.5 * error(32), "{} and {}", error(128), error(32));
    mlmc("run call --set method.estimator=uniform --set method.sampling=sobol --set method.coordinates=1000")
        .assert_refused(&["`coordinates`", "256"]);
}

#[test]
fn extrapolation_saves_levels_and_verifies() {
    let keys =
        "model.drift=1; model.volatility=0.02; method.guarded=false; quantity.strike=0; quantity.discount_rate=0";
    let exact = 100.0 * std::f64::consts::E;
    let [with, without] =
        [true, false].map(|is_on| assert_answer(&format!("call; {keys}; method.extrapolated={is_on}"), exact, 0.5));
    let tail = with.extrapolated.unwrap();
    // Half of the tail is over four standard errors.
    assert!(tail > 8.0 * with.std_error && (with.estimate - exact).abs() < 0.5 * tail, "{with:?}");
    assert!(without.extrapolated.is_none());
    assert!(with.levels.last().unwrap().level < without.levels.last().unwrap().level, "{with:?}");
    let stored = mlmc("run call --json --tol 0.05 --set model.drift=1");
    assert!(stored.json()["extrapolated"].is_f64());
    assert_eq!(with_file(&stored.out, "verify p.toml").status, 0);
}
