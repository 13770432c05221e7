//! Finds the moves of a single asset that carry the book beyond its VaR, however rare they are.
//!
//! Each asset's loss is read along lines to the horizon and to the last dates of its positions: on an even grid, and beside
//! its strikes. The moves fall into cells of one deviation, and each cell can get a shift of its own.

use super::exposure::{Exposure, SHOCKS, SPACING, shock};
use super::scenarios::{Lines, Scenarios};
use super::values::{REACH, is_smooth, log_price};
use crate::math::{exp, ln, max, min, normal_density, sqrt};
use crate::models::{Kind, Portfolio};
use crate::workspace::{row, row_mut};
use crate::{Error, Executor, Workspace};

/// The cells of an asset at one time, centred on the whole numbers.
const CELLS: usize = 17;
/// The most times before the horizon. One serves the dates from this share of it on, at the cost of a factor of 2 or 3 in
/// the variance of a move by four deviations.
const MOST_TIMES: usize = 64;
const NEXT_TIME: f64 = 0.92;
/// The strikes of an asset beside which its loss is read: those of the largest positions that are not smooth.
const STRIKES: usize = 32;
/// How far beside, in deviations, and the width that such a reading stands for.
const BESIDE: f64 = 1e-7;
const NOMINAL_WIDTH: f64 = SPACING / 8.0;
/// A cell that is less than this share of the tails is left to the other shifts.
const NEGLIGIBLE: f64 = 1e-7;

/// What a pilot has found of a tail.
#[derive(Clone, Copy)]
pub(super) struct Tail {
    pub probability: f64,
    pub quantile: f64,
    /// The mean excess over it, which is above 0.
    pub excess: f64,
}

/// A cell of moves.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Hazard {
    pub asset: u64,
    /// The share of the horizon, and the middle of the cell.
    pub time: f64,
    pub size: f64,
    /// Its share of the tails: by chance and by excess, in equal parts.
    pub mass: f64,
    /// The most that a scenario in it adds to the sum for a CVaR: drawn from the true law, and from the cell's own.
    pub plain_peak: f64,
    pub shifted_peak: f64,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Strike {
    /// The size of its position; 0 for none.
    stake: f64,
    /// When it counts, as a share of the horizon, and the motion that meets it then.
    time: f64,
    motion: f64,
}

pub(super) struct Search<'a> {
    strikes: &'a mut [Strike],
    cells: &'a mut [Hazard],
    /// For each asset, the mean loss on all others, and its slope in this one's shock.
    means: &'a mut [f64],
    slopes: &'a mut [f64],
    found: &'a mut [Hazard],
    count: usize,
}

/// The most hazards that get a shift. Their densities then cost about as much as the rest of a scenario.
pub(super) fn capacity(assets: usize) -> usize {
    4 * assets + 128
}

/// The shares of the horizon at which lines end, falling.
pub(super) fn times(book: &Portfolio<'_>) -> impl Iterator<Item = f64> {
    let last_dates = book.observations.iter().rev().filter(|observation| {
        book.positions.get(observation.position).is_some_and(|position| {
            let early = position.dates.get(..position.dates.partition_point(|&date| date <= book.horizon));
            let last = early.and_then(<[f64]>::last).filter(|_| position.maturity >= book.horizon);
            observation.time == *last.unwrap_or(&position.maturity)
        })
    });
    let mut latest = 1.0;
    let spaced = last_dates.map(|observation| observation.time / book.horizon).filter(move |&time| {
        let is_apart = time < NEXT_TIME * latest && time > 0.0;
        latest = if is_apart { time } else { latest };
        is_apart
    });
    [1.0].into_iter().chain(spaced.take(MOST_TIMES))
}

/// The lines that are read at each time.
pub(super) const LINES: usize = SHOCKS + 2 * STRIKES;

impl<'a> Search<'a> {
    pub fn memory(assets: usize) -> usize {
        let hazards = assets * CELLS + 2 * capacity(assets);
        (assets * STRIKES * size_of::<Strike>() + hazards * size_of::<Hazard>()) / size_of::<f64>() + 3 * assets
    }

    pub fn new(book: &Portfolio<'_>, exposure: &mut Exposure<'_>, memory: &mut Workspace<'a>) -> Result<Self, Error> {
        let assets = book.assets.len();
        let search = Self {
            strikes: memory.zeroed(assets * STRIKES)?,
            cells: memory.take(assets * CELLS)?,
            means: memory.take(assets)?,
            slopes: memory.take(assets)?,
            found: memory.take(2 * capacity(assets))?,
            count: 0,
        };
        exposure.fill_slopes_of_others(search.slopes, memory.take(assets)?);
        search.means.iter_mut().enumerate().for_each(|(asset, mean)| *mean = exposure.smoothed(asset, 0.0).mean);
        let total: f64 = search.means.iter().sum();
        search.means.iter_mut().for_each(|mean| *mean = total - *mean);
        fill_strikes(book, search.strikes);
        Ok(search)
    }

    /// The heaviest hazards to these `tails`.
    pub fn run(
        mut self,
        scenarios: &Scenarios<'_>,
        tails: &[Tail],
        executor: &mut dyn Executor,
    ) -> Result<&'a [Hazard], Error> {
        for time in times(scenarios.values.book) {
            executor.measure(|workspace| self.read(scenarios, time, tails, workspace))?;
            for index in 0..self.cells.len() {
                let Some(&cell) = self.cells.get(index).filter(|cell| cell.mass > NEGLIGIBLE) else { continue };
                let asset = index / CELLS;
                if time == 1.0 || scenarios.market.slot(asset).is_some() {
                    self.keep(Hazard { asset: asset as u64, time, size: middle(index % CELLS), ..cell });
                }
            }
        }
        self.thin_out();
        Ok(self.found.get(..self.count).unwrap_or_default())
    }

    /// Fills the cells at `time`.
    fn read(
        &mut self,
        scenarios: &Scenarios<'_>,
        time: f64,
        tails: &[Tail],
        workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let Self { strikes, cells, means, slopes, .. } = self;
        cells.fill(Hazard::default());
        let point = |asset: usize, line: usize| {
            let Some(extra) = line.checked_sub(SHOCKS) else { return shock(line) };
            let strike = row(strikes, asset, STRIKES).get(extra / 2).filter(|strike| strike.stake > 0.0);
            let side = if extra % 2 == 0 { -BESIDE } else { BESIDE };
            let met = strike.map_or(REACH, |strike| strike.motion * sqrt(time) / min(strike.time, time) + side);
            min(max(met, -REACH), REACH)
        };
        scenarios.trace(Lines { time, count: LINES, point: &point }, workspace, &mut |asset, line, own| {
            let z = point(asset, line);
            let (Some(mean), Some(slope)) = (means.get(asset), slopes.get(asset)) else { return };
            // The others count only as a hedge. Where they lose too, the book's own directions lead there.
            let loss = own + mean + min(slope * z * sqrt(time), 0.0);
            let index = (z + REACH) as usize;
            let Some(cell) = row_mut(cells, asset, CELLS).get_mut(index).filter(|_| z > -REACH) else { return };
            let width = if line < SHOCKS { SPACING } else { NOMINAL_WIDTH };
            for tail in tails.iter().filter(|tail| loss > tail.quantile && loss.is_finite()) {
                let excess = loss - tail.quantile;
                let parts = 2.0 * tails.len() as f64;
                cell.mass += normal_density(z) * width * (1.0 + excess / tail.excess) / (parts * tail.probability);
                let term = excess / tail.probability;
                cell.plain_peak = max(cell.plain_peak, term);
                cell.shifted_peak = max(cell.shifted_peak, term * exp(middle(index) * (0.5 * middle(index) - z)));
            }
        })
    }

    fn keep(&mut self, hazard: Hazard) {
        if self.count == self.found.len() {
            self.thin_out();
        }
        self.found.get_mut(self.count).into_iter().for_each(|slot| *slot = hazard);
        self.count += 1;
    }

    /// Keeps the heaviest, up to half of the room.
    fn thin_out(&mut self) {
        self.found.get_mut(..self.count).unwrap_or_default().sort_unstable_by(|a, b| {
            let by_mass = b.mass.total_cmp(&a.mass).then(a.asset.cmp(&b.asset));
            by_mass.then(a.time.total_cmp(&b.time)).then(a.size.total_cmp(&b.size))
        });
        self.count = self.count.min(self.found.len() / 2);
    }
}

fn middle(cell: usize) -> f64 {
    cell as f64 + 0.5 - REACH
}

fn fill_strikes(book: &Portfolio<'_>, strikes: &mut [Strike]) {
    for (position, asset) in book.holdings().filter(|(position, asset)| !is_smooth(position, asset, book.horizon)) {
        let deviation = asset.volatility * sqrt(book.horizon);
        let unit = if position.kind == Kind::Digital { 1.0 } else { position.strike * deviation };
        let stake = position.quantity.abs() * unit;
        let time = min(position.maturity, book.horizon);
        let motion = (ln(position.strike) - log_price(asset, book.horizon, time, 0.0)) / deviation;
        let least = row_mut(strikes, position.asset, STRIKES).iter_mut().min_by(|a, b| a.stake.total_cmp(&b.stake));
        if let Some(slot) = least.filter(|slot| stake > slot.stake && motion.is_finite()) {
            *slot = Strike { stake, time: time / book.horizon, motion };
        }
    }
}
