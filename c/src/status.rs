//! Codes, and their messages.

use core::ffi::{CStr, c_char};
use mlmc_kernel::{Error, Stop};

/// 0 if all is well, below 0 for an error, and above 0 for a result that is short of its tolerance.
pub type Status = i32;

pub const MLMC_OK: Status = 0;
pub const MLMC_NULL_POINTER: Status = -1;
pub const MLMC_MISALIGNED: Status = -2;
pub const MLMC_BUFFER_TOO_SMALL: Status = -3;
pub const MLMC_NOT_A_DRIVER: Status = -4;
pub const MLMC_BAD_TOLERANCE: Status = -5;
pub const MLMC_BAD_MAX_WORK: Status = -6;
pub const MLMC_BAD_PILOT: Status = -7;
pub const MLMC_BAD_LEVELS: Status = -8;
pub const MLMC_BAD_WEAK_RATE: Status = -9;
pub const MLMC_BAD_REVISION: Status = -10;
pub const MLMC_BAD_ADDRESS: Status = -11;
pub const MLMC_NOT_DUE: Status = -12;
pub const MLMC_NOT_FINITE: Status = -13;
pub const MLMC_OVERFLOW: Status = -14;
pub const MLMC_NOT_FINISHED: Status = -15;
pub const MLMC_NOT_AN_INDICATOR: Status = -16;
pub const MLMC_BAD_WORK: Status = -17;

pub const MLMC_WORK_LIMIT: Status = 1;
pub const MLMC_TOO_MUCH_WORK: Status = 2;
pub const MLMC_BIAS: Status = 3;
pub const MLMC_NEAR_ZERO: Status = 4;
pub const MLMC_FEW_EVENTS: Status = 5;

/// Runs the body of a function, which may leave early with its code.
pub(crate) fn status(body: impl FnOnce() -> Result<(), Status>) -> Status {
    body().err().unwrap_or(MLMC_OK)
}

pub(crate) fn require(holds: bool, otherwise: Status) -> Result<(), Status> {
    if holds { Ok(()) } else { Err(otherwise) }
}

pub(crate) fn of_error(error: Error) -> Status {
    match error {
        Error::Invalid { parameter: "tol" | "rel-tol", .. } => MLMC_BAD_TOLERANCE,
        Error::Invalid { parameter: "max-work", .. } => MLMC_BAD_MAX_WORK,
        Error::Invalid { parameter: "pilot", .. } => MLMC_BAD_PILOT,
        Error::Invalid { parameter: "first_level", .. } => MLMC_BAD_LEVELS,
        Error::Invalid { parameter: "weak_rate", .. } => MLMC_BAD_WEAK_RATE,
        Error::Invalid { parameter: "revision", .. } => MLMC_BAD_REVISION,
        Error::Invalid { parameter: "indicator", .. } => MLMC_NOT_AN_INDICATOR,
        Error::Invalid { parameter: "work", .. } => MLMC_BAD_WORK,
        Error::NotFinite { .. } => MLMC_NOT_FINITE,
        Error::Overflow { .. } => MLMC_OVERFLOW,
        _ => MLMC_NOT_DUE,
    }
}

pub(crate) fn of_stop(stop: Stop) -> Status {
    match stop {
        Stop::Converged => MLMC_OK,
        Stop::WorkLimit => MLMC_WORK_LIMIT,
        Stop::TooMuchWork => MLMC_TOO_MUCH_WORK,
        Stop::NearZero => MLMC_NEAR_ZERO,
        Stop::FewEvents => MLMC_FEW_EVENTS,
        _ => MLMC_BIAS,
    }
}

/// What a status means, and what to do about it. The text lasts as long as the program.
#[unsafe(no_mangle)]
pub extern "C" fn mlmc_message(status: Status) -> *const c_char {
    let message: &CStr = match status {
        MLMC_OK => c"all is well",
        MLMC_NULL_POINTER => c"a pointer is NULL; pass memory of your own",
        MLMC_MISALIGNED => c"a pointer is not aligned for its type; declare the memory with that type",
        MLMC_BUFFER_TOO_SMALL => {
            c"a buffer is too small; a driver takes MLMC_DRIVER_BYTES, and an array MLMC_MOST_LEVELS entries"
        }
        MLMC_NOT_A_DRIVER => c"this is no driver; pass the pointer that mlmc_start has set, and keep its memory",
        MLMC_BAD_TOLERANCE => c"`tolerance` must be a finite number above 0",
        MLMC_BAD_MAX_WORK => c"`max_work` must be a finite number above 0, or 0 for no limit",
        MLMC_BAD_PILOT => c"`pilot` must be between 32 and 2^32 samples",
        MLMC_BAD_LEVELS => {
            c"`max_level` must be at most 30, and two levels beyond `first_level` at least unless it `is_exact`"
        }
        MLMC_BAD_WEAK_RATE => c"`weak_rate` must be between 0.5 and 8, or 0 if it is not known",
        MLMC_BAD_REVISION => c"this library has no such `revision`; keep the default, or link a newer one",
        MLMC_BAD_ADDRESS => c"a level must be at most 30, and a sample and the index of a number below 2^48",
        MLMC_NOT_DUE => c"these samples are not due; record the requests of a round in order, and each sample once",
        MLMC_NOT_FINITE => c"a sample is NaN or infinite, and none of this call was recorded; mend the model",
        MLMC_OVERFLOW => c"the samples are too large for their moments to be computed; rescale them, and start again",
        MLMC_NOT_FINISHED => c"the run has not ended; go on until mlmc_round gives no request",
        MLMC_NOT_AN_INDICATOR => c"a term is neither 0 nor 1, and none of this call was recorded; clear `is_indicator`",
        MLMC_BAD_WORK => c"`work` is below `count`, and none of this call was recorded; pass the work of all samples",
        MLMC_WORK_LIMIT => c"the tolerance was not reached: `max_work` is spent; raise it",
        MLMC_TOO_MUCH_WORK => c"the tolerance needs too much work; loosen it, or set `max_work` to go on",
        MLMC_BIAS => c"the tolerance was not reached: the bias does not fall far enough; loosen it, or raise `max_level`",
        MLMC_NEAR_ZERO => c"the estimate cannot be told from 0, so no relative error can be reached; give an absolute one",
        MLMC_FEW_EVENTS => {
            c"too few samples have met the event that carries the answer, so the error is unknown; raise `pilot`, or set \
              `is_indicator` if the terms are 0 or 1"
        }
        _ => c"this is no status of mlmc",
    };
    message.as_ptr()
}
