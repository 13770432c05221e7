//! Stops as weights. Each step pays what the boundary does, times the chance that a Brownian bridge has crossed it, and
//! the path goes on with the weight that is left. This is the treatment of barriers in Giles, "Improved Multilevel Monte
//! Carlo Convergence using the Milstein Scheme", for any boundary and any payment on it.
//!
//! The bias falls like h. With Milstein's scheme the variance falls like h^1.5, or like h if the payment varies along the
//! boundary. A term is a smooth function of the path, and so suits Sobol' points.

use super::Uniform;
use crate::error::suited;
use crate::path::{Crossings, Paths, Payoff, Watch};
use crate::sde::Sde;
use crate::{Error, Sampler};

/// The estimator, for a path that can stop.
pub(crate) fn exit_weights<'a, M: Sde, P: Payoff>(problem: Paths<'a, M, P>) -> Result<impl Sampler + 'a, Error> {
    suited(
        problem.payoff.watch() == Watch::Stop,
        "this estimator needs a quantity with `Watch::Stop`",
        "use `Conditional` for a digital or a barrier, and `Uniform` otherwise",
    )?;
    Ok(Uniform::new(problem.with_crossings(Crossings::Weighted)))
}
