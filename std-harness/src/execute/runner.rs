//! Takes a round through the pool in waves, and merges its jobs in their fixed order.

use super::pool::Pool;
use super::{Checkpoint, Progress, ranks};
use mlmc_kernel::stats::LevelStats;
use mlmc_kernel::{Error, Executor, Job, Round, Sampler, Simd};
use std::time::{Duration, Instant};

/// A wave ends after this many jobs for each thread, or this time. Progress and checkpoints come between waves.
const WAVE_JOBS: usize = 256;
const WAVE_TIME: Duration = Duration::from_millis(700);

/// How far a round has come: its first `jobs`, merged by request and output.
#[derive(Clone)]
pub(super) struct Partial {
    pub jobs: u64,
    pub totals: Vec<LevelStats>,
}

/// The [`Executor`] of the command.
pub struct Threads {
    pool: Pool,
    progress: Option<Progress>,
    pub checkpoint: Option<Checkpoint>,
    /// The work that was computed here and not read from a checkpoint.
    pub computed: u64,
    /// Whether a signal has ended a round.
    pub interrupted: bool,
}

impl Threads {
    pub fn new(threads: usize, simd: Simd, progress: Option<Progress>) -> Self {
        Self { pool: Pool::new(threads, simd), progress, checkpoint: None, computed: 0, interrupted: false }
    }

    /// The number of cores that this process may use.
    pub fn cores() -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }
}

/// At most `count` jobs of the round from number `first` on, each with the index of its request.
fn wave(round: &Round, mut first: u64, count: usize) -> (Vec<usize>, Vec<Job>) {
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
        let outputs = sampler.profile().outputs();
        let fresh = Partial { jobs: 0, totals: vec![LevelStats::default(); outputs * round.requests().len()] };
        let mut partial = match &mut self.checkpoint {
            Some(checkpoint) => checkpoint.resume(round, fresh)?,
            None => fresh,
        };
        loop {
            let (requests, jobs) = wave(
                round,
                partial.jobs,
                ranks::wave_jobs().unwrap_or(WAVE_JOBS * self.pool.threads() / outputs.div_ceil(32)),
            );
            if jobs.is_empty() {
                break;
            }
            let (start, signal) = (Instant::now(), self.checkpoint.as_ref().map(Checkpoint::signal));
            let signalled = || signal.as_ref().is_some_and(|signal| signal.load(std::sync::atomic::Ordering::Relaxed));
            let (outcomes, interrupted) = match ranks::share(&mut self.pool, sampler, &jobs, &signalled) {
                Some(shared) => shared,
                None => (self.pool.run(sampler, &jobs, &|| signalled() || start.elapsed() > WAVE_TIME), signalled()),
            };
            for (request, outcome) in requests.into_iter().zip(outcomes) {
                let stats = outcome?;
                partial.totals[request * outputs..].iter_mut().zip(&stats).for_each(|(total, part)| total.merge(part));
                (partial.jobs, self.computed) = (partial.jobs + 1, self.computed + stats[0].work());
            }
            if let Some(checkpoint) = &mut self.checkpoint {
                checkpoint.advance(&partial, interrupted);
            }
            if interrupted {
                self.interrupted = true;
                return Err(Error::Interrupted);
            }
            if let Some(progress) = &self.progress {
                let done =
                    round.work_done() + partial.totals.iter().step_by(outputs).map(LevelStats::work).sum::<u64>();
                progress.show(self.computed, done as f64, round.projected_work());
            }
        }
        partial.totals.chunks(outputs).enumerate().for_each(|(index, stats)| record(index, stats));
        Ok(())
    }
}
