//! Dates, jumps, tables, walls, random starts, Stratonovich form, and several outputs.

use super::draw::{Draw, Problem, Question, sde, state};
use super::exact::{black, integral, normal_cdf, normal_density, passage, upper_gamma};
use libm::{cos, exp, log, pow, sinh, sqrt};
use std::f64::consts::PI;

/// So many rising times up to `maturity`, at unequal distances.
fn times(draw: &mut Draw, count: u32, maturity: f64) -> Vec<f64> {
    (0..count).map(|date| maturity * (f64::from(date) + draw.uniform(0.02, 0.98)) / f64::from(count)).collect()
}

fn with_keys(question: Question, keys: &str) -> Question {
    Question { keys: format!("{}\n{keys}", question.keys), ..question }
}

/// A geometric Asian or a cliquet, on dates at unequal distances.
pub fn fixings(draw: &mut Draw) -> Problem {
    let [maturity, spot] = [draw.decades(0.05, 10.0), 100.0 * draw.unit()];
    let [rate, volatility] = [draw.uniform(0.0, 0.08), draw.decades(0.05, 0.5)];
    let count = draw.decades(1.0, 100.0) as u32;
    let dates = times(draw, count, maturity);
    let square = volatility * volatility;
    let question = if draw.coin() {
        let count = f64::from(count);
        let mean = log(spot) + (rate - 0.5 * square) * dates.iter().sum::<f64>() / count;
        let overlaps: f64 = dates.iter().flat_map(|&a| dates.iter().map(move |&b| if a < b { a } else { b })).sum();
        let question = draw.of_a_normal("m", mean, sqrt(square * overlaps) / count);
        with_keys(question, &format!("memory.m = 0\nat = [{{ dates = {dates:?}, set.m = 'm + log(s)/{count}' }}]"))
    } else {
        let spans = dates.iter().scan(0.0, |last, &date| Some(date - std::mem::replace(last, date)));
        let answer = spans.map(|span| black(exp(rate * span), 1.0, square * span)).sum();
        let clauses = format!("{{ dates = {dates:?}, pay = 'max(s/m - 1, 0)' }}, {{ dates = {dates:?}, set.m = 's' }}");
        with_keys(Question::mean("0", answer), &format!("memory.m = 's'\nat = [{clauses}]"))
    };
    question.under(&format!(
        "type = 'gbm'\nspot = {spot:e}\ndrift = {rate:e}\nvolatility = {volatility:e}\nmaturity = {maturity:e}"
    ))
}

/// A random walk that is seen on equally spaced dates, by the laws of Sparre Andersen and of Spitzer.
pub fn walk(draw: &mut Draw) -> Problem {
    let [maturity, unit] = [draw.duration(), draw.unit()];
    let count = draw.decades(2.0, 200.0) as u32;
    let survivals = (1..=count).scan(1.0, |chance, date| {
        *chance *= 1.0 - 0.5 / f64::from(date);
        Some(*chance)
    });
    let survivals: Vec<f64> = [1.0].into_iter().chain(survivals).collect();
    let stop = format!("stop = '{}'", draw.beyond("x", -1.0, 0.0, unit));
    let (question, action) = match draw.below(3) {
        0 => (draw.probability("not stopped", survivals[count as usize]), stop),
        1 => (Question::mean("t", maturity * survivals[..count as usize].iter().sum::<f64>() / f64::from(count)), stop),
        _ => {
            let highest = (1..=count).map(|date| unit / sqrt(2.0 * PI * f64::from(date * count))).sum();
            (with_keys(Question::mean("m", highest), "memory.m = 0"), "set.m = 'max(m, x)'".to_owned())
        }
    };
    with_keys(question, &format!("at = [{{ observations = {count}, {action} }}]"))
        .under(&sde(maturity, &[state("x", 0.0, "0", &[&format!("{:e}", unit / sqrt(maturity))])]))
}

/// Shot noise by Campbell's theorem, and arrivals at a rate that varies.
pub fn arrivals(draw: &mut Draw) -> Problem {
    let [maturity, unit, expected] = [draw.duration(), draw.unit(), draw.decades(0.03, 30.0)];
    let rate = expected / maturity;
    if draw.coin() {
        let [decays, noise] = [draw.decades(0.1, 10.0), unit * draw.decades(0.01, 1.0)];
        let kept = |power: f64| (1.0 - exp(-power * decays)) / (power * decays);
        let mean = expected * unit * kept(1.0);
        let variance = (2.0 * expected * unit * unit + noise * noise) * kept(2.0);
        let x = state("x", 0.0, &format!("-{:e}*x", decays / maturity), &[&format!("{:e}", noise / sqrt(maturity))]);
        let jump = format!("jump = [{{ rate = {rate:e}, random = ['z'], set.x = 'x - {unit:e}*log(normcdf(z))' }}]");
        return Question::mean("x^2", mean * mean + variance).under(&sde(maturity, &[x, jump]));
    }
    let varying = format!("{rate:e}*(1 + sin({:e}*t))", 2.0 * PI * f64::from(1 + draw.below(5)) / maturity);
    let jump = format!("jump = [{{ rate = '{varying}', max_rate = {:e}, set.n = 'n + 1' }}]", 2.001 * rate);
    let most = expected.floor();
    draw.probability(&format!("n <= {most}"), upper_gamma(most + 1.0, expected))
        .under(&sde(maturity, &[state("n", 0.0, "0", &[]), jump]))
}

/// Cramér and Lundberg's ruin by exponential claims, over a horizon after which next to none is left.
pub fn ruin(draw: &mut Draw) -> Problem {
    let [wait, unit, load] = [draw.duration(), draw.unit(), draw.uniform(0.2, 0.5)];
    let reserve = draw.decades(0.1, 6.0);
    // The chance of a later ruin falls at the rate (1 − √load)²/load for each claim.
    let claims = 12.0 * load / pow(1.0 - sqrt(load), 2.0) + 2.0 * reserve;
    let x = state("x", reserve * unit, &format!("{:e}", unit / wait / load), &[]);
    let jump =
        format!("jump = [{{ rate = {:e}, random = ['z'], set.x = 'x + {unit:e}*log(normcdf(z))' }}]", 1.0 / wait);
    draw.probability("stopped", load * exp(-(1.0 - load) * reserve))
        .stopped(&draw.beyond("x", -1.0, 0.0, unit))
        .under(&sde(claims * wait, &[x, jump]))
}

/// A drift and a noise that are tables of the time.
pub fn tabulated(draw: &mut Draw) -> Problem {
    let [maturity, unit] = [draw.duration(), draw.unit()];
    let count = draw.decades(2.0, 300.0) as u32;
    let knots = times(draw, count, maturity);
    let values: Vec<f64> = knots.iter().map(|_| draw.decades(0.1, 3.0)).collect();
    let ends = [(0.0, values[0]), (maturity, values[values.len() - 1])];
    let points: Vec<_> =
        [ends[0]].into_iter().chain(knots.iter().copied().zip(values.clone())).chain([ends[1]]).collect();
    let mean_of = |over_a_piece: fn(f64, f64) -> f64| {
        points.windows(2).map(|pair| (pair[1].0 - pair[0].0) * over_a_piece(pair[0].1, pair[1].1)).sum::<f64>()
            / maturity
    };
    let [mean, variance] = [mean_of(|a, b| (a + b) / 2.0), mean_of(|a, b| (a * a + a * b + b * b) / 3.0)];
    let x = state("x", 0.0, &format!("{:e}*f(t)", unit / maturity), &[&format!("{:e}*f(t)", unit / sqrt(maturity))]);
    let table = format!("table.f = {{ x = {knots:?}, values = {values:?} }}");
    draw.of_a_normal("x", unit * mean, unit * sqrt(variance)).under(&sde(maturity, &[x, table]))
}

/// Brownian motion at a wall that reflects or absorbs, or between two that reflect.
pub fn walled(draw: &mut Draw) -> Problem {
    let [maturity, unit] = [draw.duration(), draw.unit()];
    let [start, drift, level] = [draw.decades(0.02, 1.5), draw.uniform(-1.5, 0.5), draw.uniform(0.2, 1.0)];
    let below =
        |level: f64| normal_cdf(level - start - drift) - exp(2.0 * drift * level) * normal_cdf(-level - start - drift);
    let (question, drift, walls) = match draw.below(4) {
        0 => {
            (Question::mean("x", unit * integral(|x| 1.0 - below(x), 0.0, 12.0, 20_000)), drift, "'reflect'".to_owned())
        }
        1 => {
            let event = draw.beyond("x", -1.0, level * unit, unit);
            (draw.probability(&event, below(level)), drift, "'reflect'".to_owned())
        }
        2 => (draw.probability("x <= 0", passage(-drift * start, 1.0 / (start * start))), drift, "'absorb'".to_owned()),
        _ => {
            let width = start + draw.decades(0.3, 3.0);
            let mode = cos(PI * start / width) * exp(-0.5 * PI * PI / (width * width));
            let question = Question::mean(&format!("1.2 + cos({:e}*x)", PI / width / unit), 1.2 + mode);
            (question, 0.0, format!("'reflect', upper = {:e}", width * unit))
        }
    };
    let x =
        state("x", start * unit, &format!("{:e}", drift * unit / maturity), &[&format!("{:e}", unit / sqrt(maturity))]);
    question.under(&sde(maturity, &[x.replace(" }", &format!(", lower = 0, boundary = {walls} }}"))]))
}

/// An Ornstein–Uhlenbeck process whose start and level are normal.
pub fn random_start(draw: &mut Draw) -> Problem {
    let [maturity, unit, decays] = [draw.duration(), draw.unit(), draw.decades(0.05, 10.0)];
    let [start, level, noise] = [(); 3].map(|()| unit * draw.decades(0.03, 3.0));
    let kept = exp(-decays);
    let variance =
        pow(start * kept, 2.0) + pow(level * (1.0 - kept), 2.0) + noise * noise * (1.0 - kept * kept) / (2.0 * decays);
    let model = format!(
        "random = ['z', 'w']\nparameters.level = '{level:e}*w'\n\
         state.x = {{ initial = '{unit:e} + {start:e}*z', drift = '{:e}*(level - x)', diffusion = ['{:e}'] }}",
        decays / maturity,
        noise / sqrt(maturity)
    );
    draw.of_a_normal("x", unit * kept, sqrt(variance)).under(&sde(maturity, &[model]))
}

/// By the plain chain rule, x is the sinh of a Brownian motion with drift.
pub fn stratonovich(draw: &mut Draw) -> Problem {
    let maturity = draw.duration();
    let [start, drift, noise] = [draw.uniform(-1.0, 2.0), draw.uniform(-1.0, 1.0), draw.decades(0.1, 1.2)];
    let times_the_root = |factor: f64| format!("{factor:e}*sqrt(1 + x^2)");
    let x = state("x", sinh(start), &times_the_root(drift / maturity), &[&times_the_root(noise / sqrt(maturity))]);
    draw.of_a_normal("log(x + sqrt(1 + x^2))", start + drift, noise)
        .under(&sde(maturity, &[x, "calculus = 'stratonovich'".to_owned()]))
}

/// The last of a row of thresholds.
pub fn row(draw: &mut Draw) -> Problem {
    let [maturity, unit] = [draw.duration(), draw.unit()];
    let scores: Vec<f64> = (0..2 + draw.below(40)).map(|_| draw.uniform(-2.0, 2.0)).collect();
    let last = scores[scores.len() - 1];
    let listed =
        |of: fn(f64) -> String| format!("{:?}", scores.iter().map(|score| of(score * unit)).collect::<Vec<_>>());
    let question = if draw.coin() {
        let keys = format!("type = 'probability'\nevent = {}", listed(|level| format!("x > {level:e}")));
        Question { keys, answer: normal_cdf(-last) }
    } else {
        let keys = format!("type = 'formula'\nvalue = {}", listed(|level| format!("max(x - ({level:e}), 0)")));
        Question { keys, answer: unit * (normal_density(last) - last * normal_cdf(-last)) }
    };
    question.under(&sde(maturity, &[state("x", 0.0, "0", &[&format!("{:e}", unit / sqrt(maturity))])]))
}

/// The delta, vega or gamma of a call, a digital or a barrier, by differences of its closed form. The terms keep each clear of 0.
pub fn greeks(draw: &mut Draw) -> Problem {
    let [maturity, spot, volatility] = [draw.decades(0.01, 3.0), 100.0 * draw.unit(), draw.decades(0.05, 0.4)];
    let deviation = volatility * sqrt(maturity);
    let strike = spot * exp(deviation * draw.uniform(0.7, 1.5));
    let barrier = spot * exp(-deviation * draw.uniform(0.7, 1.5));
    let kind = draw.below(3);
    let price = |spot: f64, volatility: f64| {
        let variance = volatility * volatility * maturity;
        match kind {
            0 => black(spot, strike, variance),
            1 => normal_cdf((log(spot / strike) - 0.5 * variance) / sqrt(variance)),
            _ => black(spot, strike, variance) - spot / barrier * black(barrier * barrier / spot, strike, variance),
        }
    };
    let [step, tiny] = [1e-3 * spot * deviation, 1e-4 * volatility];
    let [up, down] = [price(spot + step, volatility), price(spot - step, volatility)];
    let (by, answer) = match draw.below(3) {
        0 => ("'spot'", (up - down) / (2.0 * step)),
        1 if deviation < 0.3 => {
            ("'volatility'", (price(spot, volatility + tiny) - price(spot, volatility - tiny)) / (2.0 * tiny))
        }
        _ => ("['spot', 'spot']", (up - 2.0 * price(spot, volatility) + down) / (step * step)),
    };
    let contract =
        ["'call'", "'digital'", &format!("'barrier'\nkind = 'down-and-out'\nbarrier = {barrier:e}")].map(str::to_owned);
    let keys = format!("type = {}\nstrike = {strike:e}\nsensitivities = [{by}]", contract[kind as usize]);
    Question { keys, answer }.under(&format!(
        "type = 'gbm'\nspot = {spot:e}\ndrift = 0\nvolatility = {volatility:e}\nmaturity = {maturity:e}"
    ))
}
