//! Runs a list of jobs on this machine's threads.

use super::Memory;
use mlmc_kernel::stats::LevelStats;
use mlmc_kernel::{Error, Job, Sampler, Simd};
use std::sync::atomic::{AtomicUsize, Ordering};

/// Unoptimised code keeps every block of lanes on the stack, and needs far more than a thread's usual 2 MiB.
const STACK_BYTES: usize = 16 << 20;

/// The statistics of each output of a job.
pub type Outcome = Result<Vec<LevelStats>, Error>;

/// One workspace for each thread.
pub struct Pool(Vec<Memory>);

impl Pool {
    pub fn new(threads: usize, simd: Simd) -> Self {
        Self((0..threads.max(1)).map(|_| Memory::new(simd)).collect())
    }

    pub fn threads(&self) -> usize {
        self.0.len()
    }

    /// That of the calling thread.
    pub fn own_memory(&mut self) -> &mut Memory {
        &mut self.0[0]
    }

    /// The outcomes of the first of `jobs`, in order: all of them, unless one fails or `enough` says so first.
    pub fn run(&mut self, sampler: &dyn Sampler, jobs: &[Job], enough: &(dyn Fn() -> bool + Sync)) -> Vec<Outcome> {
        let next = AtomicUsize::new(0);
        let outputs = sampler.profile().outputs();
        let worker = |memory: &mut Memory| {
            let mut done = Vec::new();
            loop {
                let index = next.fetch_add(1, Ordering::Relaxed);
                let Some(job) = jobs.get(index) else { return done };
                let mut stats = vec![LevelStats::default(); outputs];
                let result = memory.with(|workspace| job.add_to(&mut stats, sampler, workspace));
                if result.is_err() || enough() {
                    next.fetch_max(jobs.len(), Ordering::Relaxed);
                }
                done.push((index, result.map(|()| stats)));
            }
        };
        let mut done = std::thread::scope(|scope| {
            let mut memories = self.0.iter_mut().take(jobs.len());
            let own = memories.next();
            // If the system refuses a thread, the others do its share.
            let spawn = |memory| {
                std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, move || worker(memory)).ok()
            };
            let others: Vec<_> = memories.filter_map(spawn).collect();
            let mut done = own.map(worker).unwrap_or_default();
            others
                .into_iter()
                .for_each(|other| done.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))));
            done
        });
        done.sort_unstable_by_key(|(index, _)| *index);
        done.into_iter().map(|(_, outcome)| outcome).collect()
    }
}
