//! The state machine: start, ask for a round, record its samples.

use crate::options::Options;
use crate::pointers::{check, input, inputs, output, write_all};
use crate::status::{
    MLMC_BUFFER_TOO_SMALL, MLMC_NOT_A_DRIVER, MLMC_NOT_DUE, MLMC_OVERFLOW, Status, of_error, require, status,
};
use core::ffi::c_void;
use core::mem::ManuallyDrop;
use mlmc_kernel::solve::Stepwise;
use mlmc_kernel::{Job, Term};

/// The bytes that a driver takes, at any alignment.
pub const DRIVER_BYTES: usize = 12288;
/// The most requests of a round, and the most levels of a result.
pub const MOST_LEVELS: usize = 32;

const _: () = assert!(size_of::<Driver>() + align_of::<Driver>() <= DRIVER_BYTES);
const _: () = assert!(mlmc_kernel::MAX_LEVEL as usize + 2 <= MOST_LEVELS);

/// A driver's first word, which other memory is unlikely to hold: while it can go on, and after an overflow.
const SOUND: u64 = u64::from_le_bytes(*b"mlmc run");
const OVERFLOWED: u64 = u64::from_le_bytes(*b"mlmc end");

/// A run. It lies in the memory given to `mlmc_start`, and needs no cleaning up.
pub struct Driver {
    mark: u64,
    run: Stepwise,
}

/// The samples `first` to `first + count - 1` of one term of the sum.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Request {
    /// The seed of the run.
    pub seed: u64,
    pub first: u64,
    pub count: u64,
    /// The level of the fine term.
    pub level: u32,
    /// Whether each sample also has a coarse term: that of `level - 1`, on the same random numbers.
    pub has_coarse: bool,
}

impl Request {
    fn of(job: Job) -> Self {
        Self {
            seed: job.seed(),
            first: job.samples().start,
            count: job.count(),
            level: job.level(),
            has_coarse: job.coarse_level().is_some(),
        }
    }

    /// Its term, with the samples from `first` on.
    pub(crate) fn job_from(&self, first: u64) -> Job {
        let term = if self.has_coarse { Term::Correction } else { Term::Base };
        Job::new(self.seed, self.level, term, first..self.first.saturating_add(self.count))
    }
}

/// The run of a driver that can go on.
pub(crate) unsafe fn run_of<'a>(driver: *const Driver) -> Result<&'a Stepwise, Status> {
    check(driver, 1)?;
    // SAFETY: only the mark is read before it shows that `mlmc_start` has written the rest.
    unsafe {
        match (*driver).mark {
            SOUND => Ok(&(*driver).run),
            OVERFLOWED => Err(MLMC_OVERFLOW),
            _ => Err(MLMC_NOT_A_DRIVER),
        }
    }
}

/// Starts a run in `memory`, which has `bytes` bytes and must outlast it. Sets `*driver`, to NULL on an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mlmc_start(
    memory: *mut c_void,
    bytes: usize,
    options: *const Options,
    driver: *mut *mut Driver,
) -> Status {
    // SAFETY: the header's rule. `DRIVER_BYTES` leave room to align the driver.
    status(|| unsafe {
        let handle = output(driver)?.write(core::ptr::null_mut());
        let options = *input(options)?;
        check(memory.cast::<u8>(), bytes)?;
        require(bytes >= DRIVER_BYTES, MLMC_BUFFER_TOO_SMALL)?;
        let place: *mut Driver = memory.byte_add(memory.addr().wrapping_neg() % align_of::<Driver>()).cast();
        // Each move of a run would be one more copy of it on the stack.
        let started = ManuallyDrop::new(Stepwise::new(options.profile()?, options.of_the_run()?));
        (&raw mut (*place).run).copy_from_nonoverlapping(started.as_ref().map_err(|&error| of_error(error))?, 1);
        (&raw mut (*place).mark).write(SOUND);
        *handle = place;
        Ok(())
    })
}

/// Writes the requests of the present round that are yet to be recorded, and their `*count`. With 0 the run has ended.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mlmc_round(
    driver: *const Driver,
    requests: *mut Request,
    capacity: usize,
    count: *mut usize,
) -> Status {
    // SAFETY: the header's rule.
    status(|| unsafe {
        let run = run_of(driver)?;
        write_all(|| run.round().map(Request::of), requests, capacity, count)
    })
}

/// Records `count` samples of `request` from sample `first` on, which took this much `work` together.
///
/// Compute the samples of a round in any order, but record them in theirs. How many go into one call changes no bit.
/// `coarse` is ignored, and may be NULL, unless the request `has_coarse`. Count work in operations, such as steps, with 1
/// at least for each sample. After an error nothing is recorded, and but for `MLMC_OVERFLOW` the run can go on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mlmc_record(
    driver: *mut Driver,
    request: *const Request,
    first: u64,
    fine: *const f64,
    coarse: *const f64,
    count: usize,
    work: u64,
) -> Status {
    // SAFETY: the header's rule, and `run_of` has found a driver there.
    status(|| unsafe {
        let due = run_of(driver)?.due();
        let request = input(request)?;
        require(due == Some(request.job_from(first)), MLMC_NOT_DUE)?;
        let fine = inputs(fine, count)?;
        let coarse = inputs(coarse, if request.has_coarse { count } else { 0 })?;
        let recorded = (*driver).run.record(fine, coarse, work).map_err(of_error);
        if recorded == Err(MLMC_OVERFLOW) {
            (*driver).mark = OVERFLOWED;
        }
        recorded
    })
}
