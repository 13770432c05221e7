//! The derivative of a mean by one or two numbers of its problem.
//!
//! It is the mean of central differences of the estimator's own terms, on common paths. Where those terms are smooth, as under
//! preintegration, that is their pathwise derivative, with its variance rate (Burgos and Giles, "Computing Greeks Using Multilevel
//! Path Simulation"). Unlike that derivative it also holds where a term jumps, so nothing must be known of the problem.
//!
//! A second run compares the differences with those over twice the width. That measures their bias, which the error includes.

use super::choice::{is_fatal, unless_unsuited};
use super::task::Task;
use super::{Findings, Plan, Problem, RunMemory};
use crate::error::require;
use crate::estimators::Combination;
use crate::math::{max, min, sqrt};
use crate::random::derive_seed;
use crate::solve::Solution;
use crate::stats::Moments;
use crate::{Error, Estimate, Executor, Job, Options, Sampler, Stop, Term, Tolerance};

/// Twice the first width is at most this share of its number, or of 1 if the number is 0.
const WIDEST: f64 = 0.25;
/// It is narrowed until the payments at twice the width differ by this share of their spread at most. For a digital the bias is
/// then about a third of the second number, as a relative error. Both shrink with the root of a tighter tolerance.
const MOVED_SHARE: f64 = 0.5;
const USUAL_TOLERANCE: f64 = 0.01;
/// Terms that hardly vary, as those of preintegration may, count as spread over this share of their mean.
const LEAST_SPREAD: f64 = 0.05;
/// The pilot of a width.
const PILOT_LEVEL: u32 = 1;
const PILOT_SAMPLES: u64 = 256;
/// A width is narrowed so many times at most, each time by a factor in this range.
const MOST_TRIES: u32 = 6;
const NARROWING: [f64; 2] = [1.0 / 16.0, 0.5];
/// The shares of the tolerance for the differences and for the error of their bias, and the bias that a new width aims at.
const OWN_SHARE: f64 = 0.9;
const CHECK_SHARE: f64 = 0.25;
const PLANNED_BIAS: f64 = 0.15;
/// The check needs no digits, and starts with fewer samples than a run.
const CHECK_PILOT: u64 = 128;
/// A bias above this share of the derivative shows a width beyond the range in which it is of the second order.
const CURVED: f64 = 0.03;
/// So many errors from 0, an estimate has a sign.
const SURE_ERRORS: f64 = 3.0;
/// The share of a payment that rounding may leave in a difference.
const ROUNDING: f64 = 1e-14;
/// The share of a limit of work that is kept for the check.
const CHECK_WORK: f64 = 0.2;
/// An event that no sample has met may have a chance of this over their number.
const UNSEEN: f64 = 3.0;
/// The stage, far beyond those of any run, from which the check derives its seed.
const SEED_STAGE: u64 = 1 << 42;

/// Something to be done with a problem.
pub type WithProblem<'a> = &'a mut dyn FnMut(&dyn Problem, &mut dyn Executor) -> Result<(), Error>;

/// The problems that differ from one by its numbers.
pub trait Family {
    /// Calls `visit` with the problem whose first and second number are larger by these `shifts`.
    fn with_problem(&self, shifts: [f64; 2], executor: &mut dyn Executor, visit: WithProblem<'_>) -> Result<(), Error>;
}

/// Which derivative, with the sizes of its numbers.
#[derive(Clone, Copy, Debug)]
pub enum By {
    /// The first, by the first number.
    One(f64),
    /// The second, by the first number.
    Twice(f64),
    /// The mixed one.
    Both([f64; 2]),
}

/// A problem of the family, with its weight.
#[derive(Clone, Copy)]
struct Point {
    shifts: [f64; 2],
    weight: f64,
}

type Points = heapless::Vec<Point, 8>;

/// The differences of some widths.
#[derive(Clone, Copy)]
struct Stencil {
    by: By,
    widths: [f64; 2],
}

impl Stencil {
    /// Their weights are whole, so that those of an indicator have events of its size.
    fn points(self) -> Points {
        let steps: &[([f64; 2], f64)] = match self.by {
            By::One(_) => &[([1.0, 0.0], 1.0), ([-1.0, 0.0], -1.0)],
            By::Twice(_) => &[([1.0, 0.0], 1.0), ([0.0, 0.0], -2.0), ([-1.0, 0.0], 1.0)],
            By::Both(_) => &[([1.0, 1.0], 1.0), ([1.0, -1.0], -1.0), ([-1.0, 1.0], -1.0), ([-1.0, -1.0], 1.0)],
        };
        let [first, second] = self.widths;
        steps.iter().map(|&([a, b], weight)| Point { shifts: [a * first, b * second], weight }).collect()
    }

    fn divisor(self) -> f64 {
        let [first, second] = self.widths;
        match self.by {
            By::One(_) => 2.0 * first,
            By::Twice(_) => first * first,
            By::Both(_) => 4.0 * first * second,
        }
    }

    fn scaled(self, factor: f64) -> Self {
        Self { widths: self.widths.map(|width| width * factor), ..self }
    }

    /// The differences over twice the widths less these, with the same divisor. That is three times the bias of these.
    fn points_of_the_check(self) -> Points {
        let wide = self.scaled(2.0);
        let share = self.divisor() / wide.divisor();
        let own = self.points().into_iter().map(|point| Point { weight: -point.weight, ..point });
        own.chain(wide.points().into_iter().map(|point| Point { weight: point.weight * share, ..point })).collect()
    }
}

/// The mean size of some terms, as far as their moments tell. It is that of a normal number, and about the chance of a rare 1.
fn mean_size(terms: &Moments, mean: f64) -> f64 {
    let variance = terms.variance();
    let square = variance + mean * mean;
    let fourth = terms.kurtosis() * variance * variance + mean * mean * (square + 5.0 * variance);
    if fourth.is_normal() { square * sqrt(square / fourth) } else { sqrt(square) }
}

type WithTask<'a> = &'a mut dyn FnMut(Task<'_>, &mut dyn Executor) -> Result<(), Error>;

struct Differences<'a> {
    plan: Plan<'a>,
    family: &'a dyn Family,
    /// The usual size of the payments.
    spread: f64,
    /// Whether rare payments outweigh the usual ones.
    has_heavy_tails: bool,
    /// That of all pilots and runs so far.
    work: u64,
}

impl Differences<'_> {
    /// Sets the estimator up at each of `points`, and calls `visit` with the sum of those and the `parts` so far.
    fn combine(
        &self,
        points: &[Point],
        parts: &[(f64, &dyn Sampler)],
        executor: &mut dyn Executor,
        visit: WithTask<'_>,
    ) -> Result<(), Error> {
        let [point, later @ ..] = points else { return Ok(()) };
        self.family.with_problem(point.shifts, executor, &mut |problem, executor| {
            let mut plan = Plan { problem, ..self.plan };
            plan.findings.iter_mut().try_for_each(|findings| problem.refit(findings, executor))?;
            plan.with_task(executor, |task, executor| {
                let (Task::Mean(sampler) | Task::Quasi(_, sampler)) = task else {
                    return Err(Error::invalid("sensitivities", "of a mean or a probability, under a plain estimator"));
                };
                let parts: heapless::Vec<_, 8> = parts.iter().copied().chain([(point.weight, sampler)]).collect();
                let sum = &Combination { parts: &parts };
                match task {
                    _ if !later.is_empty() => self.combine(later, &parts, executor, visit),
                    Task::Quasi(sobol, _) => visit(Task::Quasi(sobol.of(sum), sum), executor),
                    _ => visit(Task::Mean(sum), executor),
                }
            })
        })
    }

    fn pilot(&mut self, points: &[Point], executor: &mut dyn Executor) -> Result<Moments, Error> {
        let mut stats = Default::default();
        self.combine(points, &[], executor, &mut |task, executor| {
            let (Task::Mean(sampler) | Task::Quasi(_, sampler)) = task else { return Ok(()) };
            let level = PILOT_LEVEL.min(sampler.profile().max_level);
            let job = Job::new(derive_seed(0, 0), level, Term::Base, 0..PILOT_SAMPLES);
            executor.measure(|workspace| job.run(sampler, workspace)).map(|found| stats = found)
        })?;
        self.work = self.work.saturating_add(stats.work);
        Ok(stats.fine)
    }

    /// The first width along `axis`, whose number has this `size`. Within twice that width the payments move by `most` at most.
    fn width(&mut self, axis: usize, mut wide: f64, most: f64, executor: &mut dyn Executor) -> Result<f64, Error> {
        let mut found = None;
        for _ in 0..MOST_TRIES {
            let point = |side: f64| Point {
                shifts: [0, 1].map(|own| if own == axis { side * wide } else { 0.0 }),
                weight: side,
            };
            let moves = unless_unsuited(self.pilot(&[point(1.0), point(-1.0)], executor))?;
            // A number may be near the end of its range.
            let moved = moves.map_or(f64::INFINITY, |moves| mean_size(&moves, moves.mean()));
            found = moves.map(|_| 0.5 * wide).or(found);
            if moved <= most || (most == 0.0 && moves.is_some()) {
                break;
            }
            wide *= narrowing(most / moved);
        }
        found.ok_or(Error::invalid(
            "sensitivities",
            "by numbers that can move both ways, and one is at the end of its range",
        ))
    }

    /// One run of the differences at `points`, over `divisor`. An absolute tolerance is in the units of that. The run counts on a
    /// `rare_share` of the payment's tails.
    fn run(
        &mut self,
        points: &[Point],
        divisor: f64,
        rare_share: Option<f64>,
        options: Options,
        executor: &mut dyn Executor,
    ) -> Result<Estimate, Error> {
        // Over that share, the differences have the tails that the probe has found.
        let share = rare_share.unwrap_or(1.0);
        let points: Points = points.iter().map(|&point| Point { weight: point.weight / share, ..point }).collect();
        let divisor = divisor / share;
        let tolerance = match options.tolerance {
            Tolerance::Absolute(error) => Tolerance::Absolute(error * divisor),
            relative => relative,
        };
        let max_work = options.max_work.map(|limit| max(limit - self.work as f64, 1.0));
        let options = Options { tolerance, max_work, ..options };
        let plan = Plan { findings: rare_share.and(self.plan.findings), ..self.plan };
        let mut found = Err(Error::invalid("sensitivities", "of some number"));
        self.combine(&points, &[], executor, &mut |task, executor| {
            found = plan.judged_task(task, options, None, &mut RunMemory::default(), executor);
            Ok(())
        })?;
        let estimate = found?;
        self.work = self.work.saturating_add(estimate.work);
        Ok(estimate.over(divisor))
    }
}

fn unit_of(number: f64) -> f64 {
    if number == 0.0 { 1.0 } else { number.abs() }
}

fn narrowing(factor: f64) -> f64 {
    min(max(factor, NARROWING[0]), NARROWING[1])
}

impl Estimate {
    /// The same for the quantity over `divisor`. The levels stay those of the quantity.
    fn over(self, divisor: f64) -> Self {
        Self {
            value: self.value / divisor,
            std_error: self.std_error / divisor,
            bias: self.bias / divisor,
            tolerance: self.tolerance / divisor,
            extrapolated: self.extrapolated / divisor,
            ..self
        }
    }
}

impl Plan<'_> {
    /// A derivative of the `solution` of this plan, whose problem is that of `family` without any shift.
    pub fn derivative(
        &self,
        solution: &Solution,
        family: &dyn Family,
        by: By,
        options: Options,
        executor: &mut dyn Executor,
    ) -> Result<Solution, Error> {
        require(self.revision().plans_from_the_probe(), "revision", "2 for `sensitivities`")?;
        let mut differences = Differences {
            plan: Plan { method: solution.method, ..*self },
            family,
            spread: 0.0,
            has_heavy_tails: false,
            work: 0,
        };
        let payments = differences.pilot(&[Point { shifts: [0.0; 2], weight: 1.0 }], executor)?;
        let spread = max(mean_size(&payments, 0.0), LEAST_SPREAD * solution.value.abs());
        differences.spread = spread;
        let strictness = sqrt(min(solution.tolerance / max(solution.value.abs(), spread) / USUAL_TOLERANCE, 1.0));
        let strictness = if strictness.is_normal() { strictness } else { 1.0 };
        let is_heavy = |found: &Findings| self.tails(found).variance() > found.usual_spread * found.usual_spread;
        differences.has_heavy_tails = self.findings.as_ref().is_some_and(is_heavy);
        let mut width = |axis: usize, size: f64| {
            let wide = WIDEST * strictness * unit_of(size);
            differences.width(axis, wide, MOVED_SHARE * strictness * spread, executor)
        };
        let widths = match by {
            By::One(size) | By::Twice(size) => [width(0, size)?, 0.0],
            By::Both([first, second]) => [width(0, first)?, width(1, second)?],
        };
        let mut stencil = Stencil { by, widths };
        let mut tries = 1;
        let estimate = loop {
            let (estimate, factor) = differences.checked_run(stencil, solution.value, options, executor)?;
            match factor {
                Some(factor) if tries < MOST_TRIES => stencil = stencil.scaled(narrowing(factor)),
                Some(_) => break Estimate { stop: Stop::Bias, ..estimate },
                None => break estimate,
            }
            tries += 1;
        };
        let work = differences.work;
        let estimate = Estimate { work, projected_work: max(estimate.projected_work, work as f64), ..estimate };
        Ok(Solution::new(estimate, solution.method, self.revision(), 0))
    }
}

impl Differences<'_> {
    /// The share of a rare payment that the differences of `stencil` are taken to have: that which they have of the usual ones,
    /// or else that of a payment in proportion to the numbers.
    fn share_of_the_tails(&mut self, stencil: Stencil, executor: &mut dyn Executor) -> Result<f64, Error> {
        let usual = self.pilot(&stencil.points(), executor)?;
        let measured = if self.spread > 0.0 { mean_size(&usual, 0.0) / self.spread } else { 0.0 };
        let sizes = match stencil.by {
            By::One(size) | By::Twice(size) => [size; 2],
            By::Both(sizes) => sizes,
        };
        let widths = [0, 1].map(|axis| stencil.widths[axis] / unit_of(sizes[axis]));
        Ok(max(measured, Stencil { widths, ..stencil }.divisor()))
    }

    /// The differences of `stencil` for a mean of this `value`, with their bias counted. If that is too large, there comes the factor
    /// by which the widths should shrink.
    fn checked_run(
        &mut self,
        stencil: Stencil,
        value: f64,
        options: Options,
        executor: &mut dyn Executor,
    ) -> Result<(Estimate, Option<f64>), Error> {
        let own_tolerance = match options.tolerance {
            Tolerance::Absolute(error) => Tolerance::Absolute(OWN_SHARE * error),
            Tolerance::Relative(share) => Tolerance::Relative(OWN_SHARE * share),
        };
        let divisor = stencil.divisor();
        let max_work = options.max_work.map(|limit| limit - CHECK_WORK * (limit - self.work as f64));
        let own = Options { tolerance: own_tolerance, max_work, ..options };
        let rare_share = self.has_heavy_tails.then(|| self.share_of_the_tails(stencil, executor)).transpose()?;
        let own = self.run(&stencil.points(), divisor, rare_share, own, executor)?;
        // Differences that cancel on all usual paths may not do so at a far kink.
        let samples = own.levels().first().map_or(1, |level| level.stats().samples());
        let unseen = UNSEEN * self.spread / samples as f64 / divisor;
        let tolerance = options.tolerance.at(own.value);
        let rounding = ROUNDING * value.abs() / divisor;
        let is_relative = matches!(options.tolerance, Tolerance::Relative(_));
        if own.has_seen_nothing()
            && own.stop == Stop::FewEvents
            && !self.plan.findings.is_some_and(|found| found.is_decided)
        {
            return Ok((own, None));
        }
        if is_relative && own.value.abs() <= SURE_ERRORS * rounding && own.rms_error() <= rounding {
            return Ok((Estimate { tolerance, bias: own.bias + rounding + unseen, stop: Stop::NearZero, ..own }, None));
        }
        let aim = max(max(tolerance, own.rms_error()), f64::MIN_POSITIVE / divisor);
        let check = Options { tolerance: Tolerance::Absolute(CHECK_SHARE * aim), ..options };
        let check = check.seed(derive_seed(options.seed, SEED_STAGE)).pilot(CHECK_PILOT);
        let check = match self.run(&stencil.points_of_the_check(), 3.0 * divisor, None, check, executor) {
            Err(error) if !is_fatal(&error) => return Ok((own, Some(NARROWING[1]))),
            check => check?,
        };
        let [size, error] = [check.value.abs(), check.rms_error()];
        let bias = sqrt(own.bias * own.bias + size * size + error * error + rounding * rounding);
        let bias = if own.stop == Stop::NearZero { max(bias, unseen) } else { bias };
        let estimate = Estimate { tolerance, bias, ..own };
        let is_curved =
            size > SURE_ERRORS * (error + rounding) && size > CURVED * max(estimate.value.abs(), estimate.std_error);
        let is_too_wide = is_curved || (estimate.converged() && estimate.rms_error() > tolerance);
        let allowed = PLANNED_BIAS
            * if is_curved { min(aim, CURVED * max(estimate.value.abs(), estimate.std_error)) } else { aim };
        if check.stop == Stop::WorkLimit && is_too_wide {
            return Ok((Estimate { stop: Stop::WorkLimit, ..estimate }, None));
        }
        Ok((estimate, is_too_wide.then(|| sqrt(allowed / size))))
    }
}
