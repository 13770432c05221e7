//! Estimates that take several independent runs of the driver, under one tolerance and one work limit.

use super::continuation::{MOST_PROJECTED_WORK, NEAR_ZERO_ERRORS, PROJECTION_WORK};
use super::judge::Claim;
use super::round::LEAST_SAMPLES;
use super::survey::{Survey, sample_levels};
use super::{Driver, Estimate, Executor, Level, Options, Rates, Round, Stop, Tolerance};
use crate::math::compact::{max, min};
use crate::math::sqrt;
use crate::random::derive_seed;
use crate::stats::LevelStats;
use crate::{Error, Job, Sampler, Term};

/// A run that only steers later ones has the pilot divided by this.
const ROUGH_PILOT: u64 = 4;
/// The tolerances of a run, whose squares then neither vanish nor overflow.
const LEAST_TOLERANCE: f64 = 1e-150;
const MOST_TOLERANCE: f64 = 1e150;
/// The share of an answer's expected work that a method may spend on choosing its sampler.
pub(super) const PREPARATION_SHARE: f64 = 0.1;
/// A first run that already fits the tolerance is repeated to this share of it, which leaves the value room to move.
const REPEAT_SHARE: f64 = 0.9;
/// A run that the limit has left less than this part of the work before it has too few samples to project from.
const LEAST_PROJECTING_PART: u64 = 20;
/// A projection takes the tolerance as this share of the error at least, and as above 0, so that it stays finite.
const LEAST_SHARE_OF_ERROR: f64 = 1e-100;
const ABOVE_ZERO: f64 = 1e-300;
/// The runs after which a value near 0 is given up, and any other. They end a sequence whose runs cost next to nothing.
const NEAR_ZERO_RUNS: u64 = 500;
const MOST_RUNS: u64 = 1000;
/// An error of up to so many tolerances is closed in one run. From further off, rough runs first show what that costs.
const ONE_RUN_REACH: f64 = 300.0;
/// Such a run divides the error by this. It is less for a relative tolerance, which moves with the value.
const ABSOLUTE_STRIDE: f64 = 16.0;
const RELATIVE_STRIDE: f64 = 6.0;
/// A relative tolerance is fixed once the value is known to this share, at a value that is `VALUE_ERRORS` errors
/// smaller. A sharper value would cost more rough runs, and a vaguer one a needlessly tight last run.
const KNOWN_VALUE: f64 = 0.03;
const VALUE_ERRORS: f64 = 2.0;
/// Until then no run aims below this share of the tolerance, which may already be enough.
const LEAST_ROUGH_TARGET: f64 = 0.7;
/// No result claims an error below this share of its tolerance. Where the scheme is exact and nothing varies, rounding and
/// the slack of a search for a root are left, which no level shows.
const LEAST_CLAIM: f64 = 1e-3;

/// A method whose sampler depends on the tolerance, so that it runs the driver itself.
pub trait Procedure: Sync {
    /// Estimates the quantity.
    fn run(&self, options: Options, executor: &mut dyn Executor) -> Result<Estimate, Error>;

    /// Calls `work` once with a typical sampler of the method, for a [`survey`](super::survey) up to `last_level`.
    fn with_sampler(
        &self,
        last_level: u32,
        work: &mut dyn FnMut(&dyn Sampler) -> Result<(), Error>,
    ) -> Result<(), Error>;
}

/// Why a sequence of runs ended early.
pub(crate) enum Halt {
    Failed(Error),
    Stopped(Stop),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// What is known of an answer.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Belief {
    pub value: f64,
    pub std_error: f64,
    pub bias: f64,
}

impl Belief {
    pub fn of(estimate: &Estimate) -> Self {
        Self { value: estimate.value, std_error: estimate.std_error, bias: estimate.bias }
    }

    /// The same belief, with an error of the [least](LEAST_CLAIM) share of `tolerance` at least.
    pub fn floored(self, tolerance: Tolerance) -> Self {
        let least = LEAST_CLAIM * tolerance.at(self.value);
        if self.error() < least { Self { bias: least, ..self } } else { self }
    }

    pub fn error(&self) -> f64 {
        sqrt(self.std_error * self.std_error + self.bias * self.bias)
    }
}

/// Whether a run with these `options` may do `work` more, after the work `done`.
pub(super) fn afford(options: &Options, work: f64, done: f64) -> Result<(), Stop> {
    if work > options.max_work.unwrap_or(Options::DEFAULT_WORK_LIMIT) - done {
        return Err(if options.max_work.is_some() { Stop::WorkLimit } else { Stop::TooMuchWork });
    }
    Ok(())
}

pub(crate) struct Stages<'a> {
    pub executor: &'a mut dyn Executor,
    pub options: Options,
    /// The answer, should the sequence end now.
    pub belief: Belief,
    /// The latest run, whose levels the result shows.
    pub latest: Option<Estimate>,
    pub work: u64,
    runs: u64,
    projected_work: f64,
    /// Whether the judge has refuted a run on which the answer rests.
    refuted: bool,
}

impl<'a> Stages<'a> {
    pub fn new(options: Options, executor: &'a mut dyn Executor) -> Result<Self, Error> {
        options.validate()?;
        Ok(Self {
            executor,
            options,
            belief: Belief::default(),
            latest: None,
            work: 0,
            runs: 0,
            projected_work: 0.0,
            refuted: false,
        })
    }

    /// The options of the next run: a new seed, and the work that is left.
    pub fn next_options(&mut self, tolerance: f64) -> Options {
        self.runs += 1;
        Options {
            tolerance: Tolerance::Absolute(min(max(tolerance, LEAST_TOLERANCE), MOST_TOLERANCE)),
            seed: derive_seed(self.options.seed, self.runs),
            max_work: self.options.max_work.map(|limit| max(limit - self.work as f64, 1.0)),
            ..self.options
        }
    }

    /// Runs `sampler` to `tolerance`. A `rough` run cannot spoil the error bar, only the cost.
    pub fn run(&mut self, sampler: &dyn Sampler, tolerance: f64, rough: bool) -> Result<Belief, Halt> {
        let options = self.next_options(tolerance);
        let options = if rough { options.pilot((options.pilot / ROUGH_PILOT).max(LEAST_SAMPLES)) } else { options };
        let estimate = self.latest.insert(Driver::new(sampler.profile(), options)?.run(sampler, self.executor)?);
        if estimate.stop != Stop::WorkLimit || estimate.work >= self.work / LEAST_PROJECTING_PART {
            self.projected_work = max(self.projected_work, self.work as f64 + estimate.projected_work);
        }
        self.work = self.work.saturating_add(estimate.work);
        if !estimate.converged() {
            return Err(Halt::Stopped(estimate.stop));
        }
        let belief = Belief::of(estimate);
        let claim = Claim::of(estimate, options.seed);
        if !rough {
            self.judge(claim, sampler);
        }
        Ok(belief)
    }

    /// Has the judge look at a run of `sampler`. The sequence goes on whatever it finds, and only its end tells.
    pub(super) fn judge(&mut self, claim: Claim, sampler: &dyn Sampler) {
        self.refuted = self.refuted || claim.is_refuted(sampler, self.executor);
    }

    /// As [`run`](Self::run), for a sampler of the answer itself but for a further `bias`. A run that is cut short
    /// becomes the belief if it is better than the present one.
    pub fn answer(&mut self, sampler: &dyn Sampler, tolerance: f64, bias: f64, rough: bool) -> Result<(), Halt> {
        let is_first = self.latest.is_none();
        let outcome = self.run(sampler, tolerance, rough);
        let found = self.latest.as_ref().map(Belief::of).map(|found| Belief { bias: found.bias + bias, ..found });
        self.belief = found
            .filter(|found| is_first || outcome.is_ok() || found.error() < self.belief.error())
            .unwrap_or(self.belief);
        outcome.map(|_| ())
    }

    /// Draws `counts(level)` samples on the levels up to `last`. The belief that it returns knows of no bias.
    pub fn sample(&mut self, sampler: &dyn Sampler, last: u32, counts: &dyn Fn(u32) -> u64) -> Result<Belief, Halt> {
        let survey = sample_levels(sampler, 0..=last, counts, self.next_options(1.0).seed, self.executor)?;
        self.work = survey.levels.iter().fold(self.work, |sum, row| sum.saturating_add(row.stats.work));
        Ok(self.adopt(survey))
    }

    /// Runs `job`, whose samples cost about `cost` each, and merges each output into `totals`.
    pub fn gather(
        &mut self,
        sampler: &dyn Sampler,
        job: Job,
        cost: f64,
        totals: &mut [LevelStats],
    ) -> Result<(), Error> {
        let work = cost * job.count() as f64;
        let mut round = Round::default();
        round.push(job, cost, work);
        round.work_done = self.work;
        round.projected_work = max(self.projected_work, self.work as f64 + work);
        let done = &mut self.work;
        self.executor.execute(sampler, &round, &mut |_, parts| {
            totals.iter_mut().zip(parts).for_each(|(total, part)| total.merge(part));
            *done = done.saturating_add(parts.first().map_or(0, LevelStats::work));
        })
    }

    /// Makes one base term with these statistics the latest run.
    pub fn show(&mut self, stats: LevelStats) {
        let levels = [Level { level: 0, term: Term::Base, stats }].into_iter().collect();
        self.adopt(Survey { levels, rates: Rates::default(), warnings: heapless::Vec::new() });
    }

    /// Whether the limit leaves room for so much more `work`.
    pub fn afford(&self, work: f64) -> Result<(), Stop> {
        afford(&self.options, work, self.work as f64)
    }

    /// Makes `survey` the latest run.
    pub(super) fn adopt(&mut self, Survey { levels, rates, warnings }: Survey) -> Belief {
        let terms = || levels.iter().map(|row| row.stats.difference);
        let value = terms().map(|term| term.mean()).sum();
        let variance = terms().map(|term| term.variance() / term.count() as f64).sum();
        let work = levels.iter().fold(0u64, |sum, row| sum.saturating_add(row.stats.work));
        let estimate = Estimate {
            value,
            std_error: sqrt(variance),
            bias: 0.0,
            tolerance: 0.0,
            stop: Stop::Converged,
            work,
            projected_work: 0.0,
            levels,
            rates,
            warnings,
            is_of_scrambles: false,
            extrapolated: 0.0,
        };
        Belief::of(self.latest.insert(estimate))
    }

    /// A first rough run, which gives the size of the answer and the work that a tolerance takes, and then `solve`
    /// as in [`approach`](Self::approach). Besides the tolerance it gets a share of the work that is expected for it.
    pub fn look_then_approach(
        &mut self,
        sampler: &dyn Sampler,
        mut solve: impl FnMut(&mut Self, f64, f64) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        self.answer(sampler, f64::MAX, 0.0, true)?;
        let levels = self.latest.as_ref().map_or(&[][..], Estimate::levels).iter().map(|row| row.stats());
        let weight: f64 = levels.clone().map(|stats| sqrt(stats.difference().variance() * stats.cost())).sum();
        self.belief.bias =
            levels.skip(1).map(|stats| stats.difference().mean().abs()).sum::<f64>() + self.belief.std_error;
        let mut solve = |stages: &mut Self, tolerance: f64| {
            solve(stages, tolerance, PREPARATION_SHARE * (weight / tolerance) * (weight / tolerance))
        };
        // The first run knew nothing of the method's own bias, so it is not the answer however loose the tolerance is.
        let wanted = self.options.tolerance.at(self.belief.value);
        if self.belief.error() <= wanted {
            solve(self, max(REPEAT_SHARE * wanted, LEAST_TOLERANCE))?;
        }
        self.approach(solve)
    }

    /// Whether the tolerance is relative, and a `value` with this `error` cannot be told from 0.
    pub fn is_near_zero(&self, value: f64, error: f64) -> bool {
        matches!(self.options.tolerance, Tolerance::Relative(_)) && value.abs() <= NEAR_ZERO_ERRORS * error
    }

    /// Gives up if the latest run, which reached `error`, shows that `tolerance` is out of reach.
    pub fn look_ahead(&mut self, error: f64, tolerance: f64) -> Result<(), Halt> {
        let work = self.work as f64;
        let latest_work = self.latest.as_ref().map_or(0, Estimate::work) as f64;
        let ratio = error / max(tolerance, LEAST_SHARE_OF_ERROR * error + ABOVE_ZERO);
        self.projected_work = work + latest_work * ratio * ratio;
        if self.is_near_zero(self.belief.value, error) {
            let may_go_on = work < f64::from(self.options.near_zero_work) && self.runs < NEAR_ZERO_RUNS;
            return if may_go_on { Ok(()) } else { Err(Halt::Stopped(Stop::NearZero)) };
        }
        let hopeless = self.options.max_work.is_none()
            && work >= PROJECTION_WORK
            && self.projected_work > Options::DEFAULT_WORK_LIMIT;
        if hopeless { Err(Halt::Stopped(Stop::TooMuchWork)) } else { Ok(()) }
    }

    /// Calls `solve`, which leaves a belief within the absolute tolerance that it is given, until the caller's
    /// tolerance is met. Rough runs come first if that is relative, or so far off that it may be out of reach.
    fn approach(&mut self, mut solve: impl FnMut(&mut Self, f64) -> Result<(), Halt>) -> Result<(), Halt> {
        let tolerance = self.options.tolerance;
        while self.latest.is_none() || self.belief.error() > tolerance.at(self.belief.value) {
            let error = self.belief.error();
            let wanted = tolerance.at(self.belief.value);
            self.look_ahead(error, wanted)?;
            let target = self.next_target(error, wanted);
            solve(self, target)?;
            if self.runs > MOST_RUNS {
                return Err(Halt::Stopped(Stop::Bias));
            }
        }
        Ok(())
    }

    /// The tolerance of the next run, on the way from `error` to `wanted`.
    fn next_target(&self, error: f64, wanted: f64) -> f64 {
        let tolerance = self.options.tolerance;
        let size = self.belief.value.abs();
        let is_within_reach = error <= ONE_RUN_REACH * wanted;
        match tolerance {
            Tolerance::Absolute(_) if is_within_reach => wanted,
            Tolerance::Absolute(_) => error / ABSOLUTE_STRIDE,
            Tolerance::Relative(_) if is_within_reach && error <= KNOWN_VALUE * size => {
                tolerance.at(size - VALUE_ERRORS * error)
            }
            Tolerance::Relative(_) => max(error / RELATIVE_STRIDE, LEAST_ROUGH_TARGET * wanted),
        }
    }

    /// The result: the belief, with the levels of the latest run.
    pub fn finish(self, outcome: Result<(), Halt>) -> Result<Estimate, Error> {
        let Belief { value, std_error, bias } = self.belief;
        let tolerance = self.options.tolerance.at(value);
        let stop = match outcome {
            // A bracket can close on an answer of exactly 0, which no relative tolerance fits.
            Ok(()) if self.belief.error() > tolerance => Stop::NearZero,
            Ok(()) if self.refuted => Stop::Unresolved,
            Ok(()) => Stop::Converged,
            Err(Halt::Stopped(stop)) => stop,
            Err(Halt::Failed(error)) => return Err(error),
        };
        let latest = self.latest.ok_or(Error::invalid("max-work", "enough for a first run"))?;
        let work = self.work;
        let projected_work = if stop == Stop::Converged {
            work as f64
        } else {
            min(max(self.projected_work, work as f64), MOST_PROJECTED_WORK)
        };
        Ok(Estimate { value, std_error, bias, tolerance, stop, work, projected_work, ..latest })
    }
}
