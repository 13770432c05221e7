//! Number types and functions whose results are the same on every CPU.
//!
//! The functions use only IEEE `+ - * / sqrt`, integer operations and selects. But for `power`, they have no branches, so a loop over
//! lanes compiles to vector code that runs the very algorithm of the scalar function. Call them as `math::exp(x)`:
//! on a plain `f64`, `x.exp()` is the platform's function.
//!
//! | Function | Bound on the error, in units of the last place | Largest share of it found |
//! | --- | --- | --- |
//! | `sqrt`, `min`, `max`, `floor`, `%` | none but the final rounding | |
//! | `exp` | 1 | 95% |
//! | `ln` | 1.1 | 91% |
//! | `sinh`, `cosh` | 2, up to \|x\| = 709.78; infinite beyond | 82%, 68% |
//! | `tanh` | 4 | 71% |
//! | `sin`, `cos` | 2⁻⁵² absolute, up to an argument of 10⁸ | 70% |
//! | `atan` | 8 | |
//! | `normal_density` | 4 + x²/2 | 99% |
//! | `normal_cdf` | 10 + x²/2 below 0, and 6 above | 93% |
//! | `pow(x, y)` | 1 + 3·\|y·ln x\| | 73% |
//! | `power(x, y)` | as `pow`, unless y is whole and at most 1,074 in size | |
//! | for such a y | 0 if a double holds the result; else \|y\|, and 3 more for a result above 2¹⁰²² | 89% |
//!
//! The bounds are measured, not proved: on millions of random arguments each, against 80-bit arithmetic, with the worst
//! cases confirmed by mpmath.

pub(crate) mod compact;
mod dual;
mod elementary;
mod lanes;
mod parted;
mod peaks;
mod real;
mod simd;
pub(crate) mod spline;
mod table;

pub(crate) use dual::Dual;
pub use elementary::{cos, cosh, exp, ln, max, min, normal_cdf, normal_density, pow, power, sin, sinh, sqrt, tanh};
pub(crate) use elementary::{exp2, log2, power_of_two};
pub use lanes::Lanes;
pub(crate) use parted::Parted;
#[doc(hidden)]
pub use peaks::Peak;
pub(crate) use peaks::Peaks;
pub use real::Real;
pub(crate) use real::{derived_operators, entry, sealed::Sealed};
pub use simd::Simd;
pub(crate) use simd::{HAS_VECTORS, LANES, vectorised};
pub use table::Table;
