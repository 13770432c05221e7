//! A path of one Brownian motion without noise. Its times are shares of the horizon.

use crate::math::{exp, min, sqrt};

/// The most straight legs. Three reach two barriers and then a strike.
pub(super) const LEGS: usize = 3;

/// Σ slope·min(t, time). The likeliest path through given points at these times has this form.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Route {
    pub times: [f64; LEGS],
    pub slopes: [f64; LEGS],
}

impl Route {
    /// Goes `score` deviations up to `time`, and then stays.
    pub fn straight(time: f64, score: f64) -> Self {
        Self { times: [time; LEGS], slopes: [score / sqrt(time), 0.0, 0.0] }
    }

    /// Goes so many deviations on each leg, up to these rising `times`. A leg without length is left out.
    pub fn of_legs(times: [f64; LEGS], scores: [f64; LEGS]) -> Self {
        let speed = |leg: usize, from: f64| if times[leg] > from { scores[leg] / sqrt(times[leg] - from) } else { 0.0 };
        let [first, second, third] = [speed(0, 0.0), speed(1, times[0]), speed(2, times[1])];
        Self { times, slopes: [first - second, second - third, third] }
    }

    /// Its times with a slope, and those slopes.
    pub fn bends(&self) -> impl Iterator<Item = (f64, f64)> {
        self.times.into_iter().zip(self.slopes).filter(|(_, slope)| *slope != 0.0)
    }

    #[inline(always)]
    pub fn at(&self, time: f64) -> f64 {
        self.times.iter().zip(&self.slopes).map(|(&bend, slope)| slope * min(time, bend)).sum()
    }

    /// How far it is from the straight line to its end.
    #[inline(always)]
    pub fn bridge(&self, time: f64) -> f64 {
        self.at(time) - time * self.at(1.0)
    }

    /// The integral of the product of the two speeds.
    pub fn overlap(&self, other: &Self) -> f64 {
        self.bends().map(|(time, slope)| slope * other.at(time)).sum()
    }

    /// Its squared length in deviations.
    pub fn energy(&self) -> f64 {
        self.overlap(self)
    }

    /// The density of paths around this route over the true one, at the path `other`.
    pub fn density_at(&self, other: &Self) -> f64 {
        exp(self.overlap(other) - 0.5 * self.energy())
    }
}
