//! Chooses between a favourite and its rivals by short pilots.

use super::choice::unless_unsuited;
use super::{Findings, Plan, Request, RunMemory};
use crate::math::{min, power_of_two, sqrt};
use crate::solve::Estimator;
use crate::{Error, Estimate, Executor, Options};

/// A run that is projected to take less work than this, some milliseconds, is over before a race could pay.
const WORTH_A_RACE: f64 = 6e6;
/// The work of the pilot that finds this out.
const FIRST_LOOK: f64 = WORTH_A_RACE / 60.0;
/// The work of each method's pilot for the least run that is worth a race. It grows with the fourth root of the
/// projection, since quasi-random runs often need far less than a small pilot projects.
const LEAST_PILOT: f64 = WORTH_A_RACE / 12.0;
/// No pilot takes more than a tenth of a second, or more than this share of the caller's work limit.
const LARGEST_PILOT: f64 = 1e8;
const SHARE_OF_LIMIT: f64 = 0.02;
/// A rival must project less than this share of the favourite's work, since projections are noisy.
const CLEAR_LEAD: f64 = 0.8;
/// Beyond this first depth, a pilot is too short for the levels that a projection needs.
const DEEPEST_RACED: u32 = 4;
/// A tilt is taken without a race if it cuts the variance by this factor. Its samples cost up to twice as much.
const CLEAR_GAIN: f64 = 3.0;
/// Copies of the last step cut the work by about this factor, and take no tilt.
const SPLITTING_GAIN: f64 = 10.0;
/// The search for a tilt is given up after this share of the work limit.
const SEARCH_SHARE: f64 = 0.4;
/// The pilots have a seed of their own, so that the choice is independent of the run.
const PILOT_SEED: u64 = u64::MAX - 1;

/// The time of a unit of work, over that of `Uniform`. These are means over built-in and typed models.
fn unit_time(estimator: Option<Estimator>) -> f64 {
    match estimator {
        Some(Estimator::Splitting) => 1.2,
        Some(Estimator::Preintegration) => 1.5,
        Some(Estimator::Adaptive) => 1.6,
        Some(Estimator::Antithetic) => 1.8,
        _ => 1.0,
    }
}

/// Whether the search has shown that `tilted` beats `plain`. A short pilot of so rare an event would show mostly noise.
fn has_a_clear_gain(tilted: &Plan<'_>, plain: &Plan<'_>) -> bool {
    let (Some(Findings { tilted: Some(tilt), depths, .. }), Some(findings)) = (tilted.findings, plain.findings) else {
        return false;
    };
    let handicap = match plain.method.estimator {
        // Nothing bounds what that gains.
        Some(Estimator::Preintegration) => f64::INFINITY,
        Some(Estimator::Splitting) => SPLITTING_GAIN,
        _ if findings.depths.first > DEEPEST_RACED => 1.0,
        _ => power_of_two(depths.first as i32 - findings.depths.first as i32),
    };
    tilt.gain >= CLEAR_GAIN * handicap
}

struct Race<'a> {
    options: Options,
    executor: &'a mut dyn Executor,
    work: u64,
}

impl Race<'_> {
    /// The work that `plan` needs for the tolerance, by a pilot of this `budget`; `None` if that fails. It is weighted with
    /// the time of a unit.
    fn project(&mut self, plan: &Plan<'_>, budget: f64) -> Result<Option<f64>, Error> {
        let options = self.options.seed(PILOT_SEED).max_work(budget);
        let pilot = unless_unsuited(plan.unjudged(options, &mut RunMemory::default(), self.executor))?;
        self.work =
            self.work.saturating_add(pilot.as_ref().map_or(0, |pilot| pilot.work().saturating_add(plan.setup_work)));
        // Samples that are all 0 end a run, which then lacks its events.
        let is_blind = |pilot: &Estimate| pilot.has_seen_nothing() && plan.revision().plans_from_the_probe();
        let weight = if plan.revision().weighs_work_by_method() { unit_time(plan.method.estimator) } else { 1.0 };
        Ok(pilot.map(|pilot| if is_blind(&pilot) { f64::MAX } else { weight * pilot.projected_work() }))
    }

    /// The tilted form of `plan`, if the probe finds one.
    fn tilted<'p>(&mut self, plan: &Plan<'p>) -> Result<Option<Plan<'p>>, Error> {
        let request = Request { method: plan.request.method.with_tilted(true), ..plan.request };
        let limit = self.options.max_work.map(|limit| SEARCH_SHARE * limit);
        let Some(findings) = unless_unsuited(plan.problem.probe(&request.wanted(), limit, self.executor))? else {
            return Ok(None);
        };
        self.work = self.work.saturating_add(findings.work);
        if findings.tilted.is_none() {
            return Ok(None);
        }
        let open = Plan { choice_work: plan.choice_work, ..Plan::open(plan.problem, request, Some(findings)) };
        unless_unsuited(open.first_that_fits(self.executor))
    }

    /// Whether `plan` has a rare payment, and may be changed for it.
    fn may_tilt(&self, plan: &Plan<'_>) -> bool {
        let is_rare = |findings: Findings| {
            findings.rarity.calls_for_a_tilt(self.options.tolerance, plan.tails(&findings).variance())
                && !findings.is_decided
        };
        plan.is_automatic() && plan.request.wanted().tilted.is_none() && plan.findings.is_some_and(is_rare)
    }

    fn winner<'p>(&mut self, favourite: Plan<'p>) -> Result<Plan<'p>, Error> {
        let may_tilt = self.may_tilt(&favourite);
        if favourite.findings.is_some_and(|findings| findings.depths.first > DEEPEST_RACED) {
            let tilted = if may_tilt { self.tilted(&favourite)? } else { None };
            return Ok(tilted.filter(|plan| has_a_clear_gain(plan, &favourite)).unwrap_or(favourite));
        }
        if favourite.rivals.is_empty() && !may_tilt {
            return Ok(favourite);
        }
        let limit = self.options.max_work.unwrap_or(f64::MAX);
        let Some(expected) = self.project(&favourite, FIRST_LOOK)?.filter(|&work| min(work, limit) > WORTH_A_RACE)
        else {
            return Ok(favourite);
        };
        let tilted = if may_tilt { self.tilted(&favourite)? } else { None };
        // A tilt that is found takes the place of the rivals, and its own projection then sets the pilots.
        let (rivals, expected) = match &tilted {
            Some(tilted) if has_a_clear_gain(tilted, &favourite) => return Ok(*tilted),
            Some(tilted) => (&[][..], self.project(tilted, FIRST_LOOK)?.map_or(expected, |work| min(work, expected))),
            None if favourite.rivals.is_empty() => return Ok(favourite),
            None => (favourite.rivals, expected),
        };
        let budget = min(LEAST_PILOT * sqrt(sqrt(expected / WORTH_A_RACE)), min(LARGEST_PILOT, SHARE_OF_LIMIT * limit));
        let mut winner = favourite;
        let mut to_beat = CLEAR_LEAD * self.project(&favourite, budget)?.unwrap_or(f64::INFINITY);
        for candidate in rivals.iter().map(Some).chain([None]) {
            let rival = candidate.map_or(Ok(tilted), |method| unless_unsuited(favourite.rival(*method, self.executor)));
            let Some(rival) = rival? else { continue };
            if let Some(work) = self.project(&rival, budget)?.filter(|&work| work < to_beat) {
                winner = rival;
                to_beat = work;
            }
        }
        Ok(winner)
    }
}

impl Plan<'_> {
    /// This plan, or a rival that needs less work for the tolerance of `options`.
    pub fn raced(self, options: Options, executor: &mut dyn Executor) -> Result<Self, Error> {
        if self.revision().limits_all_work() && options.max_work.is_some_and(|limit| limit <= WORTH_A_RACE) {
            return Ok(self);
        }
        let mut race = Race { options, executor, work: 0 };
        let mut winner = race.winner(self)?;
        winner.choice_work = winner.choice_work.saturating_add(race.work);
        winner.rivals = &[];
        Ok(winner)
    }
}
