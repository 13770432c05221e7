//! Debrabant and Rößler, "On the Acceleration of the Multi-Level Monte Carlo Method": a cheap scheme on every level but
//! the last, whose fine term takes RI6. The bias is then RI6's, so about half the levels are needed, and for Euler's
//! scheme the work tends to a quarter.

use super::Uniform;
use crate::driver::{Halt, Stages, find_last_level};
use crate::error::suited;
use crate::path::{Company, Form, Paths, Payoff, Walker};
use crate::sde::{Scheme, Sde};
use crate::{Error, Estimate, Executor, Job, LaneSampler, Options, Procedure, Profile, Recorder, Sampler, Workspace};

/// The first look at the problem, before the last level is known, has this many corrections.
const LOOKED_CORRECTIONS: u32 = 2;

/// Multilevel Monte Carlo with RI6 on the finest level. Pick it for smooth problems whose bias is large.
#[derive(Clone, Copy, Debug)]
pub struct Accelerated<'a, M, P>(Paths<'a, M, P>);

/// The hierarchy that ends on level `last`, which has this `bias`.
struct Closed<'a, M, P> {
    problem: Paths<'a, M, P>,
    last: u32,
    bias: f64,
}

impl<M: Sde, P: Payoff> LaneSampler for Closed<'_, M, P> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let fine = if job.level() == self.last { self.problem.with_scheme(Scheme::Ri6) } else { self.problem };
        Walker::<M, P, N>::new(fine, job.level(), Company::of(job, self.problem.scheme), &mut workspace.lend())?
            .sample(job, out)
    }

    fn lane_profile(&self) -> Profile {
        Profile { known_bias: self.bias, least_last_level: self.last, ..self.problem.profile(1).exact_at(self.last) }
    }
}

impl<'a, M: Sde, P: Payoff> Accelerated<'a, M, P> {
    /// The problem's own scheme serves the other levels.
    pub fn new(problem: Paths<'a, M, P>) -> Result<Self, Error> {
        Paths::new(problem.model, problem.payoff, Scheme::Ri6)?;
        suited(
            problem.payoff.form() == Form::Continuous,
            "RI6 has weak order 2 only for a smooth payoff",
            "use `Adaptive`, without RI6",
        )?;
        Ok(Self(problem))
    }

    fn solve(&self, stages: &mut Stages<'_>) -> Result<(), Halt> {
        let first = stages.options.first_level.unwrap_or(0);
        let first_look = Closed { problem: self.0, last: first.saturating_add(LOOKED_CORRECTIONS), bias: 0.0 };
        stages.look_then_approach(&first_look, |stages, tolerance, budget| {
            let gauge = Uniform::new(self.0.with_scheme(Scheme::Ri6));
            let (last, bias) = find_last_level(stages, &gauge, first, tolerance, budget)?;
            stages.answer(&Closed { problem: self.0, last, bias }, tolerance, 0.0, false)
        })
    }
}

impl<M: Sde, P: Payoff> Procedure for Accelerated<'_, M, P> {
    fn run(&self, options: Options, executor: &mut dyn Executor) -> Result<Estimate, Error> {
        let mut stages = Stages::new(options, executor)?;
        let outcome = self.solve(&mut stages);
        stages.finish(outcome)
    }

    fn with_sampler(&self, last: u32, work: &mut dyn FnMut(&dyn Sampler) -> Result<(), Error>) -> Result<(), Error> {
        work(&Closed { problem: self.0, last, bias: 0.0 })
    }
}
