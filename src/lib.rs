//! Multilevel Monte Carlo for probabilities, digital and barrier payoffs, exit times and nested risk measures.
//!
//! The crate needs neither `std` nor an allocator, and gives the same bits on every CPU. This prices a call on an
//! equation of your own:
//!
//! ```
//! use mlmc_kernel::{Quantity, Tolerance, payoff, sde, solve};
//!
//! // dX = 2(1 − X) dt + 0.5 dW from X = 0, for one year.
//! let model = sde! { maturity: 1.0, state x: { initial: 0.0, drift: 2.0 * (1.0 - x), diffusion: [0.5] } };
//! let call = payoff! { states: [x], amount: (x - 1.0).positive_part() };
//!
//! let result = solve(&model, Quantity::mean(&call), Tolerance::Absolute(1e-3))?;
//! println!("{result} by {}", result.method());
//! assert!(result.converged() && (result.value() - 0.04554).abs() < 3e-3);
//! # Ok::<(), mlmc_kernel::Error>(())
//! ```
//!
//! | To | Use |
//! | --- | --- |
//! | estimate a mean, a probability, VaR, CVaR or a CDF | [`solve()`] and [`Quantity`] |
//! | estimate the VaR and the CVaR of a book of options | [`book::Tabulated`] |
//! | write a model and a payoff | [`sde!`] and [`payoff!`]; the traits [`sde::Sde`], [`path::Payoff`] and [`nested::Nested`]; or [`models`] |
//! | add dates, jumps, walls or a random start | [`events::Extended`] and [`action!`] |
//! | estimate a derivative, or several means on the same paths | [`solve::sensitivity`] and [`solve::each`] |
//! | choose the method, or bring threads or memory | [`solve_with`] |
//! | run levels of your own | [`Sampler`] and [`solve::levels`], or [`solve::Stepwise`] |
//! | link as little as possible | one of the [`estimators`], under a [`Driver`] |

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

#[cfg(any(feature = "std", test))]
extern crate std;

#[cfg(all(target_arch = "x86", not(target_feature = "sse2")))]
compile_error!("x87 floating point rounds twice and would change results; build with the target feature sse2");

pub mod book;
pub mod brownian;
pub mod cdf;
mod driver;
mod error;
pub mod estimators;
pub mod events;
pub mod formula;
mod macros;
pub mod math;
pub mod models;
pub mod nested;
pub mod path;
#[doc(hidden)]
pub mod plan;
pub mod random;
mod revision;
pub mod risk;
mod sampling;
pub mod sde;
pub mod solve;
pub mod stats;
mod tilt;
mod workspace;

pub use driver::*;
pub use error::Error;
pub use math::Simd;
pub use rand_core;
pub use revision::Revision;
pub use sampling::{Job, LaneSampler, MAX_LEVEL, Profile, Recorder, Sampler, Term};
pub use solve::{Quantity, ScenarioLoss, Solution, State, solve, solve_with};
pub use workspace::Workspace;

/// Compiles the README's example. Doctests are not optimised, so `examples/own_sde.rs` is what runs its problem.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
