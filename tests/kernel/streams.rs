use crate::assert_within;
use mlmc_kernel::rand_core::Rng;
use mlmc_kernel::{Job, Simd, Term};
use std::collections::HashSet;

fn job(samples: u64) -> Job {
    Job::new(0, 0, Term::Base, 0..samples)
}

/// χ² over cells from −5.5 to 5.5, which covers the ziggurat's core, wedges and tail.
#[test]
#[ignore = "long"]
fn normals_have_the_normal_law() {
    const CELLS: usize = 222;
    let (mut counts, samples) = ([0.0; CELLS], 1 << 27);
    let count = |streams: &mlmc_kernel::random::Streams<32>| {
        for z in streams.normals(0, 0).iter().flat_map(|lanes| lanes.0) {
            counts[((z * 20.0 + 111.0) as usize).min(CELLS - 1)] += 1.0;
        }
        Ok(())
    };
    job(samples).for_each_batch(Simd::detect(), count).unwrap();
    let cdf = |edge: usize| match edge {
        0 => 0.0,
        CELLS => 1.0,
        _ => 0.5 * libm::erfc((111.0 - edge as f64) / 20.0 / 2f64.sqrt()),
    };
    let expected = |cell: usize| (cdf(cell + 1) - cdf(cell)) * 4.0 * samples as f64;
    let chi_square: f64 = (0..CELLS).map(|cell| (counts[cell] - expected(cell)).powi(2) / expected(cell)).sum();
    assert_within(chi_square, CELLS as f64 - 1.0, (2.0 * CELLS as f64).sqrt());
}

#[test]
fn the_numbers_of_a_block_are_uncorrelated() {
    let (mut sums, samples) = ([[0.0; 6]; 6], 1 << 20);
    let add = |streams: &mlmc_kernel::random::Streams<1>| {
        let (z, u) =
            (streams.normals(0, 0).map(|z| z.0[0]), streams.uniforms(0, 0).map(|u| (u.0[0] - 0.5) * 12f64.sqrt()));
        let x = [z[0], z[1], z[2], z[3], u[0], u[1]];
        (0..36).for_each(|k| sums[k / 6][k % 6] += x[k / 6] * x[k % 6] / samples as f64);
        Ok(())
    };
    job(samples).for_each_batch(Simd::SCALAR, add).unwrap();
    for (i, j) in (0..36).map(|k| (k / 6, k % 6)) {
        assert_within(sums[i][j], f64::from(i == j), ((1.0 + f64::from(i == j)) / samples as f64).sqrt());
    }
}

#[test]
fn addresses_repeat_and_never_coincide() {
    let mut seen = HashSet::new();
    for seed in [0, 1, u64::MAX] {
        for (level, term) in [(0, Term::Base), (1, Term::Base), (1, Term::Correction), (30, Term::Correction)] {
            for sample in [0, 1, 1 << 32, (1 << 48) - 1] {
                for (component, position) in [(0, 0), (1, 0), (0, 1), (0, 1 << 32), (u16::MAX, (1 << 48) - 1)] {
                    let draw = || {
                        let streams = Job::new(seed, level, term, 0..0).streams::<1>(sample, Simd::SCALAR);
                        let [mut rng] = streams.rng(component, position);
                        let (z, u) = (streams.normals(component, position), streams.uniforms(component, position));
                        [z[0].0[0].to_bits(), z[3].0[0].to_bits(), u[0].0[0].to_bits(), rng.next_u64()]
                    };
                    assert_eq!(draw(), draw());
                    assert!(draw().into_iter().all(|bits| seen.insert(bits)));
                }
            }
        }
    }
}

#[test]
fn a_lane_has_the_numbers_of_its_sample_alone() {
    for simd in Simd::available() {
        for position in 0..500 {
            let (wide, alone) = (job(0).streams::<32>(40, simd), job(0).streams::<1>(57, Simd::SCALAR));
            assert_eq!(wide.normals(3, position).map(|z| z.0[17]), alone.normals(3, position).map(|z| z.0[0]));
        }
    }
}
