//! Threads and problem files for [`mlmc_kernel`], and the `mlmc` command.
//!
//! [`Threads`] spreads any run of the kernel over this machine's cores, and changes no bit of it:
//!
//! ```no_run
//! use mlmc_kernel::{Quantity, State, Tolerance, sde, solve::Method, solve_with};
//! use std_harness::Threads;
//!
//! let model = sde! { maturity: 2.0, state r: { initial: 0.03, drift: 0.8 * (0.04 - r), diffusion: [0.3 * r] } };
//! let low = Quantity::probability_below(&State(0), 0.02);
//! let result = solve_with(&model, low, Tolerance::Relative(0.01), Method::new(), &mut Threads::default())?;
//! assert!(result.converged());
//! # Ok::<(), mlmc_kernel::Error>(())
//! ```
//!
//! [`run`] estimates a [`Spec`], which is a problem file as data, and gives the command's result:
//!
//! ```
//! use std_harness::{Goal, Spec, Threads, run};
//!
//! let spec = Spec::from_toml(
//!     r#"
//!     model = { type = "gbm", spot = 100, drift = 0.05, volatility = 0.2, maturity = 1 }
//!     quantity = { type = "call", strike = 100, discount_rate = 0.05 }
//!     "#,
//! )?;
//! let outcome = run(&spec, Goal::absolute(0.01), 0, &mut Threads::default())?;
//! println!("{} is {}", spec.describe(), outcome.solution());
//! assert!((outcome.solution().value() - 10.4506).abs() < 0.04);
//! # Ok::<(), std_harness::Failure>(())
//! ```
//!
//! What these pages show is stable. The hidden modules serve the command's own tests and benchmarks, and are not.

#![forbid(unsafe_code)]

// Imports run one way: each group uses only the groups below it.
#[doc(hidden)]
pub mod cli;

#[doc(hidden)]
pub mod commands;

mod build;
#[doc(hidden)]
pub mod execute;
mod input;
#[doc(hidden)]
pub mod output;

mod digest;
mod failure;
mod files;
#[doc(hidden)]
pub mod formula;
mod spec;

pub use commands::run::{Outcome, run};
pub use execute::Threads;
pub use failure::Failure;
pub use mlmc_kernel;
pub use spec::{Goal, Spec};

/// Runs the examples of the manual's page on the library as tests.
#[cfg(doctest)]
#[doc = include_str!("../../docs/embedding.md")]
struct Manual;
