use mlmc_kernel::stats::Moments;
use proptest::prelude::*;

#[test]
fn a_large_offset_costs_no_digits() {
    assert_eq!(Moments::of(&[1e9, 1e9 + 1.0, 1e9 + 2.0]).variance(), 1.0);
    let mut merged = Moments::default();
    [1e9, 1e9 + 1.0, 1e9 + 2.0].iter().for_each(|&x| merged.merge(&Moments::of(&[x])));
    assert_eq!(merged.variance(), 1.0);
}

#[test]
fn equal_values_have_no_variance_and_empty_sets_change_nothing() {
    let mut moments = Moments::of(&[0.1; 77]);
    assert_eq!((moments.mean(), moments.variance(), moments.kurtosis()), (0.1, 0.0, 0.0));
    moments.merge(&Moments::default());
    assert_eq!(moments, Moments::of(&[0.1; 77]));
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn merged_parts_have_the_moments_of_the_whole(values in prop::collection::vec(-1e3..1e3f64, 5..200), size in 1..50usize) {
        let mut merged = Moments::default();
        values.chunks(size).for_each(|part| merged.merge(&Moments::of(part)));
        let n = values.len() as f64;
        let mean = values.iter().sum::<f64>() / n;
        let sum = |power: i32| values.iter().map(|x| (x - mean).powi(power)).sum::<f64>();
        prop_assert!((merged.mean() - mean).abs() < 1e-9);
        prop_assert!((merged.variance() / (sum(2) / (n - 1.0)) - 1.0).abs() < 1e-11);
        prop_assert!((merged.kurtosis() / (n * sum(4) / sum(2).powi(2)) - 1.0).abs() < 1e-11);
    }
}
