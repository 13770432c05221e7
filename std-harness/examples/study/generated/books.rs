//! Books of options on one asset, perhaps beside shares of a second one.
//!
//! The options' loss is a function of one normal number. Given that, the shares are lognormal. So one integral gives the law.

use super::draw::{Draw, Problem, Question};
use super::exact::{black, normal_cdf};
use libm::{exp, log, sqrt};

/// The cells of that integral, and the deviations that it covers on each side.
const CELLS: u32 = 20_000;
const REACH: f64 = 8.0;
/// An answer must be at least this share of the loss's mean size, or a relative tolerance would mean little.
const LEAST_ANSWER: f64 = 0.2;

#[derive(Clone, Copy)]
struct Asset {
    spot: f64,
    drift: f64,
    volatility: f64,
}

impl Asset {
    fn new(draw: &mut Draw) -> Self {
        Self { spot: draw.decades(0.1, 1e4), drift: draw.uniform(-0.1, 0.2), volatility: draw.decades(0.05, 1.0) }
    }

    fn price(&self, time: f64, shock: f64) -> f64 {
        self.spot
            * exp((self.drift - 0.5 * self.volatility * self.volatility) * time + self.volatility * sqrt(time) * shock)
    }

    fn keys(&self) -> String {
        format!("spot = {:e}, drift = {:e}, volatility = {:e}", self.spot, self.drift, self.volatility)
    }
}

struct Contract {
    is_digital: bool,
    is_call: bool,
    /// The shock at which it is at the money, when it is revalued.
    edge: f64,
    maturity: f64,
    volatility: f64,
    quantity: f64,
}

/// A knock-in on one date.
#[derive(Clone, Copy)]
struct Knock {
    /// The share of the horizon.
    time: f64,
    /// The shock up to then at which the barrier lies. It is reached from 0.
    edge: f64,
}

impl Knock {
    /// Its chance, given the `shock` at the horizon. The assets' drift does not change that.
    fn chance(&self, shock: f64) -> f64 {
        normal_cdf(self.edge.signum() * (shock * sqrt(self.time) - self.edge) / sqrt(1.0 - self.time))
    }
}

struct Book {
    horizon: f64,
    /// When the options are revalued: at the horizon, or when all of them expire.
    time: f64,
    rate: f64,
    dividend: f64,
    asset: Asset,
    options: Vec<Contract>,
    /// What they all need in order to pay. They then expire at the horizon.
    knock: Option<Knock>,
    /// The second asset, its shares and its correlation.
    other: Asset,
    shares: f64,
    correlation: f64,
}

/// A cell's probability, its options' loss, and the mean price of the second asset.
struct Cell {
    mass: f64,
    loss: f64,
    /// How far that loss changes within the cell. Next to a strike, that may be many tolerances of a VaR.
    range: f64,
    forward: f64,
}

impl Book {
    /// A book without positions. Its options may be `expiring` when they are revalued.
    fn new(draw: &mut Draw, expiring: bool) -> Self {
        let horizon = draw.decades(0.004, 1.0);
        Self {
            horizon,
            time: if expiring && draw.coin() { horizon * draw.decades(0.05, 1.0) } else { horizon },
            rate: draw.uniform(-0.01, 0.08),
            dividend: if draw.coin() { 0.0 } else { draw.uniform(0.0, 0.06) },
            asset: Asset::new(draw),
            options: Vec::new(),
            knock: None,
            other: Asset::new(draw),
            shares: 0.0,
            correlation: if draw.coin() { 0.0 } else { draw.uniform(-0.1, 0.9) },
        }
    }

    /// Adds an option that gains about `stake` from a move of one deviation into the money.
    fn add(&mut self, draw: &mut Draw, is_digital: bool, edge: f64, maturity: f64, stake: f64) {
        let Asset { spot, volatility, .. } = self.asset;
        self.options.push(Contract {
            is_digital,
            is_call: if edge.abs() > 2.5 { edge > 0.0 } else { draw.coin() },
            edge,
            maturity,
            volatility: if draw.coin() { volatility } else { volatility * draw.uniform(0.7, 1.4) },
            quantity: if is_digital { stake } else { stake / (spot * volatility * sqrt(self.time)) },
        });
    }

    /// Adds shares of the second asset that move by about `stake`.
    fn add_shares(&mut self, stake: f64) {
        self.shares = stake / (self.other.spot * self.other.volatility * sqrt(self.horizon));
    }

    fn value(&self, price: f64, time: f64) -> f64 {
        let unit = |option: &Contract| {
            let left = option.maturity - time;
            let strike = self.asset.price(self.time, option.edge);
            let forward = price * exp((self.rate - self.dividend) * left);
            let variance = option.volatility * option.volatility * left + 1e-200;
            let above = normal_cdf((log(forward / strike) - 0.5 * variance) / sqrt(variance));
            exp(-self.rate * left)
                * match (option.is_digital, option.is_call) {
                    (true, true) => above,
                    (true, false) => 1.0 - above,
                    (false, true) => black(forward, strike, variance),
                    (false, false) => black(strike, forward, variance),
                }
        };
        self.options.iter().map(|option| option.quantity * unit(option)).sum()
    }

    /// The variance of the second asset's log-price that the first one's shock explains, and the rest.
    fn variances(&self) -> [f64; 2] {
        let rate = self.other.volatility * self.other.volatility;
        let explained = rate * self.correlation * self.correlation * self.time;
        [explained, rate * self.horizon - explained]
    }

    fn cells(&self) -> Vec<Cell> {
        let even = (0..=CELLS).map(|index| REACH * (2.0 * f64::from(index) / f64::from(CELLS) - 1.0));
        let mut edges: Vec<f64> = even.chain(self.options.iter().map(|option| option.edge)).collect();
        edges.sort_by(f64::total_cmp);
        let [explained, _] = self.variances();
        let shares = self.shares * self.other.spot;
        let cells = edges.windows(2).map(|pair| {
            let shock = 0.5 * (pair[0] + pair[1]);
            let growth = self.other.drift * self.horizon + sqrt(explained).copysign(self.correlation) * shock;
            let value = |shock: f64| self.value(self.asset.price(self.time, shock), self.time);
            let middle = value(shock);
            let cell = Cell {
                mass: normal_cdf(pair[1]) - normal_cdf(pair[0]),
                loss: shares - middle,
                range: 4.0 * (value(0.5 * (shock + pair[1])) - middle).abs(),
                forward: self.other.spot * exp(growth - 0.5 * explained),
            };
            (shock, cell)
        });
        let Some(knock) = self.knock else {
            let today = self.value(self.asset.spot, 0.0);
            return cells.map(|(_, cell)| Cell { loss: today + cell.loss, ..cell }).collect();
        };
        // Under the prices' measure the shock has this mean.
        let tilt = (self.rate - self.dividend - self.asset.drift) * sqrt(self.horizon) / self.asset.volatility;
        let paid = cells.clone().map(|(shock, cell)| {
            cell.mass * exp(tilt * (shock - 0.5 * tilt)) * knock.chance(shock) * (shares - cell.loss)
        });
        let today = exp(-self.rate * self.horizon) * paid.sum::<f64>();
        let split = |(shock, cell): (f64, Cell)| {
            let mass = cell.mass * knock.chance(shock);
            [
                Cell { mass, loss: today + cell.loss, ..cell },
                Cell { mass: cell.mass - mass, loss: today + shares, range: 0.0, ..cell },
            ]
        };
        cells.flat_map(split).collect()
    }

    /// In one cell, the chance that the loss exceeds `x`, and the mean excess.
    fn beyond(&self, cell: &Cell, x: f64) -> [f64; 2] {
        let gap = cell.loss - x;
        if self.shares == 0.0 {
            if gap.abs() < 0.5 * cell.range {
                let top = gap + 0.5 * cell.range;
                return [top / cell.range, 0.5 * top * top / cell.range];
            }
            return if gap > 0.0 { [1.0, gap] } else { [0.0, 0.0] };
        }
        let [_, variance] = self.variances();
        let strike = gap / self.shares;
        if strike <= 0.0 {
            return if self.shares > 0.0 { [0.0, 0.0] } else { [1.0, gap - self.shares * cell.forward] };
        }
        let score = (log(cell.forward / strike) - 0.5 * variance) / sqrt(variance);
        if self.shares > 0.0 {
            [normal_cdf(-score), self.shares * black(strike, cell.forward, variance)]
        } else {
            [normal_cdf(score), -self.shares * black(cell.forward, strike, variance)]
        }
    }

    /// The VaR and the CVaR, and the mean size of the loss.
    fn measures(&self, tail: f64) -> [f64; 3] {
        let cells = self.cells();
        let mean = |of: &dyn Fn(&Cell) -> f64| cells.iter().map(|cell| cell.mass * of(cell)).sum::<f64>();
        let noise = (self.shares * self.other.spot).abs() * sqrt(self.variances()[1]);
        let size = noise + mean(&|cell| (cell.loss - self.shares * cell.forward).abs());
        // Markov's inequality bounds the quantile.
        let mut high = 3.0 * size / tail;
        let mut low = -3.0 * size;
        for _ in 0..40 {
            let middle = 0.5 * (low + high);
            *if mean(&|cell| self.beyond(cell, middle)[0]) > tail { &mut low } else { &mut high } = middle;
        }
        [high, high + mean(&|cell| self.beyond(cell, high)[1]) / tail, size]
    }

    /// The keys of the model. Some assets without positions stand among the two.
    fn keys(&self, draw: &mut Draw) -> String {
        let mut assets: Vec<String> = (0..draw.below(9))
            .map(|index| format!("{{ name = 'idle{index}', {} }}", Asset::new(draw).keys()))
            .collect();
        let own = format!("{{ name = 'A', dividend = {:e}, {} }}", self.dividend, self.asset.keys());
        for asset in [own, format!("{{ name = 'B', {} }}", self.other.keys())] {
            assets.insert(draw.below(assets.len() as u32 + 1) as usize, asset);
        }
        let kind = self.knock.map_or("type = 'option'".to_owned(), |Knock { time, edge }| {
            let date = time * self.horizon;
            let way = if edge > 0.0 { "up" } else { "down" };
            let barrier = self.asset.price(date, edge);
            format!("type = 'barrier', kind = '{way}-and-in', barrier = {barrier:e}, dates = [{date:e}]")
        });
        let position = |&Contract { is_digital, is_call, edge, maturity, volatility, quantity }: &Contract| {
            format!(
                "  {{ asset = 'A', {}, option = '{}', strike = {:e}, maturity = {maturity:e}, volatility = \
                 {volatility:e}, quantity = {quantity:e} }},\n",
                if is_digital { "type = 'digital'" } else { &kind },
                if is_call { "call" } else { "put" },
                self.asset.price(self.time, edge),
            )
        };
        let Self { horizon, rate, correlation, shares, .. } = self;
        format!(
            "type = 'portfolio'\nhorizon = {horizon:e}\nrate = {rate:e}\ncorrelation = {correlation:e}\nassets = [\n  {}\n]\n\
             positions = [\n{}  {{ asset = 'B', type = 'stock', quantity = {shares:e} }},\n]",
            assets.join(",\n  "),
            self.options.iter().map(position).collect::<String>(),
        )
    }
}

/// Asks for the VaR, with this `chance`, or else for the CVaR, of the first of these books that has a clear one.
fn ask(draw: &mut Draw, chance: f64, book: fn(&mut Draw, f64) -> Book) -> Problem {
    loop {
        let unit = draw.decades(1.0, 1e6);
        let book = book(draw, unit);
        let tail = draw.decades(1e-3, 0.2);
        let [quantile, shortfall, size] = book.measures(tail);
        let (kind, answer) = if draw.uniform(0.0, 1.0) < chance { ("var", quantile) } else { ("cvar", shortfall) };
        if answer.abs() > LEAST_ANSWER * size {
            return Question { keys: format!("type = '{kind}'\nprobability = {tail:e}"), answer }
                .under(&book.keys(draw));
        }
    }
}

/// Options of any life, long and short.
pub fn mixed(draw: &mut Draw) -> Problem {
    ask(draw, 0.5, |draw, unit| {
        let mut book = Book::new(draw, false);
        for _ in 0..=draw.below(8) {
            let is_digital = draw.below(4) == 0;
            let edge = draw.uniform(-3.0, 3.0);
            let maturity = book.horizon * (1.0 + draw.decades(1e-3, 20.0));
            let stake = unit * draw.sign() * draw.decades(0.1, 1.0);
            book.add(draw, is_digital, edge, maturity, stake);
        }
        book.add_shares(if draw.coin() { 0.0 } else { unit * draw.uniform(-1.0, 1.0) });
        book
    })
}

/// Options that expire by the horizon, so that the loss has atoms.
pub fn atoms(draw: &mut Draw) -> Problem {
    ask(draw, 0.7, |draw, unit| {
        let mut book = Book::new(draw, true);
        for _ in 0..=draw.below(12) {
            let is_digital = draw.below(6) > 0;
            let edge = draw.uniform(-3.2, 3.2);
            let stake = unit * draw.uniform(-1.0, 0.5);
            book.add(draw, is_digital, edge, book.time, stake);
        }
        book
    })
}

/// Many short options far out of the money, which a second strike may cut off again.
pub fn rare_loss(draw: &mut Draw) -> Problem {
    ask(draw, 0.1, |draw, unit| {
        let mut book = Book::new(draw, true);
        for _ in 0..=draw.below(2) {
            let is_digital = draw.coin();
            let edge = draw.sign() * draw.uniform(3.0, 6.0);
            let stake = -unit * draw.decades(1e-4, 0.1) / normal_cdf(-edge.abs());
            let is_expiring = book.time < book.horizon || draw.coin();
            let maturity = if is_expiring { book.time } else { book.horizon * (1.0 + draw.decades(1e-3, 0.5)) };
            book.add(draw, is_digital, edge, maturity, stake);
            if draw.below(3) == 0 {
                let width = draw.decades(0.02, 1.0);
                book.add(draw, is_digital, edge + width.copysign(edge), maturity, -stake);
            }
        }
        book.add_shares(if draw.below(4) == 0 { 0.0 } else { unit * draw.sign() });
        book
    })
}

/// Many short options that pay only after a move to one side and back to the other.
pub fn reversal(draw: &mut Draw) -> Problem {
    ask(draw, 0.1, |draw, unit| {
        let mut book = Book::new(draw, false);
        let side = draw.sign();
        let knock = Knock { time: draw.uniform(0.1, 0.9), edge: -side * draw.uniform(1.5, 4.0) };
        let back = draw.uniform(1.5, 4.0);
        let edge = knock.edge * sqrt(knock.time) + side * back * sqrt(1.0 - knock.time);
        let chance = normal_cdf(-knock.edge.abs()) * normal_cdf(-back);
        let stake = -unit * draw.decades(1e-3, 0.3) / chance;
        book.add(draw, false, edge, book.horizon, stake);
        book.options[0].is_call = side > 0.0;
        book.options[0].volatility = book.asset.volatility;
        book.knock = Some(knock);
        book.add_shares(unit * draw.sign());
        book
    })
}
