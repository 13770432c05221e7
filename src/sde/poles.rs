//! Finds the times at which a model's coefficients have a pole, as 1/√t and −x/(1 − t) have.

use super::Sde;
use super::resolution::{near_initial, nudged};
use super::trace::{Tracer, reads_time};
use crate::math::{ln, max};
use crate::{Error, Workspace};

/// The size of the coefficients is compared at the ends of this many cells.
const CELLS: u32 = 1 << 12;
/// A peak is sharp if it is this many times as high as the lower of the points two cells from it.
const SHARPNESS: f64 = 1.3;
/// So many peaks are climbed, and all sharp ones. The second number of thirds take two cells down to the rounding of the maturity.
const MOST_PEAKS: u32 = 128;
const THIRDS: u32 = 74;
/// A pole's power is read at these shares of the maturity from it, which fall by a constant factor.
const DISTANCES: [f64; 3] = [1e-5, 1e-7, 1e-9];
/// A coefficient that changes by less than this share between the last two has none, whatever its rounding shows.
const LEAST_CHANGE: f64 = 1e-3;
/// The power of a logarithm is 0, and that of a cusp below this.
const LEAST_POWER: f64 = -0.02;

/// How the coefficients grow toward some time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pole {
    pub time: f64,
    /// Before and after it: the fastest growth, if there is any.
    pub sides: [Option<Growth>; 2],
    /// Whether it lies at the time 0 and its term vanishes at the initial states, as x/t does from x = 0.
    pub is_dormant: bool,
}

/// A drift or a variance of this `state` grows like the distance to the power −`power`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Growth {
    pub power: f64,
    pub state: u32,
}

/// Calls `found` with each pole that is there whatever the states are. Returns whether there is a pole or a sharp peak.
pub(crate) fn for_each_pole(
    model: &impl Sde,
    mut workspace: Workspace<'_>,
    mut found: impl FnMut(Pole),
) -> Result<bool, Error> {
    if !reads_time(model, workspace.lend())? {
        return Ok(false);
    }
    let mut workspace = workspace.lend();
    let mut search = Search {
        tracer: Tracer::new(model, &mut workspace)?,
        elsewhere: Tracer::new(model, &mut workspace)?.at(|state| nudged(near_initial(model, state))),
        at_the_start: Tracer::new(model, &mut workspace)?.at(|state| model.initial(state)),
        readings: workspace.take(model.states() * (model.noises() + 1))?,
        states: model.states(),
        maturity: model.maturity(),
    };
    let time = |cell: u32| model.maturity() * f64::from(cell.min(CELLS)) / f64::from(CELLS);
    let mut is_steep = false;
    let mut peaks = 0;
    // Those at five points in a row, of which the middle one is judged. Beyond the ends there is nothing to rise above.
    let mut sizes = [-1.0; 5];
    for next in 0..CELLS + 3 {
        sizes.rotate_left(1);
        sizes[4] = if next <= CELLS { search.size(time(next)) } else { -1.0 };
        let [earlier, before, own, after, later] = sizes;
        if !(own > before && own >= after && after.is_finite()) {
            continue;
        }
        let cell = next.saturating_sub(2);
        let is_sharp = [earlier, later].into_iter().any(|side| side >= 0.0 && own > SHARPNESS * side);
        let is_on_the_grid = !own.is_finite();
        is_steep |= is_sharp;
        peaks += 1;
        if peaks > MOST_PEAKS && !is_sharp {
            continue;
        }
        let top = if is_on_the_grid { time(cell) } else { search.top([time(cell.saturating_sub(1)), time(cell + 1)]) };
        if let Some(pole) = search.pole_at(top) {
            is_steep = true;
            found(pole);
        }
    }
    Ok(is_steep)
}

struct Search<'a, M> {
    tracer: Tracer<'a, M>,
    /// At other states.
    elsewhere: Tracer<'a, M>,
    at_the_start: Tracer<'a, M>,
    /// Each coefficient at the [`DISTANCES`].
    readings: &'a mut [[f64; DISTANCES.len()]],
    states: usize,
    maturity: f64,
}

/// Infinite if a coefficient is no number.
fn size_of<M: Sde>(tracer: &mut Tracer<'_, M>, time: f64) -> f64 {
    let size: f64 = tracer.coefficients(time).iter().map(|coefficient| coefficient.value.abs()).sum();
    if size.is_nan() { f64::INFINITY } else { size }
}

impl<M: Sde> Search<'_, M> {
    fn size(&mut self, time: f64) -> f64 {
        size_of(&mut self.tracer, time)
    }

    /// The time of the largest size between two others.
    fn top(&mut self, [mut from, mut to]: [f64; 2]) -> f64 {
        for _ in 0..THIRDS {
            let third = (to - from) / 3.0;
            if self.size(from + third) < self.size(to - third) { from += third } else { to -= third }
        }
        0.5 * (from + to)
    }

    /// A pole that moves with the states is none at the other ones.
    fn pole_at(&mut self, time: f64) -> Option<Pole> {
        let is_defined = size_of(&mut self.elsewhere, time).is_finite();
        let sides = [-1.0, 1.0].map(|side| self.growth(time, side));
        let soon = DISTANCES[2] * self.maturity;
        let is_dormant =
            time < soon && size_of(&mut self.at_the_start, soon) < LEAST_CHANGE * size_of(&mut self.elsewhere, soon);
        (!is_defined || sides.iter().any(Option::is_some)).then_some(Pole { time, sides, is_dormant })
    }

    fn growth(&mut self, time: f64, side: f64) -> Option<Growth> {
        let times = DISTANCES.map(|distance| time + side * distance * self.maturity);
        if !times.iter().all(|time| (0.0..self.maturity).contains(time)) {
            return None;
        }
        for (place, time) in times.into_iter().enumerate() {
            for (readings, coefficient) in self.readings.iter_mut().zip(self.elsewhere.coefficients(time)) {
                readings[place] = coefficient.value;
            }
        }
        let growths = self.readings.iter().enumerate().filter_map(|(index, &[far, near, nearest])| {
            // Differences are free of what is smooth beside the pole.
            let power = ln((nearest - near) / (near - far)) / ln(DISTANCES[0] / DISTANCES[1]);
            let grows = power > LEAST_POWER && power.is_finite() && (nearest - near).abs() > LEAST_CHANGE * near.abs();
            let power = max(if index < self.states { power } else { 2.0 * power }, 0.0);
            grows.then_some(Growth { power, state: (index % self.states.max(1)) as u32 })
        });
        growths.max_by(|a, b| a.power.total_cmp(&b.power))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Real;
    use crate::{Simd, sde};
    use std::{vec, vec::Vec};

    /// The time of each pole and its powers, in thousandths.
    fn poles(model: &impl Sde) -> Vec<(f64, [Option<f64>; 2])> {
        let thousandths = |value: f64| libm::round(1e3 * value);
        let mut found = Vec::new();
        for_each_pole(model, Workspace::new(&mut vec![0.0; 1 << 10], Simd::SCALAR), |pole| {
            found.push((thousandths(pole.time), pole.sides.map(|side| side.map(|growth| thousandths(growth.power)))));
        })
        .unwrap();
        found
    }

    #[test]
    fn each_pole_is_found_with_its_power() {
        let model = sde! {
            maturity: 1.0,
            time: t,
            state x: { initial: 0.0, drift: 5.0 - x / (1.0 - t), diffusion: [t.pow(Real::constant(-0.4))] },
            state y: { initial: 0.0, drift: 3.0 * t + 1.0 / (t - 0.3).abs().sqrt(), diffusion: [0.0] }
        };
        let expected = [(0.0, [None, Some(800.0)]), (300.0, [Some(500.0); 2]), (1000.0, [Some(1000.0), None])];
        assert_eq!(poles(&model), expected);
    }

    #[test]
    fn a_cusp_a_jump_and_a_pole_that_moves_with_the_state_are_none() {
        let model = sde! {
            maturity: 1.0,
            time: t,
            state x: { initial: 0.5, drift: 1.0 / (x - t) + (t - 0.7).step(), diffusion: [2.0 - (t - 0.2).abs().sqrt()] }
        };
        assert_eq!(poles(&model), []);
    }
}
