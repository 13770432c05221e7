//! What the table of estimators leaves out: reference levels, barriers, CDFs, randomisation and refusals.

use crate::command::mlmc;
use crate::estimators::assert_one_digest;
use crate::reference::{assert_agrees, reference};
use crate::{assert_answer, levels, run};

#[test]
fn conditional_levels_agree_with_giless_code() {
    for (name, problem, scale) in [("digital", "call; quantity.type=digital", 100.0), ("barrier", "barrier", 1.0)] {
        let ours = levels(&format!("{problem}; method.estimator=conditional"), 0..=6, 400_000);
        assert_eq!(reference(name).len(), 7);
        ours.levels.iter().zip(reference(name)).for_each(|(ours, theirs)| assert_agrees(name, ours, &theirs, scale));
    }
}

#[test]
#[ignore = "long"]
fn barriers_of_each_kind_have_their_exact_values_under_each_estimator() {
    let call = 10.450583572;
    for estimator in ["uniform", "adaptive", "conditional"] {
        for (kind, barrier, exact) in [
            ("down-and-out", 85, 9.949270309),
            ("down-and-in", 85, call - 9.949270309),
            ("up-and-out", 130, 3.332857568),
            ("up-and-in", 130, call - 3.332857568),
            ("down-and-out", 110, 0.0),
            ("up-and-in", 90, call),
            ("down-and-in", 100, call),
        ] {
            assert_answer(
                &format!(
                    "barrier; quantity.kind={kind}; quantity.barrier={barrier}; method.estimator={estimator}; method.scheme=milstein"
                ),
                exact,
                0.02,
            );
        }
    }
}

#[test]
fn a_cdf_is_monotone_and_within_its_tolerance_and_its_band() {
    for estimator in ["smoothed", "integrated"] {
        let (case, tol) = (format!("cdf; method.estimator={estimator}"), 1e-3);
        let record = run(&case, tol);
        assert!(record.converged && record.curve.len() == 101 && record.curve.is_sorted_by_key(|point| point.value));
        for point in &record.curve {
            let exact = 0.5 * libm::erfc(-((point.x / 100.0).ln() - 0.03) / 0.2 / 2f64.sqrt());
            assert!((point.value - exact).abs() < 2.0 * tol && point.low < exact && exact < point.high, "{point:?}");
        }
        assert_one_digest(&case, 1e-2);
    }
    assert!(!run("cdf; quantity.value=max(s, 100); method.estimator=smoothed", 1e-2).converged);
    assert!(run("cdf; method.pilot=32", 1e-2).work < 2 * run("cdf", 1e-2).work);
}

#[test]
#[ignore = "long"]
fn the_randomised_estimator_has_no_bias() {
    for (case, exact, tol) in
        [("call", 10.450583572, 3e-3), ("digital", 0.025, 5e-5), ("dr-linear", 0.448168907034, 2e-4)]
    {
        let case = format!("{case}; method.estimator=randomised");
        assert_eq!(assert_answer(&case, exact, tol).bias, 0.0);
        assert_one_digest(&case, 10.0 * tol);
    }
}

#[test]
fn unsound_pairings_are_refused_with_a_reason_and_an_alternative() {
    for (problem, estimator, reason) in [
        ("call --set method.scheme=euler", "randomised", "beta > gamma"),
        ("call", "conditional", "has none"),
        ("call", "adaptive", "has none"),
        ("digital", "antithetic", "continuous payoff"),
        ("digital", "selective", "sure bound"),
        ("digital", "exit-splitting", "`stop`"),
        ("barrier", "branching", "end alone"),
        ("barrier", "adaptive-steps", "path's end"),
        ("basket-digital", "malliavin", "known only"),
        ("heston --set quantity.type=digital --set model.rho=1", "malliavin", "|rho| < 1"),
        ("digital --set quantity.type=probability --set quantity.event=1<s<2", "preintegration", "ends again"),
        ("cir-bond --set quantity.value=r>0.1", "change-of-measure", "density"),
    ] {
        mlmc(&format!("run {problem} --set method.estimator={estimator}")).assert_refused(&[reason, "use "]);
    }
    mlmc("run merton --set model.jump_rate=s/100 --set model.max_jump_rate=1")
        .assert_refused(&["between 0 and `max_jump_rate`"]);
}
