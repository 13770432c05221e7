//! The formula language, and models written in it.

use crate::command::with_file;
use crate::{assert_answer, assert_within, levels, run_on};
use mlmc_kernel::stats::Moments;
use mlmc_kernel::{Revision, Simd};
use proptest::prelude::*;
use std_harness::Threads;
use std_harness::formula::{Arena, Fault, Graph, Lowering, Meaning, parse};

/// The value of `text` at x and y, through the compiler and the kernel's evaluator.
fn evaluate(text: &str, x: f64, y: f64) -> Result<f64, Fault> {
    evaluate_in(Graph::new(Revision::NEWEST), text, x, y)
}

fn evaluate_loosely(text: &str, x: f64, y: f64) -> f64 {
    let mut graph = Graph::new(Revision::NEWEST);
    graph.is_loose = true;
    evaluate_in(graph, text, x, y).unwrap()
}

fn evaluate_in(mut graph: Graph, text: &str, x: f64, y: f64) -> Result<f64, Fault> {
    let arena = Arena::new();
    let inputs = [graph.input(0), graph.input(1)];
    let scope = vec![("x".to_owned(), Meaning::Number(inputs[0])), ("y".to_owned(), Meaning::Number(inputs[1]))];
    let root = Lowering::new(&mut graph, &scope).number(&parse(text)?)?;
    let (program, output) = graph.compile(&inputs, &[root], &arena).unwrap().single();
    Ok(program.evaluate(output, &0.0, &[x, y], &mut [f64::NAN; 200], Simd::SCALAR))
}

#[test]
fn operators_and_functions_mean_what_they_say() {
    let (x, y) = (3.0f64, -2.0f64);
    for (text, expected) in [
        ("-x^2", -9.0),
        ("2^x^2", 512.0),
        ("y**3 + x**-1", -8.0 + 1.0 / 3.0),
        ("x^0.5 * x^1.5", 9.0),
        ("(2^(y + 5) >= 8) + y^x", -7.0),
        ("1 - x - y", 0.0),
        ("12/x/y", -2.0),
        (" 1e1 + .5\n+ 2. - -x", 15.5),
        ("ln(x) + log(x) - exp(y)", 2.0 * x.ln() - y.exp()),
        (
            "sin(x) + 2*cos(x) + sinh(y) + cosh(y)/2 + tanh(y)",
            x.sin() + 2.0 * x.cos() + y.sinh() + y.cosh() / 2.0 + y.tanh(),
        ),
        ("normcdf(y) + abs(y) + sqrt(x) + pi", 0.022750131948179 + 2.0 + x.sqrt() + std::f64::consts::PI),
        ("min(x, y, 1) + max(x, y)", 1.0),
        ("(x > 3) + 2*(x >= 3) + 4*(x < 3) + 8*(x <= 3) + 16*(x == 3) + 32*(x != 3)", 26.0),
        ("not x > 3", 1.0),
        ("not x >= 3 or y > 0", 0.0),
        ("x > 0 or y > 0 and x < 0", 1.0),
        ("(y < 0 < x) + 2*(0 < x < 2)", 1.0),
        ("if(y > 0, sqrt(y), 7)", 7.0),
    ] {
        assert!((evaluate(text, x, y).unwrap() - expected).abs() < 1e-13, "{text}");
    }
}

#[test]
fn limits_lie_above_real_use_and_are_refused_beyond() {
    let nest = |depth| format!("{}x{}", "abs(".repeat(depth), ")".repeat(depth));
    assert_eq!(evaluate(&nest(100), -1.0, 0.0), Ok(1.0));
    assert_eq!(evaluate(&("x+".repeat(9_999) + "x"), 1.0, 0.0), Ok(10_000.0));
    for text in
        [nest(200), "-".repeat(5_000) + "x", "x^".repeat(5_000) + "x", "not ".repeat(4_000), "x+".repeat(1_000_000)]
    {
        assert!(evaluate(&text, 1.0, 1.0).unwrap_err().message.contains("limit"));
    }
}

/// A formula with full parentheses, and its value at x = 0.7 and y = −1.3.
fn formulas() -> impl Strategy<Value = (String, f64)> {
    let number = (0..6i32).prop_map(|n| (n.to_string(), f64::from(n)));
    let leaf = prop_oneof![number, Just(("x".to_owned(), 0.7)), Just(("y".to_owned(), -1.3))];
    leaf.prop_recursive(6, 60, 3, |inner| {
        (0..9, inner.clone(), inner.clone(), inner).prop_map(|(kind, (a, u), (b, v), (c, w))| match kind {
            0 => (format!("({a} + {b})"), u + v),
            1 => (format!("({a} - {b})"), u - v),
            2 => (format!("({a} * {b})"), u * v),
            3 => (format!("({a} / (1 + {b}^2))"), u / (1.0 + v * v)),
            4 => (format!("(-{a})"), -u),
            5 => (format!("max({a}, {b})"), u.max(v)),
            6 => (format!("abs({a})"), u.abs()),
            7 => (format!("if({a} <= {b}, {c}, {a})"), if u <= v { w } else { u }),
            _ => (format!("({a} > {b} or not {c} < 1)"), f64::from(u > v || w >= 1.0)),
        })
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn folding_sharing_and_register_reuse_change_no_value((text, value) in formulas()) {
        prop_assert_eq!(evaluate(&text, 0.7, -1.3), Ok(value));
    }

    #[test]
    fn a_loose_formula_keeps_its_value_and_its_walls(k in -50.0..50.0f64, c in 0.001..1e3f64, y in -3.0..3.0f64) {
        let text = format!("y/{c} - {k}*(x - {c})/3 - (x*y*{k} + y^3/7)");
        let exact = y / c - k * (0.7 - c) / 3.0 - (0.7 * y * k + y * y * y / 7.0);
        prop_assert!((evaluate_loosely(&text, 0.7, y) - exact).abs() < 1e-10);
        for wall in [format!("{k}*(x - {c})/3"), format!("{k}*({c} - x)"), format!("{k}*(x/{c} - 1)"), format!("1 - x/{c}")] {
            prop_assert_eq!(evaluate_loosely(&wall, c, y), 0.0, "{}", wall);
        }
    }

    #[test]
    fn any_text_gives_a_value_or_a_placed_error(text in r#"(x|y|if|min|not|and|or|sqrt|1e|\PC|[0-9.,()<>=!*/^+ -]){0,30}"#) {
        if let Err(fault) = evaluate(&text, 0.7, -1.3) {
            prop_assert!(text.is_char_boundary(fault.offset) && fault.describe(&text).ends_with('^'));
        }
    }
}

const HESTON: &str = include_str!("../../problems/heston-formulas.toml");

#[test]
fn errors_point_at_the_column_and_suggest_a_name() {
    for (good, bad, parts) in [
        ("kappa*(vbar", "kappa*(vbr", ["p.toml:15:", "column 8 of the formula", "did you mean `vbar`"]),
        ("r*s\"", "r s\"", ["p.toml:10:", "column 3 of the formula", "an operator"]),
        ("exp(-r", "exq(-r", ["p.toml:20:", "column 1 of", "did you mean `exp`"]),
        ("100, 0)", "100, 0", ["p.toml:20:", "column 25 of", "the formula ends"]),
        ("*s\", \"0\"]", "*s\"]", ["p.toml:16:", "2 entries", "each Brownian motion"]),
        ("r = 0.05", "r = \"2*r\"", ["p.toml:6:", "column 3 of", "depends on itself"]),
        ("initial = 100", "initial = \"v\"", ["p.toml:9:", "must not depend", "state"]),
        ("state.v]", "state.t]", ["p.toml:13:", "cannot be a name", "`t`"]),
        (
            "[quantity]",
            "[method]\nestimator = \"uniform\"\nscheme = \"milstein\"\n[quantity]",
            ["p.toml:19:", "commutes", "antithetic"],
        ),
    ] {
        with_file(HESTON.replace(good, bad), "run p.toml").assert_refused(&parts);
    }
    with_file(HESTON.replace("sqrt(max(v, 0))*s", "sqrt(v - 0.03)*s"), "run p.toml").assert_refused(&[
        "p.toml:",
        "`s` is not a finite number",
        "guard it with max",
    ]);
}

#[test]
fn the_largest_model_runs() {
    let state = |i: usize| {
        let row: Vec<String> =
            (0..64).map(|j| if j == (i + 1) % 64 { format!("\"0.1*x{i}\"") } else { "0".to_owned() }).collect();
        format!("[model.state.x{i}]\ninitial = 1\ndiffusion = [{}]\n", row.join(","))
    };
    let file = |states| {
        format!(
            "[model]\ntype = \"sde\"\nmaturity = 1\n{}[quantity]\ntype = \"formula\"\nvalue = \"x0*x9\"",
            (0..states).map(state).collect::<String>()
        )
    };
    assert_within(
        "mean",
        with_file(file(64), "run p.toml --json --tol 0.01").json()["estimate"].as_f64().unwrap(),
        1.0,
        0.01,
    );
    with_file(file(65), "run p.toml").assert_refused(&["between 1 and 64"]);
}

#[test]
#[ignore = "long"]
fn an_event_of_two_scales_is_refined_on_both() {
    // Two independent assets, each above its strike with probability Φ(−0.075).
    let case = "digital; model.spot=[1000, 0.001]; quantity.type=probability; method.estimator=adaptive; quantity.event=s1 > 1000";
    let p: f64 = 0.4701073559;
    for (joined, exact) in [("and s2 > 0.001", p * p), ("or not s2 <= 0.001", 2.0 * p - p * p)] {
        assert_answer(&format!("{case} {joined}"), exact, 1e-3);
        let beta = levels(&format!("{case} {joined}"), 3..=6, 200_000).rates.beta.unwrap();
        assert!((beta - 1.0).abs() < 0.2, "{beta}");
    }
}

#[test]
#[ignore = "long"]
fn nested_models_and_risk_measures_take_formulas() {
    let typed =
        "nested; model.type=nested; model.outer=['y']; model.inner=['w','z']; model.loss=0.02*(y^2 - w^2) + 0.28*y*z";
    assert_answer(typed, 0.024983925617, 1e-3);
    // The lognormal's upper 2.5% point, and its mean beyond that: e^0.05·Φ(0.4 − 1.959964)/0.025.
    for estimator in ["adaptive", "uniform"] {
        let case = format!(
            "digital; quantity.value=s; quantity.probability=0.025; method.estimator={estimator}; quantity.type"
        );
        assert_answer(&format!("{case}=var"), 2.125454355376153, 5e-3);
        assert_answer(&format!("{case}=cvar"), 0.05f64.exp() * 0.5 * libm::erfc(1.559964 / 2f64.sqrt()) / 0.025, 5e-3);
    }
}

#[test]
#[ignore = "long"]
fn the_accelerated_estimators_saving_grows_as_the_tolerance_falls() {
    let work = |keys: &str, tol: f64, seed: u64| {
        let case = format!("dr-nonlinear; method.estimator=uniform; method.pilot=32; {keys}");
        let record = run_on(&case, tol, seed, &mut Threads::default());
        assert!(record.converged);
        assert_within(&case, record.estimate, 0.0, tol);
        record.work as f64
    };
    // One run's saving varies by a factor of 2.5 at the loose tolerance, so this is its mean logarithm over seeds.
    let saving = |tol: f64, seeds: u64| {
        let ratio =
            |seed| work("method.work_unit=evaluations", tol, seed) / work("method.finest_scheme=ri6", tol, seed);
        let logs = Moments::of(&(0..seeds).map(|seed| ratio(seed).ln()).collect::<Vec<_>>());
        (logs.mean(), (logs.variance() / seeds as f64).sqrt())
    };
    let (loose, tight) = (saving(1.0, 32), saving(1.0 / 64.0, 8));
    assert!(tight.0 - 3.0 * tight.1 > 2f64.ln(), "{tight:?}");
    assert!(tight.0 - loose.0 > 3.0 * tight.1.hypot(loose.1), "{loose:?} {tight:?}");
}
