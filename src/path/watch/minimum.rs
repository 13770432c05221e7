//! The minimum of the watched number. A bridge's draw is the logarithm of the uniform that samples its minimum.

use super::bridged::{Segment, Statistic};
use crate::Simd;
use crate::math::{Lanes, Real, vectorised};
use crate::path::state::Track;
use crate::path::step::Draws;
use crate::random::{Purpose, Streams};

pub(super) struct Minimum;

impl<const N: usize> Statistic<N> for Minimum {
    fn start(&self, track: &mut Track<'_, N>, simd: Simd) {
        vectorised!(simd, Lanes<N>, *track.statistic = *track.watched);
    }

    fn draw(&self, streams: &Streams<N>, depth: u32, pair: u64, draws: &mut Draws<N>) {
        vectorised!(streams.simd(), Lanes<N>, {
            for (draw, uniform) in draws.iter_mut().zip(streams.draw_uniforms(Purpose::Minimum, depth as u16, pair)) {
                *draw = uniform.ln();
            }
        });
    }

    fn extend(&self, track: &mut Track<'_, N>, segment: &Segment<'_, N>, simd: Simd) {
        vectorised!(simd, Lanes<N>, {
            let start = *track.watched;
            let end = *segment.end;
            let spread = *segment.variance * *segment.h;
            let rise = end - start;
            let lowest = (start + end - (rise * rise - spread * *segment.draw * 2.0).sqrt()) * 0.5;
            *track.statistic = track.statistic.min(lowest);
            *track.watched = end;
        });
    }
}
