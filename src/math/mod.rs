//! Number types and functions whose results are the same on every CPU.
//!
//! The functions use only IEEE `+ - * / sqrt`, integer operations and selects. They have no branches, so a loop over
//! lanes compiles to vector code that runs the very algorithm of the scalar function. Call them as `math::exp(x)`:
//! on a plain `f64`, `x.exp()` is the platform's function.

mod dual;
mod elementary;
mod lanes;
mod real;
mod simd;
pub(crate) mod spline;

pub(crate) use dual::Dual;
pub use elementary::{cos, cosh, exp, ln, max, min, normal_cdf, normal_density, pow, sin, sinh, sqrt, tanh};
pub(crate) use elementary::{exp2, log2, polynomial, power_of_two};
pub use lanes::Lanes;
pub use real::Real;
pub(crate) use real::entry;
pub use simd::Simd;
pub(crate) use simd::{HAS_VECTORS, LANES, vectorised};
