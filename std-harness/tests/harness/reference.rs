//! Level statistics against those of the papers' authors. `tests/data/README.md` names the sources.

use crate::{assert_within, levels};
use std_harness::output::LevelRow;

/// Level, samples, mean, its standard error, variance, and in one file the cost.
pub fn reference(case: &str) -> Vec<Vec<f64>> {
    let text = [include_str!("../data/adaptive-levels.csv"), include_str!("../data/milstein-levels.csv")].concat();
    let rows = text.lines().filter_map(|line| line.strip_prefix(case)?.strip_prefix(','));
    rows.map(|row| row.split(',').map(|cell| cell.parse().unwrap()).collect()).collect()
}

/// Compares the mean and the variance, after multiplying our samples by `scale`.
pub fn assert_agrees(case: &str, ours: &LevelRow, theirs: &[f64], scale: f64) {
    let (what, both) = (format!("{case}, level {}", ours.level), 1.0 / ours.samples as f64 + 1.0 / theirs[1]);
    // The reference has six digits.
    assert_within(&what, ours.mean * scale, theirs[2], (theirs[4] * both).sqrt() + 2e-6 * theirs[2].abs());
    assert_within(
        &what,
        ours.variance * scale * scale,
        theirs[4],
        theirs[4] * ((ours.kurtosis - 1.0).max(0.0) * both).sqrt() + 1e-9,
    );
}

#[test]
#[ignore = "long"]
fn digital_levels_agree_with_the_authors_code() {
    for (scheme, r) in [("euler", 1.95), ("milstein", 10.0)] {
        for (estimator, keys) in
            [("uniform", String::new()), ("adaptive", format!("; method.c=1; method.sigma=1; method.r={r}"))]
        {
            let case = format!("digital-{scheme}-{estimator}");
            let ours = levels(
                &format!("digital; method.scheme={scheme}; method.estimator={estimator}{keys}"),
                0..=6,
                4_000_000,
            );
            assert_eq!(reference(&case).len(), 7);
            for (ours, theirs) in ours.levels.iter().zip(reference(&case)) {
                assert_agrees(&case, ours, &theirs, 1.0);
                // Refinement adds between 0 and 1.5·4^ℓ to a sample's cost, which bounds the variance of the cost.
                let (plain, most) = (1.5 * f64::from(1 << ours.level), 1.5 * f64::from(1 << (2 * ours.level)));
                let std_error = ((theirs[5] - plain).max(0.0) * most * 2.0 / theirs[1]).sqrt();
                assert_within(&case, ours.cost, theirs[5], std_error + 0.005 / 4.0);
            }
        }
    }
}
