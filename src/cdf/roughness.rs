//! The error of smoothing a CDF and of interpolating it, from the fourth differences of its knots.

use super::MOST_OUTPUTS;
use crate::driver::CurveStats;
use crate::math::{max, sqrt};

const FOURTH_DIFFERENCE: [f64; 5] = [1.0, -4.0, 6.0, -4.0, 1.0];
/// The spline's error is 5/384 of a fourth difference and the knots' at most 1/30.
const SHARE_OF_DIFFERENCE: f64 = 0.03;
/// The sums of the squared weights of a fourth difference, and of a third. The corrections' noise is at worst
/// independent from knot to knot, and the first level's from one rise to the next.
const FOURTH_SQUARES: f64 = 70.0;
const THIRD_SQUARES: f64 = 20.0;
/// The standard errors that the largest of some hundred differences has by chance.
const CHANCE_ERRORS: f64 = 3.0;

/// The estimates at the knots, with those of the margins.
pub(super) type KnotValues = heapless::Vec<f64, MOST_OUTPUTS>;

/// The error, for the knots `values` of `curve`. If it `discounts_noise`, only what chance cannot explain counts.
pub(super) fn roughness(curve: &CurveStats<'_>, values: &[f64], discounts_noise: bool) -> f64 {
    let noise = |first: usize, window: &[f64]| {
        let corrections = (first..first + window.len()).map(|output| curve.correction_variance(output)).fold(0.0, max);
        let base = largest_rise(window) / curve.base_samples().max(1) as f64;
        CHANCE_ERRORS * sqrt(FOURTH_SQUARES * corrections + THIRD_SQUARES * base)
    };
    let fourth = |(first, window): (usize, &[f64])| {
        let difference = window.iter().zip(FOURTH_DIFFERENCE).map(|(value, weight)| value * weight).sum::<f64>().abs();
        if discounts_noise { difference - noise(first, window) } else { difference }
    };
    let largest = values.windows(FOURTH_DIFFERENCE.len()).enumerate().map(fourth).fold(0.0, max);
    // A jump or a rise within one spacing has no such law, and may be off by all of its height.
    let rise = largest_rise(values);
    if largest > rise { rise } else { SHARE_OF_DIFFERENCE * largest }
}

fn largest_rise(values: &[f64]) -> f64 {
    values.iter().zip(values.iter().skip(1)).fold(0.0, |most, (a, b)| max(most, b - a))
}
