//! A book whose inner sample draws one of its simulated positions, with a chance that follows its weight in the loss (Giles and Haji-Ali,
//! "Sub-sampling and Other Considerations for Efficient Risk Estimation in Large Portfolios").
//!
//! A scenario keeps the prices on each date within the horizon, and no record of any position. So neither grows with their number.

use super::{AtHorizon, Kind, Portfolio, Position};
use crate::error::{require, suited};
use crate::math::{LANES, Lanes, entry, max, sqrt};
use crate::nested::Nested;
use crate::random::{Draws, Purposes, Streams, derive_seed};
use crate::workspace::{copy, row_mut};
use crate::{Error, Executor, Workspace};

/// The most prices that a scenario keeps.
const MOST_PRICES: usize = 1 << 16;
/// This share of the chances goes by the positions' notionals, since the pilot misses what matters only in a far scenario.
const BY_NOTIONAL: f64 = 0.5;
/// Each lane has a position of its own, and so is walked alone. That takes about this many times as long.
const SLOWNESS: f64 = 6.0;

/// A [`Portfolio`] that is [subsampled](Portfolio::subsampled).
#[derive(Clone, Copy, Debug)]
pub struct Subsampled<'a> {
    book: &'a Portfolio<'a>,
    /// For each position, its chance and that of all before it.
    cumulative: &'a [f64],
    /// The different dates within the horizon.
    times: &'a [f64],
    scenario_work: u64,
    inner_work: u64,
    /// Whether it is faster than the book itself, and the work of finding the chances.
    pub(crate) pays: bool,
    pub(crate) setup_work: u64,
}

fn cost(position: &Position<'_>) -> f64 {
    position.dates.len() as f64 + 1.0
}

impl<'a> Portfolio<'a> {
    /// The numbers that [`subsampled`](Self::subsampled) needs.
    pub fn memory_for_subsampling(&self) -> usize {
        self.positions.len() + self.times().count()
    }

    fn times(&self) -> impl Iterator<Item = f64> + use<'a> {
        self.observations.chunk_by(|a, b| a.time == b.time).flat_map(|due| Some(due.first()?.time))
    }

    /// The same loss, whose inner samples each simulate one position. A pilot on `executor` measures their weights, which are kept in
    /// `memory`. Pick it for a large book whose positions do not nearly cancel.
    pub fn subsampled(&'a self, memory: &'a mut [f64], executor: &mut dyn Executor) -> Result<Subsampled<'a>, Error> {
        require(
            !self.is_exact(),
            "subsampled",
            "left out unless the book has Asian or barrier options, or simulates all",
        )?;
        suited(
            self.times().count() * self.assets.len() <= MOST_PRICES,
            "a subsampled book keeps the price of each asset on each date within the horizon, and these are more than 65,536",
            "leave `subsampled` out",
        )?;
        let memory = memory.get_mut(..self.memory_for_subsampling()).ok_or(Error::OutOfMemory)?;
        let (chances, times) = memory.split_at_mut_checked(self.positions.len()).unwrap_or_default();
        times.iter_mut().zip(self.times()).for_each(|(slot, time)| *slot = time);
        let variance = executor.measure(|workspace| self.measure_squares(chances, workspace))?;
        let simulated = |position: &Position<'_>| f64::from(self.is_simulated(position));
        let notional = |(position, asset): (&Position<'_>, &super::Asset)| {
            let unit = if position.kind == Kind::Digital { 1.0 } else { asset.spot };
            // Even one of no quantity has a chance, so that some position does.
            simulated(position) * max(position.quantity.abs() * unit, f64::MIN_POSITIVE)
        };
        let notionals: f64 = self.holdings().map(notional).sum();
        let weights: f64 = chances.iter().zip(self.positions).map(|(square, own)| sqrt(square / cost(own))).sum();
        let by_notional = if weights.is_normal() { BY_NOTIONAL } else { 1.0 };
        let [mut total, mut work, mut mean_square] = [0.0; 3];
        for (slot, holding) in chances.iter_mut().zip(self.holdings()) {
            let measured = if by_notional < 1.0 { sqrt(*slot / cost(holding.0)) / weights } else { 0.0 };
            let chance = by_notional * notional(holding) / notionals + (1.0 - by_notional) * measured;
            mean_square += if chance > 0.0 { *slot / chance } else { 0.0 };
            work += chance * cost(holding.0);
            total += chance;
            *slot = total;
        }
        chances.iter_mut().for_each(|sum| *sum /= total);
        let with_formulas = self.positions.iter().filter(|position| !self.is_simulated(position)).count();
        Ok(Subsampled {
            book: self,
            scenario_work: ((times.len() + 1) * self.assets.len() + with_formulas) as u64,
            cumulative: chances,
            times,
            inner_work: libm::round(work) as u64,
            // So many draws have as much noise as the loss has spread, which one sample of the whole book seldom exceeds.
            pays: SLOWNESS * work * mean_square < self.inner_work as f64 * variance,
            setup_work: LANES as u64 * (self.scenario_work + self.inner_work),
        })
    }

    /// Sets the mean square of each position's inner sample over one batch of scenarios, and returns the variance of their sum.
    fn measure_squares(&self, squares: &mut [f64], mut workspace: Workspace<'_>) -> Result<f64, Error> {
        let streams = &Streams::<LANES>::new(derive_seed(0, 0), 0, 0, workspace.simd());
        let (numbers, buffer) = (workspace.take(self.scenario_size())?, workspace.take_one()?);
        self.scenario(&mut Draws::new(streams, buffer, Purposes::SCENARIO), numbers);
        let scenario = self.split(numbers).ok_or(Error::OutOfMemory)?;
        let draws = &mut Draws::new(streams, buffer, Purposes::INNER);
        let mean = |numbers: Lanes<LANES>| numbers.0.iter().sum::<f64>() / LANES as f64;
        let mut loss = *scenario.loss;
        for ((square, (position, asset)), &record) in squares.iter_mut().zip(self.holdings()).zip(&*scenario.records) {
            let [log_price, price] = [&*scenario.log_prices, &*scenario.prices].map(|all| entry(all, position.asset));
            let own = match self.is_simulated(position) {
                true => {
                    self.simulate(position, asset, AtHorizon { record, log_price, price }, draws) * position.quantity
                }
                false => Lanes::ZERO,
            };
            *square = mean(own * own);
            loss += own;
        }
        let deviations = loss - mean(loss);
        Ok(mean(deviations * deviations))
    }
}

impl Subsampled<'_> {
    /// The numbers of a scenario that are the book's own. The logarithms of the prices on each date follow.
    fn own_size(&self) -> usize {
        1 + 3 * self.book.assets.len()
    }

    /// One inner sample of the simulated positions' loss, on one lane of a `scenario`.
    #[inline(never)]
    fn draw_a_position<const N: usize>(
        &self,
        toss: f64,
        lane: usize,
        scenario: &[Lanes<N>],
        streams: &Streams<1>,
    ) -> Option<f64> {
        let book = self.book;
        let number = self.cumulative.partition_point(|&sum| sum <= toss);
        let chance =
            self.cumulative.get(number)? - number.checked_sub(1).map_or(0.0, |before| entry(self.cumulative, before));
        let position = book.positions.get(number)?;
        let assets = book.assets.len();
        let of_the_asset = |first: usize| Lanes([entry(scenario, first + position.asset).0[lane]]);
        let log_price_at =
            |time: f64| of_the_asset(self.own_size() + assets * self.times.partition_point(|&own| own < time));
        let early = position.dates.iter().take_while(|&&date| date <= book.horizon);
        let record =
            early.fold(Lanes([position.blank_record()]), |record, &date| position.observe(record, log_price_at(date)));
        let has_expired = position.maturity < book.horizon;
        let cash = if has_expired { position.settled(record, log_price_at(position.maturity)) } else { Lanes::ZERO };
        let at_the_horizon = AtHorizon { record, log_price: of_the_asset(1), price: of_the_asset(1 + assets) };
        let buffer = &mut [Lanes::ZERO; 4];
        let draws = &mut Draws::new(streams, buffer, Purposes::INNER);
        let loss = book.simulate(position, book.assets.get(position.asset)?, at_the_horizon, draws) - cash;
        Some(loss.0[0] * position.quantity / chance)
    }
}

impl Nested for Subsampled<'_> {
    fn scenario_size(&self) -> usize {
        self.own_size() + self.times.len() * self.book.assets.len()
    }

    #[inline(always)]
    fn scenario<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) {
        let book = self.book;
        let (own, on_dates) = scenario.split_at_mut_checked(self.own_size()).unwrap_or_default();
        book.walk(
            draws,
            own,
            #[inline(always)]
            |date, scenario, due| {
                copy(row_mut(on_dates, date, book.assets.len()), scenario.log_prices);
                let has_a_formula =
                    |position: usize| book.positions.get(position).is_some_and(|own| !book.is_simulated(own));
                for observation in
                    due.iter().filter(|observation| observation.is_expiry && has_a_formula(observation.position))
                {
                    book.observe(scenario, core::slice::from_ref(observation));
                }
            },
        );
    }

    #[inline(always)]
    fn inner<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) -> Lanes<N> {
        let streams = draws.offshoot();
        let toss = draws.uniform();
        let drawn =
            |lane: usize| self.draw_a_position(toss.0[lane], lane, scenario, &streams.lane(lane)).unwrap_or(f64::NAN);
        entry(scenario, 0) + Lanes::from_fn(drawn)
    }

    fn work(&self) -> [u64; 2] {
        [self.scenario_work, self.inner_work]
    }
}
