//! Splitting of the last step (Giles, "MLMC Techniques for Discontinuous Functions", section 6).
//!
//! The term is a mean over about 4·2^(ℓ/2) copies of the last fine increment. It approximates the conditional
//! expectation for any payoff of the path's end, and with Milstein's scheme its variance falls like h^1.5.
//!
//! A path that a probe has found to be long gets more copies, since they add little to its cost. If its model forgets fast, the
//! last step also carries much of the variance.

use crate::math::{Lanes, Real, exp2, sqrt, vectorised};
use crate::path::{Company, Form, LastStep, Paths, Payoff, Walker};
use crate::random::{Purpose, Streams};
use crate::risk::Probe;
use crate::sampling::OfIndicators;
use crate::sde::Sde;
use crate::workspace::copy;
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace};

/// A probed path has a copy for every so many steps, up to the second number of copies. Beyond that, their noise is far below
/// the rest.
const STEPS_PER_COPY: u64 = 2;
const MOST_COPIES: u64 = 256;

/// Averages over copies of the last step. Pick it for a payoff that jumps and has no closed conditional expectation.
#[derive(Clone, Copy, Debug)]
pub struct Splitting<'a, M, P> {
    problem: Paths<'a, M, P>,
    /// The function of the payment that is averaged, unless it is the payment itself.
    probe: Option<Probe>,
}

impl<'a, M: Sde, P: Payoff> Splitting<'a, M, P> {
    /// The estimator, for a payoff of the path's end that has an event.
    pub fn new(problem: Paths<'a, M, P>) -> Result<Self, Error> {
        problem.require_plain_end().and(problem.require_event()).map(|()| Self { problem, probe: None })
    }

    /// The estimator for the chance of an `event` of the payment.
    pub(crate) fn of(problem: Paths<'a, M, P>, event: Probe) -> Result<Self, Error> {
        problem.require_plain_end().map(|()| Self { problem, probe: Some(event) })
    }

    /// Of four copies each.
    fn blocks(&self, level: u32) -> u64 {
        let least = (exp2(0.5 * f64::from(level)) + 0.5) as u64;
        let steps = self.problem.probed_steps(level).unwrap_or(0);
        least.max((steps / STEPS_PER_COPY).min(MOST_COPIES) / 4)
    }
}

/// Copies of the last step.
struct Copies<'a, const N: usize> {
    /// Four copies share a Philox block of each component.
    blocks: u64,
    probe: Option<Probe>,
    normals: &'a mut [[Lanes<N>; 4]],
    increments: &'a mut [Lanes<N>],
    states: &'a mut [Lanes<N>],
}

impl<const N: usize> Copies<'_, N> {
    /// Sets each path's term to the mean of what its copies pay.
    #[inline(never)]
    fn average<M: Sde, P: Payoff>(
        &mut self,
        walker: &mut Walker<'_, M, P, N>,
        streams: &Streams<N>,
        terms: &mut [Lanes<N>; 3],
    ) {
        vectorised!(walker.simd, Lanes<N>, {
            let maturity = Lanes::constant(walker.problem.model.maturity());
            let root = sqrt(walker.h);
            let mut value = Lanes::ZERO;
            *terms = [Lanes::ZERO; 3];
            for number in 0..4 * self.blocks {
                for (component, normals) in self.normals.iter_mut().enumerate().filter(|_| number % 4 == 0) {
                    streams.fill_normals(Purpose::Split, component as u16, number / 4, normals);
                }
                for (index, (path, term)) in walker.paths.iter().zip(terms.iter_mut()).enumerate() {
                    let LastStep { start, length, known } =
                        LastStep::of(&walker.bridge, walker.problem.model, walker.h, index);
                    for (j, (increment, normals)) in self.increments.iter_mut().zip(self.normals.iter()).enumerate() {
                        *increment = normals[(number % 4) as usize] * root + *known.get(j).unwrap_or(&Lanes::ZERO);
                    }
                    copy(self.states, path.states);
                    walker.stepper.advance(
                        path.scheme,
                        &Lanes::constant(start),
                        &Lanes::constant(length),
                        self.states,
                        self.increments,
                    );
                    walker.monitor.value(&maturity, self.states, &Lanes::ZERO, &mut value);
                    if let Some(probe) = self.probe {
                        value = probe.of(value);
                    }
                    *term += value;
                }
            }
            for term in terms {
                *term /= (4 * self.blocks) as f64;
            }
        });
    }
}

impl<M: Sde, P: Payoff> LaneSampler for Splitting<'_, M, P> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let model = self.problem.model;
        let mut workspace = workspace.lend();
        let mut walker =
            Walker::<M, P, N>::new(self.problem, job.level(), Company::of(job, self.problem.scheme), &mut workspace)?;
        let blocks = self.blocks(job.level());
        let mut copies = Copies {
            blocks,
            probe: self.probe,
            normals: workspace.take(model.noises())?,
            increments: workspace.take(model.noises())?,
            states: workspace.take(model.states())?,
        };
        walker.sample_with(job, out, |walker, streams, terms| {
            walker.walk_to_last_step(streams);
            copies.average(walker, streams, terms);
            (4 * blocks - 1) * walker.paths.len() as u64
        })
    }

    fn lane_level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.problem.depth_to_check(last, workspace)
    }

    fn lane_profile(&self) -> Profile {
        let is_a_probed_digital = self.problem.payoff.form() == Form::Digital && self.problem.probed_steps(0).is_some();
        let of_indicators = (is_a_probed_digital || self.probe.is_some()).then_some(OfIndicators::Averaged);
        Profile { of_indicators, ..self.problem.profile(1).indicator(false) }
    }
}
