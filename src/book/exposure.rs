//! Each asset's loss as a function of its own shock, and the directions in which the whole book loses most.

use super::mixture::DIRECTIONS;
use super::route::Route;
use super::scenarios::{Lines, Scenarios};
use super::values::REACH;
use crate::math::{exp, sqrt};
use crate::sde::Correlation;
use crate::workspace::{copy, row, row_mut};
use crate::{Error, Executor, Workspace};

/// The shocks at which a loss is read: two for the narrowest feature that goes into a table.
pub(super) const SHOCKS: usize = 128;
pub(super) const SPACING: f64 = 2.0 * REACH / SHOCKS as f64;
/// The steps of the search for a direction. It need not be exact, since it only steers.
const STEPS: usize = 4;

/// Shock number `index`.
pub(super) fn shock(index: usize) -> f64 {
    (index as f64 + 0.5) * SPACING - REACH
}

/// An asset's loss, averaged over a standard normal shock around some centre.
#[derive(Clone, Copy)]
pub(super) struct Smoothed {
    pub mean: f64,
    pub slope: f64,
}

pub(super) struct Exposure<'a> {
    losses: &'a mut [f64],
    correlation: Correlation<'a>,
    /// For each asset, the slope of its loss and its shock, at the point that a search has come to.
    slopes: &'a mut [f64],
    point: &'a mut [f64],
}

impl<'a> Exposure<'a> {
    pub fn memory(assets: usize) -> usize {
        assets * (SHOCKS + 2)
    }

    pub fn new(
        scenarios: &Scenarios<'a>,
        memory: &mut Workspace<'a>,
        executor: &mut dyn Executor,
    ) -> Result<Self, Error> {
        let assets = scenarios.values.book.assets.len();
        let losses: &mut [f64] = memory.take(assets * SHOCKS)?;
        let lines = Lines { count: SHOCKS, route: &|_, index| Route::straight(1.0, shock(index)) };
        executor.measure(|workspace| {
            scenarios.trace(lines, workspace, &mut |asset, index, _, loss| {
                losses.get_mut(asset * SHOCKS + index).into_iter().for_each(|slot| *slot = loss);
            })
        })?;
        let correlation = scenarios.market.correlation;
        Ok(Self { losses, correlation, slopes: memory.take(assets)?, point: memory.take(assets)? })
    }

    /// Stein's lemma gives the slope, so that a jump has one too.
    pub fn smoothed(&self, asset: usize, centre: f64) -> Smoothed {
        let [mut mass, mut loss_sum, mut shock_sum, mut product_sum] = [0.0; 4];
        let first = shock(0) - centre;
        // The normal density on an even grid, by its ratios.
        let mut weight = exp(-0.5 * first * first);
        let mut ratio = exp(-SPACING * (first + 0.5 * SPACING));
        let decay = exp(-SPACING * SPACING);
        for (index, loss) in row(self.losses, asset, SHOCKS).iter().enumerate() {
            mass += weight;
            loss_sum += weight * loss;
            shock_sum += weight * shock(index);
            product_sum += weight * loss * shock(index);
            weight *= ratio;
            ratio *= decay;
        }
        let mean = loss_sum / mass;
        Smoothed { mean, slope: (product_sum - mean * shock_sum) / mass }
    }

    /// Sets the slopes at the point, and returns the book's loss there.
    fn read_point(&mut self) -> f64 {
        let mut total = 0.0;
        for asset in 0..self.point.len() {
            let found = self.smoothed(asset, self.point.get(asset).copied().unwrap_or(0.0));
            self.slopes.get_mut(asset).into_iter().for_each(|slope| *slope = found.slope);
            total += found.mean;
        }
        total
    }

    /// The slopes by the independent normals.
    fn gradient(&self, column: usize) -> f64 {
        let rows = self.slopes.iter().enumerate().skip(column);
        rows.map(|(asset, slope)| slope * self.correlation.factor(asset, column)).sum()
    }

    /// Sets, for each asset, how fast the loss on all others grows with its shock. `spare` is scratch space.
    pub fn fill_slopes_of_others(&mut self, slopes: &mut [f64], spare: &mut [f64]) {
        self.point.fill(0.0);
        self.read_point();
        spare.iter_mut().enumerate().for_each(|(column, entry)| *entry = self.gradient(column));
        self.correlation.apply(spare, slopes);
        slopes.iter_mut().zip(self.slopes.iter()).for_each(|(all, own)| *all -= own);
    }

    /// Sets the directions of the largest losses at this `distance`, the worse one first. One search starts up the
    /// slope and one down.
    pub fn fill_directions(&mut self, distance: f64, directions: &mut [f64]) {
        let assets = self.point.len();
        let mut losses = [0.0; DIRECTIONS];
        for (index, (loss, sign)) in losses.iter_mut().zip([1.0, -1.0]).enumerate() {
            let direction = row_mut(directions, index, assets);
            direction.fill(0.0);
            self.point.fill(0.0);
            self.read_point();
            self.slopes.iter_mut().for_each(|slope| *slope *= sign);
            for _ in 0..STEPS {
                self.turn(direction, sign);
                self.correlation.apply(direction, self.point);
                self.point.iter_mut().for_each(|shock| *shock *= distance);
                *loss = self.read_point();
            }
        }
        if let (true, Some((first, second))) = (losses[1] > losses[0], directions.split_at_mut_checked(assets)) {
            first.iter_mut().zip(second).for_each(|(a, b)| core::mem::swap(a, b));
        }
    }

    /// Turns `direction` half of the way toward the gradient. Where that has no length, it takes the sign `fallback`.
    fn turn(&mut self, direction: &mut [f64], fallback: f64) {
        /// Below 1, so that a direction and an opposite gradient do not cancel.
        const PULL: f64 = 0.9;
        for column in 0..direction.len() {
            let gradient = self.gradient(column);
            self.point.get_mut(column).into_iter().for_each(|entry| *entry = gradient);
        }
        normalise(self.point, fallback);
        self.point.iter_mut().zip(direction.iter()).for_each(|(entry, old)| *entry = PULL * *entry + old);
        normalise(self.point, fallback);
        copy(direction, self.point);
    }
}

fn normalise(vector: &mut [f64], fallback: f64) {
    let length = sqrt(vector.iter().map(|entry| entry * entry).sum());
    let even = fallback / sqrt(vector.len() as f64);
    // Squares that are this small have lost their digits.
    let has_length = length > 1e-140 && length.is_finite();
    vector.iter_mut().for_each(|entry| *entry = if has_length { *entry / length } else { even });
}
