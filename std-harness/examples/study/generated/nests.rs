//! Losses at a horizon, and three nests. All rest on normal numbers, and rise with one of them.

use super::draw::{Draw, Problem, Question, sde, state};
use super::exact::{black, integral, normal_cdf, normal_density};

/// A measure of the `loss`, which rises with a standard normal. `keys` name it.
fn measure(draw: &mut Draw, keys: &str, loss: impl Fn(f64) -> f64) -> Question {
    let score = draw.uniform(0.5, 2.2);
    let tail = normal_cdf(-score);
    let (kind, answer) = match draw.below(3) {
        0 => (format!("'var'\nprobability = {tail:e}"), loss(score)),
        1 => {
            let weighted = |normal: f64| loss(normal) * normal_density(normal);
            (format!("'cvar'\nprobability = {tail:e}"), integral(weighted, score, 9.0, 4000) / tail)
        }
        _ => {
            let score = draw.uniform(-1.0, 0.5);
            (format!("'loss-probability'\nthreshold = {:e}", loss(score)), normal_cdf(-score))
        }
    };
    Question { keys: format!("type = {kind}\n{keys}"), answer }
}

/// A function of `number`, and the mean of that for a normal number of some mean and this `deviation`.
fn rising(draw: &mut Draw, number: &str, deviation: f64) -> (String, Box<dyn Fn(f64) -> f64>) {
    match draw.below(3) {
        0 => {
            let excess =
                move |mean: f64| deviation * normal_density(mean / deviation) + mean * normal_cdf(mean / deviation);
            (format!("max({number}, 0)"), Box::new(excess))
        }
        1 => (format!("({number} > 0)"), Box::new(move |mean| normal_cdf(mean / deviation))),
        _ => (format!("exp({number}/2)"), Box::new(move |mean| libm::exp(mean / 2.0 + deviation * deviation / 8.0))),
    }
}

pub fn threefold(draw: &mut Draw) -> Problem {
    let unit = draw.unit();
    let shift = draw.uniform(-1.0, 0.5);
    let [outer, middle, inner] = [draw.uniform(0.3, 1.0), draw.uniform(0.3, 1.5), draw.decades(0.2, 3.0)];
    let noise = ["z", "w*z", "(z^2 - 1)/1.5", "(z + u)/1.5"][draw.below(4) as usize];
    let (loss, mean) = rising(draw, "m", middle);
    let model = format!(
        "type = 'nested'\nouter = ['y']\nmiddle = ['w']\ninner = ['z', 'u']\n\
         means.m = '{shift:e} + {outer:e}*y + {middle:e}*w + {inner:e}*{noise}'\nloss = '{unit:e}*{loss}'"
    );
    measure(draw, "", |normal| unit * mean(shift + outer * normal)).under(&model)
}

/// A state that reverts to 0, and may be read on a date before the maturity.
pub fn reverting(draw: &mut Draw) -> Problem {
    let maturity = draw.duration();
    let horizon = draw.uniform(0.1, 0.6);
    let reversion = draw.uniform(0.1, 1.5);
    let date = if draw.coin() { 1.0 } else { draw.uniform(horizon + 0.1, 0.9) };
    let deviation = |time: f64| ((1.0 - libm::exp(-2.0 * reversion * time)) / (2.0 * reversion)).sqrt();
    let (value, mean) = rising(draw, if date < 1.0 { "m" } else { "x" }, deviation(date - horizon));
    let mut keys = format!("horizon = {:e}\nvalue = '{value}'", horizon * maturity);
    if date < 1.0 {
        keys += &format!("\nmemory.m = 0\nat = [{{ dates = [{:e}], set.m = 'x' }}]", date * maturity);
    }
    let x = state("x", 0.0, &format!("{:e}*x", -reversion / maturity), &[&format!("{:e}", 1.0 / maturity.sqrt())]);
    let loading = deviation(horizon) * libm::exp(-reversion * (date - horizon));
    measure(draw, &keys, |normal| mean(loading * normal)).under(&sde(maturity, &[x]))
}

/// A short call.
pub fn lognormal(draw: &mut Draw) -> Problem {
    let horizon = draw.uniform(0.03, 0.5);
    let volatility = draw.uniform(0.1, 0.6);
    let strike = libm::exp(volatility * draw.uniform(-1.0, 1.0));
    let keys = format!("horizon = {horizon:e}\nvalue = 'max(s - {strike:e}, 0)'");
    let price = |normal: f64| libm::exp(volatility * (horizon.sqrt() * normal - 0.5 * volatility * horizon));
    let model = format!("type = 'gbm'\nspot = 1\ndrift = 0\nvolatility = {volatility:e}\nmaturity = 1");
    measure(draw, &keys, |normal| black(price(normal), strike, volatility * volatility * (1.0 - horizon))).under(&model)
}
