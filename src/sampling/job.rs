//! A range of samples of one level.

use super::recorder::Relay;
use super::{Recorder, Sampler};
use crate::error::require;
use crate::math::Lanes;
use crate::random::{Leading, Streams};
use crate::stats::LevelStats;
use crate::{Error, Simd, Workspace};
use core::ops::Range;

/// Which term of the telescoping sum a job samples. Each has random streams of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Term {
    /// P_ℓ alone, on the first level of the sum. The coarse term is 0.
    Base = 0,
    /// P_ℓ − P_ℓ₋₁, both on the same randomness.
    Correction = 1,
}

/// A range of samples of one term on one level.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Job {
    seed: u64,
    level: u32,
    term: Term,
    samples: Range<u64>,
    leading: Option<Leading>,
}

impl Job {
    /// Samples that a level can address.
    pub const MAX_SAMPLES: u64 = 1 << 48;

    /// The given samples of `term` on `level`.
    pub fn new(seed: u64, level: u32, term: Term, samples: Range<u64>) -> Self {
        Self { seed, level, term, samples, leading: None }
    }

    pub(crate) fn with_leading(&self, leading: Leading) -> Self {
        Self { leading: Some(leading), ..self.clone() }
    }

    /// The same job, with only these `samples`.
    #[must_use]
    pub fn part(&self, samples: Range<u64>) -> Self {
        Self { samples, ..self.clone() }
    }

    /// The seed of the run.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The level of the fine term.
    pub fn level(&self) -> u32 {
        self.level
    }

    /// The term.
    pub fn term(&self) -> Term {
        self.term
    }

    /// The level of the coarse term, if the job has one.
    pub fn coarse_level(&self) -> Option<u32> {
        self.level.checked_sub(1).filter(|_| self.term != Term::Base)
    }

    /// The indices of the samples.
    pub fn samples(&self) -> Range<u64> {
        self.samples.clone()
    }

    /// The number of samples.
    pub fn count(&self) -> u64 {
        self.samples.end.saturating_sub(self.samples.start)
    }

    /// The random streams of the `N` samples from `first` on.
    pub fn streams<const N: usize>(&self, first: u64, simd: Simd) -> Streams<N> {
        let mut streams = Streams::new(self.seed, self.level, self.term as u8, simd);
        streams.leading = self.leading;
        streams.select(|lane| first.wrapping_add(lane as u64));
        streams
    }

    /// The random streams of any `N` samples.
    #[doc(hidden)]
    pub fn streams_of<const N: usize>(&self, samples: &[u64; N], simd: Simd) -> Streams<N> {
        let mut streams = self.streams(0, simd);
        streams.select(|lane| samples[lane % N]);
        streams
    }

    /// Calls `batch` with the streams of each `N` samples in turn. The last batch may reach past the job's end;
    /// [`Recorder::push_lanes`] drops those lanes.
    pub fn for_each_batch<const N: usize>(
        &self,
        simd: Simd,
        mut batch: impl FnMut(&Streams<N>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut streams = self.streams(0, simd);
        let mut first = self.samples.start;
        while first < self.samples.end {
            streams.select(|lane| first.wrapping_add(lane as u64));
            batch(&streams)?;
            first = first.saturating_add(N.max(1) as u64);
        }
        Ok(())
    }

    /// Fills `out` with the standard normals of one `sample`, from number `first` of the sequence `component` on. Number i
    /// is entry i mod 4 of [`Streams::normals`] at the position i / 4.
    pub fn normals(&self, sample: u64, component: u16, first: u64, out: &mut [f64]) {
        let streams = self.streams::<1>(sample, Simd::SCALAR);
        fill_from_blocks(first, out, |position| streams.normals(component, position));
    }

    /// As [`normals`](Self::normals), for [`Streams::uniforms`].
    pub fn uniforms(&self, sample: u64, component: u16, first: u64, out: &mut [f64]) {
        let streams = self.streams::<1>(sample, Simd::SCALAR);
        fill_from_blocks(first, out, |position| streams.uniforms(component, position));
    }

    /// Samples the job and returns its statistics, or those of the first output if there are several.
    pub fn run(&self, sampler: &dyn Sampler, workspace: Workspace<'_>) -> Result<LevelStats, Error> {
        let mut stats = [LevelStats::default()];
        self.add_to(&mut stats, sampler, workspace).map(|()| stats[0])
    }

    /// Samples the job, and merges the statistics of each [output](super::Profile::outputs) into `totals`.
    pub fn add_to(
        &self,
        totals: &mut [LevelStats],
        sampler: &dyn Sampler,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let profile = sampler.profile();
        require(self.level <= profile.max_level, "level", "at most the deepest level of the estimator")?;
        require(self.samples.end <= Self::MAX_SAMPLES, "samples", "at most 2^48")?;
        let mut recorder = Recorder::new(self, &profile, &mut workspace)?;
        sampler.sample(self, &mut recorder, workspace).map_err(|error| profile.explain(error))?;
        recorder.finish(self.count(), totals)
    }

    /// Samples the job, and gives `take` the indices, the fine terms and the coarse terms of some samples at a time.
    #[doc(hidden)]
    pub fn for_each_term(&self, sampler: &dyn Sampler, workspace: Workspace<'_>, take: Relay<'_>) -> Result<(), Error> {
        sampler.sample(self, &mut Recorder::feeding(take, self, workspace.simd()), workspace)
    }
}

/// Fills `out` from number `first` on of a sequence that `block` gives `SIZE` at a time.
fn fill_from_blocks<const SIZE: usize>(first: u64, out: &mut [f64], block: impl Fn(u64) -> [Lanes<1>; SIZE]) {
    let numbers = (first / SIZE as u64..u64::MAX).flat_map(block).skip((first % SIZE as u64) as usize);
    out.iter_mut().zip(numbers).for_each(|(slot, lanes)| *slot = lanes.0[0]);
}
