//! The law that scenarios are drawn from: the true one, mixed with copies of it that are shifted toward the losses.
//!
//! A scenario's weight is its true density over that of the whole mixture (Owen and Zhou, "Safe and Effective Importance
//! Sampling"). The true law keeps a share, so no weight is large, and a poor shift costs time and no accuracy.

use crate::math::Real;
use crate::workspace::row;

/// The directions in which the whole book loses: a market may hurt it by rising and by falling.
pub(super) const DIRECTIONS: usize = 2;

/// A copy of the law in which one normal variable has the mean `size`.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Shift {
    /// The variable: an asset's motion, or after all of those a direction.
    pub along: u64,
    /// The share of the horizon at which that motion is taken, and up to which it drifts.
    pub time: f64,
    pub size: f64,
    pub share: f64,
    /// The shares of this shift and of all before it.
    pub running: f64,
}

impl Shift {
    /// Its share of the mixture's density, over the true one, where the variable has this value.
    #[inline(always)]
    pub fn density<T: Real>(&self, variable: T) -> T {
        (variable * self.size - 0.5 * self.size * self.size).exp() * self.share
    }
}

#[derive(Clone, Copy)]
pub(super) struct Mixture<'a> {
    /// Unit vectors in the independent normals, one after the other.
    pub directions: &'a [f64],
    /// In the order of their times.
    pub shifts: &'a [Shift],
    /// The factor on each share.
    pub strength: f64,
}

impl<'a> Mixture<'a> {
    /// Puts `shifts` in order, and mixes them.
    pub fn new(directions: &'a [f64], shifts: &'a mut [Shift]) -> Self {
        shifts.sort_unstable_by(|a, b| {
            let by_place = a.time.total_cmp(&b.time).then(a.along.cmp(&b.along));
            by_place.then(a.size.total_cmp(&b.size)).then(a.share.total_cmp(&b.share))
        });
        let mut running = 0.0;
        for shift in shifts.iter_mut() {
            running += shift.share;
            shift.running = running;
        }
        Self { directions, shifts, strength: 1.0 }
    }

    pub fn direction(&self, index: usize) -> &'a [f64] {
        row(self.directions, index, self.directions.len() / DIRECTIONS)
    }

    /// The shift that a `uniform` draws; `None` for the true law.
    #[inline(always)]
    pub fn choose(&self, uniform: f64) -> Option<&'a Shift> {
        self.shifts.get(self.shifts.partition_point(|shift| self.strength * shift.running <= uniform))
    }

    /// The weight of a scenario at which the shifts' densities have this sum.
    #[inline(always)]
    pub fn weight<T: Real>(&self, densities: T) -> T {
        let shifted = self.shifts.last().map_or(0.0, |shift| shift.running);
        1.0 / (densities * self.strength + (1.0 - self.strength * shifted))
    }
}
