//! Takes a round through the pool in waves, and merges its jobs in their fixed order.

use super::checkpoint::Partial;
use super::pool::Pool;
use super::ranks::Wave;
use super::{Checkpoint, Host, Progress, Ranks};
use mlmc_kernel::stats::LevelStats;
use mlmc_kernel::{Error, Estimate, Executor, Job, Options, Round, Sampler, Simd, Workspace};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A wave ends after this many jobs for each thread, or this time. Progress and checkpoints come between waves.
const WAVE_JOBS: usize = 256;
const WAVE_TIME: Duration = Duration::from_millis(700);
/// A job with more outputs than this counts as several, so that a wave's statistics stay small.
const OUTPUTS_OF_A_JOB: usize = 32;

/// An [`Executor`] that spreads each round over threads, each with as much memory as it needs, up to 2 GiB.
///
/// Give it to anything in the kernel that takes an executor. The number of threads changes no bit of a result. The
/// default has one for each core.
pub struct Threads {
    pool: Pool,
    pub(crate) ranks: Ranks,
    pub(crate) host: Option<Arc<dyn Host>>,
    progress: Progress,
    pub(crate) checkpoint: Option<Checkpoint>,
    /// The work that was computed here and not read from a checkpoint.
    pub(crate) computed: u64,
}

impl Default for Threads {
    fn default() -> Self {
        Self::new(Self::cores())
    }
}

impl std::fmt::Debug for Threads {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Threads").field(&self.pool.threads()).finish()
    }
}

impl Threads {
    /// This many threads, of which the calling one is the first, with the widest vector instructions of the CPU.
    pub fn new(threads: usize) -> Self {
        Self::with_simd(threads, Simd::detect())
    }

    /// As [`new`](Self::new), with these vector instructions.
    pub fn with_simd(threads: usize, simd: Simd) -> Self {
        let pool = Pool::new(threads, simd);
        Self { pool, ranks: Ranks::ALONE, host: None, progress: Progress::default(), checkpoint: None, computed: 0 }
    }

    /// The number of cores that this process may use.
    pub fn cores() -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }

    /// [`mlmc_kernel::estimate`] on these threads, for any sampler.
    pub fn estimate(&mut self, sampler: &dyn Sampler, options: impl Into<Options>) -> Result<Estimate, Error> {
        mlmc_kernel::estimate_with(sampler, options.into(), self)
    }

    /// Fails once the host has asked for an end. Several ranks learn of that together, after a wave.
    pub(crate) fn heed_the_host(&self) -> Result<(), Error> {
        let is_stopping = self.ranks.count == 1 && self.host.as_deref().is_some_and(Host::is_stopping);
        if is_stopping { Err(Error::Interrupted) } else { Ok(()) }
    }

    fn run_wave(&mut self, sampler: &dyn Sampler, jobs: &[Job]) -> Wave {
        let is_stopping = || self.host.as_deref().is_some_and(Host::is_stopping);
        let start = Instant::now();
        self.ranks.share(&mut self.pool, sampler, jobs, &is_stopping).unwrap_or_else(|| {
            let outcomes = self.pool.run(sampler, jobs, &|| is_stopping() || start.elapsed() > WAVE_TIME);
            Wave { outcomes, is_interrupted: is_stopping() }
        })
    }

    /// Runs a round. If it `is_kept`, its work counts, and it goes into the checkpoint.
    fn run_round(
        &mut self,
        sampler: &dyn Sampler,
        round: &Round,
        is_kept: bool,
        record: &mut dyn FnMut(usize, &[LevelStats]),
    ) -> Result<(), Error> {
        self.heed_the_host()?;
        let outputs = sampler.profile().outputs();
        let fresh = Partial { jobs: 0, totals: vec![LevelStats::default(); outputs * round.requests().len()] };
        let mut partial = match self.checkpoint.as_mut().filter(|_| is_kept) {
            Some(checkpoint) => checkpoint.resume(round, fresh)?,
            None => fresh,
        };
        let own_wave = WAVE_JOBS * self.pool.threads() / outputs.div_ceil(OUTPUTS_OF_A_JOB);
        loop {
            let (requests, jobs) = next_jobs(round, partial.jobs, self.ranks.wave_jobs(outputs).unwrap_or(own_wave));
            if jobs.is_empty() {
                break;
            }
            let wave = self.run_wave(sampler, &jobs);
            for (request, outcome) in requests.into_iter().zip(wave.outcomes) {
                let stats = outcome?;
                partial.totals[request * outputs..].iter_mut().zip(&stats).for_each(|(total, part)| total.merge(part));
                partial.jobs += 1;
                self.computed = self.computed.saturating_add(if is_kept { stats[0].work() } else { 0 });
            }
            if let Some(checkpoint) = self.checkpoint.as_mut().filter(|_| is_kept) {
                checkpoint.advance(&partial);
            }
            if wave.is_interrupted {
                return Err(Error::Interrupted);
            }
            if let Some(host) = self.host.as_deref().filter(|_| is_kept) {
                let in_round: u64 = partial.totals.iter().step_by(outputs).map(LevelStats::work).sum();
                self.progress.show(host, self.computed, (round.work_done() + in_round) as f64, round.projected_work());
            }
        }
        partial.totals.chunks(outputs).enumerate().for_each(|(index, stats)| record(index, stats));
        Ok(())
    }
}

/// At most `count` jobs of the round from number `first` on, each with the index of its request.
fn next_jobs(round: &Round, mut first: u64, count: usize) -> (Vec<usize>, Vec<Job>) {
    let jobs = round.requests().iter().enumerate().flat_map(|(index, request)| {
        let skipped = first.min(request.jobs());
        first -= skipped;
        (skipped..request.jobs()).map(move |job| (index, request.job(job)))
    });
    jobs.take(count).unzip()
}

impl Executor for Threads {
    fn execute(
        &mut self,
        sampler: &dyn Sampler,
        round: &Round,
        record: &mut dyn FnMut(usize, &[LevelStats]),
    ) -> Result<(), Error> {
        self.run_round(sampler, round, true, record)
    }

    fn execute_aside(
        &mut self,
        sampler: &dyn Sampler,
        round: &Round,
        record: &mut dyn FnMut(usize, &[LevelStats]),
    ) -> Result<(), Error> {
        self.run_round(sampler, round, false, record)
    }

    fn with_workspace(&mut self, work: &mut dyn FnMut(Workspace<'_>) -> Result<(), Error>) -> Result<(), Error> {
        self.heed_the_host()?;
        self.pool.own_memory().with(work)
    }
}
