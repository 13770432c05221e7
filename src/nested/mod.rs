//! Nested simulation: a loss that is itself a mean, L = E[X | scenario], estimated from inner samples of X.

mod extremes;
mod hierarchy;
mod inner;
mod loss;
mod lumps;
mod nets;
mod resampled;
mod sequential;
mod threefold;
mod unbiased;
mod uniform;
mod values;

pub(crate) use loss::{CONFIDENCE, MOST_INNER_SAMPLES};
pub use loss::{Method, NestedLoss};
pub(crate) use lumps::Lumps;
pub(crate) use nets::{NetGain, NetLoss};
pub use threefold::{Threefold, threefold};
pub(crate) use unbiased::{LEVELS, Order, Telescope, Unbiased};
pub(crate) use values::InnerValues;

use crate::math::Lanes;
use crate::random::Draws;
use crate::stats::Tails;

/// What is known of a model whose inner samples draw corrections by chance.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Background {
    /// The first terms of an inner sample.
    pub(crate) points: u32,
    /// Those of one first term, with the work of designing the sample.
    pub(crate) tails: Tails,
    pub(crate) lumps: Lumps,
}

/// A model of scenarios, and of inner samples whose mean is a scenario's loss. Each lane is one scenario.
///
/// <div class="warning">
///
/// Mark both generic methods `#[inline(always)]`. Only inlined code is compiled for the CPU's vector instructions.
/// Without it the bits are the same, and a run takes **2 to 5 times as long**.
///
/// </div>
pub trait Nested: Sync {
    /// How many numbers a scenario takes, scratch space included.
    fn scenario_size(&self) -> usize;

    /// Draws a scenario into `scenario`, whose contents are arbitrary until then.
    fn scenario<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]);

    /// Draws one inner sample of the loss. It may write only to the scenario's scratch space.
    fn inner<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) -> Lanes<N>;

    /// The counted work of a scenario, and of an inner sample.
    fn work(&self) -> [u64; 2] {
        [0, 1]
    }

    /// Whether an inner sample is the loss itself, so that one is enough.
    fn is_exact(&self) -> bool {
        false
    }

    #[doc(hidden)]
    #[inline(always)]
    fn background(&self) -> Option<&Background> {
        None
    }
}
