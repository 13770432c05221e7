//! Nested models, risk measures and portfolios.

use crate::estimators::assert_one_digest;
use crate::reference::{assert_agrees, reference};
use crate::{assert_answer, assert_within, levels, run};
use rand_distr::{Distribution, StandardNormal};

const BOOK: &str = "tests/data/books/plain/var.toml; method.estimator=adaptive";

#[test]
#[ignore = "long"]
fn uniform_levels_agree_with_the_authors_code() {
    for (ours, theirs) in
        levels("nested; method.estimator=uniform", 0..=5, 400_000).levels.iter().zip(reference("nested-uniform"))
    {
        assert_agrees("nested-uniform", ours, &theirs, 1.0);
        assert_eq!(ours.cost, theirs[5]);
    }
}

/// The authors' adaptive coarse term does not telescope, so only their fine term can be compared. Its cost shows how
/// deep it is refined.
#[test]
#[ignore = "long"]
fn adaptive_refinement_agrees_with_the_authors_code() {
    let ours = levels("nested; method.estimator=adaptive; method.antithetic=false", 0..=5, 200_000);
    assert_agrees("nested-adaptive", &ours.levels[0], &reference("nested-adaptive")[0], 1.0);
    for (ours, theirs) in ours.levels.iter().zip(reference("nested-adaptive")) {
        let (plain, most) = (f64::from(32 << ours.level), f64::from(32 << (2 * ours.level)));
        assert_within("cost", ours.cost, theirs[5], ((theirs[5] - plain) * most * 2.0 / theirs[1]).sqrt());
    }
}

/// The evidence for the above. Level 1 as the authors sample it, written out here, gives their mean. Its coarse term,
/// a mean over two or four blocks, is not that of level 0; ours is.
#[test]
#[ignore = "long"]
fn the_authors_antithetic_adaptive_term_does_not_telescope() {
    let (mut rng, samples) = (rand_pcg::Pcg64Mcg::new(1), 1_000_000);
    let mut normal = || -> f64 { StandardNormal.sample(&mut rng) };
    let (mut fine, mut coarse) = (0.0, 0.0);
    for _ in 0..samples {
        let y = normal();
        let x: Vec<f64> = (0..128).map(|_| 0.02 * (y * y - normal().powi(2)) + 0.28 * y * normal() - 0.0805).collect();
        let mean = |x: &[f64]| x.iter().sum::<f64>() / x.len() as f64;
        let sigma = (x[..64].iter().map(|x| x * x).sum::<f64>() / 64.0 - mean(&x[..64]).powi(2)).sqrt();
        let refine = mean(&x[..64]).abs() < sigma * 3.0 / 32f64.sqrt() * (-0.95f64 / 1.95).exp2();
        let used = if refine { &x[..] } else { &x[..64] };
        fine += f64::from(mean(used) > 0.0) / f64::from(samples);
        coarse += used.chunks(32).map(|block| f64::from(mean(block) > 0.0)).sum::<f64>() * 32.0
            / used.len() as f64
            / f64::from(samples);
    }
    let (theirs, ours) =
        (&reference("nested-adaptive")[1], levels("nested; method.estimator=adaptive", 0..=1, 4_000_000).levels);
    assert_within("their mean", fine - coarse, theirs[2], 1.1 * theirs[3]);
    assert_within("the fine term", ours[1].fine_mean, fine, (1.25 * fine / f64::from(samples)).sqrt());
    assert!(ours[0].mean - coarse > 6.0 * (1.25 * coarse / f64::from(samples)).sqrt());
}

#[test]
#[ignore = "long"]
fn adaptive_work_meets_its_target() {
    let work = assert_answer("nested; method.estimator=adaptive", 0.024983925617, 4.6e-4).work;
    assert!(work <= 350_000_000, "{work}");
}

#[test]
#[ignore = "long"]
fn cvar_variances_fall_at_their_rates() {
    for (estimator, beta) in [("uniform", 1.5), ("adaptive", 3.0)] {
        let case = format!("nested; quantity.type=cvar; quantity.probability=0.025; method.estimator={estimator}");
        let measured = levels(&case, if beta < 2.0 { 4..=7 } else { 2..=5 }, 100_000).rates.beta.unwrap();
        assert!((measured - beta).abs() < 0.25, "{case}: {measured}");
    }
}

#[test]
#[ignore = "long"]
fn risk_measures_have_their_exact_values() {
    let nested = "nested; quantity.probability=0.025; quantity.type";
    for (case, exact, tol) in [
        (format!("{nested}=var"), 0.080477723746, 1e-3),
        (format!("{nested}=var; method.search=stepping"), 0.080477723746, 1e-2),
        (format!("{nested}=cvar"), 0.116045130203, 1e-3),
        (format!("{nested}=cvar; method.estimator=uniform"), 0.116045130203, 1e-3),
        ("put-var".to_owned(), 1.220534, 1e-2),
        ("put-var; quantity.type=cvar".to_owned(), 1.298791, 1e-2),
        ("put-var; model.inner=closed-form; quantity.probability=0.001".to_owned(), 1.390181, 1e-3),
        ("put-var; model.inner=closed-form; quantity.probability=0.1; quantity.type=cvar".to_owned(), 1.031644, 2e-4),
        (BOOK.to_owned(), 897.10, 0.5),
        (format!("{BOOK}; quantity.type=cvar"), 1101.714, 0.5),
        (format!("{BOOK}; model.inner=simulate"), 897.10, 10.0),
    ] {
        assert_answer(&case, exact, tol);
    }
}

#[test]
#[ignore = "long"]
fn risk_measures_have_one_digest() {
    assert_one_digest("nested; quantity.probability=0.2; quantity.type=var", 1e-2);
    assert_one_digest(
        &format!("{BOOK}; quantity.type=cvar; quantity.probability=0.3; model.positions=exotics.csv"),
        50.0,
    );
}

/// A book of one position on an asset without drift or interest.
fn single(position: &str, quantity: &str) -> String {
    let assets = "model.assets=[{name='A',spot=100,drift=0,volatility=0.3}]";
    format!(
        "put-var; model.inner=closed-form; model.rate=0; model.horizon=0.25; method.estimator=adaptive; {assets}; model.positions=[{position}]; {quantity}"
    )
}

#[test]
#[ignore = "long"]
fn path_positions_agree_with_closed_forms_that_they_reduce_to() {
    let (call, cvar) = ("asset='A',quantity=1,strike=95,maturity=1", "quantity.type=cvar; quantity.probability=0.2");
    let plain = run(&single(&format!("{{{call},type='call'}}"), cvar), 1e-3).estimate;
    let barrier =
        |kind| format!("{{{call},type='barrier',option='call',kind='{kind}',barrier=90,dates=[0.1,0.25,0.6]}}");
    assert_answer(&single(&format!("{{{call},type='asian',option='call',observations=1}}"), cvar), plain, 0.03);
    assert_answer(&single(&format!("{},{}", barrier("down-and-in"), barrier("down-and-out")), cvar), plain, 0.1);
    // A put whose barrier is its strike, watched at maturity only, is knocked out whenever it would pay.
    let void = "{asset='A',quantity=1,strike=95,maturity=1,type='barrier',option='put',kind='down-and-out',barrier=95,observations=1}";
    assert_eq!(run(&single(void, cvar), 1e-3).estimate, 0.0);
    // With a strike near 0 an Asian call is worth (S(0.1) + S(0.25))/2 at the horizon; a plain loop gives that law.
    let mut rng = rand_pcg::Pcg64Mcg::new(2);
    let mut growth =
        |t: f64| (0.3 * t.sqrt() * Distribution::<f64>::sample(&StandardNormal, &mut rng) - 0.045 * t).exp();
    let chance = (0..4_000_000).filter(|_| 50.0 * growth(0.1) * (1.0 + growth(0.15)) < 90.0).count() as f64 / 4e6;
    let asian = "{asset='A',quantity=1,strike=1e-6,maturity=1,type='asian',option='call',dates=[0.1,0.7]}";
    assert_answer(&single(asian, "quantity.type=loss-probability; quantity.threshold=10"), chance, 1e-3);
}

#[test]
fn an_atom_at_the_quantile_is_found() {
    // The digital expires at the horizon, worthless with probability Φ(0.075): the loss is then its whole price.
    let digital = "{asset='A',quantity=1,strike=100,maturity=0.25,type='digital'}";
    for quantity in
        ["quantity.probability=0.1", "quantity.probability=0.5", "quantity.type=cvar; quantity.probability=0.1"]
    {
        assert_answer(&single(digital, quantity), 0.4701073559, 1e-3);
    }
}
