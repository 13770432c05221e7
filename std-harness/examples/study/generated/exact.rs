//! The functions that the exact answers are made of. None of them uses the kernel.

use libm::{erfc, exp, lgamma, log, sqrt};
use std::f64::consts::{PI, SQRT_2};

pub fn normal_cdf(x: f64) -> f64 {
    0.5 * erfc(-x / SQRT_2)
}

pub fn normal_density(x: f64) -> f64 {
    exp(-0.5 * x * x) / sqrt(2.0 * PI)
}

/// The integral of `f` from `low` to `high`, by the midpoint rule on `points`.
pub fn integral(f: impl Fn(f64) -> f64, low: f64, high: f64, points: u32) -> f64 {
    let width = (high - low) / f64::from(points);
    (0..points).map(|point| f(low + (f64::from(point) + 0.5) * width)).sum::<f64>() * width
}

/// The end of y′ = `slope`(y) after the time `span`, by the classical Runge–Kutta method.
pub fn flow<const N: usize>(slope: impl Fn([f64; N]) -> [f64; N], mut y: [f64; N], span: f64) -> [f64; N] {
    const STEPS: u32 = 20_000;
    let h = span / f64::from(STEPS);
    let moved = |y: [f64; N], by: [f64; N], time: f64| std::array::from_fn(|i| y[i] + time * by[i]);
    for _ in 0..STEPS {
        let first = slope(y);
        let second = slope(moved(y, first, 0.5 * h));
        let third = slope(moved(y, second, 0.5 * h));
        let fourth = slope(moved(y, third, h));
        y = std::array::from_fn(|i| y[i] + h / 6.0 * (first[i] + 2.0 * (second[i] + third[i]) + fourth[i]));
    }
    y
}

/// The regularised upper incomplete gamma function, by its series.
pub fn upper_gamma(shape: f64, x: f64) -> f64 {
    let term = |k: u32| exp((shape + f64::from(k)) * log(x) - x - lgamma(shape + f64::from(k) + 1.0));
    1.0 - (0..500).map(term).sum::<f64>()
}

/// The chance that a unit Brownian motion with this `drift` has reached 1 by `time`.
pub fn passage(drift: f64, time: f64) -> f64 {
    if time <= 0.0 {
        return 0.0;
    }
    normal_cdf((drift * time - 1.0) / sqrt(time)) + exp(2.0 * drift) * normal_cdf((-drift * time - 1.0) / sqrt(time))
}

/// The mean of max(S − `strike`, 0), for a lognormal S with the mean `forward` and this `variance` of its logarithm.
pub fn black(forward: f64, strike: f64, variance: f64) -> f64 {
    let score = (log(forward / strike) + 0.5 * variance) / sqrt(variance);
    forward * normal_cdf(score) - strike * normal_cdf(score - sqrt(variance))
}
