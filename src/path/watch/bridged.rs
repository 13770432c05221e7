//! A path whose watched number is a Brownian bridge between two steps, with the volatility of the step's start (Giles,
//! "Improved Multilevel Monte Carlo Convergence using the Milstein Scheme").

use super::Watcher;
use crate::Simd;
use crate::math::{Lanes, Real};
use crate::path::state::Track;
use crate::path::step::{Draws, Part, Step, Tools};
use crate::path::{Monitor, Path, Payoff};
use crate::random::Streams;
use crate::sde::Sde;

/// What is gathered from the bridges.
///
/// It knows neither the model nor the payoff, so one copy serves all problems. Each method has its own `vectorised!`.
pub(crate) trait Statistic<const N: usize> {
    /// Sets the statistic of a path that has taken no step, from its watched number.
    fn start(&self, track: &mut Track<'_, N>, simd: Simd);

    /// Sets the first two `draws`: one for each bridge of pair number `pair` of the steps of `depth`.
    fn draw(&self, streams: &Streams<N>, depth: u32, pair: u64, draws: &mut Draws<N>);

    /// Takes the statistic and the watched number of `track` to the end of `segment`.
    fn extend(&self, track: &mut Track<'_, N>, segment: &Segment<'_, N>, simd: Simd);
}

/// A bridge over one fine step, from a track's watched number to `end`.
pub(crate) struct Segment<'a, const N: usize> {
    pub end: &'a Lanes<N>,
    /// The variance of the watched number in unit time.
    pub variance: &'a Lanes<N>,
    pub draw: &'a Lanes<N>,
    pub h: &'a Lanes<N>,
    /// In the solver's time, at its present pace.
    pub maturity: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Bridged<const N: usize>(pub &'static dyn Statistic<N>);

impl<const N: usize> Watcher<N> for Bridged<N> {
    fn loads(self) -> bool {
        true
    }

    #[inline(always)]
    fn start<P: Payoff>(self, monitor: &mut Monitor<'_, P, N>, path: &mut Path<'_, N>, maturity: f64) {
        *path.track.time = Lanes::constant(maturity);
        monitor.watched(&Lanes::ZERO, path.states, path.track.watched);
        self.0.start(&mut path.track, monitor.simd);
    }

    fn draw(self, streams: &Streams<N>, depth: u32, pair: u64, draws: &mut Draws<N>) {
        self.0.draw(streams, depth, pair, draws);
    }

    #[inline(always)]
    fn step<M: Sde, P: Payoff>(self, tools: &mut Tools<'_, '_, M, P, N>, path: &mut Path<'_, N>, step: &Step<'_, N>) {
        let Step { interval, pair, .. } = step;
        tools.stepper.coefficients(interval.start, path.states, tools.scratch);
        tools.monitor.load_watched(interval.start, path.states, tools.scratch);
        tools.stepper.advance(path.scheme, interval.start, interval.length, path.states, step.dw);
        let mut end = Lanes::ZERO;
        tools.monitor.watched(interval.end, path.states, &mut end);

        let monitor = &*tools.monitor;
        let even = Lanes::constant(pair.h);
        let length = |part| pair.uneven.map_or(&even, |uneven| uneven.length(part));
        let last_part = if step.part == Part::First { Part::First } else { Part::Second };
        let last = Segment {
            end: &end,
            variance: monitor.variance,
            draw: &pair.draws[usize::from(step.part != Part::First)],
            h: length(last_part),
            maturity: pair.maturity / tools.stepper.pace(step.cell),
        };
        if step.part == Part::Whole {
            // The coarse step passes through the fine increments' midpoint, and uses their two bridges.
            let mut middle = match pair.uneven {
                Some(uneven) => uneven.between(*path.track.watched, end) * 2.0,
                None => *path.track.watched + end,
            };
            for (noise, &loading) in monitor.loadings.iter().enumerate() {
                middle += loading * pair.bulge(noise);
            }
            let first = Segment { end: &(middle * 0.5), draw: &pair.draws[0], h: length(Part::First), ..last };
            self.0.extend(&mut path.track, &first, monitor.simd);
        }
        self.0.extend(&mut path.track, &last, monitor.simd);
    }

    #[inline(always)]
    fn after_event<P: Payoff>(self, monitor: &mut Monitor<'_, P, N>, path: &mut Path<'_, N>, time: &Lanes<N>) {
        let mut end = Lanes::ZERO;
        monitor.watched(time, path.states, &mut end);
        let none = &Lanes::ZERO;
        let instant = Segment { end: &end, variance: none, draw: none, h: none, maturity: 1.0 };
        self.0.extend(&mut path.track, &instant, monitor.simd);
    }
}
