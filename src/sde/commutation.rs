//! A numerical test of whether the noise of a model commutes.

use super::{Scheme, Sde, Stepper};
use crate::math::{Dual, exp};
use crate::workspace::row;
use crate::{Error, Job, Simd, Term, Workspace};

const POINTS: u64 = 64;

/// Whether (bⱼ·∇)bₖ = (bₖ·∇)bⱼ, to rounding, at 64 fixed points that lie around the initial state on several scales.
///
/// A wrong yes would cost Milstein's scheme its strong order, but would not bias it.
pub fn commutes(model: &impl Sde, mut workspace: Workspace<'_>) -> Result<bool, Error> {
    let (d, m, mut workspace) = (model.states(), model.noises(), workspace.lend());
    let mut stepper = Stepper::<_, Dual<f64>>::new(model, &[Scheme::Euler], &mut workspace)?;
    let (states, columns) = (workspace.zeroed::<Dual<f64>>(d)?, workspace.zeroed::<Dual<f64>>((m + 1) * d)?);
    // The coefficients with their derivatives along each column in turn.
    let along = workspace.zeroed::<Dual<f64>>(m * (m + 1) * d)?;
    for point in 0..POINTS {
        let streams = Job::new(0, 0, Term::Base, 0..0).streams::<1>(point, Simd::SCALAR);
        let (time, scale) =
            (Dual::fixed(streams.uniforms(0, 0)[0].0[0] * model.maturity()), exp(-((point % 4) as f64) * 2.0));
        for (i, state) in states.iter_mut().enumerate() {
            let [a, b, ..] = streams.normals(0, i as u64).map(|z| z.0[0] * scale);
            *state = Dual::fixed(model.initial(i) * exp(a) + b);
        }
        stepper.coefficients(&time, states, columns);
        for (j, rows) in along.chunks_exact_mut(((m + 1) * d).max(1)).enumerate() {
            states
                .iter_mut()
                .zip(row(columns, 1 + j, d))
                .for_each(|(state, b)| *state = Dual::new(state.value(), b.value()));
            stepper.coefficients(&time, states, rows);
        }
        let derivative = |j: usize, k: usize| row(along, j * (m + 1) + 1 + k, d).iter().map(|b| b.slope());
        // A point outside the model's domain gives NaN, which fails this comparison and so is passed over.
        let differ = |j: usize, k: usize| {
            derivative(j, k).zip(derivative(k, j)).any(|(a, b)| (a - b).abs() > 1e-10 * (a.abs() + b.abs()) + 1e-14)
        };
        if (0..m).any(|j| (0..j).any(|k| differ(j, k))) {
            return Ok(false);
        }
    }
    Ok(true)
}
