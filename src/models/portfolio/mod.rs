//! The loss of a book of options over a horizon.
//!
//! A position with a closed form is revalued by it, once for each scenario. Any other is simulated. An inner sample of
//! it is its payoff on a path from today less its payoff on a path from the scenario, and the two share every normal
//! after the horizon. The inner variance thus scales with the loss, not with the book's value, and today's value needs
//! no estimate of its own: its error is part of the inner error. Today's path is an antithetic pair up to the horizon.

mod position;
mod subsampled;

pub use position::Position;
pub(crate) use position::{AtHorizon, Kind, TINY_DEVIATION};
pub use subsampled::Subsampled;

use super::Asset;
use crate::Error;
use crate::error::{finite, positive, require};
use crate::math::{Lanes, Real, entry, exp, ln, max, min, sqrt};
use crate::nested::Nested;
use crate::random::Draws;
use crate::sde::Correlation;

/// The limits of a book. They keep the draws of an inner sample, and those of a scenario, within the 2²⁶ normals of one
/// sequence of [`Draws`].
const MOST_DATES: usize = 10_000_000;
const MOST_SCENARIO_DRAWS: usize = 50_000_000;

/// A monitoring date or an expiry that falls within the horizon. A [`Portfolio`] keeps them in the caller's memory.
#[derive(Clone, Copy, Debug, Default)]
pub struct Observation {
    pub(crate) time: f64,
    pub(crate) position: usize,
    is_expiry: bool,
}

impl Observation {
    /// Adds the price to the position's record, or settles the position and takes its cash off `loss`.
    #[inline(always)]
    pub(crate) fn apply<T: Real>(&self, position: &Position<'_>, log_price: T, records: &mut [T], loss: &mut T) {
        if self.is_expiry {
            *loss -= position.settled(entry(records, self.position), log_price) * position.quantity;
        } else if let Some(record) = records.get_mut(self.position) {
            *record = position.observe(*record, log_price);
        }
    }
}

/// Positions on correlated [`Asset`]s. The loss is their value today less their value at the horizon, not discounted.
/// Assets move with their own drift up to the horizon, and with the rate after it. An option that expires before the
/// horizon is settled then, and its cash earns no interest.
#[derive(Clone, Copy, Debug)]
pub struct Portfolio<'a> {
    pub(crate) assets: &'a [Asset],
    pub(crate) positions: &'a [Position<'a>],
    pub(crate) correlation: Option<Correlation<'a>>,
    pub(crate) observations: &'a [Observation],
    pub(crate) horizon: f64,
    pub(crate) rate: f64,
    pub(crate) simulate_all: bool,
    /// Today's value of the positions that are not simulated.
    closed_value: f64,
    scenario_work: u64,
    inner_work: u64,
}

/// The parts of a scenario's numbers.
struct Scenario<'s, T> {
    /// The loss on the positions that have closed forms.
    loss: &'s mut T,
    /// One for each asset. Until the horizon, `prices` and `shocks` are scratch space.
    log_prices: &'s mut [T],
    prices: &'s mut [T],
    shocks: &'s mut [T],
    /// One for each position, if any is simulated.
    records: &'s mut [T],
}

/// Fills `observations` with the dates of `positions` within `horizon`, in the order of time.
fn schedule(positions: &[Position<'_>], horizon: f64, observations: &mut [Observation]) {
    let early = positions.iter().enumerate().flat_map(|(position, held)| {
        let dates = held.dates.iter().take_while(|&&time| time <= horizon).map(|&time| (time, false));
        let expiry = (held.maturity < horizon).then_some((held.maturity, true));
        dates.chain(expiry).map(move |(time, is_expiry)| Observation { time, position, is_expiry })
    });
    observations.iter_mut().zip(early).for_each(|(slot, observation)| *slot = observation);
    let rank = |observation: &Observation| (observation.position, observation.is_expiry);
    observations.sort_unstable_by(|a, b| a.time.total_cmp(&b.time).then(rank(a).cmp(&rank(b))));
}

impl<'a> Portfolio<'a> {
    /// How many [`Observation`]s the positions have within `horizon`.
    pub fn observations(positions: &[Position<'_>], horizon: f64) -> usize {
        let dates = |position: &Position<'_>| position.dates.partition_point(|&date| date <= horizon);
        positions.iter().map(|position| dates(position) + usize::from(position.maturity < horizon)).sum()
    }

    /// A book on independent assets. `storage` must hold its [`observations`](Self::observations).
    pub fn new(
        assets: &'a [Asset],
        positions: &'a [Position<'a>],
        horizon: f64,
        rate: f64,
        storage: &'a mut [Observation],
    ) -> Result<Self, Error> {
        let horizon = positive(horizon, "horizon")?;
        let rate = finite(rate, "rate")?;
        require(!positions.is_empty(), "positions", "at least one")?;
        require(
            positions.iter().all(|position| position.asset < assets.len()),
            "positions",
            "on assets of the portfolio",
        )?;
        let dates: usize = positions.iter().map(|position| position.dates.len() + 2).sum();
        require(dates <= MOST_DATES, "positions", "a book of at most 10 million monitoring dates")?;
        let observations = storage.get_mut(..Self::observations(positions, horizon)).ok_or(Error::OutOfMemory)?;
        require(
            observations.len().saturating_mul(assets.len()) <= MOST_SCENARIO_DRAWS,
            "positions",
            "a book whose monitoring dates and expiries within the horizon, times its assets, are at most 50 million",
        )?;
        schedule(positions, horizon, observations);
        let book = Self {
            assets,
            positions,
            correlation: None,
            observations,
            horizon,
            rate,
            simulate_all: false,
            closed_value: 0.0,
            scenario_work: 0,
            inner_work: 0,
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

    /// The book with today's closed-form value, and its counted work.
    fn prepared(mut self) -> Self {
        let times = self.observations.chunk_by(|a, b| a.time == b.time).count() + 1;
        self.closed_value = 0.0;
        self.scenario_work = (times * self.assets.len() + self.observations.len()) as u64;
        self.inner_work = 0;
        for (position, asset) in self.holdings() {
            if self.is_simulated(position) {
                self.inner_work += position.dates.len() as u64 + 1;
            } else {
                self.closed_value +=
                    position.quantity * position.closed_form(asset.spot, ln(asset.spot), 0.0, asset, self.rate);
                self.scenario_work += 1;
            }
        }
        self
    }

    pub(crate) fn holdings(&self) -> impl Iterator<Item = (&'a Position<'a>, &'a Asset)> + use<'a> {
        let assets = self.assets;
        self.positions.iter().filter_map(move |position| Some((position, assets.get(position.asset)?)))
    }

    fn is_simulated(&self, position: &Position<'_>) -> bool {
        !position.dates.is_empty() || (self.simulate_all && position.kind != Kind::Stock)
    }

    #[inline(always)]
    fn split<'s, T>(&self, scenario: &'s mut [T]) -> Option<Scenario<'s, T>> {
        let (loss, rest) = scenario.split_first_mut()?;
        let (log_prices, rest) = rest.split_at_mut_checked(self.assets.len())?;
        let (prices, rest) = rest.split_at_mut_checked(self.assets.len())?;
        let (shocks, records) = rest.split_at_mut_checked(self.assets.len())?;
        Some(Scenario { loss, log_prices, prices, shocks, records })
    }

    /// Moves the log-prices on by the time `step`, with the assets' own drifts.
    #[inline(always)]
    fn advance<const N: usize>(&self, scenario: &mut Scenario<'_, Lanes<N>>, step: f64, draws: &mut Draws<'_, N>) {
        let Scenario { log_prices, prices: normals, shocks, .. } = scenario;
        for normal in normals.iter_mut() {
            *normal = draws.normal();
        }
        let shocks = match self.correlation {
            Some(correlation) => {
                correlation.apply(normals, shocks);
                &**shocks
            }
            None => &**normals,
        };
        for ((log, &shock), asset) in log_prices.iter_mut().zip(shocks).zip(self.assets) {
            let trend = asset.drift - 0.5 * asset.volatility * asset.volatility;
            *log = *log + shock * (asset.volatility * sqrt(step)) + trend * step;
        }
    }

    /// Shows the present prices to the positions that are `due`.
    #[inline(always)]
    fn observe<const N: usize>(&self, scenario: &mut Scenario<'_, Lanes<N>>, due: &[Observation]) {
        for observation in due {
            if let Some(position) = self.positions.get(observation.position) {
                let log_price = entry(scenario.log_prices, position.asset);
                observation.apply(position, log_price, scenario.records, scenario.loss);
            }
        }
    }

    /// Sets the prices at the horizon, and the loss on the positions that have closed forms.
    #[inline(always)]
    fn revalue<const N: usize>(&self, Scenario { loss, log_prices, prices, .. }: Scenario<'_, Lanes<N>>) {
        for (price, log) in prices.iter_mut().zip(log_prices.iter()) {
            *price = log.exp();
        }
        let is_open = |position: &Position<'_>| !self.is_simulated(position) && position.maturity >= self.horizon;
        for (position, asset) in self.holdings().filter(|(position, _)| is_open(position)) {
            let price = entry(prices, position.asset);
            let log_price = entry(log_prices, position.asset);
            *loss -= position.closed_form(price, log_price, self.horizon, asset, self.rate) * position.quantity;
        }
    }

    /// Draws a scenario. On each date within the horizon, `visit` gets the number of that and what is due.
    #[inline(always)]
    fn walk<const N: usize>(
        &self,
        draws: &mut Draws<'_, N>,
        scenario: &mut [Lanes<N>],
        mut visit: impl FnMut(usize, &mut Scenario<'_, Lanes<N>>, &[Observation]),
    ) {
        let Some(mut scenario) = self.split(scenario) else { return };
        for (log, asset) in scenario.log_prices.iter_mut().zip(self.assets) {
            *log = Lanes::constant(ln(asset.spot));
        }
        for (record, position) in scenario.records.iter_mut().zip(self.positions) {
            *record = Lanes::constant(position.blank_record());
        }
        *scenario.loss = Lanes::constant(self.closed_value);
        let mut time = 0.0;
        // The last step has no observations, and ends at the horizon.
        for (date, due) in self.observations.chunk_by(|a, b| a.time == b.time).chain([&[][..]]).enumerate() {
            let step = due.first().map_or(self.horizon, |observation| observation.time) - time;
            time += step;
            self.advance(&mut scenario, max(step, 0.0), draws);
            visit(date, &mut scenario, due);
        }
        self.revalue(scenario);
    }

    /// One inner sample of the loss on one unit of a position.
    #[inline(always)]
    fn simulate<const N: usize>(
        &self,
        position: &Position<'_>,
        asset: &Asset,
        scenario: AtHorizon<Lanes<N>>,
        draws: &mut Draws<'_, N>,
    ) -> Lanes<N> {
        const ANTITHETIC_SIGNS: [f64; 2] = [1.0, -1.0];
        let volatility = position.volatility(asset);
        let horizon = min(self.horizon, position.maturity);
        let trend = (self.rate - position.dividend) - 0.5 * volatility * volatility;
        let blank = Lanes::constant(position.blank_record());
        let (early, late) = position.dates.split_at(position.dates.partition_point(|&date| date <= horizon));

        // Today's pair of paths, up to the horizon.
        let mut time = 0.0;
        let mut noise = Lanes::ZERO;
        let mut records = [blank; 2];
        for (index, &date) in early.iter().chain([&horizon]).enumerate() {
            noise += draws.normal() * (volatility * sqrt(date - time));
            time = date;
            for (record, sign) in records.iter_mut().zip(ANTITHETIC_SIGNS).filter(|_| index < early.len()) {
                *record = position.observe(*record, noise * sign + (ln(asset.spot) + trend * date));
            }
        }

        // The rest of the way, from the price 1, which all three paths share.
        let mut log_growth = Lanes::ZERO;
        let mut after = blank;
        for (index, &date) in late.iter().chain([&position.maturity]).enumerate() {
            if date > time {
                log_growth = log_growth + draws.normal() * (volatility * sqrt(date - time)) + trend * (date - time);
            }
            time = date;
            if index < late.len() {
                after = position.observe(after, log_growth);
            }
        }
        let growth = log_growth.exp();
        let discount = exp(-self.rate * (position.maturity - horizon));

        let centre = ln(asset.spot) + trend * horizon;
        let mut today = Lanes::ZERO;
        for (record, sign) in records.into_iter().zip(ANTITHETIC_SIGNS) {
            let log_price = noise * sign + centre;
            today += position.pays(AtHorizon { record, log_price, price: log_price.exp() }, after, growth);
        }
        // The scenario has the cash of a position that has expired.
        let then = if horizon < self.horizon { Lanes::ZERO } else { position.pays(scenario, after, growth) };
        (today * (0.5 * exp(-self.rate * horizon)) - then) * discount
    }
}

impl Nested for Portfolio<'_> {
    fn scenario_size(&self) -> usize {
        1 + 3 * self.assets.len() + if self.is_exact() { 0 } else { self.positions.len() }
    }

    #[inline(always)]
    fn scenario<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) {
        self.walk(
            draws,
            scenario,
            #[inline(always)]
            |_, scenario, due| self.observe(scenario, due),
        );
    }

    #[inline(always)]
    fn inner<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) -> Lanes<N> {
        let Some(Scenario { loss: &mut mut loss, log_prices, prices, records, .. }) = self.split(scenario) else {
            return Lanes::constant(f64::NAN);
        };
        for ((position, asset), &record) in
            self.holdings().zip(records.iter()).filter(|((position, _), _)| self.is_simulated(position))
        {
            let scenario = AtHorizon {
                record,
                log_price: entry(log_prices, position.asset),
                price: entry(prices, position.asset),
            };
            loss += self.simulate(position, asset, scenario, draws) * position.quantity;
        }
        loss
    }

    fn work(&self) -> [u64; 2] {
        [self.scenario_work, self.inner_work]
    }

    fn is_exact(&self) -> bool {
        self.inner_work == 0
    }
}
