//! MPI. Every rank runs the same driver; each computes a share of every wave of jobs, and all get all results.
//!
//! Without the `mpi` feature, or outside `mpirun`, there is one rank and nothing is shared.

pub use implementation::*;

#[cfg(not(feature = "mpi"))]
mod implementation {
    use crate::execute::pool::{Outcome, Pool};
    use mlmc_kernel::{Job, Sampler};

    /// Runs `work`, whose result is an exit status, on this rank.
    pub fn with_ranks(work: impl FnOnce() -> u8) -> u8 {
        work()
    }

    /// This rank's number, and how many there are.
    pub fn place() -> (usize, usize) {
        (0, 1)
    }

    /// The first rank's `bytes`.
    pub fn from_first(bytes: Vec<u8>) -> Vec<u8> {
        bytes
    }

    pub(in crate::execute) fn wave_jobs() -> Option<usize> {
        None
    }

    pub(in crate::execute) fn share(
        _: &mut Pool,
        _: &dyn Sampler,
        _: &[Job],
        _: &dyn Fn() -> bool,
    ) -> Option<(Vec<Outcome>, bool)> {
        None
    }
}

#[cfg(feature = "mpi")]
mod implementation {
    use crate::execute::pool::{Outcome, Pool};
    use mlmc_kernel::stats::LevelStats;
    use mlmc_kernel::{Job, Sampler};
    use mpi::topology::SimpleCommunicator;
    use mpi::traits::*;
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    /// The jobs of a wave for each thread of the rank that has the most.
    const WAVE_JOBS: usize = 16;
    const WORDS: usize = 12;
    static THREADS: AtomicUsize = AtomicUsize::new(1);

    fn world() -> Option<SimpleCommunicator> {
        mpi::environment::is_initialized().then(SimpleCommunicator::world)
    }

    /// Runs `work`, whose result is an exit status, on this rank.
    pub fn with_ranks(work: impl FnOnce() -> u8) -> u8 {
        let launched =
            ["OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK"].iter().any(|name| std::env::var_os(name).is_some());
        let universe = launched.then(|| mpi::initialize_with_threading(mpi::Threading::Funneled)).flatten();
        let status = work();
        // Bad input may have struck this rank alone, while the others wait for it.
        if let Some((universe, _)) = universe.as_ref().filter(|_| status == 2) {
            universe.world().abort(status.into());
        }
        status
    }

    /// This rank's number, and how many there are.
    pub fn place() -> (usize, usize) {
        world().map_or((0, 1), |world| (world.rank() as usize, world.size() as usize))
    }

    /// The first rank's `bytes`.
    pub fn from_first(mut bytes: Vec<u8>) -> Vec<u8> {
        if let Some(world) = world() {
            let mut length = bytes.len() as u64;
            world.process_at_rank(0).broadcast_into(&mut length);
            bytes.resize(length as usize, 0);
            // An empty vector's address is 1, which Open MPI takes for MPI_IN_PLACE and refuses.
            if length > 0 {
                world.process_at_rank(0).broadcast_into(&mut bytes[..]);
            }
        }
        bytes
    }

    pub(in crate::execute) fn wave_jobs() -> Option<usize> {
        world().map(|world| WAVE_JOBS * THREADS.load(Relaxed) * world.size() as usize)
    }

    /// The outcomes of `jobs` up to the first that fails, and whether any rank has been signalled.
    pub(in crate::execute) fn share(
        pool: &mut Pool,
        sampler: &dyn Sampler,
        jobs: &[Job],
        signalled: &dyn Fn() -> bool,
    ) -> Option<(Vec<Outcome>, bool)> {
        let (world, (rank, ranks), width) = (world()?, place(), WORDS * sampler.profile().outputs());
        let own: Vec<Job> = jobs.iter().skip(rank).step_by(ranks).cloned().collect();
        let done: Vec<Vec<LevelStats>> = pool.run(sampler, &own, &|| false).into_iter().map_while(Result::ok).collect();
        let mut message = vec![done.len() as u64, u64::from(signalled()), pool.threads() as u64];
        message.extend(done.iter().flatten().flat_map(LevelStats::to_words));
        message.resize(3 + jobs.len().div_ceil(ranks) * width, 0);
        let mut all = vec![0; message.len() * ranks];
        world.all_gather_into(&message[..], &mut all[..]);

        let messages: Vec<&[u64]> = all.chunks(message.len()).collect();
        THREADS.store(messages.iter().map(|message| message[2] as usize).max().unwrap_or(1), Relaxed);
        let mut outcomes = Vec::new();
        for (index, job) in jobs.iter().enumerate() {
            let (message, turn) = (messages[index % ranks], index / ranks);
            if turn as u64 >= message[0] {
                // The job failed there, and fails here in the same way.
                outcomes.extend(pool.run(sampler, std::slice::from_ref(job), &|| false));
                break;
            }
            outcomes.push(Ok(message[3 + turn * width..][..width]
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(LevelStats::from_words)
                .collect()));
        }
        Some((outcomes, messages.iter().any(|message| message[1] != 0)))
    }
}
