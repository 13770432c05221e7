//! Finds the moves of a single asset that carry the book beyond its VaR, however rare they are.
//!
//! Each asset's loss is read along lines to the horizon and to the last dates of its positions: on an even grid, and beside
//! its strikes. The moves fall into cells of one deviation, and each cell can get a shift of its own.

use super::detours::{self, Detours};
use super::exposure::{Exposure, SHOCKS, SPACING, shock};
use super::route::Route;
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
/// The lines that are read at each time.
const LINES: usize = SHOCKS + 2 * STRIKES;
/// An excess below this share of the mean one counts less as a chance too. Otherwise an atom at the quantile would.
const HAIR: f64 = 0.01;
/// A hazard that is less than this share of the tails is left to the other shifts.
pub(super) const NEGLIGIBLE: f64 = 1e-7;

/// What a pilot has found of a tail.
#[derive(Clone, Copy)]
pub(super) struct Tail {
    pub probability: f64,
    /// The least that its quantile may be.
    pub quantile: f64,
    /// The mean excess over it, which is above 0.
    pub excess: f64,
}

/// The moves of an asset around a route.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Hazard {
    pub asset: u64,
    pub route: Route,
    /// Their share of the tails.
    pub mass: f64,
    /// What they add to the mean excess.
    pub excess: f64,
    /// The largest weighted excess of one of them: drawn from the true law, and around the route.
    pub plain_peak: f64,
    pub shifted_peak: f64,
}

/// What a move does to the tails.
#[derive(Clone, Copy, Default)]
pub(super) struct Harm {
    /// The function whose mean is 1 over all tails: by chance and by excess, in equal parts.
    pub integrand: f64,
    /// The loss beyond the lowest quantile.
    pub excess: f64,
}

/// Judges the move of one asset.
pub(super) struct Danger<'a> {
    tails: &'a [Tail],
    /// For each asset, the mean loss on all others, and its slope in this one's shock.
    means: &'a [f64],
    slopes: &'a [f64],
}

impl<'a> Danger<'a> {
    pub fn new(
        tails: &'a [Tail],
        exposure: &mut Exposure<'_>,
        assets: usize,
        memory: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let means: &mut [f64] = memory.take(assets)?;
        let slopes = memory.take(assets)?;
        exposure.fill_slopes_of_others(slopes, means);
        means.iter_mut().enumerate().for_each(|(asset, mean)| *mean = exposure.smoothed(asset, 0.0).mean);
        let total: f64 = means.iter().sum();
        means.iter_mut().for_each(|mean| *mean = total - *mean);
        Ok(Self { tails, means, slopes })
    }

    /// `None` if the book stays out of its tails when `asset` takes this route and has its `own` loss.
    pub fn harm(&self, asset: usize, route: &Route, own: f64) -> Option<Harm> {
        // The others count only as a hedge. Where they lose too, the book's own directions lead there.
        let loss = own + self.means.get(asset)? + min(self.slopes.get(asset)? * route.at(1.0), 0.0);
        let reached = self.tails.iter().filter(|tail| loss > tail.quantile && loss.is_finite());
        let parts = 2.0 * self.tails.len() as f64;
        let harms = reached.map(|tail| {
            let excess = loss - tail.quantile;
            let size = excess / tail.excess;
            Harm { integrand: (min(size / HAIR, 1.0) + size) / (parts * tail.probability), excess }
        });
        harms.reduce(|a, b| Harm { integrand: a.integrand + b.integrand, excess: max(a.excess, b.excess) })
    }
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Strike {
    /// The size of its position; 0 for none.
    stake: f64,
    /// When it counts, as a share of the horizon, and the motion that meets it then.
    pub time: f64,
    motion: f64,
}

pub(super) struct Strikes<'a>(&'a [Strike]);

impl<'a> Strikes<'a> {
    fn new(book: &Portfolio<'_>, memory: &mut Workspace<'a>) -> Result<Self, Error> {
        let strikes: &mut [Strike] = memory.zeroed(book.assets.len() * STRIKES)?;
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
        Ok(Self(strikes))
    }

    pub fn of(&self, asset: usize) -> &[Strike] {
        let all = row(self.0, asset, STRIKES);
        all.get(..all.partition_point(|strike| strike.stake > 0.0)).unwrap_or_default()
    }

    /// The deviations that a line goes up to `time`.
    fn score(&self, asset: usize, line: usize, time: f64) -> f64 {
        let Some(extra) = line.checked_sub(SHOCKS) else { return shock(line) };
        let side = if extra % 2 == 0 { -BESIDE } else { BESIDE };
        let strike = self.of(asset).get(extra / 2);
        min(
            max(strike.map_or(REACH, |strike| strike.motion * sqrt(time) / min(strike.time, time) + side), -REACH),
            REACH,
        )
    }
}

/// The heaviest hazards so far.
struct Found<'a> {
    room: &'a mut [Hazard],
    count: usize,
}

impl Found<'_> {
    fn all(&mut self) -> &mut [Hazard] {
        self.room.get_mut(..self.count).unwrap_or_default()
    }

    fn keep(&mut self, hazard: Hazard) {
        if self.count == self.room.len() {
            self.thin_out();
        }
        self.room.get_mut(self.count).into_iter().for_each(|slot| *slot = hazard);
        self.count += 1;
    }

    /// Keeps the heaviest, up to half of the room, and puts them in the order of their assets.
    fn thin_out(&mut self) {
        // No two hazards have equal bits, so the order does not depend on the way of sorting.
        let bits = |hazard: &Hazard| bytemuck::cast::<Hazard, [u64; 11]>(*hazard);
        self.all().sort_unstable_by(|a, b| b.mass.total_cmp(&a.mass).then_with(|| bits(a).cmp(&bits(b))));
        self.count = self.count.min(self.room.len() / 2);
        self.all().sort_unstable_by_key(bits);
    }
}

/// The most hazards that get a shift. Their densities then cost about as much as the rest of a scenario.
pub(super) fn capacity(assets: usize) -> usize {
    4 * assets + 128
}

/// The numbers of memory that a [`Danger`] and a [`search`] take.
pub(super) fn memory(assets: usize) -> usize {
    let hazards = assets * CELLS + 2 * capacity(assets);
    let bytes = assets * STRIKES * size_of::<Strike>() + hazards * size_of::<Hazard>();
    bytes / size_of::<f64>() + 2 * assets + Detours::memory(assets)
}

/// The lines that a [`search`] reads.
pub(super) fn lines(book: &Portfolio<'_>) -> usize {
    times(book).count() * LINES + if book.observations.is_empty() { 0 } else { detours::LINES }
}

/// The shares of the horizon at which straight lines end, falling.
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

/// The heaviest hazards.
pub(super) fn search<'a>(
    scenarios: &Scenarios<'_>,
    danger: &Danger<'_>,
    seed: u64,
    memory: &mut Workspace<'a>,
    executor: &mut dyn Executor,
) -> Result<&'a [Hazard], Error> {
    let book = scenarios.values.book;
    let strikes = Strikes::new(book, memory)?;
    let cells: &mut [Hazard] = memory.take(book.assets.len() * CELLS)?;
    let mut found = Found { room: memory.take(2 * capacity(book.assets.len()))?, count: 0 };
    for time in times(book) {
        let route = |asset: usize, line: usize| Route::straight(time, strikes.score(asset, line, time));
        executor.measure(|workspace| {
            cells.fill(Hazard::default());
            scenarios.trace(Lines { count: LINES, route: &route }, workspace, &mut |asset, line, route, own| {
                let Some(harm) = danger.harm(asset, route, own) else { return };
                let width = if line < SHOCKS { SPACING } else { NOMINAL_WIDTH };
                add(row_mut(cells, asset, CELLS), strikes.score(asset, line, time), width, harm);
            })
        })?;
        for (index, cell) in cells.iter().enumerate().filter(|(_, cell)| cell.mass > NEGLIGIBLE) {
            let asset = index / CELLS;
            if time == 1.0 || scenarios.market.slot(asset).is_some() {
                found.keep(Hazard {
                    asset: asset as u64,
                    route: Route::straight(time, middle(index % CELLS)),
                    ..*cell
                });
            }
        }
    }
    found.thin_out();
    if !book.observations.is_empty() {
        let detours = Detours::new(book, seed, memory)?.run(scenarios, danger, &strikes, found.all(), executor)?;
        detours.for_each(|hazard| found.keep(hazard));
        found.thin_out();
    }
    Ok(found.room.get(..found.count).unwrap_or_default())
}

fn middle(cell: usize) -> f64 {
    cell as f64 + 0.5 - REACH
}

/// Adds to one of an asset's `cells` a move by `score` deviations, which stands for those within its `width`.
fn add(cells: &mut [Hazard], score: f64, width: f64, harm: Harm) {
    let index = (score + REACH) as usize;
    if let Some(cell) = cells.get_mut(index).filter(|_| score > -REACH) {
        cell.mass += normal_density(score) * width * harm.integrand;
        cell.excess += normal_density(score) * width * harm.excess;
        cell.plain_peak = max(cell.plain_peak, harm.excess);
        cell.shifted_peak = max(cell.shifted_peak, harm.excess * exp(middle(index) * (0.5 * middle(index) - score)));
    }
}
