//! The paper's own control of the error, Algorithms 2.1 and 2.2.

use super::limits::LOW_POWER;
use super::{AdaptiveSteps, LEVELS, MeshRule};
use crate::driver::{Belief, Halt, Stages};
use crate::error::require;
use crate::math::{exp2, log2, max, min, power_of_two};
use crate::path::Payoff;
use crate::sde::Sde;
use crate::{Error, Estimate, Executor, Options, Procedure, Sampler, Stop, Tolerance};

/// The shares of the tolerance for the time steps, TOL_T, and for the samples, TOL_S.
const TIME_SHARE: f64 = 0.25;
const SAMPLING_SHARE: f64 = 0.5;
/// C_C, the confidence constant of (30).
const CONFIDENCE: f64 = 1.65;
/// The constant of (28) in units of the payoff's size, and a floor on that first batch.
const FIRST_BATCH: f64 = 4.0;
const LEAST_BATCH: f64 = 16.0;
/// The least and the largest growth of a batch in (31).
const LEAST_GROWTH: f64 = 2.0;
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
        let last = (log2(self.0.tolerance(0) / (TIME_SHARE * tolerance)) + 0.5) as u32;
        require((last as usize) < LEVELS, "tol", "within 20 levels of the coarsest tolerance")?;
        let constants = MeshRule {
            coarsest_tolerance: Some(TIME_SHARE * tolerance * power_of_two(last as i32)),
            ..self.0.constants
        };
        let mut estimator = AdaptiveSteps { constants, ..self.0 };
        let mut batch = max(FIRST_BATCH * self.0.scale / tolerance, LEAST_BATCH);
        loop {
            let samples = |level: u32| samples_on(level, batch);
            let found = stages.sample(&estimator, last, &samples)?;
            stages.belief = Belief { bias: TIME_SHARE * tolerance, ..found };
            let excess = found.std_error * CONFIDENCE / (SAMPLING_SHARE * tolerance);
            if excess < 1.0 {
                return Ok(());
            }
            stages.look_ahead(excess * tolerance, tolerance)?;
            estimator.update_mean_steps(stages, last, batch)?;
            batch *= max(LEAST_GROWTH, min(excess * excess, MOST_GROWTH));
            if stages.options.max_work.is_some_and(|limit| stages.work as f64 * (1.0 + MOST_GROWTH) > limit) {
                return Err(Halt::Stopped(Stop::WorkLimit));
            }
        }
    }
}

/// Equation (27): the samples on `level`, if level 0 has `batch`.
fn samples_on(level: u32, batch: f64) -> u64 {
    ((batch * exp2((LOW_POWER - 1.0) * f64::from(level))) as u64).saturating_add(1).max(2)
}

impl<M: Sde, P: Payoff> AdaptiveSteps<'_, M, P> {
    /// Algorithm 2.2. A level's meshes are those of its fine terms, and of the coarse terms of the next.
    fn update_mean_steps(&mut self, stages: &mut Stages<'_>, last: u32, batch: f64) -> Result<(), Halt> {
        let kept = stages.latest.clone();
        let counter = AdaptiveSteps { counts_steps: true, ..*self };
        stages.sample(&counter, last, &|level| samples_on(level, batch).min(COUNTED_PATHS))?;
        let rows = stages.latest.as_ref().map_or(&[][..], Estimate::levels);
        for ((level, row), mean_steps) in (0..).zip(rows).zip(&mut self.mean_steps) {
            let mut paths = samples_on(level, batch) as f64;
            let mut steps = paths * row.stats().fine().mean();
            if let Some(next) = rows.get(level as usize + 1).map(|row| row.stats()) {
                let coarse_paths = samples_on(level + 1, batch) as f64;
                steps += coarse_paths * (next.fine().mean() - next.difference().mean());
                paths += coarse_paths;
            }
            *mean_steps = max(steps / paths, 1.0);
        }
        stages.latest = kept;
        Ok(())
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
