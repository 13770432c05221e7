//! What a path that can stop adds: the error of missing an exit between two steps, and the duals at the boundary.
//!
//! The paper takes both from Dzougoutov, Moon, von Schwerin, Szepessy and Tempone, "Adaptive Monte Carlo Algorithms for
//! Stopped Diffusion", without stating them. The forms here are this project's.

use super::Steps;
use super::duals::Chunk;
use super::terminal::Across;
use crate::brownian::BATCH;
use crate::math::{Real, max, power_of_two, sqrt, vectorised};
use crate::path::{Interval, LEAST_EXPONENT, LEAST_SPREAD, Monitor, Path, Payoff, Stop, Tools};
use crate::random::{Purpose, Streams};
use crate::sde::{Scheme, Sde, Stepper};
use crate::{Error, Simd, Workspace};

/// A restarted path takes steps of this share of the maturity.
const RESTART_DEPTH: i32 = 4;
/// The nearer point from which paths restart lies this many deviations of such a step inside. The other is twice as far.
const GAP: f64 = 2.0;
/// The paths from each of the two points, which take turns in the lanes.
const RESTARTS: usize = BATCH / 2;

/// For each step of a chunk: the chance that the path exits inside it, and what it pays then.
pub(super) struct Chances {
    pub chance: Steps,
    pub pays: Steps,
}

pub(super) struct Exits<'a, P> {
    monitor: Monitor<'a, P, BATCH>,
    restarts: Path<'a, BATCH>,
    /// The direction in which the noise moves the state across the boundary, per unit of the watched number.
    direction: &'a mut [Steps],
    points: &'a mut [Steps],
    increments: &'a mut [Steps],
    simd: Simd,
}

impl<'a, P: Payoff> Exits<'a, P> {
    pub fn new(model: &impl Sde, payoff: &'a P, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        let d = model.states();
        let mut monitor = Monitor::new(payoff, workspace)?;
        monitor.make_room_for_loadings(model, workspace)?;
        Ok(Self {
            monitor,
            restarts: Path::new(d, Scheme::Euler, 0, workspace)?,
            direction: workspace.take(d)?,
            points: workspace.take(d)?,
            increments: workspace.take(model.noises())?,
            simd: workspace.simd(),
        })
    }

    /// Sets the direction, and the points on the boundary, for the states of `chunk`, whose watched numbers are given.
    #[inline(always)]
    fn project(&mut self, chunk: &Chunk<'_>, watched: Steps) {
        self.monitor.load_watched(&chunk.time, chunk.states, chunk.coefficients);
        let distance = self.monitor.way_out(watched);
        for (i, ((direction, point), &x)) in
            self.direction.iter_mut().zip(self.points.iter_mut()).zip(chunk.states.iter()).enumerate()
        {
            *direction = self.monitor.direction(i, chunk.states.len(), chunk.coefficients);
            *point = x + *direction * distance;
        }
    }

    #[inline(always)]
    fn value(monitor: &mut Monitor<'_, P, BATCH>, time: &Steps, states: &[Steps]) -> Steps {
        let mut value = Steps::ZERO;
        monitor.value(time, states, &Steps::ZERO, &mut value);
        value
    }

    /// The exits of a bridge between the watched numbers at each step's `start` and `end`.
    #[inline(never)]
    pub fn chances(&mut self, chunk: &Chunk<'_>, start: &Steps, end: &Steps) -> Chances {
        vectorised!(self.simd, Steps, {
            self.project(chunk, *start);
            let exponent = *start * *end * -2.0 / (*self.monitor.variance * chunk.h + LEAST_SPREAD);
            let chance = exponent.min(Steps::ZERO).max(Steps::constant(LEAST_EXPONENT)).exp();
            Chances { chance, pays: Self::value(&mut self.monitor, &(chunk.time + chunk.h * 0.5), self.points) }
        })
    }

    /// The first two derivatives across the boundary of the cost to go, by the watched number, where the state in every
    /// lane of `chunk` has exited; and the steps that this took. They are difference quotients over four paths from
    /// each of two points inside. Those of the payoff would do only if it solved the backward equation.
    #[inline(never)]
    pub fn restart<M: Sde>(
        &mut self,
        stepper: &mut Stepper<'a, M, Steps>,
        chunk: &mut Chunk<'_>,
        watched: f64,
        maturity: f64,
        streams: &Streams<BATCH>,
    ) -> (Across, u64) {
        stepper.coefficients(&chunk.time, chunk.states, chunk.coefficients);
        self.project(chunk, Steps::constant(watched));
        let on_boundary = Self::value(&mut self.monitor, &chunk.time, self.points).0[0];
        let left = maturity - chunk.time.0[0];
        let longest = maturity * power_of_two(-RESTART_DEPTH);
        let gap = GAP * sqrt(self.monitor.variance.0[0] * longest);
        let depths = Steps::from_fn(|lane| gap * (1 + lane % 2) as f64);
        for ((state, &point), &direction) in
            self.restarts.states.iter_mut().zip(self.points.iter()).zip(self.direction.iter())
        {
            *state = point - direction * depths;
        }
        let steps = (left / longest) as u64 + 1;
        self.walk_restarts(stepper, &chunk.time, max(left, 0.0) / steps as f64, steps, streams);
        let values = Self::value(&mut self.monitor, self.restarts.track.time, self.restarts.states).0;
        let [near, far] = [0, 1].map(|first| values.iter().skip(first).step_by(2).sum::<f64>() / RESTARTS as f64);
        let finite = |slope: f64| if slope.is_finite() { slope } else { 0.0 };
        let first = finite((on_boundary - near) / gap);
        let second = finite((on_boundary - 2.0 * near + far) / (gap * gap));
        (Across { first, second }, steps * BATCH as u64)
    }

    /// Takes the restarted paths `steps` steps of length `h` from `start`. Two neighbouring lanes share their noise.
    fn walk_restarts<M: Sde>(
        &mut self,
        stepper: &mut Stepper<'a, M, Steps>,
        start: &Steps,
        h: f64,
        steps: u64,
        streams: &Streams<BATCH>,
    ) {
        let root = sqrt(h);
        let h = Steps::constant(h);
        *self.restarts.track.statistic = Steps::constant(1.0);
        *self.restarts.track.time = *start;
        let tools = &mut Tools { stepper, monitor: &mut self.monitor, scratch: self.points };
        let mut normals = [Steps::ZERO; 4];
        for step in 0..steps {
            for (component, increment) in self.increments.iter_mut().enumerate() {
                streams.fill_normals(Purpose::Restart, component as u16, step, &mut normals);
                *increment = Steps::from_fn(|lane| normals[lane / 2 % RESTARTS].0[0] * root);
            }
            let time = *start + h * step as f64;
            let interval = Interval { start: &time, length: &h, end: &(time + h) };
            Stop::Beyond.advance(tools, &mut self.restarts, &interval, self.increments);
        }
    }
}
