//! Number types and functions whose results are the same on every CPU.
//!
//! The functions use only IEEE `+ - * / sqrt`, integer operations and selects. They have no branches, so a loop over
//! lanes compiles to vector code that runs the very algorithm of the scalar function. Call them as `math::exp(x)`:
//! on a plain `f64`, `x.exp()` is the platform's function.
//!
//! | Function | Largest error, in units of the last place |
//! | --- | --- |
//! | `sqrt`, `min`, `max`, `%` | none but the final rounding |
//! | `exp`, `ln` | 1 |
//! | `sinh`, `cosh` | 2 |
//! | `tanh` | 4 |
//! | `sin`, `cos` | 2⁻⁵² absolute, up to an argument of 10⁸ |
//! | `normal_cdf`, `normal_density` | 8 + x² |
//! | `pow(x, y)` | 2 + 3·\|y·ln x\| |
//! | `power(x, y)` | as `pow`; for a whole y up to 1,074 in size: 0 if a double holds the result, and else \|y\| |

mod dual;
mod elementary;
mod lanes;
mod real;
mod simd;
pub(crate) mod spline;

pub(crate) use dual::Dual;
pub use elementary::{cos, cosh, exp, ln, max, min, normal_cdf, normal_density, pow, power, sin, sinh, sqrt, tanh};
pub(crate) use elementary::{exp2, log2, polynomial, power_of_two};
pub use lanes::Lanes;
pub use real::Real;
pub(crate) use real::{derived_operators, entry, sealed::Sealed};
pub use simd::Simd;
pub(crate) use simd::{HAS_VECTORS, LANES, vectorised};
