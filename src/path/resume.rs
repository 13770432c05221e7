//! Walks a part of the steps, so that a path can go on from some time with other random numbers.

use super::{Payoff, Walker};
use crate::brownian::Bridge;
use crate::math::Lanes;
use crate::random::Streams;
use crate::sde::Sde;
use core::ops::Range;

/// Gives a bridge the increments of a group, of which some steps count.
type Load<'a, const N: usize> = &'a mut dyn FnMut(&mut Bridge<'_, N>, u64, Range<usize>);

impl<M: Sde, P: Payoff, const N: usize> Walker<'_, M, P, N> {
    /// Walks these fine `steps`. They must begin and end at even numbers, unless one path walks on its own time.
    pub fn walk_steps(&mut self, streams: &Streams<N>, steps: Range<u64>, load: Load<'_, N>) {
        let size = self.bridge.group_steps() as u64;
        for group in steps.start / size..steps.end.div_ceil(size) {
            let first = group * size;
            let own = steps.start.saturating_sub(first) as usize..size.min(steps.end - first) as usize;
            load(&mut self.bridge, group, own.clone());
            if self.problem.can_run_on_own_time() {
                self.walk_on_own_time(first, own);
            } else {
                (own.start / 2..own.end / 2).for_each(|pair| self.walk_pair(streams, first, pair));
            }
            if self.has_stopped() {
                break;
            }
        }
    }

    /// The numbers that one path carries.
    pub fn numbers(&mut self) -> usize {
        self.paths.first_mut().map_or(0, |path| path.numbers().count())
    }

    /// Copies those of the fine path.
    pub fn store(&mut self, numbers: &mut [Lanes<N>]) {
        let own = self.paths.iter_mut().take(1).flat_map(|path| path.numbers());
        numbers.iter_mut().zip(own).for_each(|(stored, own)| *stored = *own);
    }

    /// Walks from the fine `step` to the maturity, on `streams`. Each path begins with its `numbers`. Jumps have no memory, so their
    /// first waits begin anew, from the normals `waits` if there are any.
    pub fn resume(
        &mut self,
        numbers: [&[Lanes<N>]; 3],
        step: u64,
        (streams, waits): (&Streams<N>, &[Lanes<N>]),
        load: Load<'_, N>,
    ) {
        for (path, numbers) in self.paths.iter_mut().zip(numbers) {
            path.numbers().zip(numbers).for_each(|(own, stored)| *own = *stored);
        }
        self.bridge.restart();
        if let (Some(events), Some(timeline)) = (self.problem.model.events(), &mut self.timeline) {
            timeline.begin_at(&events, streams, step as f64 * self.h, waits);
        }
        self.walk_steps(streams, step..self.bridge.groups() * self.bridge.group_steps() as u64, load);
    }
}
