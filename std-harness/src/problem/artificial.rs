//! `type = "skewed-error"`: the artificial problem of Appendix A of Haji-Ali, Spence and Teckentrup, "Adaptive Multilevel
//! Monte Carlo for Probabilities". Its error is skewed, so refinement does not improve the rate of its bias.

use super::{Reader, Task, auto, path_methods};
use crate::Failure;
use mlmc_kernel::estimators::{Adaptive, Approximation, Hierarchy};
use mlmc_kernel::math::{Lanes, pow};
use mlmc_kernel::random::Streams;
use mlmc_kernel::{Error, Workspace};

/// gₖ = Z − threshold + e·(e + ζ² − 1) with e = 2^(−k/2), at a nominal cost of 2ᵏ.
struct SkewedError(f64);

impl Hierarchy for SkewedError {
    fn approximate<const N: usize>(
        &self,
        streams: &Streams<N>,
        _: Option<u32>,
        depth: u32,
        out: &mut Approximation<N>,
        _: Workspace<'_>,
    ) -> Result<(), Error> {
        let ([z, zeta, ..], size) = (streams.normals(0, 0), pow(2.0, -0.5 * f64::from(depth)));
        *out.margin() = Lanes::from_fn(|lane| z.0[lane] - self.0 + size * (size + zeta.0[lane] * zeta.0[lane] - 1.0));
        Ok(())
    }

    fn work(&self, depth: u32) -> u64 {
        1 << depth
    }
}

pub(super) fn read<'a>(reader: &mut Reader<'a>) -> Result<Task<'a>, Failure> {
    reader.quantity.choice("type", &[("loss-probability", ())], None)?;
    let hierarchy = SkewedError(reader.quantity.number("threshold")?);
    let Some(adaptive) = auto::choice(reader, &[("adaptive", true), ("uniform", false)], || vec!["adaptive"])? else {
        return Ok(Task::Undecided);
    };
    let refinement = path_methods::refinement(&mut reader.method)?;
    path_methods::mean(reader, Adaptive::new(hierarchy, if adaptive { refinement } else { refinement.range(0.0) }))
}
