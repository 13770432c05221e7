//! The state of one path on each lane, and a step of a path that can stop.

use super::Payoff;
use super::monitor::{Monitor, Track};
use crate::math::{Lanes, Real, vectorised};
use crate::sde::{Scheme, Sde, Stepper};
use crate::workspace::copy;
use crate::{Error, Simd, Workspace};

/// −ζ(½)/√(2π): the mean overshoot of a Gaussian random walk, in deviations of a step (Gobet and Menozzi, "Stopped
/// Diffusion Processes: Boundary Corrections and Overshoot").
const OVERSHOOT: f64 = 0.5825971579390106;

pub(crate) struct Path<'a, const N: usize> {
    pub states: &'a mut [Lanes<N>],
    pub track: &'a mut Track<N>,
    pub scheme: Scheme,
    pub depth: u32,
    simd: Simd,
}

impl<'a, const N: usize> Path<'a, N> {
    pub fn new(states: usize, scheme: Scheme, depth: u32, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self {
            states: workspace.take(states)?,
            track: workspace.take_one()?,
            scheme,
            depth,
            simd: workspace.simd(),
        })
    }

    /// One step from `time` to `end` on the lanes that still run, after which they may stop.
    ///
    /// With `shifts_boundary` a lane stops once it is within the mean overshoot of the boundary, and is then put on it.
    /// That makes the bias fall like h instead of √h. `scratch` must then hold the model's coefficients.
    #[inline(never)]
    pub fn step_or_stop<M: Sde, P: Payoff>(
        &mut self,
        stepper: &mut Stepper<'_, M, Lanes<N>>,
        monitor: &mut Monitor<'_, P, N>,
        scratch: &mut [Lanes<N>],
        [time, h, end]: [&Lanes<N>; 3],
        dw: &[Lanes<N>],
        shifts_boundary: bool,
    ) {
        vectorised!(self.simd, Lanes<N>, {
            copy(scratch, self.states);
            stepper.advance(self.scheme, time, h, self.states, dw);
            let [runs, watched, now] = self.track.parts();
            for (state, &before) in self.states.iter_mut().zip(scratch.iter()) {
                *state = runs.if_above(Lanes::ZERO, *state, before);
            }
            *now = runs.if_above(Lanes::ZERO, *end, *now);
            monitor.watched(now, self.states, watched);
            if !shifts_boundary {
                *runs = watched.if_above(Lanes::ZERO, Lanes::ZERO, *runs);
                return;
            }
            stepper.coefficients(now, self.states, scratch);
            monitor.load(now, self.states, scratch);
            // A state beyond the boundary may be outside the model's domain too, and have NaN for its coefficients.
            let reach = Lanes::from_fn(
                #[inline(always)]
                |lane| if monitor.variance.0[lane] > 0.0 { monitor.variance.0[lane] * h.0[lane] } else { 0.0 },
            )
            .sqrt();
            let (stops, way_out, count) =
                ((*watched + reach * OVERSHOOT).step() * *runs, monitor.way_out(*watched), self.states.len());
            for (i, state) in self.states.iter_mut().enumerate() {
                *state = (stops * reach).if_above(
                    Lanes::ZERO,
                    *state + monitor.direction(i, count, scratch) * way_out,
                    *state,
                );
            }
            *runs -= stops;
        });
    }
}
