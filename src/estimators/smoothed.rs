//! Explicit smoothing (Giles, "MLMC Techniques for Discontinuous Functions", section 2).
//!
//! The indicator of g > 0 becomes S(g/δ). The widths δ₀·2^(−k) form a hierarchy of their own, whose corrections show
//! the bias of each width. The widest whose bias fits a share of the tolerance is used, and that bias counts in the error.

use crate::driver::{Halt, Stages, find_last_level};
use crate::error::positive;
use crate::math::{Lanes, Real, power_of_two, sqrt, vectorised};
use crate::path::{Company, FINE, Paths, Payoff, Walker};
use crate::sde::Sde;
use crate::{Error, Estimate, Executor, Job, LaneSampler, Options, Procedure, Profile, Recorder, Sampler, Workspace};

/// The depth of the paths on which the bias of a width is measured.
const GAUGE_DEPTH: u32 = 4;
/// The search for a width gets this share of the tolerance, and leaves a bias of half that at most.
const SHARE: f64 = 0.3;

/// The function S that stands for the step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Smoother {
    /// A ramp from x = −1 to 0, which never pays less than the step. The bias is of order δ.
    Ramp,
    /// Φ(x). The bias is of order δ².
    Normal,
    /// (4Φ(2x) − Φ(x))/3. The bias is of order δ⁴.
    FourthOrder,
}

impl Smoother {
    #[inline(always)]
    fn apply<T: Real>(self, x: T) -> T {
        match self {
            Self::Ramp => (x + 1.0).positive_part().min(T::constant(1.0)),
            Self::Normal => x.normal_cdf(),
            Self::FourthOrder => ((x * 2.0).normal_cdf() * 4.0 - x.normal_cdf()) * (1.0 / 3.0),
        }
    }

    fn order(self) -> f64 {
        match self {
            Self::Ramp => 1.0,
            Self::Normal => 2.0,
            Self::FourthOrder => 4.0,
        }
    }
}

/// Replaces the jump of a payoff by a smooth rise, as narrow as the tolerance needs.
#[derive(Debug)]
pub struct Smoothed<'a, M, P> {
    problem: Paths<'a, M, P>,
    smoother: Smoother,
}

#[derive(Clone, Copy, PartialEq)]
enum Levels {
    /// Level ℓ has 2^ℓ steps.
    Steps,
    /// Level k has 2^(−k) of the width.
    Widths,
    /// The term is the margin itself.
    Margin,
}

struct Sampled<'a, M, P> {
    estimator: &'a Smoothed<'a, M, P>,
    width: f64,
    levels: Levels,
}

impl<M: Sde, P: Payoff> LaneSampler for Sampled<'_, M, P> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let (Smoothed { problem, smoother }, by_steps) = (self.estimator, self.levels == Levels::Steps);
        let (depth, company) =
            if by_steps { (job.level(), Company::of(job, problem.scheme)) } else { (GAUGE_DEPTH, Company::Alone) };
        let (mut amount, mut margin) = (Lanes::ZERO, Lanes::ZERO);
        Walker::<M, P, N>::new(*problem, depth, company, &mut workspace.lend())?.sample_with(
            job,
            out,
            |walker, streams, terms| {
                walker.walk(streams);
                for (index, term) in terms.iter_mut().enumerate().take(1 + usize::from(job.coarse_level().is_some())) {
                    if by_steps || index == FINE {
                        walker.outcome(index, &mut amount, &mut margin);
                    }
                    let sharpness =
                        power_of_two(if by_steps { 0 } else { job.level() as i32 - index as i32 }) / self.width;
                    vectorised!(
                        walker.simd,
                        Lanes<N>,
                        *term = if self.levels == Levels::Margin {
                            margin
                        } else {
                            amount * smoother.apply(margin * sharpness)
                        }
                    );
                }
                0
            },
        )
    }

    fn lane_level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        if self.levels == Levels::Steps { self.estimator.problem.depth_to_check(last, workspace) } else { Ok(last) }
    }

    fn lane_profile(&self) -> Profile {
        match self.levels {
            Levels::Steps => self.estimator.problem.profile(1).indicator(false),
            Levels::Widths => Profile::new().weak_rate(self.estimator.smoother.order()),
            Levels::Margin => Profile::new().exact_at(0),
        }
    }
}

impl<'a, M: Sde, P: Payoff> Smoothed<'a, M, P> {
    /// The estimator, for a payoff of the path's end that has an event.
    pub fn new(problem: Paths<'a, M, P>, smoother: Smoother) -> Result<Self, Error> {
        problem.require_plain_end().and(problem.require_event()).map(|()| Self { problem, smoother })
    }

    /// A sampler of the payoff smoothed over a fixed `width`. Its limit is the smoothed payoff's mean, not the problem's.
    pub fn at_width(&self, width: f64) -> Result<impl Sampler, Error> {
        Ok(Sampled { estimator: self, width: positive(width, "width")?, levels: Levels::Steps })
    }

    /// δ₀: twice the standard deviation of the margin. The first width that can be chosen is an eighth of it.
    fn widest(&self, stages: &mut Stages<'_>) -> Result<f64, Halt> {
        let found = stages.sample(&Sampled { estimator: self, width: 1.0, levels: Levels::Margin }, 0, &|_| 256)?;
        stages.latest = None;
        Ok(2.0 * found.std_error * sqrt(256.0) + 1e-3 * found.value.abs() + 1e-100)
    }

    fn solve(&self, stages: &mut Stages<'_>) -> Result<(), Halt> {
        let widest = self.widest(stages)?;
        stages.look_then_approach(&self.at_width(widest / 8.0)?, |stages, tolerance, budget| {
            let gauge = Sampled { estimator: self, width: widest, levels: Levels::Widths };
            let (halvings, bias) = find_last_level(stages, &gauge, 0, SHARE * tolerance, budget)?;
            stages.answer(&self.at_width(widest * power_of_two(-(halvings as i32)))?, tolerance - bias, bias, false)
        })
    }
}

impl<M: Sde, P: Payoff> Procedure for Smoothed<'_, M, P> {
    fn run(&self, options: Options, executor: &mut dyn Executor) -> Result<Estimate, Error> {
        let mut stages = Stages::new(options, executor)?;
        let outcome = self.solve(&mut stages);
        stages.finish(outcome)
    }

    fn with_sampler(&self, _: u32, work: &mut dyn FnMut(&dyn Sampler) -> Result<(), Error>) -> Result<(), Error> {
        let (margin, job) = (
            Sampled { estimator: self, width: 1.0, levels: Levels::Margin },
            Job::new(0, 0, crate::Term::Base, 0..256),
        );
        let stats = crate::with_stack_workspace(|workspace| job.run(&margin, workspace))?;
        work(&self.at_width(0.25 * sqrt(stats.fine().variance()) + 1e-100)?)
    }
}
