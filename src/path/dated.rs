//! The walker's steps where dates are the only events, the clock has no grades, and the payoff watches nothing.
//!
//! All lanes then have the same times. So the clock is read once for each step, on a plain number, and the model runs on its own time.

use super::walker::{COARSE, TWIN};
use super::{Payoff, Walker};
use crate::brownian::GROUP;
use crate::events::Events;
use crate::math::{Lanes, vectorised};
use crate::sde::{Reading, SLACK, Sde};
use crate::workspace::row;

impl<M: Sde, P: Payoff, const N: usize> Walker<'_, M, P, N> {
    /// The steps of the loaded group, which starts at fine step `first`. The `model` is that without the clock of the `events`.
    #[inline(never)]
    pub(super) fn walk_among_dates(&mut self, model: &M, events: &Events<'_>, first: u64) {
        let Some(timeline) = &mut self.timeline else { return };
        let stepper = &mut self.stepper.lent_to(model);
        let noises = model.noises();
        let fine_steps = self.bridge.group_steps();
        let mut readings = [Reading { time: 0.0, pace: 0.0, root_of_pace: 0.0 }; GROUP + 1];
        for (step, reading) in (first..).zip(readings.iter_mut().take(fine_steps + 1)) {
            *reading = events.clock.for_even_step(step as f64 * self.h);
        }
        let slack = SLACK * model.maturity();
        let memory = core::mem::take(&mut timeline.step);
        let [start, length, all, scaled @ ..] = &mut *memory else { return };
        vectorised!(self.simd, Lanes<N>, {
            all.0.fill(1.0);
            for (index, path) in self.paths.iter_mut().enumerate() {
                let (span, increments) =
                    if index == COARSE { (2, self.bridge.coarse_increments()) } else { (1, self.bridge.increments()) };
                for step in 0..fine_steps / span {
                    let [now, next] = [step, step + 1].map(|step| &readings[(span * step).min(GROUP)]);
                    let dw = row(increments, step ^ usize::from(index == TWIN), noises);
                    for (scaled, increment) in scaled.iter_mut().zip(dw) {
                        *scaled = *increment * now.root_of_pace;
                    }
                    start.0.fill(now.time);
                    length.0.fill(span as f64 * self.h * now.pace);
                    stepper.advance(path.scheme, start, length, path.states, scaled);
                    timeline.act_on_dates(events, [now.time + slack, next.time + slack], index, path.states, all);
                }
            }
        });
        timeline.step = memory;
    }
}
