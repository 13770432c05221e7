//! Finds the level whose bias fits a tolerance, without estimating the answer itself.

use super::allocation::pilot_samples;
use super::bias;
use super::continuation::PLANNED_BIAS;
use super::judge::Claim;
use super::stages::{PREPARATION_SHARE, afford};
use super::tables::{Figures, Tables};
use super::{Halt, Round, Stages, Stop};
use crate::math::compact::{max, min};
use crate::{Error, Job, Sampler, Term};

/// A level's samples grow by at most this factor in a round, so that each plan rests on a fair share of them.
const MOST_GROWTH: f64 = 16.0;
/// Less growth than this would hardly sharpen a mean, and is not worth a round.
const LEAST_GROWTH: f64 = 1.1;
/// The search gives up here, where a path has millions of steps.
const DEEPEST_LEVEL: u32 = 24;

/// The level, above `first`, and its bias. Sharpening the mean of one level should take at most the work `budget`.
pub(crate) fn find_last_level(
    stages: &mut Stages<'_>,
    sampler: &dyn Sampler,
    first: u32,
    tolerance: f64,
    budget: f64,
) -> Result<(u32, f64), Halt> {
    let profile = sampler.profile();
    let options = stages.next_options(tolerance);
    let lowest = first + 1;
    let mut tables = Tables { lowest, last: lowest + 2, ..Tables::default() };
    loop {
        let figures = tables.correction_figures(&profile);
        let bias = bias::fit(&tables, &figures, &profile);
        let mut round = Round::default();
        let mut work = 0.0;
        for (level, sharp) in bias.gauges(&tables, &figures, tolerance) {
            let term = &figures[level];
            let pilot = pilot_samples(options.pilot, level.saturating_sub(lowest));
            let wanted = max(within_reach(sharp, term, tolerance, budget), pilot);
            if wanted > LEAST_GROWTH * term.samples {
                let job = Job::new(options.seed, level, Term::Correction, term.samples as u64..wanted as u64);
                round.push(job, term.cost, budget);
                work += (wanted - term.samples) * term.cost;
            }
        }
        afford(&options, work, tables.work() as f64).map_err(Halt::Stopped)?;
        if work > 0.0 {
            round.work_done = stages.work;
            round.projected_work = stages.work as f64 + work + (1.0 / PREPARATION_SHARE) * budget;
            sample(stages, sampler, &round, &mut tables)?;
        } else if bias.size <= PLANNED_BIAS * tolerance {
            let claim = Claim {
                last_level: tables.last,
                tolerance,
                work: tables.work(),
                seed: options.seed,
                extrapolated: 0.0,
            };
            stages.judge(claim, sampler);
            return Ok((tables.last, bias.size));
        } else if tables.last < profile.max_level.min(DEEPEST_LEVEL) {
            tables.last += 1;
        } else {
            return Err(Halt::Stopped(Stop::Bias));
        }
    }
}

/// As many of the `sharp` samples as `term` may have after the next round.
fn within_reach(sharp: f64, term: &Figures, tolerance: f64, budget: f64) -> f64 {
    // The budget comes from coarse levels and may be far too low, so a mean may always be as sharp as the tolerance.
    let affordable = max(budget / term.cost, term.variance / (tolerance * tolerance));
    min(min(sharp, affordable), MOST_GROWTH * term.samples)
}

fn sample(stages: &mut Stages<'_>, sampler: &dyn Sampler, round: &Round, tables: &mut Tables) -> Result<(), Error> {
    stages.executor.execute(sampler, round, &mut |index, stats| {
        let stats = stats.first().copied().unwrap_or_default();
        tables.corrections[round.level_of(index)].merge(&stats);
        stages.work = stages.work.saturating_add(stats.work);
    })
}
