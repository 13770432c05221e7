//! The mean of a function of a normal variable, by Gauss and Legendre's rule on panels.

use crate::math::{Lanes, Real, max, min};

/// The points of a panel.
pub(super) const POINTS: usize = 16;
pub(super) type Points = Lanes<POINTS>;

/// The rule's positive nodes on the interval from −1 to 1, and their weights.
const HALF_NODES: [f64; POINTS / 2] = [
    0.09501250983763744,
    0.2816035507792589,
    0.45801677765722737,
    0.6178762444026438,
    0.755404408355003,
    0.8656312023878318,
    0.9445750230732326,
    0.9894009349916499,
];
const HALF_WEIGHTS: [f64; POINTS / 2] = [
    0.18945061045506864,
    0.18260341504492364,
    0.16915651939500265,
    0.1495959888165767,
    0.12462897125553407,
    0.0951585116824926,
    0.062253523938647456,
    0.027152459411754176,
];
const NODES: Points = mirrored(HALF_NODES, -1.0);
const WEIGHTS: Points = mirrored(HALF_WEIGHTS, 1.0);
/// The deviations that are covered on each side. What lies beyond, 3·10⁻¹², does not add up over 10,000 dates.
const REACH: f64 = 7.0;
const ROOT_OF_TWO_PI: f64 = 2.5066282746310002;

const fn mirrored(half: [f64; POINTS / 2], sign: f64) -> Points {
    let mut all = [0.0; POINTS];
    let mut index = 0;
    while index < POINTS / 2 {
        all[2 * index] = half[index];
        all[2 * index + 1] = sign * half[index];
        index += 1;
    }
    Lanes(all)
}

/// The panels over the whole reach. Each level has more, so that two levels differ by this rule's error too.
pub(super) fn panels(level: u32) -> u32 {
    level + 2
}

/// A normal law, and the level on which it is integrated.
#[derive(Clone, Copy)]
pub(super) struct Normal {
    pub mean: f64,
    pub deviation: f64,
    pub level: u32,
}

impl Normal {
    /// The mean of a function that is `function` within `range`, where it must be smooth, and 0 elsewhere.
    #[inline(always)]
    pub fn integral(self, range: [f64; 2], function: impl Fn(Points) -> Points) -> f64 {
        let [low, high] = range.map(|end| min(max((end - self.mean) / self.deviation, -REACH), REACH));
        let wanted = (high - low) / (2.0 * REACH) * f64::from(panels(self.level));
        let count = wanted as u32 + u32::from(f64::from(wanted as u32) < wanted);
        let half = 0.5 * (high - low) / f64::from(count.max(1));
        let mut sum = Points::ZERO;
        for panel in 0..count {
            let z = NODES * half + (low + f64::from(2 * panel + 1) * half);
            sum += function(z * self.deviation + self.mean) * (z * z * -0.5).exp() * WEIGHTS;
        }
        sum.0.iter().sum::<f64>() * half / ROOT_OF_TWO_PI
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_exponential_has_its_mean() {
        let normal = Normal { mean: 0.3, deviation: 0.5, level: 0 };
        let exact = libm::exp(0.425) * 0.5 * libm::erfc(-0.7 / libm::sqrt(2.0));
        assert!((normal.integral([0.2, f64::INFINITY], Real::exp) - exact).abs() < 1e-9);
        assert_eq!(normal.integral([9.0, f64::INFINITY], Real::exp), 0.0);
    }
}
