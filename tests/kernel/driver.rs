use crate::{assert_within, with_workspace};
use mlmc_kernel::*;
use std::sync::Mutex;

/// P_ℓ = `term(ℓ, z, w)` for two normals, at a cost of 2^ℓ. The coarse term gets `shift` added.
struct Synthetic {
    term: fn(f64, f64, f64) -> f64,
    shift: f64,
    seen: Mutex<Vec<Job>>,
}

fn synthetic(term: fn(f64, f64, f64) -> f64) -> Synthetic {
    Synthetic { term, shift: 0.0, seen: Mutex::default() }
}

/// Mean 1 in the limit, α = 1, β = 2.
fn smooth(level: f64, z: f64, w: f64) -> f64 {
    1.0 + z + (1.0 + w) * (-level).exp2()
}

impl Sampler for Synthetic {
    fn sample(&self, job: &Job, out: &mut Recorder<'_>, workspace: Workspace<'_>) -> Result<(), Error> {
        self.seen.lock().unwrap().push(job.clone());
        job.for_each_batch::<1>(workspace.simd(), |streams| {
            let ([z, w, ..], level) = (streams.normals(0, 0).map(|z| z.0[0]), f64::from(job.level()));
            out.push(
                streams.samples()[0],
                (self.term)(level, z, w),
                (self.term)(level - 1.0, z, w) + self.shift,
                1 << job.level(),
            )
        })
    }
}

fn absolute(tolerance: f64) -> Options {
    Options::new(Tolerance::Absolute(tolerance))
}

#[test]
fn it_reaches_absolute_and_relative_tolerances_and_measures_the_rates() {
    for tolerance in [Tolerance::Absolute(2e-3), Tolerance::Relative(2e-3)] {
        let result = estimate(&synthetic(smooth), Options::new(tolerance)).unwrap();
        assert!(
            result.converged() && result.rms_error() <= tolerance.at(result.value()) && result.warnings().is_empty()
        );
        assert_within(result.value(), 1.0, 2e-3);
        let rates = result.rates();
        assert!((rates.alpha.unwrap() - 1.0).abs() < 0.2 && (rates.beta.unwrap() - 2.0).abs() < 0.2, "{rates:?}");
    }
}

#[test]
fn it_finds_a_slow_rate_instead_of_assuming_one() {
    let result =
        estimate(&synthetic(|level, z, w| z + (-0.5 * level).exp2() + w * (-level).exp2()), absolute(1e-2)).unwrap();
    let true_bias = (-0.5 * f64::from(result.levels().last().unwrap().level())).exp2();
    assert!(
        result.converged() && (0.8..1.5).contains(&(result.bias() / true_bias)),
        "{} for {true_bias}",
        result.bias()
    );
}

#[test]
fn it_skips_coarse_levels_that_do_not_pay() {
    let sampler = synthetic(|level, z, w| if level < 3.0 { w } else { z + w * (-level).exp2() * 0.1 });
    assert_eq!(estimate(&sampler, absolute(2e-3)).unwrap().levels()[0].level(), 3);
    assert_eq!(estimate(&sampler, absolute(2e-2).first_level(1)).unwrap().levels()[0].level(), 1);
}

#[test]
fn it_does_not_stop_where_the_means_change_sign() {
    // The correction of level 4 is exactly 0, with nearly all of the bias still to come.
    let sampler = synthetic(|level, z, _| 0.01 * z + (level - 2.0) * (-level).exp2());
    let result = estimate(&sampler, absolute(0.05)).unwrap();
    assert!(result.converged() && result.value().abs() < 0.05, "{}", result.value());
}

#[test]
fn a_constant_has_no_error_and_a_deterministic_bias_is_resolved() {
    let constant = estimate(&synthetic(|_, _, _| 0.1), absolute(1e-9)).unwrap();
    assert_eq!((constant.value(), constant.rms_error(), constant.converged()), (0.1, 0.0, true));
    assert!(matches!(constant.warnings(), [Warning::NoVariation { .. }]));
    let biased = estimate(&synthetic(|level, _, _| (-level).exp2()), absolute(1e-5)).unwrap();
    assert!(biased.converged() && biased.std_error() == 0.0 && biased.value() < 1e-5);
}

#[test]
fn a_rare_large_value_is_not_mistaken_for_a_constant() {
    let result = estimate(&synthetic(|_, z, _| if z > 3.719016485 { 1e4 } else { 0.0 }), absolute(0.1)).unwrap();
    assert_within(result.value(), 1.0, 0.1);
}

#[test]
fn a_sampler_that_does_not_telescope_is_reported() {
    let result =
        estimate(&Synthetic { shift: 0.3, ..synthetic(smooth) }, absolute(1e-2).first_level(0).max_work(1e7)).unwrap();
    assert!(matches!(result.warnings()[0], Warning::Inconsistent { .. }), "{:?}", result.warnings());
}

#[test]
fn means_that_never_fall_end_the_run_with_a_warning() {
    let result =
        estimate(&synthetic(|level, z, w| z + level * (0.1 + 0.01 * w)), absolute(0.05).first_level(0)).unwrap();
    assert_eq!(result.stop(), Stop::Bias);
    assert!(
        matches!(result.warnings(), [Warning::SlowRate { .. }, Warning::Uncoupled { .. }]),
        "{:?}",
        result.warnings()
    );
}

#[test]
fn a_variance_that_rests_on_few_samples_is_reported() {
    let sampler = synthetic(|level, z, _| f64::from(z > 3.5) * level);
    let found =
        with_workspace(Simd::SCALAR, |workspace| survey(&sampler, 1..=1, 20_000, 0, &mut Serial::new(workspace)));
    assert!(matches!(found.unwrap().warnings(), [Warning::Kurtosis { level: 1, .. }]));
}

#[test]
#[ignore = "long"]
fn limits_end_a_run_with_an_honest_partial_result() {
    for limit in [100.0, 1e4, 1e6] {
        let result = estimate(&synthetic(smooth), absolute(1e-5).max_work(limit)).unwrap();
        assert!(result.stop() == Stop::WorkLimit && result.work() as f64 <= limit, "{}", result.work());
        assert_within(result.value(), 1.0, result.rms_error());
    }
    let hopeless = estimate(&synthetic(smooth), absolute(1e-9)).unwrap();
    assert!(
        hopeless.stop() == Stop::TooMuchWork && hopeless.work() < 2_000_000_000 && hopeless.projected_work() > 1e18
    );
}

#[test]
fn a_tighter_tolerance_draws_no_sample_twice() {
    let sampler = synthetic(smooth);
    let mut driver = Driver::new(Profile::new(), absolute(1e-2).first_level(1)).unwrap();
    with_workspace(Simd::SCALAR, |workspace| {
        let mut executor = Serial::new(workspace);
        let loose = driver.run(&sampler, &mut executor).unwrap();
        driver.revise(absolute(5e-3)).unwrap();
        assert!(driver.run(&sampler, &mut executor).unwrap().rms_error() < 0.6 * loose.rms_error());
    });
    let mut next = std::collections::BTreeMap::new();
    for job in sampler.seen.lock().unwrap().iter() {
        assert_eq!(next.insert(job.level(), job.samples().end).unwrap_or(0), job.samples().start);
    }
}

#[test]
fn a_sample_that_is_not_finite_is_named() {
    let job = Job::new(0, 2, Term::Correction, 0..100_000);
    let first_bad = (0..).find(|&sample| job.streams::<1>(sample, Simd::SCALAR).normals(0, 0)[0].0[0] < -3.0).unwrap();
    let error = with_workspace(Simd::detect(), |workspace| job.run(&synthetic(|_, z, _| (z + 3.0).sqrt()), workspace));
    assert!(matches!(error, Err(Error::NotFinite { level: 2, sample, .. }) if sample == first_bad), "{error:?}");
    assert!(matches!(estimate(&synthetic(|_, z, _| 1e200 * z), absolute(1.0)), Err(Error::Overflow { .. })));
}

#[test]
fn bad_options_are_refused() {
    for options in [absolute(0.0), absolute(f64::NAN), absolute(1.0).max_work(-1.0), absolute(1.0).first_level(29)] {
        assert!(matches!(estimate(&synthetic(smooth), options), Err(Error::Invalid { .. })));
    }
}
