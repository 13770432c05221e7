//! Multilevel Monte Carlo for probabilities, digital and barrier payoffs, exit times and nested risk measures.
//!
//! The crate needs neither `std` nor an allocator, and gives the same bits on every CPU. This prices a call on an
//! equation of your own:
//!
//! ```
//! use mlmc_kernel::{Options, Tolerance, estimate, estimators::Uniform, math::Real};
//! use mlmc_kernel::{path::{Paths, Payoff}, sde::{Point, Scheme, Sde, Terms}};
//!
//! struct MeanReverting; // dX = 2(1 − X) dt + 0.5 dW from X = 0
//! impl Sde for MeanReverting {
//!     fn maturity(&self) -> f64 { 1.0 }
//!     fn initial(&self, _: usize) -> f64 { 0.0 }
//!     #[inline(always)]
//!     fn coefficients<T: Real>(&self, at: &mut Point<T>, terms: &mut impl Terms<T>) {
//!         terms.drift(0, (at.state(0) - 1.0) * -2.0);
//!         terms.diffusion(0, 0, T::constant(0.5));
//!     }
//! }
//! struct Call;
//! impl Payoff for Call {
//!     #[inline(always)]
//!     fn amount<T: Real>(&self, at: &mut Point<T>) -> T { (at.state(0) - 1.0).positive_part() }
//! }
//!
//! let sampler = Uniform::new(Paths::new(&MeanReverting, &Call, Scheme::Euler)?);
//! let result = estimate(&sampler, Options::new(Tolerance::Absolute(1e-3)))?;
//! assert!(result.converged() && (result.value() - 0.04554).abs() < 3e-3);
//! # Ok::<(), mlmc_kernel::Error>(())
//! ```

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

#[cfg(any(feature = "std", test))]
extern crate std;

#[cfg(all(target_arch = "x86", not(target_feature = "sse2")))]
compile_error!("x87 floating point rounds twice and would change results; build with the target feature sse2");

pub mod brownian;
pub mod cdf;
mod driver;
mod error;
pub mod estimators;
pub mod formula;
pub mod math;
pub mod models;
pub mod nested;
pub mod path;
pub mod random;
mod revision;
pub mod risk;
mod sampling;
pub mod sde;
pub mod stats;
mod workspace;

pub use driver::*;
pub use error::Error;
pub use math::Simd;
pub use rand_core;
pub use revision::Revision;
pub use sampling::{Job, LaneSampler, MAX_LEVEL, Profile, Recorder, Sampler, Term};
pub use workspace::Workspace;

/// Runs the README's example as a test.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
