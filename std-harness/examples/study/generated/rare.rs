//! Events with a chance from about 10⁻¹⁰ to 10⁻², and payments that such events carry.

use super::draw::{Draw, Problem, Question, sde, state};
use super::exact::{normal_cdf, normal_density};
use super::linear::Reverting;
use super::walls::Line;
use libm::{exp, expm1, lgamma, log, log1p, sqrt};

/// How many deviations out an event lies.
fn remoteness(draw: &mut Draw) -> f64 {
    draw.uniform(2.3, 6.3)
}

fn probability(event: &str, answer: f64) -> Question {
    Question { keys: format!("type = 'probability'\nevent = '{event}'"), answer }
}

/// One tail of a state that reverts to its mean, or both, or the mean excess in one.
pub fn tail(draw: &mut Draw) -> Problem {
    let process = Reverting::in_any_unit(draw);
    let Reverting { mean, deviation, .. } = process;
    let score = remoteness(draw);
    let level = mean + score * deviation;
    let above = draw.beyond("x", 1.0, level, deviation);
    let question = match draw.below(3) {
        0 => probability(&above, normal_cdf(-score)),
        1 => {
            let other = score + draw.uniform(0.0, 0.7);
            let below = draw.beyond("x", -1.0, mean - other * deviation, deviation);
            probability(&format!("{above} or {below}"), normal_cdf(-score) + normal_cdf(-other))
        }
        _ => {
            let excess = deviation * (normal_density(score) - score * normal_cdf(-score));
            Question::mean(&format!("max(x - ({level:e}), 0)"), excess)
        }
    };
    question.under(&process.model())
}

/// Any of several independent assets ends far from its start.
pub fn ways(draw: &mut Draw) -> Problem {
    let count = 2 + draw.below(3) as usize;
    let nearest = remoteness(draw);
    let mut states = Vec::new();
    let mut events = Vec::new();
    let mut log_of_none = 0.0;
    for asset in 0..count {
        let name = format!("s{asset}");
        let spot = draw.unit();
        let volatility = draw.decades(0.05, 0.5);
        let noise = format!("{volatility:e}*{name}");
        let loadings: Vec<&str> = (0..count).map(|motion| if motion == asset { &noise } else { "0" }).collect();
        states.push(state(&name, spot, "0", &loadings));
        let score = nearest + draw.uniform(0.0, 0.8);
        let side = draw.sign();
        let level = spot * exp(volatility * (side * score - 0.5 * volatility));
        events.push(draw.beyond(&name, side, level, level * volatility));
        log_of_none += log1p(-normal_cdf(-score));
    }
    probability(&events.join(" or "), -expm1(log_of_none)).under(&sde(1.0, &states))
}

/// A far wall, or one that the drift leads away from.
pub fn wall(draw: &mut Draw) -> Problem {
    let drift = draw.uniform(-11.0, 2.0);
    let maturity = draw.decades(0.02, 3.0);
    let chance = super::exact::passage(drift, maturity);
    if !(1e-10..1e-2).contains(&chance) {
        return wall(draw);
    }
    let line = Line::new(draw, drift);
    let stop = line.reached(draw, 1.0);
    probability(&stop, chance).stopped(&stop).under(&line.model(maturity))
}

/// A crash under Merton's model, by his series.
pub fn crash(draw: &mut Draw) -> Problem {
    let volatility = draw.decades(0.1, 0.4);
    let rate = draw.decades(0.05, 5.0);
    let jump = -draw.decades(0.02, 0.3);
    let variance = draw.decades(1e-3, 0.05);
    let growth = -rate * expm1(jump + 0.5 * variance) - 0.5 * volatility * volatility;
    let level = -draw.uniform(0.5, 4.0);
    let term = |count: f64| {
        let deviation = sqrt(volatility * volatility + count * variance);
        exp(count * log(rate) - rate - lgamma(count + 1.0)) * normal_cdf((level - growth - count * jump) / deviation)
    };
    let chance: f64 = (0..100).map(f64::from).map(term).sum();
    if !(1e-10..1e-2).contains(&chance) {
        return crash(draw);
    }
    probability(&format!("s < {:e}", exp(level)), chance).under(&format!(
        "type = 'jump-diffusion'\nspot = 1\ndrift = 0\nvolatility = {volatility:e}\nmaturity = 1\njump_rate = {rate:e}\n\
         jump_mean = {jump:e}\njump_variance = {variance:e}"
    ))
}

pub fn nested(draw: &mut Draw) -> Problem {
    let unit = draw.unit();
    let score = remoteness(draw);
    Question { keys: format!("type = 'loss-probability'\nthreshold = {:e}", unit * score), answer: normal_cdf(-score) }
        .under(&super::nested::noisy(draw, unit, 0.0))
}
