//! Takes samples and sums them in fixed batches.

use super::{Job, Profile};
use crate::error::require;
use crate::math::{HAS_VECTORS, LANES, Lanes, vectorised};
use crate::random::{RANDOMISATIONS, Streams};
use crate::stats::{LevelStats, Moments};
use crate::{Error, Simd, Workspace};
use core::panic::RefUnwindSafe;

/// Samples whose moments are taken together, before they are merged.
const BATCH: usize = 256;

/// The samples of one output.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Channel {
    differences: [f64; BATCH],
    fines: [f64; BATCH],
    stats: LevelStats,
    held: u64,
    /// Fills the cache line.
    padding: [u64; 3],
}

/// Takes the indices and the two terms of some samples. Its bounds are those that a [`Recorder`] has without it.
pub(super) type Relay<'a> =
    &'a mut (dyn FnMut(&[u64], &[f64], &[f64]) -> Result<(), Error> + Send + Sync + RefUnwindSafe);

/// Where samples go instead of the channels.
struct Detour<'a>(Option<Relay<'a>>);

impl core::fmt::Debug for Detour<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        self.0.is_some().fmt(f)
    }
}

/// Collects the samples of one [`Job`]. The statistics depend on the order of the samples and on nothing else.
#[derive(Debug)]
pub struct Recorder<'a> {
    channels: &'a mut [Channel],
    /// The output that samples go to.
    pub(crate) output: usize,
    /// For each channel, the sum of each randomisation of Sobol' points; empty for other samples.
    sums: &'a mut [[f64; RANDOMISATIONS]],
    /// The outputs after the first, if the sampler keeps them itself.
    pub(crate) tallies: &'a mut [LevelStats],
    detour: Detour<'a>,
    work: u64,
    capped: u64,
    level: u32,
    end: u64,
    has_coarse: bool,
    simd: Simd,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(job: &Job, profile: &Profile, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        let tallies = workspace.zeroed(if profile.has_tallies { profile.outputs.saturating_sub(1) } else { 0 })?;
        let channels: &mut [Channel] = workspace.take(if profile.quasi {
            profile.outputs / (1 + RANDOMISATIONS)
        } else {
            profile.outputs - tallies.len()
        })?;
        let sums = workspace.zeroed(if profile.quasi { channels.len() } else { 0 })?;
        for channel in channels.iter_mut() {
            channel.stats = LevelStats::default();
            channel.held = 0;
        }
        Ok(Self { sums, tallies, ..Self::onto(channels, job, workspace.simd()) })
    }

    /// One that adds to what `channels` hold.
    fn onto(channels: &'a mut [Channel], job: &Job, simd: Simd) -> Self {
        Self {
            channels,
            sums: &mut [],
            tallies: &mut [],
            output: 0,
            detour: Detour(None),
            work: 0,
            capped: 0,
            level: job.level(),
            end: job.samples().end,
            has_coarse: job.coarse_level().is_some(),
            simd,
        }
    }

    /// One that keeps nothing, and gives all to `relay`.
    pub(super) fn feeding(relay: Relay<'a>, job: &Job, simd: Simd) -> Self {
        Self { detour: Detour(Some(relay)), ..Self::onto(&mut [], job, simd) }
    }

    /// Lends `sample` a recorder whose samples go to `change`, which is to [`extend`](Self::extend) this one with them.
    pub(crate) fn relayed(
        &mut self,
        mut change: impl FnMut(&mut Self, &[u64], &[f64], &[f64]) -> Result<(), Error> + Send + Sync + RefUnwindSafe,
        sample: impl FnOnce(&mut Recorder<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Self { level, end, has_coarse, simd, .. } = *self;
        let mut relay = |indices: &[u64], fine: &[f64], coarse: &[f64]| change(self, indices, fine, coarse);
        let mut lent = Recorder {
            channels: &mut [],
            output: 0,
            sums: &mut [],
            tallies: &mut [],
            detour: Detour(Some(&mut relay)),
            work: 0,
            capped: 0,
            level,
            end,
            has_coarse,
            simd,
        };
        sample(&mut lent)?;
        let Recorder { work, capped, .. } = lent;
        self.add_work(work);
        self.add_capped(capped);
        Ok(())
    }

    /// Records sample `index`, which took `work` counted operations. `coarse` is ignored if the job has no coarse term.
    pub fn push(&mut self, index: u64, fine: f64, coarse: f64, work: u64) -> Result<(), Error> {
        self.add_work(work);
        self.extend(&[index], &[fine], &[coarse])
    }

    /// As [`push`](Self::push), for the samples of `streams` that belong to the job. `work` is that of each.
    pub fn push_lanes<const N: usize>(
        &mut self,
        streams: &Streams<N>,
        fine: &Lanes<N>,
        coarse: &Lanes<N>,
        work: u64,
    ) -> Result<(), Error> {
        let live = self.live(streams);
        self.add_work(work.saturating_mul(live as u64));
        self.extend(streams.samples(), fine.0.get(..live).unwrap_or_default(), &coarse.0)
    }

    /// How many lanes of a batch of consecutive samples belong to the job.
    pub(crate) fn live<const N: usize>(&self, streams: &Streams<N>) -> usize {
        streams.samples().first().map_or(0, |&first| self.end.saturating_sub(first).min(N as u64) as usize)
    }

    pub(crate) fn add_work(&mut self, work: u64) {
        self.work = self.work.saturating_add(work);
    }

    /// Notes samples that a limit kept from being refined as far as their level asks.
    pub(crate) fn add_capped(&mut self, samples: u64) {
        self.capped = self.capped.saturating_add(samples);
    }

    /// Records base terms that have been summed elsewhere.
    pub(crate) fn merge(&mut self, moments: &Moments) {
        if let Some(channel) = self.channels.get_mut(self.output) {
            channel.stats.fine.merge(moments);
        }
    }

    /// Records as many samples as `fine` holds.
    pub(crate) fn extend(&mut self, indices: &[u64], fine: &[f64], coarse: &[f64]) -> Result<(), Error> {
        let Some(channel) = self.channels.get_mut(self.output) else {
            return self.detour.0.as_mut().map_or(Ok(()), |relay| relay(indices, fine, coarse));
        };
        let has_coarse = self.has_coarse;
        if let Some(sums) = self.sums.get_mut(self.output) {
            on_vectors(
                self.simd,
                #[inline(always)]
                || add_up(sums, indices, fine, coarse, has_coarse),
            );
        }
        let mut done = 0;
        while done < fine.len() {
            let fine = fine.get(done..).unwrap_or_default();
            let coarse = coarse.get(done..).unwrap_or_default();
            let held = channel.held as usize % BATCH;
            let differences = &mut channel.differences[held..];
            let fines = &mut channel.fines[held..];
            let count = fine.len().min(fines.len());
            let all_finite = on_vectors(
                self.simd,
                #[inline(always)]
                || store(differences, fines, fine, coarse, has_coarse),
            );
            if !all_finite {
                let position = differences.iter().position(|value| !value.is_finite()).unwrap_or(0);
                let sample = indices.get(done + position).copied().unwrap_or(0);
                return Err(Error::NotFinite { level: self.level, sample });
            }
            done += count;
            channel.held = (held + count) as u64;
            if held + count == BATCH {
                channel.flush(has_coarse, self.simd);
            }
        }
        Ok(())
    }

    pub(super) fn finish(self, count: u64, totals: &mut [LevelStats]) -> Result<(), Error> {
        for (totals, sums) in totals.chunks_mut(1 + RANDOMISATIONS).zip(self.sums.iter()) {
            for (total, &sum) in totals.iter_mut().skip(1).zip(sums) {
                total.difference.merge(&Moments::from_sum(count / RANDOMISATIONS as u64, sum));
            }
        }
        for (total, tally) in totals.iter_mut().skip(1).zip(self.tallies.iter()) {
            total.merge(tally);
        }
        let spacing = if self.sums.is_empty() { 1 } else { 1 + RANDOMISATIONS };
        for (index, channel) in self.channels.iter_mut().enumerate() {
            let Some(total) = totals.get_mut(index * spacing) else { break };
            channel.flush(self.has_coarse, self.simd);
            if !channel.stats.difference.is_finite() || !channel.stats.fine.is_finite() {
                return Err(Error::Overflow { level: self.level });
            }
            require(channel.stats.samples() == count, "sampler", "one that records each sample of a job once")?;
            total.merge(&LevelStats { work: self.work, capped: self.capped, ..channel.stats });
        }
        Ok(())
    }
}

/// The memory of a [`Recorder`] with one output, for a job whose samples come in several calls.
#[derive(Clone, Debug)]
pub(crate) struct Ledger([Channel; 1]);

impl Ledger {
    pub fn new() -> Self {
        Self(bytemuck::Zeroable::zeroed())
    }

    /// Records as many samples of `job` as `fine` holds.
    pub fn extend(&mut self, job: &Job, fine: &[f64], coarse: &[f64]) -> Result<(), Error> {
        Recorder::onto(&mut self.0, job, Simd::SCALAR).extend(&[], fine, coarse)
    }

    /// Merges the samples of `job` into `total`, and is then empty.
    pub fn finish(&mut self, job: &Job, total: &mut LevelStats) -> Result<(), Error> {
        let merged = Recorder::onto(&mut self.0, job, Simd::SCALAR).finish(job.count(), core::slice::from_mut(total));
        self.0[0].stats = LevelStats::default();
        merged
    }
}

impl Channel {
    #[inline(never)]
    fn flush(&mut self, has_coarse: bool, simd: Simd) {
        let held = core::mem::take(&mut self.held) as usize;
        let moments = |values: &[f64]| {
            on_vectors(
                simd,
                #[inline(always)]
                || Moments::of(values.get(..held).unwrap_or_default()),
            )
        };
        self.stats.fine.merge(&moments(&self.fines));
        if has_coarse {
            self.stats.difference.merge(&moments(&self.differences));
        } else {
            self.stats.difference = self.stats.fine;
        }
    }
}

#[inline(always)]
fn on_vectors<R>(simd: Simd, work: impl FnOnce() -> R) -> R {
    if !HAS_VECTORS {
        return work();
    }
    vectorised!(simd, Lanes<LANES>, work())
}

/// Adds each sample to the sum of its randomisation.
#[inline(always)]
fn add_up(sums: &mut [f64; RANDOMISATIONS], indices: &[u64], fine: &[f64], coarse: &[f64], has_coarse: bool) {
    let term = |fine: f64, coarse: f64| if has_coarse { fine - coarse } else { fine };
    let is_in_order = |indices: &[u64; RANDOMISATIONS]| {
        (0..).zip(indices).fold(true, |so_far, (place, index)| so_far & (index % RANDOMISATIONS as u64 == place))
    };
    if HAS_VECTORS && indices.try_into().is_ok_and(is_in_order) {
        sums.iter_mut().zip(fine).zip(coarse).for_each(|((sum, &fine), &coarse)| *sum += term(fine, coarse));
        return;
    }
    for ((&index, &fine), &coarse) in indices.iter().zip(fine).zip(coarse) {
        sums[(index % RANDOMISATIONS as u64) as usize] += term(fine, coarse);
    }
}

/// Stores the terms that fit, and tells whether all of them are finite.
#[inline(always)]
fn store(differences: &mut [f64], fines: &mut [f64], fine: &[f64], coarse: &[f64], has_coarse: bool) -> bool {
    let mut finite = true;
    for (((difference, stored), &fine), &coarse) in differences.iter_mut().zip(fines).zip(fine).zip(coarse) {
        *difference = if has_coarse { fine - coarse } else { fine };
        *stored = fine;
        finite &= difference.is_finite();
    }
    finite
}
