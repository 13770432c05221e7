//! What the judge refuses, how `auto` goes on from there, and what the user is told.

use crate::command::{mlmc, mlmc_in, with_file};
use crate::hard::{file, one_state};
use crate::{assert_within, run, run_on};
use std_harness::Threads;

#[test]
fn no_run_converges_on_nothing() {
    for setting in ["tilted=false", "estimator=uniform"] {
        let outcome = mlmc(&format!("run {} --json --set method.{setting}", file("deep-otm-zero")));
        assert!(outcome.status == 3 && outcome.err.contains("every sample was 0"), "{}", outcome.err);
        assert_eq!(outcome.json()["stop"], "few-events");
        assert_eq!(with_file(outcome.out, "verify p.toml").status, 0);
    }
}

#[test]
fn a_zero_that_is_certain_is_an_answer() {
    for keys in [
        "barrier --set quantity.barrier=110",
        "exit-time --set model.state.x.initial=2",
        "call --set model.volatility=0 --set quantity.strike=200",
    ] {
        let result = mlmc(&format!("run {keys} --json --tol 0.01 --set method.pilot=32")).json();
        assert!(result["converged"] == true && result["estimate"] == 0.0, "{keys}");
    }
}

#[test]
fn a_rare_large_payment_beside_a_smooth_one_is_not_missed() {
    // It adds 1,000·Φ(−4) to the mean.
    let text =
        one_state(1.0, "initial = 0, diffusion = ['1']", "type = 'formula', value = '1 + 0.1*x + if(x > 4, 1e3, 0)'");
    let found = with_file(&text, "run p.toml --json --tol 5e-3").json();
    assert_within("mean", found["estimate"].as_f64().unwrap(), 1.031671242, 5e-3);
    let named = with_file(&text, "run p.toml --json --tol 5e-3 --set method.estimator=uniform");
    assert!(named.status == 3 && named.json()["stop"] == "few-events", "{}", named.out);
}

#[test]
fn so_is_one_that_goes_with_the_last_moves_of_a_path() {
    // The state ends as N(0, 1), whatever the end of its Brownian motion is. The payment adds 1e5·Φ(−4.6), or 0.21.
    let quantity = "type = 'formula', value = '1 + 0.1*x + if(x > 4.6, 1e5, 0)'";
    let text = one_state(20.0, "initial = 0, drift = '-2*x', diffusion = ['2']", quantity);
    let tilted = with_file(&text, "run p.toml --json --tol 0.02").json();
    assert_within("mean", tilted["estimate"].as_f64().unwrap(), 1.211245, 0.02);
    let outcome = with_file(text, "run p.toml --json --tol 0.02 --max-work 2e7 --set method.tilted=false");
    assert!(outcome.status == 3 && outcome.json()["projected_work"].as_f64() > Some(1e9), "{}", outcome.out);
}

fn nested(outer: &[&str], loss: &str, quantity: &str) -> String {
    format!(
        "model = {{ type = 'nested', outer = {outer:?}, inner = ['z'], loss = '{loss}' }}\nquantity = {{ {quantity} }}"
    )
}

/// The default run on `text` must give `exact` to `tol`. The first revision draws too few samples, and must say so.
fn assert_rare_loss_is_met(text: &str, exact: f64, tol: f64) {
    let found = with_file(text, &format!("run p.toml --json --tol {tol}"));
    assert_eq!(found.status, 0, "{text}: {}", found.err);
    assert_within(text, found.json()["estimate"].as_f64().unwrap(), exact, tol);
    let named = with_file(text, &format!("run p.toml --json --tol {tol} --set method.estimator=uniform"));
    if named.status == 0 {
        assert_within(text, named.json()["estimate"].as_f64().unwrap(), exact, tol);
    } else {
        assert_eq!(named.json()["stop"], "few-events");
    }
}

#[test]
fn a_shortfall_has_its_rare_large_loss() {
    // A normal's worst tenth has the mean 1.754983. The rare loss adds (2,000·Φ(−4) − φ(4) − 1.281552·Φ(−4))/0.1.
    const EXACT: f64 = 2.386664;
    let cvar = "type = 'cvar', probability = 0.1";
    assert_rare_loss_is_met(&nested(&["y"], "y + 2000*(y < -4)", cvar), EXACT, 0.1);
    let paths = one_state(1.0, "initial = 0, diffusion = ['1']", &format!("{cvar}, value = 'x + 2000*(x < -4)'"));
    assert_rare_loss_is_met(&paths, EXACT, 0.1);
    assert_rare_loss_is_met(&nested(&["y"], "1 + 2e5*(y > 4.8)", "type = 'cvar', probability = 0.3"), 1.528885, 0.1);
}

#[test]
fn an_event_that_only_a_correction_has_met_is_missed_all_the_same() {
    // The steps are exact, so the corrections are 0. The rare loss adds 0.37 to a normal's 2.337803.
    let quantity = "type = 'cvar', probability = 0.025, value = 'x + 33*(x < -3.4)'";
    let text = one_state(1.0, "initial = 0, diffusion = ['1']", quantity);
    for seed in 0..20 {
        let outcome =
            with_file(&text, &format!("run p.toml --json --tol 0.05 --seed {seed} --set method.estimator=uniform"));
        if outcome.status == 0 {
            assert_within("CVaR", outcome.json()["estimate"].as_f64().unwrap(), 2.706846, 0.05);
        } else {
            assert_eq!(outcome.json()["stop"], "few-events");
        }
    }
}

#[test]
fn a_rare_payment_is_found_along_any_direction() {
    // The sum is a standard normal, which neither one factor nor all together take far. The payment adds 5,000·Φ(−4.2).
    let names: Vec<String> = (0..16).map(|index| format!("y{index}")).collect();
    let sum = names.chunks(2).map(|pair| pair.join(" - ")).collect::<Vec<_>>().join(" + ");
    let outer: Vec<&str> = names.iter().map(String::as_str).collect();
    let loss = format!("1 + 0.1*y0 + 5000*(({sum})/4 > 4.2)");
    assert_rare_loss_is_met(
        &nested(&outer, &loss, "type = 'cvar', probability = 0.5"),
        1.079788 + 2.0 * 0.066729,
        0.03,
    );
    let state = format!("initial = 0, diffusion = {:?}", ["0.25", "-0.25"].repeat(8));
    let paths = one_state(1.0, &state, "type = 'formula', value = '1 + 0.1*x + 5000*(x > 4.2)'");
    assert_rare_loss_is_met(&paths, 1.066729, 0.015);
}

/// Two independent standard normals, `a` and `b`, as the ends of paths.
fn two_motions(quantity: &str) -> String {
    format!(
        "[model]\ntype = 'sde'\nmaturity = 1\nstate.a = {{ initial = 0, diffusion = ['1', '0'] }}\n\
         state.b = {{ initial = 0, diffusion = ['0', '1'] }}\n[quantity]\n{quantity}"
    )
}

#[test]
fn a_rare_payment_is_found_in_a_bounded_region() {
    // The corridor has the chance (Φ(3.1) − Φ(3))·(Φ(−1.5) − Φ(−2)), which is 1.684279e-5.
    for part in ["(3 < a < 3.1)*(-2 < b < -1.5)", "if(3 < a < 3.1, if(b <= -2 or b >= -1.5, 0, 1), 0)"] {
        let paths = two_motions(&format!("type = 'formula'\nvalue = '1 + 0.1*a + 1e4*{part}'"));
        assert_rare_loss_is_met(&paths, 1.168428, 0.02);
    }
    // The narrow comparison has the larger units. The chance is about (Φ(0.51) − Φ(0.5))·Φ(−2.495), or 2.212e-5.
    let uneven = "type = 'formula'\nvalue = '1 + 0.1*a + 1e4*(500 < 1e3*a < 510)*(1e-3*(a + b) > 3e-3)'";
    assert_rare_loss_is_met(&two_motions(uneven), 1.2212, 0.03);
    // The margin of a count is flat. All three hold with the chance (Φ(1.1) − Φ(1))²·(Φ(3) − Φ(2.5)), or 2.568402e-6.
    let count = "1 + 0.1*y + 1e5*((1 < y < 1.1) + (1 < a < 1.1) + (2.5 < b < 3) >= 3)";
    assert_rare_loss_is_met(&nested(&["y", "a", "b"], count, "type = 'cvar', probability = 0.5"), 1.593469, 0.1);
    // A peak at (3, −2) with the width 0.02 has the mean 0.02²/(1 + 0.02²)·exp(−6.5/(1 + 0.02²)), or 6.026996e-7.
    let peak = "value = '1 + 0.1*a + 1e6*exp(-((a - 3)^2 + (b + 2)^2)/0.0008)'";
    assert_rare_loss_is_met(&two_motions(&format!("type = 'formula'\n{peak}")), 1.602700, 0.1);
    // The upper half of 0.1·y has the mean 0.079788, and the corridor counts twice.
    let loss = "0.1*y + 1e4*(3 < a < 3.1)*(-2 < b < -1.5)";
    assert_rare_loss_is_met(&nested(&["y", "a", "b"], loss, "type = 'cvar', probability = 0.5"), 0.416644, 0.04);
}

#[test]
fn a_rare_payment_is_found_among_many_terms_or_the_run_warns() {
    let strip = |count: u32| {
        let terms: String = (1..=count).map(|term| format!("1e-9*(a > {}) + ", f64::from(term) / 1e3)).collect();
        two_motions(&format!("type = 'formula'\nvalue = '1 + 0.1*a + {terms} 1e4*(3 < a < 3.1)*(-2 < b < -1.5)'"))
    };
    assert_rare_loss_is_met(&strip(100), 1.168428, 0.02);
    let warnings = |count| with_file(strip(count), "run p.toml --json --tol 0.05").json()["warning_codes"].to_string();
    assert!(!warnings(100).contains("unsearched") && warnings(300).contains("unsearched"));
    // The corridor takes the divisor from 1 to 10⁻⁴.
    let divisor = "value = '0.1*a + 1/(1 + 1e-9*a^2 - 0.9999*(3 < a < 3.1)*(-2 < b < -1.5))'";
    assert_rare_loss_is_met(&two_motions(&format!("type = 'formula'\n{divisor}")), 1.168411, 0.02);
}

#[test]
fn a_rare_payment_is_found_behind_several_jumps() {
    // The chances are Poisson's mixtures of normal ones. In the second case each sample has a jump, and the event needs more.
    for (jumps, event, chance) in [
        ("volatility = 0.15, jump_rate = 1, jump_variance = 0.01", "s < 30", 1.644957e-05),
        ("volatility = 0.05, jump_rate = 0.05, jump_variance = 0.0025", "s < 60", 5.267979e-07),
    ] {
        let text = format!(
            "model = {{ type = 'jump-diffusion', spot = 100, drift = 0, maturity = 1, jump_mean = -0.1, {jumps} }}\n\
             quantity = {{ type = 'formula', value = 's + 1e6*({event})' }}"
        );
        assert_rare_loss_is_met(&text, 100.0 + 1e6 * chance, 2e5 * chance);
    }
}

#[test]
fn a_rare_condition_in_a_drift_is_not_missed() {
    // The disc's area times the integral of the density at its centre, E₁(8)/2π, is about 1.9e-9. So the sum gains 1.9.
    let sum = "state.sum = { initial = 0, drift = '1e9*((a - 3.2)^2 + (b + 2.4)^2 < 1e-4)' }\n[quantity]";
    let text = two_motions("type = 'formula'\nvalue = '1 + 0.1*a + sum'").replace("[quantity]", sum);
    let outcome = with_file(text, "run p.toml --json --tol 0.1 --max-work 2e7");
    assert!(outcome.status == 3 && outcome.json()["projected_work"].as_f64() > Some(1e9), "{}", outcome.out);
}

#[test]
fn the_corrections_count_on_a_rare_payment_that_their_steps_change() {
    // A source turns on with the chance 5e-4, and carries 0.33 of the mean, which is 1.0884 by the backward Kolmogorov equation.
    // Sixteen steps show half of that.
    let text = "[model]\ntype = 'sde'\nmaturity = 2\nstate.x = { initial = 0, drift = '-x + 100*(x > 2.8)', diffusion = ['1'] }\n\
        state.wear = { initial = 0, drift = 'x^2' }\n[quantity]\ntype = 'formula'\nvalue = 'wear'";
    let flags = "--seed 1 --tol 0.04 --max-work 3e7 --set method.guarded=false --set method.scheme=milstein";
    let result = with_file(text, &format!("run p.toml --json {flags}")).json();
    assert_eq!(result["stop"], "work-limit");
    assert_within("wear", result["estimate"].as_f64().unwrap(), 1.0884, result["rms_error"].as_f64().unwrap());
}

#[test]
fn nor_is_a_rare_stop_in_a_bounded_region() {
    // Each state is nearly N(0, 1). The square holds a path with the chance 5e-9 at one time, and meets far more of them.
    let text = "[model]\ntype = 'sde'\nmaturity = 1\nstate.a = { initial = 0, drift = '-8*a', diffusion = ['4', '0'] }\n\
        state.b = { initial = 0, drift = '-8*b', diffusion = ['0', '4'] }\n\
        [quantity]\ntype = 'formula'\nvalue = '1+0.1*a+1e7*(1-t)'\nstop = '3.5 < a < 3.6 and -3.6 < b < -3.5'";
    let outcome = with_file(text, "run p.toml --json --tol 0.05 --max-work 4e6");
    assert!(outcome.status == 3 && outcome.json()["stop"] == "work-limit", "{}", outcome.out);
}

#[test]
fn a_climb_has_the_same_bits_on_one_lane() {
    let sum = "state.sum = { initial = 0, drift = '1e6*(a + t > 4)*(0 < b < 0.2)' }\n[quantity]";
    let quantity = "type = 'formula'\nvalue = '1 + sum + 1e5*(3 < a < 3.1)'\nstop = 'b > 0.1'";
    let text = two_motions(quantity).replace("[quantity]", sum);
    let digest =
        |flag: &str| with_file(&text, &format!("run p.toml --json --max-work 1e6 {flag}")).json()["digest"].clone();
    let on_vectors = digest("--threads 2");
    assert!(on_vectors.is_string() && on_vectors == digest("--simd scalar"));
}

#[test]
fn a_probability_may_rest_on_two_events() {
    // Its error leaves room for five more.
    let record = run_on("digital; quantity.strike=4; method.estimator=uniform", 1e-4, 12, &mut Threads::default());
    assert!(record.converged && (record.estimate * record.levels[0].samples as f64).round() == 2.0, "{}", record.stop);
    assert_within("probability", record.estimate, 1.9950638e-4, record.rms_error);
}

#[test]
fn a_search_that_is_cut_short_beside_a_gap_keeps_the_quantile_in_its_interval() {
    // The jump has the chance 0.0081048, so the quantile is Φ⁻¹(0.99/(1 − 0.0081048)).
    let text = nested(&["x", "y"], "x + 100*(y > 2.404163)", "type = 'var', probability = 0.01");
    for limit in [3e5, 1e6, 3e6, 1e7] {
        for seed in 0..5 {
            let result = with_file(&text, &format!("run p.toml --json --seed {seed} --max-work {limit}")).json();
            assert_within("VaR", result["estimate"].as_f64().unwrap(), 2.8925, result["rms_error"].as_f64().unwrap());
        }
    }
}

#[test]
fn a_run_that_is_cut_short_on_zeros_projects_nothing() {
    let outcome = mlmc(&format!("run {} --max-work 5e6", file("deep-otm-zero")));
    assert!(
        outcome.status == 3 && outcome.err.contains("still 0") && !outcome.err.contains("years"),
        "{}",
        outcome.err
    );
}

#[test]
fn a_rare_large_inner_sample_is_not_missed() {
    // It adds 1e6·Φ(−5), or 0.29, to every scenario's loss.
    let loss = "y + z + 1e6*(z > 5)";
    let text = nested(&["y"], loss, "type = 'loss-probability', threshold = 0");
    let outcome = with_file(text, "run p.toml --json --tol 0.02");
    assert!(outcome.status == 3 && outcome.err.contains("inner_samples"), "{}", outcome.out);
}

#[test]
fn level_zero_resolves_a_tail_that_carries_the_variance() {
    // By reflection, the barrier is met with the chance 3.11326e-4. One step of Milstein's scheme shows half of that.
    let keys = "quantity.type=formula; quantity.value=1 + 1e4*(s <= 50); quantity.stop=s <= 50";
    let record = run(&format!("call; {keys}"), 0.3);
    assert!(record.converged && record.problem.method().initial_steps() >= Some(4));
    assert_within("mean", record.estimate, 4.11326, 0.3);
}

#[test]
fn levels_are_not_added_for_noise_alone() {
    // The corrections' variance hardly falls, and the bias is within the tolerance from 256 steps on.
    for seed in 0..3 {
        let record = run_on("cir-bond", 0.01, seed, &mut Threads::default());
        assert_within("bond", record.estimate, 0.640149507, 0.01);
        assert!(record.converged && record.work < 60_000_000, "{}", record.work);
    }
}

#[test]
#[ignore = "long"]
fn a_search_leaves_a_threshold_that_is_far_from_the_quantile() {
    // The loss is tanh(y), whose spread says little of its upper 0.3% quantile: tanh(2.747781).
    let text = "model = { type = 'nested', outer = ['y'], inner = ['z'], loss = 'tanh(y) + 0.01*z' }\n\
        quantity = { type = 'var', probability = 0.003 }";
    let work = |revision: u32| {
        let result = with_file(text, &format!("run p.toml --json --tol 0.05 --set method.revision={revision}")).json();
        assert_within("VaR", result["estimate"].as_f64().unwrap(), 0.991824, 0.05);
        result["work"].as_f64().unwrap()
    };
    assert!(2.0 * work(2) < work(1));
}

#[test]
fn a_named_method_that_a_sound_model_breaks_ends_with_the_remedy() {
    let named = format!("run {} --set method.estimator=uniform", file("double-well-moment"));
    let outcome = mlmc(&named);
    assert!(outcome.status == 3 && outcome.err.contains("guarded = true and initial_steps = 32"), "{}", outcome.err);
    assert_eq!(mlmc(&format!("{named} --set method.guarded=true --set method.initial_steps=32")).status, 0);
    mlmc(&format!("{named} --set method.guarded=true --set method.revision=1")).assert_refused(&["revision"]);
}

#[test]
fn a_second_opinion_refutes_a_stop_on_the_wrong_side() {
    let outcome =
        mlmc(&format!("run {} --json --set method.estimator=exit-splitting", file("log-population-survival")));
    assert!(outcome.status == 3 && outcome.json()["stop"] == "unresolved" && outcome.err.contains("[method] empty"));
}

#[test]
fn adaptive_steps_are_right_on_a_jump_at_the_maturity_or_refused() {
    // The stop is out of reach, so y ends as N(0.1, 0.25).
    let keys = "quantity.stop=y < -50; quantity.event=y > 0.6; method.estimator=adaptive-steps";
    let curved = "model.state.y.drift=-2*y + 0.1/0.43233; model.state.y.diffusion=['0.5/0.49540']";
    let record = run(&format!("{}; {keys}; {curved}", file("log-population-survival")), 5e-3);
    if record.converged {
        assert_within("jump", record.estimate, 0.158655, 5e-3);
    } else {
        assert_eq!(record.stop.code(), "unresolved");
    }
}

/// The wall of x moves with y, so no guard knows it, and a few of Euler's coarse paths cross it.
const MOVING_WALL: &str = "[model]\ntype = 'sde'\nmaturity = 1\nstate.y = { initial = 1, drift = '1' }\n\
    state.x = { initial = 2, drift = '1', diffusion = ['0.4*(x - y)'] }\n\
    [quantity]\ntype = 'formula'\nvalue = 'log(x - y)'\n[method]\nscheme = 'euler'";

#[test]
fn auto_turns_to_a_sturdier_method_and_the_result_still_resumes_and_verifies() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("p.toml"), MOVING_WALL).unwrap();
    let mlmc = |arguments: &str| mlmc_in(folder.path(), arguments);
    let planned = mlmc("show p.toml --json").json()["method"]["initial_steps"].as_u64();
    for tol in [2e-3, 1e-3] {
        let outcome = mlmc(&format!("run p.toml --json --tol {tol} --checkpoint c"));
        let result = outcome.json();
        assert!(outcome.status == 0 && result["problem"]["method"]["initial_steps"].as_u64() > planned, "{result}");
        assert_within("logarithm", result["estimate"].as_f64().unwrap(), -0.08, tol);
        let verified = with_file(outcome.out, "verify p.toml");
        assert_eq!(verified.status, 0, "{}", verified.out);
    }
}

#[test]
fn a_quantile_by_a_sturdier_method_verifies() {
    let outcome =
        with_file(MOVING_WALL, "run p.toml --json --tol 0.01 --set quantity.type=var --set quantity.probability=0.2");
    assert_eq!(outcome.json()["problem"]["method"]["initial_steps"], 8);
    // The logarithm is normal, with the mean −0.08 and the deviation 0.4.
    assert_within("VaR", outcome.json()["estimate"].as_f64().unwrap(), 0.256648, 0.01);
    let verified = with_file(outcome.out, "verify p.toml");
    assert_eq!(verified.status, 0, "{}", verified.out);
}

#[test]
fn a_cdf_with_an_atom_is_estimated_without_smoothing() {
    let record = run("cdf; quantity.value=max(s, 100)", 1e-2);
    assert!(record.converged && record.problem.method().to_string().starts_with("uniform"));
    for point in &record.curve {
        let exact = 0.5 * libm::erfc(-((point.x / 100.0).ln() - 0.03) / 0.2 / 2f64.sqrt());
        assert_within("CDF", point.value, if point.x < 100.0 { 0.0 } else { exact }, 1e-2);
    }
}

#[test]
fn the_work_limit_covers_the_pilots() {
    for problem in ["digital", "heston", "barrier", "stopped", "nested --set method.sampling=random"] {
        for limit in [1e6, 4e6, 8e6] {
            let result = mlmc(&format!("run {problem} --json --rel-tol 1e-7 --max-work {limit}")).json();
            let work = result["work"].as_f64().unwrap();
            assert!((0.7 * limit..1.05 * limit).contains(&work), "{problem}: {work} of {limit}");
            assert_eq!(with_file(result.to_string(), "verify p.toml").status, 0, "{problem}");
        }
    }
}

#[test]
fn it_covers_the_search_for_a_tilt_and_a_nested_models_nets() {
    let two_ways = format!("{} --set quantity.event=abs(x)>3.4", file("ou-tail"));
    for problem in ["nested", &two_ways, &format!("{} --set model.state.x.initial=8", file("ruin"))] {
        let result = mlmc(&format!("run {problem} --json --rel-tol 1e-7 --max-work 1e7")).json();
        assert!(result["work"].as_f64().unwrap() < 1.05e7, "{problem}: {}", result["work"]);
    }
}

#[test]
fn sobol_runs_have_students_interval_and_drop_noisy_levels() {
    let reach = |revision: u32| {
        let keys = "method.estimator=uniform; method.sampling=sobol; method.initial_steps=1";
        let record = run(&format!("dr-nonlinear; {keys}; method.revision={revision}"), 0.02);
        ((record.interval[1] - record.estimate - record.bias) / record.std_error, record.levels[0].level)
    };
    let [(normal, first), (student, raised)] = [1, 2].map(reach);
    assert!((normal - 1.96).abs() < 1e-9 && (student - 2.04).abs() < 1e-9 && first == 0 && raised > 0, "{raised}");
}

#[test]
fn healthy_runs_warn_of_nothing() {
    for problem in ["digital", "call", "heston", "barrier", "stopped", "merton", "cdf"] {
        for seed in 0..5 {
            assert_eq!(mlmc(&format!("run {problem} --seed {seed}")).err, "", "{problem}");
        }
    }
    for seed in 0..10 {
        assert_eq!(mlmc(&format!("run digital --tol 1e-3 --set method.estimator=adaptive --seed {seed}")).err, "");
    }
}

#[test]
fn a_quantile_among_several_atoms_is_one_of_them() {
    // The loss passes 4 with the chance 2.9%, and 5 with 1.2%.
    let steps = [0.4, 0.8, 1.2, 1.55, 1.9, 2.25, 2.6].map(|edge| format!("(y > {edge})")).join(" + ");
    let text = format!(
        "model = {{ type = 'nested', outer = ['y'], inner = ['z'], loss = '{steps}' }}\n\
         quantity = {{ type = 'var', probability = 0.025 }}"
    );
    for seed in 0..20 {
        let result = with_file(&text, &format!("run p.toml --json --seed {seed}")).json();
        assert_within("VaR", result["estimate"].as_f64().unwrap(), 5.0, 0.025);
    }
}

#[test]
fn a_narrow_well_is_not_stepped_over() {
    // It holds half of the chance, which is 0.00788 by the backward Kolmogorov equation. Up to 512 steps show none of that.
    let state = "initial = 0, drift = '-x - 800*(x - 2)*exp(-((x - 2)/0.05)^2)', diffusion = ['1']";
    let text = crate::hard::one_state(10.0, state, "type = 'probability', event = 'x > 1.9'");
    let result = with_file(&text, "run p.toml --json --rel-tol 0.05 --max-work 1e8").json();
    assert!(result["problem"]["method"]["initial_steps"].as_u64() >= Some(2048), "{result}");
    assert_within("well", result["estimate"].as_f64().unwrap(), 0.00788, result["rms_error"].as_f64().unwrap());
    let named = with_file(text, "run p.toml --json --rel-tol 0.05 --seed 1 --set method.estimator=adaptive");
    assert_eq!((named.status, named.json()["stop"].as_str()), (3, Some("unresolved")));
}

#[test]
fn a_narrow_well_off_the_axes_is_not_stepped_over() {
    // It holds two fifths of the chance, and steps that resolve it do not fit in this work.
    let pull = "2000*exp(-((x - 1)^2 + (y - 1)^2)/0.0025)";
    let text = format!(
        "[model]\ntype = 'sde'\nmaturity = 4\n\
         state.x = {{ initial = 0, drift = '-x - (x - 1)*{pull}', diffusion = ['1', '0'] }}\n\
         state.y = {{ initial = 0, drift = '-y - (y - 1)*{pull}', diffusion = ['0', '1'] }}\n\
         [quantity]\ntype = 'probability'\nevent = 'x > 0.8 and y > 0.8'"
    );
    let run = with_file(text, "run p.toml --json --rel-tol 0.05 --max-work 1e8");
    assert_eq!(run.status, 3);
    assert!(run.json()["problem"]["method"]["initial_steps"].as_u64() >= Some(1024), "{}", run.json());
}

#[test]
fn a_well_or_a_pulse_that_no_step_resolves_is_refused() {
    let wells = ["-x - 4e7*(x - 1)*exp(-((x - 1)/3e-4)^2)", "-16e16*(x - 1)*exp(-((x - 1)/1e-8)^2)"];
    for drift in wells.into_iter().chain(["1e7*exp(-((t - 0.3)/1e-7)^2)"]) {
        let state = format!("initial = 0, drift = '{drift}', diffusion = ['1']");
        let run =
            with_file(crate::hard::one_state(10.0, &state, "type = 'probability', event = 'x > 0.9'"), "run p.toml");
        assert!(run.status == 3 && run.err.contains("too narrow"), "{drift}: {}", run.err);
    }
}

#[test]
fn a_drift_that_is_steep_at_the_start_alone_does_not_hold_up_the_judge() {
    let state = "initial = 0, drift = '-x/sqrt(x^2 + 1e-16)', diffusion = ['1']";
    let text = crate::hard::one_state(1.0, state, "type = 'probability', event = 'x > 1'");
    let result = with_file(text, "run p.toml --json").json();
    // The size of x is a reflected Brownian motion with the drift −1, which gives (Φ(−2) + e⁻²/2)/2.
    assert_within("sign", result["estimate"].as_f64().unwrap(), 0.045_208_9, result["rms_error"].as_f64().unwrap());
}

#[test]
fn a_narrow_dip_in_the_noise_is_not_stepped_over() {
    // By the backward Kolmogorov equation. Without the dip it is 0.184.
    let state = "initial = 0, drift = '0', diffusion = ['1 - 0.85*exp(-((x - 1)/0.01)^2)']";
    let text = crate::hard::one_state(1.0, state, "type = 'probability', event = 'x > 0.9'");
    let result = with_file(text, "run p.toml --json --rel-tol 0.05 --max-work 3e8").json();
    assert!(result["problem"]["method"]["initial_steps"].as_u64() >= Some(4096), "{result}");
    assert_within("dip", result["estimate"].as_f64().unwrap(), 0.21079, result["rms_error"].as_f64().unwrap());
}

#[test]
fn a_near_barrier_is_followed_past_the_dip_in_its_level_means() {
    let record = crate::assert_answer(&crate::hard::file("near-barrier"), 0.6405485953, 6.4e-3);
    assert!(record.levels.last().unwrap().level >= 8, "{record:?}");
}
