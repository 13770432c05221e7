//! Takes samples and sums them in fixed batches.

use super::Job;
use crate::math::{LANES, Lanes, vectorised};
use crate::random::Streams;
use crate::stats::{LevelStats, Moments};
use crate::{Error, Simd, Workspace};

/// Samples whose moments are taken together, before they are merged.
const BATCH: usize = 256;

/// Collects the samples of one [`Job`]. The statistics depend on the order of the samples and on nothing else.
#[derive(Debug)]
pub struct Recorder<'a> {
    differences: &'a mut [f64; BATCH],
    fines: &'a mut [f64; BATCH],
    held: usize,
    stats: LevelStats,
    level: u32,
    end: u64,
    has_coarse: bool,
    simd: Simd,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(job: &Job, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self {
            differences: workspace.take_one()?,
            fines: workspace.take_one()?,
            held: 0,
            stats: LevelStats::default(),
            level: job.level(),
            end: job.samples().end,
            has_coarse: job.coarse_level().is_some(),
            simd: workspace.simd(),
        })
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
        self.stats.work = self.stats.work.saturating_add(work);
    }

    /// Records as many samples as `fine` holds.
    pub(crate) fn extend(&mut self, indices: &[u64], fine: &[f64], coarse: &[f64]) -> Result<(), Error> {
        let mut done = 0;
        while done < fine.len() {
            let (fine, coarse) = (fine.get(done..).unwrap_or_default(), coarse.get(done..).unwrap_or_default());
            let differences = self.differences.get_mut(self.held..).unwrap_or_default();
            let fines = self.fines.get_mut(self.held..).unwrap_or_default();
            let (count, has_coarse) = (fine.len().min(fines.len()), self.has_coarse);
            let finite = on_vectors(
                self.simd,
                #[inline(always)]
                || store(differences, fines, fine, coarse, has_coarse),
            );
            if !finite {
                let position = differences.iter().position(|value| !value.is_finite()).unwrap_or(0);
                let sample = indices.get(done + position).copied().unwrap_or(0);
                return Err(Error::NotFinite { level: self.level, sample });
            }
            done += count;
            self.held += count;
            if self.held >= BATCH {
                self.flush();
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn flush(&mut self) {
        let (held, simd) = (core::mem::take(&mut self.held), self.simd);
        let moments = |values: &[f64]| {
            on_vectors(
                simd,
                #[inline(always)]
                || Moments::of(values.get(..held).unwrap_or_default()),
            )
        };
        self.stats.fine.merge(&moments(self.fines));
        if self.has_coarse {
            self.stats.difference.merge(&moments(self.differences));
        } else {
            self.stats.difference = self.stats.fine;
        }
    }

    pub(super) fn finish(mut self) -> Result<LevelStats, Error> {
        self.flush();
        let finite = self.stats.difference.is_finite() && self.stats.fine.is_finite();
        if finite { Ok(self.stats) } else { Err(Error::Overflow { level: self.level }) }
    }
}

#[inline(always)]
fn on_vectors<R>(simd: Simd, work: impl FnOnce() -> R) -> R {
    vectorised!(simd, Lanes<LANES>, work())
}

/// Stores the terms that fit, and tells whether all of them are finite.
#[inline(always)]
fn store(differences: &mut [f64], fines: &mut [f64], fine: &[f64], coarse: &[f64], has_coarse: bool) -> bool {
    let mut finite = true;
    for (((difference, stored), &fine), &coarse) in differences.iter_mut().zip(fines).zip(fine).zip(coarse) {
        (*difference, *stored) = (if has_coarse { fine - coarse } else { fine }, fine);
        finite &= difference.is_finite();
    }
    finite
}
