//! Finds out whether a state that grows or decays exponentially may come to rest at the end of the range of numbers.
//!
//! It may if it would not come back, and if neither the payoff nor another state depends on how much further it goes. So
//! the chance of ruin can be had over any horizon, and the mean of a logarithm is never that of a state which was held.

use super::domain::{Explorer, POINTS, Payment};
use crate::sde::RESTING_SIZES;

/// On each side, a size beyond the resting one and the limit. A formula may be no number at the limit.
const FURTHER: [[f64; 2]; 2] = [[1e-305, 0.0], [1e200, f64::INFINITY]];
/// An effect stays the same if it changes by less than this share of itself, plus a number that is small in any units.
const RELATIVE_SLACK: f64 = 1e-9;
const ABSOLUTE_SLACK: f64 = 1e-40;

impl Explorer<'_> {
    /// Whether `state`, which has this `start`, may rest on the lower `side`, 0, or on the upper one.
    pub(super) fn may_rest(&mut self, state: usize, start: f64, side: usize) -> bool {
        let resting = RESTING_SIZES[side % 2].copysign(start);
        let further = FURTHER[side % 2].map(|size| size.copysign(start));
        let differ = |a: &f64, b: f64| (a - b).abs() > RELATIVE_SLACK * a.abs() + ABSOLUTE_SLACK;
        (0..POINTS + 1).all(|point| {
            let reading = self.at(point, state, resting);
            let volatility = reading.noise / resting;
            let growth = reading.drift / resting - 0.5 * volatility * volatility;
            let effects = self.effects(state, reading.payment);
            let comes_back = if side == 0 { growth > 0.0 } else { growth < 0.0 };
            !comes_back
                && further.into_iter().all(|value| {
                    let payment = self.at(point, state, value).payment;
                    !effects.iter().zip(self.effects(state, payment)).any(|(own, other)| differ(own, other))
                })
        })
    }

    /// All that `state` means to the rest of the problem, at the point that was last read.
    fn effects(&self, state: usize, Payment { amount, margin, watched }: Payment) -> [f64; 4] {
        let count = self.states.len().max(1);
        let others = self.rows.iter().enumerate().filter(|(place, _)| place % count != state);
        let coefficients = others.map(|(_, coefficient)| coefficient.0[0].abs()).sum();
        [f64::from(margin > 0.0), if margin > 0.0 { amount } else { 0.0 }, watched, coefficients]
    }
}
