//! Cubic splines on equally spaced knots.

use super::{Real, entry};

/// Those of the equations s₋ + 4s + s₊ = 3(y₊ − y₋), eliminated forward. They reach 2 − √3 within twenty knots.
const INVERSE_PIVOTS: [f64; 21] = {
    let (mut pivots, mut knot) = ([0.0; 21], 1);
    while knot < 21 {
        pivots[knot] = 1.0 / (4.0 - pivots[knot - 1]);
        knot += 1;
    }
    pivots
};

/// The slopes, per knot spacing, of the cubic spline through all of `values` but two at each end. Those only give the
/// end slopes, by a central difference, so that the error is of the fourth order up to the ends.
#[inline(always)]
pub(crate) fn slopes<T: Real>(values: &[T], slopes: &mut [T]) {
    let (value, last) = (
        #[inline(always)]
        |knot: usize, offset: usize| entry(values, knot + offset),
        slopes.len().saturating_sub(1),
    );
    let inverse_pivot = |knot: usize| INVERSE_PIVOTS[knot.min(20)];
    let mut neighbour = T::constant(0.0);
    for (knot, slope) in slopes.iter_mut().enumerate() {
        let central = value(knot, 3) - value(knot, 1);
        *slope = if knot == 0 || knot == last {
            (central * 8.0 + value(knot, 0) - value(knot, 4)) * (1.0 / 12.0)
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
    let (t, start, rise) =
        (place - knot as f64, entry(values, knot + 2), entry(values, knot + 3) - entry(values, knot + 2));
    start + t * (rise + (1.0 - t) * ((entry(slopes, knot) - rise) * (1.0 - t) - (entry(slopes, knot + 1) - rise) * t))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_cubic_is_its_own_spline() {
        let cubic = |x: f64| 0.1 * x * x * x - 2.0 * x * x + x;
        let (values, mut slopes) = (core::array::from_fn::<f64, 34, _>(|knot| cubic(knot as f64 - 2.0)), [0.0; 30]);
        super::slopes(&values, &mut slopes);
        assert!(
            [0.0, 0.3, 7.5, 28.9, 29.0]
                .iter()
                .all(|&x| (super::interpolate(&values, &slopes, x) - cubic(x)).abs() < 1e-10)
        );
    }
}
