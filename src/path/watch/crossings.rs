//! A path that can stop between its steps too, with the chance that a Brownian bridge gives (Gobet, "Weak Approximation
//! of Killed Diffusion Using Euler Schemes"). The bias falls like h.

use super::Watcher;
use super::walls::{Buffers, Moment, any, find_exit, is_beyond, survey_walls};
use crate::math::{Lanes, Real, entry, vectorised};
use crate::path::monitor::Stopping;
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

/// The places in a track's notes. The distance of each wall follows.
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
        let buffers = &mut Buffers::new(scratch, path.states.len());
        let interval = &step.interval;
        let root = crate::math::sqrt(interval.length.0[0]);
        copy(buffers.before, path.states);
        if step.number == 0 {
            copy(buffers.origin, path.states);
            stepper.coefficients(interval.start, path.states, buffers.coefficients);
            let moment = Moment { time: interval.start, root, runs: path.track.statistic };
            if let [_, distances @ ..] = path.track.notes {
                survey_walls(*monitor, buffers, distances, &moment, step);
            }
        }
        stepper.advance(path.scheme, interval.start, interval.length, path.states, step.dw);
        stepper.coefficients(interval.end, path.states, buffers.coefficients);
        self.cross(*monitor, buffers, path, step, root);
    }

    /// Lets a path that has just stepped from the buffers' `before` cross. A lane that had stopped is put back.
    #[inline(never)]
    fn cross<const N: usize>(
        self,
        monitor: &mut dyn Stopping<N>,
        buffers: &mut Buffers<'_, N>,
        Path { states, track, .. }: &mut Path<'_, N>,
        step: &Step<'_, N>,
        root: f64,
    ) {
        let zero = Lanes::ZERO;
        vectorised!(monitor.simd(), Lanes<N>, {
            monitor.watched(step.interval.end, states, track.watched);
            let ran = track.statistic.step();
            let beyond = is_beyond(track.watched);
            copy(buffers.origin, states);
            let moment = Moment { time: step.interval.end, root, runs: &(ran * (1.0 - beyond)) };
            let [tally, distances @ ..] = track.notes else { return };
            let likeliest = survey_walls(monitor, buffers, distances, &moment, step);
            let may_cross = ran * likeliest.is_near();
            if self == Self::Drawn && step.number == 0 {
                *tally = step.pair.draws[0];
            }
            *track.time = ran.if_above(zero, *step.interval.end, *track.time);
            for (state, &before) in states.iter_mut().zip(&*buffers.before) {
                *state = ran.if_above(zero, *state, before);
            }
            if !any(&may_cross) {
                return;
            }
            let exit = find_exit(monitor, buffers, states, step, &likeliest, &may_cross);
            let missed = exit.exists.if_above(zero, likeliest.missed(step.part), Lanes::constant(1.0));
            if self == Self::Weighted {
                let mut value = zero;
                monitor.value(&exit.time, buffers.point, &zero, &mut value);
                *tally += exit.exists.if_above(zero, *track.statistic * (1.0 - missed) * value, zero);
                *track.statistic *= missed;
            } else {
                // The tally is the path's uniform over its chance to have come so far.
                let stops = exit.exists * (1.0 - (missed - *tally).step());
                *tally = stops.if_above(zero, *tally, *tally / missed);
                *track.statistic -= stops;
                *track.time = stops.if_above(zero, exit.time, *track.time);
                for (state, &point) in states.iter_mut().zip(&*buffers.point) {
                    *state = stops.if_above(zero, point, *state);
                }
            }
        });
    }
}

impl<const N: usize> Watcher<N> for Crossings {
    fn loads(self) -> bool {
        true
    }

    fn scratch(self, model: &impl Sde) -> usize {
        model.states() * (Buffers::<N>::ROWS + model.noises() + 1)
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
        // All lanes start alike.
        if let Some(tally) = track.notes.get_mut(TALLY).filter(|_| track.statistic.0[0] == 0.0) {
            monitor.value(&Lanes::ZERO, path.states, &Lanes::ZERO, tally);
        }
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
        !any(path.track.statistic)
    }

    fn steps_taken(self, path: &Path<'_, N>, live: usize, maturity: f64) -> u64 {
        path.steps_to_its_time(live, maturity)
    }
}
