//! The samples that the driver asks for at one time.

use crate::math::compact::{max, min};
use crate::{Job, MAX_LEVEL};

/// The most requests in a round.
pub(super) const REQUESTS: usize = MAX_LEVEL as usize + 2;
/// The fewest samples worth a request: they fill one group of lanes.
pub(super) const LEAST_SAMPLES: u64 = 32;
/// A round is cut into about so many jobs, which is enough to balance threads.
const JOBS: f64 = 128.0;
/// The work of a job. A shorter one cannot keep the queues of refinement full, and a longer one holds up a round's end.
const LEAST_JOB_WORK: f64 = 131_072.0;
const MOST_JOB_WORK: f64 = 8_388_608.0;
/// The samples of a job of the most work, at the least cost of 1.
const MOST_JOB_SAMPLES: u64 = 1 << 23;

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
        let whole = &self.whole;
        let samples = whole.samples();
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
        let job_work = min(max(round_work / JOBS, LEAST_JOB_WORK), MOST_JOB_WORK);
        let job_samples = ((job_work / cost) as u64).clamp(LEAST_SAMPLES, MOST_JOB_SAMPLES);
        let chunk = 1 << job_samples.checked_ilog2().unwrap_or(LEAST_SAMPLES.ilog2());
        if whole.count() > 0 {
            // There is room for every term of every level.
            let _ = self.requests.push(Request { whole, chunk });
        }
    }

    /// A round at the same stage of the run, which asks for nothing yet.
    pub(super) fn emptied(&self) -> Self {
        Self { requests: heapless::Vec::new(), ..*self }
    }

    /// Adds some of the `samples` of a request, in jobs of its size, if there is room.
    pub(super) fn push_part(&mut self, request: &Request, samples: core::ops::Range<u64>) {
        let _ = self.requests.push(Request { whole: request.whole.part(samples), chunk: request.chunk });
    }

    /// The level of request number `index`.
    pub(super) fn level_of(&self, index: usize) -> u32 {
        self.requests.get(index).map_or(0, |request| request.whole.level())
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
