//! Multilevel quasi-Monte Carlo (Giles and Waterhouse, "Multilevel Quasi-Monte Carlo Path Simulation").
//!
//! The driver is the usual one. It is told each term's variance from the spread of 32 independent randomisations, and
//! grows each term by doubling, since Sobol' points are evenly spread only in powers of two.

use super::judge::judged;
use super::tables::ByLevel;
use super::{Driver, Estimate, Executor, Options, Procedure, Step};
use crate::error::{require, suited};
use crate::random::{Leading, RANDOMISATIONS};
use crate::stats::Moments;
use crate::{Error, Job, Profile, Recorder, Sampler, Term, Workspace};

/// Each randomisation has 2³² points.
const MOST_SAMPLES: u64 = (RANDOMISATIONS as u64) << 32;

/// A path estimator on randomised Sobol' points for the first 32 normals of each path, and on Philox for the rest.
///
/// Pick it wherever the terms are smooth functions of the path: the error then falls faster than 1/√work.
#[derive(Clone, Copy)]
pub struct Sobol<'a>(&'a dyn Sampler);

/// A sampler on Sobol' points. Its outputs are all samples together, and then each randomisation.
struct Points<'a>(&'a dyn Sampler);

impl Sampler for Points<'_> {
    fn sample(&self, job: &Job, out: &mut Recorder<'_>, workspace: Workspace<'_>) -> Result<(), Error> {
        require(job.samples().end <= MOST_SAMPLES, "tol", "within reach of 2^32 Sobol' points")?;
        self.0.sample(&job.with_leading(Leading::new(self.0.profile().noises)), out, workspace)
    }

    fn profile(&self) -> Profile {
        Profile { quasi: true, outputs: 1 + RANDOMISATIONS, ..self.0.profile() }
    }
}

impl<'a> Sobol<'a> {
    /// The quasi-random form of `sampler`.
    pub fn new(sampler: &'a dyn Sampler) -> Result<Self, Error> {
        let fits = sampler.profile().noises > 0 && !sampler.profile().single_level;
        suited(
            fits,
            "Sobol' points need a multilevel estimator on one uniform Brownian path for each sample",
            "use random samples",
        )
        .map(|()| Self(sampler))
    }
}

impl Procedure for Sobol<'_> {
    fn run(&self, options: Options, executor: &mut dyn Executor) -> Result<Estimate, Error> {
        let sampler = Points(self.0);
        let mut driver = Driver::new(sampler.profile(), options)?;
        let is_tuned = options.rules().tunes_sobol_runs();
        let mut sums = ByLevel::<[f64; RANDOMISATIONS]>::default();
        loop {
            executor.revised_goal().map_or(Ok(()), |goal| driver.revise(goal))?;
            let round = match driver.step() {
                Step::Done(estimate) => {
                    return Ok(judged(
                        Estimate { is_of_scrambles: is_tuned, ..estimate },
                        self.0,
                        options.seed,
                        executor,
                    ));
                }
                Step::Sample(round) => round,
            };
            executor.execute(&sampler, &round, &mut |index, stats| {
                let (Some(request), [all, parts @ ..]) = (round.requests().get(index), stats) else { return };
                let job = request.whole();
                // Level 0 has no correction, so its place is the base term's, which starts afresh when it moves.
                let place = if job.term() == Term::Base { 0 } else { job.level() };
                let sums = &mut sums[place];
                if job.samples().start == 0 {
                    sums.fill(0.0);
                }
                for (sum, part) in sums.iter_mut().zip(parts) {
                    *sum += part.difference().mean() * part.samples() as f64;
                }
                let spread = Moments::of(sums).variance() * RANDOMISATIONS as f64 / job.samples().end as f64;
                driver.record(job, all);
                driver.record_spread(place, spread);
            })?;
        }
    }

    fn with_sampler(&self, _: u32, work: &mut dyn FnMut(&dyn Sampler) -> Result<(), Error>) -> Result<(), Error> {
        work(&Points(self.0))
    }
}
