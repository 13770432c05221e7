//! Selective refinement on a problem that is no SDE: `cargo run --release --example selective`.
//!
//! A rod with conductivity k(x) = 1 + A·x² and a lognormal A fails if its resistance ∫dx/k is above 0.9. The integrand
//! falls, so the sums over left and over right ends of the cells enclose the integral: a sure error bound.

use mlmc_kernel::estimators::{Approximation, Hierarchy, Selective};
use mlmc_kernel::math::{Lanes, Real};
use mlmc_kernel::random::Streams;
use mlmc_kernel::{Error, Options, Tolerance, Workspace, estimate};

pub struct Rod;

impl Hierarchy for Rod {
    fn approximate<const N: usize>(
        &self,
        streams: &Streams<N>,
        _previous: Option<u32>,
        depth: u32,
        out: &mut Approximation<N>,
        _: Workspace<'_>,
    ) -> Result<(), Error> {
        let (a, h) = (streams.normals(0, 0)[0].exp(), 1.0 / f64::from(1u32 << depth));
        let integrand = |x: f64| Lanes::constant(1.0) / (a * (x * x) + 1.0);
        let right_sum = (1..=1u32 << depth).fold(Lanes::ZERO, |sum, cell| sum + integrand(f64::from(cell) * h) * h);
        *out.margin() = right_sum - 0.9;
        *out.uncertainty() = (integrand(0.0) - integrand(1.0)) * h;
        Ok(())
    }

    fn work(&self, depth: u32) -> u64 {
        1 << depth
    }

    fn knows_uncertainty(&self) -> bool {
        true
    }
}

fn main() -> Result<(), Error> {
    let result = estimate(&Selective::new(Rod)?, Options::new(Tolerance::Absolute(3e-4)))?;
    println!("{:.5} ± {:.5}", result.value(), result.rms_error());
    for row in result.levels() {
        println!("level {}: {:.1} cells a sample", row.level(), row.stats().cost());
    }
    Ok(())
}
