//! Runs with a named estimator are right, or do not claim to be. Errors name their cause in the terms of the API.

use crate::solve::{BROWNIAN, Linear, Pays, STIFF, SWITCHED, X, normal_cdf};
use crate::{assert_within, with_workspace};
use mlmc_kernel::estimators::*;
use mlmc_kernel::math::Real;
use mlmc_kernel::path::{Form, Paths, Payoff};
use mlmc_kernel::risk::{PathLoss, Risk, Search};
use mlmc_kernel::sde::{Point, Scheme};
use mlmc_kernel::*;

fn euler<'a>(model: &'a Linear, payoff: &'a Pays) -> Paths<'a, Linear, Pays> {
    Paths::new(model, payoff, Scheme::Euler).unwrap()
}

fn within(tolerance: f64) -> Options {
    Options::new(Tolerance::Absolute(tolerance))
}

#[test]
fn levels_that_do_not_resolve_the_model_are_refused() {
    let stiff = estimate(&Uniform::new(euler(&STIFF, &Pays::Above(0.1))), within(3e-3)).unwrap();
    assert_eq!((stiff.value(), stiff.stop()), (1.0, Stop::Unresolved));
    let switched = estimate(&Uniform::new(euler(&SWITCHED, &X)), within(1e-3)).unwrap();
    assert!(switched.value() < 0.097 && switched.stop() == Stop::Unresolved, "{switched}");
}

#[test]
#[ignore = "long"]
fn each_way_to_run_is_right_or_has_not_converged() {
    let mut refused = 0;
    let mut check = |found: Result<Estimate, Error>, exact: f64| {
        let found = found.unwrap();
        refused += u32::from(found.stop() == Stop::Unresolved);
        if found.converged() {
            assert_within(found.value(), exact, found.tolerance());
        }
    };
    with_workspace(Simd::detect(), |workspace| {
        let executor = &mut Serial::new(workspace);
        for (model, tolerance) in [(&STIFF, 1e-2), (&SWITCHED, 2e-3)] {
            let (mean, deviation) = if model.speed > 0.0 { (0.0, 0.1) } else { (0.1, 0.1) };
            let exact = normal_cdf((mean - 0.1) / deviation);
            let event = euler(model, &Pays::Above(0.1));
            check(estimate(&Adaptive::new(event, Refinement::default()).unwrap(), within(tolerance)), exact);
            check(estimate(&Splitting::new(event).unwrap(), within(tolerance)), exact);
            check(Sobol::new(&Conditional::new(event).unwrap()).unwrap().run(within(tolerance), executor), exact);
        }
        let loss = PathLoss::new(euler(&SWITCHED, &X), Refinement::default().range(0.0).sigma(0.0)).unwrap();
        check(Risk::value_at_risk(0.5, Search::Newton).unwrap().run(&loss, within(1e-3), executor), 0.1);
    });
    assert!(refused > 0);
}

#[test]
fn a_model_in_doubt_whose_run_is_right_is_accepted_on_every_seed() {
    // A step of 1/16 misses 0.0375 of the push, which a tolerance of 0.1 allows.
    for seed in 0..50 {
        let found = estimate(&Uniform::new(euler(&Linear { volatility: 1.0, ..SWITCHED }, &X)), within(0.1).seed(seed));
        assert!(found.unwrap().converged(), "{seed}");
    }
}

#[test]
fn a_margin_without_a_form_is_an_event() {
    struct Formless;
    impl Payoff for Formless {
        fn amount<T: Real>(&self, _: &mut Point<'_, T>) -> T {
            T::constant(1.0)
        }
        fn margin<T: Real>(&self, at: &mut Point<'_, T>) -> T {
            at.states()[0] - 1.0
        }
    }
    assert_eq!([Formless.form(), State(0).form()], [Form::Gated, Form::Continuous]);
    let found =
        estimate(&Uniform::new(Paths::new(&BROWNIAN, &Formless, Scheme::Euler).unwrap()), within(3e-3)).unwrap();
    assert_within(found.value(), normal_cdf(-1.0), 3e-3);
}

#[test]
fn an_index_out_of_range_is_named() {
    let stray = Linear { index: 1, ..BROWNIAN };
    let tolerance = Tolerance::Absolute(0.1);
    for (error, index) in [
        (estimate(&Uniform::new(euler(&stray, &X)), within(0.1)).err(), 1),
        (Adaptive::new(euler(&stray, &Pays::Above(0.0)), Refinement::default()).err(), 1),
        (solve(&stray, Quantity::probability_above(&X, 0.0), tolerance).err(), 1),
        (solve(&BROWNIAN, Quantity::mean(&Pays::State(7)), tolerance).err(), 7),
    ] {
        let expected =
            format!("the state index {index} is out of range: `Sde::states` gives 1, and indices count from 0");
        assert_eq!(error.unwrap().to_string(), expected);
    }
}

#[test]
fn errors_speak_of_the_api() {
    let paths = euler(&BROWNIAN, &X);
    let messages = [
        (estimate(&Uniform::new(paths), within(0.0)).err(), "`tolerance` must be"),
        (estimate(&Uniform::new(paths), within(1.0).max_work(0.0)).err(), "`max_work` must be"),
        (Adaptive::new(paths, Refinement::default().strictness(1.0)).err(), "`strictness` must be"),
        (Paths::new(&BROWNIAN, &X, Scheme::RungeKutta).err(), "a setting of `solve_with`"),
        (Splitting::new(paths).err(), "use `Uniform`"),
    ];
    for (error, part) in messages {
        assert!(error.unwrap().to_string().contains(part), "{error:?}");
    }
}
