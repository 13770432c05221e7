//! Measures the σ of a hierarchy, so that refinement follows the problem's own scale.

use super::{Approximation, Hierarchy};
use crate::math::{LANES, exp2, sqrt};
use crate::random::derive_seed;
use crate::{Error, Job, Term, Workspace};

const DEPTH: u32 = 4;
const SAMPLES: u64 = 1024;
/// Only errors near g = 0 can change the indicator, so only the samples nearest to it count.
const NEAREST: usize = 32;

/// σ, and the work of finding it: the root mean square of g₄ − g₃ near g = 0, scaled to depth 0.
///
/// The samples have a seed of their own, so σ belongs to the problem and is independent of every run.
pub(super) fn measure_sigma(hierarchy: &impl Hierarchy, workspace: Workspace<'_>) -> Result<(f64, u64), Error> {
    let depth = DEPTH.min(hierarchy.profile().max_level).max(1);
    let error = if workspace.simd().is_vector() {
        error_near_zero::<LANES>(hierarchy, depth, workspace)?
    } else {
        error_near_zero::<1>(hierarchy, depth, workspace)?
    };
    let work = SAMPLES.saturating_mul(hierarchy.work(depth).saturating_add(hierarchy.work(depth - 1)));
    Ok((error * exp2(f64::from(depth) * hierarchy.strong_rate()), work))
}

fn error_near_zero<const N: usize>(
    hierarchy: &impl Hierarchy,
    depth: u32,
    mut workspace: Workspace<'_>,
) -> Result<f64, Error> {
    let [coarse, fine] = workspace.take_one::<[Approximation<N>; 2]>()?;
    coarse.reset();
    fine.reset();
    let mut nearest = [(f64::INFINITY, 0.0); NEAREST];
    let job = Job::new(derive_seed(0, 0), depth, Term::Correction, 0..SAMPLES);
    job.for_each_batch(workspace.simd(), |streams| {
        hierarchy.approximate_pair::<N>(streams, [depth - 1, depth], [coarse, fine], workspace.lend())?;
        for ((&g, &coarse), &sample) in fine.margin().0.iter().zip(&coarse.margin().0).zip(streams.samples()) {
            if !(g - coarse).is_finite() {
                return Err(Error::NotFinite { level: depth, sample });
            }
            let farthest = nearest.iter_mut().reduce(|a, b| if b.0 > a.0 { b } else { a });
            if let Some(farthest) = farthest.filter(|farthest| g.abs() < farthest.0) {
                *farthest = (g.abs(), g - coarse);
            }
        }
        Ok(())
    })?;
    Ok(sqrt(nearest.iter().map(|(_, error)| error * error).sum::<f64>() / NEAREST as f64))
}
