//! Random numbers as functions of their address. `docs/reproducibility.md` specifies every bit.

mod directions;
mod draws;
mod philox;
mod single;
mod sobol;
mod streams;
mod ziggurat;

pub(crate) use directions::MOST_COORDINATES;
pub use draws::Draws;
pub(crate) use draws::Purposes;
pub(crate) use sobol::{COORDINATES, Leading, Net, RANDOMISATIONS, quantile};
pub(crate) use streams::{Purpose, derive_seed};
pub use streams::{SampleRng, Streams};
