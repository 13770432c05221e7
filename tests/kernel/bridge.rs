use crate::{assert_within, with_workspace};
use mlmc_kernel::brownian::{Bridge, MAX_DEPTH};
use mlmc_kernel::{Job, Simd, Term};

/// The fine and the coarse increments of two components, step by step.
fn walk(sample: u64, span: f64, depth: u32, memory: &mut [f64]) -> (Vec<f64>, Vec<f64>) {
    let streams = Job::new(5, 0, Term::Base, 0..0).streams::<1>(sample, Simd::SCALAR);
    let mut bridge = Bridge::new(2, span, depth, &mut mlmc_kernel::Workspace::new(memory, Simd::SCALAR)).unwrap();
    let (mut fine, mut coarse) = (Vec::new(), Vec::new());
    for group in 0..bridge.groups() {
        bridge.load(&streams, group);
        fine.extend(bridge.increments().iter().map(|dw| dw.0[0]));
        coarse.extend(bridge.coarse_increments().iter().map(|dw| dw.0[0]));
    }
    (fine, coarse)
}

#[test]
fn every_depth_sees_the_same_path() {
    let memory = &mut [0.0; 512];
    let end = walk(3, 2.3, 0, memory).0;
    for depth in 1..=14 {
        let (fine, coarse) = walk(3, 2.3, depth, memory);
        assert_eq!(coarse, walk(3, 2.3, depth - 1, memory).0);
        assert!(
            coarse
                .iter()
                .enumerate()
                .all(|(i, dw)| (fine[i / 2 * 4 + i % 2] + fine[i / 2 * 4 + i % 2 + 2] - dw).abs() < 1e-15)
        );
        assert!((fine.iter().step_by(2).sum::<f64>() - end[0]).abs() < 1e-13);
    }
}

#[test]
fn the_unit_bridge_has_variance_three_sixteenths_at_a_quarter() {
    let (memory, samples) = (&mut [0.0; 512], 100_000);
    let square = |sample| {
        let dw = walk(sample, 1.0, 2, memory).0;
        (dw[0] - 0.25 * dw.iter().step_by(2).sum::<f64>()).powi(2)
    };
    let variance = (0..samples).map(square).sum::<f64>() / samples as f64;
    assert_within(variance, 3.0 / 16.0, 3.0 / 16.0 * (2.0 / samples as f64).sqrt());
}

#[test]
fn increments_are_independent_with_variance_h() {
    let (memory, samples, h) = (&mut [0.0; 512], 20_000, 2.3 / 32.0);
    let paths: Vec<_> = (0..samples).map(|sample| walk(sample, 2.3, 5, memory).0).collect();
    let score = |i: usize, j: usize| {
        let mean = paths.iter().map(|dw| dw[i] * dw[j] / h).sum::<f64>() / samples as f64;
        (mean - f64::from(i == j)).powi(2) * samples as f64 / (1.0 + f64::from(i == j))
    };
    let chi_square: f64 = (0..64).flat_map(|i| (0..=i).map(move |j| (i, j))).map(|(i, j)| score(i, j)).sum();
    assert_within(chi_square, 2080.0, 4160f64.sqrt());
}

#[test]
fn the_deepest_path_fits_in_fixed_memory_and_groups_load_in_any_order() {
    with_workspace(Simd::SCALAR, |mut workspace| {
        let streams = Job::new(0, 0, Term::Base, 0..0).streams::<1>(0, Simd::SCALAR);
        let mut bridge = Bridge::<1>::new(1, 1.0, MAX_DEPTH, &mut workspace).unwrap();
        let last = bridge.groups() - 1;
        bridge.load(&streams, last);
        let first_visit = bridge.increments().to_vec();
        [0, last / 3, last - 1, last].iter().for_each(|&group| bridge.load(&streams, group));
        assert_eq!(bridge.increments(), first_visit);
        assert!(first_visit.iter().all(|dw| dw.0[0] != 0.0 && dw.0[0].abs() < 6.0 / (1 << 24) as f64));
        assert!(Bridge::<1>::new(1, 1.0, MAX_DEPTH + 1, &mut workspace).is_err());
    });
}
