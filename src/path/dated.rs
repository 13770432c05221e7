//! The walker's steps where dates are the only events, the clock has no grades, and the payoff watches nothing.
//!
//! All lanes then have the same times. So the clock is read once for each step, on a plain number, and the model runs on its own time.

use super::walker::{COARSE, TWIN};
use super::{Paths, Payoff, Walker, Watch};
use crate::brownian::GROUP;
use crate::math::{Lanes, vectorised};
use crate::sde::{Reading, SLACK, Scheme, Sde};
use crate::workspace::row;
use core::ops::Range;

/// The scratch holds so many numbers of a step, and then its increments. On the stack they would straddle cache lines.
pub(super) const NUMBERS_OF_A_STEP: usize = 3;

impl<M: Sde, P: Payoff> Paths<'_, M, P> {
    /// Whether they can be walked [so](Walker::walk_on_own_time).
    #[inline(always)]
    pub(crate) fn can_run_on_own_time(&self) -> bool {
        self.model.without_its_clock().is_some_and(|(_, clock)| !clock.is_graded())
            && self.payoff.watch() == Watch::Nothing
            && self.scheme != Scheme::Ri6
            && self.model.events().is_none_or(|events| events.can_be_refined())
    }
}

impl<M: Sde, P: Payoff, const N: usize> Walker<'_, M, P, N> {
    /// These fine `steps` of the loaded group, which starts at fine step `first`.
    #[inline(never)]
    pub(super) fn walk_on_own_time(&mut self, first: u64, steps: Range<usize>) {
        let Some((model, clock)) = self.problem.model.without_its_clock() else { return };
        let events = self.problem.model.events();
        let stepper = &mut self.stepper.lent_to(&model);
        let noises = model.noises();
        let mut readings = [Reading { time: 0.0, pace: 0.0, root_of_pace: 0.0 }; GROUP + 1];
        for (step, reading) in (first..).zip(&mut readings).take(steps.end + 1).skip(steps.start) {
            *reading = clock.for_even_step(step as f64 * self.h);
        }
        let slack = SLACK * model.maturity();
        let Some([start, length, all, scaled @ ..]) = self.scratch.get_mut(..NUMBERS_OF_A_STEP + noises) else {
            return;
        };
        vectorised!(self.simd, Lanes<N>, {
            all.0.fill(1.0);
            for (index, path) in self.paths.iter_mut().enumerate() {
                let (span, increments) =
                    if index == COARSE { (2, self.bridge.coarse_increments()) } else { (1, self.bridge.increments()) };
                for step in steps.start / span..steps.end / span {
                    let [now, next] = [step, step + 1].map(|step| &readings[(span * step).min(GROUP)]);
                    let dw = row(increments, step ^ usize::from(index == TWIN), noises);
                    for (scaled, increment) in scaled.iter_mut().zip(dw) {
                        *scaled = *increment * now.root_of_pace;
                    }
                    start.0.fill(now.time);
                    length.0.fill(span as f64 * self.h * now.pace);
                    stepper.advance(path.scheme, start, length, path.states, scaled);
                    if let (Some(events), Some(timeline)) = (&events, &mut self.timeline) {
                        timeline.act_on_dates(events, [now.time + slack, next.time + slack], index, path.states, all);
                    }
                }
            }
        });
    }
}
