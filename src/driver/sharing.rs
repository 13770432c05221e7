//! Lets the runs of several outputs draw on the same walks.
//!
//! Each output has a driver of its own. Sobol' points are asked for in whole doublings, so all runs ask for the same blocks. The
//! first to need a block has it sampled for the later outputs too.

use super::round::LEAST_SAMPLES;
use super::{Executor, Options, Request, Round};
use crate::random::RANDOMISATIONS;
use crate::stats::{LevelStats, Moments};
use crate::workspace::{row, row_mut};
use crate::{Error, Job, Sampler, Workspace};
use core::ops::Range;

/// The most blocks that are kept: twenty doublings on each of sixteen levels.
const BLOCKS: usize = 320;

/// What one output has of one block.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Entry {
    all: LevelStats,
    sums: [f64; RANDOMISATIONS],
}

/// The blocks that have been sampled, each with an entry for each output.
pub(crate) struct Blocks<'a> {
    keys: heapless::Vec<u16, BLOCKS>,
    entries: &'a mut [Entry],
    width: usize,
}

fn key_of(job: &Job, block: &Range<u64>) -> u16 {
    (job.level() << 8 | (job.term() as u32) << 7 | block.end.trailing_zeros()) as u16
}

/// The blocks that make up a request, unless it is not made of whole ones.
fn blocks_of(request: &Request) -> Option<impl Iterator<Item = Range<u64>> + use<>> {
    let Range { start, end } = request.whole().samples();
    let is_a_bound = |sample: u64| sample.is_power_of_two() && sample >= LEAST_SAMPLES;
    let from = move |first: u64| (first < end).then(|| first..(2 * first).max(LEAST_SAMPLES));
    let is_whole = (start == 0 || is_a_bound(start)) && is_a_bound(end);
    is_whole.then(|| core::iter::successors(from(start), move |block| from(block.end)))
}

impl<'a> Blocks<'a> {
    /// The numbers that so many outputs can use.
    pub const fn memory(outputs: usize) -> usize {
        BLOCKS * outputs * size_of::<Entry>() / size_of::<f64>()
    }

    pub fn new(width: usize, memory: &'a mut [f64]) -> Self {
        let whole = memory.len() - memory.len() % (size_of::<Entry>() / size_of::<f64>());
        let entries = bytemuck::try_cast_slice_mut(memory.get_mut(..whole).unwrap_or_default()).unwrap_or_default();
        Self { keys: heapless::Vec::new(), entries, width }
    }

    pub fn clear(&mut self) {
        self.keys.clear();
    }

    fn find(&self, job: &Job, block: &Range<u64>) -> Option<&[Entry]> {
        let key = key_of(job, block);
        self.keys.iter().position(|&own| own == key).map(|place| row(self.entries, place, self.width))
    }

    /// Keeps the `stats` of the outputs from `first` on, if there is room.
    fn keep(&mut self, job: &Job, first: usize, stats: &[LevelStats]) {
        let entries = row_mut(self.entries, self.keys.len(), self.width);
        if entries.is_empty() || self.keys.push(key_of(job, &job.samples())).is_err() {
            return;
        }
        for (entry, stats) in entries.iter_mut().skip(first).zip(stats.chunks(1 + RANDOMISATIONS)) {
            let [all, parts @ ..] = stats else { return };
            entry.all = *all;
            entry
                .sums
                .iter_mut()
                .zip(parts)
                .for_each(|(sum, part)| *sum = part.difference.mean() * part.samples() as f64);
        }
    }

    /// The statistics of a request of one `output`, if all its blocks are here.
    fn answer(&self, request: &Request, output: usize) -> Option<[LevelStats; 1 + RANDOMISATIONS]> {
        let mut stats = [LevelStats::default(); 1 + RANDOMISATIONS];
        for block in blocks_of(request)? {
            let entry = self.find(request.whole(), &block)?.get(output)?;
            let [all, parts @ ..] = &mut stats;
            all.merge(&entry.all);
            for (part, &sum) in parts.iter_mut().zip(&entry.sums) {
                part.difference.merge(&Moments::from_sum((block.end - block.start) / RANDOMISATIONS as u64, sum));
            }
        }
        Some(stats)
    }
}

/// Answers the run of one output from the blocks.
pub(crate) struct Sharing<'a, 'b> {
    pub executor: &'a mut dyn Executor,
    pub blocks: &'a mut Blocks<'b>,
    /// Its place in a block.
    pub output: usize,
    /// The Sobol' points of this output and of the later ones, for as long as the run keeps its method.
    pub row: Option<&'a dyn Sampler>,
}

impl Sharing<'_, '_> {
    /// Samples the blocks of `round` that are missing, and tells whether that could be done.
    fn fetch(&mut self, row: &dyn Sampler, round: &Round) -> Result<bool, Error> {
        loop {
            let mut missing = round.emptied();
            for request in round.requests() {
                let Some(blocks) = blocks_of(request) else { return Ok(false) };
                for block in blocks.filter(|block| self.blocks.find(request.whole(), block).is_none()) {
                    missing.push_part(request, block);
                }
            }
            let before = self.blocks.keys.len();
            if missing.requests().is_empty() {
                return Ok(true);
            }
            self.executor.execute(row, &missing, &mut |index, stats| {
                if let Some(request) = missing.requests().get(index) {
                    self.blocks.keep(request.whole(), self.output, stats);
                }
            })?;
            if self.blocks.keys.len() < before + missing.requests().len() {
                return Ok(false);
            }
        }
    }
}

impl Executor for Sharing<'_, '_> {
    fn execute(
        &mut self,
        sampler: &dyn Sampler,
        round: &Round,
        record: &mut dyn FnMut(usize, &[LevelStats]),
    ) -> Result<(), Error> {
        match self.row.map(|row| self.fetch(row, round)) {
            Some(Ok(true)) => {
                let answers = round.requests().iter().map(|request| self.blocks.answer(request, self.output));
                answers.enumerate().for_each(|(index, stats)| stats.iter().for_each(|stats| record(index, stats)));
                Ok(())
            }
            Some(Err(error @ (Error::OutOfMemory | Error::Interrupted))) => Err(error),
            // Any other error may be that of a later output, which its own run will tell.
            _ => {
                self.row = None;
                self.executor.execute(sampler, round, record)
            }
        }
    }

    fn execute_aside(
        &mut self,
        sampler: &dyn Sampler,
        round: &Round,
        record: &mut dyn FnMut(usize, &[LevelStats]),
    ) -> Result<(), Error> {
        self.executor.execute_aside(sampler, round, record)
    }

    fn revised_goal(&mut self) -> Option<Options> {
        self.executor.revised_goal()
    }

    fn restart(&mut self) {
        self.row = None;
        self.executor.restart();
    }

    fn with_workspace(&mut self, work: &mut dyn FnMut(Workspace<'_>) -> Result<(), Error>) -> Result<(), Error> {
        self.executor.with_workspace(work)
    }
}
