//! How many steps a model needs before they are stable.
//!
//! An explicit step of length h multiplies a deviation by 1 − λh, where λ is the rate of mean reversion. Longer steps
//! than 2/λ explode, and a bounded payoff of exploded paths looks the same on every level, as if it had converged.

use super::{Scheme, Sde, Stepper};
use crate::math::{Dual, exp, ln, max};
use crate::{Error, Workspace};

const TIMES: u32 = 16;
/// The rounds of the power method. The second half of them is measured.
const ROUNDS: u32 = 64;
/// Up to this λT, the last three of the levels that every run samples are stable.
const HARMLESS: f64 = 4.0;

/// A value for [`Paths::initial_steps`](crate::path::Paths::initial_steps): 1 if λT is at most 4, and otherwise the
/// power of two with λh ≤ 1. Here λ is the largest spectral radius of the drift's Jacobian, at the initial state and 16
/// times. A model that only becomes stiff elsewhere escapes this.
pub fn stable_steps(model: &impl Sde, mut workspace: Workspace<'_>) -> Result<u32, Error> {
    let (d, m, mut workspace) = (model.states(), model.noises(), workspace.lend());
    let mut stepper = Stepper::<_, Dual<f64>>::new(model, &[Scheme::Euler], &mut workspace)?;
    let (states, rows) = (workspace.zeroed::<Dual<f64>>(d)?, workspace.zeroed::<Dual<f64>>((m + 1) * d)?);
    let mut radius = 0.0;
    for index in 0..TIMES {
        let (time, mut growth) = (Dual::fixed((f64::from(index) + 0.5) / f64::from(TIMES) * model.maturity()), 0.0);
        // An uneven direction, so that no symmetry of the model hides a mode.
        for (i, state) in states.iter_mut().enumerate() {
            *state = Dual::new(model.initial(i), 1.0 / (i as f64 + core::f64::consts::SQRT_2));
        }
        for round in 0..ROUNDS {
            stepper.coefficients(&time, states, rows);
            let size = rows.iter().take(d).fold(0.0, |sum, drift| sum + drift.slope().abs());
            // A drift that is flat here, or has no derivative, shows nothing.
            if !size.is_normal() {
                growth = f64::NEG_INFINITY;
                break;
            }
            for (state, drift) in states.iter_mut().zip(rows.iter()) {
                *state = Dual::new(state.value(), drift.slope() / size);
            }
            growth += if 2 * round < ROUNDS { 0.0 } else { ln(size) };
        }
        radius = max(radius, exp(growth / f64::from(ROUNDS / 2)));
    }
    // Rounding must not decide for the round numbers that models have.
    let steps = 0.999 * radius * model.maturity();
    Ok(if steps > HARMLESS {
        (steps as u32).saturating_add(1).checked_next_power_of_two().unwrap_or(1 << 31)
    } else {
        1
    })
}
