//! Takes all outputs of a sampler to one tolerance together. Each level gets the samples that its worst output needs.

use super::continuation::{PLANNED_BIAS, PROJECTION_WORK};
use super::judge::Claim;
use super::report::Levels;
use super::tables::{ByLevel, Figures, Tables};
use super::{Halt, Level, Options, Round, Stages, Stop, Survey, allocation, bias, diagnostics};
use crate::error::require;
use crate::math::{max, min, sqrt};
use crate::stats::LevelStats;
use crate::workspace::{row, row_mut};
use crate::{Error, Job, Profile, Sampler, Term};

/// The statistics of each output on each level, in the caller's memory.
pub(crate) struct CurveStats<'a> {
    stats: &'a mut [LevelStats],
    profile: Profile,
    first: u32,
    last: u32,
}

impl CurveStats<'_> {
    fn tables(&self, output: usize) -> Tables {
        let get =
            |level: u32| row(self.stats, level as usize, self.profile.outputs).get(output).copied().unwrap_or_default();
        let mut tables = Tables {
            first: self.first,
            last: self.last,
            lowest: self.first + 1,
            base: get(self.first),
            ..Tables::default()
        };
        (self.first + 1..self.last + 1).for_each(|level| tables.corrections[level] = get(level));
        tables
    }

    /// One output's estimate, the figures of its terms, and its bias.
    fn assess(&self, output: usize) -> (f64, ByLevel<Figures>, f64) {
        let tables = self.tables(output);
        let mut figures = tables.correction_figures(&self.profile);
        let bias = bias::fit(&tables, &figures, &self.profile).size;
        figures[self.first] = tables.base_figures(self.first, &figures, &self.profile);
        (tables.value(), figures, bias)
    }

    /// One output's estimate and its standard error.
    pub fn output(&self, output: usize) -> [f64; 2] {
        let (value, figures, _) = self.assess(output);
        [value, sqrt((self.first..self.last + 1).map(|level| figures[level].error_variance()).sum())]
    }

    fn term(&self, level: u32) -> Term {
        if level == self.first { Term::Base } else { Term::Correction }
    }

    /// The levels of the middle output.
    fn survey(&self) -> Survey {
        let (tables, mut levels) = (self.tables(self.profile.outputs / 2), Levels::new());
        for level in self.first..self.last + 1 {
            let _ = levels.push(Level {
                level,
                term: self.term(level),
                stats: if level == self.first { tables.base } else { tables.corrections[level] },
            });
        }
        let rates = diagnostics::rates(levels.iter().skip(1).map(|row| (row.level, &row.stats)));
        Survey { warnings: diagnostics::warnings(&levels, rates), levels, rates }
    }
}

/// Samples until √((`spread`·e)² + b²) ≤ `tolerance` for the largest standard error e and the largest bias b, which it
/// leaves in the belief. It ends early, with `Ok(false)`, as soon as `worthwhile` says no.
pub(crate) fn sample_curve<'a>(
    stages: &mut Stages<'_>,
    sampler: &dyn Sampler,
    [tolerance, spread]: [f64; 2],
    storage: &'a mut [LevelStats],
    worthwhile: &mut dyn FnMut(&CurveStats<'_>, f64) -> bool,
) -> Result<(CurveStats<'a>, Result<bool, Halt>), Error> {
    let (profile, options) = (sampler.profile(), stages.next_options(tolerance));
    let (first, room) = (options.first_level.unwrap_or(2), (storage.len() / profile.outputs.max(1)) as u32);
    let (least, deepest) = (first.saturating_add(3), room.min(profile.max_level + 1));
    require(least <= profile.max_level, "first_level", "at least three levels short of the estimator's deepest")?;
    require(
        least < room,
        "storage",
        "large enough for three levels beyond the first; `cdf::STORAGE` is, up to level 20",
    )?;
    storage.fill(LevelStats::default());
    let (mut curve, start) = (CurveStats { stats: storage, profile, first, last: first + 3 }, stages.work);
    let outcome = loop {
        let (mut worst, mut bias, mut variance) = (ByLevel::<Figures>::default(), 0.0, 0.0);
        for (_, figures, own) in (0..profile.outputs).map(|output| curve.assess(output)) {
            (bias, variance) = (
                max(bias, own),
                max(variance, (first..curve.last + 1).map(|level| figures[level].error_variance()).sum()),
            );
            (first..curve.last + 2).for_each(|level| {
                worst[level] = Figures {
                    variance: max(worst[level].variance, figures[level].variance),
                    event: 0.0,
                    ..figures[level]
                }
            });
        }
        (stages.belief.std_error, stages.belief.bias) = (spread * sqrt(variance), bias);
        let (error, piloted, done) = (stages.belief.error(), worst[first].samples > 0.0, (stages.work - start) as f64);
        let target = if error > 1.5 * tolerance { max(0.5 * error, 1.2 * tolerance) } else { tolerance };
        if piloted {
            stages.adopt(curve.survey());
            if !worthwhile(&curve, error) {
                break Ok(false);
            } else if error <= tolerance && bias <= 0.6 * tolerance {
                let work = stages.work - start;
                stages.judge(Claim { last_level: curve.last, tolerance, work, seed: options.seed }, sampler);
                break Ok(true);
            } else if let Err(halt) = stages
                .look_ahead(error, tolerance)
                .or_else(|halt| if done < PROJECTION_WORK { Ok(()) } else { Err(halt) })
            {
                break Err(halt);
            } else if bias > 1.1 * PLANNED_BIAS * target && curve.last + 1 == deepest {
                break Err(Halt::Stopped(Stop::Bias));
            } else if bias > 1.1 * PLANNED_BIAS * target {
                (curve.last, bias) = (curve.last + 1, min(0.5 * bias, PLANNED_BIAS * target));
            }
        }
        let terms = (first..curve.last + 1).map(|level| worst[level]);
        let lambda = allocation::multiplier(terms.clone(), 0.95 * (target * target - bias * bias) / (spread * spread));
        let wanted = |level: u32| {
            max(
                if piloted { allocation::samples(&worst[level], lambda) } else { 0.0 },
                (options.pilot >> (level - first).saturating_sub(3)).max(32) as f64,
            )
        };
        let work: f64 = (first..curve.last + 1)
            .map(|level| max(wanted(level) - worst[level].samples, 0.0) * worst[level].cost)
            .sum();
        if piloted && work > options.max_work.unwrap_or(Options::DEFAULT_WORK_LIMIT) - done {
            break Err(Halt::Stopped(if options.max_work.is_some() { Stop::WorkLimit } else { Stop::TooMuchWork }));
        }
        let mut round = Round::default();
        for level in (first..curve.last + 1).rev() {
            let cost = if piloted { worst[level].cost } else { (profile.outputs << level.min(20)) as f64 };
            round.push(
                Job::new(options.seed, level, curve.term(level), worst[level].samples as u64..wanted(level) as u64),
                cost,
                work,
            );
        }
        if round.requests().is_empty() {
            break Err(Halt::Stopped(Stop::Bias));
        }
        (round.work_done, round.projected_work) =
            (stages.work, stages.work as f64 + work * (target / tolerance) * (target / tolerance));
        stages.executor.execute(sampler, &round, &mut |index, parts| {
            let level = round.requests().get(index).map_or(0, |request| request.whole().level());
            row_mut(curve.stats, level as usize, profile.outputs)
                .iter_mut()
                .zip(parts)
                .for_each(|(total, part)| total.merge(part));
            stages.work = stages.work.saturating_add(parts.first().map_or(0, LevelStats::work));
        })?;
    };
    Ok((curve, outcome))
}
