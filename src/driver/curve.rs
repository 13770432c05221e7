//! Takes all outputs of a sampler to one tolerance together. Each level gets the samples that its worst output needs.

use super::continuation::{PLANNED_BIAS, PROJECTION_WORK};
use super::estimate::Levels;
use super::judge::Claim;
use super::stages::afford;
use super::tables::{ByLevel, Figures, Tables};
use super::{Halt, Level, Options, Round, Stages, Stop, Survey, allocation, bias, diagnostics};
use crate::error::require;
use crate::math::compact::{max, min};
use crate::math::sqrt;
use crate::stats::LevelStats;
use crate::workspace::{row, row_mut};
use crate::{Error, Job, Profile, Sampler, Term};
use core::ops::ControlFlow::{self, Break, Continue};
use core::ops::Range;

/// The first level does not move, since the outputs would disagree on where to. Unless it is set, it is this one, less
/// the depth that level 0 has already.
const FIRST_LEVEL: u32 = 2;
/// The corrections that a run starts with, each with the whole pilot: fewer cannot show a law for the bias.
const FIRST_CORRECTIONS: u32 = 3;
/// While the error is above `FAR` tolerances a round halves it, but to `NEAR` tolerances at least. The last plan then
/// rests on most of the final samples.
const FAR: f64 = 1.5;
const NEAR: f64 = 1.2;
/// The share of the tolerance that the largest bias may end with.
const ACCEPTED_BIAS: f64 = 0.6;
/// A level is added once the bias is this many times the planned one. That is short of [`ACCEPTED_BIAS`], so no bias is
/// both too large to accept and too small to act on.
const BIAS_SLACK: f64 = 1.1;
/// A new level is expected to leave this share of the bias, as it does at the weak order 1.
const BIAS_RATIO: f64 = 0.5;
/// The share of its budget that a plan gives the variance. Aiming a little low saves a round for the last percent.
const VARIANCE_AIM: f64 = 0.95;
/// Until it is measured, an output's cost is taken to double up to this level. The guess only cuts requests into jobs.
const DEEPEST_GUESS: u32 = 20;

/// The goal √((`spread`·e)² + b²) ≤ `tolerance`, for the largest standard error e and the largest bias b.
#[derive(Clone, Copy)]
pub(crate) struct CurveGoal {
    pub tolerance: f64,
    pub spread: f64,
}

/// How the sampling of a curve ends, unless it is halted.
#[derive(Clone, Copy)]
pub(crate) enum CurveEnd {
    Reached,
    /// The caller found more samples not worthwhile.
    Abandoned,
}

/// What the statistics say of one output.
struct Assessment {
    figures: ByLevel<Figures>,
    bias: f64,
}

/// The worst of all outputs, for each figure on its own.
#[derive(Default)]
struct Worst {
    figures: ByLevel<Figures>,
    variance: f64,
    bias: f64,
}

/// What a round is planned for: a tolerance, of which the bias takes a part.
#[derive(Clone, Copy)]
struct Aim {
    target: f64,
    bias: f64,
}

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

    /// The levels of the sum.
    fn levels(&self) -> Range<u32> {
        self.first..self.last + 1
    }

    fn assess(&self, output: usize) -> Assessment {
        let tables = self.tables(output);
        let mut figures = tables.correction_figures(&self.profile);
        let bias = bias::fit(&tables, &figures, &self.profile).size;
        figures[self.first] = tables.base_figures(self.first, &figures, &self.profile);
        Assessment { figures, bias }
    }

    fn error_variance(&self, figures: &ByLevel<Figures>) -> f64 {
        self.levels().map(|level| figures[level].error_variance()).sum()
    }

    /// One output's estimate.
    pub fn value(&self, output: usize) -> f64 {
        self.tables(output).value()
    }

    /// Its standard error.
    pub fn std_error(&self, output: usize) -> f64 {
        sqrt(self.error_variance(&self.assess(output).figures))
    }

    /// The variance that the corrections add to it.
    pub fn correction_variance(&self, output: usize) -> f64 {
        let tables = self.tables(output);
        let variance = |stats: &LevelStats| stats.difference.variance() / stats.samples().max(1) as f64;
        (self.first + 1..self.last + 1).map(|level| variance(&tables.corrections[level])).sum()
    }

    /// The samples of the first level.
    pub fn base_samples(&self) -> u64 {
        self.tables(0).base.samples()
    }

    /// The figures reach to the level after the last, which the next round may add.
    fn worst(&self) -> Worst {
        let mut worst = Worst::default();
        for output in 0..self.profile.outputs {
            let own = self.assess(output);
            worst.bias = max(worst.bias, own.bias);
            worst.variance = max(worst.variance, self.error_variance(&own.figures));
            for level in self.first..self.last + 2 {
                let variance = max(worst.figures[level].variance, own.figures[level].variance);
                worst.figures[level] = Figures { variance, event: 0.0, ..own.figures[level] };
            }
        }
        worst
    }

    fn is_piloted(&self, worst: &Worst) -> bool {
        worst.figures[self.first].samples > 0.0
    }

    fn term(&self, level: u32) -> Term {
        if level == self.first { Term::Base } else { Term::Correction }
    }

    /// The levels of the middle output.
    fn survey(&self) -> Survey {
        let tables = self.tables(self.profile.outputs / 2);
        let mut levels = Levels::new();
        for level in self.levels() {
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

/// Samples until `goal` is met, and leaves the two errors in the belief. It ends early as soon as `worthwhile`, which
/// is given the present error, says no.
pub(crate) fn sample_curve<'a>(
    stages: &mut Stages<'_>,
    sampler: &dyn Sampler,
    goal: CurveGoal,
    storage: &'a mut [LevelStats],
    worthwhile: &mut dyn FnMut(&CurveStats<'_>, f64) -> bool,
) -> Result<(CurveStats<'a>, Result<CurveEnd, Halt>), Error> {
    let options = stages.next_options(goal.tolerance);
    let profile = sampler.profile();
    let first = options.first_level.unwrap_or(FIRST_LEVEL.saturating_sub(profile.head_start));
    let last = first.saturating_add(FIRST_CORRECTIONS);
    let room = (storage.len() / profile.outputs.max(1)) as u32;
    require(last <= profile.max_level, "first_level", "at least three levels short of the estimator's deepest")?;
    require(
        last < room,
        "storage",
        "large enough for three levels beyond the first; `cdf::STORAGE` is, up to level 20",
    )?;
    storage.fill(LevelStats::default());
    let mut curve = CurveStats { stats: storage, profile, first, last };
    let most_levels = room.min(profile.max_level + 1);
    let mut run = Run { work_before: stages.work, stages, sampler, options, goal, most_levels };
    let outcome = loop {
        let worst = curve.worst();
        let aim = match run.review(&mut curve, &worst, worthwhile) {
            Continue(aim) => aim,
            Break(outcome) => break outcome,
        };
        match &run.plan(&curve, &worst, aim) {
            Ok(round) => run.sample(round, &mut curve)?,
            Err(stop) => break Err(Halt::Stopped(*stop)),
        }
    };
    Ok((curve, outcome))
}

/// One call of [`sample_curve`].
struct Run<'r, 's> {
    stages: &'r mut Stages<'s>,
    sampler: &'r dyn Sampler,
    options: Options,
    goal: CurveGoal,
    /// How many levels, from 0 on, both the storage and the sampler have.
    most_levels: u32,
    work_before: u64,
}

impl Run<'_, '_> {
    fn work(&self) -> u64 {
        self.stages.work - self.work_before
    }

    /// Updates the belief, and ends the run or sets the aim of the next round.
    fn review(
        &mut self,
        curve: &mut CurveStats<'_>,
        worst: &Worst,
        worthwhile: &mut dyn FnMut(&CurveStats<'_>, f64) -> bool,
    ) -> ControlFlow<Result<CurveEnd, Halt>, Aim> {
        let CurveGoal { tolerance, spread } = self.goal;
        self.stages.belief.std_error = spread * sqrt(worst.variance);
        self.stages.belief.bias = worst.bias;
        let error = self.stages.belief.error();
        let target = if error > FAR * tolerance { max(0.5 * error, NEAR * tolerance) } else { tolerance };
        let aim = Aim { target, bias: worst.bias };
        if !curve.is_piloted(worst) {
            return Continue(aim);
        }
        self.stages.adopt(curve.survey());
        if !worthwhile(curve, error) {
            return Break(Ok(CurveEnd::Abandoned));
        }
        if error <= tolerance && worst.bias <= ACCEPTED_BIAS * tolerance {
            let claim = Claim {
                last_level: curve.last,
                tolerance,
                work: self.work(),
                seed: self.options.seed,
                extrapolated: 0.0,
            };
            self.stages.judge(claim, self.sampler);
            return Break(Ok(CurveEnd::Reached));
        }
        match self.stages.look_ahead(error, tolerance) {
            Err(halt) if self.work() as f64 >= PROJECTION_WORK => Break(Err(halt)),
            _ if worst.bias > BIAS_SLACK * PLANNED_BIAS * target => self.deepen(curve, aim),
            _ => Continue(aim),
        }
    }

    /// Adds a level, if there is one.
    fn deepen(&self, curve: &mut CurveStats<'_>, aim: Aim) -> ControlFlow<Result<CurveEnd, Halt>, Aim> {
        if curve.last + 1 == self.most_levels {
            return Break(Err(Halt::Stopped(Stop::Bias)));
        }
        curve.last += 1;
        Continue(Aim { bias: min(BIAS_RATIO * aim.bias, PLANNED_BIAS * aim.target), ..aim })
    }

    fn plan(&self, curve: &CurveStats<'_>, worst: &Worst, Aim { target, bias }: Aim) -> Result<Round, Stop> {
        let CurveGoal { tolerance, spread } = self.goal;
        let figures = &worst.figures;
        let is_piloted = curve.is_piloted(worst);
        let budget = VARIANCE_AIM * (target * target - bias * bias) / (spread * spread);
        let lambda = allocation::multiplier(curve.levels().map(|level| figures[level]), budget);
        let wanted = |level: u32| {
            let planned = if is_piloted { allocation::samples(&figures[level], lambda) } else { 0.0 };
            let halvings =
                (level - curve.first).saturating_sub(FIRST_CORRECTIONS.saturating_sub(curve.profile.head_start));
            max(planned, allocation::pilot_samples(self.options.pilot, halvings))
        };
        let work_on = |level: u32| max(wanted(level) - figures[level].samples, 0.0) * figures[level].cost;
        let work: f64 = curve.levels().map(work_on).sum();
        if is_piloted {
            afford(&self.options, work, self.work() as f64)?;
        }
        let mut round = Round::default();
        for level in curve.levels().rev() {
            let cost = if is_piloted {
                figures[level].cost
            } else {
                (curve.profile.outputs << level.min(DEEPEST_GUESS)) as f64
            };
            let samples = figures[level].samples as u64..wanted(level) as u64;
            round.push(Job::new(self.options.seed, level, curve.term(level), samples), cost, work);
        }
        if round.requests().is_empty() {
            return Err(Stop::Bias);
        }
        round.work_done = self.stages.work;
        round.projected_work = self.stages.work as f64 + work * (target / tolerance) * (target / tolerance);
        Ok(round)
    }

    fn sample(&mut self, round: &Round, curve: &mut CurveStats<'_>) -> Result<(), Error> {
        let Stages { executor, work, .. } = self.stages;
        executor.execute(self.sampler, round, &mut |index, parts| {
            let totals = row_mut(curve.stats, round.level_of(index) as usize, curve.profile.outputs);
            totals.iter_mut().zip(parts).for_each(|(total, part)| total.merge(part));
            *work = work.saturating_add(parts.first().map_or(0, LevelStats::work));
        })
    }
}
