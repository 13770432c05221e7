//! What a Rust user would write without this library: `rand_pcg`, the ziggurat of `rand_distr`, and a loop.

use rand_distr::{Distribution, StandardNormal};
use rand_pcg::{Pcg64, Pcg64Mcg};
use std::hint::black_box;

/// The sums of the corrections of `digital` on `level`, and of their squares. The step is one product, which keeps the
/// chain from step to step short, and the generator is the crate's fastest.
pub fn coupled_euler(level: u32, samples: u64) -> (f64, f64) {
    let (drift, volatility, strike) = black_box((0.05, 0.4, 2.125454355376153));
    let h = 1.0 / f64::from(1u32 << level);
    let (root, mut rng) = (h.sqrt(), Pcg64Mcg::new(0xcafe_f00d_d15e_a5e5));
    let (mut sum, mut squares) = (0.0, 0.0);
    for _ in 0..samples {
        let (mut fine, mut coarse) = (1.0, 1.0);
        for _ in 0..1u32 << (level - 1) {
            let (a, b): (f64, f64) = (StandardNormal.sample(&mut rng), StandardNormal.sample(&mut rng));
            fine *= 1.0 + drift * h + volatility * root * a;
            fine *= 1.0 + drift * h + volatility * root * b;
            coarse *= 1.0 + drift * 2.0 * h + volatility * root * (a + b);
        }
        let correction = f64::from(fine > strike) - f64::from(coarse > strike);
        (sum, squares) = (sum + correction, squares + correction * correction);
    }
    (sum, squares)
}

/// The same, with the step as textbooks write it and the crate's standard generator.
pub fn textbook_euler(level: u32, samples: u64) -> f64 {
    let (drift, volatility, strike) = black_box((0.05, 0.4, 2.125454355376153));
    let (h, mut rng) = (1.0 / f64::from(1u32 << level), Pcg64::new(0xcafe_f00d_d15e_a5e5, 0));
    let correction = |_| {
        let (mut fine, mut coarse): (f64, f64) = (1.0, 1.0);
        for _ in 0..1u32 << (level - 1) {
            let dw = [(); 2].map(|()| h.sqrt() * Distribution::<f64>::sample(&StandardNormal, &mut rng));
            dw.iter().for_each(|dw| fine += drift * fine * h + volatility * fine * dw);
            coarse += drift * coarse * 2.0 * h + volatility * coarse * (dw[0] + dw[1]);
        }
        f64::from(fine > strike) - f64::from(coarse > strike)
    };
    (0..samples).map(correction).sum()
}

/// How many of the scenarios of `nested` have a mean of `inner` samples above the threshold.
pub fn nested(inner: u64, scenarios: u64) -> usize {
    let (tau, threshold): (f64, f64) = black_box((0.02, 0.0805));
    let mut rng = Pcg64Mcg::new(0xcafe_f00d_d15e_a5e5);
    let exceeds = |_: &u64| {
        let y: f64 = StandardNormal.sample(&mut rng);
        let (square, loading, mut sum) = (y * y, 2.0 * (tau * (1.0 - tau)).sqrt() * y, 0.0);
        for _ in 0..inner {
            let (a, b): (f64, f64) = (StandardNormal.sample(&mut rng), StandardNormal.sample(&mut rng));
            sum += tau * (square - a * a) + loading * b;
        }
        sum / inner as f64 > threshold
    };
    (0..scenarios).filter(exceeds).count()
}
