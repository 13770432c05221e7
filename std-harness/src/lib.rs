//! The inside of the `mlmc` command: problem files, threads and output.
//!
//! This library exists for the command's tests and benchmarks, and is not a stable interface. To embed the methods, use
//! `mlmc-kernel`.

#![forbid(unsafe_code)]
#![doc(hidden)]

pub mod cli;
mod compare;
pub mod execute;
mod failure;
pub mod formula;
mod input;
pub mod output;
mod paper;
pub mod problem;
pub mod run;
mod sheet;
mod verify;

pub use failure::Failure;
