//! Options under the built-in models, and under the same equations typed out.

use super::draw::{Draw, Problem, Question, sde, state};
use super::exact::{black, integral, normal_cdf};
use libm::{exp, lgamma, log, pow, sqrt};
use num_complex::Complex64;
use std::f64::consts::PI;

/// What all models here have.
struct Market {
    spot: f64,
    rate: f64,
    maturity: f64,
    forward: f64,
}

impl Market {
    fn new(draw: &mut Draw, maturity: f64) -> Self {
        let spot = 100.0 * draw.unit();
        let rate = draw.uniform(-0.01, 0.1);
        Self { spot, rate, maturity, forward: spot * exp(rate * maturity) }
    }

    fn keys(&self, kind: &str) -> String {
        format!("type = '{kind}'\nspot = {:e}\ndrift = {:e}\nmaturity = {:e}", self.spot, self.rate, self.maturity)
    }

    /// A strike within some deviations of the forward, whose logarithm has this `variance`.
    fn strike(&self, draw: &mut Draw, variance: f64) -> f64 {
        self.forward * exp(sqrt(variance) * draw.uniform(-1.3, 1.3))
    }

    /// The contract with these `keys`, which pays `mean` on average.
    fn contract(&self, keys: &str, strike: f64, mean: f64) -> Question {
        let keys = format!("{keys}\nstrike = {strike:e}\ndiscount_rate = {:e}", self.rate);
        Question { keys, answer: mean * exp(-self.rate * self.maturity) }
    }

    /// A call that pays `call` on average, or the put that goes with it.
    fn vanilla(&self, draw: &mut Draw, strike: f64, call: f64) -> Question {
        let (keys, mean) =
            if draw.coin() { ("type = 'call'", call) } else { ("type = 'put'", call - self.forward + strike) };
        self.contract(keys, strike, mean)
    }
}

pub fn lognormal(draw: &mut Draw) -> Problem {
    let maturity = draw.decades(1e-3, 20.0);
    let market = Market::new(draw, maturity);
    let volatility = draw.decades(0.03, if maturity < 3.0 { 1.0 } else { 0.4 });
    let variance = volatility * volatility * maturity;
    let strike = market.strike(draw, variance);
    let call = black(market.forward, strike, variance);
    let question = match draw.below(4) {
        0 => market.vanilla(draw, strike, call),
        1 => {
            let chance = normal_cdf((log(market.forward / strike) - 0.5 * variance) / sqrt(variance));
            market.contract("type = 'digital'", strike, chance)
        }
        2 => draw.of_a_normal("log(s)", log(market.forward) - 0.5 * variance, sqrt(variance)),
        _ => {
            // By the method of images, for a barrier below both the spot and the strike.
            let barrier = if strike < market.spot { strike } else { market.spot }
                * exp(-sqrt(variance) * draw.decades(0.03, 1.5));
            let ratio = barrier / market.spot;
            let image = black(market.forward * ratio * ratio, strike, variance);
            let knocked_in = pow(ratio, 2.0 * market.rate / (volatility * volatility) - 1.0) * image;
            let keys = format!("type = 'barrier'\nkind = 'down-and-out'\nbarrier = {barrier:e}");
            market.contract(&keys, strike, call - knocked_in)
        }
    };
    question.under(&if draw.coin() {
        format!("{}\nvolatility = {volatility:e}", market.keys("gbm"))
    } else {
        sde(maturity, &[state("s", market.spot, &format!("{:e}*s", market.rate), &[&format!("{volatility:e}*s")])])
    })
}

pub fn heston(draw: &mut Draw) -> Problem {
    let maturity = draw.decades(0.02, 5.0);
    let market = Market::new(draw, maturity);
    let kappa = draw.decades(0.3, 10.0);
    let vbar = draw.decades(0.01, 0.25);
    let variance = vbar * draw.decades(0.4, 2.5);
    let xi = sqrt(2.0 * kappa * vbar / draw.decades(0.1, 10.0));
    let rho = draw.uniform(-0.9, 0.2);
    let total = vbar * maturity + (variance - vbar) * (1.0 - exp(-kappa * maturity)) / kappa;
    let strike = market.strike(draw, 0.5 * total);
    // Lewis, "A Simple Option Formula for General Jump-Diffusion and Other Exponential Lévy Processes".
    let integrand = |frequency: f64| {
        let square = frequency * frequency + 0.25;
        let reversion = Complex64::new(kappa - 0.5 * rho * xi, -rho * xi * frequency);
        let root = (reversion * reversion + xi * xi * square).sqrt();
        let ratio = (reversion - root) / (reversion + root);
        let decay = (-root * maturity).exp();
        let by_level = (reversion - root) * maturity - 2.0 * ((1.0 - ratio * decay) / (1.0 - ratio)).ln();
        let by_start = (reversion - root) * (1.0 - decay) / (1.0 - ratio * decay);
        let phase = Complex64::new(0.0, frequency * log(market.forward / strike));
        (phase + (kappa * vbar * by_level + variance * by_start) / (xi * xi)).exp().re / square
    };
    let end = 100.0 / sqrt(total);
    let call = market.forward - sqrt(market.forward * strike) / PI * integral(integrand, 0.0, end, (8.0 * end) as u32);
    market.vanilla(draw, strike, call).under(&if draw.coin() {
        let keys = market.keys("heston");
        format!("{keys}\nvariance = {variance:e}\nkappa = {kappa:e}\nvbar = {vbar:e}\nxi = {xi:e}\nrho = {rho:e}")
    } else {
        let [along, across] = [rho, sqrt(1.0 - rho * rho)].map(|share| format!("{:e}*sqrt(v)", share * xi));
        let price = state("s", market.spot, &format!("{:e}*s", market.rate), &["sqrt(v)*s", "0"]);
        sde(maturity, &[price, state("v", variance, &format!("{kappa:e}*({vbar:e} - v)"), &[&along, &across])])
    })
}

/// Merton's model, from rare crashes to many small jumps.
pub fn jumps(draw: &mut Draw) -> Problem {
    let maturity = draw.decades(2e-3, 3.0);
    let market = Market::new(draw, maturity);
    let volatility = draw.decades(0.05, 0.5);
    let rate = draw.decades(0.02, 20.0);
    let size = if rate > 1.0 { 1.0 / sqrt(rate) } else { 1.0 };
    let mean = size * draw.uniform(-0.9, 0.2);
    let variance = size * size * draw.decades(1e-3, 0.2);
    let diffused = volatility * volatility * maturity;
    let strike = market.strike(draw, diffused);
    let count = rate * maturity;
    let growth = mean + 0.5 * variance;
    let given = |jumps: f64| {
        let chance = exp(jumps * log(count) - count - lgamma(jumps + 1.0));
        let forward = market.forward * exp(jumps * growth - count * (exp(growth) - 1.0));
        chance * black(forward, strike, diffused + jumps * variance)
    };
    let call = (0..200).map(f64::from).map(given).sum();
    let keys = market.keys("jump-diffusion");
    let model = format!(
        "{keys}\nvolatility = {volatility:e}\njump_rate = {rate:e}\njump_mean = {mean:e}\njump_variance = {variance:e}"
    );
    market.vanilla(draw, strike, call).under(&model)
}
