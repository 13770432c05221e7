//! The random numbers of some samples of a job, by their address. Each comes as one row for each sample.

use crate::numbers::to_bytes;
use crate::own::refused;
use mlmc_kernel::brownian::Bridge;
use mlmc_kernel::math::Lanes;
use mlmc_kernel::random::Streams;
use mlmc_kernel::{Job, Simd};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use std_harness::execute::Memory;

/// The samples whose numbers are made at once, as in the kernel's own estimators.
const LANES: usize = 32;

#[pyclass(frozen, module = "mlmc_rs._native")]
pub struct Samples {
    job: Job,
    indices: Vec<u64>,
}

/// The rows of the samples in one group of lanes.
struct Rows<'a> {
    numbers: &'a mut [f64],
    width: usize,
}

impl Rows<'_> {
    fn fill(&mut self, first_column: usize, columns: impl Iterator<Item = Lanes<LANES>>) {
        for (column, lanes) in (first_column..self.width).zip(columns) {
            self.numbers.chunks_mut(self.width).zip(lanes.0).for_each(|(row, number)| row[column] = number);
        }
    }
}

impl Samples {
    pub fn new(job: Job, indices: Vec<u64>) -> Self {
        Self { job, indices }
    }

    /// A table with `width` numbers for each sample, which `fill` writes for one group of lanes at a time.
    fn table(
        &self,
        width: usize,
        mut fill: impl FnMut(&Streams<LANES>, Rows<'_>) -> PyResult<()>,
    ) -> PyResult<Vec<u8>> {
        let size = self.indices.len().saturating_mul(width);
        let mut numbers = Vec::new();
        let too_large =
            |_| PyMemoryError::new_err(format!("{size} random numbers do not fit in memory; lower `batch`"));
        numbers.try_reserve_exact(size).map_err(too_large)?;
        numbers.resize(size, 0.0);
        let simd = Simd::detect();
        for (indices, numbers) in self.indices.chunks(LANES).zip(numbers.chunks_mut(LANES.saturating_mul(width).max(1)))
        {
            let streams = self.job.streams_of(&std::array::from_fn(|lane| indices[lane % indices.len()]), simd);
            fill(&streams, Rows { numbers, width })?;
        }
        Ok(to_bytes(&numbers))
    }
}

#[pymethods]
impl Samples {
    fn __len__(&self) -> usize {
        self.indices.len()
    }

    /// The first `width` standard normals of the sequence `component`.
    fn normals(&self, component: u16, width: usize) -> PyResult<Vec<u8>> {
        self.table(width, |streams, mut rows| {
            rows.fill(0, (0..).flat_map(|position| streams.normals(component, position)));
            Ok(())
        })
    }

    fn uniforms(&self, component: u16, width: usize) -> PyResult<Vec<u8>> {
        self.table(width, |streams, mut rows| {
            rows.fill(0, (0..).flat_map(|position| streams.uniforms(component, position)));
            Ok(())
        })
    }

    /// The 2^`halvings` increments of the Brownian motion number `motion` over the time `span`.
    fn increments(&self, motion: usize, halvings: u32, span: f64) -> PyResult<Vec<u8>> {
        let mut memory = Memory::new(Simd::detect());
        self.table(2usize.saturating_pow(halvings), |streams, mut rows| {
            let walked = memory.with(|mut workspace| {
                let mut bridge = Bridge::new(motion + 1, span, halvings, &mut workspace)?;
                for group in 0..bridge.groups() {
                    bridge.load(streams, group);
                    let own = bridge.increments().iter().skip(motion).step_by(motion + 1);
                    rows.fill(group as usize * bridge.group_steps(), own.copied());
                }
                Ok(())
            });
            walked.map_err(refused)
        })
    }
}
