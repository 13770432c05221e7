//! The loss of a book of options over a horizon.
//!
//! A position with a closed form is revalued by it, once for each scenario. Any other is simulated. An inner sample of
//! it is its payoff on a path from today less its payoff on a path from the scenario, and the two share every normal
//! after the horizon. The inner variance thus scales with the loss, not with the book's value, and today's value needs
//! no estimate of its own: its error is part of the inner error. Today's path is an antithetic pair up to the horizon.

mod position;

pub use position::Position;

use super::Asset;
use crate::Error;
use crate::error::{finite, positive, require};
use crate::math::{Lanes, Real, entry, exp, ln, sqrt};
use crate::nested::Nested;
use crate::random::Draws;
use crate::sde::Correlation;
use position::Kind;

/// A monitoring date of a position that falls within the horizon. A [`Portfolio`] keeps them in the caller's memory.
#[derive(Clone, Copy, Debug, Default)]
pub struct Observation {
    time: f64,
    position: usize,
}

/// Positions on correlated [`Asset`]s. The loss is their value today less their value at the horizon, not discounted.
/// Assets move with their own drift up to the horizon, and with the rate after it.
#[derive(Clone, Copy, Debug)]
pub struct Portfolio<'a> {
    assets: &'a [Asset],
    positions: &'a [Position<'a>],
    correlation: Option<Correlation<'a>>,
    observations: &'a [Observation],
    horizon: f64,
    rate: f64,
    simulate_all: bool,
    /// Today's value of the positions that are not simulated.
    closed_value: f64,
    work: [u64; 2],
}

impl<'a> Portfolio<'a> {
    /// How many [`Observation`]s the positions have within `horizon`.
    pub fn observations(positions: &[Position<'_>], horizon: f64) -> usize {
        positions.iter().map(|position| position.dates.partition_point(|&date| date <= horizon)).sum()
    }

    /// A book on independent assets. `storage` must hold its [`observations`](Self::observations).
    pub fn new(
        assets: &'a [Asset],
        positions: &'a [Position<'a>],
        horizon: f64,
        rate: f64,
        storage: &'a mut [Observation],
    ) -> Result<Self, Error> {
        let (horizon, rate) = (positive(horizon, "horizon")?, finite(rate, "rate")?);
        require(!positions.is_empty(), "positions", "at least one")?;
        require(
            positions.iter().all(|position| position.asset < assets.len()),
            "positions",
            "on assets of the portfolio",
        )?;
        positions.iter().try_for_each(|position| position.check_horizon(horizon))?;
        let dates: usize = positions.iter().map(|position| position.dates.len() + 2).sum();
        require(dates <= 10_000_000, "positions", "a book of at most 10 million monitoring dates")?;
        let observations = storage.get_mut(..Self::observations(positions, horizon)).ok_or(Error::OutOfMemory)?;
        require(
            observations.len().saturating_mul(assets.len()) <= 50_000_000,
            "positions",
            "a book whose monitoring dates within the horizon, times its assets, are at most 50 million",
        )?;
        let early = positions.iter().enumerate().flat_map(|(position, held)| {
            held.dates.iter().take_while(|&&time| time <= horizon).map(move |&time| Observation { time, position })
        });
        observations.iter_mut().zip(early).for_each(|(slot, observation)| *slot = observation);
        observations.sort_unstable_by(|a, b| a.time.total_cmp(&b.time).then(a.position.cmp(&b.position)));
        let book = Self {
            assets,
            positions,
            correlation: None,
            observations,
            horizon,
            rate,
            simulate_all: false,
            closed_value: 0.0,
            work: [0; 2],
        };
        Ok(book.prepared())
    }

    /// The same book on correlated assets.
    pub fn correlated(self, correlation: Correlation<'a>) -> Result<Self, Error> {
        require(correlation.size() == self.assets.len(), "correlation", "a matrix with one row for each asset")?;
        Ok(Self { correlation: Some(correlation), ..self })
    }

    /// The same book with every option simulated, also those that have a closed form.
    #[must_use]
    pub fn simulate_all(self) -> Self {
        Self { simulate_all: true, ..self }.prepared()
    }

    fn prepared(mut self) -> Self {
        let times = self.observations.chunk_by(|a, b| a.time == b.time).count() + 1;
        (self.closed_value, self.work) = (0.0, [(times * self.assets.len() + self.observations.len()) as u64, 0]);
        for (position, asset) in self.holdings() {
            if self.is_simulated(position) {
                self.work[1] += position.dates.len() as u64 + 1;
            } else {
                self.closed_value +=
                    position.quantity * position.closed_form(asset.spot, ln(asset.spot), 0.0, asset, self.rate);
                self.work[0] += 1;
            }
        }
        self
    }

    fn holdings(&self) -> impl Iterator<Item = (&'a Position<'a>, &'a Asset)> + use<'a> {
        let assets = self.assets;
        self.positions.iter().filter_map(move |position| Some((position, assets.get(position.asset)?)))
    }

    fn is_simulated(&self, position: &Position<'_>) -> bool {
        !position.dates.is_empty() || (self.simulate_all && position.kind != Kind::Stock)
    }

    /// A scenario's loss on the closed forms; the assets' log-prices, prices and scratch; and the positions' records.
    #[inline(always)]
    fn split<'s, T>(&self, scenario: &'s mut [T]) -> Option<(&'s mut T, [&'s mut [T]; 4])> {
        let (loss, rest) = scenario.split_first_mut()?;
        let (logs, rest) = rest.split_at_mut_checked(self.assets.len())?;
        let (prices, rest) = rest.split_at_mut_checked(self.assets.len())?;
        let (shocks, records) = rest.split_at_mut_checked(self.assets.len())?;
        Some((loss, [logs, prices, shocks, records]))
    }

    /// One inner sample of the loss on one unit of a position, whose scenario is `[record, log-price, price]`.
    #[inline(always)]
    fn simulate<const N: usize>(
        &self,
        position: &Position<'_>,
        asset: &Asset,
        scenario: [Lanes<N>; 3],
        draws: &mut Draws<'_, N>,
    ) -> Lanes<N> {
        let (trend, blank) =
            (self.rate - 0.5 * asset.volatility * asset.volatility, Lanes::constant(position.blank_record()));
        let (early, late) = position.dates.split_at(position.dates.partition_point(|&date| date <= self.horizon));

        let (mut time, mut noise, mut records) = (0.0, Lanes::ZERO, [blank; 2]);
        for (index, &date) in early.iter().chain([&self.horizon]).enumerate() {
            noise += draws.normal() * (asset.volatility * sqrt(date - time));
            time = date;
            for (record, sign) in records.iter_mut().zip([1.0, -1.0]).filter(|_| index < early.len()) {
                *record = position.observe(*record, noise * sign + (ln(asset.spot) + trend * date));
            }
        }
        let (mut log_growth, mut after) = (Lanes::ZERO, blank);
        for (index, &date) in late.iter().chain([&position.maturity]).enumerate() {
            if date > time {
                log_growth =
                    log_growth + draws.normal() * (asset.volatility * sqrt(date - time)) + trend * (date - time);
            }
            time = date;
            if index < late.len() {
                after = position.observe(after, log_growth);
            }
        }
        let (growth, discount) = (log_growth.exp(), exp(-self.rate * (position.maturity - self.horizon)));
        let (centre, mut today) = (ln(asset.spot) + trend * self.horizon, Lanes::ZERO);
        for (record, sign) in records.into_iter().zip([1.0, -1.0]) {
            let start = noise * sign + centre;
            today += position.pays([record, start, start.exp()], after, growth);
        }
        (today * (0.5 * exp(-self.rate * self.horizon)) - position.pays(scenario, after, growth)) * discount
    }
}

impl Nested for Portfolio<'_> {
    fn scenario_size(&self) -> usize {
        1 + 3 * self.assets.len() + if self.is_exact() { 0 } else { self.positions.len() }
    }

    #[inline(always)]
    fn scenario<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) {
        let Some((loss, [logs, prices, shocks, records])) = self.split(scenario) else { return };
        logs.iter_mut().zip(self.assets).for_each(|(log, asset)| *log = Lanes::constant(ln(asset.spot)));
        records
            .iter_mut()
            .zip(self.positions)
            .for_each(|(record, position)| *record = Lanes::constant(position.blank_record()));
        let mut time = 0.0;
        for due in self.observations.chunk_by(|a, b| a.time == b.time).chain([&[][..]]) {
            let step = due.first().map_or(self.horizon, |observation| observation.time) - time;
            time += step;
            for normal in prices.iter_mut() {
                *normal = draws.normal();
            }
            let shocks = match self.correlation {
                Some(correlation) => {
                    correlation.apply(prices, shocks);
                    &*shocks
                }
                None => &*prices,
            };
            let step = crate::math::max(step, 0.0);
            for ((log, &shock), asset) in logs.iter_mut().zip(shocks).zip(self.assets) {
                *log = *log
                    + shock * (asset.volatility * sqrt(step))
                    + (asset.drift - 0.5 * asset.volatility * asset.volatility) * step;
            }
            for observation in due {
                if let (Some(position), Some(record)) =
                    (self.positions.get(observation.position), records.get_mut(observation.position))
                {
                    *record = position.observe(*record, entry(logs, position.asset));
                }
            }
        }
        for (price, log) in prices.iter_mut().zip(logs.iter()) {
            *price = log.exp();
        }
        *loss = Lanes::constant(self.closed_value);
        for (position, asset) in self.holdings().filter(|(position, _)| !self.is_simulated(position)) {
            let value = position.closed_form(
                entry(prices, position.asset),
                entry(logs, position.asset),
                self.horizon,
                asset,
                self.rate,
            );
            *loss -= value * position.quantity;
        }
    }

    #[inline(always)]
    fn inner<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) -> Lanes<N> {
        let Some((&mut mut loss, [logs, prices, _, records])) = self.split(scenario) else {
            return Lanes::constant(f64::NAN);
        };
        for ((position, asset), &record) in
            self.holdings().zip(records.iter()).filter(|((position, _), _)| self.is_simulated(position))
        {
            let scenario = [record, entry(logs, position.asset), entry(prices, position.asset)];
            loss += self.simulate(position, asset, scenario, draws) * position.quantity;
        }
        loss
    }

    fn work(&self) -> [u64; 2] {
        self.work
    }

    fn is_exact(&self) -> bool {
        self.work[1] == 0
    }
}
