//! Sets an estimator up on each problem of a stencil, and runs their sum.

use super::Family;
use super::stencil::{Point, Points};
use crate::estimators::Combination;
use crate::math::{max, sqrt};
use crate::plan::probe::{Summand, of_a_sum};
use crate::plan::task::Task;
use crate::plan::{Findings, Plan, RunMemory};
use crate::random::derive_seed;
use crate::stats::{LevelStats, Moments};
use crate::{Error, Estimate, Executor, Job, Options, Sampler, Term, Tolerance};

/// A few samples.
#[derive(Clone, Copy)]
pub(super) struct Pilot {
    pub level: u32,
    pub term: Term,
    pub samples: u64,
}

impl Pilot {
    pub const USUAL: Self = Self { level: 1, term: Term::Base, samples: 256 };
}

/// The mean size of some terms, as far as their moments tell. It is that of a normal number, and about the chance of a rare 1.
pub(super) fn mean_size(terms: &Moments, mean: f64) -> f64 {
    let variance = terms.variance();
    let square = variance + mean * mean;
    let fourth = terms.kurtosis() * variance * variance + mean * mean * (square + 5.0 * variance);
    if fourth.is_normal() { square * sqrt(square / fourth) } else { sqrt(square) }
}

type Part<'a> = (&'a dyn Sampler, Summand<'a>);
type WithTask<'a> = &'a mut dyn FnMut(Task<'_>, &[Summand<'_>], &mut dyn Executor) -> Result<(), Error>;

/// The rare payments that a run counts on.
#[derive(Clone, Copy)]
pub(super) enum Rare {
    /// Those that a search of the sum finds.
    Searched,
    /// This share of the mean's. A search knows nothing of a tilt, or of control variates.
    ShareOfTheMeans(f64),
    None,
}

pub(super) struct Differences<'a> {
    pub plan: Plan<'a>,
    pub family: &'a dyn Family,
    /// The usual size of the payments.
    pub spread: f64,
    /// That of all pilots, searches and runs so far.
    pub work: u64,
    /// Whether a search has left out some condition.
    pub is_partly_searched: bool,
}

impl Differences<'_> {
    /// Sets the estimator up at each of `points`, and calls `visit` with the sum of those and the `parts` so far.
    fn combine(
        &self,
        points: &[Point],
        parts: &[Part<'_>],
        executor: &mut dyn Executor,
        visit: WithTask<'_>,
    ) -> Result<(), Error> {
        let [point, later @ ..] = points else { return Ok(()) };
        self.family.with_problem(point.shifts, executor, &mut |problem, executor| {
            let mut plan = Plan { problem, ..self.plan };
            plan.findings.iter_mut().try_for_each(|findings| problem.refit(findings, executor))?;
            plan.with_task(executor, |task, executor| {
                let (Task::Mean(sampler) | Task::Quasi(_, sampler), Some(findings)) = (task, &plan.findings) else {
                    return Err(Error::invalid("sensitivities", "of a mean or a probability, under a plain estimator"));
                };
                let own = Summand { weight: point.weight, problem, findings, method: &plan.method };
                let parts: heapless::Vec<_, 8> = parts.iter().copied().chain([(sampler, own)]).collect();
                if !later.is_empty() {
                    return self.combine(later, &parts, executor, visit);
                }
                let summands: heapless::Vec<_, 8> = parts.iter().map(|&(_, summand)| summand).collect();
                let parts: heapless::Vec<_, 8> = parts.iter().map(|&(sampler, own)| (own.weight, sampler)).collect();
                let sum = &Combination { parts: &parts };
                match task {
                    Task::Quasi(sobol, _) => visit(Task::Quasi(sobol.of(sum), sum), &summands, executor),
                    _ => visit(Task::Mean(sum), &summands, executor),
                }
            })
        })
    }

    /// The terms of a `pilot` of the sum at `points`.
    pub fn pilot(&mut self, points: &[Point], pilot: Pilot, executor: &mut dyn Executor) -> Result<Moments, Error> {
        let mut stats = LevelStats::default();
        self.combine(points, &[], executor, &mut |task, _, executor| {
            let (Task::Mean(sampler) | Task::Quasi(_, sampler)) = task else { return Ok(()) };
            let level = pilot.level.min(sampler.profile().max_level);
            let job = Job::new(derive_seed(0, 0), level, pilot.term, 0..pilot.samples);
            executor.measure(|workspace| job.run(sampler, workspace)).map(|found| stats = found)
        })?;
        self.work = self.work.saturating_add(stats.work);
        Ok(stats.difference)
    }

    /// One run of the differences at `points`, over `divisor`. An absolute tolerance is in the units of that.
    pub fn run(
        &mut self,
        points: &[Point],
        divisor: f64,
        rare: Rare,
        options: Options,
        executor: &mut dyn Executor,
    ) -> Result<Estimate, Error> {
        // Over their share, the differences have the tails of the mean.
        let share = if let Rare::ShareOfTheMeans(share) = rare { share } else { 1.0 };
        let points: Points = points.iter().map(|&point| Point { weight: point.weight / share, ..point }).collect();
        let divisor = divisor / share;
        let tolerance = match options.tolerance {
            Tolerance::Absolute(error) => Tolerance::Absolute(error * divisor),
            relative => relative,
        };
        let mut searched: Option<Findings> = None;
        let mut found = Err(Error::invalid("sensitivities", "of some number"));
        self.combine(&points, &[], executor, &mut |task, summands, executor| {
            if let Rare::Searched = rare {
                searched = Some(executor.measure(|workspace| of_a_sum(summands, workspace))?);
            }
            let findings = if let Rare::ShareOfTheMeans(_) = rare { self.plan.findings } else { searched };
            let spent = self.work.saturating_add(searched.map_or(0, |findings| findings.work));
            let max_work = options.max_work.map(|limit| max(limit - spent as f64, 1.0));
            let options = Options { tolerance, max_work, ..options };
            found =
                Plan { findings, ..self.plan }.judged_task(task, options, None, &mut RunMemory::default(), executor);
            Ok(())
        })?;
        let estimate = found?;
        self.work =
            self.work.saturating_add(estimate.work).saturating_add(searched.map_or(0, |findings| findings.work));
        self.is_partly_searched |= searched.is_some_and(|findings| findings.is_partly_searched());
        Ok(estimate.over(divisor))
    }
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
