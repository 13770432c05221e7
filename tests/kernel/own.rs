//! Levels of the caller's own, as a sampler and step by step.

use crate::{assert_within, with_workspace};
use mlmc_kernel::solve::{self, Stepwise};
use mlmc_kernel::*;

/// A term of a level, from a normal and a uniform.
struct Terms(fn(u32, f64, f64) -> f64);

/// The mean of Z², which is 1, with an error of 2^(−level) in the mean and in the spread.
const SQUARE: Terms = Terms(|level, z, u| z * z + 2.0 * u / f64::from(1 << level));

impl Terms {
    fn pair(&self, job: &Job, sample: u64) -> [f64; 2] {
        let [mut z, mut u] = [[0.0]; 2];
        job.normals(sample, 0, 0, &mut z);
        job.uniforms(sample, 0, 0, &mut u);
        [job.level(), job.level().saturating_sub(1)].map(|level| self.0(level, z[0], u[0]))
    }

    fn at_once(&self, options: Options) -> Estimate {
        with_workspace(Simd::detect(), |workspace| solve::levels(self, options, &mut Serial::new(workspace)).unwrap())
    }

    fn in_batches(&self, options: Options, batch: usize) -> Estimate {
        let mut run = Stepwise::new(self.profile(), options).unwrap();
        while let Some(job) = run.due() {
            let (fine, coarse): (Vec<f64>, Vec<f64>) =
                job.samples().take(batch).map(|sample| self.pair(&job, sample).into()).unzip();
            run.record(&fine, &coarse, (fine.len() as u64) << job.level()).unwrap();
        }
        run.result().unwrap().clone()
    }
}

impl Sampler for Terms {
    fn sample(&self, job: &Job, out: &mut Recorder<'_>, _: Workspace<'_>) -> Result<(), Error> {
        job.samples().try_for_each(|sample| {
            let [fine, coarse] = self.pair(job, sample);
            out.push(sample, fine, coarse, 1 << job.level())
        })
    }
}

fn within(tolerance: f64) -> Options {
    Options::new(Tolerance::Absolute(tolerance))
}

#[test]
fn steps_of_any_size_give_the_bits_of_the_sampler() {
    let whole = SQUARE.at_once(within(2e-3));
    assert!(whole.converged() && whole.levels().len() > 4);
    assert_within(whole.value(), 1.0, whole.rms_error());
    for batch in [1, 255, 1000, usize::MAX] {
        assert_eq!(SQUARE.in_batches(within(2e-3), batch), whole, "{batch}");
    }
}

/// The mean and the mean square of the errors over `SEEDS` seeds, in tolerances.
fn errors(terms: &Terms, exact: f64, tolerance: f64) -> [f64; 2] {
    let errors =
        (0..SEEDS).map(|seed| (terms.in_batches(within(tolerance).seed(seed), 4096).value() - exact) / tolerance);
    errors.fold([0.0; 2], |[mean, square], error| [mean + error, square + error * error]).map(|sum| sum / SEEDS as f64)
}

const SEEDS: u64 = 200;

#[test]
fn skewed_terms_do_not_lean_low_where_the_pilot_is_nearly_enough() {
    // The levels have no bias, so the RMS error is at least the deviation.
    let [mean, square] = errors(&Terms(|level, z, u| z * z + (u - 0.5) / f64::from(1 << level)), 1.0, 0.04);
    assert_within(mean, 0.0, (square / SEEDS as f64).sqrt());
}

#[test]
fn rare_flips_of_one_sign_do_not_end_a_run_early() {
    // The chance rises to 0.04, at first slowly, as that of touching a barrier does with the steps.
    let touch = Terms(|level, _, u| f64::from(u < 0.04 - 0.06 / (2.0 + f64::from(1 << level).sqrt())));
    let [_, square] = errors(&touch, 0.04, 0.005);
    // The mean of so many squared normals has this standard error.
    assert!(square < 1.0 + 3.5 * (2.0 / SEEDS as f64).sqrt(), "{square}");
}

#[test]
fn a_payment_that_no_sample_has_met_is_no_answer() {
    let rare = Terms(|_, z, _| if z > 5.0 { 1e6 } else { 0.0 });
    assert_eq!(rare.at_once(within(0.01)).stop(), Stop::FewEvents);
    assert_eq!(rare.in_batches(within(0.01), 100).stop(), Stop::FewEvents);
}

#[test]
fn a_refused_record_leaves_the_run_as_it_was() {
    let mut run = Stepwise::new(Profile::new(), within(0.01)).unwrap();
    let due = run.due().unwrap();
    let too_many = vec![0.0; due.count() as usize + 1];
    assert!(matches!(run.record(&too_many, &too_many, 1), Err(Error::Invalid { parameter: "fine", .. })));
    assert!(matches!(run.record(&[1.0; 2], &[1.0; 2], 1), Err(Error::Invalid { parameter: "work", .. })));
    let refusal = run.record(&[1.0, f64::NAN], &[1.0, 1.0], 2);
    let place = (due.level(), due.samples().start + 1);
    assert!(matches!(refusal, Err(Error::NotFinite { level, sample, .. }) if (level, sample) == place));
    assert_eq!((run.due(), run.result()), (Some(due), None));
}

#[test]
fn the_numbers_of_a_sample_are_those_of_its_streams_from_any_start() {
    let job = Job::new(7, 3, Term::Correction, 0..100);
    let streams = job.streams::<1>(42, Simd::SCALAR);
    let normals: Vec<f64> = (0..4).flat_map(|position| streams.normals(2, position)).map(|z| z.0[0]).collect();
    let uniforms: Vec<f64> = (0..8).flat_map(|position| streams.uniforms(2, position)).map(|u| u.0[0]).collect();
    for first in 0..9 {
        let mut found = [0.0; 7];
        job.normals(42, 2, first as u64, &mut found);
        assert_eq!(found, normals[first..first + 7]);
        job.uniforms(42, 2, first as u64, &mut found);
        assert_eq!(found, uniforms[first..first + 7]);
    }
}
