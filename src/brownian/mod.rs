//! Brownian paths as functions of their address.

mod bridge;
mod mesh;

pub(crate) use bridge::GROUP;
pub use bridge::{Bridge, MAX_DEPTH};
pub(crate) use mesh::{BATCH, Mesh, Span};
