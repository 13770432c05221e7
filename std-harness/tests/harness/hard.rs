//! Textbook problems whose coarse levels agree on a wrong answer, explode, or leave a formula's domain.

use crate::command::{mlmc, with_file};
use crate::estimators::{assert_one_digest, assert_telescopes};
use crate::{assert_answer, assert_within, levels, run};

/// A file, its answer with the source, and a relative tolerance. A CDF's answer is that of the middle of its range.
#[rustfmt::skip]
const CASES: &[(&str, f64, f64)] = &[
    ("log-population-survival", 0.876032365, 0.01), // inverse Gaussian law
    ("sphere-escape", 0.9224053212, 0.015), // Smoluchowski: 1 - a/r erfc((r - a)/sqrt(2T))
    ("ddm-accuracy", 0.9525741268, 0.01), // closed form
    ("ruin-survival", 0.8646647168, 0.01), // inverse Gaussian law
    ("gambler-ruin", 0.3, 0.01), // closed form
    ("allee-extinction", 0.9729303274, 0.01), // backward Kolmogorov equation
    ("cev-absorbed", 0.801951, 0.012), // incomplete gamma function
    ("merton-put-one-day", 0.378351, 0.01), // Merton's series
    ("autocall-3y", 1.00107, 0.01), // Sobol' points on the exact law
    ("nested-rare-inner", 0.147126, 0.1), // Gaussian
    ("double-well-moment", 0.8934683461, 0.01), // backward Kolmogorov equation
    ("three-halves", 0.8366755989, 0.01), // 1/v is a square-root process; quadrature of the noncentral chi-square
    ("oscillator-moment", 0.4528935198, 0.05), // Gaussian; moment equations
    ("bessel3", 1.66144296, 0.01), // noncentral chi-square
    ("ou-cdf", 0.5, 0.01), // Gaussian: normcdf(x/0.70060129)
    ("ddm-time-cdf", 0.8908167432, 0.01), // inverse Gaussian law with mean 1 and shape 1
    ("cir-plain-sqrt", 0.820228, 0.01), // closed form
    ("cev-beta15-put", 1.60702, 0.01), // QuantLib
    ("sabr-lognormal-5y", 135.859, 0.01), // Lewis, Option Valuation under Stochastic Volatility II
    ("sabr-10y", 0.0465858, 0.05), // BENCHOP-SLV, set II
    ("gompertz", 0.158655, 0.04), // log x is Gaussian
];

pub fn file(name: &str) -> String {
    format!("tests/data/hard/{name}.toml")
}

/// A typed model of one state.
pub fn one_state(maturity: f64, state: &str, quantity: &str) -> String {
    format!("model = {{ type = 'sde', maturity = {maturity}, state.x = {{ {state} }} }}\nquantity = {{ {quantity} }}")
}

#[test]
#[ignore = "long"]
fn auto_gets_each_right() {
    for (name, exact, share) in CASES {
        assert_answer(&file(name), *exact, share * exact);
    }
}

#[test]
#[ignore = "long"]
fn a_named_estimator_is_right_or_says_what_to_do() {
    let mut refusals = 0;
    for (name, exact, share) in CASES {
        for estimator in ["uniform", "adaptive", "exit-splitting", "preintegration"] {
            let tol = share * exact;
            let keys = format!("--json --tol {tol} --max-work 2e7 --set method.estimator={estimator}");
            let outcome = mlmc(&format!("run {} {keys}", file(name)));
            let case = format!("{name}, {estimator}: {}", outcome.err);
            match outcome.status {
                0 => assert_within(&case, outcome.json()["estimate"].as_f64().unwrap(), *exact, tol),
                2 => assert!(outcome.err.contains("method.estimator="), "{case}"),
                _ => assert!(outcome.err.contains("[method]") || outcome.err.contains("--max-work"), "{case}"),
            }
            refusals += usize::from(outcome.err.contains("a check shows"));
        }
    }
    assert!(refusals >= 10, "{refusals}");
}

#[test]
fn the_probe_and_the_new_steps_have_one_digest() {
    for name in ["ddm-accuracy", "three-halves", "bessel3", "cir-plain-sqrt", "merton-put-one-day"] {
        assert_one_digest(&file(name), 0.02);
    }
    assert_one_digest(&file("ddm-time-cdf"), 0.1);
}

#[test]
fn a_stop_does_not_depend_on_how_it_is_written() {
    // The scheme is exact, so that only the search for the boundary can tell the conditions apart.
    let estimate = |stop: &str| {
        let keys = format!("quantity.stop={stop}; quantity.event=not ({stop}); method.estimator=exit-weights");
        levels(&format!("{}; {keys}; method.initial_steps=4", file("log-population-survival")), 0..=0, 4096).levels[0]
            .mean
    };
    let plain = estimate("y <= log(0.5)");
    // The weights' variance is below ¼.
    assert_within("survival", plain, 0.876032365, (0.25f64 / 4096.0).sqrt());
    for stop in
        ["exp(y) <= 0.5", "(y - log(0.5))^3 <= 0", "1e9*tanh(y) <= 1e9*tanh(log(0.5)) or y > 1e3", "exp(-y) > 2"]
    {
        assert!((estimate(stop) - plain).abs() < 1e-4, "{stop}: {} and {plain}", estimate(stop));
    }
}

#[test]
fn walls_in_different_units_count_separately() {
    let stop = "quantity.stop=1e6*x <= 0 or 1e-6*x >= 1e-6";
    let record = assert_answer(&format!("{}; {stop}; model.maturity=1e5", file("gambler-ruin")), 0.3, 3e-3);
    assert!(record.work < 3_000_000, "{}", record.work);
}

#[test]
fn weighted_and_drawn_stops_telescope_between_two_walls_and_on_a_curved_one() {
    for case in [
        format!("{}; model.maturity=1; method.initial_steps=1; method.sampling=random", file("gambler-ruin")),
        "tests/data/disc.toml; method.initial_steps=8; method.sampling=random".to_owned(),
        "exit-time; quantity.type=var; quantity.probability=0.3; method.initial_steps=16; method.pilot=32".to_owned(),
    ] {
        assert_telescopes(&case, &levels(&case, 0..=2, 100_000));
    }
}

#[test]
fn dithered_means_telescope_and_have_no_lattice() {
    for estimator in ["uniform", "uniform; method.antithetic=false", "adaptive", "resampled"] {
        let case = format!("tests/data/count.toml; method.revision=2; method.estimator={estimator}");
        assert_telescopes(&case, &levels(&format!("{case}; method.inner_samples=8"), 0..=2, 100_000));
        // Of 32 samples each count has the chance 1/33, and both thresholds lie between 16 and 17 of them.
        let samples = 100_000;
        let [low, high] = [0.502, 0.529]
            .map(|threshold| levels(&format!("{case}; quantity.threshold={threshold}"), 0..=0, samples).levels[0].mean);
        let between = 0.027 * 32.0 / 33.0;
        assert_within(&case, low - high, between, (between / samples as f64).sqrt());
    }
}

#[test]
fn the_share_that_never_stopped_is_shown_and_a_cut_mean_time_warned_of() {
    let survival = run(&file("ruin-survival"), 0.01);
    assert_within("share", survival.unstopped_share.unwrap(), 0.8646647168, (0.25f64 / 1024.0).sqrt());
    assert!(survival.warnings.notable.is_empty());
    for estimator in ["auto", "exit-splitting"] {
        let warns = |maturity: f64| {
            let keys = format!("--set model.maturity={maturity} --set method.estimator={estimator}");
            let outcome = mlmc(&format!("run exit-time --tol 0.03 {keys}"));
            assert!(outcome.status == 0 && outcome.out.contains("not stopped"), "{}", outcome.err);
            outcome.err.contains("raise the maturity")
        };
        assert_eq!([warns(1.0), warns(16.0)], [true, false]);
    }
}

#[test]
fn only_a_formula_that_is_undefined_on_the_true_path_is_bad_input() {
    let status = |state: &str, value: &str| {
        let text = one_state(1.0, state, &format!("type = 'formula', value = '{value}'"));
        with_file(text, "run p.toml --tol 0.02").status
    };
    assert_eq!(status("initial = 0.5, diffusion = ['1']", "sqrt(x)"), 2);
    assert_eq!(status("initial = 0.5, drift = '-1', diffusion = ['sqrt(x)']", "x"), 2);
    assert_eq!(status("initial = 2, drift = 'x^2'", "x"), 2);
    assert_eq!(status("initial = 0.5, drift = '1', diffusion = ['2*sqrt(x)']", "sqrt(x)"), 0);
    assert_eq!(status("initial = 0.5, diffusion = ['1.5*x']", "log(x)"), 0);
}

#[test]
fn a_state_between_two_walls_keeps_its_law() {
    // Wright and Fisher's heterozygosity falls like e^(−t).
    let text =
        one_state(1.0, "initial = 0.3, diffusion = ['sqrt(x*(1 - x))']", "type = 'formula', value = 'x*(1 - x)'");
    let result = with_file(text, "run p.toml --json --tol 5e-4").json();
    assert_eq!(result["problem"]["method"]["guarded"], true);
    assert_within("heterozygosity", result["estimate"].as_f64().unwrap(), 0.21 * (-1f64).exp(), 5e-4);
}

#[test]
fn guards_add_no_drift_beside_a_root() {
    // The rate is far from Feller's condition, and is near 0 for most of the time. The bond has a closed form.
    let keys = "model.parameters.rate=r; model.state.r.drift=0.1*(0.1 - r)";
    for scheme in ["euler", "milstein"] {
        let case =
            format!("cir-bond; {keys}; method.scheme={scheme}; method.initial_steps=256; method.sampling=random");
        let record = levels(&case, 0..=0, 20_000);
        assert_eq!(record.problem.method().guarded(), Some(true));
        assert_within(scheme, record.levels[0].mean, 0.640149507, record.levels[0].std_error());
    }
}

#[test]
fn a_root_of_the_absolute_value_is_a_wall_too() {
    // Unguarded paths fall far below 0. The answer is the Laplace transform of a noncentral χ².
    let state = "initial = 1, drift = '4*(1 - x)', diffusion = ['6*sqrt(abs(x))']";
    let text = one_state(1.0, state, "type = 'formula', value = 'exp(-x)'");
    let result = with_file(text, "run p.toml --json --tol 0.02 --max-work 2e8").json();
    let spread = 1.0 + 4.5 * (1.0 - (-4f64).exp());
    let exact = spread.powf(-2.0 / 9.0) * (-(-4f64).exp() / spread).exp();
    assert!(result["converged"] == true && result["problem"]["method"]["guarded"] == true);
    assert_within("transform", result["estimate"].as_f64().unwrap(), exact, 0.02);
}

#[test]
fn the_chance_of_absorption_is_not_read_from_the_first_levels() {
    // The means of levels 2 to 5 are all about 0.004, and the bias on level 4 is 0.017. The answer is an incomplete gamma function.
    let state = "initial = 1, diffusion = ['4.834473971963482*x^0.34016966938580406']";
    let text = one_state(0.03579353871767919, state, "type = 'probability', event = 'x > 0'");
    for seed in 0..5 {
        let result = with_file(&text, &format!("run p.toml --json --tol 0.02 --seed {seed}")).json();
        assert!(result["levels"].as_array().unwrap().last().unwrap()["level"].as_u64() >= Some(8));
        assert_within("survival", result["estimate"].as_f64().unwrap(), 0.827376918, 0.02);
    }
}

#[test]
fn a_wall_across_the_axes_is_forgiven_only_if_no_path_can_cross_it() {
    let run = |noise: &str| {
        let states = format!(
            "state.x = {{ initial = 0.3, drift = '-x', diffusion = ['{noise}', '0'] }}\n\
             state.y = {{ initial = 0, drift = '-y', diffusion = ['0', '{noise}'] }}"
        );
        let quantity = "quantity = { type = 'formula', value = 'x^2 + y^2' }";
        with_file(format!("{quantity}\n[model]\ntype = 'sde'\nmaturity = 1\n{states}"), "run p.toml --json --tol 3e-3")
    };
    // The mean m of the squared radius has m′ = 2 − 4m.
    let estimate = run("sqrt(1 - x^2 - y^2)").json()["estimate"].as_f64().unwrap();
    assert_within("radius", estimate, 0.5 - 0.41 * (-4f64).exp(), 3e-3);
    run("0.5 + sqrt(1 - x^2 - y^2)").assert_refused(&["not a finite number"]);
}

#[test]
fn a_pole_across_the_axes_is_guarded() {
    let text = "quantity = { type = 'formula', value = 'abs(x - y)' }\n[model]\ntype = 'sde'\nmaturity = 1\n\
        state.x = { initial = 0, drift = '1/(x - y)', diffusion = ['1', '0'] }\n\
        state.y = { initial = 0.5, drift = '1/(y - x)', diffusion = ['0', '1'] }";
    let result = with_file(text, "run p.toml --json --tol 0.05 --max-work 1e8").json();
    assert!(result["converged"] == true && result["problem"]["method"]["guarded"] == true);
    // The gap over √2 is the distance of a Brownian motion in three dimensions: the mean of a noncentral χ.
    assert_within("gap", result["estimate"].as_f64().unwrap(), 2.3035, 0.05);
}

#[test]
#[ignore = "long"]
fn a_state_rests_at_the_end_of_the_numbers_only_if_nothing_depends_on_it() {
    let run = |maturity: f64, drift: f64, quantity: &str| {
        let state = format!("initial = 1, drift = '{drift}*x', diffusion = ['x']");
        // A stop on such long paths takes far more than this work for 1%.
        let share = if quantity.contains("stop") { 0.15 } else { 0.01 };
        with_file(one_state(maturity, &state, quantity), &format!("run p.toml --json --rel-tol {share} --max-work 1e8"))
    };
    let assert_right = |result: serde_json::Value, exact: f64| {
        assert_eq!(result["converged"], true);
        assert_within("mean", result["estimate"].as_f64().unwrap(), exact, result["rms_error"].as_f64().unwrap());
    };
    // The logarithm has the drift −1, and then 1, for which the chance of ever falling to ½ is ¼.
    let logarithm = "type = 'formula', value = 'log(x)'";
    assert_right(run(400.0, -0.5, logarithm).json(), -400.0);
    run(1000.0, -0.5, logarithm).assert_refused(&["model its logarithm"]);
    assert_right(run(1000.0, -0.5, "type = 'formula', value = '1 - x'").json(), 1.0);
    assert_right(run(800.0, 1.5, "type = 'probability', event = 'x <= 0.5', stop = 'x <= 0.5'").json(), 0.25);
    run(800.0, 1.5, logarithm).assert_refused(&["model its logarithm"]);
}

#[test]
fn a_gaussian_cdf_converges_on_every_seed() {
    for seed in 1..=20 {
        assert_eq!(mlmc(&format!("run {} --seed {seed}", file("ou-cdf"))).status, 0, "seed {seed}");
    }
}

#[test]
fn a_heston_call_far_in_the_money_counts_on_what_its_controls_leave() {
    // By Fourier quadrature, and QuantLib. A run that one sample carries may say so instead.
    for (strike, exact, tol) in [(50, 53.249397, 3e-3), (20, 83.048648, 1e-3)] {
        let case = format!("tests/data/hard/heston-far-in-the-money.toml; quantity.strike={strike}");
        let runs = (1..=20).map(|seed| crate::run_on(&case, tol, seed, &mut Default::default()));
        let converged: Vec<_> = runs.filter(|record| record.converged).collect();
        assert!(converged.len() >= 17);
        converged.iter().for_each(|record| crate::assert_within(&case, record.estimate, exact, record.rms_error));
    }
}
