//! Runs the three estimates, and prints their bits.

#![no_std]
#![no_main]

use mlmc_firmware::{estimates, exit, report};

mlmc_firmware::forbid_panics!();

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut MEMORY: [f64; 4096] = [0.0; 4096];
    report("digital", &estimates::digital(MEMORY));
    report("nested", &estimates::nested(MEMORY));
    report("own-sde", &estimates::own_sde(MEMORY));
    exit(true)
}
