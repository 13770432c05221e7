//! A path that ends at the first step where its watched number is above 0. Its statistic is 1 while it runs and 0 after.

use super::Watcher;
use crate::math::{Lanes, Real, vectorised};
use crate::path::step::{Interval, Step, Tools};
use crate::path::{Monitor, Path, Payoff};
use crate::sde::Sde;
use crate::workspace::copy;

/// −ζ(½)/√(2π): the mean overshoot of a Gaussian random walk, in deviations of a step (Gobet and Menozzi, "Stopped
/// Diffusion Processes: Boundary Corrections and Overshoot").
const OVERSHOOT: f64 = 0.5825971579390106;

/// Where a path stops.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Stop {
    /// Beyond the boundary. The exits between steps are missed, so the bias falls like √h.
    #[default]
    Beyond,
    /// Within the mean overshoot of the boundary, and it is then put on it. The bias falls like h. The monitor must
    /// have room for loadings, and the scratch for the model's coefficients.
    Shifted,
}

impl Stop {
    /// One step on the lanes that still run, after which they may stop.
    #[inline(never)]
    pub fn advance<M: Sde, P: Payoff, const N: usize>(
        self,
        tools: &mut Tools<'_, '_, M, P, N>,
        path: &mut Path<'_, N>,
        interval: &Interval<'_, N>,
        dw: &[Lanes<N>],
    ) {
        vectorised!(tools.monitor.simd, Lanes<N>, {
            copy(tools.scratch, path.states);
            tools.stepper.advance(path.scheme, interval.start, interval.length, path.states, dw);
            let runs = &*path.track.statistic;
            for (state, &before) in path.states.iter_mut().zip(tools.scratch.iter()) {
                *state = runs.if_above(Lanes::ZERO, *state, before);
            }
            *path.track.time = runs.if_above(Lanes::ZERO, *interval.end, *path.track.time);
            match self {
                Self::Beyond => stop_beyond(tools.monitor, path, interval.end),
                Self::Shifted => stop_near_boundary(tools, path, interval.length),
            }
        });
    }
}

/// Stops the lanes that are beyond the boundary at this `time`. A clock is read far faster for one time than for those of all stops.
#[inline(always)]
fn stop_beyond<P: Payoff, const N: usize>(monitor: &mut Monitor<'_, P, N>, path: &mut Path<'_, N>, time: &Lanes<N>) {
    let mut watched = Lanes::ZERO;
    monitor.watched(time, path.states, &mut watched);
    let runs = &mut *path.track.statistic;
    *path.track.watched = runs.if_above(Lanes::ZERO, watched, *path.track.watched);
    *runs = watched.if_above(Lanes::ZERO, Lanes::ZERO, *runs);
}

/// Stops the lanes that are within the mean overshoot of a step of length `h`, and puts them on the boundary.
#[inline(always)]
fn stop_near_boundary<M: Sde, P: Payoff, const N: usize>(
    tools: &mut Tools<'_, '_, M, P, N>,
    path: &mut Path<'_, N>,
    h: &Lanes<N>,
) {
    tools.monitor.watched(path.track.time, path.states, path.track.watched);
    tools.stepper.coefficients(path.track.time, path.states, tools.scratch);
    tools.monitor.load_watched(path.track.time, path.states, tools.scratch);
    let monitor = &*tools.monitor;
    // A state beyond the boundary may be outside the model's domain too, and have NaN for its coefficients.
    let reach = Lanes::from_fn(
        #[inline(always)]
        |lane| if monitor.variance.0[lane] > 0.0 { monitor.variance.0[lane] * h.0[lane] } else { 0.0 },
    )
    .sqrt();
    let stops = (*path.track.watched + reach * OVERSHOOT).step() * *path.track.statistic;
    let way_out = monitor.way_out(*path.track.watched);
    let count = path.states.len();
    for (i, state) in path.states.iter_mut().enumerate() {
        let on_boundary = *state + monitor.direction(i, count, tools.scratch) * way_out;
        *state = (stops * reach).if_above(Lanes::ZERO, on_boundary, *state);
    }
    *path.track.statistic -= stops;
}

impl<const N: usize> Watcher<N> for Stop {
    /// Room for the state before a step.
    fn scratch(self, model: &impl Sde) -> usize {
        model.states()
    }

    #[inline(always)]
    fn start<P: Payoff>(self, monitor: &mut Monitor<'_, P, N>, path: &mut Path<'_, N>, _: f64) {
        *path.track.time = Lanes::ZERO;
        monitor.watched(&Lanes::ZERO, path.states, path.track.watched);
        *path.track.statistic = 1.0 - path.track.watched.step();
    }

    #[inline(always)]
    fn step<M: Sde, P: Payoff>(self, tools: &mut Tools<'_, '_, M, P, N>, path: &mut Path<'_, N>, step: &Step<'_, N>) {
        self.advance(tools, path, &step.interval, step.dw);
    }

    #[inline(always)]
    fn after_event<P: Payoff>(self, monitor: &mut Monitor<'_, P, N>, path: &mut Path<'_, N>, time: &Lanes<N>) {
        stop_beyond(monitor, path, time);
    }

    fn has_stopped(self, path: &Path<'_, N>) -> bool {
        path.track.statistic.0.iter().all(|&runs| runs == 0.0)
    }

    fn steps_taken(self, path: &Path<'_, N>, live: usize, maturity: f64) -> u64 {
        path.steps_to_its_time(live, maturity)
    }
}
