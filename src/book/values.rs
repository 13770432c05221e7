//! A book's value today, and at the horizon as a function of each asset's shock.
//!
//! The positions that are smooth in that shock alone are added into one table for each asset. Any other is revalued by
//! itself in each scenario: by its formula, or from a table of its own.

use super::asian::Asian;
use super::barrier::Barrier;
use super::recursion::{self, Buffers, Recursion, Stage, Table, Terms};
use super::table::{Grid, interpolate};
use crate::math::{LANES, Lanes, Real, entry, ln, min, sqrt, vectorised};
use crate::models::{Asset, AtHorizon, Kind, Portfolio, Position};
use crate::workspace::{row, row_mut};
use crate::{Error, Simd, Workspace};

/// The deviations that an asset's table covers on each side. A scenario beyond has a chance of 10⁻¹⁷.
pub(super) const REACH: f64 = 8.5;
/// The nodes of that table on level 0.
const FIRST_NODES: usize = 64;
/// A position goes into it if no feature is narrower than so many deviations, which is about a cell of level 0.
const NARROWEST: f64 = 0.25;

/// An asset with all its positions.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Holding {
    today: f64,
    /// The positions in its table.
    added: u64,
}

/// A position that is revalued by itself.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Single {
    position: u64,
    /// Where its table starts.
    start: u64,
    stage: Stage,
}

pub(super) struct Values<'a> {
    pub book: &'a Portfolio<'a>,
    level: u32,
    holdings: &'a [Holding],
    tables: &'a [f64],
    singles: &'a [Single],
    own_tables: &'a [f64],
}

/// The log-price at `time`, for the Brownian `motion` in deviations of the horizon.
#[inline(always)]
pub(super) fn log_price<T: Real>(asset: &Asset, horizon: f64, time: f64, motion: T) -> T {
    let trend = asset.drift - 0.5 * asset.volatility * asset.volatility;
    motion * (asset.volatility * sqrt(horizon)) + (ln(asset.spot) + trend * time)
}

/// Whether `position` goes into its asset's table.
pub(super) fn is_smooth(position: &Position<'_>, asset: &Asset, horizon: f64) -> bool {
    let next = min(position.dates.first().copied().unwrap_or(f64::INFINITY), position.maturity);
    position.kind == Kind::Stock
        || next > horizon
            && position.volatility(asset) * sqrt(next - horizon) >= NARROWEST * asset.volatility * sqrt(horizon)
}

/// The positions that are revalued by themselves at the horizon.
fn singles<'a>(book: &Portfolio<'a>) -> impl Iterator<Item = &'a Position<'a>> {
    let horizon = book.horizon;
    let holdings = book.holdings().filter(move |(position, asset)| !is_smooth(position, asset, horizon));
    holdings.map(|(position, _)| position).filter(move |position| position.maturity >= horizon)
}

/// The shocks from one node of an asset's table to the next. It goes further up, where the price's own tail lies.
fn spacing(asset: &Asset, horizon: f64, nodes: usize) -> f64 {
    (2.0 * REACH + asset.volatility * sqrt(horizon)) / (nodes as f64 - 1.0)
}

/// One unit at the `horizon`, after these `shocks` and with this `record`. A position with dates needs its `table`.
#[inline(never)]
fn at_horizon<const N: usize>(
    terms: Terms<'_>,
    horizon: f64,
    table: &Table<'_>,
    [shocks, record]: [&Lanes<N>; 2],
    simd: Simd,
) -> Lanes<N> {
    vectorised!(simd, Lanes<N>, {
        let log_price = log_price(terms.asset, horizon, horizon, *shocks);
        let path = AtHorizon { record: *record, log_price, price: log_price.exp() };
        match terms.position.kind {
            Kind::Asian => Asian(terms).at_horizon(horizon, table, path),
            Kind::Barrier(knock, log_barrier) => Barrier { terms, knock, log_barrier }.at_horizon(horizon, table, path),
            _ => terms.position.closed_form(path.price, log_price, horizon, terms.asset, terms.rate),
        }
    })
}

/// Today's value of one unit, and its stage at the `horizon`.
fn price(terms: Terms<'_>, horizon: f64, level: u32, buffers: Buffers<'_>, simd: Simd) -> (f64, Stage) {
    let Terms { position, asset, rate } = terms;
    match position.kind {
        Kind::Asian => recursion::price(&Asian(terms), horizon, level, buffers, simd),
        Kind::Barrier(knock, log_barrier) => {
            recursion::price(&Barrier { terms, knock, log_barrier }, horizon, level, buffers, simd)
        }
        _ => (position.closed_form(asset.spot, ln(asset.spot), 0.0, asset, rate), Stage::default()),
    }
}

/// Adds a position to the `nodes` of its asset's table.
fn add(terms: Terms<'_>, horizon: f64, own: &Table<'_>, nodes: &mut [f64], simd: Simd) {
    let spacing = spacing(terms.asset, horizon, nodes.len());
    let record = Lanes::constant(terms.position.blank_record());
    for (index, chunk) in nodes.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        let shocks = Lanes::from_fn(|lane| f64::from((index * LANES + lane) as u32) * spacing - REACH);
        *chunk =
            (Lanes(*chunk) + at_horizon(terms, horizon, own, [&shocks, &record], simd) * terms.position.quantity).0;
    }
}

impl<'a> Values<'a> {
    /// The numbers of memory that `level` takes at most.
    pub fn memory(book: &Portfolio<'_>, level: u32) -> usize {
        let own_tables = singles(book).filter(|position| !position.dates.is_empty()).count();
        let bytes = book.assets.len() * size_of::<Holding>() + singles(book).count() * size_of::<Single>();
        bytes / size_of::<f64>()
            + book.assets.len() * (FIRST_NODES << level)
            + (own_tables + 3) * Grid::most_nodes(level)
    }

    /// The counted work of making `level`.
    pub fn work(book: &Portfolio<'_>, level: u32) -> u64 {
        let work = |(position, asset): (&Position<'_>, &Asset)| {
            let pricing = if position.dates.is_empty() { 1 } else { recursion::work(position.dates.len(), level) };
            pricing + if is_smooth(position, asset, book.horizon) { (FIRST_NODES as u64) << level } else { 0 }
        };
        book.holdings().map(work).sum()
    }

    /// The counted work of [`revalue`](Self::revalue).
    pub fn scenario_work(book: &Portfolio<'_>) -> u64 {
        (book.assets.len() + singles(book).count()) as u64
    }

    /// Tabulates `book` on `level`, in `memory`.
    pub fn new(book: &'a Portfolio<'a>, level: u32, mut memory: Workspace<'a>) -> Result<Self, Error> {
        let simd = memory.simd();
        let horizon = book.horizon;
        let most_nodes = Grid::most_nodes(level);
        let holdings: &mut [Holding] = memory.zeroed(book.assets.len())?;
        let tables = memory.zeroed(book.assets.len() * (FIRST_NODES << level))?;
        let dated = singles(book).filter(|position| !position.dates.is_empty()).count();
        let singles: &mut [Single] = memory.take(singles(book).count())?;
        let own_tables: &mut [f64] = memory.take((dated + 1) * most_nodes)?;
        let spare: [&mut [f64]; 2] = [memory.take(most_nodes)?, memory.take(most_nodes)?];
        let [first_spare, second_spare] = spare;
        let mut free_singles = singles.iter_mut();
        let mut start = 0;
        for (index, (position, asset)) in book.holdings().enumerate() {
            let terms = Terms { position, asset, rate: book.rate };
            let free = own_tables.get_mut(start..).unwrap_or_default();
            let buffers = Buffers { at_horizon: free, spare: [first_spare, second_spare] };
            let (today, stage) = price(terms, horizon, level, buffers, simd);
            let Some(holding) = holdings.get_mut(position.asset) else { continue };
            holding.today += position.quantity * today;
            if is_smooth(position, asset, horizon) {
                let own = Table { stage, nodes: free.get(..stage.grid.len()).unwrap_or_default() };
                add(terms, horizon, &own, row_mut(tables, position.asset, FIRST_NODES << level), simd);
                holding.added += 1;
            } else if position.maturity >= horizon {
                let single = Single { position: index as u64, start: start as u64, stage };
                free_singles.next().into_iter().for_each(|slot| *slot = single);
                start += stage.grid.len();
            }
        }
        Ok(Self { book, level, holdings, tables, singles, own_tables })
    }

    /// Today's value of each asset's positions.
    pub fn today(&self) -> impl Iterator<Item = f64> {
        self.holdings.iter().map(|holding| holding.today)
    }

    /// Takes the value at the horizon off each asset's loss, for these `shocks` and the positions' `records`.
    #[inline(never)]
    pub fn revalue<const N: usize>(
        &self,
        shocks: &[Lanes<N>],
        records: &[Lanes<N>],
        losses: &mut [Lanes<N>],
        simd: Simd,
    ) {
        let book = self.book;
        let horizon = book.horizon;
        let count = FIRST_NODES << self.level;
        vectorised!(simd, Lanes<N>, {
            for (index, ((loss, holding), asset)) in losses.iter_mut().zip(self.holdings).zip(book.assets).enumerate() {
                if holding.added > 0 {
                    let place = (entry(shocks, index) + REACH) * (1.0 / spacing(asset, horizon, count));
                    *loss -= interpolate(row(self.tables, index, count), place);
                }
            }
            for &Single { position: index, start, stage } in self.singles {
                let Some(position) = book.positions.get(index as usize) else { continue };
                let (Some(asset), Some(loss)) = (book.assets.get(position.asset), losses.get_mut(position.asset))
                else {
                    continue;
                };
                let is_observed = position.dates.first().is_some_and(|&date| date <= horizon);
                let record =
                    if is_observed { entry(records, index as usize) } else { Lanes::constant(position.blank_record()) };
                let nodes = self.own_tables.get(start as usize..start as usize + stage.grid.len()).unwrap_or_default();
                let terms = Terms { position, asset, rate: book.rate };
                *loss -= at_horizon(
                    terms,
                    horizon,
                    &Table { stage, nodes },
                    [&entry(shocks, position.asset), &record],
                    simd,
                ) * position.quantity;
            }
        });
    }
}
