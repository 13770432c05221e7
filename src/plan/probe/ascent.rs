//! Climbs a function of the states by trial moves, which need no derivative.

use super::MOST_STATES;
use crate::math::{max, min};
use crate::random::derive_seed;
use crate::{Job, Simd, Term};
use core::ops::Range;

/// A move that fails makes the next one this share as long, and one that succeeds longer by the second factor.
const SHORTENING: f64 = 0.5;
const LENGTHENING: f64 = 1.3;
/// These come within rounding of the top of a line.
const MOVES_ON_A_LINE: usize = 100;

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

/// A climb: the highest place so far.
pub(super) struct Ascent<'a> {
    pub place: Vector,
    pub peak: f64,
    height: &'a mut dyn FnMut(&Vector) -> f64,
}

impl<'a> Ascent<'a> {
    /// Starts at 0. The first move is always taken if it can be, so that climbs differ.
    pub fn new(height: &'a mut dyn FnMut(&Vector) -> f64) -> Self {
        Self { place: [0.0; MOST_STATES], peak: f64::NEG_INFINITY, height }
    }

    /// Takes the random moves of these `numbers`. They pass kinks that lie across the axes.
    pub fn wander(&mut self, numbers: Range<u64>, units: &Vector) {
        self.follow(&mut numbers.map(|number| direction(number, units)));
    }

    /// Climbs along each axis in turn, twice, and then along the second sweep's net move. That follows a narrow crest.
    pub fn sweep(&mut self, units: &Vector) {
        let mut before = self.place;
        for _ in 0..2 {
            before = self.place;
            for (axis, &unit) in units.iter().enumerate().filter(|(_, unit)| **unit != 0.0) {
                self.along(core::array::from_fn(|index| if index == axis { unit } else { 0.0 }));
            }
        }
        let net = moved(&self.place, &before, -1.0);
        let size = net
            .iter()
            .zip(units)
            .filter(|(_, unit)| **unit != 0.0)
            .map(|(part, unit)| (part / unit).abs())
            .fold(0.0, max);
        if size > 0.0 {
            self.along(net.map(|part| part / size));
        }
    }

    fn along(&mut self, direction: Vector) {
        self.follow(&mut core::iter::repeat_n(direction, MOVES_ON_A_LINE));
    }

    /// Tries a move forward and back in each of the `directions`.
    fn follow(&mut self, directions: &mut dyn Iterator<Item = Vector>) {
        let mut length = 1.0;
        for direction in directions {
            let trials = [length, -length].map(|length| moved(&self.place, &direction, length));
            let higher =
                trials.into_iter().map(|trial| (trial, (self.height)(&trial))).find(|(_, height)| *height > self.peak);
            length = min(length * if higher.is_some() { LENGTHENING } else { SHORTENING }, 1.0);
            (self.place, self.peak) = higher.unwrap_or((self.place, self.peak));
        }
    }
}
