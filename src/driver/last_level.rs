//! Finds the level whose bias fits a tolerance, without estimating the answer itself.

use super::bias;
use super::continuation::PLANNED_BIAS;
use super::judge::Claim;
use super::tables::Tables;
use super::{Halt, Options, Round, Stages, Stop};
use crate::math::{max, min};
use crate::{Job, Sampler, Term};

/// The level, above `first`, and its bias. Sharpening the mean of one level should take at most the work `budget`.
pub(crate) fn find_last_level(
    stages: &mut Stages<'_>,
    sampler: &dyn Sampler,
    first: u32,
    tolerance: f64,
    budget: f64,
) -> Result<(u32, f64), Halt> {
    let (profile, options) = (sampler.profile(), stages.next_options(tolerance));
    let lowest = first + 1;
    let mut tables = Tables { lowest, last: lowest + 2, ..Tables::default() };
    loop {
        let figures = tables.correction_figures(&profile);
        let (bias, mut round, mut work) = (bias::fit(&tables, &figures, &profile), Round::default(), 0.0);
        for (level, sharp) in bias.gauges(&tables, &figures, tolerance) {
            let term = &figures[level];
            let pilot = (options.pilot >> level.saturating_sub(lowest)).max(32) as f64;
            // The budget comes from coarse levels and may be far too low, so a mean may always be as sharp as the tolerance.
            let affordable = max(budget / term.cost, term.variance / (tolerance * tolerance));
            let wanted = max(min(min(sharp, affordable), 16.0 * term.samples), pilot);
            if wanted > 1.1 * term.samples {
                round.push(
                    Job::new(options.seed, level, Term::Correction, term.samples as u64..wanted as u64),
                    term.cost,
                    budget,
                );
                work += (wanted - term.samples) * term.cost;
            }
        }
        if work > options.max_work.unwrap_or(Options::DEFAULT_WORK_LIMIT) - (tables.work() as f64) {
            return Err(Halt::Stopped(if options.max_work.is_some() { Stop::WorkLimit } else { Stop::TooMuchWork }));
        } else if work > 0.0 {
            (round.work_done, round.projected_work) = (stages.work, stages.work as f64 + work + 10.0 * budget);
            stages.executor.execute(sampler, &round, &mut |index, stats| {
                let level = round.requests().get(index).map_or(0, |request| request.whole().level());
                let stats = stats.first().copied().unwrap_or_default();
                tables.corrections[level].merge(&stats);
                stages.work = stages.work.saturating_add(stats.work);
            })?;
        } else if bias.size <= PLANNED_BIAS * tolerance {
            stages
                .judge(Claim { last_level: tables.last, tolerance, work: tables.work(), seed: options.seed }, sampler);
            return Ok((tables.last, bias.size));
        } else if tables.last < profile.max_level.min(24) {
            tables.last += 1;
        } else {
            return Err(Halt::Stopped(Stop::Bias));
        }
    }
}
