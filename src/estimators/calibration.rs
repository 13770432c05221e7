//! Measures the σ of a hierarchy, so that refinement follows the problem's own scale.

use super::{Approximation, Hierarchy};
use crate::math::{LANES, exp2, sqrt};
use crate::random::derive_seed;
use crate::{Error, Job, Profile, Term, Workspace};

/// σ is measured at this depth, on this many samples.
const DEPTH: u32 = 4;
const SAMPLES: u64 = 1024;
/// Only errors near g = 0 can change the indicator, so only the samples nearest to it count.
const NEAREST: usize = 32;
/// A second look at this depth, with fewer samples, tells whether the errors fall at all.
const DEEPER: u32 = 8;
const DEEPER_SAMPLES: u64 = 256;
/// Over the four depths between the two looks, errors that fall at a rate of ¼ fall to this share.
const LEAST_FALL: f64 = 0.5;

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
    let Profile { max_level: deepest, head_start, .. } = hierarchy.profile();
    let depth = DEPTH.saturating_sub(head_start).min(deepest).max(1);
    let first = look(hierarchy, depth, SAMPLES, workspace.lend())?;
    let sigma = first.root_mean_square * exp2(f64::from(depth) * hierarchy.strong_rate());
    // A probe that has chosen so fine a level 0 has seen the errors fall on its way there.
    if deepest < DEEPER || head_start >= DEPTH {
        return Ok(Calibration { sigma, converges: true, work: first.work });
    }
    let second = look(hierarchy, DEEPER - head_start, DEEPER_SAMPLES, workspace)?;
    let converges = second.mean_size <= LEAST_FALL * first.mean_size;
    Ok(Calibration { sigma, converges, work: first.work.saturating_add(second.work) })
}

/// What the samples nearest to g = 0 show of the errors at one depth.
struct Look {
    root_mean_square: f64,
    mean_size: f64,
    work: u64,
}

#[derive(Clone, Copy)]
struct Sample {
    /// |g|.
    distance: f64,
    error: f64,
}

fn look(hierarchy: &impl Hierarchy, depth: u32, samples: u64, workspace: Workspace<'_>) -> Result<Look, Error> {
    let job = Job::new(derive_seed(0, 0), depth, Term::Correction, 0..samples);
    let mut nearest = [Sample { distance: f64::INFINITY, error: 0.0 }; NEAREST];
    if workspace.simd().is_vector() {
        find_nearest::<LANES>(hierarchy, &job, &mut nearest, workspace)?;
    } else {
        find_nearest::<1>(hierarchy, &job, &mut nearest, workspace)?;
    }
    let mut squares = 0.0;
    let mut sizes = 0.0;
    for Sample { error, .. } in &nearest {
        squares += error * error;
        sizes += error.abs();
    }
    Ok(Look {
        root_mean_square: sqrt(squares / NEAREST as f64),
        mean_size: sizes / NEAREST as f64,
        work: samples.saturating_mul(hierarchy.work(depth).saturating_add(hierarchy.work(depth - 1))),
    })
}

/// Keeps in `nearest` those samples of `job` whose g is nearest to 0.
fn find_nearest<const N: usize>(
    hierarchy: &impl Hierarchy,
    job: &Job,
    nearest: &mut [Sample; NEAREST],
    mut workspace: Workspace<'_>,
) -> Result<(), Error> {
    let depth = job.level();
    let [coarse, fine] = workspace.take_one::<[Approximation<N>; 2]>()?;
    coarse.reset();
    fine.reset();
    job.for_each_batch(workspace.simd(), |streams| {
        hierarchy.approximate_pair::<N>(streams, [depth - 1, depth], [coarse, fine], workspace.lend())?;
        for ((&g, &coarse), &sample) in fine.margin().0.iter().zip(&coarse.margin().0).zip(streams.samples()) {
            let found = Sample { distance: g.abs(), error: g - coarse };
            if !found.error.is_finite() {
                return Err(hierarchy.profile().explain(Error::NotFinite { level: depth, sample }));
            }
            let farthest = nearest.iter_mut().reduce(|a, b| if b.distance > a.distance { b } else { a });
            if let Some(farthest) = farthest.filter(|farthest| found.distance < farthest.distance) {
                *farthest = found;
            }
        }
        Ok(())
    })
}
