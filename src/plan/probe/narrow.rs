//! Reads the formulas for what is too narrow for a few paths to show: a well in the drift, a wall that comes near for a moment,
//! and the gap to a near barrier.
//!
//! Steps that are longer pass over each without a trace, so all coarse levels agree on the problem that lacks it.

use crate::math::{Lanes, log2, max, sqrt};
use crate::path::{Company, Paths, Payoff, Walker, Watch};
use crate::sde::{Guard, Point, Scheme, Sde, Stepper, Trace};
use crate::{Error, Simd, Workspace};

/// A scan has 2 to this power intervals.
const SCAN_DEPTH: u32 = 12;
const POINTS: usize = 1 << SCAN_DEPTH;
/// A state is scanned up to so many of its guard's reaches from its start, which is six deviations if it is normal.
const REACHES: f64 = 2.4;
/// The scan ends where the noise has less than this share of its variance at the start. Steps are short there anyway.
const LEAST_NOISE: f64 = 0.01;
/// It also ends at a pole, where the drift changes its sign just after it has grown by this factor. That of 1/x doubles at least.
const POLE_GROWTH: f64 = 1.5;
/// A larger model is not scanned: its states squared, times its columns. That takes some milliseconds.
const MOST_COEFFICIENTS: usize = 1024;
/// A well bends the logarithm of the density by the first number at least. Over four and eight times its width the bend is
/// less than the second number times as large, where that of a jump in the drift is eight times and a smooth one's 64.
const LEAST_BEND: f64 = 0.25;
const MOST_GROWTH: f64 = 2.5;
/// A step resolves a well if its deviation is this share of the width.
const STEP_SHARE: f64 = 0.7;
/// A grid resolves a wall if that comes no nearer between its points, but for this share of the least distance.
const NEARER: f64 = 0.25;
/// A bridge's bias falls like h only once the start is so many deviations of a step from the barrier. Before that the level means
/// rise again, after a dip that looks like convergence.
const CLEARANCE: f64 = 2.5;

/// The depth that resolves each narrow well along the states' axes; 0 if there is none. The `guards` must have their reaches.
pub(super) fn depth_of_wells(model: &impl Sde, guards: &[Guard], mut workspace: Workspace<'_>) -> Result<u32, Error> {
    let (count, columns) = (model.states(), model.noises() + 1);
    if count * count * columns > MOST_COEFFICIENTS {
        return Ok(0);
    }
    let mut workspace = workspace.on_one_lane();
    let mut stepper = Stepper::<_, f64>::new(model, &[Scheme::Euler], &mut workspace)?;
    let states: &mut [f64] = workspace.take(count)?;
    let rows: &mut [f64] = workspace.take(count * columns)?;
    let logs: &mut [f64] = workspace.take(POINTS + 1)?;
    let mut depth = 0;
    for (axis, guard) in guards.iter().enumerate().filter(|(_, guard)| guard.reach.is_finite()) {
        let start = model.initial(axis);
        let spacing = 2.0 * REACHES * guard.reach / POINTS as f64;
        let place = |point: usize| start + (point as f64 - 0.5 * POINTS as f64) * spacing;
        let mut drift_and_variance = |x: f64| {
            (0..)
                .zip(&mut *states)
                .for_each(|(index, state)| *state = if index == axis { x } else { model.initial(index) });
            stepper.coefficients(&0.0, states, rows);
            let mut own = rows.iter().skip(axis).step_by(count.max(1));
            (own.next().copied().unwrap_or(0.0), own.map(|loading| loading * loading).sum::<f64>())
        };
        let least_variance = LEAST_NOISE * drift_and_variance(start).1;
        let mut rise = |point: usize, side: f64| {
            let x = place(point) - side * 0.5 * spacing;
            let (drift, variance) = drift_and_variance(x);
            let is_open = variance > least_variance && guard.poles[0] < x && x < guard.poles[1];
            if is_open { side * spacing * 2.0 * drift / variance } else { f64::NAN }
        };
        let (below, [middle, above @ ..]) = logs.split_at_mut(POINTS / 2) else { continue };
        *middle = 0.0;
        add_up((0..POINTS / 2).rev().map(|point| rise(point, -1.0)), below.iter_mut().rev());
        add_up((POINTS / 2 + 1..).map(|point| rise(point, 1.0)), above.iter_mut());
        if let Some((point, width)) = narrowest_well(logs) {
            let deviation = STEP_SHARE * width as f64 * spacing;
            let steps = sqrt(model.maturity() * drift_and_variance(place(point)).1) / deviation;
            depth = depth.max((2.0 * log2(max(steps, 1.0)) + 0.5) as u32);
        }
    }
    Ok(depth)
}

/// Sets the logarithm of the density at rest from its `rises`, outward from the start. It is NaN from where paths cannot go.
fn add_up<'a>(rises: impl Iterator<Item = f64>, logs: impl Iterator<Item = &'a mut f64>) {
    let mut sum = 0.0;
    let [mut earlier, mut last] = [0.0f64; 2];
    for (log, rise) in logs.zip(rises) {
        let is_a_pole = rise * last < 0.0 && last.abs() > POLE_GROWTH * earlier.abs() && earlier != 0.0;
        sum += if is_a_pole { f64::NAN } else { rise };
        *log = sum;
        [earlier, last] = [last, rise];
    }
}

/// Its point and its width, in points.
fn narrowest_well(logs: &[f64]) -> Option<(usize, usize)> {
    let at = |point: usize| logs.get(point).copied().unwrap_or(f64::NAN);
    let bend = |point: usize, width: usize| (at(point + width) - 2.0 * at(point) + at(point.wrapping_sub(width))).abs();
    let is_a_well = |&(point, width): &(usize, usize)| {
        let own = bend(point, width);
        own >= LEAST_BEND && [4, 8].into_iter().all(|factor| bend(point, factor * width) < MOST_GROWTH * own)
    };
    let widths = (0..SCAN_DEPTH - 3).map(|doublings| 1 << doublings);
    widths.flat_map(|width| (0..logs.len()).map(move |point| (point, width))).find(is_a_well)
}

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
    let states: &mut [Trace] = workspace.take(model.states())?;
    states.iter_mut().enumerate().for_each(|(index, state)| *state = Trace::state(index, model.initial(index)));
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
