//! Lists of outputs, sensitivities, and the recipes.

use crate::assert_within;
use crate::command::{Outcome, mlmc, with_file};
use crate::events::{BROWNIAN, file, typed};

/// Checks each output within four times the `tolerance`, a share of its answer.
#[track_caller]
fn assert_outputs(run: &Outcome, answers: &[f64], tolerance: f64) {
    assert_eq!(run.status, 0, "{}", run.err);
    let result = run.json();
    let outputs = result["outputs"].as_array().cloned().unwrap_or_else(|| vec![result.clone()]);
    assert_eq!((outputs.len(), &outputs[0]["estimate"]), (answers.len(), &result["estimate"]));
    for (output, exact) in outputs.iter().zip(answers) {
        let [estimate, error] = ["estimate", "rms_error"].map(|key| output[key].as_f64().unwrap());
        assert!(error <= tolerance * estimate.abs(), "{output}");
        assert_within(&output["name"].to_string(), estimate, *exact, tolerance * exact.abs());
    }
}

#[test]
fn each_strike_and_each_greek_meets_the_tolerance() {
    let run = |name: &str| mlmc(&format!("run {} --json --rel-tol 1e-3", file(name)));
    // By Black and Scholes's formulas.
    assert_outputs(&run("strikes"), &[16.699448, 10.450584, 6.040088], 1e-3);
    let tight = mlmc(&format!("run {} --json --rel-tol 1e-4", file("digital-greeks")));
    assert_outputs(&tight, &[0.3348532, 0.01821256, 0.412607], 1e-4);
    assert_eq!(tight.json()["outputs"][2]["method"]["guarded"], true);
    let greeks = run("digital-greeks");
    assert_outputs(&greeks, &[0.334853, 0.0182126, 0.412607], 1e-3);
    for output in [1, 2] {
        assert!(greeks.json()["outputs"][output]["rates"]["beta"].as_f64().unwrap() > 1.0);
    }
}

#[test]
fn second_derivatives_meet_the_tolerance() {
    let problem =
        typed(&format!("{BROWNIAN}\nparameters.a = 0.5"), "exp(a*x)", "sensitivities = [['x', 'x'], ['x', 'a']]");
    // The mean from the start x is exp(a·x + a²/2).
    assert_outputs(&with_file(problem, "run p.toml --json --rel-tol 5e-3"), &[1.133148, 0.283287, 1.416436], 5e-3);
}

#[test]
fn a_derivative_that_cancels_on_the_usual_paths_allows_for_a_far_edge() {
    let run = with_file(typed(BROWNIAN, "x + 1 + (x > 4.5)", "sensitivities = [['x', 'x']]"), "run p.toml --json");
    let [estimate, error] = ["estimate", "rms_error"].map(|key| run.json()["outputs"][1][key].as_f64().unwrap());
    // 4.5 times the normal density there.
    assert_within("gamma", estimate, 7.192_68e-5, error);
}

#[test]
fn a_derivative_has_its_part_of_a_rare_payment_however_slight_that_is_for_the_mean() {
    let plain = format!("{BROWNIAN}\nparameters.a = 1");
    let jumping = |rate: &str| format!("{plain}\nstate.n.initial = 0\njump = [{{ rate = '{rate}', set.n = 'n + 1' }}]");
    // By the rates, and by the normal density at 0.5, which is 0.352065.
    let cases = [
        (jumping("2e-5"), "a*(1 + 0.1*x + 1e4*n)", [1.2, 1.2]),
        (jumping("2e-5"), "1 + x + a*(0.001 + 0.0001*x + 20*n)", [1.0014, 0.0014]),
        (jumping("1e-4*a"), "1 + x + 0.001*a + 10*n", [1.002, 0.002]),
        (plain.clone(), "1 + x + a*(0.001 + 10*(abs(x - 0.5) < 1e-4))", [1.001704, 0.001704]),
        (plain.clone(), "x + 0.001*a + 10*(x > 0.5 - 2e-4*a)", [3.08708, 0.001704]),
    ];
    for (model, value, answers) in cases {
        let problem = typed(&model, value, "sensitivities = ['a']");
        assert_outputs(&with_file(problem, "run p.toml --json --rel-tol 0.05"), &answers, 0.05);
    }
}

#[test]
fn a_tilt_follows_a_leg_whose_weight_is_0() {
    let model = "parameters.q = 0\nstate.a = { initial = 100, diffusion = ['0.2*a', '0'] }\n\
        state.b = { initial = 100, diffusion = ['0', '0.2*b'] }";
    let problem = typed(model, "(1 - q)*max(a - 220, 0) + q*max(b - 230, 0)", "sensitivities = ['q']");
    // By Black and Scholes's formula.
    assert_outputs(&with_file(problem, "run p.toml --json --rel-tol 0.03"), &[2.7033e-4, -1.69348e-4], 0.03);
}

#[test]
fn a_kink_or_an_edge_that_many_paths_share_narrows_the_differences() {
    let paying = |date: f64, pay: &str| {
        let course = format!("sensitivities = ['s']\nat = [{{ dates = [{date}], pay = '{pay}' }}]");
        with_file(typed("state.s = { initial = 100, diffusion = ['0.25*s'] }", "s", &course), "run p.toml --json")
    };
    assert_outputs(&paying(0.0, "max(s - 99.99, 0)"), &[100.01, 2.0], 0.01);
    // By the delta of a digital.
    assert_outputs(&paying(1e-4, "0.1*(s > 100.1)"), &[100.034, 1.14725], 0.01);
    // There is no derivative on the kink itself.
    assert_eq!(paying(0.0, "max(s - 100, 0)").json()["outputs"][1]["stop"], "bias");
}

#[test]
fn a_sensitivity_that_cannot_be_taken_is_named() {
    with_file(typed(BROWNIAN, "x", "sensitivities = ['y']"), "run p.toml").assert_refused(&["p.toml:8:", "`y`"]);
    let on_its_wall = "state.x = { initial = 0, diffusion = ['1'], lower = 0, boundary = 'reflect' }";
    with_file(typed(on_its_wall, "x", "sensitivities = ['x']"), "run p.toml")
        .assert_refused(&["p.toml:", "by `x`", "wall"]);
}

#[test]
fn each_recipe_gives_what_its_page_says() {
    // By Sobol' points on the exact law; finite differences; the integral for a mean first passage; and the law of an M/M/1 queue.
    let answers: [&[f64]; 4] = [&[99.078], &[12.456, 0.70285, 27.318], &[25.15], &[1.0, 0.111_565]];
    let page = std::fs::read_to_string("../docs/recipes.md").unwrap();
    let recipes: Vec<&str> = page.split("```toml\n").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    assert_eq!(recipes.len(), answers.len());
    for (recipe, answers) in recipes.into_iter().zip(answers) {
        assert_outputs(&with_file(recipe, "run p.toml --json"), answers, 0.01);
    }
}
