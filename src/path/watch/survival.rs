//! The chance that the watched number has stayed above 0, given its values at the steps. It needs no draws.

use super::bridged::{Segment, Statistic};
use crate::Simd;
use crate::math::{Lanes, Real, vectorised};
use crate::path::state::Track;
use crate::path::step::Draws;
use crate::random::Streams;

/// Added to a bridge's variance, so that one without noise does not give 0/0.
pub(crate) const LEAST_SPREAD: f64 = 1e-300;
/// A floor on the logarithm of the chance of a crossing. That chance is then far below rounding, and not subnormal.
pub(crate) const LEAST_EXPONENT: f64 = -100.0;

pub(crate) struct Survival;

impl<const N: usize> Statistic<N> for Survival {
    fn start(&self, track: &mut Track<'_, N>, simd: Simd) {
        vectorised!(simd, Lanes<N>, *track.statistic = track.watched.step());
    }

    fn draw(&self, _: &Streams<N>, _: u32, _: u64, _: &mut Draws<N>) {}

    fn extend(&self, track: &mut Track<'_, N>, segment: &Segment<'_, N>, simd: Simd) {
        vectorised!(simd, Lanes<N>, {
            let start = *track.watched;
            let end = *segment.end;
            let spread = *segment.variance * *segment.h;
            let exponent = start.positive_part() * end.positive_part() * -2.0 / (spread + LEAST_SPREAD);
            *track.statistic *= 1.0 - exponent.max(Lanes::constant(LEAST_EXPONENT)).exp();
            *track.watched = end;
        });
    }
}
