//! Every estimator: its mean, its telescoping, its variance rate and its bits.

use crate::{assert_answer, assert_within, levels, run, run_on};
use mlmc_kernel::Simd;
use std::ops::RangeInclusive;
use std_harness::Threads;
use std_harness::output::{LevelsRecord, digest};

/// A problem with its changes, the exact answer, a tolerance, the levels and samples that show the rate, and β.
type Case = (&'static str, f64, f64, RangeInclusive<u32>, u64, f64);

/// A measured β must lie within this of the theory, which tells any two of ½, 1, 1½ and 2 apart.
const RATE_MARGIN: f64 = 0.2;

#[rustfmt::skip]
const CASES: &[Case] = &[
    ("digital; method.estimator=uniform", 0.025, 3e-4, 4..=7, 400_000, 0.5),
    ("digital; method.estimator=uniform; method.gamma=2", 0.025, 3e-4, 2..=4, 400_000, 1.0),
    ("digital; method.estimator=uniform; method.scheme=milstein", 0.025, 1e-4, 2..=5, 2_000_000, 1.0),
    ("digital; method.estimator=adaptive", 0.025, 1e-4, 3..=6, 1_000_000, 1.0),
    ("digital; method.estimator=adaptive; method.gamma=2", 0.025, 2e-4, 3..=4, 2_000_000, 2.0),
    ("digital; method.estimator=adaptive; method.scheme=milstein", 0.025, 1e-4, 2..=5, 8_000_000, 2.0),
    ("basket-digital; method.estimator=adaptive", 0.02527, 2e-4, 3..=5, 400_000, 1.0),
    ("call; quantity.type=lookback; method.estimator=uniform; method.scheme=milstein", 17.216802237, 1e-2, 3..=6, 100_000, 2.0),
    // Theory gives 1.5 at least. On these levels the smooth part of the call, whose rate is 2, still leads.
    ("heston; method.estimator=antithetic", 10.459671665, 1e-2, 5..=8, 100_000, 2.0),
    ("heston-formulas; method.estimator=uniform", 10.459671665, 2e-2, 5..=8, 50_000, 1.0),
    ("tests/data/rotation.toml; method.estimator=uniform; method.scheme=ri6", 3.946163812, 1e-2, 4..=7, 50_000, 1.0),
    ("stopped; method.estimator=adaptive-steps", 4.096, 2e-2, 4..=6, 20_000, 1.0),
    ("stopped; method.estimator=uniform", 4.096, 2e-2, 7..=10, 50_000, 0.5),
    ("digital; method.estimator=smoothed; method.scheme=euler", 0.025, 1e-4, 6..=8, 100_000, 1.0),
    ("digital; method.estimator=smoothed; method.smoother=normal", 0.025, 1e-4, 4..=7, 100_000, 2.0),
    ("digital; method.estimator=smoothed; method.smoother=ramp", 0.025, 2e-4, 5..=8, 100_000, 2.0),
    ("digital; method.estimator=malliavin; method.scheme=euler", 0.025, 1e-4, 4..=7, 100_000, 1.0),
    ("digital; method.estimator=malliavin; quantity.option=put", 0.975, 1e-4, 4..=7, 100_000, 2.0),
    ("heston; quantity.type=digital; method.estimator=malliavin", 0.551149, 5e-4, 5..=8, 50_000, 1.0),
    ("digital; method.estimator=conditional", 0.025, 3e-5, 5..=8, 200_000, 1.5),
    ("basket-digital; method.estimator=conditional", 0.02527, 1e-4, 5..=7, 50_000, 1.5),
    ("barrier; method.estimator=conditional", 9.949270309, 1e-2, 6..=9, 200_000, 1.5),
    ("digital; method.estimator=preintegration; method.scheme=euler", 0.025, 3e-5, 7..=10, 20_000, 1.0),
    ("digital; method.estimator=preintegration", 0.025, 1e-5, 4..=7, 20_000, 2.0),
    ("basket-digital; method.estimator=preintegration", 0.02527, 1e-4, 3..=5, 10_000, 2.0),
    ("digital; method.estimator=change-of-measure", 0.025, 1e-4, 5..=8, 400_000, 1.5),
    ("digital; model.spot=[1,2]; model.correlation=0.5; quantity.weights=[1,0]; method.estimator=change-of-measure", 0.025, 1e-4, 5..=8, 200_000, 1.5),
    ("digital; method.estimator=splitting", 0.025, 1e-4, 5..=8, 400_000, 1.5),
    ("tests/data/hard/forgetful.toml; method.estimator=splitting; method.scheme=runge-kutta; method.sampling=sobol", 0.1572992071, 1e-3, 2..=4, 8_192, 1.5),
    ("digital; method.estimator=branching", 0.025, 1e-4, 7..=10, 20_000, 1.0),
    ("heston; quantity.type=digital; method.estimator=branching; method.scheme=milstein", 0.551149, 1e-3, 6..=8, 10_000, 1.5),
    ("stopped; method.estimator=exit-splitting", 4.096, 5e-3, 6..=9, 50_000, 1.0),
    ("exit-time; method.estimator=exit-splitting", 1.0, 3e-3, 8..=11, 20_000, 1.0),
    ("stopped; method.estimator=exit-weights", 4.096, 3e-3, 6..=9, 50_000, 1.5),
    // The steps and their weights are exact here. Only the time of an exit within its step errs, by h.
    ("exit-time; method.estimator=exit-weights; method.initial_steps=16", 1.0, 3e-3, 5..=8, 20_000, 2.0),
    ("tests/data/hard/cir-plain-sqrt.toml; method.estimator=uniform; method.guarded=true; method.scheme=milstein", 0.820228, 1e-4, 3..=6, 20_000, 2.0),
    ("tests/data/hard/three-halves.toml; method.estimator=uniform; method.guarded=true", 0.8366755989, 2e-3, 6..=9, 20_000, 1.0),
    ("tests/data/hard/merton-put-one-day.toml; method.estimator=uniform; method.stratified=true", 0.378351, 3e-4, 4..=7, 50_000, 2.0),
    ("tests/data/hard/heston-andersen.toml; method.estimator=exact-variance", 13.08467, 3e-2, 3..=5, 10_000, 2.0),
    ("heston-formulas; method.estimator=exact-variance", 10.459671665, 2e-2, 3..=5, 10_000, 2.0),
    // The variance is (1 − e⁻⁴)/2.
    ("tests/data/hard/ou-cdf.toml; quantity.type=formula; quantity.value=x^2; method.estimator=uniform; method.scheme=runge-kutta", 0.4908421806, 2e-3, 3..=5, 20_000, 2.0),
    // An asset-or-nothing call: 100·Φ(0.35).
    ("call; quantity.type=formula; quantity.value=exp(-0.05)*s*(s > 100); method.estimator=adaptive", 63.683065118, 0.1, 3..=6, 200_000, 1.0),
    ("merton; method.estimator=uniform", 21.978894236, 5e-2, 5..=8, 100_000, 2.0),
    // Whatever the rate, the discounted price is a martingale.
    ("merton; model.jump_rate=2/(1 + (s/100)^2); model.max_jump_rate=2; quantity.strike=0; method.estimator=uniform", 100.0, 5e-2, 5..=8, 100_000, 2.0),
    ("digital; method.estimator=preintegration; method.sampling=sobol", 0.025, 2e-6, 4..=7, 20_000, 2.0),
    ("heston; method.estimator=uniform; method.sampling=sobol", 10.459671665, 3e-3, 5..=8, 50_000, 1.0),
    ("digital; method.estimator=adaptive; method.sampling=sobol", 0.025, 1e-4, 3..=6, 1_000_000, 1.0),
    ("nested; method.estimator=uniform", 0.024983925617, 2e-3, 3..=6, 100_000, 0.5),
    ("nested; method.estimator=uniform; method.gamma=2; method.antithetic=false", 0.024983925617, 2e-3, 2..=4, 100_000, 1.0),
    ("nested; method.estimator=adaptive", 0.024983925617, 1e-3, 2..=5, 100_000, 1.0),
    ("nested; method.estimator=adaptive; method.sigma=0.28; method.antithetic=false", 0.024983925617, 1e-3, 2..=5, 100_000, 1.0),
    ("nested; method.estimator=adaptive; method.dithered=true", 0.024983925617, 1e-3, 2..=5, 50_000, 1.0),
    ("nested; method.estimator=uniform; method.sampling=sobol; method.revision=2", 0.024983925617, 5e-4, 2..=5, 100_000, 1.0),
    ("nested; method.estimator=uniform; method.sampling=sobol; method.tilted=true", 0.024983925617, 5e-4, 3..=6, 20_000, 1.0),
    ("tests/data/hard/deep-otm-zero.toml; method.estimator=uniform; method.scheme=milstein; method.tilted=true", 7.391e-8, 7e-10, 1..=4, 10_000, 2.0),
    ("tests/data/hard/ou-tail.toml; method.estimator=preintegration; method.scheme=runge-kutta; method.tilted=true", 1.298439869e-8, 3e-10, 1..=3, 10_000, 2.0),
    // Merton's series.
    ("merton; quantity.type=put; quantity.strike=10; method.estimator=uniform; method.tilted=true", 3.514664e-4, 5e-6, 1..=3, 10_000, 2.0),
    ("nested; method.estimator=resampled", 0.024983925617, 1e-3, 2..=5, 100_000, 1.0),
    ("nested; method.estimator=nested-mc", 0.024983925617, 2e-3, 3..=6, 100_000, 0.5),
    ("nested; method.estimator=sequential", 0.024983925617, 1e-3, 2..=5, 100_000, 1.0),
];

#[test]
#[ignore = "long"]
fn each_mean_is_the_exact_value() {
    for (case, exact, tol, ..) in CASES {
        assert_answer(case, *exact, *tol);
    }
}

/// Checks that each level's coarse term has the mean of the fine term below.
#[track_caller]
pub fn assert_telescopes(case: &str, record: &LevelsRecord) {
    for pair in record.levels.windows(2) {
        let variance = pair[0].fine_variance + (pair[1].fine_variance.sqrt() + pair[1].variance.sqrt()).powi(2);
        let std_error = (variance / pair[0].samples as f64).sqrt() + 1e-12;
        let coarse_mean = pair[1].fine_mean - pair[1].mean;
        assert_within(&format!("{case}, level {}", pair[1].level), coarse_mean, pair[0].fine_mean, std_error);
    }
}

#[test]
#[ignore = "long"]
fn each_sum_telescopes_and_each_variance_falls_at_its_rate() {
    let mut wrong_rates = Vec::new();
    for (case, _, _, range, samples, beta) in CASES {
        let record = levels(case, range.clone(), *samples);
        let measured = record.rates.beta.unwrap();
        if (measured - beta).abs() >= RATE_MARGIN {
            wrong_rates.push(format!("{case}: β is {measured}, not {beta}"));
        }
        // The coarsest levels are where a term that does not telescope shows most.
        assert_telescopes(case, &levels(case, 0..=2, (10 * samples).min(2_000_000)));
        assert_telescopes(case, &record);
    }
    assert!(wrong_rates.is_empty(), "{wrong_rates:?}");
}

/// Runs on several thread counts and on every instruction set.
pub fn assert_one_digest(case: &str, tol: f64) {
    let machines = [1, 2, 3, 7]
        .map(|threads| (threads, Simd::detect()))
        .into_iter()
        .chain(Simd::available().map(|simd| (2, simd)));
    let result = |(threads, simd)| run_on(case, tol, 3, &mut Threads::with_simd(threads, simd));
    let digests: Vec<String> = machines.map(|machine| digest(&result(machine))).collect();
    assert!(digests.iter().all(|digest| *digest == digests[0]), "{case}: {digests:?}");
}

#[test]
#[ignore = "long"]
fn each_has_one_digest() {
    CASES.iter().for_each(|(case, _, tol, ..)| assert_one_digest(case, 8.0 * tol));
}

#[test]
#[ignore = "long"]
fn adaptive_work_meets_its_target_at_every_scale() {
    let work = |scale: f64| {
        let case = format!(
            "digital; method.estimator=adaptive; model.spot={scale}; quantity.strike={}",
            scale * 2.125454355376153
        );
        assert_answer(&case, 0.025, 4.6e-5).work as f64
    };
    let unit = work(1.0);
    assert!(unit <= 7e8, "{unit}");
    assert!([100.0, 0.01].iter().all(|&scale| (work(scale) / unit - 1.0).abs() < 0.1));
}

#[test]
fn an_event_that_no_sample_shows_still_has_an_error_bar() {
    let record = run("digital; method.estimator=adaptive; quantity.strike=40", 1e-4);
    assert!(record.converged && record.estimate == 0.0 && record.interval[1] > 1e-5);
    assert_answer("digital; method.estimator=adaptive; quantity.strike=4", 1.9950638e-4, 2e-5);
}

#[test]
fn no_volatility_gives_the_deterministic_answer() {
    // e^0.05 = 1.05127, which Euler's scheme passes 1.0512 on the way to only from 32 steps on.
    for (strike, exact) in [(1.0512, 1.0), (1.0513, 0.0)] {
        let record =
            run(&format!("digital; method.estimator=adaptive; model.volatility=0; quantity.strike={strike}"), 1e-3);
        assert!(record.estimate == exact && record.levels.iter().all(|row| row.variance == 0.0), "{record:?}");
    }
}
