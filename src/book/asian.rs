//! An Asian option as a function of one coordinate (after Carverhill and Clewlow, "Flexible Convolution").
//!
//! Let A be the sum of the prices that are still to come, over the present price, and k what A must reach for the mean
//! to meet the strike. The function is E[(1 − A/k)⁺], of ln k. That gives the put, and parity gives the call.

use super::quadrature::{Normal, Points};
use super::recursion::{Recursion, Stage, Step, Table, Terms};
use super::table::Grid;
use crate::Simd;
use crate::math::{Lanes, Real, exp, ln, sqrt, vectorised};
use crate::models::{AtHorizon, Right};

/// The deviations of the last price that a grid covers.
const REACH: f64 = 7.5;
/// Stands in for 0 under a logarithm.
const TINY: f64 = 1e-100;

pub(super) struct Asian<'a>(pub Terms<'a>);

impl Asian<'_> {
    /// What the remaining prices must add up to.
    #[inline(always)]
    fn lacking<T: Real>(&self, record: T) -> T {
        self.0.position.strike * self.0.position.dates.len() as f64 - record
    }
}

/// The function where it is surely in the money, at 1/k.
#[inline(always)]
fn deep<T: Real>(stage: &Stage, inverse: T) -> T {
    1.0 - inverse * stage.forward
}

#[inline(always)]
fn read<const N: usize>(table: &Table<'_>, coordinate: Lanes<N>, inverse: Lanes<N>) -> Lanes<N> {
    let deep = deep(&table.stage, inverse);
    if table.is_empty() {
        return deep;
    }
    let place = table.stage.grid.place(coordinate);
    place.if_above(Lanes::constant(table.nodes.len() as f64 - 1.0), deep, table.at_place(place))
}

impl Recursion for Asian<'_> {
    fn terms(&self) -> Terms<'_> {
        self.0
    }

    fn dates(&self) -> &[f64] {
        self.0.position.dates
    }

    fn stage(&self, step: &Step<'_>, _: bool) -> Stage {
        let later = step.later.stage;
        let rate_of_variance = self.0.volatility() * self.0.volatility();
        let length = step.date - step.time;
        let forward = exp(self.0.carry() * length) * (1.0 + later.forward);
        let later_share = later.forward / (1.0 + later.forward);
        let variance = rate_of_variance * length + later.variance * later_share * later_share;
        let last_variance = rate_of_variance * (self.dates().last().unwrap_or(&step.date) - step.time);
        let reach = REACH * sqrt(last_variance) + 0.5 * last_variance;
        Stage { grid: Grid::new(ln(forward), sqrt(variance), reach, step.level), forward, variance }
    }

    fn mean(&self, step: &Step<'_>, coordinate: f64, simd: Simd) -> f64 {
        let length = step.date - step.time;
        let deviation = self.0.volatility() * sqrt(length);
        let mean = coordinate - self.0.carry() * length + 0.5 * deviation * deviation;
        // This is ln k for the sum from the next date on, over that date's price. Its own term is then 1.
        let normal = Normal { mean, deviation, level: step.level };
        let at_the_money = ln(1.0 + step.later.stage.forward);
        vectorised!(simd, Points, {
            let mut sum = 0.0;
            for range in [[0.0, at_the_money], [at_the_money, f64::INFINITY]] {
                sum += normal.integral(
                    range,
                    #[inline(always)]
                    |log_strike| {
                        let rest = (log_strike.exp() - 1.0).max(Points::constant(TINY));
                        rest / (rest + 1.0) * read(&step.later, rest.ln(), 1.0 / rest)
                    },
                );
            }
            sum
        })
    }

    #[inline(always)]
    fn coordinate<const N: usize>(&self, path: AtHorizon<Lanes<N>>) -> Lanes<N> {
        self.lacking(path.record).max(Lanes::constant(TINY)).ln() - path.log_price
    }

    #[inline(always)]
    fn look_up<const N: usize>(&self, table: &Table<'_>, coordinate: Lanes<N>) -> Lanes<N> {
        read(table, coordinate, (-coordinate).exp())
    }

    #[inline(always)]
    fn value<const N: usize>(&self, time: f64, stage: &Stage, found: Lanes<N>, path: AtHorizon<Lanes<N>>) -> Lanes<N> {
        let lacking = self.lacking(path.record);
        let put = lacking.positive_part() * found;
        let is_call = self.0.position.right == Right::Call;
        let total = if is_call { put - lacking + path.price * stage.forward } else { put };
        total * (self.0.discount(time) / self.dates().len() as f64)
    }
}
