//! What the walker hands to a watcher for one step.

use super::Monitor;
use crate::math::{Lanes, Real, entry};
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
    /// The length of each, unless they are `uneven`.
    pub h: f64,
    pub maturity: f64,
    pub uneven: Option<&'a Uneven<N>>,
}

/// The lengths of two steps between events, which differ by lane. One of the two may be 0.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub(super) struct Uneven<const N: usize>([Lanes<N>; 4]);

impl<const N: usize> Uneven<N> {
    #[inline(always)]
    pub fn new(first: Lanes<N>, second: Lanes<N>) -> Self {
        let whole = first + second;
        Self([first, second, whole, first / (whole + f64::MIN_POSITIVE)])
    }

    /// Two steps of the same length, or only one.
    #[inline(always)]
    pub fn equal(length: f64, has_a_second: bool) -> Self {
        let second = if has_a_second { length } else { 0.0 };
        Self([length, second, length + second, if has_a_second { 0.5 } else { 1.0 }].map(Lanes::constant))
    }

    #[inline(always)]
    pub fn length(&self, part: Part) -> &Lanes<N> {
        &self.0[part as usize]
    }

    /// The first step's share of the two.
    #[inline(always)]
    pub fn share(&self) -> Lanes<N> {
        self.0[3]
    }

    /// The middle of the chord from `start` to `end`.
    #[inline(always)]
    pub fn between(&self, start: Lanes<N>, end: Lanes<N>) -> Lanes<N> {
        start * (1.0 - self.share()) + end * self.share()
    }
}

impl<const N: usize> Pair<'_, N> {
    /// Twice the distance of a Brownian motion from its chord, between the two steps.
    #[inline(always)]
    pub fn bulge(&self, noise: usize) -> Lanes<N> {
        let [first, second] = [entry(self.first, noise), entry(self.second, noise)];
        match self.uneven {
            Some(uneven) => uneven.between(first, -second) * 2.0,
            None => first - second,
        }
    }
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
    /// The points of the grid between which it lies.
    pub cell: [f64; 2],
    pub interval: Interval<'a, N>,
    pub dw: &'a [Lanes<N>],
    pub pair: &'a Pair<'a, N>,
    pub part: Part,
}

impl<const N: usize> Step<'_, N> {
    /// The root of its length, and 1 over that.
    #[inline(always)]
    pub fn roots(&self) -> [Lanes<N>; 2] {
        if self.pair.uneven.is_some() {
            let root = self.interval.length.sqrt();
            return [root, 1.0 / root];
        }
        let root = crate::math::sqrt(self.interval.length.0[0]);
        [root, 1.0 / root].map(Lanes::constant)
    }

    /// Whether what the step before has measured at its end does not hold for the start of this one.
    pub fn starts_afresh(&self) -> bool {
        self.number == 0 || self.pair.uneven.is_some()
    }
}
