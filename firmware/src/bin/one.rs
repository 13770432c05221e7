//! One estimator alone, to measure its flash and its stack.

#![no_std]
#![no_main]

use mlmc_firmware::{estimates, exit, report, report_stack};

mlmc_firmware::forbid_panics!();

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut MEMORY: [f64; 2560] = [0.0; 2560];
    report("digital", &estimates::digital(MEMORY));
    report_stack();
    exit(true)
}
