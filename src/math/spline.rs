//! Cubic splines on equally spaced knots.

use super::{Real, entry};

/// The knot from which on the pivots no longer change.
const SETTLED_KNOT: usize = 20;

/// Those of the equations s₋ + 4s + s₊ = 3(y₊ − y₋), eliminated forward. They tend to 2 − √3.
const INVERSE_PIVOTS: [f64; SETTLED_KNOT + 1] = {
    let mut pivots = [0.0; SETTLED_KNOT + 1];
    let mut knot = 1;
    while knot <= SETTLED_KNOT {
        pivots[knot] = 1.0 / (4.0 - pivots[knot - 1]);
        knot += 1;
    }
    pivots
};

/// The slopes, per knot spacing, of the cubic spline through all of `values` but two at each end. Those only give the
/// end slopes, by a central difference, so that the error is of the fourth order up to the ends.
#[inline(always)]
pub(crate) fn slopes<T: Real>(values: &[T], slopes: &mut [T]) {
    let last = slopes.len().saturating_sub(1);
    let inverse_pivot = |knot: usize| INVERSE_PIVOTS[knot.min(SETTLED_KNOT)];
    let mut neighbour = T::constant(0.0);
    for (knot, slope) in slopes.iter_mut().enumerate() {
        // The knot's own value is entry `knot + 2`.
        let central = entry(values, knot + 3) - entry(values, knot + 1);
        *slope = if knot == 0 || knot == last {
            (central * 8.0 + entry(values, knot) - entry(values, knot + 4)) * (1.0 / 12.0)
        } else {
            (central * 3.0 - neighbour) * inverse_pivot(knot)
        };
        neighbour = *slope;
    }
    for (knot, slope) in slopes.iter_mut().enumerate().take(last).rev() {
        *slope -= neighbour * inverse_pivot(knot);
        neighbour = *slope;
    }
}

/// The spline at `place`, which counts knot spacings from the first knot. `values` are those that gave the `slopes`.
pub(crate) fn interpolate(values: &[f64], slopes: &[f64], place: f64) -> f64 {
    let knot = (place as usize).min(slopes.len().saturating_sub(2));
    let t = place - knot as f64;
    let start = entry(values, knot + 2);
    let rise = entry(values, knot + 3) - start;
    // How much steeper than the chord the spline is at each end.
    let start_excess = entry(slopes, knot) - rise;
    let end_excess = entry(slopes, knot + 1) - rise;
    start + t * (rise + (1.0 - t) * (start_excess * (1.0 - t) - end_excess * t))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_cubic_is_its_own_spline() {
        let cubic = |x: f64| 0.1 * x * x * x - 2.0 * x * x + x;
        let values: [f64; 34] = core::array::from_fn(|knot| cubic(knot as f64 - 2.0));
        let mut slopes = [0.0; 30];
        super::slopes(&values, &mut slopes);
        assert!(
            [0.0, 0.3, 7.5, 28.9, 29.0]
                .iter()
                .all(|&x| (super::interpolate(&values, &slopes, x) - cubic(x)).abs() < 1e-10)
        );
    }
}
