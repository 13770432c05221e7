//! Tests of the kernel through its public interface. Reference values come from `std`'s and `libm`'s functions.
#![allow(clippy::disallowed_methods)]

mod bridge;
mod driver;
mod events;
mod judge;
mod math;
mod moments;
mod own;
mod paths;
mod solve;
mod streams;
mod techniques;

use mlmc_kernel::{Simd, Workspace};

fn with_workspace<R>(simd: Simd, work: impl FnOnce(Workspace<'_>) -> R) -> R {
    work(Workspace::new(&mut vec![f64::NAN; 1 << 18], simd))
}

#[track_caller]
fn assert_within(value: f64, expected: f64, std_error: f64) {
    assert!((value - expected).abs() <= 4.0 * std_error, "{value} is not within 4 × {std_error} of {expected}");
}

fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
