//! What a path does at each step, one file for each kind of [`Watch`].
//!
//! A new statistic of the bridges between steps implements [`Statistic`], and anything else implements [`Watcher`] and
//! joins the list of `any_watcher!`. Either gets its line in [`AnyWatcher::of`].

mod average;
mod boundary;
mod bridged;
mod corridor;
mod crossings;
mod exit;
mod minimum;
mod ri6;
mod stop;
mod survival;
mod unwatched;
mod walls;

pub(crate) use corridor::Corridor;
pub(crate) use crossings::Crossings;
pub(super) use exit::{any, choose};
pub(crate) use stop::Stop;
pub(crate) use survival::{LEAST_EXPONENT, LEAST_SPREAD, Survival};

use super::step::{Draws, Step, Tools};
use super::{Monitor, Path, Payoff, Watch};
use crate::math::{Lanes, Real};
use crate::random::Streams;
use crate::sde::{Scheme, Sde};
use average::Average;
use bridged::{Bridged, Statistic};
use minimum::Minimum;
use ri6::Ri6;
use unwatched::Unwatched;

/// Starts a path, takes its steps, and keeps its track.
///
/// [`start`](Self::start) and [`step`](Self::step) run inside the walker's `vectorised!` blocks, so they must be
/// `#[inline(always)]`.
pub(super) trait Watcher<const N: usize>: Copy {
    /// Whether nothing happens between the steps, so that the stepper can take a whole group of them at once.
    fn is_idle(self) -> bool {
        false
    }

    /// Whether a step loads the watched number. The scratch then holds the model's coefficients.
    fn loads(self) -> bool {
        false
    }

    /// The size of the scratch. It is that of the coefficients at least, if anything is loaded.
    fn scratch(self, _model: &impl Sde) -> usize {
        0
    }

    /// The size of a track's notes.
    fn notes(self, _payoff: &impl Payoff) -> usize {
        0
    }

    /// Starts the track of a path that is at its initial state.
    #[inline(always)]
    fn start<P: Payoff>(self, _monitor: &mut Monitor<'_, P, N>, path: &mut Path<'_, N>, maturity: f64) {
        *path.track.time = Lanes::constant(maturity);
        // A payoff may read it all the same, and must not find what the workspace held.
        *path.track.statistic = Lanes::ZERO;
    }

    /// Draws what all paths share over pair number `pair` of the steps of `depth`.
    fn draw(self, _streams: &Streams<N>, _depth: u32, _pair: u64, _draws: &mut Draws<N>) {}

    /// Takes one step of a path.
    fn step<M: Sde, P: Payoff>(self, tools: &mut Tools<'_, '_, M, P, N>, path: &mut Path<'_, N>, step: &Step<'_, N>);

    /// Takes note that an event at `time` has changed the states of a path.
    #[inline(always)]
    fn after_event<P: Payoff>(self, _monitor: &mut Monitor<'_, P, N>, _path: &mut Path<'_, N>, _time: &Lanes<N>) {}

    /// What a path pays, once it has been walked.
    #[inline(always)]
    fn value<P: Payoff>(self, monitor: &mut Monitor<'_, P, N>, path: &Path<'_, N>, value: &mut Lanes<N>) {
        monitor.value(path.track.time, path.states, path.track.statistic, value);
    }

    /// Whether no lane of a path will move again.
    fn has_stopped(self, _path: &Path<'_, N>) -> bool {
        false
    }

    /// The steps that the first `live` lanes of a path have taken in all, once it has been walked.
    fn steps_taken(self, path: &Path<'_, N>, live: usize, _maturity: f64) -> u64 {
        (live as u64) << path.depth
    }
}

/// An estimator's choices among the watchers that serve one [`Watch`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Variants<const N: usize> {
    /// What stands for a barrier's sampled minimum.
    pub barrier: Option<&'static dyn Statistic<N>>,
    pub stop: Stop,
    /// What stands for `stop`, if a path can stop between its steps.
    pub crossings: Option<Crossings>,
}

impl<const N: usize> AnyWatcher<N> {
    /// The watcher of a path. Ask for it where it is used, and do not store it: if the payoff's type fixes its watch,
    /// the others are then not linked.
    #[inline(always)]
    pub fn of(payoff: &impl Payoff, scheme: Scheme, variants: Variants<N>) -> Self {
        match payoff.watch() {
            Watch::Nothing if scheme == Scheme::Ri6 => Self::Ri6(Ri6),
            Watch::Nothing => Self::Unwatched(Unwatched),
            Watch::Average => Self::Bridged(Bridged(&Average)),
            Watch::Minimum => Self::Bridged(Bridged(&Minimum)),
            Watch::Barrier => Self::Bridged(Bridged(variants.barrier.unwrap_or(&Minimum))),
            Watch::Stop if payoff.walls() == 0 => Self::Stop(Stop::Beyond),
            Watch::Stop => variants.crossings.map_or(Self::Stop(variants.stop), Self::Crossings),
        }
    }
}

macro_rules! any_watcher {
    ($($name:ident($type:ty)),*) => {
        /// One of the watchers. With it the walker's loop is compiled once, and not once for each of them.
        #[derive(Clone, Copy)]
        pub(super) enum AnyWatcher<const N: usize> {
            $($name($type)),*
        }

        impl<const N: usize> Watcher<N> for AnyWatcher<N> {
            #[inline(always)]
            fn is_idle(self) -> bool {
                match self { $(Self::$name(watcher) => Watcher::<N>::is_idle(watcher)),* }
            }

            #[inline(always)]
            fn loads(self) -> bool {
                match self { $(Self::$name(watcher) => Watcher::<N>::loads(watcher)),* }
            }

            #[inline(always)]
            fn scratch(self, model: &impl Sde) -> usize {
                match self { $(Self::$name(watcher) => Watcher::<N>::scratch(watcher, model)),* }
            }

            #[inline(always)]
            fn notes(self, payoff: &impl Payoff) -> usize {
                match self { $(Self::$name(watcher) => Watcher::<N>::notes(watcher, payoff)),* }
            }

            #[inline(always)]
            fn value<P: Payoff>(self, monitor: &mut Monitor<'_, P, N>, path: &Path<'_, N>, value: &mut Lanes<N>) {
                match self { $(Self::$name(watcher) => watcher.value(monitor, path, value)),* }
            }

            #[inline(always)]
            fn start<P: Payoff>(self, monitor: &mut Monitor<'_, P, N>, path: &mut Path<'_, N>, maturity: f64) {
                match self { $(Self::$name(watcher) => watcher.start(monitor, path, maturity)),* }
            }

            #[inline(always)]
            fn draw(self, streams: &Streams<N>, depth: u32, pair: u64, draws: &mut Draws<N>) {
                match self { $(Self::$name(watcher) => watcher.draw(streams, depth, pair, draws)),* }
            }

            #[inline(always)]
            fn step<M: Sde, P: Payoff>(
                self,
                tools: &mut Tools<'_, '_, M, P, N>,
                path: &mut Path<'_, N>,
                step: &Step<'_, N>,
            ) {
                match self { $(Self::$name(watcher) => watcher.step(tools, path, step)),* }
            }

            #[inline(always)]
            fn after_event<P: Payoff>(self, monitor: &mut Monitor<'_, P, N>, path: &mut Path<'_, N>, time: &Lanes<N>) {
                match self { $(Self::$name(watcher) => watcher.after_event(monitor, path, time)),* }
            }

            #[inline(always)]
            fn has_stopped(self, path: &Path<'_, N>) -> bool {
                match self { $(Self::$name(watcher) => watcher.has_stopped(path)),* }
            }

            #[inline(always)]
            fn steps_taken(self, path: &Path<'_, N>, live: usize, maturity: f64) -> u64 {
                match self { $(Self::$name(watcher) => watcher.steps_taken(path, live, maturity)),* }
            }
        }
    };
}

any_watcher!(Unwatched(Unwatched), Ri6(Ri6), Bridged(Bridged<N>), Stop(Stop), Crossings(Crossings));
