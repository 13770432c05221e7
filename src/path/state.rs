//! The state of one path on each lane.

use crate::math::{Lanes, power_of_two};
use crate::sde::Scheme;
use crate::{Error, Workspace};

/// What a path carries besides its states.
pub(crate) struct Track<'a, const N: usize> {
    /// The average, the minimum or the chance of survival so far. For a path that can stop, 1 while it runs and 0 after.
    pub statistic: &'a mut Lanes<N>,
    /// The watched number at the path's present state.
    pub watched: &'a mut Lanes<N>,
    /// The time of the present state, for a path that can stop; otherwise the maturity.
    pub time: &'a mut Lanes<N>,
    /// Whatever else its watcher keeps.
    pub notes: &'a mut [Lanes<N>],
}

pub(crate) struct Path<'a, const N: usize> {
    pub states: &'a mut [Lanes<N>],
    pub track: Track<'a, N>,
    pub scheme: Scheme,
    pub depth: u32,
}

impl<'a, const N: usize> Path<'a, N> {
    pub fn new(states: usize, scheme: Scheme, depth: u32, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        let [statistic, watched, time, states @ ..] = workspace.take(3 + states)? else {
            return Err(Error::OutOfMemory);
        };
        Ok(Self { states, track: Track { statistic, watched, time, notes: &mut [] }, scheme, depth })
    }

    /// All that it carries from one step to the next.
    #[inline(always)]
    pub fn numbers(&mut self) -> impl Iterator<Item = &mut Lanes<N>> {
        let Track { statistic, watched, time, notes } = &mut self.track;
        self.states.iter_mut().chain([&mut **statistic, &mut **watched, &mut **time]).chain(notes.iter_mut())
    }

    /// The steps that the first `live` lanes of a path that can stop have taken. A lane does no work after it has stopped.
    pub fn steps_to_its_time(&self, live: usize, maturity: f64) -> u64 {
        let rate = power_of_two(self.depth as i32) / maturity;
        self.track.time.0.iter().take(live).map(|time| ((time * rate + 0.5) as u64).max(1)).sum()
    }
}
