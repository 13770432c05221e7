//! Decides whether a run that has reached its tolerance can be believed.
//!
//! The driver extrapolates the bias from the levels that it has sampled, and those agree with each other where none of
//! them resolves the model. If the model gives cause for that doubt, the judge samples the levels beyond the last. Their
//! means add up to the bias. The samples are no part of the answer or of its work, so a sound run keeps every bit.

use super::extrapolation::SLOWEST_RATE;
use super::{Estimate, Executor, Stop};
use crate::math::{exp2, sqrt};
use crate::random::derive_seed;
use crate::stats::LevelStats;
use crate::{Error, Job, Sampler, Term, Workspace};

/// A run is rejected if its bias is above the tolerance by this many standard errors. A sound run's bias is about half
/// the tolerance, so chance rejects fewer than one in 10⁴ of those that are in doubt.
const SURELY_ABOVE: f64 = 3.5;
/// It is accepted once its bias is below this many tolerances, by the second number of standard errors.
const HARMFUL_BIAS: f64 = 3.0;
const SURELY_BELOW: f64 = 2.0;
/// The samples on the first level of a first look. Each further level has half as many, and one group of lanes at least.
const FIRST_SAMPLES: u64 = 512;
const LEAST_SAMPLES: u64 = 32;
/// Each further look has this many times the samples.
const GROWTH: u64 = 4;
/// The looks end after the run's own work. It counts as some milliseconds at least, and a tenth of a second at most,
/// since the judge has one thread.
const LEAST_WORK: u64 = 1 << 22;
const MOST_WORK: u64 = 1 << 26;
/// A look goes no deeper once it has taken this work. A drift that is steep at the start alone may ask for 2³⁰ steps.
const HOPELESS_WORK: u64 = 1 << 28;
/// A glance at the levels beyond the last takes this share of the run's work, within these bounds. It has one thread.
const GLANCE_SHARE: u64 = 20;
const LEAST_GLANCE: u64 = 1 << 16;
const MOST_GLANCE: u64 = 1 << 25;
/// It goes so many levels further at most, which leaves a sixteenth of a bias of order h.
const GLANCED_LEVELS: u32 = 4;
/// How far the judge looks if it lacks the memory to ask the model.
const BLIND_LEVELS: u32 = 4;
/// The stage, far beyond those of any run, from which the judge derives its seeds.
const SEED_STAGE: u64 = 1 << 40;

/// A sum of levels that claims to be within its tolerance.
#[derive(Clone, Copy)]
pub(crate) struct Claim {
    pub last_level: u32,
    pub tolerance: f64,
    pub work: u64,
    pub seed: u64,
    /// What it takes the deeper levels to add up to.
    pub extrapolated: f64,
}

impl Claim {
    pub fn of(estimate: &Estimate, seed: u64) -> Self {
        let last_level = estimate.levels.last().map_or(0, |row| row.level);
        Self {
            last_level,
            tolerance: estimate.tolerance,
            work: estimate.work,
            seed,
            extrapolated: estimate.extrapolated,
        }
    }

    /// Whether deeper levels of `sampler` prove the claim wrong. If they cannot be sampled, they prove nothing.
    pub fn is_refuted(self, sampler: &dyn Sampler, executor: &mut dyn Executor) -> bool {
        let asked = executor.measure(|workspace| sampler.level_to_check(self.last_level, workspace));
        let deepest = asked.unwrap_or(self.last_level + BLIND_LEVELS).min(sampler.profile().max_level);
        deepest > self.last_level && executor.measure(|workspace| self.look(sampler, deepest, workspace)) == Ok(true)
    }

    /// Whether a short look at the next levels proves the claim wrong, with no cause for doubt. A sample of the last
    /// level has this `cost`.
    pub fn fails_a_glance(self, sampler: &dyn Sampler, cost: f64, executor: &mut dyn Executor) -> Result<bool, Error> {
        let budget = (self.work / GLANCE_SHARE).clamp(LEAST_GLANCE, MOST_GLANCE);
        // Each level has half the samples of the one before, at twice the cost.
        let samples_for = |levels: u32| budget / (2 * u64::from(levels) * (cost as u64).max(1));
        let room = sampler.profile().max_level.saturating_sub(self.last_level);
        let Some(levels) =
            (1..GLANCED_LEVELS.min(room) + 1).rfind(|&levels| samples_for(levels) >> (levels - 1) >= LEAST_SAMPLES)
        else {
            return Ok(false);
        };
        match executor.measure(|workspace| self.tail(sampler, self.last_level + levels, samples_for(levels), workspace))
        {
            Ok(tail) => Ok(tail.size - SURELY_ABOVE * tail.std_error > self.tolerance),
            Err(Error::OutOfMemory) => Err(Error::OutOfMemory),
            Err(_) => Ok(false),
        }
    }

    fn look(self, sampler: &dyn Sampler, deepest: u32, mut workspace: Workspace<'_>) -> Result<bool, Error> {
        let mut samples = FIRST_SAMPLES;
        loop {
            let tail = self.tail(sampler, deepest, samples, workspace.lend())?;
            if tail.size - SURELY_ABOVE * tail.std_error > self.tolerance {
                return Ok(true);
            }
            let is_harmless = tail.size + SURELY_BELOW * tail.std_error <= HARMFUL_BIAS * self.tolerance;
            if is_harmless || tail.work >= self.work.clamp(LEAST_WORK, MOST_WORK) {
                return Ok(false);
            }
            samples *= GROWTH;
        }
    }

    /// How far the sum of the level means after the last is from the claim. Of several outputs it takes the middle one.
    fn tail(
        self,
        sampler: &dyn Sampler,
        mut deepest: u32,
        samples: u64,
        mut workspace: Workspace<'_>,
    ) -> Result<Tail, Error> {
        let profile = sampler.profile();
        let seed = derive_seed(self.seed, SEED_STAGE + samples);
        let mut sum = 0.0;
        let mut variance = 0.0;
        let mut work = 0u64;
        for (index, level) in (self.last_level + 1..deepest + 1).enumerate() {
            let count = (samples >> index).max(LEAST_SAMPLES);
            let mut workspace = workspace.lend();
            let outputs = workspace.zeroed::<LevelStats>(profile.outputs)?;
            Job::new(seed, level, Term::Correction, 0..count).add_to(outputs, sampler, workspace)?;
            let stats = outputs.get(profile.outputs / 2).copied().unwrap_or_default();
            // An indicator's corrections may all be 0 by chance, so there is room for one more that is not.
            let unseen = if profile.indicator { 1.0 / count as f64 } else { 0.0 };
            sum += stats.difference.mean();
            variance += (stats.difference.variance() + unseen) / count as f64;
            work = work.saturating_add(stats.work.max(count));
            if work >= HOPELESS_WORK {
                deepest = level;
                break;
            }
        }
        // The levels that are deeper still may hold the rest of what was extrapolated.
        let least = self.extrapolated * (1.0 - exp2(-SLOWEST_RATE * f64::from(deepest - self.last_level)));
        let size = f64::abs(sum - 0.5 * (self.extrapolated + least)) - 0.5 * f64::abs(self.extrapolated - least);
        Ok(Tail { size, std_error: sqrt(variance), work })
    }
}

struct Tail {
    size: f64,
    std_error: f64,
    work: u64,
}

/// `estimate`, which ends as [`Stop::Unresolved`] if it has converged and deeper levels of `sampler` refute that.
pub(super) fn judged(
    mut estimate: Estimate,
    sampler: &dyn Sampler,
    seed: u64,
    executor: &mut dyn Executor,
) -> Estimate {
    if estimate.converged() && Claim::of(&estimate, seed).is_refuted(sampler, executor) {
        estimate.stop = Stop::Unresolved;
    }
    estimate
}
