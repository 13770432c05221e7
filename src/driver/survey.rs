//! A fixed number of samples on each of some levels, to see how a hierarchy behaves.

use super::report::{Levels, Warnings};
use super::{Executor, Level, Rates, Round, Warning, diagnostics};
use crate::error::require;
use crate::stats::LevelStats;
use crate::{Error, Job, Sampler, Term};
use core::ops::RangeInclusive;

/// The statistics of each level of a [`survey`].
#[derive(Clone, Debug, PartialEq)]
pub struct Survey {
    pub(super) levels: Levels,
    pub(super) rates: Rates,
    pub(super) warnings: Warnings,
}

impl Survey {
    /// The levels: the base term on level 0, and corrections on the others.
    pub fn levels(&self) -> &[Level] {
        &self.levels
    }

    /// The measured rates.
    pub fn rates(&self) -> Rates {
        self.rates
    }

    /// The warnings.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

/// Draws `samples` samples on each of `levels`.
pub fn survey(
    sampler: &dyn Sampler,
    levels: RangeInclusive<u32>,
    samples: u64,
    seed: u64,
    executor: &mut dyn Executor,
) -> Result<Survey, Error> {
    let valid = !levels.is_empty() && *levels.end() <= sampler.profile().max_level;
    require(valid, "levels", "a rising range that ends at or before the estimator's deepest level")?;
    require((2..=Job::MAX_SAMPLES).contains(&samples), "samples", "between 2 and 2^48")?;
    sample_levels(sampler, levels, &|_| samples, seed, executor)
}

/// Draws `counts(level)` samples on each of `levels`.
pub(super) fn sample_levels(
    sampler: &dyn Sampler,
    levels: RangeInclusive<u32>,
    counts: &dyn Fn(u32) -> u64,
    seed: u64,
    executor: &mut dyn Executor,
) -> Result<Survey, Error> {
    let (mut rows, mut work) = (Levels::new(), 0u64);
    for level in levels.clone() {
        let samples = counts(level);
        let term = if level == 0 { Term::Base } else { Term::Correction };
        let mut stats = LevelStats::default();
        // The first few samples tell the cost, which decides how the rest are cut into jobs.
        for range in [0..samples.min(32), samples.min(32)..samples] {
            let cost = crate::math::max(stats.cost(), 1.0);
            let mut round = Round::default();
            round.push(Job::new(seed, level, term, range), cost, cost * samples as f64);
            round.work_done = work.saturating_add(stats.work);
            round.projected_work =
                work as f64 + cost * samples as f64 * f64::from((2u32 << (levels.end() - level)) - 1);
            executor
                .execute(sampler, &round, &mut |_, parts| parts.iter().take(1).for_each(|part| stats.merge(part)))?;
        }
        work = work.saturating_add(stats.work);
        let _ = rows.push(Level { level, term, stats });
    }
    let rates = diagnostics::rates(rows.iter().filter(|row| row.level > 0).map(|row| (row.level, &row.stats)));
    Ok(Survey { warnings: diagnostics::warnings(&rows, rates), levels: rows, rates })
}
