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
/// The samples that measure the spread of the margin.
const MARGIN_SAMPLES: u64 = 256;
/// A margin without spread still gets a width: this share of its mean, and this much if that is 0 too.
const LEAST_SHARE_OF_MEAN: f64 = 1e-3;
const LEAST_WIDTH: f64 = 1e-100;
/// δ₀ in standard deviations of the margin, and the share of it that is the first width that can be chosen.
const WIDEST: f64 = 2.0;
const FIRST_SHARE: f64 = 0.125;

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
        let Smoothed { problem, smoother } = self.estimator;
        let by_steps = self.levels == Levels::Steps;
        let depth = if by_steps { job.level() } else { GAUGE_DEPTH };
        let company = if by_steps { Company::of(job, problem.scheme) } else { Company::Alone };
        let count = 1 + usize::from(job.coarse_level().is_some());
        let mut amount = Lanes::ZERO;
        let mut margin = Lanes::ZERO;
        let mut walker = Walker::<M, P, N>::new(*problem, depth, company, &mut workspace.lend())?;
        walker.sample_with(job, out, |walker, streams, terms| {
            walker.walk(streams);
            for (index, term) in terms.iter_mut().enumerate().take(count) {
                // Two widths share one path.
                if by_steps || index == FINE {
                    walker.outcome(index, &mut amount, &mut margin);
                }
                let halvings = if by_steps { 0 } else { job.level() as i32 - index as i32 };
                let sharpness = power_of_two(halvings) / self.width;
                vectorised!(walker.simd, Lanes<N>, {
                    *term = match self.levels {
                        Levels::Margin => margin,
                        Levels::Steps | Levels::Widths => amount * smoother.apply(margin * sharpness),
                    };
                });
            }
            0
        })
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

    /// A sampler of the margin itself.
    fn margin(&self) -> Sampled<'_, M, P> {
        Sampled { estimator: self, width: 1.0, levels: Levels::Margin }
    }

    /// δ₀.
    fn widest(&self, stages: &mut Stages<'_>) -> Result<f64, Halt> {
        let found = stages.sample(&self.margin(), 0, &|_| MARGIN_SAMPLES)?;
        stages.latest = None;
        Ok(WIDEST * found.std_error * sqrt(MARGIN_SAMPLES as f64)
            + LEAST_SHARE_OF_MEAN * found.value.abs()
            + LEAST_WIDTH)
    }

    fn solve(&self, stages: &mut Stages<'_>) -> Result<(), Halt> {
        let widest = self.widest(stages)?;
        stages.look_then_approach(&self.at_width(widest * FIRST_SHARE)?, |stages, tolerance, budget| {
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
        let job = Job::new(0, 0, crate::Term::Base, 0..MARGIN_SAMPLES);
        let stats = crate::with_stack_workspace(|workspace| job.run(&self.margin(), workspace))?;
        work(&self.at_width(WIDEST * FIRST_SHARE * sqrt(stats.fine().variance()) + LEAST_WIDTH)?)
    }
}
