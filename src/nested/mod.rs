//! Nested simulation: a loss that is itself a mean, L = E[X | scenario], estimated from inner samples of X.

mod hierarchy;
mod inner;
mod loss;
mod lumps;
mod nets;
mod resampled;
mod sequential;
mod uniform;
mod values;

pub(crate) use loss::{CONFIDENCE, MOST_INNER_SAMPLES};
pub use loss::{Method, NestedLoss};
pub(crate) use lumps::Lumps;
pub(crate) use nets::{NetGain, NetLoss};
pub(crate) use values::InnerValues;

use crate::math::Lanes;
use crate::random::Draws;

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
}
