//! The mean of the watched number over time. A bridge's draw is the normal of the area under it.

use super::bridged::{Segment, Statistic};
use crate::Simd;
use crate::math::{Lanes, Real, vectorised};
use crate::path::state::Track;
use crate::path::step::Draws;
use crate::random::{Purpose, Streams};

pub(super) struct Average;

impl<const N: usize> Statistic<N> for Average {
    fn start(&self, track: &mut Track<'_, N>, simd: Simd) {
        vectorised!(simd, Lanes<N>, *track.statistic = Lanes::ZERO);
    }

    fn draw(&self, streams: &Streams<N>, depth: u32, pair: u64, draws: &mut Draws<N>) {
        streams.fill_normals(Purpose::Area, depth as u16, pair, draws);
    }

    fn extend(&self, track: &mut Track<'_, N>, segment: &Segment<'_, N>, simd: Simd) {
        vectorised!(simd, Lanes<N>, {
            let start = *track.watched;
            let end = *segment.end;
            let spread = *segment.variance * *segment.h;
            // The area under a bridge has the variance h³/12.
            let height = (start + end) * 0.5 + (spread * (1.0 / 12.0)).sqrt() * *segment.draw;
            *track.statistic += height * (*segment.h / segment.maturity);
            *track.watched = end;
        });
    }
}
