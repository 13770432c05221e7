//! What the walker hands to a watcher for one step.

use super::Monitor;
use crate::math::Lanes;
use crate::random::Streams;
use crate::sde::Stepper;

/// Random numbers that the paths share over a pair of fine steps, besides the increments: one Philox block.
pub(crate) type Draws<const N: usize> = [Lanes<N>; 4];

/// What a step is taken with.
pub(crate) struct Tools<'t, 'a, M, P, const N: usize> {
    pub stepper: &'t mut Stepper<'a, M, Lanes<N>>,
    pub monitor: &'t mut Monitor<'a, P, N>,
    pub scratch: &'t mut [Lanes<N>],
}

/// The time that a step takes. `end` is given too, since the sum of the other two may round differently.
pub(crate) struct Interval<'a, const N: usize> {
    pub start: &'a Lanes<N>,
    pub length: &'a Lanes<N>,
    pub end: &'a Lanes<N>,
}

/// Two fine steps, which make one coarse step.
pub(super) struct Pair<'a, const N: usize> {
    pub streams: &'a Streams<N>,
    pub draws: &'a Draws<N>,
    /// The increments of the two steps. A path of one step has no second.
    pub first: &'a [Lanes<N>],
    pub second: &'a [Lanes<N>],
    /// The length of each.
    pub h: f64,
    pub maturity: f64,
}

/// The part of a [`Pair`] whose randomness a step uses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    First,
    Second,
    Whole,
}

/// One step of one path.
pub(super) struct Step<'a, const N: usize> {
    /// How many steps of this path come before it.
    pub number: u64,
    pub interval: Interval<'a, N>,
    pub dw: &'a [Lanes<N>],
    pub pair: &'a Pair<'a, N>,
    pub part: Part,
}

impl<const N: usize> Step<'_, N> {
    /// The root of its length.
    #[inline(always)]
    pub fn root(&self) -> f64 {
        crate::math::sqrt(self.interval.length.0[0])
    }
}
