//! Ready-made models and payoffs. They use only the public traits, so yours run as fast.

mod contract;
mod gbm;

pub use contract::Contract;
pub use gbm::{Asset, Gbm};
