//! Continuation MLMC: solves for a falling sequence of tolerances, so that each plan rests on good statistics.

mod ending;
mod levels;
mod orders;
mod planning;

use super::bias::{self, Bias};
use super::extrapolation::Extrapolation;
use super::round::LEAST_SAMPLES;
use super::tables::{ByLevel, Figures, Tables};
use super::{Estimate, Executor, Options, Round, Tolerance};
use crate::error::require;
use crate::math::compact::min;
use crate::math::sqrt;
use crate::stats::LevelStats;
use crate::{Error, Job, Profile, Sampler, Term};
use core::ops::ControlFlow::{self, Break, Continue};
use ending::Verdict;

/// The share of the tolerance that a plan leaves to the bias, and the share that a result may end with. A bias that is
/// misjudged by a third then still keeps the error within 10% of the tolerance.
pub(super) const PLANNED_BIAS: f64 = 0.5;
const ACCEPTED_BIAS: f64 = 0.55;
/// The work after which a projection is trusted.
pub(super) const PROJECTION_WORK: f64 = 2e8;
/// An estimate within so many errors of 0 is near it: its sign, and so a relative tolerance, is still in doubt.
pub(super) const NEAR_ZERO_ERRORS: f64 = 3.0;
/// A projection is cut off here, so that it is a finite number in any report.
pub(super) const MOST_PROJECTED_WORK: f64 = 1e300;
/// The kurtosis is about the number of samples for each that carries the variance. Trust takes this many of those.
pub(super) const SETTLING_EVENTS: f64 = 8.0;
/// With fewer corrections than this, nothing is known of how the bias falls.
const LEAST_CORRECTIONS: u32 = 2;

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
    /// How often the first level has moved.
    moves: u32,
    pub(super) extrapolation: Option<Extrapolation>,
}

/// What the statistics say at the start of a round.
struct View {
    corrections: ByLevel<Figures>,
    base: Figures,
    bias: Bias,
    value: f64,
    /// The part of it that is extrapolated.
    tail: f64,
    variance: f64,
    tolerance: f64,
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
        let room = if profile.exact { 0 } else { LEAST_CORRECTIONS };
        require(
            first.saturating_add(room) <= profile.max_level,
            "first_level",
            "at least two levels short of the estimator's deepest",
        )?;
        let last = (first + LEAST_CORRECTIONS).max(profile.least_last_level).min(profile.max_level);
        let tables = Tables {
            first: if profile.single_level { last } else { first },
            last,
            lowest: first + 1,
            is_quasi: profile.quasi,
            ..Tables::default()
        };
        let profile = Profile {
            is_wary: options.rules().weighs_its_evidence(),
            is_unprobed: options.is_unprobed,
            least_variance: options.least_variance,
            is_absolute: matches!(options.tolerance, Tolerance::Absolute(_)),
            ..profile
        };
        Ok(Self { profile, options, tables, work: 0, out_of_work: false, moves: 0, extrapolation: None })
    }

    /// Goes on with the tolerance and the work limit of `goal`. Every sample so far is kept.
    pub fn revise(&mut self, goal: Options) -> Result<(), Error> {
        goal.validate()?;
        self.options.tolerance = goal.tolerance;
        self.profile.is_absolute = matches!(goal.tolerance, Tolerance::Absolute(_));
        self.options.max_work = goal.max_work;
        self.out_of_work = false;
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
            return Continue(self.round(&view, &Plan { base: LEAST_SAMPLES as f64, ..Plan::default() }, 0.0));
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
            return Break(view.verdict(self.stop_without_samples(&view), projected));
        }
        Continue(round)
    }

    fn view(&self) -> View {
        let tables = &self.tables;
        let corrections = tables.correction_figures(&self.profile);
        let base = tables.base_figures(tables.first, &corrections, &self.profile);
        let bias = bias::fit(tables, &corrections, &self.profile);
        let mut view =
            View { corrections, base, bias, value: tables.value(), tail: 0.0, variance: 0.0, tolerance: 0.0 };
        let found = self.extrapolation.and_then(|extrapolate| extrapolate(tables, &view.corrections, &self.profile));
        if let Some(tail) = found.filter(|tail| tail.bias < bias.believed) {
            view.bias = Bias { size: tail.bias, believed: tail.bias, ..bias };
            view.tail = tail.value;
            view.value += tail.value;
        }
        view.tolerance = self.options.tolerance.at(view.value);
        view.variance = view.terms(view.base, tables.first, tables.last).map(|term| term.error_variance()).sum();
        view
    }

    fn can_deepen(&self) -> bool {
        self.tables.last < self.profile.max_level
    }
}

impl View {
    fn error(&self) -> f64 {
        sqrt(self.variance + self.bias.size * self.bias.size)
    }

    #[inline(never)]
    fn bias_fits(&self) -> bool {
        self.bias.size <= ACCEPTED_BIAS * self.tolerance
    }

    /// The terms of a sum from `base`, on level `first`, to level `last`.
    fn terms(&self, base: Figures, first: u32, last: u32) -> impl Iterator<Item = Figures> + Clone {
        core::iter::once(base).chain((first + 1..last + 1).map(|level| self.corrections[level]))
    }
}

/// What a bias leaves of the squared tolerance for the variance. A bias that is too large gets no more than its share.
fn budget(tolerance: f64, bias: f64) -> f64 {
    let bias = min(bias, ACCEPTED_BIAS * tolerance);
    tolerance * tolerance - bias * bias
}
