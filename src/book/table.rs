//! Functions of one number, as values on nodes.

use crate::math::{Lanes, Real, max, sinh};

/// The nodes of the polynomial that interpolates a cell. Its error falls 64-fold when their spacing is halved.
const STENCIL: usize = 6;
/// The spacing of a [`Grid`] on level 0, in its own coordinate. Each level halves it.
const FIRST_SPACING: f64 = 0.3;
/// A grid's scale is at least this share of its reach, which bounds its nodes. Too few scenarios fall on a finer feature to
/// matter.
const LEAST_SCALE: f64 = 1e-6;
/// asinh(1/`LEAST_SCALE`), rounded up.
const WIDEST_SIDE: f64 = 14.6;

/// The function at `place`, which counts nodes from 0. It is constant beyond their ends. Equal values stay exact.
#[inline(always)]
pub(super) fn interpolate<const N: usize>(nodes: &[f64], place: Lanes<N>) -> Lanes<N> {
    let place = place.positive_part().min(Lanes::constant(nodes.len() as f64 - 1.0));
    let mut values = [Lanes::<N>::ZERO; STENCIL];
    let mut t = place;
    for lane in 0..N {
        let first = (place.0[lane] as u32 as usize).saturating_sub(2).min(nodes.len().saturating_sub(STENCIL));
        let stencil: &[f64; STENCIL] = nodes.get(first..).and_then(<[f64]>::first_chunk).unwrap_or(&[0.0; STENCIL]);
        for (values, &value) in values.iter_mut().zip(stencil) {
            values.0[lane] = value;
        }
        t.0[lane] -= f64::from(first as u32 + 2);
    }
    // Gauss's forward formula, from the third node.
    let [a, b, c, d, e, f] = values;
    let [a1, b1, c1, d1, e1] = [b - a, c - b, d - c, e - d, f - e];
    let [a2, b2, c2, d2] = [b1 - a1, c1 - b1, d1 - c1, e1 - d1];
    let [a3, b3, c3] = [b2 - a2, c2 - b2, d2 - c2];
    let [a4, b4] = [b3 - a3, c3 - b3];
    let fourth = a4 + (t + 2.0) * 0.2 * (b4 - a4);
    let third = b3 + (t - 2.0) * 0.25 * fourth;
    let second = b2 + (t + 1.0) * (1.0 / 3.0) * third;
    c + t * (c1 + (t - 1.0) * 0.5 * second)
}

#[inline(always)]
fn asinh<T: Real>(x: T) -> T {
    let size = (x.abs() + (x * x + 1.0).sqrt()).ln();
    x.if_above(T::constant(0.0), size, -size)
}

/// Nodes that are even within a scale of their centre, and thin out in proportion to their distance beyond.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Grid {
    centre: f64,
    scale: f64,
    spacing: f64,
    /// The nodes below the centre, and all nodes.
    below: u32,
    count: u32,
}

impl Grid {
    /// A grid that goes `reach` to each side.
    pub fn new(centre: f64, scale: f64, reach: f64, level: u32) -> Self {
        let scale = max(scale, LEAST_SCALE * reach);
        let spacing = spacing(level);
        let below = side(asinh(reach / scale), level).min(side(WIDEST_SIDE, level));
        Self { centre, scale, spacing, below, count: 2 * below + 1 }
    }

    /// The same grid, for a function that is only read above the centre.
    pub fn upper_half(self) -> Self {
        let below = STENCIL as u32 / 2 - 1;
        Self { below, count: self.count - self.below + below, ..self }
    }

    /// The most nodes of any grid on `level`.
    pub fn most_nodes(level: u32) -> usize {
        2 * side(WIDEST_SIDE, level) as usize + 1
    }

    pub fn len(&self) -> usize {
        self.count as usize
    }

    pub fn node(&self, index: usize) -> f64 {
        self.centre + self.scale * sinh((index as f64 - f64::from(self.below)) * self.spacing)
    }

    /// Where `x` lies, in nodes from the first.
    #[inline(always)]
    pub fn place<T: Real>(&self, x: T) -> T {
        asinh((x - self.centre) * (1.0 / self.scale)) * (1.0 / self.spacing) + f64::from(self.below)
    }
}

fn spacing(level: u32) -> f64 {
    FIRST_SPACING / f64::from(1u32 << level)
}

/// The nodes that cover `length` on one side of a centre.
fn side(length: f64, level: u32) -> u32 {
    ((length / spacing(level)) as u32).saturating_add(1).max(STENCIL as u32 / 2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quintic_is_exact_up_to_the_ends() {
        let quintic = |x: f64| ((x - 3.0) * x * x + 1.0) * x * x - x;
        let nodes: [f64; 9] = core::array::from_fn(|index| quintic(index as f64));
        let found = interpolate(&nodes, Lanes([0.25, 3.5, 7.75, -1.0, 20.0]));
        for (found, x) in found.0.into_iter().zip([0.25, 3.5, 7.75, 0.0, 8.0]) {
            assert!((found - quintic(x)).abs() < 1e-10, "{x}");
        }
    }
}
