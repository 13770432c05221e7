//! Brownian paths as functions of their address.

mod bridge;

pub use bridge::{Bridge, MAX_DEPTH};
