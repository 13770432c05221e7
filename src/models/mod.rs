//! Ready-made models and payoffs. They use only the public traits, so yours run as fast.

mod contract;
mod gbm;
mod heston;
mod portfolio;
mod quadratic;
mod terms;

pub use contract::Contract;
pub use gbm::{Asset, Gbm};
pub use heston::Heston;
pub(crate) use portfolio::{AtHorizon, Kind, TINY_DEVIATION};
pub use portfolio::{Observation, Portfolio, Position, Subsampled};
pub use quadratic::NestedQuadratic;
pub use terms::{Knock, Right};
