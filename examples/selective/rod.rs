//! A rod with conductivity k(x) = 1 + A·x² and a lognormal A fails if its resistance ∫dx/k is above 0.9. The integrand
//! falls, so the sums over left and over right ends of the cells enclose the integral: a sure error bound.

use mlmc_kernel::estimators::{Approximation, Hierarchy};
use mlmc_kernel::math::{Lanes, Real};
use mlmc_kernel::random::Streams;
use mlmc_kernel::{Error, Workspace};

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
        let a = streams.normals(0, 0)[0].exp();
        let h = 1.0 / f64::from(1u32 << depth);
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
