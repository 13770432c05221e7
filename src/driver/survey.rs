//! A fixed number of samples on each of some levels, to see how a hierarchy behaves.

use super::estimate::Levels;
use super::round::LEAST_SAMPLES;
use super::warning::Warnings;
use super::{Executor, Level, Rates, Round, Warning, diagnostics};
use crate::error::require;
use crate::math::compact::max;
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
    let mut rows = Levels::new();
    let mut work = 0u64;
    for level in levels.clone() {
        let samples = counts(level);
        let term = if level == 0 { Term::Base } else { Term::Correction };
        let mut stats = LevelStats::default();
        // The first few samples tell the cost, which decides how the rest are cut into jobs.
        let first_few = samples.min(LEAST_SAMPLES);
        for range in [0..first_few, first_few..samples] {
            let cost = max(stats.cost(), 1.0);
            let mut round = Round::default();
            round.push(Job::new(seed, level, term, range), cost, cost * samples as f64);
            round.work_done = work.saturating_add(stats.work);
            // This level and the rest, in units of this one, if each costs twice the last.
            let levels_left = f64::from((2u32 << (levels.end() - level)) - 1);
            round.projected_work = work as f64 + cost * samples as f64 * levels_left;
            executor
                .execute(sampler, &round, &mut |_, parts| parts.iter().take(1).for_each(|part| stats.merge(part)))?;
        }
        work = work.saturating_add(stats.work);
        let _ = rows.push(Level { level, term, stats });
    }
    let rates = diagnostics::rates(rows.iter().filter(|row| row.level > 0).map(|row| (row.level, &row.stats)));
    Ok(Survey { warnings: diagnostics::warnings(&rows, rates), levels: rows, rates })
}
