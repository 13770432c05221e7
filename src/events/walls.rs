//! The range to which a state is kept.

use crate::Error;
use crate::error::require;
use crate::math::Real;

/// What a wall does to a state that reaches it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Boundary {
    /// It pushes the state back, by just as much as keeps it inside.
    Reflect,
    /// The state stays there for good. The other states go on.
    Absorb,
}

/// A lower wall of one state, an upper one, or both. An event that would take the state beyond a wall puts it on that wall.
#[derive(Clone, Copy, Debug)]
pub struct Walls {
    pub(crate) state: usize,
    /// The lower and the upper one; infinite where there is none.
    pub(crate) levels: [f64; 2],
    pub(crate) absorbs: [bool; 2],
}

impl Walls {
    /// A state that has no wall yet.
    pub fn of(state: usize) -> Self {
        Self { state, levels: [f64::NEG_INFINITY, f64::INFINITY], absorbs: [false; 2] }
    }

    /// The same, with a lower wall.
    pub fn lower(self, level: f64, boundary: Boundary) -> Result<Self, Error> {
        require(level.is_finite() && level < self.levels[1], "lower", "a finite number below the upper wall")?;
        Ok(Self { levels: [level, self.levels[1]], absorbs: [boundary == Boundary::Absorb, self.absorbs[1]], ..self })
    }

    /// The same, with an upper wall.
    pub fn upper(self, level: f64, boundary: Boundary) -> Result<Self, Error> {
        require(level.is_finite() && level > self.levels[0], "upper", "a finite number above the lower wall")?;
        Ok(Self { levels: [self.levels[0], level], absorbs: [self.absorbs[0], boundary == Boundary::Absorb], ..self })
    }

    pub(crate) fn hold(&self, value: f64) -> bool {
        !(value < self.levels[0] || value > self.levels[1])
    }

    /// Where a state ends that would move from `before` to `after`.
    #[inline(always)]
    pub(crate) fn settled<T: Real>(&self, before: T, after: T) -> T {
        let [lower, upper] = self.levels.map(T::constant);
        let mut settled = after.max(lower).min(upper);
        if self.absorbs[0] {
            settled = before.if_above(lower, settled, lower);
        }
        if self.absorbs[1] {
            settled = upper.if_above(before, settled, upper);
        }
        settled
    }
}
