//! `type = "skewed-error"`: the artificial problem of Appendix A of Haji-Ali, Spence and Teckentrup, "Adaptive Multilevel
//! Monte Carlo for Probabilities". Its error is skewed, so refinement does not improve the rate of its bias.

use super::Site;
use crate::spec::Quantity;
use mlmc_kernel::estimators::{Approximation, Hierarchy};
use mlmc_kernel::math::{Lanes, pow};
use mlmc_kernel::plan::{HierarchyProblem, Problem};
use mlmc_kernel::random::Streams;
use mlmc_kernel::{Error, Workspace};

/// gₖ = Z − threshold + e·(e + ζ² − 1) with e = 2^(−k/2), at a nominal cost of 2ᵏ.
#[derive(Clone, Copy)]
struct SkewedError {
    threshold: f64,
}

impl Hierarchy for SkewedError {
    fn approximate<const N: usize>(
        &self,
        streams: &Streams<N>,
        _: Option<u32>,
        depth: u32,
        out: &mut Approximation<N>,
        _: Workspace<'_>,
    ) -> Result<(), Error> {
        let [z, zeta, ..] = streams.normals(0, 0);
        let size = pow(2.0, -0.5 * f64::from(depth));
        *out.margin() =
            Lanes::from_fn(|lane| z.0[lane] - self.threshold + size * (size + zeta.0[lane] * zeta.0[lane] - 1.0));
        Ok(())
    }

    fn work(&self, depth: u32) -> u64 {
        1 << depth
    }
}

pub(super) fn build<'a>(site: Site<'_, 'a>) -> &'a dyn Problem {
    let Quantity::LossProbability { threshold, .. } = &site.spec.quantity else {
        unreachable!("the reader admits no other quantity for this model")
    };
    site.arena.alloc(HierarchyProblem(SkewedError { threshold: *threshold.first() }))
}
