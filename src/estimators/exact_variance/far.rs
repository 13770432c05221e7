//! The tails of what the controls leave of an option. They are fitted to usual paths, and may be far off where the variance grows large.

use super::controls::Controls;
use super::model::{Grid, SquareRoot};
use super::steps::Steps;
use super::{STEP_WORK, black, law_on};
use crate::math::{LANES, sqrt};
use crate::path::European;
use crate::random::derive_seed;
use crate::stats::Tails;
use crate::{Error, Job, Simd, Term};

/// The deviations by which the variance's path is pushed up, in looks of so many samples of this level.
const PUSHES: [f64; 2] = [2.5, 4.0];
const SAMPLES: u64 = 512;
const LEVEL: u32 = 3;
/// A term belongs to the tails from so many standard deviations of the usual ones on.
const FAR: f64 = 4.0;

/// Those of the terms of `option`, for a level 0 of this `depth`.
pub(crate) fn tails(model: &SquareRoot, option: European, depth: u32, simd: Simd) -> Result<Tails, Error> {
    let controls = Controls::fit(model, option, depth, simd)?;
    let grid = Grid::new(model, depth + LEVEL);
    let job = Job::new(derive_seed(0, 1), LEVEL, Term::Base, 0..SAMPLES);
    // The weighted means of a `function` of the terms, and of its square.
    let look = |push: f64, function: &dyn Fn(f64) -> f64| {
        let steps = Steps::new(model, depth + LEVEL).pushed(push);
        let mut means = [0.0; 2];
        job.for_each_batch::<LANES>(simd, |streams| {
            let sums = steps.walk(model.variance, &job, streams);
            let law = law_on(model, &grid, &sums, false, simd);
            let terms = controls.applied(black(&option, &law, simd), &law, simd);
            for (value, weight) in terms.0.map(function).into_iter().zip(steps.weights(&sums).0) {
                means[0] += weight * value / SAMPLES as f64;
                means[1] += weight * value * value / SAMPLES as f64;
            }
            Ok(())
        })
        .map(|()| means)
    };
    let [usual, _] = look(0.0, &|term| term)?;
    let [_, variance] = look(0.0, &|term| term - usual)?;
    let far_part = |term: f64| Some((term - usual).abs()).filter(|&size| size > FAR * sqrt(variance)).unwrap_or(0.0);
    let work = controls.work + (2 + PUSHES.len() as u64) * SAMPLES * (STEP_WORK << (depth + LEVEL));
    PUSHES.into_iter().try_fold(Tails { work, ..Tails::NONE }, |found, push| {
        let [mean, square] = look(push, &far_part)?;
        let size = square / mean;
        Ok(found.or_heavier(Tails::of_an_event(mean / size, [size; Tails::SIDE])))
    })
}
