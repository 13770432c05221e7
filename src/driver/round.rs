//! The samples that the driver asks for at one time.

use crate::{Job, MAX_LEVEL};

/// The most requests in a round.
pub(super) const REQUESTS: usize = MAX_LEVEL as usize + 2;

/// A range of samples of one level, cut into jobs that can run anywhere and in any order.
///
/// The cuts depend on counted work only. Merging the jobs' statistics in order therefore gives the same bits always.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    whole: Job,
    chunk: u64,
}

impl Request {
    /// All samples as one job.
    pub fn whole(&self) -> &Job {
        &self.whole
    }

    /// The number of jobs.
    pub fn jobs(&self) -> u64 {
        self.whole.count().div_ceil(self.chunk.max(1))
    }

    /// Job number `index`.
    pub fn job(&self, index: u64) -> Job {
        let (whole, samples) = (&self.whole, self.whole.samples());
        let cut = |index: u64| samples.start.saturating_add(index.saturating_mul(self.chunk)).min(samples.end);
        Job::new(whole.seed(), whole.level(), whole.term(), cut(index)..cut(index.saturating_add(1)))
    }
}

/// Requests that do not depend on each other.
#[derive(Clone, Debug, Default)]
pub struct Round {
    requests: heapless::Vec<Request, REQUESTS>,
    pub(super) work_done: u64,
    pub(super) projected_work: f64,
}

impl Round {
    /// Adds a request whose samples cost about `cost` each, to a round that costs about `round_work`.
    pub(super) fn push(&mut self, whole: Job, cost: f64, round_work: f64) {
        // Enough jobs to balance threads, each long enough to keep the queues of refinement full.
        let job_work = crate::math::min(crate::math::max(round_work / 128.0, 131_072.0), 8_388_608.0);
        let chunk = 1 << ((job_work / cost) as u64).clamp(32, 1 << 23).checked_ilog2().unwrap_or(5);
        if whole.count() > 0 {
            // There is room for every term of every level.
            let _ = self.requests.push(Request { whole, chunk });
        }
    }

    /// The requests.
    pub fn requests(&self) -> &[Request] {
        &self.requests
    }

    /// The work of the run before this round.
    pub fn work_done(&self) -> u64 {
        self.work_done
    }

    /// The work that the whole run is expected to take, for progress reports.
    pub fn projected_work(&self) -> f64 {
        self.projected_work
    }
}
