//! The duals at the end of a path, from which the recursion starts.

use super::tensors::{Derivatives, Jet, jet, store, triples};
use crate::math::{Dual, Real, entry};
use crate::path::{Form, Payoff};
use crate::sde::Point;
use crate::{Error, Simd, Workspace};

/// The first two derivatives of the cost to go across a boundary, by the watched number.
#[derive(Clone, Copy, Default)]
pub(super) struct Across {
    pub first: f64,
    pub second: f64,
}

pub(super) struct Terminal<'a, P> {
    payoff: &'a P,
    jets: &'a mut [Jet<f64>],
    registers: &'a mut [Jet<f64>],
    /// The gradient of the watched number where the path has exited.
    normal: &'a mut [f64],
}

impl<'a, P: Payoff> Terminal<'a, P> {
    pub fn new(payoff: &'a P, states: usize, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self {
            payoff,
            jets: workspace.take(states)?,
            registers: workspace.take(payoff.registers())?,
            normal: workspace.take(states)?,
        })
    }

    /// Sets the `duals` to the payoff's derivatives, and finds the boundary's normal if the path has `exited`.
    pub fn differentiate(&mut self, time: f64, states: &[f64], exited: bool, duals: &mut [f64]) {
        let d = self.jets.len();
        let time = Dual::constant(time);
        for [i, j, k] in triples(d) {
            for (r, (slot, &x)) in self.jets.iter_mut().zip(states).enumerate() {
                *slot = jet(x, [r == i, r == j, r == k]);
            }
            let mut at = Point::new(&time, self.jets, self.registers, Simd::SCALAR);
            let mut value = self.payoff.amount(&mut at);
            if self.payoff.form() != Form::Continuous {
                value *= self.payoff.margin(&mut at).step();
            }
            store(duals, d, [i, j, k], Derivatives::of(&value));
            if let Some(slope) = self.normal.get_mut(i).filter(|_| exited && i == k) {
                *slope = Derivatives::of(&self.payoff.watched(&mut at)).first;
            }
        }
    }

    /// The square of the normal's length.
    pub fn norm(&self) -> f64 {
        self.normal.iter().map(|slope| slope * slope).sum()
    }

    /// Replaces the parts of the first two `duals` that lie along the normal.
    pub fn replace_across(&self, across: Across, duals: &mut [f64]) {
        let d = self.normal.len();
        let norm = self.norm();
        let normal = |i: usize| entry(self.normal, i);
        let pairs = || (0..d).flat_map(|i| (0..d).map(move |j| normal(i) * normal(j)));
        let own_first = (0..d).map(|i| entry(duals, i) * normal(i)).sum::<f64>() / norm;
        let own_second = pairs().zip(duals.iter().skip(d)).map(|(pair, dual)| pair * dual).sum::<f64>() / (norm * norm);
        let first_changes = (0..d).map(|i| (across.first - own_first) * normal(i));
        let second_changes = pairs().map(|pair| (across.second - own_second) * pair);
        for (dual, change) in duals.iter_mut().zip(first_changes.chain(second_changes)) {
            *dual += change;
        }
    }
}
