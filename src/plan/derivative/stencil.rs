//! The problems whose differences make a derivative.

use super::By;

/// A problem of the family, with its weight.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub shifts: [f64; 2],
    pub weight: f64,
}

pub(super) type Points = heapless::Vec<Point, 8>;

/// The differences of some widths.
#[derive(Clone, Copy)]
pub(super) struct Stencil {
    pub by: By,
    pub widths: [f64; 2],
}

impl Stencil {
    /// Their weights are whole, so that those of an indicator have events of its size.
    pub fn points(self) -> Points {
        let steps: &[([f64; 2], f64)] = match self.by {
            By::One(_) => &[([1.0, 0.0], 1.0), ([-1.0, 0.0], -1.0)],
            By::Twice(_) => &[([1.0, 0.0], 1.0), ([0.0, 0.0], -2.0), ([-1.0, 0.0], 1.0)],
            By::Both(_) => &[([1.0, 1.0], 1.0), ([1.0, -1.0], -1.0), ([-1.0, 1.0], -1.0), ([-1.0, -1.0], 1.0)],
        };
        let [first, second] = self.widths;
        steps.iter().map(|&([a, b], weight)| Point { shifts: [a * first, b * second], weight }).collect()
    }

    pub fn divisor(self) -> f64 {
        let [first, second] = self.widths;
        match self.by {
            By::One(_) => 2.0 * first,
            By::Twice(_) => first * first,
            By::Both(_) => 4.0 * first * second,
        }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { widths: self.widths.map(|width| width * factor), ..self }
    }

    /// The differences over twice the widths less these, with the same divisor. That is three times the bias of these.
    pub fn points_of_the_check(self) -> Points {
        let wide = self.scaled(2.0);
        let share = self.divisor() / wide.divisor();
        let own = self.points().into_iter().map(|point| Point { weight: -point.weight, ..point });
        own.chain(wide.points().into_iter().map(|point| Point { weight: point.weight * share, ..point })).collect()
    }

    /// Differences that nearly vanish for a smooth mean, each with the divisor that makes a bias of it. Those of the check come first.
    /// They miss a kink in the middle, which those of the other parity show.
    pub fn higher_differences(self) -> impl Iterator<Item = (Points, f64)> {
        let of_the_other_parity = match self.by {
            By::One(size) => Some((Self { by: By::Twice(size), ..self }.points_of_the_check(), 0.5 * self.divisor())),
            By::Twice(size) => {
                // Those of the third order, less an eighth of them over twice the width.
                let third = |factor: f64| Self { by: By::One(size), ..self.scaled(factor) }.points_of_the_check();
                let wide = third(1.0).into_iter().map(|point| Point { weight: -point.weight / 8.0, ..point });
                Some((wide.chain(third(0.5)).collect(), self.divisor() / 8.0))
            }
            By::Both(_) => None,
        };
        [(self.points_of_the_check(), 3.0 * self.divisor())].into_iter().chain(of_the_other_parity)
    }

    /// The share of a payment that the differences have if it is in proportion to the numbers.
    pub fn share_in_proportion(self) -> f64 {
        let sizes = match self.by {
            By::One(size) | By::Twice(size) => [size; 2],
            By::Both(sizes) => sizes,
        };
        Self { widths: [0, 1].map(|axis| self.widths[axis] / unit_of(sizes[axis])), ..self }.divisor()
    }
}

/// The size against which a change of `number` counts as small.
pub(super) fn unit_of(number: f64) -> f64 {
    if number == 0.0 { 1.0 } else { number.abs() }
}
