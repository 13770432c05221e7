//! The units in which the comparisons of a formula can be set against each other.

use super::rung::{BLOCK, Rung};
use super::{Findings, Probe};
use crate::estimators::{Adaptive, Refinement};
use crate::path::{Paths, Payoff};
use crate::plan::asked::Asked;
use crate::plan::path_candidates::DEEPEST_SHORT;
use crate::plan::{Measure, Probed};
use crate::sde::Scheme::Euler;
use crate::sde::Sde;
use crate::{Executor, Revision};

/// A unit needs no digits, so its paths have 32 steps, or up to 1,024 where they would not be stable.
const DEPTHS: [u32; 2] = [5, 10];

impl<M: Sde> Probed<'_, M> {
    /// The error that Euler's steps leave in the margin of `event`, or 1 if that cannot be measured.
    ///
    /// An event of several comparisons should have each margin in this unit. Otherwise the comparison with the smallest
    /// numbers decides alone which samples are refined.
    pub fn margin_unit(&self, event: &impl Payoff, revision: Revision, executor: &mut dyn Executor) -> f64 {
        // No sample of so long a path is refined, and measuring its error could take longer than the run.
        // Nor has this clock the dates of any events.
        if revision.plans_from_the_probe() && (self.initial_steps().ilog2() > DEEPEST_SHORT || self.events().is_some())
        {
            return self.spread(event, Rung::margin_spread, executor).unwrap_or(1.0);
        }
        let event = Asked::new(event, self, Measure::Mean);
        let measured = executor.measure(|workspace| {
            let paths = Paths::new(self, &event, Euler)?.initial_steps(self.initial_steps())?;
            Ok(Adaptive::new_in(paths, Refinement::default(), workspace)?.sigma())
        });
        measured.ok().flatten().filter(|sigma| sigma.is_normal()).unwrap_or(1.0)
    }

    /// How far two payments of `payoff` usually lie apart, if that can be measured. It is the unit of a gate's comparison.
    pub fn spread_of(&self, payoff: &impl Payoff, executor: &mut dyn Executor) -> Option<f64> {
        self.spread(payoff, Rung::amount_spread, executor)
    }

    fn spread(&self, payoff: &impl Payoff, of: fn(&Rung) -> f64, executor: &mut dyn Executor) -> Option<f64> {
        let [least, most] = DEPTHS;
        let depth = (self.initial_steps().ilog2() + 1).clamp(least, most);
        let probe = Probe::new(self, payoff, Measure::Cdf([f64::MIN, f64::MAX]));
        let rung = probe.walk_as(false, &Findings::NONE, Euler, executor)(depth, BLOCK);
        rung.ok().as_ref().map(of).filter(|spread| spread.is_normal())
    }
}
