//! A random loss, and what can be asked of it.

use crate::math::Real;
use crate::{Error, Sampler};

/// A function of a loss L, whose mean a sampler estimates.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Probe {
    /// L.
    Value,
    /// 1 if L is above the threshold.
    Exceeds(f64),
    /// 1 if L lies between the two.
    Between(f64, f64),
    /// How far L is above the threshold, or 0.
    Excess(f64),
}

impl Probe {
    /// Whether the function is an indicator.
    pub fn is_event(self) -> bool {
        matches!(self, Self::Exceeds(_) | Self::Between(..))
    }

    /// The function as an amount, and a margin that is positive where the amount counts.
    #[inline(always)]
    pub fn parts<T: Real>(self, loss: T) -> (T, T) {
        // The product passes on a loss that has overflowed.
        let one = loss * 0.0 + 1.0;
        match self {
            Self::Value => (loss, one),
            Self::Exceeds(threshold) => (one, loss - threshold),
            Self::Between(low, high) => (one, (loss - low).min(high - loss)),
            Self::Excess(threshold) => (loss - threshold, loss - threshold),
        }
    }

    /// The function.
    #[inline(always)]
    pub fn of<T: Real>(self, loss: T) -> T {
        let (amount, margin) = self.parts(loss);
        amount * margin.step()
    }
}

/// A random loss that can be sampled through any [`Probe`].
pub trait Loss: Sync {
    /// Calls `work` once, with a sampler for the mean of `probe`.
    fn with_sampler(&self, probe: Probe, work: &mut dyn FnMut(&dyn Sampler) -> Result<(), Error>) -> Result<(), Error>;
}
