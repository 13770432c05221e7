//! The orders of the schemes, and ordinary payoffs.

use crate::reference::{assert_agrees, reference};
use crate::{assert_answer, levels};

#[test]
#[ignore = "long"]
fn each_scheme_has_its_orders() {
    // Half of β is the strong order. The weak order is read where the means stand far above their noise.
    for (case, range, samples, strong, weak) in [
        ("call; method.scheme=euler", 3..=6, 100_000, Some(0.5), None),
        ("call; method.scheme=milstein", 3..=6, 100_000, Some(1.0), Some(1.0)),
        ("dr-linear; method.scheme=euler", 4..=7, 100_000, None, Some(1.0)),
        ("dr-nonlinear; method.scheme=milstein", 9..=12, 20_000, Some(1.0), None),
        ("dr-linear; quantity.value=x^2; method.scheme=ri6", 3..=6, 100_000, None, Some(2.0)),
        ("dr-system; method.scheme=ri6", 3..=6, 10_000, None, Some(2.0)),
        ("tests/data/rotation.toml; method.scheme=euler", 2..=4, 2_000_000, None, Some(1.0)),
        ("tests/data/rotation.toml; method.scheme=ri6", 2..=4, 20_000_000, None, Some(2.0)),
    ] {
        let rates = levels(&format!("{case}; method.estimator=uniform"), range, samples).rates;
        assert!(strong.is_none_or(|order| (rates.beta.unwrap() / 2.0 - order).abs() < 0.1), "{case}: {rates:?}");
        assert!(weak.is_none_or(|order| (rates.alpha.unwrap() - order).abs() < 0.25), "{case}: {rates:?}");
    }
}

#[test]
#[ignore = "long"]
fn milstein_levels_agree_with_giless_code() {
    for (name, kind) in [("european", "call"), ("asian", "asian"), ("lookback", "lookback")] {
        let ours = levels(
            &format!("call; quantity.type={kind}; method.estimator=uniform; method.scheme=milstein"),
            0..=6,
            400_000,
        );
        assert_eq!(reference(name).len(), 7);
        ours.levels.iter().zip(reference(name)).for_each(|(ours, theirs)| assert_agrees(name, ours, &theirs, 1.0));
    }
}

/// The exact values are closed forms, evaluated with mpmath, SciPy or QuantLib 1.44.
#[test]
#[ignore = "long"]
fn ordinary_problems_have_their_exact_values() {
    for (case, exact, tol) in [
        ("call", 10.450583572, 5e-3),
        ("call; quantity.type=put", 10.450583572 - 100.0 + 100.0 * (-0.05f64).exp(), 5e-3),
        ("call; quantity.type=digital", 0.532324815, 5e-4),
        ("call; quantity.type=lookback", 17.216802237, 1e-2),
        ("heston", 10.459671665, 1e-2),
        ("heston-formulas", 10.459671665, 1e-2),
        ("heston-formulas; quantity.value=exp(-r*t)*(s > 100)", 0.551149, 1e-3),
        ("cir-bond", 0.640149507, 1e-3),
        ("dr-linear", 0.448168907034, 1e-4),
        ("dr-linear; quantity.value=x^2", 0.202873999252, 1e-4),
        ("dr-nonlinear", 0.0, 0.03),
        ("dr-nonlinear; method.estimator=uniform; method.finest_scheme=ri6", 0.0, 0.02),
        ("dr-system", 0.923632012366, 1e-3),
        ("dr-system; method.estimator=uniform; method.finest_scheme=ri6", 0.923632012366, 2e-4),
    ] {
        assert_answer(case, exact, tol);
    }
}
