//! The driver of [`mlmc_kernel`] as a state machine in the caller's memory, and its random streams, for C.
//!
//! This crate checks pointers and translates types. It computes nothing. One rule of safety holds for all its functions,
//! and stands at the top of the header.

#![no_std]

mod driver;
mod options;
mod pointers;
mod random;
mod results;
mod status;

/// An optimised build has no path to a panic, and so does not refer to `abort`.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    unsafe extern "C" {
        safe fn abort() -> !;
    }
    abort()
}
