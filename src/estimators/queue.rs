//! Keeps the lanes full when samples need different amounts of work.
//!
//! A sample passes through stages. One that is not finished waits in the queue of its next stage until a whole group
//! has gathered. The group's size is the same on every CPU, so the samples finish, and are summed, in the same order.

use super::hierarchy::MEMORY;
use crate::math::Lanes;
use crate::workspace::{row, row_mut};
use crate::{Error, Job, Recorder, Workspace};

/// Samples that pass a stage together. A multiple of every lane count.
pub(crate) const GROUP: usize = 32;
/// A queue holds less than a group, and a stage adds a group at most.
const CAPACITY: usize = 2 * GROUP;
/// The bits of a sample's state that hold its next stage.
pub(super) const NEXT_STAGE: u64 = 0xFF;
/// A queued sample has its state above the bits of its index.
const INDEX_BITS: u32 = Job::MAX_SAMPLES.ilog2();

/// The samples in a stage, of which the first `live` are real.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Group {
    pub index: [u64; GROUP],
    pub fine: [f64; GROUP],
    pub coarse: [f64; GROUP],
    /// 0 for a finished sample. Otherwise the low byte is its next stage, and the next byte is the estimator's.
    pub state: [u64; GROUP],
    pub memory: [[f64; GROUP]; MEMORY],
}

/// Lanes `N·batch..` of a column of a [`Group`].
#[inline(always)]
pub(crate) fn lanes_of<const N: usize, T>(column: &mut [T; GROUP], batch: usize) -> Option<&mut [T; N]> {
    column.as_chunks_mut::<N>().0.get_mut(batch)
}

impl Group {
    /// Copies the first `count` numbers that a batch keeps out of the group.
    #[inline(always)]
    pub fn recall<const N: usize>(&mut self, batch: usize, memory: &mut [Lanes<N>], count: usize) {
        for (column, lanes) in self.memory.iter_mut().zip(memory).take(count) {
            if let Some(kept) = lanes_of::<N, _>(column, batch) {
                lanes.0 = *kept;
            }
        }
    }

    /// Copies them back into it.
    #[inline(always)]
    pub fn keep<const N: usize>(&mut self, batch: usize, memory: &[Lanes<N>], count: usize) {
        for (column, lanes) in self.memory.iter_mut().zip(memory).take(count) {
            if let Some(kept) = lanes_of::<N, _>(column, batch) {
                *kept = lanes.0;
            }
        }
    }
}

/// The waiting samples of one job.
pub(crate) struct Queues<'a> {
    group: &'a mut Group,
    /// By stage (from 1), then place: the index with the state on top, both terms, and the memory.
    entries: &'a mut [u64],
    lengths: &'a mut [u32],
    width: usize,
}

impl<'a> Queues<'a> {
    /// Queues for stages `1..=last_stage`, of samples that keep `memory` numbers.
    pub fn new(last_stage: usize, memory: usize, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        let width = 3 + memory.min(MEMORY);
        let group: &mut Group = workspace.take_one()?;
        *group = bytemuck::Zeroable::zeroed();
        Ok(Self {
            group,
            entries: workspace.take(last_stage * CAPACITY * width)?,
            lengths: workspace.zeroed(last_stage)?,
            width,
        })
    }

    /// Runs the job. `stage(number, group, live)` advances the samples of a group, and returns the work that it did.
    /// On stage 0 only the indices are set.
    pub fn run(
        &mut self,
        job: &Job,
        out: &mut Recorder<'_>,
        stage: &mut dyn FnMut(usize, &mut Group, usize) -> Result<u64, Error>,
    ) -> Result<(), Error> {
        let mut fresh = job.samples();
        loop {
            let full = self.lengths.iter().rposition(|&length| length as usize >= GROUP);
            let (number, live) = if let Some(queue) = full {
                (queue + 1, self.dequeue(queue))
            } else if !fresh.is_empty() {
                let live = (fresh.end - fresh.start).min(GROUP as u64);
                self.group.index = core::array::from_fn(|lane| fresh.start + lane as u64);
                fresh.start += live;
                (0, live as usize)
            } else if let Some(queue) = self.lengths.iter().position(|&length| length > 0) {
                (queue + 1, self.dequeue(queue))
            } else {
                return Ok(());
            };
            out.add_work(stage(number, self.group, live)?);
            let finished = self.enqueue(live);
            out.extend(&self.group.index, self.group.fine.get(..finished).unwrap_or_default(), &self.group.coarse)?;
        }
    }

    /// Moves the last group of a queue into the stage, and returns its size.
    fn dequeue(&mut self, queue: usize) -> usize {
        let Some(length) = self.lengths.get_mut(queue) else { return 0 };
        let live = (*length as usize).min(GROUP);
        *length -= live as u32;
        let first = queue * CAPACITY + *length as usize;
        let group = &mut *self.group;
        group.state = [0; GROUP];
        for lane in 0..live {
            let [index, fine, coarse, memory @ ..] = row(self.entries, first + lane, self.width) else { return 0 };
            group.index[lane] = index & (Job::MAX_SAMPLES - 1);
            group.state[lane] = index >> INDEX_BITS;
            group.fine[lane] = f64::from_bits(*fine);
            group.coarse[lane] = f64::from_bits(*coarse);
            for (column, &word) in group.memory.iter_mut().zip(memory) {
                column[lane] = f64::from_bits(word);
            }
        }
        live
    }

    /// Queues the unfinished samples, closes the gaps that they leave, and returns the number of finished ones.
    fn enqueue(&mut self, mut live: usize) -> usize {
        let group = &mut *self.group;
        let waiting = (0..GROUP).fold(0u32, |mask, lane| mask | u32::from(group.state[lane] as u8 != 0) << lane);
        let mut waiting = waiting & ((1u64 << live) - 1) as u32;
        while let Some(lane) = waiting.checked_ilog2() {
            waiting ^= 1 << lane;
            let lane = lane as usize % GROUP;
            let queue = usize::from(group.state[lane] as u8).wrapping_sub(1);
            if let Some(length) = self.lengths.get_mut(queue)
                && let [index, fine, coarse, memory @ ..] =
                    row_mut(self.entries, queue * CAPACITY + *length as usize, self.width)
            {
                *length += 1;
                *index = group.index[lane] | group.state[lane] << INDEX_BITS;
                *fine = group.fine[lane].to_bits();
                *coarse = group.coarse[lane].to_bits();
                for (word, column) in memory.iter_mut().zip(&group.memory) {
                    *word = column[lane].to_bits();
                }
            }
            live -= 1;
            let last = live % GROUP;
            group.index[lane] = group.index[last];
            group.fine[lane] = group.fine[last];
            group.coarse[lane] = group.coarse[last];
        }
        live
    }
}
