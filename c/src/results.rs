//! What a run gives back.

use crate::driver::{Driver, run_of};
use crate::pointers::{output, write_all};
use crate::status::{MLMC_NOT_FINISHED, Status, of_stop, require, status};
use mlmc_kernel::Warning;

/// A few samples carry the variance of a level, so the error is itself uncertain.
pub const MLMC_WARNING_KURTOSIS: u32 = 1;
/// The coarse term of a level has another mean than the fine term of the level below, so the estimate is biased.
pub const MLMC_WARNING_INCONSISTENT: u32 = 2;
/// The level means fall too slowly for the bias to be certain.
pub const MLMC_WARNING_SLOW_RATE: u32 = 4;
/// The level variances hardly fall. See that both terms of a sample have the same random numbers.
pub const MLMC_WARNING_UNCOUPLED: u32 = 8;
/// Every sample had the same value.
pub const MLMC_WARNING_NO_VARIATION: u32 = 16;

/// An answer with its error.
#[repr(C)]
pub struct Estimate {
    pub value: f64,
    /// The root-mean-square error, which is made of the next two.
    pub rms_error: f64,
    pub std_error: f64,
    pub bias: f64,
    /// The ends of a 95% interval.
    pub interval: [f64; 2],
    /// The work that the tolerance is expected to take in all.
    pub projected_work: f64,
    pub work: u64,
    /// The bits `MLMC_WARNING_*` that apply.
    pub warnings: u32,
}

/// One term of the sum: the first is the quantity on its level, and the others are corrections.
#[repr(C)]
pub struct Level {
    pub mean: f64,
    pub variance: f64,
    pub kurtosis: f64,
    /// The mean work of a sample.
    pub cost: f64,
    pub samples: u64,
    pub level: u32,
}

fn bit(warning: &Warning) -> u32 {
    match warning {
        Warning::Kurtosis { .. } => MLMC_WARNING_KURTOSIS,
        Warning::Inconsistent { .. } => MLMC_WARNING_INCONSISTENT,
        Warning::SlowRate { .. } => MLMC_WARNING_SLOW_RATE,
        Warning::Uncoupled { .. } => MLMC_WARNING_UNCOUPLED,
        Warning::NoVariation { .. } => MLMC_WARNING_NO_VARIATION,
        _ => 0,
    }
}

/// Writes the result of a run that has ended. A status above 0 says why that is short of the tolerance.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mlmc_result(driver: *const Driver, estimate: *mut Estimate) -> Status {
    status(|| {
        // SAFETY: the header's rule.
        let (run, estimate) = unsafe { (run_of(driver)?, output(estimate)?) };
        let result = run.result().ok_or(MLMC_NOT_FINISHED)?;
        estimate.write(Estimate {
            value: result.value(),
            rms_error: result.rms_error(),
            std_error: result.std_error(),
            bias: result.bias(),
            interval: result.interval(),
            projected_work: result.projected_work(),
            work: result.work(),
            warnings: result.warnings().iter().fold(0, |bits, warning| bits | bit(warning)),
        });
        require(result.converged(), of_stop(result.stop()))
    })
}

/// Writes the levels of a run that has ended, and their `*count`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mlmc_levels(
    driver: *const Driver,
    levels: *mut Level,
    capacity: usize,
    count: *mut usize,
) -> Status {
    let level = |row: &mlmc_kernel::Level| {
        let terms = row.stats().difference();
        Level {
            mean: terms.mean(),
            variance: terms.variance(),
            kurtosis: terms.kurtosis(),
            cost: row.stats().cost(),
            samples: terms.count(),
            level: row.level(),
        }
    };
    // SAFETY: the header's rule.
    status(|| unsafe {
        let result = run_of(driver)?.result().ok_or(MLMC_NOT_FINISHED)?;
        write_all(|| result.levels().iter().map(level), levels, capacity, count)
    })
}
