//! Normals from uniform cells, in single precision. That takes half the time, and is off by less than 10⁻⁶.

use super::sobol::{CENTRE, GAP};
use core::f32::consts::{FRAC_1_SQRT_2, LN_2};

/// The bits of an `f32` below its exponent.
const MANTISSA_BITS: u32 = 23;

#[inline(always)]
fn sqrt(x: f32) -> f32 {
    #[cfg(feature = "std")]
    return f32::sqrt(x);
    #[cfg(not(feature = "std"))]
    return libm::sqrtf(x);
}

/// For a normal number above 0.
#[inline(always)]
fn ln(x: f32) -> f32 {
    let exponent = x.to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits()) as i32 >> MANTISSA_BITS;
    let near_one = f32::from_bits(x.to_bits().wrapping_sub((exponent << MANTISSA_BITS) as u32));
    let s = (near_one - 1.0) / (near_one + 1.0);
    let square = s * s;
    exponent as f32 * LN_2 + s * (2.0 + square * (2.0 / 3.0 + square * (0.4 + square * (2.0 / 7.0))))
}

/// Φ⁻¹ at the middle of each of these of 2³² equal cells.
#[inline(always)]
pub(super) fn to_normals<const N: usize>(cells: &[u32; N], normals: &mut [f64; N]) {
    const CELL: f32 = 1.0 / (1u64 << 32) as f32;
    let mut roots = [0.0; N];
    let mut variables = [0.0; N];
    for lane in 0..N {
        let from_the_end = cells[lane].min(!cells[lane]) as i32;
        roots[lane] = sqrt(-2.0 * ln((from_the_end as f32 + 0.5) * CELL));
        variables[lane] = (roots[lane] - CENTRE as f32) / (roots[lane] + CENTRE as f32);
    }
    let mut gaps = [0.0; N];
    for coefficient in GAP.into_iter().rev() {
        for lane in 0..N {
            gaps[lane] = gaps[lane] * variables[lane] + coefficient as f32;
        }
    }
    for lane in 0..N {
        let sign = !cells[lane] & 1 << 31;
        normals[lane] = f32::from_bits((roots[lane] - gaps[lane]).to_bits() ^ sign).into();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_normal_has_the_chance_of_its_cell() {
        let low = (0..32).flat_map(|bit| (0..16).map(move |part| (16u64 + part) << bit >> 5));
        for cell in low.flat_map(|cell| [cell as u32, !(cell as u32)]) {
            let mut normal = [0.0];
            to_normals(&[cell], &mut normal);
            let tail = (f64::from(cell.min(!cell)) + 0.5) / 4_294_967_296.0;
            let z = if cell >> 31 == 0 { normal[0] } else { -normal[0] };
            let error = (0.5 * libm::erfc(-z / libm::sqrt(2.0)) - tail) / crate::math::normal_density(z);
            assert!(error.abs() < 1e-6, "{cell}: {error}");
        }
    }
}
