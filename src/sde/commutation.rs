//! A numerical test of whether the noise of a model commutes.

use super::{Scheme, Sde, Stepper};
use crate::math::{Dual, exp};
use crate::workspace::row;
use crate::{Error, Job, Simd, Term, Workspace};

const POINTS: u64 = 64;
/// The points take turns on this many scales, each e² times smaller than the one before.
const SCALES: u64 = 4;
/// Two derivatives are the same up to rounding if they differ by at most this share of their sizes, plus this floor.
const RELATIVE_ROUNDING: f64 = 1e-10;
const ABSOLUTE_ROUNDING: f64 = 1e-14;

/// Whether (bⱼ·∇)bₖ = (bₖ·∇)bⱼ, to rounding, at 64 fixed points that lie around the initial state on several scales.
///
/// A wrong yes would cost Milstein's scheme its strong order, but would not bias it.
pub fn commutes(model: &impl Sde, mut workspace: Workspace<'_>) -> Result<bool, Error> {
    let d = model.states();
    let m = model.noises();
    let mut workspace = workspace.lend();
    let mut stepper = Stepper::<_, Dual<f64>>::new(model, &[Scheme::Euler], &mut workspace)?;
    let states = workspace.zeroed::<Dual<f64>>(d)?;
    let columns = workspace.zeroed::<Dual<f64>>((m + 1) * d)?;
    // The coefficients with their derivatives along each column in turn.
    let along = workspace.zeroed::<Dual<f64>>(m * (m + 1) * d)?;
    for point in 0..POINTS {
        let time = place(model, point, states);
        stepper.coefficients(&time, states, columns);
        for (j, rows) in along.chunks_exact_mut(((m + 1) * d).max(1)).enumerate() {
            for (state, b) in states.iter_mut().zip(row(columns, 1 + j, d)) {
                *state = Dual::new(state.value(), b.value());
            }
            stepper.coefficients(&time, states, rows);
        }
        let derivative = |j: usize, k: usize| row(along, j * (m + 1) + 1 + k, d).iter().map(|b| b.slope());
        let clash = |j: usize, k: usize| derivative(j, k).zip(derivative(k, j)).any(|(a, b)| differ(a, b));
        if (0..m).any(|j| (0..j).any(|k| clash(j, k))) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Sets `states` to those of point number `point`, and returns its time.
fn place(model: &impl Sde, point: u64, states: &mut [Dual<f64>]) -> Dual<f64> {
    let streams = Job::new(0, 0, Term::Base, 0..0).streams::<1>(point, Simd::SCALAR);
    let scale = exp(-((point % SCALES) as f64) * 2.0);
    for (i, state) in states.iter_mut().enumerate() {
        let [growth, shift, ..] = streams.normals(0, i as u64).map(|z| z.0[0] * scale);
        *state = Dual::fixed(model.initial(i) * exp(growth) + shift);
    }
    let [share, _] = streams.uniforms(0, 0);
    Dual::fixed(share.0[0] * model.maturity())
}

/// A point outside the model's domain gives NaN, which fails this comparison and so is passed over.
fn differ(a: f64, b: f64) -> bool {
    (a - b).abs() > RELATIVE_ROUNDING * (a.abs() + b.abs()) + ABSOLUTE_ROUNDING
}
