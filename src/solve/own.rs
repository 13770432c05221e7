//! Levels that the caller computes, of which nothing is known but their samples.

use crate::error::require;
use crate::plan::judged_by_its_samples;
use crate::sampling::Ledger;
use crate::stats::LevelStats;
use crate::{
    Driver, Error, Estimate, Executor, Job, Options, Profile, Request, Revision, Sampler, Step, estimate_with,
};

fn for_own_levels(options: Options) -> Options {
    let revision = options.revision.unwrap_or(Revision::NEWEST);
    Options { is_unprobed: revision.weighs_its_evidence(), ..options.revision(revision) }
}

/// Estimates the limit of the means of your own `sampler`, with the care that [`solve`](super::solve) takes.
///
/// Unlike [`estimate`](crate::estimate), it follows the newest revision unless `options` name another, allows for means that have
/// not begun to fall, and ends as [`FewEvents`](crate::Stop::FewEvents) if one or two samples carry the answer.
pub fn levels(
    sampler: &dyn Sampler,
    options: impl Into<Options>,
    executor: &mut dyn Executor,
) -> Result<Estimate, Error> {
    let mut estimate = estimate_with(sampler, for_own_levels(options.into()), executor)?;
    judged_by_its_samples(&mut estimate, &sampler.profile());
    Ok(estimate)
}

/// [`levels`] turned inside out: it calls nothing, and you record the samples that it asks for. The bits are the same.
///
/// ```
/// use mlmc_kernel::{Profile, Tolerance, solve::Stepwise};
///
/// // The mean of 1 + Z/10, with the error 2^(−level).
/// let term = |z: f64, level: u32| 1.0 + 0.1 * z + 1.0 / f64::from(1 << level);
/// let mut run = Stepwise::new(Profile::new(), Tolerance::Absolute(0.01))?;
/// while let Some(job) = run.due() {
///     for sample in job.samples() {
///         let mut z = [0.0];
///         job.normals(sample, 0, 0, &mut z);
///         let coarse = job.coarse_level().map_or(0.0, |level| term(z[0], level));
///         run.record(&[term(z[0], job.level())], &[coarse], 1 << job.level())?;
///     }
/// }
/// assert!(run.result().is_some_and(|result| (result.value() - 1.0).abs() < 0.03));
/// # Ok::<(), mlmc_kernel::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Stepwise {
    driver: Driver,
    profile: Profile,
    step: Step,
    place: Place,
    ledger: Ledger,
}

/// How far a round has come.
#[derive(Clone, Copy, Debug, Default)]
struct Place {
    request: usize,
    /// The finished jobs of that request, and their statistics.
    jobs: u64,
    total: LevelStats,
    /// Its recorded samples.
    samples: u64,
}

impl Stepwise {
    /// A run on a hierarchy with this profile.
    pub fn new(profile: Profile, options: impl Into<Options>) -> Result<Self, Error> {
        require(profile.outputs == 1, "profile", "one with a single output")?;
        let mut driver = Driver::new(profile, for_own_levels(options.into()))?;
        let step = driver.step();
        Ok(Self { driver, profile, step, place: Place::default(), ledger: Ledger::new() })
    }

    fn requests(&self) -> &[Request] {
        let Step::Sample(round) = &self.step else { return &[] };
        round.requests().get(self.place.request..).unwrap_or_default()
    }

    /// What the present round still asks for, in the order in which to record it. The samples can be computed in any.
    pub fn round(&self) -> impl Iterator<Item = Job> {
        self.requests().iter().enumerate().map(|(index, request)| {
            let samples = request.whole().samples();
            let recorded = if index == 0 { self.place.samples } else { 0 };
            request.whole().part(samples.start.saturating_add(recorded)..samples.end)
        })
    }

    /// The samples to record next; `None` once the run has ended.
    pub fn due(&self) -> Option<Job> {
        self.round().next()
    }

    /// Takes the first of the samples that are [due](Self::due), which took this `work` together. Their number changes no bit.
    ///
    /// The work is 1 at least for each sample, and `coarse` is ignored if the job has no coarse term. After
    /// [`Error::Overflow`] the run cannot go on; any other error leaves it as it was.
    pub fn record(&mut self, mut fine: &[f64], coarse: &[f64], work: u64) -> Result<(), Error> {
        let due = self.due().filter(|due| fine.len() as u64 <= due.count());
        let due = due.ok_or(Error::invalid("fine", "no longer than the samples that are due"))?;
        let mut coarse = if due.coarse_level().is_some() { coarse } else { fine };
        require(coarse.len() == fine.len(), "coarse", "as long as `fine`")?;
        require(work >= fine.len() as u64, "work", "at least 1 for each sample")?;
        if let Some(index) = fine.iter().zip(coarse).position(|(fine, coarse)| !(fine - coarse).is_finite()) {
            return Err(Error::NotFinite { level: due.level(), sample: due.samples().start + index as u64 });
        }
        let are_indicators = || fine.iter().chain(coarse).all(|&term| term == 0.0 || term == 1.0);
        require(!self.profile.indicator || are_indicators(), "indicator", "false, unless each term is 0 or 1")?;
        self.place.total.work = self.place.total.work.saturating_add(work);
        while let Some(request) = self.requests().first().filter(|_| !fine.is_empty()).cloned() {
            let job = request.job(self.place.jobs);
            let room = job.samples().end - (request.whole().samples().start + self.place.samples);
            let count = room.min(fine.len() as u64) as usize;
            self.ledger.extend(&job, fine.get(..count).unwrap_or_default(), coarse)?;
            fine = fine.get(count..).unwrap_or_default();
            coarse = coarse.get(count..).unwrap_or_default();
            self.place.samples += count as u64;
            if count as u64 == room {
                self.finish(&request, &job)?;
            }
        }
        Ok(())
    }

    /// Closes a job, and with the last one its request, and with the last one the round.
    fn finish(&mut self, request: &Request, job: &Job) -> Result<(), Error> {
        self.ledger.finish(job, &mut self.place.total)?;
        self.place.jobs += 1;
        if self.place.jobs < request.jobs() {
            return Ok(());
        }
        self.driver.record(request.whole(), &self.place.total);
        self.place = Place { request: self.place.request + 1, ..Place::default() };
        if self.requests().is_empty() {
            self.place = Place::default();
            self.step = self.driver.step();
            if let Step::Done(estimate) = &mut self.step {
                judged_by_its_samples(estimate, &self.profile);
            }
        }
        Ok(())
    }

    /// The work that the whole run is expected to take; 0 until the first round has shown it.
    pub fn projected_work(&self) -> f64 {
        match &self.step {
            Step::Sample(round) => round.projected_work(),
            Step::Done(estimate) => estimate.projected_work(),
        }
    }

    /// The result, once no samples are due.
    pub fn result(&self) -> Option<&Estimate> {
        if let Step::Done(estimate) = &self.step { Some(estimate) } else { None }
    }
}
