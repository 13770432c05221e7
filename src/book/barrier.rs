//! A barrier option as a function of the log-distance from its barrier, which is positive on the safe side.
//!
//! With only the maturity monitored, a knock-out has a closed form. The function is what the other dates take off that. It
//! has no feature but at the barrier, and falls to 0 on both sides. Values count in shares for a call and in strikes for a
//! put, which keeps them between 0 and 1.

use super::quadrature::{Normal, Points};
use super::recursion::{Recursion, Stage, Step, Table, Terms};
use super::table::Grid;
use crate::Simd;
use crate::math::{Lanes, Real, exp, ln, max, sqrt, vectorised};
use crate::models::{AtHorizon, Knock, Right, TINY_DEVIATION};

/// The deviations of the last price that a grid covers.
const REACH: f64 = 7.0;

pub(super) struct Barrier<'a> {
    pub terms: Terms<'a>,
    pub knock: Knock,
    pub log_barrier: f64,
}

/// The closed forms at one time and distance.
struct Closed<T> {
    vanilla: T,
    /// The part of it that is paid on the safe side.
    safe: T,
}

impl Barrier<'_> {
    /// The drift of the log-price, in the measure of the unit of value.
    fn trend(&self) -> f64 {
        let volatility = self.terms.volatility();
        self.terms.carry() + 0.5 * self.terms.position.right.sign() * volatility * volatility
    }

    fn is_watched_at_maturity(&self) -> bool {
        self.terms.position.dates.last() == Some(&self.terms.position.maturity)
    }

    #[inline(always)]
    fn closed<T: Real>(&self, time: f64, distance: T) -> Closed<T> {
        let position = self.terms.position;
        let left = position.maturity - time;
        let sign = position.right.sign();
        // The log-price at the maturity, from the strike into the money, is normal. The option pays 1 − e^(−that).
        let at_barrier = sign * (self.log_barrier - ln(position.strike));
        let toward_safety = sign * self.knock.side();
        let mean = distance * toward_safety + (at_barrier + sign * self.trend() * left);
        let deviation = self.terms.volatility() * sqrt(left) + TINY_DEVIATION;
        let factor = (0.5 * deviation * deviation - mean).exp();
        let vanilla = paid_beyond(0.0, mean, deviation, factor);
        let beyond = if at_barrier > 0.0 { paid_beyond(at_barrier, mean, deviation, factor) } else { vanilla };
        Closed { vanilla, safe: if toward_safety > 0.0 { beyond } else { vanilla - beyond } }
    }
}

#[inline(always)]
fn paid_beyond<T: Real>(cut: f64, mean: T, deviation: f64, factor: T) -> T {
    let d = (mean - cut) * (1.0 / deviation);
    d.normal_cdf() - factor * (d - deviation).normal_cdf()
}

impl Recursion for Barrier<'_> {
    fn terms(&self) -> Terms<'_> {
        self.terms
    }

    fn dates(&self) -> &[f64] {
        match self.terms.position.dates {
            [earlier @ .., _] if self.is_watched_at_maturity() => earlier,
            all => all,
        }
    }

    fn stage(&self, step: &Step<'_>, is_a_date: bool) -> Stage {
        let volatility = self.terms.volatility();
        let left = self.terms.position.maturity - step.time;
        let reach = REACH * volatility * sqrt(left) + max(self.trend(), -self.trend()) * left;
        let grid = Grid::new(0.0, volatility * sqrt(step.date - step.time), reach, step.level);
        Stage { grid: if is_a_date { grid.upper_half() } else { grid }, ..Stage::default() }
    }

    fn mean(&self, step: &Step<'_>, coordinate: f64, simd: Simd) -> f64 {
        let length = step.date - step.time;
        let mean = coordinate + self.knock.side() * self.trend() * length;
        let normal = Normal { mean, deviation: self.terms.volatility() * sqrt(length), level: step.level };
        vectorised!(simd, Points, {
            let knocked = normal.integral(
                [f64::NEG_INFINITY, 0.0],
                #[inline(always)]
                |distance| self.closed(step.date, distance).safe,
            );
            let is_last = step.later.is_empty();
            if is_last && self.is_watched_at_maturity() {
                return knocked;
            }
            let spared = normal.integral(
                [0.0, f64::INFINITY],
                #[inline(always)]
                |distance| {
                    if !is_last {
                        return self.look_up(&step.later, distance);
                    }
                    let Closed { vanilla, safe } = self.closed(step.date, distance);
                    safe - vanilla
                },
            );
            knocked + spared
        })
    }

    #[inline(always)]
    fn coordinate<const N: usize>(&self, path: AtHorizon<Lanes<N>>) -> Lanes<N> {
        (path.log_price - self.log_barrier) * self.knock.side()
    }

    #[inline(always)]
    fn look_up<const N: usize>(&self, table: &Table<'_>, coordinate: Lanes<N>) -> Lanes<N> {
        if table.is_empty() { Lanes::ZERO } else { table.at_place(table.stage.grid.place(coordinate)) }
    }

    #[inline(always)]
    fn value<const N: usize>(&self, time: f64, stage: &Stage, found: Lanes<N>, path: AtHorizon<Lanes<N>>) -> Lanes<N> {
        let position = self.terms.position;
        let Closed { vanilla, safe } = self.closed(time, self.coordinate(path));
        let has_dates_left = stage.grid.len() > 0 || self.is_watched_at_maturity();
        let untouched = (path.record - self.log_barrier * self.knock.side()).step();
        let out = untouched * if has_dates_left { safe - found } else { vanilla };
        let unit = match position.right {
            Right::Call => path.price * exp(-position.dividend * (position.maturity - time)),
            Right::Put => Lanes::constant(position.strike * self.terms.discount(time)),
        };
        unit * if self.knock.is_out() { out } else { vanilla - out }
    }
}
