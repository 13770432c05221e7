//! Continuation MLMC: solves for a falling sequence of tolerances, so that each plan rests on good statistics.

use super::bias::{self, Bias, WINDOW};
use super::report::Levels;
use super::tables::{ByLevel, Figures, Tables};
use super::{Estimate, Executor, Level, Options, Round, Stop, Tolerance, allocation, diagnostics};
use crate::error::require;
use crate::math::{exp2, max, min, sqrt};
use crate::stats::LevelStats;
use crate::{Error, Job, Profile, Sampler, Term};

/// The share of the tolerance that a plan leaves to the bias, and the share that a result may end with. A bias that is
/// misjudged by a third then still keeps the error within 10% of the tolerance.
pub(super) const PLANNED_BIAS: f64 = 0.5;
const ACCEPTED_BIAS: f64 = 0.55;
/// The noise that the last means may have, from the last level down, as a share of a mean whose tail is the tolerance.
pub(super) const GAUGE_NOISE: [f64; WINDOW as usize] = [0.4, 0.4, 0.6, 1.2];
/// The work after which a projection is trusted, and after which an estimate near 0 is given up.
pub(super) const PROJECTION_WORK: f64 = 2e8;
pub(super) const NEAR_ZERO_WORK: f64 = 1e9;
/// A quantity that has not varied is sampled this often before it is taken as constant.
const CONSTANT_SAMPLES: f64 = 131_072.0;

/// What the driver wants next.
#[derive(Clone, Debug)]
#[non_exhaustive]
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

/// The samples that each term should have after a round.
#[derive(Default)]
struct Plan {
    base: f64,
    corrections: ByLevel<f64>,
}

impl Driver {
    /// A driver for a sampler with this profile.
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

    /// Steps to the end, with `executor` to draw the samples.
    pub fn run(&mut self, sampler: &dyn Sampler, executor: &mut dyn Executor) -> Result<Estimate, Error> {
        loop {
            executor.revised_goal().map_or(Ok(()), |goal| self.revise(goal))?;
            match self.step() {
                Step::Done(estimate) => return Ok(estimate),
                Step::Sample(round) => {
                    let before = self.work;
                    executor.execute(sampler, &round, &mut |index, stats| {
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
        let mut view = self.view();
        if self.work == 0 {
            // A few samples tell the cost, without which no limit can be kept.
            return Step::Sample(self.round(&view, &Plan { base: 32.0, ..Plan::default() }, 0.0));
        }
        let mut plan = Plan::default();
        self.add_minimum(&view, &mut plan);
        let piloted = self.work_of(&view, &plan) == 0.0;
        let projected = self.projected_work(&view);
        if let Some(stop) = self.stop(&view, piloted, projected) {
            return Step::Done(self.estimate(&view, stop, projected));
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
            return Step::Done(self.estimate(&view, stop, projected));
        }
        Step::Sample(round)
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

    /// Halves the error, and then slows down: each last plan rests on most of the final samples, and so wastes few.
    fn next_target(&self, view: &View) -> f64 {
        let (error, tolerance) = (view.error(), view.tolerance);
        if self.profile.quasi {
            // Twice the points may halve the error, so a bolder plan would overshoot.
            max(0.72 * error, tolerance)
        } else if error > 1.8 * tolerance {
            max(0.5 * error, 1.6 * tolerance)
        } else if error > 1.25 * tolerance {
            1.12 * tolerance
        } else {
            tolerance
        }
    }

    /// Adds a level if the bias needs it or if that is cheaper, and moves the first level to where the rest of the work
    /// is least (Giles and Haji-Ali's rule (3.6), with the samples already drawn counted in).
    fn choose_levels(&mut self, view: &mut View, target: f64) {
        let (first, last) = (self.tables.first, self.tables.last);
        let deeper_bias = view.bias.size * exp2(-view.bias.alpha);
        let work =
            |last: u32, bias: f64| allocation::remaining_work(view.terms(view.base, first, last), budget(target, bias));
        let single = self.profile.single_level;
        let pays = || {
            !single && target <= 1.2 * view.tolerance && work(last + 1, deeper_bias) < 0.9 * work(last, view.bias.size)
        };
        let limit = if view.error() <= target { ACCEPTED_BIAS } else { PLANNED_BIAS };
        if self.can_deepen() && (view.bias.size > limit * target || pays()) {
            self.tables.last += 1;
            view.bias.size = deeper_bias;
        }
        if single {
            if self.tables.last > first {
                let base = Figures {
                    cost: view.base.cost * view.corrections[last + 1].cost / view.corrections[last].cost,
                    samples: 0.0,
                    event: 0.0,
                    ..view.base
                };
                (self.tables.first, self.tables.base, view.base) = (last + 1, LevelStats::default(), base);
            }
            return;
        }
        let goal = budget(max(view.tolerance, target / 16.0), min(view.bias.size, 0.3 * view.tolerance));
        let work_from = |base: Figures, first: u32, goal: f64| {
            allocation::remaining_work(view.terms(base, first, self.tables.last), goal)
        };
        let mut best = (0.95 * work_from(view.base, first, goal), first, view.base);
        // A run that may be cut short keeps its base, without which it has no answer.
        let spare = self.options.max_work.map_or(f64::INFINITY, |limit| limit - self.work as f64);
        for level in
            (1..last + 1).filter(|&level| self.options.first_level.is_none() && !self.profile.quasi && level != first)
        {
            let base = self.tables.base_figures(level, &view.corrections, &self.profile);
            let work = work_from(base, level, goal);
            if work < best.0 && 2.0 * work_from(base, level, budget(target, view.bias.size)) < spare {
                best = (work, level, base);
            }
        }
        if best.1 > first || (best.1 < first && self.moves < 4) {
            self.moves += 1;
            (self.tables.first, self.tables.base, view.base) = (best.1, LevelStats::default(), best.2);
        }
    }

    fn allocate(&self, view: &View, target: f64, plan: &mut Plan) {
        let (first, last) = (self.tables.first, self.tables.last);
        // Aiming a little low saves a last round for the last percent.
        let budget = 0.98 * budget(target, view.bias.size);
        let lambda = allocation::multiplier(view.terms(view.base, first, last), budget);
        plan.base = allocation::samples(&view.base, lambda);
        for level in first + 1..last + 1 {
            plan.corrections[level] = allocation::samples(&view.corrections[level], lambda);
        }
        // The bias is read off the last means, so each should be sharp enough to matter, for a tenth of the work at most.
        let total =
            view.terms(view.base, first, last).map(|term| allocation::samples(&term, lambda) * term.cost).sum::<f64>();
        let gauged = (self.tables.lowest..last + 1).rev().filter(|_| !self.profile.exact || self.can_deepen());
        for (level, share) in gauged.zip(GAUGE_NOISE) {
            let (term, noise) = (&view.corrections[level], share * target * (exp2(view.bias.alpha) - 1.0));
            let wanted = min(term.variance / (noise * noise), 0.1 * total / term.cost);
            plan.corrections[level] = max(plan.corrections[level], wanted);
        }
    }

    /// The samples without which no variance can be trusted.
    fn add_minimum(&self, view: &View, plan: &mut Plan) {
        let tables = &self.tables;
        let pilot =
            |level: u32| (self.options.pilot >> level.saturating_sub(self.profile.least_last_level)).max(32) as f64;
        // A base that has just moved needs samples of its own, to tell its cost.
        let own = if tables.base.samples() == 0 { view.base.samples + 32.0 } else { 0.0 };
        plan.base = max(plan.base, max(pilot(tables.first), own));
        for level in tables.lowest..tables.last + 1 {
            plan.corrections[level] = max(plan.corrections[level], pilot(level));
        }
        if self.profile.indicator || view.base.samples < pilot(tables.first) {
            return;
        }
        // Nothing bounds an event of this quantity that has not been seen, or seen only once or twice.
        let patience = CONSTANT_SAMPLES / 1024.0 * self.options.pilot as f64;
        let level = tables.lowest.max(self.profile.least_last_level).min(tables.last);
        if view.variance == 0.0 && level >= tables.lowest {
            plan.corrections[level] =
                max(plan.corrections[level], min(8.0 * view.corrections[level].samples, patience));
        } else if view.variance == 0.0 {
            plan.base = max(plan.base, min(8.0 * view.base.samples, patience));
        } else if view.base.samples < 8.0 * tables.first_term().fine.kurtosis() {
            plan.base = max(plan.base, min(4.0 * view.base.samples, 8.0 * patience));
        }
    }

    fn work_of(&self, view: &View, plan: &Plan) -> f64 {
        self.orders(view, plan).map(|(_, _, term, wanted)| (wanted - term.samples) * term.cost).sum()
    }

    /// Each term, deepest first, with the samples that it should have.
    fn orders<'a>(&self, view: &'a View, plan: &'a Plan) -> impl Iterator<Item = (u32, Term, Figures, f64)> + 'a {
        let corrections = (self.tables.lowest..self.tables.last + 1).rev();
        corrections
            .map(|level| (level, Term::Correction, view.corrections[level], plan.corrections[level]))
            .chain([(self.tables.first, Term::Base, view.base, plan.base)])
            .filter(|(_, _, term, wanted)| *wanted > term.samples)
    }

    fn round(&mut self, view: &View, plan: &Plan, projected: f64) -> Round {
        let work = self.work_of(view, plan);
        let spare = self.options.max_work.map_or(f64::INFINITY, |limit| max(limit - self.work as f64, 0.0));
        let cut_short = work > spare && self.work > 0;
        let mut round = Round::default();
        for (level, term, figures, wanted) in self.orders(view, plan) {
            let start = if term == Term::Base { self.tables.base.samples() } else { figures.samples as u64 };
            let more = wanted - figures.samples;
            let count =
                if cut_short { (more * spare / work) as u64 } else { (more as u64).saturating_add(31) / 32 * 32 };
            let count = match (self.profile.quasi, cut_short) {
                (false, true) => count,
                (false, false) => count.max(32),
                // Whole points of every randomisation, and up to a power of two of them.
                (true, true) => count / 32 * 32,
                (true, false) => (start + count.clamp(32, Job::MAX_SAMPLES)).next_power_of_two() - start,
            };
            let end = start.saturating_add(count).min(Job::MAX_SAMPLES);
            round.push(Job::new(self.options.seed, level, term, start..end), figures.cost, work);
        }
        self.out_of_work = cut_short;
        (round.work_done, round.projected_work) =
            (self.work, min(max(projected, self.work as f64 + work), self.work as f64 + spare));
        round
    }

    /// The work of the whole run, with the levels that the bias will need continued at the present rates.
    fn projected_work(&self, view: &View) -> f64 {
        let (first, last) = (self.tables.first, self.tables.last);
        let (this, next) = (view.corrections[last], view.corrections[last + 1]);
        let trend = |next: f64, this: f64| if this > 0.0 { next / this } else { 1.0 };
        let mut weight: f64 = view
            .terms(view.base, first, last)
            .map(|term| sqrt(term.variance_with(16.0 * max(term.samples, 1.0)) * term.cost))
            .sum();
        let (mut term, mut bias, mut pilots) = (next, view.bias.size, 0.0);
        for _ in 0..200 {
            if bias <= PLANNED_BIAS * view.tolerance {
                break;
            }
            (weight, pilots) = (weight + sqrt(term.variance * term.cost), pilots + 32.0 * term.cost);
            (term.variance, term.cost) =
                (term.variance * trend(next.variance, this.variance), term.cost * trend(next.cost, this.cost));
            bias *= exp2(-view.bias.alpha);
        }
        let projected = weight * weight / budget(view.tolerance, bias) + pilots;
        if projected < 1e300 { max(projected, self.work as f64) } else { 1e300 }
    }

    fn estimate(&self, view: &View, stop: Stop, projected: f64) -> Estimate {
        let tables = &self.tables;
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
            value: view.value,
            std_error: sqrt(view.variance),
            bias: if blind { max(view.bias.size, view.value.abs() + sqrt(view.base.variance)) } else { view.bias.size },
            tolerance: view.tolerance,
            stop,
            work: self.work.saturating_add(self.profile.setup_work),
            projected_work: if stop == Stop::Converged { self.work as f64 } else { projected },
            warnings: diagnostics::warnings(&levels, rates),
            levels,
            rates,
        }
    }
}

/// What a bias leaves of the squared tolerance for the variance. A bias that is too large gets no more than its share.
fn budget(tolerance: f64, bias: f64) -> f64 {
    let bias = min(bias, ACCEPTED_BIAS * tolerance);
    tolerance * tolerance - bias * bias
}

impl View {
    fn error(&self) -> f64 {
        sqrt(self.variance + self.bias.size * self.bias.size)
    }

    /// The terms of a sum from `base`, on level `first`, to level `last`.
    fn terms(&self, base: Figures, first: u32, last: u32) -> impl Iterator<Item = Figures> + Clone {
        core::iter::once(base).chain((first + 1..last + 1).map(|level| self.corrections[level]))
    }
}
