//! Checks the pinned bits on every instruction set of this CPU.

mod runner;

use mlmc_kernel::{Simd, Workspace};

#[test]
fn every_estimator_has_its_golden_bits() {
    for simd in Simd::available() {
        let mut lines = String::new();
        runner::write_lines(&mut lines, Workspace::new(&mut vec![f64::NAN; 1 << 17], simd))
            .unwrap_or_else(|error| panic!("{error}, after\n{lines}"));
        assert!(lines == runner::GOLDEN, "on {} the lines are\n{lines}", simd.name());
    }
}
