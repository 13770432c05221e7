//! How many steps level 0 needs, so that the first levels do not agree on a wrong answer.
//!
//! An explicit step of length h multiplies a deviation by 1 − λh, where λ is the rate of mean reversion. Steps longer
//! than 2/λ explode, and a bounded payoff of exploded paths looks the same on every level. So does a seasonal
//! coefficient whose period divides the step, and a short feature that no step starts in.

use super::{Scheme, Sde, Stepper};
use crate::math::{Dual, exp, ln, max, power_of_two};
use crate::workspace::{copy, row_mut};
use crate::{Error, Workspace};

/// The times at which the drift's Jacobian is read.
const TIMES: u32 = 16;
/// The rounds of the power method. The second half of them is measured.
const ROUNDS: u32 = 64;
/// Up to this λT, the last two of the five levels that every run samples have λh ≤ 1.
const HARMLESS: f64 = 8.0;
/// λT is shrunk by this, since rounding must not decide for the round numbers that models have.
const SHRINK: f64 = 0.999;
/// The grids of 2⁰ to 2¹⁰ steps are compared with a rule of this many points.
const GRIDS: usize = 11;
const POINTS: u32 = 1 << 12;
/// A grid's error should be at most this share of that of a quarter of its steps, or negligible beside the coefficient.
const FALL: f64 = 0.7;
const NEGLIGIBLE: f64 = 1e-3;
/// 2³² over the golden ratio. Offsets by its multiples keep in step with no period.
const GOLDEN: u32 = 0x9E37_79B9;
/// Coefficients are read this far from the initial state, both as a share of it and outright.
const NUDGE: f64 = 0.01;

/// A value for [`Paths::initial_steps`](crate::path::Paths::initial_steps): 1 if λT is at most 8, and otherwise the
/// power of two with λh ≤ 1. Here λ is the largest spectral radius of the drift's Jacobian, at the initial state and 16
/// times. A model that only becomes stiff elsewhere escapes this.
pub fn stable_steps(model: &impl Sde, mut workspace: Workspace<'_>) -> Result<u32, Error> {
    let d = model.states();
    let m = model.noises();
    let mut workspace = workspace.lend();
    let mut stepper = Stepper::<_, Dual<f64>>::new(model, &[Scheme::Euler], &mut workspace)?;
    let states = workspace.zeroed::<Dual<f64>>(d)?;
    let rows = workspace.zeroed::<Dual<f64>>((m + 1) * d)?;
    let mut radius = 0.0;
    for index in 0..TIMES {
        let time = Dual::fixed((f64::from(index) + 0.5) / f64::from(TIMES) * model.maturity());
        // An uneven direction, so that no symmetry of the model hides a mode.
        for (i, state) in states.iter_mut().enumerate() {
            *state = Dual::new(model.initial(i), 1.0 / (i as f64 + core::f64::consts::SQRT_2));
        }
        radius = max(radius, spectral_radius(&mut stepper, &time, states, rows));
    }
    let steps = SHRINK * radius * model.maturity();
    Ok(if steps > HARMLESS {
        (steps as u32).saturating_add(1).checked_next_power_of_two().unwrap_or(1 << 31)
    } else {
        1
    })
}

/// The power method on the drift's Jacobian at `states`, from the direction that their slopes hold.
fn spectral_radius<M: Sde>(
    stepper: &mut Stepper<'_, M, Dual<f64>>,
    time: &Dual<f64>,
    states: &mut [Dual<f64>],
    rows: &mut [Dual<f64>],
) -> f64 {
    let mut growth = 0.0;
    for round in 0..ROUNDS {
        stepper.coefficients(time, states, rows);
        let size = rows.iter().take(states.len()).fold(0.0, |sum, drift| sum + drift.slope().abs());
        // A drift that is flat here, or has no derivative, shows nothing.
        if !size.is_normal() {
            return 0.0;
        }
        for (state, drift) in states.iter_mut().zip(rows.iter()) {
            *state = Dual::new(state.value(), drift.slope() / size);
        }
        growth += if 2 * round < ROUNDS { 0.0 } else { ln(size) };
    }
    exp(growth / f64::from(ROUNDS / 2))
}

/// A value for [`Paths::initial_steps`](crate::path::Paths::initial_steps), for coefficients that vary in time: half
/// the steps from which on every two doublings bring the piecewise constant coefficients nearer to the true ones. They are
/// read near the initial state, and a feature shorter than T/4,096 may escape.
pub fn resolving_steps(model: &impl Sde, mut workspace: Workspace<'_>) -> Result<u32, Error> {
    let width = model.states() * (model.noises() + 1);
    let mut workspace = workspace.lend();
    let mut stepper = Stepper::<_, f64>::new(model, &[Scheme::Euler], &mut workspace)?;
    let states = workspace.zeroed::<f64>(model.states())?;
    let now = workspace.zeroed::<f64>(width)?;
    // Of each coefficient: its value at the start of each grid's present step, each grid's error, and its own size.
    let held = workspace.zeroed::<f64>(GRIDS * width)?;
    let errors = workspace.zeroed::<[f64; GRIDS]>(width)?;
    let sizes = workspace.zeroed::<f64>(width)?;
    for (i, state) in states.iter_mut().enumerate() {
        *state = near_initial(model, i);
    }
    let cell = model.maturity() / f64::from(POINTS);
    for point in 0..POINTS {
        let starts = |grid: &usize| point % (POINTS >> grid) == 0;
        if starts(&(GRIDS - 1)) {
            stepper.coefficients(&(f64::from(point) * cell), states, now);
            (0..GRIDS).filter(starts).for_each(|grid| copy(row_mut(held, grid, width), now));
        }
        let offset = f64::from(point.wrapping_mul(GOLDEN)) * power_of_two(-32);
        stepper.coefficients(&((f64::from(point) + offset) * cell), states, now);
        for (index, ((errors, size), value)) in errors.iter_mut().zip(sizes.iter_mut()).zip(now.iter()).enumerate() {
            *size += value.abs();
            for (error, held) in errors.iter_mut().zip(held.iter().skip(index).step_by(width.max(1))) {
                *error += (value - held).abs();
            }
        }
    }
    Ok(errors.iter().zip(sizes.iter()).map(|(errors, &size)| steps_to_resolve(errors, size)).max().unwrap_or(1))
}

/// The steps that one coefficient needs, from its `size` and its error on each grid.
fn steps_to_resolve(errors: &[f64; GRIDS], size: f64) -> u32 {
    let stalls = |(coarse, fine): (&f64, &f64)| *fine > FALL * coarse && *fine > NEGLIGIBLE * size;
    errors.iter().zip(errors.iter().skip(2)).rposition(stalls).map_or(1, |grid| 2 << grid)
}

/// A value of `state` at which coefficients are read. A drift often vanishes at the initial state itself.
pub(crate) fn near_initial(model: &impl Sde, state: usize) -> f64 {
    nudged(model.initial(state))
}

pub(super) fn nudged(value: f64) -> f64 {
    (1.0 + NUDGE) * value + NUDGE
}
