//! Selective refinement on a problem that is no SDE: `cargo run --release --example selective`.

mod rod;

use mlmc_kernel::estimators::Selective;
use mlmc_kernel::{Error, Options, Tolerance, estimate};
use rod::Rod;

fn main() -> Result<(), Error> {
    let result = estimate(&Selective::new(Rod)?, Options::new(Tolerance::Absolute(3e-4)))?;
    println!("{:.5} ± {:.5}", result.value(), result.rms_error());
    for row in result.levels() {
        println!("level {}: {:.1} cells a sample", row.level(), row.stats().cost());
    }
    Ok(())
}
