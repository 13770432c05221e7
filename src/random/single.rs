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

/// Φ⁻¹ at the middle of each of these of 2³² equal cells. The rows go through each stage together, which hides its latency.
#[inline(always)]
pub(super) fn to_normals<const N: usize, const ROWS: usize>(cells: &[[u32; N]; ROWS], normals: &mut [[f32; N]; ROWS]) {
    const CELL: f32 = 1.0 / (1u64 << 32) as f32;
    let (cells, roots) = (cells.as_flattened(), normals.as_flattened_mut());
    for (root, &cell) in roots.iter_mut().zip(cells) {
        *root = -2.0 * ln((cell.min(!cell) as i32 as f32 + 0.5) * CELL);
    }
    roots.iter_mut().for_each(|root| *root = sqrt(*root));
    for (root, &cell) in roots.iter_mut().zip(cells) {
        let variable = (*root - CENTRE as f32) / (*root + CENTRE as f32);
        let square = variable * variable;
        let [mut even, mut odd] = [0.0; 2];
        for &[low, high] in GAP.as_chunks().0.iter().rev() {
            [even, odd] = [even * square + low as f32, odd * square + high as f32];
        }
        *root = f32::from_bits((*root - (even + odd * variable)).to_bits() ^ (!cell & 1 << 31));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_normal_has_the_chance_of_its_cell() {
        let low = (0..32).flat_map(|bit| (0..16).map(move |part| (16u64 + part) << bit >> 5));
        for cell in low.flat_map(|cell| [cell as u32, !(cell as u32)]) {
            let mut single = [[0.0]];
            to_normals(&[[cell]], &mut single);
            let normal = single[0].map(f64::from);
            let tail = (f64::from(cell.min(!cell)) + 0.5) / 4_294_967_296.0;
            let z = if cell >> 31 == 0 { normal[0] } else { -normal[0] };
            let error = (0.5 * libm::erfc(-z / libm::sqrt(2.0)) - tail) / crate::math::normal_density(z);
            assert!(error.abs() < 1e-6, "{cell}: {error}");
        }
    }
}
