//! A path that can stop between its steps too, with the chance that a Brownian bridge gives (Gobet, "Weak Approximation
//! of Killed Diffusion Using Euler Schemes"). The bias falls like h.

use super::Watcher;
use super::exit::{Buffers, Exit, any, choose};
use super::walls;
use crate::Simd;
use crate::math::{Lanes, Real, entry, vectorised};
use crate::path::step::{Draws, Step, Tools};
use crate::path::{Monitor, Path, Payoff};
use crate::random::{Purpose, Streams};
use crate::sde::Sde;
use crate::workspace::copy;

/// What becomes of the chance that a step has crossed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Crossings {
    /// The path is paid that share of what the boundary pays, and goes on with the weight that is left. Its statistic
    /// is that weight.
    Weighted,
    /// A uniform decides, so that the path has one value, as a CDF or a quantile needs. Its statistic is 1 while it runs
    /// and 0 after.
    Drawn,
}

/// The places in a track's notes. The distance of each wall follows, or the scale of a corridor.
const TALLY: usize = 0;
const DISTANCES: usize = 1;

impl Crossings {
    /// One step on the lanes that still run.
    #[inline(never)]
    fn advance<M: Sde, P: Payoff, const N: usize>(
        self,
        Tools { stepper, monitor, scratch }: &mut Tools<'_, '_, M, P, N>,
        path: &mut Path<'_, N>,
        step: &Step<'_, N>,
    ) {
        let Some(buffers) = &mut Buffers::new(scratch, path.states.len()) else { return };
        let [tally, distances @ ..] = &mut *path.track.notes else { return };
        let (interval, simd) = (&step.interval, monitor.simd);
        vectorised!(simd, Lanes<N>, copy(buffers.before, path.states));
        if step.starts_afresh() {
            stepper.coefficients(interval.start, path.states, buffers.coefficients);
            match (&monitor.corridor, &mut *distances) {
                (Some(corridor), [scale, ..]) => corridor.measure(buffers, step, scale, simd),
                (_, distances) => walls::start(*monitor, buffers, distances, path.track.statistic, step),
            }
            if self == Self::Drawn && step.number == 0 {
                *tally = step.pair.draws[0];
            }
        }
        stepper.advance(path.scheme, interval.start, interval.length, path.states, step.dw);
        hold_the_stopped(path, buffers.before, interval.end, simd);
        // Otherwise those of the first step hold.
        if monitor.corridor.as_ref().is_none_or(|corridor| !corridor.has_constant_noise) {
            stepper.coefficients(interval.end, path.states, buffers.coefficients);
        }
        let end = (&*path.states, &*path.track.statistic);
        let is_near = match (&monitor.corridor, path.track.notes.get_mut(DISTANCES..).unwrap_or_default()) {
            (Some(corridor), [scale, ..]) => corridor.cross(buffers, scale, end, step, self == Self::Drawn, simd),
            (_, distances) => walls::cross(*monitor, buffers, distances, end, step),
        };
        if !is_near {
            return;
        }
        let exit = &mut buffers.exit;
        if self == Self::Weighted && monitor.corridor.as_ref().is_none_or(|corridor| !corridor.pays_fixed_amounts) {
            monitor.value(exit.time, exit.states, &Lanes::ZERO, exit.payment);
        }
        self.settle(path, exit, simd);
    }

    /// Lets a path take its `exit`.
    #[inline(never)]
    fn settle<const N: usize>(self, Path { states, track, .. }: &mut Path<'_, N>, exit: &Exit<'_, N>, simd: Simd) {
        let Some(tally) = track.notes.get_mut(TALLY) else { return };
        let zero = &Lanes::ZERO;
        vectorised!(simd, Lanes<N>, {
            let crossed = 1.0 - *exit.missed;
            if self == Self::Weighted {
                *tally += choose(&crossed, &(*track.statistic * crossed * *exit.payment), zero);
                *track.statistic *= *exit.missed;
                return;
            }
            // The tally is the path's uniform over its chance to have come so far.
            let stops = choose(&crossed, &(1.0 - (*exit.missed - *tally).step()), zero);
            *tally = choose(&stops, tally, &(*tally / *exit.missed));
            *track.statistic -= stops;
            *track.time = choose(&stops, exit.time, track.time);
            for (state, point) in states.iter_mut().zip(&*exit.states) {
                *state = choose(&stops, point, state);
            }
        });
    }
}

/// After a step from `before` to the time `end`, puts each lane back that had stopped.
#[inline(never)]
fn hold_the_stopped<const N: usize>(path: &mut Path<'_, N>, before: &[Lanes<N>], end: &Lanes<N>, simd: Simd) {
    vectorised!(simd, Lanes<N>, {
        *path.track.time = choose(path.track.statistic, end, path.track.time);
        for (state, before) in path.states.iter_mut().zip(before) {
            *state = choose(path.track.statistic, state, before);
        }
    });
}

impl<const N: usize> Watcher<N> for Crossings {
    fn loads(self) -> bool {
        true
    }

    fn scratch(self, model: &impl Sde) -> usize {
        Buffers::<N>::size(model.states(), model.noises())
    }

    fn notes(self, payoff: &impl Payoff) -> usize {
        DISTANCES + payoff.walls()
    }

    #[inline(always)]
    fn start<P: Payoff>(self, monitor: &mut Monitor<'_, P, N>, path: &mut Path<'_, N>, _: f64) {
        let track = &mut path.track;
        *track.time = Lanes::ZERO;
        monitor.watched(&Lanes::ZERO, path.states, track.watched);
        *track.statistic = 1.0 - track.watched.step();
        track.notes.fill(Lanes::ZERO);
        if let Some(tally) = track.notes.get_mut(TALLY).filter(|_| track.statistic.0.contains(&0.0)) {
            monitor.value(&Lanes::ZERO, path.states, &Lanes::ZERO, tally);
            *tally = choose(track.statistic, &Lanes::ZERO, tally);
        }
    }

    #[inline(always)]
    fn after_event<P: Payoff>(self, monitor: &mut Monitor<'_, P, N>, path: &mut Path<'_, N>, _: &Lanes<N>) {
        let track = &mut path.track;
        monitor.watched(track.time, path.states, track.watched);
        let stops = choose(track.watched, track.statistic, &Lanes::ZERO);
        if let Some(tally) = track.notes.get_mut(TALLY).filter(|_| self == Self::Weighted && any(&stops)) {
            let mut payment = Lanes::ZERO;
            monitor.value(track.time, path.states, &Lanes::ZERO, &mut payment);
            *tally = choose(&stops, &(*tally + stops * payment), tally);
        }
        *track.statistic -= stops;
    }

    fn draw(self, streams: &Streams<N>, _: u32, pair: u64, draws: &mut Draws<N>) {
        if self == Self::Drawn && pair == 0 {
            [draws[0], _] = streams.draw_uniforms(Purpose::Crossing, 0, 0);
        }
    }

    #[inline(always)]
    fn step<M: Sde, P: Payoff>(self, tools: &mut Tools<'_, '_, M, P, N>, path: &mut Path<'_, N>, step: &Step<'_, N>) {
        if !self.has_stopped(path) {
            self.advance(tools, path, step);
        }
    }

    fn value<P: Payoff>(self, monitor: &mut Monitor<'_, P, N>, path: &Path<'_, N>, value: &mut Lanes<N>) {
        let weight = *path.track.statistic;
        monitor.value(path.track.time, path.states, &weight.step(), value);
        if self == Self::Weighted {
            *value = entry(path.track.notes, TALLY) + weight.if_above(Lanes::ZERO, weight * *value, Lanes::ZERO);
        }
    }

    fn has_stopped(self, path: &Path<'_, N>) -> bool {
        // Mostly one of the first lanes still runs.
        !path.track.statistic.0.iter().any(|&weight| weight > 0.0)
    }

    fn steps_taken(self, path: &Path<'_, N>, live: usize, maturity: f64) -> u64 {
        path.steps_to_its_time(live, maturity)
    }
}
