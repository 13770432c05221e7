//! Reads the formulas for what is too narrow for a few paths to show: a wall that comes near for a moment, and the gap to a near barrier.
//!
//! Steps that are longer pass over each without a trace, so all coarse levels agree on the problem that lacks it.

use crate::math::{Lanes, log2, max};
use crate::path::{Company, Paths, Payoff, Walker, Watch};
use crate::sde::{Point, Sde, Trace};
use crate::{Error, Simd, Workspace};

/// A scan has 2 to this power intervals.
const SCAN_DEPTH: u32 = 12;
const POINTS: usize = 1 << SCAN_DEPTH;
/// A grid resolves a wall if that comes no nearer between its points, but for this share of the least distance.
const NEARER: f64 = 0.25;
/// A bridge's bias falls like h only once the start is so many deviations of a step from the barrier. Before that the level means
/// rise again, after a dip that looks like convergence.
const CLEARANCE: f64 = 2.5;

/// The depth whose grid sees how near each wall of a stop comes to the start.
pub(super) fn depth_of_walls<M: Sde, P: Payoff>(
    paths: Paths<'_, M, P>,
    mut workspace: Workspace<'_>,
) -> Result<u32, Error> {
    let Paths { model, payoff, .. } = paths;
    if payoff.watch() != Watch::Stop {
        return Ok(0);
    }
    let mut workspace = workspace.lend();
    let states = Trace::starts(model, &mut workspace)?;
    let registers: &mut [Trace] = workspace.take(payoff.registers())?;
    let margins: &mut [f64] = workspace.take(POINTS + 1)?;
    let mut depth = 0;
    for wall in 0..payoff.walls() {
        let mut margin = |point: usize| {
            let time = Trace::time(model.maturity() * point as f64 / POINTS as f64);
            payoff.wall(wall, &mut Point::new(&time, states, registers, Simd::SCALAR))
        };
        if !margin(0).reads_time() {
            continue;
        }
        margins.iter_mut().enumerate().for_each(|(point, slot)| *slot = margin(point).value);
        let hides_a_visit = |depth: &u32| {
            let length = POINTS >> depth;
            margins.windows(length + 1).step_by(length).any(|step| {
                let nearest = step.iter().copied().fold(f64::MIN, max);
                let seen = [step.first(), step.last()].into_iter().flatten().copied().fold(f64::MIN, max);
                nearest - seen > NEARER * nearest.abs()
            })
        };
        depth = depth.max((0..SCAN_DEPTH).rev().find(hides_a_visit).map_or(0, |coarse| coarse + 1));
    }
    Ok(depth)
}

/// The depth from which the first step is clear of a barrier.
pub(super) fn depth_of_a_barrier<M: Sde, P: Payoff>(
    paths: Paths<'_, M, P>,
    mut workspace: Workspace<'_>,
) -> Result<u32, Error> {
    if paths.payoff.watch() != Watch::Barrier {
        return Ok(0);
    }
    let mut walker = Walker::<M, P, 1>::with_loadings(paths, 0, Company::Alone, &mut workspace.on_one_lane())?;
    walker.reset();
    let Some(path) = walker.paths.first() else { return Ok(0) };
    walker.stepper.coefficients(&Lanes::ZERO, path.states, walker.scratch);
    walker.monitor.load_watched(&Lanes::ZERO, path.states, walker.scratch);
    let [gap, variance] = [path.track.watched.0[0], walker.monitor.variance.0[0]];
    let steps = CLEARANCE * CLEARANCE * variance * paths.model.maturity() / (gap * gap);
    Ok(if gap > 0.0 && steps > 1.0 { (log2(steps) as u32).saturating_add(1) } else { 0 })
}
