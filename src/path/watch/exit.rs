//! What the two ways to find a step's exit have in common: a search for any [walls](super::walls), and a
//! [corridor](super::corridor).

use crate::math::{Lanes, Real};
use crate::path::step::Pair;
use core::f64::consts::LOG2_E;

/// The distance of a wall that the noise does not reach, in deviations of a step.
pub(super) const FAR: f64 = 1e100;
/// If the distances of a step's ends have a larger product, its chance to have crossed is lost in rounding beside 1.
pub(super) const OUT_OF_REACH: f64 = 20.0;
/// Those of a corridor's approach.
pub(super) const SPARE_ROWS: usize = 7;

/// Whether, when and where a step has crossed a wall.
pub(super) struct Exit<'a, const N: usize> {
    /// The chance that it has not. Where that is 1, the other fields hold anything.
    pub missed: &'a mut Lanes<N>,
    pub time: &'a mut Lanes<N>,
    pub states: &'a mut [Lanes<N>],
    /// What the wall pays.
    pub payment: &'a mut Lanes<N>,
}

/// The numbers that a step works with, in the walker's scratch.
pub(super) struct Buffers<'a, const N: usize> {
    pub before: &'a mut [Lanes<N>],
    /// A line. The exit's states serve as a point on it.
    pub origin: &'a mut [Lanes<N>],
    pub direction: &'a mut [Lanes<N>],
    /// The way to the likeliest wall, for one deviation.
    pub way_out: &'a mut [Lanes<N>],
    pub exit: Exit<'a, N>,
    pub coefficients: &'a mut [Lanes<N>],
    /// For whoever takes them.
    pub spare: Option<&'a mut [Lanes<N>; SPARE_ROWS]>,
}

impl<'a, const N: usize> Buffers<'a, N> {
    pub fn size(states: usize, noises: usize) -> usize {
        3 + SPARE_ROWS + states * (6 + noises)
    }

    pub fn new(scratch: &'a mut [Lanes<N>], states: usize) -> Option<Self> {
        let [missed, time, payment, rows @ ..] = scratch else { return None };
        let (spare, mut rows) = rows.split_first_chunk_mut()?;
        let [before, origin, direction, way_out, states] =
            core::array::from_fn(|_| rows.split_off_mut(..states).unwrap_or_default());
        let exit = Exit { missed, time, states, payment };
        Some(Self { before, origin, direction, way_out, exit, coefficients: rows, spare: Some(spare) })
    }
}

/// The chance that a bridge of unit variance stays clear of a wall, from the `product` of its ends' distances.
#[inline(always)]
pub(super) fn chance_to_miss<const N: usize>(product: Lanes<N>) -> Lanes<N> {
    let exponent = Lanes::from_fn(
        #[inline(always)]
        |lane| (if product.0[lane] > OUT_OF_REACH { OUT_OF_REACH } else { product.0[lane] }) * (-2.0 * LOG2_E),
    );
    Lanes::constant(1.0) - exponent.rough_exp2()
}

/// The same for a coarse step, whose ends have these distances. At its middle the chord is moved toward the wall by half of `bulge`.
#[inline(always)]
pub(super) fn chance_to_miss_by_halves<const N: usize>(
    pair: &Pair<'_, N>,
    [start, end]: [Lanes<N>; 2],
    bulge: Lanes<N>,
) -> Lanes<N> {
    // Each half has its share of the variance.
    let over_the_shares = match pair.uneven {
        Some(uneven) => {
            let middle = bounded(uneven.between(start, end) - bulge * 0.5);
            [middle / (uneven.share() + 1.0 / FAR), middle / (1.0 - uneven.share() + 1.0 / FAR)]
        }
        None => [bounded(start + end - bulge); 2],
    };
    chance_to_miss(start * over_the_shares[0]) * chance_to_miss(over_the_shares[1] * end)
}

/// `distance` within its bounds. One that is NaN, for want of noise, is far.
#[inline(always)]
pub(super) fn bound(distance: f64) -> f64 {
    let distance = if distance < FAR { distance } else { FAR };
    if distance > 0.0 { distance } else { 0.0 }
}

#[inline(always)]
fn bounded<const N: usize>(distances: Lanes<N>) -> Lanes<N> {
    Lanes::from_fn(
        #[inline(always)]
        |lane| bound(distances.0[lane]),
    )
}

#[inline(always)]
pub(in crate::path) fn any<const N: usize>(flags: &Lanes<N>) -> bool {
    flags.0.iter().fold(false, |any, &flag| any | (flag > 0.0))
}

/// `then` where `flag` is above 0, and else `otherwise`. Unlike [`Real::if_above`] it spends nothing on NaN.
#[inline(always)]
pub(in crate::path) fn choose<const N: usize>(flag: &Lanes<N>, then: &Lanes<N>, otherwise: &Lanes<N>) -> Lanes<N> {
    Lanes::from_fn(
        #[inline(always)]
        |lane| {
            // Without the sum, the compiler chooses between the two addresses, one lane at a time.
            let [then, otherwise] = [then.0[lane], otherwise.0[lane] + 0.0];
            if flag.0[lane] > 0.0 { then } else { otherwise }
        },
    )
}
