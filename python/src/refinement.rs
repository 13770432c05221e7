//! The kernel's [`Adaptive`] on a model in Python, which wants its samples in large batches.
//!
//! The estimator goes through a job again and again. Each pass notes the approximations that it lacks, and the model then
//! computes those, all of one depth in one call. The pass that lacks nothing gives the terms.

use crate::numbers::from_bytes;
use crate::own::refused;
use crate::random::Samples;
use crate::watcher::locked;
use mlmc_kernel::estimators::{Adaptive, Approximation, Hierarchy, Refinement};
use mlmc_kernel::math::Lanes;
use mlmc_kernel::random::Streams;
use mlmc_kernel::{Error, Job, Profile, Sampler, Simd, Workspace};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;
use std_harness::execute::Memory;

#[derive(Clone, Copy)]
enum Entry {
    Unasked,
    Wanted,
    Known { margin: f64, error: f64 },
}

/// What the model has given for the samples of one job, by depth.
struct Memo {
    samples: Range<u64>,
    profile: Profile,
    depths: Mutex<BTreeMap<u32, Vec<Entry>>>,
}

impl Hierarchy for &Memo {
    fn approximate<const N: usize>(
        &self,
        streams: &Streams<N>,
        _: Option<u32>,
        depth: u32,
        out: &mut Approximation<N>,
        _: Workspace<'_>,
    ) -> Result<(), Error> {
        let mut depths = locked(&self.depths);
        let entries = depths.entry(depth).or_insert_with(|| self.samples.clone().map(|_| Entry::Unasked).collect());
        // A sample that is sure of its sign asks for nothing deeper in this pass.
        let mut margins = [f64::INFINITY; N];
        let mut errors = [0.0; N];
        for (lane, sample) in streams.samples().iter().enumerate() {
            match entries.get_mut(sample.wrapping_sub(self.samples.start) as usize) {
                Some(Entry::Known { margin, error }) => (margins[lane], errors[lane]) = (*margin, *error),
                Some(entry) => *entry = Entry::Wanted,
                None => {}
            }
        }
        *out.margin() = Lanes(margins);
        out.set_error(Lanes(errors), depth);
        Ok(())
    }

    /// The model counts its own.
    fn work(&self, _: u32) -> u64 {
        0
    }

    fn knows_uncertainty(&self) -> bool {
        true
    }

    fn profile(&self) -> Profile {
        self.profile
    }
}

impl Memo {
    fn new(samples: Range<u64>, profile: Profile) -> Self {
        Self { samples, profile, depths: Mutex::default() }
    }

    /// Has `model` compute what is wanted, and tells whether anything was.
    fn fill(&self, job: &Job, model: &Bound<'_, PyAny>) -> PyResult<bool> {
        let mut has_lacked = false;
        for (&depth, entries) in locked(&self.depths).iter_mut() {
            let wanted = self.samples.clone().zip(entries).filter(|(_, entry)| matches!(entry, Entry::Wanted));
            let (indices, entries): (Vec<u64>, Vec<&mut Entry>) = wanted.unzip();
            if indices.is_empty() {
                continue;
            }
            has_lacked = true;
            let (margins, errors): (PyBackedBytes, PyBackedBytes) =
                model.call1((depth, Samples::new(job.clone(), indices)))?.extract()?;
            for ((entry, margin), error) in entries.into_iter().zip(from_bytes(&margins)).zip(from_bytes(&errors)) {
                *entry = Entry::Known { margin, error };
            }
        }
        Ok(has_lacked)
    }
}

/// The profile of the levels, for depths with this one.
pub fn profile(depths: Profile) -> Result<Profile, Error> {
    Adaptive::new(&Memo::new(0..0, depths), Refinement::default()).map(|estimator| estimator.profile())
}

/// The fine and the coarse terms of `job`. `model` takes a depth and [`Samples`], and gives their margins and errors.
pub fn terms(job: &Job, depths: Profile, model: &Bound<'_, PyAny>) -> PyResult<[Vec<f64>; 2]> {
    let memo = Memo::new(job.samples(), depths);
    let estimator = Adaptive::new(&memo, Refinement::default()).map_err(refused)?;
    let mut terms = [vec![0.0; job.count() as usize], vec![0.0; job.count() as usize]];
    // Spare lanes would ask for samples that need no refinement.
    let mut memory = Memory::new(Simd::SCALAR);
    loop {
        let mut keep = |indices: &[u64], fine: &[f64], coarse: &[f64]| {
            for ((index, &fine), &coarse) in indices.iter().zip(fine).zip(coarse) {
                let place = (index - job.samples().start) as usize;
                (terms[0][place], terms[1][place]) = (fine, coarse);
            }
            Ok(())
        };
        memory.with(|workspace| job.for_each_term(&estimator, workspace, &mut keep)).map_err(refused)?;
        if !memo.fill(job, model)? {
            return Ok(terms);
        }
    }
}
