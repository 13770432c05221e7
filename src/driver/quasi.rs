//! Multilevel quasi-Monte Carlo (Giles and Waterhouse, "Multilevel Quasi-Monte Carlo Path Simulation").
//!
//! The driver is the usual one. It is told each term's variance from the spread of 32 independent randomisations, and
//! grows each term by doubling, since Sobol' points are evenly spread only in powers of two.

use super::extrapolation::{Extrapolation, extrapolate};
use super::judge::judged;
use super::tables::ByLevel;
use super::{Driver, Estimate, Executor, Options, Procedure, Step};
use crate::error::{require, suited};
use crate::random::{COORDINATES, Leading, MOST_COORDINATES, RANDOMISATIONS};
use crate::stats::Moments;
use crate::{Error, Job, Profile, Recorder, Sampler, Term, Workspace};

/// Each randomisation has 2³² points.
const MOST_SAMPLES: u64 = (RANDOMISATIONS as u64) << 32;

/// A path estimator on randomised Sobol' points for the first 32 normals of each path, and on Philox for the rest.
///
/// Pick it wherever the terms are smooth functions of the path: the error then falls faster than 1/√work.
#[derive(Clone, Copy)]
pub struct Sobol<'a> {
    points: Points<'a>,
    extrapolation: Option<Extrapolation>,
}

/// A sampler on Sobol' points. For each of its own outputs it has all samples together, and then each randomisation.
#[derive(Clone, Copy)]
struct Points<'a> {
    sampler: &'a dyn Sampler,
    /// That of the base term. A correction is nowhere near linear in its many normals, and so gains nothing from more of them.
    leading: Leading,
}

impl Sampler for Points<'_> {
    fn sample(&self, job: &Job, out: &mut Recorder<'_>, workspace: Workspace<'_>) -> Result<(), Error> {
        require(job.samples().end <= MOST_SAMPLES, "tol", "within reach of 2^32 Sobol' points")?;
        let leading = if job.term() == Term::Base { self.leading } else { Leading::new(self.sampler.profile().noises) };
        self.sampler.sample(&job.with_leading(leading), out, workspace)
    }

    fn profile(&self) -> Profile {
        let own = self.sampler.profile();
        Profile { quasi: true, outputs: own.outputs * (1 + RANDOMISATIONS), ..own }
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
        .map(|()| Self {
            points: Points { sampler, leading: Leading::new(sampler.profile().noises) },
            extrapolation: None,
        })
    }

    /// The same, with so many of the base term's normals on the points.
    pub(crate) fn widened(mut self, coordinates: u32) -> Result<Self, Error> {
        require(
            (COORDINATES..=MOST_COORDINATES).contains(&(coordinates as usize)),
            "coordinates",
            "between 32 and 256",
        )?;
        self.points.leading = self.points.leading.widened(coordinates as u16);
        Ok(self)
    }

    /// The same points and rules, for a `sampler` that has the same Brownian motions.
    pub(crate) fn of<'b>(&self, sampler: &'b dyn Sampler) -> Sobol<'b> {
        Sobol { points: Points { sampler, leading: self.points.leading }, extrapolation: self.extrapolation }
    }

    /// The same, with the levels beyond the last added to the answer if their law is clear.
    pub(crate) fn extrapolated(self) -> Self {
        Self { extrapolation: Some(extrapolate), ..self }
    }
}

impl Procedure for Sobol<'_> {
    fn run(&self, options: Options, executor: &mut dyn Executor) -> Result<Estimate, Error> {
        let sampler = self.points;
        let mut driver = Driver::new(sampler.profile(), options)?;
        driver.extrapolation = self.extrapolation;
        let is_tuned = options.rules().tunes_sobol_runs();
        let mut sums = ByLevel::<[f64; RANDOMISATIONS]>::default();
        loop {
            executor.revised_goal().map_or(Ok(()), |goal| driver.revise(goal))?;
            let round = match driver.step() {
                Step::Done(estimate) => {
                    return Ok(judged(
                        Estimate { is_of_scrambles: is_tuned, ..estimate },
                        sampler.sampler,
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
        work(&self.points)
    }
}
