//! Prices an option with monitoring dates, from its last date back to today. Each step is a normal mean of the table before.

use super::quadrature::{POINTS, panels};
use super::table::{Grid, interpolate};
use crate::Simd;
use crate::math::{Lanes, exp, ln};
use crate::models::{Asset, AtHorizon, Position};

/// About the nodes of a step on level 0.
const USUAL_NODES: u64 = 20;

/// A position, and what it is priced with.
#[derive(Clone, Copy)]
pub(super) struct Terms<'a> {
    pub position: &'a Position<'a>,
    pub asset: &'a Asset,
    pub rate: f64,
}

impl Terms<'_> {
    pub fn volatility(&self) -> f64 {
        self.position.volatility(self.asset)
    }

    /// The rate at which the price is expected to grow.
    pub fn carry(&self) -> f64 {
        self.rate - self.position.dividend
    }

    /// The value at `time` of 1 that is paid at the maturity.
    pub fn discount(&self, time: f64) -> f64 {
        exp(-self.rate * (self.position.maturity - time))
    }
}

/// What is known at one time of the dates that are still to come. It is all zeros if there are none.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Stage {
    pub grid: Grid,
    /// The mean of the sum of their prices, for each unit of the present one, and about the variance of its logarithm.
    pub forward: f64,
    pub variance: f64,
}

/// A stage with its values.
#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    pub stage: Stage,
    pub nodes: &'a [f64],
}

impl Table<'_> {
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    #[inline(always)]
    pub fn at_place<const N: usize>(&self, place: Lanes<N>) -> Lanes<N> {
        interpolate(self.nodes, place)
    }
}

/// A step back to `time` from the next `date`, after which the table `later` holds.
#[derive(Clone, Copy)]
pub(super) struct Step<'a> {
    pub time: f64,
    pub date: f64,
    pub later: Table<'a>,
    pub level: u32,
}

/// An option whose value follows from a function of one coordinate of its path.
pub(super) trait Recursion {
    fn terms(&self) -> Terms<'_>;

    /// The dates that take a step.
    fn dates(&self) -> &[f64];

    /// The stage at the start of `step`. If it `is_a_date`, only the next step reads it.
    fn stage(&self, step: &Step<'_>, is_a_date: bool) -> Stage;

    /// The function at the start of `step`.
    fn mean(&self, step: &Step<'_>, coordinate: f64, simd: Simd) -> f64;

    fn coordinate<const N: usize>(&self, path: AtHorizon<Lanes<N>>) -> Lanes<N>;

    /// The function, by a `table`.
    fn look_up<const N: usize>(&self, table: &Table<'_>, coordinate: Lanes<N>) -> Lanes<N>;

    /// The value of one unit at `time`, where the function has the value `found`.
    fn value<const N: usize>(&self, time: f64, stage: &Stage, found: Lanes<N>, path: AtHorizon<Lanes<N>>) -> Lanes<N>;

    /// The value of one unit at the horizon, by the table that [`price`] has made.
    #[inline(always)]
    fn at_horizon<const N: usize>(&self, horizon: f64, table: &Table<'_>, path: AtHorizon<Lanes<N>>) -> Lanes<N> {
        self.value(horizon, &table.stage, self.look_up(table, self.coordinate(path)), path)
    }
}

/// Room for three tables of a level.
pub(super) struct Buffers<'a> {
    pub at_horizon: &'a mut [f64],
    pub spare: [&'a mut [f64]; 2],
}

/// The counted work of pricing a position with so many `dates`: about the points of its quadratures.
pub(super) fn work(dates: usize, level: u32) -> u64 {
    (dates as u64 + 1) * (USUAL_NODES << level) * u64::from(panels(level) + 1) * POINTS as u64
}

/// Today's value of one unit, and the stage at the `horizon`, whose values it leaves in the buffer for them.
pub(super) fn price(
    option: &impl Recursion,
    horizon: f64,
    level: u32,
    buffers: Buffers<'_>,
    simd: Simd,
) -> (f64, Stage) {
    let Buffers { at_horizon, spare: [mut later, mut next] } = buffers;
    let fill = |step: &Step<'_>, is_a_date: bool, nodes: &mut [f64]| {
        let stage = option.stage(step, is_a_date);
        for (index, node) in nodes.iter_mut().take(stage.grid.len()).enumerate() {
            *node = option.mean(step, stage.grid.node(index), simd);
        }
        stage
    };
    let Terms { position, asset, .. } = option.terms();
    let [record, log_price, price] = [position.blank_record(), ln(asset.spot), asset.spot].map(|x| Lanes([x]));
    let today = AtHorizon { record, log_price, price };
    let mut found = 0.0;
    let mut stage = Stage::default();
    let mut horizon_stage = Stage::default();
    let mut dates = option.dates();
    while let [earlier @ .., date] = dates {
        let table = Table { stage, nodes: later.get(..stage.grid.len()).unwrap_or_default() };
        let step = Step { time: earlier.last().copied().unwrap_or(0.0), date: *date, later: table, level };
        if (step.time..step.date).contains(&horizon) {
            horizon_stage = fill(&Step { time: horizon, ..step }, false, at_horizon);
        }
        if earlier.is_empty() {
            stage = option.stage(&step, false);
            found = option.mean(&step, option.coordinate(today).0[0], simd);
        } else {
            stage = fill(&step, true, next);
            core::mem::swap(&mut later, &mut next);
        }
        dates = earlier;
    }
    (option.value(0.0, &stage, Lanes([found]), today).0[0], horizon_stage)
}
