//! Checks the pinned bits of every estimator.

#![no_std]
#![no_main]

#[path = "../../../tests/golden/runner.rs"]
mod runner;

use mlmc_firmware::{exit, print};
use mlmc_kernel::{Simd, Workspace};

/// Prints what is written, and fails where that leaves the expected text.
struct Expect(&'static str);

impl core::fmt::Write for Expect {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        print(text.as_bytes());
        self.0.strip_prefix(text).map(|rest| self.0 = rest).ok_or(core::fmt::Error)
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    exit(false)
}

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut MEMORY: [f64; 1 << 17] = [0.0; 1 << 17];
    let mut expect = Expect(runner::GOLDEN);
    let outcome = runner::write_lines(&mut expect, Workspace::new(MEMORY, Simd::detect()));
    exit(outcome.is_ok() && expect.0.is_empty())
}
