//! The law that scenarios are drawn from: the true one, mixed with copies of it that are shifted toward the losses.
//!
//! A scenario's weight is its true density over that of the whole mixture (Owen and Zhou, "Safe and Effective Importance
//! Sampling"). The true law keeps a share, so no weight is large, and a poor shift costs time and no accuracy.

use super::coincidence::Jumps;
use super::route::Route;
use crate::math::Real;
use crate::workspace::row;

/// The directions in which the whole book loses: a market may hurt it by rising and by falling.
pub(super) const DIRECTIONS: usize = 2;

/// Stands in a shift for the [coincidence](super::coincidence) of jumps.
pub(super) const ALL_ASSETS: usize = u32::MAX as usize;

/// A copy of the law in which one Brownian motion has a route as its mean.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Shift {
    /// That motion: an asset's, or after all of those a direction's, which goes straight to the horizon. Or [`ALL_ASSETS`].
    pub along: u64,
    pub route: Route,
    pub share: f64,
    /// The shares of this shift and of all before it.
    running: f64,
}

impl Shift {
    pub fn new(along: usize, route: Route, share: f64) -> Self {
        Self { along: along as u64, route, share, running: 0.0 }
    }
}

/// A time at which a shift's density reads its motion.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Bend {
    pub time: f64,
    pub slope: f64,
    pub shift: u64,
    pub along: u64,
}

#[derive(Clone, Copy)]
pub(super) struct Mixture<'a> {
    /// Unit vectors in the independent normals, one after the other.
    pub directions: &'a [f64],
    pub shifts: &'a [Shift],
    /// Those of all shifts, in the order of their times.
    pub bends: &'a [Bend],
    /// For each asset if the last shift is of all assets, and otherwise none.
    pub jumps: &'a [Jumps],
    /// The factor on each share.
    pub strength: f64,
}

impl<'a> Mixture<'a> {
    /// `storage` must have room for the bends.
    pub fn new(directions: &'a [f64], shifts: &'a mut [Shift], storage: &'a mut [Bend]) -> Self {
        let mut running = 0.0;
        for shift in shifts.iter_mut() {
            running += shift.share;
            shift.running = running;
        }
        let all = (0..).zip(shifts.iter()).flat_map(|(shift, &Shift { along, ref route, .. })| {
            route.bends().map(move |(time, slope)| Bend { time, slope, shift, along })
        });
        let count = storage.iter_mut().zip(all).map(|(slot, bend)| *slot = bend).count();
        let bends = storage.get_mut(..count).unwrap_or_default();
        bends.sort_unstable_by(|a, b| {
            a.time.total_cmp(&b.time).then(a.shift.cmp(&b.shift)).then(a.slope.total_cmp(&b.slope))
        });
        Self { directions, shifts, bends, jumps: &[], strength: 1.0 }
    }

    pub fn direction(&self, index: usize) -> &'a [f64] {
        row(self.directions, index, self.directions.len() / DIRECTIONS)
    }

    /// The shift that a `uniform` draws; `None` for the true law.
    #[inline(always)]
    pub fn choose(&self, uniform: f64) -> Option<&'a Shift> {
        self.shifts.get(self.shifts.partition_point(|shift| self.strength * shift.running <= uniform))
    }

    /// The weight of a scenario, from each shift's sum of its bends' slopes times its motion there.
    #[inline(always)]
    pub fn weight<T: Real>(&self, overlaps: &[T]) -> T {
        let mut density = T::constant(1.0);
        for (shift, &overlap) in self.shifts.iter().zip(overlaps) {
            density += ((overlap - 0.5 * shift.route.energy()).exp() - 1.0) * (self.strength * shift.share);
        }
        1.0 / density
    }
}
