//! Random numbers as functions of their address. `docs/reproducibility.md` specifies every bit.

mod draws;
mod philox;
mod sobol;
mod streams;
mod ziggurat;

pub use draws::Draws;
pub(crate) use draws::Purposes;
pub(crate) use sobol::{Leading, Net, RANDOMISATIONS, quantile};
pub(crate) use streams::{Purpose, derive_seed};
pub use streams::{SampleRng, Streams};
