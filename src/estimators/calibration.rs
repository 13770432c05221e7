//! Measures the σ of a hierarchy, so that refinement follows the problem's own scale.

use super::{Approximation, Hierarchy};
use crate::math::{LANES, exp2, sqrt};
use crate::random::derive_seed;
use crate::{Error, Job, Term, Workspace};

const DEPTH: u32 = 4;
const SAMPLES: u64 = 1024;
/// Only errors near g = 0 can change the indicator, so only the samples nearest to it count.
const NEAREST: usize = 32;
/// A second look at this depth, with fewer samples, tells whether the errors fall at all.
const DEEPER: u32 = 8;
const DEEPER_SAMPLES: u64 = 256;

pub(super) struct Calibration {
    /// The root mean square of g₄ − g₃ near g = 0, scaled to depth 0.
    pub sigma: f64,
    /// Whether the errors fall at a rate of ¼ at least. If not, refining some samples is like drawing them again, which
    /// leaves a bias that no level removes. Heston's model does that if it is far from Feller's condition.
    pub converges: bool,
    pub work: u64,
}

/// The samples have a seed of their own, so the result belongs to the problem and is independent of every run.
pub(super) fn calibrate(hierarchy: &impl Hierarchy, mut workspace: Workspace<'_>) -> Result<Calibration, Error> {
    let (deepest, mut work) = (hierarchy.profile().max_level, 0u64);
    let mut errors = |depth: u32, samples: u64| {
        let cost = hierarchy.work(depth).saturating_add(hierarchy.work(depth - 1));
        work = work.saturating_add(samples.saturating_mul(cost));
        if workspace.simd().is_vector() {
            error_near_zero::<LANES>(hierarchy, depth, samples, workspace.lend())
        } else {
            error_near_zero::<1>(hierarchy, depth, samples, workspace.lend())
        }
    };
    let depth = DEPTH.min(deepest).max(1);
    let [root_mean_square, mean] = errors(depth, SAMPLES)?;
    let converges = deepest < DEEPER || errors(DEEPER, DEEPER_SAMPLES)?[1] <= 0.5 * mean;
    Ok(Calibration { sigma: root_mean_square * exp2(f64::from(depth) * hierarchy.strong_rate()), converges, work })
}

/// The root mean square and the mean size of the errors.
fn error_near_zero<const N: usize>(
    hierarchy: &impl Hierarchy,
    depth: u32,
    samples: u64,
    mut workspace: Workspace<'_>,
) -> Result<[f64; 2], Error> {
    let [coarse, fine] = workspace.take_one::<[Approximation<N>; 2]>()?;
    coarse.reset();
    fine.reset();
    let mut nearest = [(f64::INFINITY, 0.0); NEAREST];
    let job = Job::new(derive_seed(0, 0), depth, Term::Correction, 0..samples);
    job.for_each_batch(workspace.simd(), |streams| {
        hierarchy.approximate_pair::<N>(streams, [depth - 1, depth], [coarse, fine], workspace.lend())?;
        for ((&g, &coarse), &sample) in fine.margin().0.iter().zip(&coarse.margin().0).zip(streams.samples()) {
            if !(g - coarse).is_finite() {
                return Err(hierarchy.profile().explain(Error::NotFinite { level: depth, sample }));
            }
            let farthest = nearest.iter_mut().reduce(|a, b| if b.0 > a.0 { b } else { a });
            if let Some(farthest) = farthest.filter(|farthest| g.abs() < farthest.0) {
                *farthest = (g.abs(), g - coarse);
            }
        }
        Ok(())
    })?;
    let mean = |of: fn(f64) -> f64| nearest.iter().map(|&(_, error)| of(error)).sum::<f64>() / NEAREST as f64;
    Ok([sqrt(mean(|error| error * error)), mean(f64::abs)])
}
