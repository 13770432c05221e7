//! Continuation MLMC: solves for a falling sequence of tolerances, so that each plan rests on good statistics.

mod planning;

use super::bias::{self, Bias};
use super::report::Levels;
use super::tables::{ByLevel, Figures, Tables};
use super::{Estimate, Executor, Level, Options, Round, Stop, Tolerance, diagnostics};
use crate::error::require;
use crate::math::{max, sqrt};
use crate::stats::LevelStats;
use crate::{Error, Job, Profile, Sampler, Term};
use core::ops::ControlFlow::{self, Break, Continue};

/// The share of the tolerance that a plan leaves to the bias, and the share that a result may end with. A bias that is
/// misjudged by a third then still keeps the error within 10% of the tolerance.
pub(super) const PLANNED_BIAS: f64 = 0.5;
const ACCEPTED_BIAS: f64 = 0.55;
/// The work after which a projection is trusted, and after which an estimate near 0 is given up.
pub(super) const PROJECTION_WORK: f64 = 2e8;
pub(super) const NEAR_ZERO_WORK: f64 = 1e9;
/// A quantity that has not varied is sampled this often before it is taken as constant.
const CONSTANT_SAMPLES: f64 = 131_072.0;

/// What the driver wants next.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "there is no allocator to box it")]
pub enum Step {
    /// These samples, each request to be answered by [`Driver::record`].
    Sample(Round),
    /// Nothing more: this is the result.
    Done(Estimate),
}

/// The state machine that takes a sampler to a tolerance.
#[derive(Clone, Debug)]
pub struct Driver {
    profile: Profile,
    options: Options,
    tables: Tables,
    work: u64,
    out_of_work: bool,
    /// How often the first level has moved. Each move discards samples, so after a few it may only rise.
    moves: u32,
}

/// What the statistics say at the start of a round.
struct View {
    corrections: ByLevel<Figures>,
    base: Figures,
    bias: Bias,
    value: f64,
    variance: f64,
    tolerance: f64,
}

/// How a run ends.
#[derive(Clone, Copy)]
struct Verdict {
    value: f64,
    variance: f64,
    tolerance: f64,
    bias: f64,
    base_variance: f64,
    stop: Stop,
    projected: f64,
}

/// The samples that each term should have after a round.
#[derive(Default)]
struct Plan {
    base: f64,
    corrections: ByLevel<f64>,
}

impl Driver {
    /// A driver for a sampler with this profile.
    #[inline(never)]
    pub fn new(profile: Profile, options: Options) -> Result<Self, Error> {
        options.validate()?;
        let first = options.first_level.unwrap_or(0);
        let room = if profile.exact { 0 } else { 2 };
        require(
            first.saturating_add(room) <= profile.max_level,
            "first_level",
            "at least two levels short of the estimator's deepest",
        )?;
        let last = (first + 2).max(profile.least_last_level).min(profile.max_level);
        let tables = Tables {
            first: if profile.single_level { last } else { first },
            last,
            lowest: first + 1,
            ..Tables::default()
        };
        Ok(Self { profile, options, tables, work: 0, out_of_work: false, moves: 0 })
    }

    /// Goes on with the tolerance and the work limit of `goal`. Every sample so far is kept.
    pub fn revise(&mut self, goal: Options) -> Result<(), Error> {
        goal.validate()?;
        (self.options.tolerance, self.options.max_work, self.out_of_work) = (goal.tolerance, goal.max_work, false);
        Ok(())
    }

    /// Steps to the end, with `executor` to draw the samples. The driver believes its levels:
    /// [`estimate_with`](crate::estimate_with) also checks that they resolve the model.
    pub fn run(&mut self, sampler: &dyn Sampler, executor: &mut dyn Executor) -> Result<Estimate, Error> {
        loop {
            executor.revised_goal().map_or(Ok(()), |goal| self.revise(goal))?;
            match &self.decide() {
                Break(verdict) => return Ok(self.estimate(verdict)),
                Continue(round) => {
                    let before = self.work;
                    executor.execute(sampler, round, &mut |index, stats| {
                        if let (Some(request), [stats, ..]) = (round.requests().get(index), stats) {
                            self.record(request.whole(), stats);
                        }
                    })?;
                    require(self.work > before, "executor", "one that answers each request")?;
                }
            }
        }
    }

    /// Takes the statistics of a whole request of the last round.
    pub fn record(&mut self, request: &Job, stats: &LevelStats) {
        self.work = self.work.saturating_add(stats.work.max(stats.samples()));
        match request.term() {
            Term::Base => self.tables.base.merge(stats),
            Term::Correction => self.tables.corrections[request.level()].merge(stats),
        }
    }

    pub(super) fn record_spread(&mut self, level: u32, variance: f64) {
        self.tables.spreads[level] = variance;
    }

    /// Decides what to do, given all that has been recorded.
    pub fn step(&mut self) -> Step {
        match self.decide() {
            Break(verdict) => Step::Done(self.estimate(&verdict)),
            Continue(round) => Step::Sample(round),
        }
    }

    /// Kept apart from the estimate, so that a small stack never holds the plans and the level table at once.
    #[inline(never)]
    fn decide(&mut self) -> ControlFlow<Verdict, Round> {
        let mut view = self.view();
        if self.work == 0 {
            // A few samples tell the cost, without which no limit can be kept.
            return Continue(self.round(&view, &Plan { base: 32.0, ..Plan::default() }, 0.0));
        }
        let mut plan = Plan::default();
        self.add_minimum(&view, &mut plan);
        let piloted = self.work_of(&view, &plan) == 0.0;
        let projected = self.projected_work(&view);
        if let Some(stop) = self.stop(&view, piloted, projected) {
            return Break(view.verdict(stop, projected));
        }
        if piloted {
            let target = self.next_target(&view);
            self.choose_levels(&mut view, target);
            self.allocate(&view, target, &mut plan);
            self.add_minimum(&view, &mut plan);
        }
        let round = self.round(&view, &plan, projected);
        if round.requests().is_empty() {
            let spent =
                if self.can_deepen() || view.bias.size <= view.tolerance { Stop::TooMuchWork } else { Stop::Bias };
            let stop = if self.out_of_work { Stop::WorkLimit } else { spent };
            return Break(view.verdict(stop, projected));
        }
        Continue(round)
    }

    fn view(&self) -> View {
        let tables = &self.tables;
        let corrections = tables.correction_figures(&self.profile);
        let base = tables.base_figures(tables.first, &corrections, &self.profile);
        let bias = bias::fit(tables, &corrections, &self.profile);
        let value = tables.value();
        let mut view =
            View { corrections, base, bias, value, variance: 0.0, tolerance: self.options.tolerance.at(value) };
        view.variance = view.terms(view.base, tables.first, tables.last).map(|term| term.error_variance()).sum();
        view
    }

    fn stop(&self, view: &View, piloted: bool, projected: f64) -> Option<Stop> {
        let (error, work) = (view.error(), self.work as f64);
        let bias_fits = view.bias.size <= ACCEPTED_BIAS * view.tolerance;
        let near_zero = matches!(self.options.tolerance, Tolerance::Relative(_)) && view.value.abs() < 3.0 * error;
        // With the noise below it, the bias is real.
        let stuck = !self.can_deepen()
            && !bias_fits
            && view.variance <= max(view.tolerance * view.tolerance, view.bias.size * view.bias.size / 16.0);
        // Where paths can be refined no further, corrections vanish although the bias does not.
        let last = &self.tables.corrections[self.tables.last];
        if piloted && last.capped > last.samples() / 100 {
            Some(Stop::Bias)
        } else if piloted && error <= view.tolerance && bias_fits {
            Some(Stop::Converged)
        } else if self.out_of_work {
            Some(Stop::WorkLimit)
        } else if !piloted {
            None
        } else if near_zero {
            (work >= NEAR_ZERO_WORK || stuck).then_some(Stop::NearZero)
        } else if stuck {
            Some(Stop::Bias)
        } else {
            let hopeless =
                self.options.max_work.is_none() && work >= PROJECTION_WORK && projected > Options::DEFAULT_WORK_LIMIT;
            hopeless.then_some(if view.bias.alpha < 0.3 && !bias_fits { Stop::Bias } else { Stop::TooMuchWork })
        }
    }

    fn can_deepen(&self) -> bool {
        self.tables.last < self.profile.max_level
    }

    #[inline(never)]
    fn estimate(&self, verdict: &Verdict) -> Estimate {
        let (tables, Verdict { stop, projected, .. }) = (&self.tables, *verdict);
        let sampled = (tables.lowest..tables.last + 1).map(|level| (level, &tables.corrections[level]));
        let sampled = sampled.filter(|(_, stats)| stats.samples() > 0);
        let mut levels = Levels::new();
        let _ = levels.push(Level { level: tables.first, term: Term::Base, stats: tables.first_term() });
        for (level, stats) in sampled.clone().filter(|(level, _)| *level > tables.first) {
            let _ = levels.push(Level { level, term: Term::Correction, stats: *stats });
        }
        let rates = diagnostics::rates(sampled.clone());
        // Without two corrections nothing is known of the bias, so it may be as large as the quantity itself.
        let blind = sampled.count() < 2
            && !(self.profile.exact && levels.last().is_some_and(|row| row.level == self.profile.max_level));
        Estimate {
            value: verdict.value,
            std_error: sqrt(verdict.variance),
            bias: if blind {
                max(verdict.bias, verdict.value.abs() + sqrt(verdict.base_variance))
            } else {
                verdict.bias
            },
            tolerance: verdict.tolerance,
            stop,
            work: self.work.saturating_add(self.profile.setup_work),
            projected_work: if stop == Stop::Converged { self.work as f64 } else { projected },
            warnings: diagnostics::warnings(&levels, rates),
            levels,
            rates,
        }
    }
}

impl View {
    fn verdict(&self, stop: Stop, projected: f64) -> Verdict {
        let Self { value, variance, tolerance, .. } = *self;
        Verdict { value, variance, tolerance, bias: self.bias.size, base_variance: self.base.variance, stop, projected }
    }

    fn error(&self) -> f64 {
        sqrt(self.variance + self.bias.size * self.bias.size)
    }

    /// The terms of a sum from `base`, on level `first`, to level `last`.
    fn terms(&self, base: Figures, first: u32, last: u32) -> impl Iterator<Item = Figures> + Clone {
        core::iter::once(base).chain((first + 1..last + 1).map(|level| self.corrections[level]))
    }
}
