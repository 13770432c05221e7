//! Looks for a pulse in time that is too brief for the finest paths to meet, at each [landmark](super::landmarks) in the time.

use super::ascent::Vector;
use super::landmarks::{Landmarks, MOST_LANDMARKS};
use crate::math::power_of_two;
use crate::plan::Probed;
use crate::sde::{Scheme, Sde, Stepper, near_initial, reads_time, speeds_of_clocks};
use crate::{Error, Workspace};
use core::ops::Range;

/// The probe's paths have the first of these depths, and the last is that of rounding.
const DEPTHS: Range<u32> = 12..50;
/// A pulse is so many times as high as its coefficient is one of those paths' steps before it, and after it.
const HEIGHT: f64 = 10.0;

/// The depth that resolves each pulse; 0 if there is none.
pub(super) fn resolving_depth<M: Sde>(probed: &Probed<'_, M>, mut workspace: Workspace<'_>) -> Result<u32, Error> {
    let model = probed.given();
    if model.known_beforehand().is_plain {
        return Ok(0);
    }
    let mut workspace = workspace.on_one_lane();
    let speeds = speeds_of_clocks(model, &mut workspace)?;
    let has_a_clock = speeds.iter().any(|&speed| speed != 0.0);
    if !has_a_clock && !reads_time(model, workspace.lend())? {
        return Ok(0);
    }
    let mut landmarks = Landmarks::new(model, &mut workspace)?.in_time(speeds);
    let mut stepper = Stepper::<_, f64>::new(model, &[Scheme::Euler], &mut workspace)?;
    let states: &mut [f64] = workspace.take(model.states())?;
    let mut read = |time: f64, coefficients: &mut [f64]| {
        for (index, (state, &speed)) in states.iter_mut().zip(speeds).enumerate() {
            *state = if speed == 0.0 { near_initial(model, index) } else { model.initial(index) + speed * time };
        }
        stepper.coefficients(&time, states, coefficients);
    };
    let tops: &mut [f64] = workspace.take(model.states() * (model.noises() + 1))?;
    let rows: &mut [f64] = workspace.take(tops.len())?;
    let clock = probed.dated(&[]).clock;
    let maturity = model.maturity();
    let step = |depth: u32| maturity * power_of_two(-(depth as i32));
    let units: Vector = core::array::from_fn(|index| if index == 0 { maturity } else { 0.0 });
    let mut depth = 0;
    let mut last = None;
    for _ in 0..MOST_LANDMARKS {
        last = landmarks.after(last, 0.0);
        let Some(landmark) = last else { break };
        let [time, ..] = landmarks.way_to(landmark, 0.0, &units, &|offset| (0.0..=maturity).contains(&offset[0]));
        // A step starts on each jump and each pole, and so sees what is there.
        if clock.jumps().chain([maturity]).any(|knot| (knot - time).abs() < step(DEPTHS.start)) {
            continue;
        }
        read(time, tops);
        let mut falls_within = |depth: u32, factor: f64| {
            [-1.0, 1.0].into_iter().all(|side| {
                read(time + side * step(depth), rows);
                tops.iter().zip(&*rows).any(|(top, beside)| top.abs() > factor * beside.abs())
            })
        };
        if falls_within(DEPTHS.start, HEIGHT) {
            // A pole in a state is for the guards, and a stop or a jump may keep the state from it.
            let of_a_pole = if has_a_clock { 0 } else { DEPTHS.end };
            depth = depth.max(DEPTHS.into_iter().find(|&depth| !falls_within(depth, 2.0)).unwrap_or(of_a_pole));
        }
    }
    Ok(depth)
}
