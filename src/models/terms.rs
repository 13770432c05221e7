//! Terms that options share.

use crate::math::Real;

/// The side of an option.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Right {
    /// Gains when the underlying is above the strike.
    Call,
    /// Gains when it is below.
    Put,
}

impl Right {
    /// +1 for a call, −1 for a put.
    pub(crate) fn sign(self) -> f64 {
        if self == Self::Call { 1.0 } else { -1.0 }
    }

    #[inline(always)]
    pub(crate) fn pays<T: Real>(self, underlying: T, strike: f64) -> T {
        ((underlying - strike) * self.sign()).positive_part()
    }
}

/// What touching a barrier does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Knock {
    /// Reaching it from below ends the option.
    UpAndOut,
    /// Reaching it from above ends the option.
    DownAndOut,
    /// The option pays only if it is reached from below.
    UpAndIn,
    /// The option pays only if it is reached from above.
    DownAndIn,
}

impl Knock {
    /// +1 if the safe side is above the barrier, −1 if it is below.
    pub(crate) fn side(self) -> f64 {
        if matches!(self, Self::DownAndOut | Self::DownAndIn) { 1.0 } else { -1.0 }
    }

    pub(crate) fn is_out(self) -> bool {
        matches!(self, Self::UpAndOut | Self::DownAndOut)
    }
}
