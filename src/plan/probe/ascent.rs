//! Climbs a function of the states by moves in random directions. That needs no derivative, and passes kinks.

use super::MOST_STATES;
use crate::math::min;
use crate::random::derive_seed;
use crate::{Job, Simd, Term};
use core::ops::Range;

/// A move that fails makes the next one this share as long, and one that succeeds longer by the second factor.
const SHORTENING: f64 = 0.5;
const LENGTHENING: f64 = 1.3;

/// A number for each state.
pub(super) type Vector = [f64; MOST_STATES];

/// Random direction `number`, in these `units`.
pub(super) fn direction(number: u64, units: &Vector) -> Vector {
    let streams = Job::new(derive_seed(0, 0), 0, Term::Base, 0..0).streams::<1>(number, Simd::SCALAR);
    core::array::from_fn(|index| {
        if units[index] == 0.0 { 0.0 } else { streams.normals(0, index as u64)[0].0[0] * units[index] }
    })
}

/// `offset` plus `length` times `direction`.
pub(super) fn moved(offset: &Vector, direction: &Vector, length: f64) -> Vector {
    core::array::from_fn(|index| offset[index] + length * direction[index])
}

/// The highest place that the `moves` of these numbers reach from 0, and its height. The first move is always taken if it can be,
/// so that climbs differ.
pub(super) fn ascend(moves: Range<u64>, units: &Vector, height: &mut dyn FnMut(&Vector) -> f64) -> (Vector, f64) {
    let mut place = [0.0; MOST_STATES];
    let mut peak = f64::NEG_INFINITY;
    let mut length = 1.0;
    for number in moves {
        let direction = direction(number, units);
        let trials = [length, -length].into_iter().map(|length| moved(&place, &direction, length));
        let higher = trials.map(|trial| (trial, height(&trial))).find(|(_, height)| *height > peak);
        length = min(length * if higher.is_some() { LENGTHENING } else { SHORTENING }, 1.0);
        (place, peak) = higher.unwrap_or((place, peak));
    }
    (place, peak)
}
