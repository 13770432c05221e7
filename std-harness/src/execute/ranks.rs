//! The processes of one `mpirun`. Every rank runs the same driver; each computes a share of every wave of jobs, and all
//! get all results. Without the `mpi` feature, or outside `mpirun`, there is one rank and nothing is shared.

use super::pool::{Outcome, Pool};
use mlmc_kernel::stats::LevelStats;
use mlmc_kernel::{Job, Sampler};

/// The jobs of a wave for each thread of the rank that has the most.
const WAVE_JOBS: usize = 16;
/// The words of one output's statistics.
const WORDS: usize = size_of::<LevelStats>() / size_of::<u64>();
/// MPI counts elements in 32-bit signed integers, so a message has at most half of that many.
const MOST_ELEMENTS: usize = 1 << 30;

/// What ranks do together. Each must make the same calls, in the same order.
pub(super) trait Collective: Sync {
    /// Gives each rank the first one's `bytes`, of which there are at most [`MOST_ELEMENTS`], and at least one.
    fn broadcast(&self, bytes: &mut [u8]);

    /// Fills `all` with each rank's `own` words, in the order of the ranks.
    fn gather(&self, own: &[u64], all: &mut [u64]);
}

#[derive(Clone, Copy)]
pub struct Ranks {
    pub(super) collective: Option<&'static dyn Collective>,
    pub rank: usize,
    pub count: usize,
    /// Whether the MPI library lets a process have more threads than one.
    pub allow_threads: bool,
    /// The threads of the rank that has the most.
    pub(super) most_threads: usize,
}

/// What a rank tells the others of a wave, before the statistics of its jobs.
struct Header {
    jobs_done: u64,
    is_signalled: bool,
    threads: u64,
}

impl Header {
    const WORDS: usize = 3;

    fn to_words(&self) -> [u64; Self::WORDS] {
        [self.jobs_done, self.is_signalled.into(), self.threads]
    }

    fn of(message: &[u64]) -> Self {
        Self { jobs_done: message[0], is_signalled: message[1] != 0, threads: message[2] }
    }
}

/// The outcomes of a wave's jobs, up to the first that fails.
pub(super) struct Wave {
    pub outcomes: Vec<Outcome>,
    /// Whether any rank has been signalled.
    pub is_interrupted: bool,
}

impl Ranks {
    pub const ALONE: Self = Self { collective: None, rank: 0, count: 1, allow_threads: true, most_threads: 1 };

    /// Runs `work`, whose result is an exit status, as one of the ranks that were launched together.
    pub fn join(work: impl FnOnce(Self) -> u8) -> u8 {
        #[cfg(feature = "mpi")]
        return super::mpi::join(work);
        #[cfg(not(feature = "mpi"))]
        return work(Self::ALONE);
    }

    /// Whether a launcher has started other processes beside this one, by the variables of Open MPI, MPICH and PMIx.
    pub fn has_siblings() -> bool {
        let is_above =
            |name: &str, least: u64| std::env::var(name).is_ok_and(|text| text.parse().is_ok_and(|n: u64| n > least));
        is_above("OMPI_COMM_WORLD_SIZE", 1) || is_above("PMI_SIZE", 1) || is_above("PMIX_RANK", 0)
    }

    pub fn is_first(&self) -> bool {
        self.rank == 0
    }

    /// The first rank's `bytes`.
    pub fn of_first(&self, mut bytes: Vec<u8>) -> Vec<u8> {
        if let Some(collective) = self.collective {
            let mut length = (bytes.len() as u64).to_le_bytes();
            collective.broadcast(&mut length);
            bytes.resize(u64::from_le_bytes(length) as usize, 0);
            bytes.chunks_mut(MOST_ELEMENTS).for_each(|chunk| collective.broadcast(chunk));
        }
        bytes
    }

    /// The jobs of a wave, if they are shared.
    pub(super) fn wave_jobs(&self, outputs: usize) -> Option<usize> {
        let fitting = MOST_ELEMENTS / (WORDS * outputs);
        self.collective.map(|_| (WAVE_JOBS * self.most_threads * self.count).min(fitting))
    }

    /// Computes this rank's share of `jobs`, and exchanges the results. `None` if there is nobody to share with.
    pub(super) fn share(
        &mut self,
        pool: &mut Pool,
        sampler: &dyn Sampler,
        jobs: &[Job],
        is_signalled: &dyn Fn() -> bool,
    ) -> Option<Wave> {
        let collective = self.collective?;
        let width = WORDS * sampler.profile().outputs();
        let own: Vec<Job> = jobs.iter().skip(self.rank).step_by(self.count).cloned().collect();
        let done: Vec<Vec<LevelStats>> = pool.run(sampler, &own, &|| false).into_iter().map_while(Result::ok).collect();
        let header =
            Header { jobs_done: done.len() as u64, is_signalled: is_signalled(), threads: pool.threads() as u64 };
        let mut message = header.to_words().to_vec();
        message.extend(done.iter().flatten().flat_map(LevelStats::to_words));
        message.resize(Header::WORDS + jobs.len().div_ceil(self.count) * width, 0);
        let mut all = vec![0; message.len() * self.count];
        collective.gather(&message, &mut all);

        let messages: Vec<&[u64]> = all.chunks(message.len()).collect();
        let headers: Vec<Header> = messages.iter().map(|message| Header::of(message)).collect();
        self.most_threads = headers.iter().map(|header| header.threads as usize).max().unwrap_or(1);
        let mut outcomes = Vec::new();
        for (index, job) in jobs.iter().enumerate() {
            let rank = index % self.count;
            let turn = index / self.count;
            if turn as u64 >= headers[rank].jobs_done {
                // The job failed there, and fails here in the same way.
                outcomes.extend(pool.run(sampler, std::slice::from_ref(job), &|| false));
                break;
            }
            let words = &messages[rank][Header::WORDS + turn * width..][..width];
            outcomes.push(Ok(words.as_chunks().0.iter().copied().map(LevelStats::from_words).collect()));
        }
        Some(Wave { outcomes, is_interrupted: headers.iter().any(|header| header.is_signalled) })
    }
}
