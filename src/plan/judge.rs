//! Decides whether a run that has reached its tolerance can be believed, with what the probe knows of its problem.
//!
//! The judge only ever changes why a run ended. Its samples are no part of the answer or of its work.

use super::choice::{is_fatal, unless_unsuited};
use super::executors::Aside;
use super::task::Task;
use super::{Findings, Plan, Request, RunMemory};
use crate::driver::Claim;
use crate::math::{max, sqrt};
use crate::random::derive_seed;
use crate::risk::Probe;
use crate::solve::Solution;
use crate::stats::{Moments, Tails};
use crate::{Error, Estimate, Executor, Level, Options, Profile, Revision, Stop, Tolerance, Warning};

/// A run that is off by more than so many tolerances is wrong. Chance does that to fewer than one sound run in 1,000.
const WRONG: f64 = 3.4;
/// The errors of the second opinions, in tolerances of the run. Each is asked only if those before leave a doubt.
const OPINIONS: [f64; 4] = [2.0, 1.0, 0.5, 0.25];
/// An opinion settles it if it stands so many of its errors from the bound, less those that the last one has.
const SETTLING_ERRORS: f64 = 2.5;
/// The work of an opinion: this share of that of the run, and some tenths of a second at least.
const OPINION_WORK: f64 = 0.5;
const LEAST_OPINION_WORK: f64 = 4e8;
/// The stage, far beyond those of any run, from which the opinions derive their seeds.
const SEED_STAGE: u64 = 1 << 41;
/// A variance is unknown if fewer samples than this carry it. That matters once their error is this share of the
/// tolerance, since a few more of them would then exceed it.
const FEW_EVENTS: f64 = 2.5;
const NOTABLE_SHARE: f64 = 0.4;
/// A run has missed a tail if that alone has this many times the variance that its levels show, which leaves room for an
/// estimator that smooths it. That matters if the payments that it has not met add the second number of tolerances.
const UNSEEN_TAIL: f64 = 2.0;
const WEIGHTY_TAIL: f64 = 2.0;
/// The variances' rate means something if so many samples carry each of them, on half of the levels at least.
const EVENTS_FOR_A_RATE: f64 = 16.0;
/// A measured rate below this may be 0. The slowest sound method has ½.
const FLAT_RATE: f64 = 0.3;
/// The squared flip of an indicator is at most this many times its variance times its kurtosis.
const USUAL_SWING: f64 = 4.1;

fn error_variance(terms: &Moments) -> f64 {
    terms.variance() / terms.count().max(1) as f64
}

/// Whether the samples that carry a correction's variance are no larger than the payoff's usual swings, as the flips of an
/// indicator are. The error bar leaves room for more of those.
fn has_usual_events(row: &Level) -> bool {
    let event = |terms: &Moments| terms.variance() * terms.kurtosis();
    let fine = row.stats().fine();
    fine.count() as f64 >= FEW_EVENTS * fine.kurtosis() && event(row.stats().difference()) <= USUAL_SWING * event(fine)
}

/// Whether one or two samples carry the variance of a term, and that matters to `tolerance`.
fn is_thin(row: &Level, tolerance: f64) -> bool {
    let terms = row.stats().difference();
    (terms.count() as f64) < FEW_EVENTS * terms.kurtosis() && sqrt(error_variance(terms)) > NOTABLE_SHARE * tolerance
}

/// Whether too few samples have met what carries the mean of the levels of `estimate`, to this `tolerance`.
fn lacks_events(estimate: &Estimate, tails: &Tails, tolerance: f64) -> bool {
    // A payment is the sum of its terms. What only a correction's fine path has met is no part of the answer.
    let terms = estimate.levels.iter().map(|row| row.stats().difference());
    let spread: f64 = terms.clone().map(|terms| sqrt(terms.variance())).sum();
    // No deviation is above the fourth root of the sum of all fourth powers.
    let largest = terms.map(|terms| sqrt(terms.variance() * sqrt(terms.count() as f64 * terms.kurtosis()))).sum();
    let has_missed =
        tails.variance() > UNSEEN_TAIL * spread * spread && tails.mean_beyond(largest) > WEIGHTY_TAIL * tolerance;
    has_missed || estimate.levels.first().is_some_and(|row| is_thin(row, tolerance))
}

/// Whether `warning` should make a reader of `estimate` look twice.
pub(crate) fn is_notable(warning: &Warning, estimate: &Estimate) -> bool {
    match warning {
        Warning::Kurtosis { level, .. } => {
            let error = sqrt(estimate.levels.iter().map(|row| error_variance(row.stats().difference())).sum());
            estimate.levels.iter().any(|row| row.level() == *level && is_thin(row, error) && !has_usual_events(row))
        }
        Warning::Uncoupled { .. } => {
            let corrections = estimate.levels.iter().skip(1).map(|row| row.stats().difference());
            2 * corrections.clone().filter(|terms| terms.is_carried_by(EVENTS_FOR_A_RATE)).count()
                >= corrections.count()
        }
        Warning::NoVariation { .. } => estimate.stop != Stop::FewEvents,
        _ => true,
    }
}

/// Judges the run of a hierarchy with this `profile`, at which no probe can look.
pub(crate) fn judged_by_its_samples(estimate: &mut Estimate, profile: &Profile) {
    let has_few_events = estimate.has_seen_nothing() || lacks_events(estimate, &Tails::NONE, estimate.tolerance);
    if estimate.converged() && has_few_events && !profile.counts_events() {
        estimate.stop = Stop::FewEvents;
    }
    let mut warnings = core::mem::take(&mut estimate.warnings);
    warnings.retain(|warning| is_notable(warning, estimate));
    if let Some(beta) = estimate.rates.beta.filter(|&beta| beta < FLAT_RATE && gains_nothing_from_its_levels(estimate))
    {
        warnings.retain(|warning| !matches!(warning, Warning::Uncoupled { .. }));
        let _ = warnings.push(Warning::Uncoupled { beta });
    }
    estimate.warnings = warnings;
}

/// Whether a run has fallen short, and each correction that it has kept varies more than its fine term. That of independent terms
/// varies twice as much.
fn gains_nothing_from_its_levels(estimate: &Estimate) -> bool {
    let mut corrections = estimate.levels.iter().skip(1).map(|row| row.stats());
    let has_sampled = matches!(estimate.stop, Stop::WorkLimit | Stop::TooMuchWork | Stop::Bias);
    has_sampled && corrections.all(|stats| stats.difference.variance() > stats.fine.variance())
}

impl Plan<'_> {
    /// What the probe finds; `None` if its paths fail where those of revision 1 have not.
    pub(super) fn findings(&self, executor: &mut dyn Executor) -> Result<Option<Findings>, Error> {
        unless_unsuited(self.findings.map_or_else(|| self.problem.probe(&self.method, None, executor), Ok))
    }

    /// One run of the method, which counts as converged only if the judge agrees.
    pub(super) fn judged(
        &self,
        options: Options,
        findings: Option<&Findings>,
        curve: &mut RunMemory<'_>,
        executor: &mut dyn Executor,
    ) -> Result<Estimate, Error> {
        self.with_task(executor, |task, executor| self.judged_task(task, options, findings, curve, executor))
    }

    /// The same, for a `task` that is set up.
    pub(super) fn judged_task(
        &self,
        task: Task<'_>,
        options: Options,
        findings: Option<&Findings>,
        curve: &mut RunMemory<'_>,
        executor: &mut dyn Executor,
    ) -> Result<Estimate, Error> {
        let mut estimate = self.run_task(task, options, curve, executor)?;
        if estimate.converged() && self.is_judged {
            estimate.stop = self.verdict(task, &estimate, findings, options.seed, curve, executor)?;
        }
        Ok(estimate)
    }

    fn verdict(
        &self,
        task: Task<'_>,
        estimate: &Estimate,
        findings: Option<&Findings>,
        seed: u64,
        curve: &mut RunMemory<'_>,
        executor: &mut dyn Executor,
    ) -> Result<Stop, Error> {
        if self.has_few_events(task, estimate, findings, executor)? {
            return Ok(Stop::FewEvents);
        }
        let hidden_bias = findings.map_or(0.0, |findings| self.problem.hidden_bias(findings, &self.method, estimate));
        if hidden_bias > WEIGHTY_TAIL * estimate.tolerance {
            return Ok(Stop::Unresolved);
        }
        let claim = Claim::of(estimate, seed);
        let doubts = findings.filter(|findings| self.problem.is_in_doubt(findings, &self.method, claim.last_level));
        let is_refuted = match (doubts, task) {
            (Some(findings), _) => {
                let curve = &mut RunMemory { storage: curve.storage, numbers: curve.numbers, ..RunMemory::default() };
                // Steps that pass over something narrow have solved another problem, until an opinion clears them.
                let is_blind = self.method.depth_of(claim.last_level) < findings.depths.narrow;
                self.is_contradicted(estimate, findings, seed, curve, &mut Aside(executor))?.unwrap_or(is_blind)
            }
            (None, Task::Mean(sampler) | Task::Quasi(_, sampler)) => {
                let cost = estimate.levels.last().map_or(1.0, |row| row.stats().cost());
                claim.fails_a_glance(sampler, cost, executor)?
            }
            (None, _) => false,
        };
        Ok(if is_refuted { Stop::Unresolved } else { Stop::Converged })
    }

    fn has_few_events(
        &self,
        task: Task<'_>,
        estimate: &Estimate,
        findings: Option<&Findings>,
        executor: &mut dyn Executor,
    ) -> Result<bool, Error> {
        // An indicator's events have a known size, and its error leaves room for several that are unseen.
        if task.counts_events() {
            return Ok(false);
        }
        if task.is_a_mean() {
            let is_blind = estimate.has_seen_nothing() && !findings.is_some_and(|findings| findings.is_decided);
            let tails = findings.map_or(Tails::NONE, |findings| self.tails(findings));
            return Ok(is_blind || lacks_events(estimate, &tails, estimate.tolerance));
        }
        let (Task::Risk(_, risk), Some(findings)) = (task, findings) else { return Ok(false) };
        let mut beyond = || self.problem.tails_of_loss(findings, &self.method, Probe::Excess(estimate.value), executor);
        if risk.is_conditional() {
            return Ok(lacks_events(estimate, &beyond()?, risk.probability() * estimate.tolerance));
        }
        // A loss that has not varied was taken for its own quantile.
        Ok(estimate.rms_error() == 0.0 && beyond()?.chance_beyond(0.0) > risk.probability())
    }

    /// Whether the method that would be chosen today shows `estimate` to be wrong; `None` if it cannot tell.
    fn is_contradicted(
        &self,
        estimate: &Estimate,
        findings: &Findings,
        seed: u64,
        curve: &mut RunMemory<'_>,
        executor: &mut dyn Executor,
    ) -> Result<Option<bool>, Error> {
        let open = Plan::open(
            self.problem,
            Request::new(self.problem.second_opinion(), Some(Revision::NEWEST)),
            Some(*findings),
        );
        let tolerance = estimate.tolerance;
        let [.., least_error] = OPINIONS;
        let limit = max(OPINION_WORK * estimate.work as f64, LEAST_OPINION_WORK);
        for (stage, share) in (SEED_STAGE..).zip(OPINIONS) {
            let options = Options::new(Tolerance::Absolute(share * tolerance)).seed(derive_seed(seed, stage));
            let found =
                open.first_that_fits(executor).and_then(|plan| plan.unjudged(options.max_work(limit), curve, executor));
            let opinion = match found {
                Err(error) if is_fatal(&error) => return Err(error),
                Ok(opinion) if opinion.converged() || opinion.stop == Stop::WorkLimit => opinion,
                _ => return Ok(None),
            };
            let excess = (opinion.value - estimate.value).abs() - WRONG * tolerance;
            let doubt = SETTLING_ERRORS * max(opinion.rms_error() - least_error * tolerance, 0.0);
            if excess.abs() >= doubt || !opinion.converged() {
                return Ok((excess.abs() >= doubt).then_some(excess > doubt));
            }
        }
        Ok(None)
    }

    /// The steps that level 0 needs, if this plan's are fewer or lack the guards that they need.
    fn better_steps(&self, findings: &Findings) -> Option<u32> {
        let steps = self.method.initial_steps.unwrap_or(1);
        let needed = findings.initial_steps();
        let lacks_guards = findings.needs_guards && findings.heston.is_none() && self.method.guarded != Some(true);
        (lacks_guards || steps < needed).then(|| needed.max(steps))
    }

    /// `error`, or its cause if that is a sample that was no number.
    pub(super) fn diagnosed(&self, error: Error, executor: &mut dyn Executor) -> Error {
        if !matches!(error, Error::NotFinite { .. } | Error::Overflow { .. }) {
            return error;
        }
        match self.findings.map_or_else(|| self.problem.probe(&self.method, None, executor), Ok) {
            Ok(findings) => {
                self.better_steps(&findings).map_or(error, |initial_steps| Error::Unstable { initial_steps })
            }
            Err(_) => error,
        }
    }

    /// `solution`, with what the probe can tell its reader.
    pub(super) fn annotated(
        &self,
        mut solution: Solution,
        findings: Option<&Findings>,
        executor: &mut dyn Executor,
    ) -> Result<Solution, Error> {
        let Some(findings) = findings else { return Ok(solution) };
        solution.horizon = self.problem.horizon(findings, executor)?;
        solution.is_partly_searched = findings.is_partly_searched();
        solution.better_steps = self.better_steps(findings).filter(|_| !solution.converged());
        if self.revision().plans_from_the_probe() {
            solution.estimate.warnings = solution.notable_warnings().collect();
        }
        Ok(solution)
    }
}
