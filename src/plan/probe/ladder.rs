//! Climbs to a depth whose paths agree with their own coarsening, and then down to the first whose paths do not.

use super::MOST_STATES;
use super::rung::{BLOCK, Breakdown, Rung};
use crate::Error;
use crate::math::power_of_two;
use crate::path::{Watch, most_initial_depth};

/// The depth of the first look. Only a step that starts within a short feature in time can see it, so a model that
/// reads the time starts deeper.
const FIRST_DEPTH: u32 = 8;
const FIRST_DEPTH_IN_TIME: u32 = 12;
/// The climb takes so many depths at once, and looks so many beyond the deepest that level 0 may have.
const STRIDE: u32 = 2;
/// The paths of a rung. Deeper ones have half as many. Those that stop have twice as many, since only some meet the wall.
const PATHS: u64 = 2 * BLOCK;
/// The climb ends once a rung has taken this effort: some tens of milliseconds for each state.
const MOST_EFFORT: u64 = 1 << 23;
/// Paths that stop within a few steps agree with their coarsening whatever happens on the way. So the finest ones must take
/// the first number of steps, and those that count as resolved the second.
const STEPS_OF_THE_FINEST: f64 = 16.0;
const STEPS_OF_THE_RESOLVED: f64 = 3.0;
/// The payoff need resemble that of finer paths only from this level on. The levels below it are stable, and the driver
/// drops them if they only add noise.
const UNRESOLVED_LEVELS: u32 = 2;
/// A guard's longest step, in typical moves of its state. For a normal state that is 2.6 deviations.
const REACH: f64 = 5.0;
/// Moves are typical if at most one path in so many has broken down.
const PATHS_PER_BREAKDOWN: u64 = 4;

/// Walks so many paths of a depth.
type Walk<'a> = &'a mut dyn FnMut(u32, u64) -> Result<Rung, Error>;

/// What the ladder knows of a problem beforehand.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub watch: Watch,
    pub reads_time: bool,
    /// Whether the driver can drop coarse levels, as it cannot for a curve.
    pub drops_levels: bool,
    /// The depth whose grid holds each jump and each date.
    pub least_depth: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Depths {
    /// log₂ of the steps of level 0.
    pub first: u32,
    /// The least from which the payoff too resembles that of finer paths.
    pub resolved: u32,
    /// The least that resolves what is narrow in the formulas; 0 if nothing is.
    pub narrow: u32,
    /// The deepest that was walked.
    pub finest: u32,
    /// Whether any depth within reach resolves the problem.
    pub is_resolvable: bool,
    /// The share of the maturity for which a path usually runs.
    pub usual_life: f64,
}

impl Depths {
    /// The same, if only this `depth` resolves the problem. Level 0 is just short of it.
    pub(super) fn resolved_at(self, depth: u32, watch: Watch) -> Self {
        let first = self.first.max(depth.saturating_sub(1));
        let most = most_initial_depth(watch);
        Self {
            first: first.min(most),
            resolved: self.resolved.max(depth),
            narrow: depth,
            is_resolvable: self.is_resolvable && first <= most,
            ..self
        }
    }

    /// The same, if level 0 must have this `depth` at least.
    pub(super) fn at_least(self, depth: u32) -> Self {
        Self { first: self.first.max(depth), resolved: self.resolved.max(depth), ..self }
    }
}

pub(super) struct Ladder {
    shape: Shape,
    /// The depth from which the climb starts.
    foot: u32,
    /// The rung there, if it has been walked under the guards that the climb has.
    pub lowest: Option<Rung>,
    /// Whether the first fine path that breaks down ends a climb, because there are guards to turn to.
    pub is_impatient: bool,
    pub work: u64,
}

impl Ladder {
    pub fn new(shape: Shape) -> Self {
        let usual = if shape.reads_time { FIRST_DEPTH_IN_TIME } else { FIRST_DEPTH };
        Self { shape, foot: usual.max(shape.least_depth + STRIDE), lowest: None, is_impatient: false, work: 0 }
    }

    pub fn walk(&mut self, depth: u32, walk: Walk<'_>) -> Result<Rung, Error> {
        let count = match depth {
            _ if self.shape.watch == Watch::Stop && !self.shape.reads_time => 2 * PATHS,
            ..=FIRST_DEPTH => PATHS,
            _ => PATHS / 2,
        };
        let rung = walk(depth, count)?;
        self.work = self.work.saturating_add(rung.work);
        Ok(rung)
    }

    /// The first rung from the foot that is `good`, or else the last within reach; and its depth.
    fn rise(&mut self, walk: Walk<'_>, good: impl Fn(&Rung) -> bool) -> Result<(u32, Rung), Error> {
        let mut depth = self.foot;
        loop {
            let rung = self.lowest.take().map_or_else(|| self.walk(depth, walk), Ok)?;
            if let Some(Breakdown { state }) = rung.fine_breakdown.filter(|_| self.is_impatient) {
                return Err(Error::Undefined { state });
            }
            let is_last = rung.effort >= MOST_EFFORT || depth >= most_initial_depth(self.shape.watch) + STRIDE;
            if is_last || (good(&rung) && rung.usual_steps >= STEPS_OF_THE_FINEST) {
                return Ok((depth, rung));
            }
            depth += STRIDE;
        }
    }

    /// The longest step of each state's guard. The paths of `walk` have no such limit, so some may explode.
    pub fn reaches(&mut self, walk: Walk<'_>) -> Result<[f64; MOST_STATES], Error> {
        let (depth, rung) =
            self.rise(walk, |rung| rung.states_are_alike && rung.breakdowns * PATHS_PER_BREAKDOWN <= BLOCK)?;
        self.foot = depth;
        self.lowest = Some(rung);
        Ok(rung.ranges.map(|range| if range.is_normal() { REACH * range } else { f64::INFINITY }))
    }

    pub fn climb(&mut self, walk: Walk<'_>) -> Result<Depths, Error> {
        let (finest, top) = self.rise(walk, |rung| rung.states_resemble && rung.payoff_resembles)?;
        if let Some(Breakdown { state }) = top.fine_breakdown {
            return Err(Error::Undefined { state });
        }
        // The paths of a chaotic model part on any step, so that only their laws can agree.
        let by_law = !top.states_resemble;
        let mut first = self.shape.least_depth;
        let mut resolved = first;
        let mut shifts = [0.0; 2];
        for depth in (self.shape.least_depth + 1..finest + 1).rev() {
            if depth <= first {
                break;
            }
            let rung = if depth == finest { top } else { self.walk(depth, walk)? };
            // A weight is smooth, so the errors of all finer depths add up to a bias with little noise.
            let has_drifted =
                shifts.iter_mut().zip(&rung.payoff).zip(&top.payoff).fold(false, |any, ((shift, own), top)| {
                    *shift += own.mean_shift();
                    any | !top.bears(*shift)
                });
            let stops_at_once =
                rung.usual_steps < STEPS_OF_THE_RESOLVED && depth > 2 && top.usual_steps >= STEPS_OF_THE_FINEST;
            let misses_the_stop = self.shape.watch == Watch::Stop && (has_drifted || stops_at_once);
            if by_law && !(rung.is_finite() && rung.states_are_alike) {
                first = depth + 1;
            } else if !by_law && !rung.states_resemble {
                first = depth;
            } else if !by_law && (!rung.payoff_resembles || misses_the_stop) && depth > resolved {
                resolved = depth;
                first = first.max(depth.saturating_sub(if self.shape.drops_levels { UNRESOLVED_LEVELS } else { 0 }));
            }
        }
        let most = most_initial_depth(self.shape.watch);
        Ok(Depths {
            first: first.min(most),
            resolved: resolved.max(first),
            narrow: 0,
            finest,
            usual_life: top.usual_steps * power_of_two(-(finest as i32)),
            is_resolvable: first <= finest.min(most),
        })
    }
}
