//! The random numbers of a sample, by their address.

use crate::driver::Request;
use crate::pointers::{input, numbers};
use crate::status::{MLMC_BAD_ADDRESS, Status, require, status};
use mlmc_kernel::{Job, MAX_LEVEL};

/// The job of a request, if these numbers of its `sample` have an address.
unsafe fn job_of(request: *const Request, sample: u64, first: u64, count: usize) -> Result<Job, Status> {
    // SAFETY: the header's rule.
    let request = unsafe { input(request) }?;
    let end = first.saturating_add(count as u64);
    require(request.level <= MAX_LEVEL && sample < Job::MAX_SAMPLES && end <= Job::MAX_SAMPLES, MLMC_BAD_ADDRESS)?;
    Ok(request.job_from(sample))
}

/// Writes `count` standard normals of a `sample`, from number `first` of the sequence `component` on.
///
/// They depend on these and on the request's `seed`, `level` and `has_coarse`, and on nothing else. Asking again gives
/// the same numbers. They are made four at a time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mlmc_normals(
    request: *const Request,
    sample: u64,
    component: u16,
    first: u64,
    normals: *mut f64,
    count: usize,
) -> Status {
    // SAFETY: the header's rule.
    status(|| unsafe {
        job_of(request, sample, first, count)?.normals(sample, component, first, numbers(normals, count)?);
        Ok(())
    })
}

/// As `mlmc_normals`, for uniforms strictly between 0 and 1. They are independent of the normals.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mlmc_uniforms(
    request: *const Request,
    sample: u64,
    component: u16,
    first: u64,
    uniforms: *mut f64,
    count: usize,
) -> Status {
    // SAFETY: the header's rule.
    status(|| unsafe {
        job_of(request, sample, first, count)?.uniforms(sample, component, first, numbers(uniforms, count)?);
        Ok(())
    })
}
