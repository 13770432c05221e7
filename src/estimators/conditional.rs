//! Conditional expectation (Giles, "MLMC Techniques for Discontinuous Functions", section 4).
//!
//! For a digital the last step is Euler's, and the term is the chance of the event given the path before it. The margin
//! is taken as linear over that step. The coarse path knows the first half of its last increment. For a barrier the term
//! is weighted with the chance that no bridge between two steps has touched it. With Milstein's scheme the variance
//! falls like h^1.5; with Euler's the rate is no better than that of `uniform`.

use crate::math::{Lanes, Real, vectorised};
use crate::path::{Company, LastStep, Paths, Payoff, Survival, Walker, Watch};
use crate::sde::Sde;
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace};

/// Integrates the last step of a digital, or the crossings of a barrier, in closed form.
#[derive(Clone, Copy, Debug)]
pub struct Conditional<'a, M, P>(Paths<'a, M, P>);

impl<'a, M: Sde, P: Payoff> Conditional<'a, M, P> {
    /// The estimator, for a digital or a barrier.
    pub fn new(problem: Paths<'a, M, P>) -> Result<Self, Error> {
        if problem.payoff.watch() != Watch::Barrier {
            problem.require_digital()?;
        }
        Ok(Self(problem))
    }
}

/// The amount times the chance of the event, given a path up to its last step.
#[inline(never)]
fn digital<M: Sde, P: Payoff, const N: usize>(walker: &mut Walker<'_, M, P, N>, index: usize, term: &mut Lanes<N>) {
    vectorised!(walker.simd, Lanes<N>, {
        let LastStep { start, length, .. } = walker.last_step(index);
        let maturity = Lanes::constant(walker.problem.model.maturity());
        let Some(path) = walker.paths.get_mut(index) else { return };
        walker.stepper.coefficients(&Lanes::constant(start), path.states, walker.scratch);
        for (state, &drift) in path.states.iter_mut().zip(walker.scratch.iter()) {
            *state += drift * length;
        }
        let mut margin = Lanes::ZERO;
        walker.monitor.outcome(&maturity, path.states, &Lanes::ZERO, term, &mut margin);
        walker.monitor.load_margin(&maturity, path.states, walker.scratch);
        for (&loading, &known) in walker.monitor.loadings.iter().zip(walker.last_step(index).known) {
            margin += loading * known;
        }
        let deviation = (*walker.monitor.variance * walker.h).sqrt();
        *term *= deviation.if_above(Lanes::ZERO, (margin / deviation).normal_cdf(), margin.step());
    });
}

/// What a path pays if it has stayed clear of the barrier and if it has not, each weighted with its chance.
#[inline(never)]
pub(super) fn barrier<M: Sde, P: Payoff, const N: usize>(
    walker: &mut Walker<'_, M, P, N>,
    index: usize,
    term: &mut Lanes<N>,
) {
    let Some(path) = walker.paths.get_mut(index) else { return };
    vectorised!(walker.simd, Lanes<N>, {
        let survival = &*path.track.statistic;
        let mut touched = Lanes::ZERO;
        walker.monitor.value(path.track.time, path.states, &Lanes::constant(1.0), term);
        walker.monitor.value(path.track.time, path.states, &Lanes::constant(-1.0), &mut touched);
        *term = *term * *survival + touched * (1.0 - *survival);
    });
}

impl<M: Sde, P: Payoff> LaneSampler for Conditional<'_, M, P> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let company = Company::of(job, self.0.scheme);
        let is_barrier = self.0.payoff.watch() == Watch::Barrier;
        let mut walker = Walker::<M, P, N>::with_loadings(self.0, job.level(), company, &mut workspace.lend())?;
        walker.variants.barrier = Some(&Survival);
        walker.sample_with(job, out, |walker, streams, terms| {
            if is_barrier {
                walker.walk(streams)
            } else {
                walker.walk_to_last_step(streams)
            }
            for (index, term) in terms.iter_mut().enumerate().take(walker.paths.len()) {
                if is_barrier { barrier(walker, index, term) } else { digital(walker, index, term) }
            }
            0
        })
    }

    fn lane_level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.0.depth_to_check(last, workspace)
    }

    fn lane_profile(&self) -> Profile {
        self.0.profile(1).indicator(false)
    }
}
