//! Chooses between a favourite and its rivals by short pilots.

use super::choice::unless_unsuited;
use super::{Plan, RunMemory};
use crate::math::{min, sqrt};
use crate::{Error, Executor, Options};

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
/// The pilots have a seed of their own, so that the choice is independent of the run.
const PILOT_SEED: u64 = u64::MAX - 1;

struct Race<'a> {
    options: Options,
    executor: &'a mut dyn Executor,
    work: u64,
}

impl Race<'_> {
    /// The work that `plan` needs for the tolerance, by a pilot of this `budget`; `None` if that fails.
    fn project(&mut self, plan: &Plan<'_>, budget: f64) -> Result<Option<f64>, Error> {
        let options = self.options.seed(PILOT_SEED).max_work(budget);
        let pilot = unless_unsuited(plan.unjudged(options, &mut RunMemory::default(), self.executor))?;
        self.work =
            self.work.saturating_add(pilot.as_ref().map_or(0, |pilot| pilot.work().saturating_add(plan.setup_work)));
        Ok(pilot.map(|pilot| pilot.projected_work()))
    }

    fn winner<'p>(&mut self, favourite: Plan<'p>) -> Result<Plan<'p>, Error> {
        let limit = self.options.max_work.unwrap_or(f64::MAX);
        let Some(expected) = self.project(&favourite, FIRST_LOOK)?.filter(|&work| min(work, limit) > WORTH_A_RACE)
        else {
            return Ok(favourite);
        };
        let budget = min(LEAST_PILOT * sqrt(sqrt(expected / WORTH_A_RACE)), min(LARGEST_PILOT, SHARE_OF_LIMIT * limit));
        let mut winner = favourite;
        let mut to_beat = CLEAR_LEAD * self.project(&favourite, budget)?.unwrap_or(f64::INFINITY);
        for candidate in favourite.rivals {
            let Some(rival) = unless_unsuited(favourite.rival(*candidate, self.executor))? else { continue };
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
        let is_too_short =
            self.revision().limits_all_work() && options.max_work.is_some_and(|limit| limit <= WORTH_A_RACE);
        let has_long_paths = self.findings.is_some_and(|findings| findings.depths.first > DEEPEST_RACED);
        if self.rivals.is_empty() || is_too_short || has_long_paths {
            return Ok(self);
        }
        let mut race = Race { options, executor, work: 0 };
        let mut winner = race.winner(self)?;
        winner.choice_work = winner.choice_work.saturating_add(race.work);
        winner.rivals = &[];
        Ok(winner)
    }
}
