//! Runs the jobs of a round on scoped threads, and merges them in their fixed order.

use super::{Memory, Progress};
use mlmc_kernel::stats::LevelStats;
use mlmc_kernel::{Error, Executor, Round, Sampler, Simd};
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

/// A job's place: its request, and its number there.
type Place = (usize, u64);

/// An [`Executor`] with one workspace for each thread.
pub struct Threads {
    memories: Vec<Memory>,
    progress: Option<Progress>,
    work: u64,
}

/// What the threads of a round share.
struct Board<'a> {
    round: &'a Round,
    next_to_start: Place,
    next_to_merge: Place,
    /// Jobs that finished ahead of their turn.
    early: BTreeMap<Place, Result<Vec<LevelStats>, Error>>,
    totals: Vec<Vec<LevelStats>>,
    /// The error of the first job in order that failed, which is the one that a single thread would meet.
    error: Option<Error>,
    work: u64,
}

impl Board<'_> {
    fn after(&self, (request, job): Place) -> Place {
        if job + 1 < self.round.requests()[request].jobs() { (request, job + 1) } else { (request + 1, 0) }
    }

    fn start(&mut self) -> Option<Place> {
        let place = Some(self.next_to_start).filter(|place| place.0 < self.totals.len() && self.error.is_none())?;
        self.next_to_start = self.after(place);
        Some(place)
    }

    fn finish(&mut self, place: Place, result: Result<Vec<LevelStats>, Error>) {
        self.work += result.as_ref().map_or(0, |stats| stats[0].work());
        self.early.insert(place, result);
        while let Some(result) = self.early.remove(&self.next_to_merge) {
            match result {
                Ok(stats) => {
                    self.totals[self.next_to_merge.0].iter_mut().zip(&stats).for_each(|(total, part)| total.merge(part))
                }
                Err(error) => self.error = self.error.or(Some(error)),
            }
            self.next_to_merge = self.after(self.next_to_merge);
        }
    }
}

impl Threads {
    pub fn new(threads: usize, simd: Simd, progress: Option<Progress>) -> Self {
        Self { memories: (0..threads.max(1)).map(|_| Memory::new(simd)).collect(), progress, work: 0 }
    }

    /// The number of cores that this process may use.
    pub fn cores() -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }
}

impl Executor for Threads {
    fn execute(
        &mut self,
        sampler: &dyn Sampler,
        round: &Round,
        record: &mut dyn FnMut(usize, &[LevelStats]),
    ) -> Result<(), Error> {
        let empty = vec![LevelStats::default(); sampler.profile().outputs()];
        let totals = vec![empty.clone(); round.requests().len()];
        let board = Board {
            round,
            next_to_start: (0, 0),
            next_to_merge: (0, 0),
            early: BTreeMap::new(),
            totals,
            error: None,
            work: 0,
        };
        let board = Mutex::new(board);
        let lock = || board.lock().unwrap_or_else(PoisonError::into_inner);
        let (progress, earlier) = (self.progress.as_ref(), self.work);
        let worker = |memory: &mut Memory| {
            let mut next = lock().start();
            while let Some(place) = next {
                let job = round.requests()[place.0].job(place.1);
                let mut stats = empty.clone();
                let result = memory.with(|workspace| job.add_to(&mut stats, sampler, workspace)).map(|()| stats);
                let mut board = lock();
                board.finish(place, result);
                if let Some(progress) = progress {
                    progress.show(
                        earlier + board.work,
                        (round.work_done() + board.work) as f64,
                        round.projected_work(),
                    );
                }
                next = board.start();
            }
        };
        let jobs: u64 = round.requests().iter().map(|request| request.jobs()).sum();
        std::thread::scope(|scope| {
            let mut memories = self.memories.iter_mut().take(usize::try_from(jobs).unwrap_or(usize::MAX));
            let own = memories.next();
            for memory in memories {
                // If the system refuses a thread, the others do its share.
                let _ = std::thread::Builder::new().stack_size(16 << 20).spawn_scoped(scope, || worker(memory));
            }
            own.map(worker);
        });
        let board = lock();
        self.work += board.work;
        if let Some(error) = board.error {
            return Err(error);
        }
        board.totals.iter().enumerate().for_each(|(index, stats)| record(index, stats));
        Ok(())
    }
}
