//! The paper's own control of the error, Algorithms 2.1 and 2.2.

use super::{AdaptiveSteps, LEVELS, MeshRule};
use crate::driver::{Belief, Halt, Stages};
use crate::error::require;
use crate::math::{exp2, log2, max, min, power_of_two};
use crate::path::Payoff;
use crate::sde::Sde;
use crate::{Error, Estimate, Executor, Options, Procedure, Sampler, Stop, Tolerance};

/// C_C, the confidence constant of (30), and the largest growth of a batch in (31).
const CONFIDENCE: f64 = 1.65;
const MOST_GROWTH: f64 = 10.0;
/// Algorithm 2.2 counts the steps of at most this many paths of a level.
const COUNTED_PATHS: u64 = 256;

/// [`AdaptiveSteps`] with the paper's meaning of the tolerance: a quarter of TOL for the time steps, and half of it for
/// 1.65 standard errors. Batches grow until one is enough, and the earlier ones are discarded. The result's bias is the
/// nominal TOL/4, which is not measured.
#[derive(Debug)]
pub struct PaperControl<'a, M, P>(AdaptiveSteps<'a, M, P>);

impl<'a, M: Sde, P: Payoff> PaperControl<'a, M, P> {
    /// The paper's control of `estimator`.
    pub fn new(estimator: AdaptiveSteps<'a, M, P>) -> Self {
        Self(estimator)
    }

    fn solve(&self, stages: &mut Stages<'_>, tolerance: f64) -> Result<(), Halt> {
        let last = (log2(self.0.tolerance(0) / (0.25 * tolerance)) + 0.5) as u32;
        require((last as usize) < LEVELS, "tol", "within 20 levels of the coarsest tolerance")?;
        let constants =
            MeshRule { coarsest_tolerance: Some(0.25 * tolerance * power_of_two(last as i32)), ..self.0.constants };
        let mut estimator = AdaptiveSteps { constants, ..self.0 };
        let mut batch = max(4.0 * self.0.scale / tolerance, 16.0);
        loop {
            // Equation (27), in which the lower bound on the density is TOL^(1/9).
            let samples = |level: u32| ((batch * exp2(-8.0 / 9.0 * f64::from(level))) as u64).saturating_add(1).max(2);
            let found = stages.sample(&estimator, last, &samples)?;
            stages.belief = Belief { bias: 0.25 * tolerance, ..found };
            let excess = found.std_error * CONFIDENCE / (0.5 * tolerance);
            if excess < 1.0 {
                return Ok(());
            }
            stages.look_ahead(excess * tolerance, tolerance)?;
            let (kept, counted) = (stages.latest.clone(), |level: u32| samples(level).min(COUNTED_PATHS));
            stages.sample(&AdaptiveSteps { counts_steps: true, ..estimator }, last, &counted)?;
            let rows = stages.latest.as_ref().map_or(&[][..], Estimate::levels);
            for ((level, row), mean_steps) in (0..).zip(rows).zip(&mut estimator.mean_steps) {
                let above = rows.get(level as usize + 1).map(|row| row.stats());
                let (weight, coarse) = above.map_or((0.0, 0.0), |stats| {
                    (samples(level + 1) as f64, stats.fine().mean() - stats.difference().mean())
                });
                *mean_steps = max(
                    (samples(level) as f64 * row.stats().fine().mean() + weight * coarse)
                        / (samples(level) as f64 + weight),
                    1.0,
                );
            }
            stages.latest = kept;
            batch *= max(2.0, min(excess * excess, MOST_GROWTH));
            if stages.options.max_work.is_some_and(|limit| stages.work as f64 * (1.0 + MOST_GROWTH) > limit) {
                return Err(Halt::Stopped(Stop::WorkLimit));
            }
        }
    }
}

impl<M: Sde, P: Payoff> Procedure for PaperControl<'_, M, P> {
    fn run(&self, options: Options, executor: &mut dyn Executor) -> Result<Estimate, Error> {
        let Tolerance::Absolute(tolerance) = options.tolerance else {
            return Err(Error::invalid("control", "used with an absolute tolerance"));
        };
        let mut stages = Stages::new(options, executor)?;
        let outcome = self.solve(&mut stages, tolerance);
        stages.finish(outcome)
    }

    fn with_sampler(&self, _: u32, work: &mut dyn FnMut(&dyn Sampler) -> Result<(), Error>) -> Result<(), Error> {
        work(&self.0)
    }
}
