//! The state of one path on each lane.

use crate::math::Lanes;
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
        Ok(Self { states, track: Track { statistic, watched, time }, scheme, depth })
    }
}
