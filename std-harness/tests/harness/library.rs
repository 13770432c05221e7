//! The stable library, and that the kernel's calls give the command's bits.

use crate::command::{mlmc, with_file};
use crate::{assert_within, run, spec};
use mlmc_kernel::estimators::{Adaptive, Refinement};
use mlmc_kernel::models::{Asset, Contract, Gbm, NestedQuadratic, Right};
use mlmc_kernel::path::Paths;
use mlmc_kernel::sde::Scheme;
use mlmc_kernel::solve::{Estimator, Method};
use mlmc_kernel::*;
use std_harness::commands::levels::with_sampler;
use std_harness::{Goal, Spec, Threads};

#[track_caller]
fn assert_same(ours: &Estimate, case: &str) {
    let theirs = run(case, ours.tolerance());
    assert_eq!(
        (ours.value(), ours.rms_error(), ours.work()),
        (theirs.estimate, theirs.rms_error, theirs.work),
        "{case}"
    );
}

#[test]
fn solve_and_estimate_give_the_commands_bits() -> Result<(), Error> {
    let assets = [Asset::new(1.0, 0.05, 0.4)?];
    let model = Gbm::new(&assets, 1.0)?;
    let digital = Contract::digital(Right::Call, 2.125454355376153)?;
    assert_same(&*solve(&model, Quantity::mean(&digital), Tolerance::Absolute(1e-4))?, "digital");
    let var =
        solve(&model, Quantity::value_at_risk(&Contract::vanilla(Right::Call, 0.0)?, 0.1), Tolerance::Absolute(0.02))?;
    assert_same(&var, "digital; quantity.type=var; quantity.value=max(s, 0); quantity.probability=0.1");

    let sampler = Adaptive::new(Paths::new(&model, &digital, Scheme::Euler)?, Refinement::default())?;
    let options = Options::new(Tolerance::Absolute(3e-4));
    assert_same(&estimate(&sampler, options)?, "digital; method.estimator=adaptive");
    assert_same(&Threads::new(3).estimate(&sampler, options)?, "digital; method.estimator=adaptive");

    let loss = Quantity::probability_above(&ScenarioLoss, 0.0805);
    let nested =
        solve_with(&NestedQuadratic::new(0.02)?, loss, Tolerance::Absolute(4e-3), Method::new(), &mut Threads::new(3))?;
    assert_same(&nested, "nested");
    Ok(())
}

#[test]
fn odd_and_tiny_counts_give_the_serial_bits_on_any_number_of_workers() {
    let problem = spec("digital; method.estimator=adaptive; quantity.strike=1");
    let compare = |sampler: &dyn Sampler, _: &mut dyn Executor| {
        for samples in [2, 5, 1003] {
            let run = |executor: &mut dyn Executor| survey(sampler, 0..=9, samples, 0, executor).unwrap();
            let serial = run(&mut Serial::new(Workspace::new(&mut vec![0.0; 1 << 16], Simd::SCALAR)));
            assert!(serial.levels().iter().all(|row| row.stats().samples() == samples));
            assert!([1, 2, 3, 7, 8].iter().all(|&threads| run(&mut Threads::new(threads)) == serial));
        }
        Ok(())
    };
    with_sampler(&problem, &mut Threads::new(1), compare).unwrap();
}

#[test]
fn an_outcome_is_the_commands_result_and_its_spec_runs_again() {
    let go = |spec: &Spec| std_harness::run(spec, Goal::default(), 0, &mut Threads::default()).unwrap();
    for problem in ["heston-formulas", "../examples/book/var.toml"] {
        let outcome = go(&spec(problem));
        assert_eq!(mlmc(&format!("run {problem} --json")).json()["digest"], outcome.digest());
        assert_eq!(with_file(outcome.to_json(), "verify p.toml").status, 0);
        let from_json: Spec = serde_json::from_str(&serde_json::to_string(outcome.spec()).unwrap()).unwrap();
        for again in [from_json, Spec::from_toml(&outcome.spec().to_toml()).unwrap()] {
            assert_eq!(go(&again).solution().value(), outcome.solution().value());
        }
        let solution: Solution = serde_json::from_str(&serde_json::to_string(outcome.solution()).unwrap()).unwrap();
        assert_eq!(&solution, outcome.solution());
    }
    let named = spec("call").with_method(Method::new().with_estimator(Estimator::Uniform));
    assert_eq!(mlmc("run call --json --set method.estimator=uniform").json()["digest"], go(&named).digest());
}

#[test]
fn the_text_says_what_was_estimated() {
    for (case, expected) in [
        ("digital; quantity.type=probability; quantity.event=s  <\n 0.02; model.maturity=2", "P[s < 0.02] at t = 2"),
        ("digital; quantity.strike=2; quantity.option=put", "P[s < 2] at t = 1"),
        ("call", "mean payoff of a call with strike 100 on s, discounted at 0.05, at t = 1"),
        (
            "call; quantity.type=formula; quantity.value=t; quantity.stop=s > 110",
            "E[t] when s > 110 first holds, or at t = 1",
        ),
        ("nested", "P[loss > 0.0805]"),
        ("tests/data/books/plain/var.toml", "VaR of loss, exceeded with probability 0.025, at the horizon t = 0.04"),
    ] {
        assert_eq!(spec(case).describe(), expected);
    }
    let text = mlmc("run call").out;
    assert!(text.starts_with("10.") && text.contains(&spec("call").describe()), "{text}");
}

#[test]
fn a_setting_without_a_use_is_refused_unless_set_has_outdated_it() {
    let file = mlmc("show digital").out + "[method]\nestimator = \"adaptive\"\ntheta = 0.5\n";
    with_file(file.replace("\"adaptive\"", "\"uniform\""), "run p.toml").assert_refused(&["theta = 0.5", "no use"]);
    for estimator in ["auto", "conditional"] {
        let method =
            &with_file(&file, &format!("show p.toml --json --set method.estimator={estimator}")).json()["method"];
        assert!(method["theta"].is_null() && method["estimator"] != "adaptive", "{method}");
    }
}

#[test]
fn a_build_without_mpi_warns_under_mpirun() {
    let command = if cfg!(feature = "mpi") { "levels" } else { "run" };
    let mut mlmc = std::process::Command::new(env!("CARGO_BIN_EXE_mlmc"));
    let output = mlmc.args([command, "call"]).env("OMPI_COMM_WORLD_SIZE", "4").output().unwrap();
    assert!(output.status.success() && String::from_utf8_lossy(&output.stderr).contains("without mpirun"));
}

/// The loss is y, and an inner sample has the noise 2z. So level ℓ has the normal law of variance 1 + 4/(32·2^ℓ).
#[test]
fn a_nested_loss_has_a_cdf() {
    let model = "nested; model.type=nested; model.outer=['y']; model.inner=['z']; model.loss=y + 2*z";
    let normal_cdf = |x: f64| 0.5 * libm::erfc(-x / 2f64.sqrt());
    for estimator in ["smoothed", "integrated"] {
        let case = format!("{model}; quantity.type=cdf; quantity.range=[-1, 3]; method.estimator={estimator}");
        let record = run(&format!("{case}; method.first_level=0; method.pilot=20000"), 5e-3);
        assert!(record.converged);
        record.curve.iter().for_each(|point| assert_within(&case, point.value, normal_cdf(point.x), 5e-3 / 2.0));
        let on_level = |level: u32| normal_cdf(1.0 / (1.0 + 4.0 / f64::from(32 << level)).sqrt());
        for row in &record.levels[1..] {
            assert_within(&case, row.mean, on_level(row.level) - on_level(row.level - 1), row.std_error());
        }
    }
    // The rate sets in once the inner noise is below the spacing of the knots.
    let deep = run(
        &format!("{model}; quantity.type=cdf; quantity.range=[-3, 5]; method.first_level=4; method.pilot=8192"),
        3e-2,
    );
    assert!((deep.rates.beta.unwrap() - 1.0).abs() < 0.2, "{:?}", deep.rates);
}
