//! Equations whose plain steps can explode, or leave the domain of a formula.

use super::draw::{Draw, Problem, Question, sde, state};
use super::exact::{integral, normal_cdf, upper_gamma};
use super::linear::Reverting;
use libm::{exp, expm1, pow, sinh, sqrt};

/// A smooth function of an Ornstein–Uhlenbeck process, as its own equation by Itô's formula.
pub fn of_a_gaussian(draw: &mut Draw) -> Problem {
    let deviation = draw.decades(0.03, 1.0);
    let process = Reverting::new(draw, deviation, 1.5);
    // The function, its inverse and its two derivatives, all in terms of its value x.
    let (function, [inverse, slope, curvature]): (fn(f64) -> f64, _) = match draw.below(3) {
        0 => (exp, ["log(x)", "x", "x"]),
        1 => (sinh, ["log(x + sqrt(x^2 + 1))", "sqrt(x^2 + 1)", "x"]),
        _ => (|y| 1.0 / (1.0 + exp(-y)), ["log(x/(1 - x))", "x*(1 - x)", "x*(1 - x)*(1 - 2*x)"]),
    };
    let drift = format!("{slope}*{} + {:e}*{curvature}", process.drift(inverse), 0.5 * process.noise * process.noise);
    let diffusion = format!("{:e}*{slope}", process.noise);
    let end = |score: f64| function(process.mean + deviation * score);
    let question = if draw.coin() {
        let score = draw.uniform(-2.0, 2.0);
        let event = draw.beyond("x", 1.0, end(score), end(1.0) - end(-1.0));
        draw.probability(&event, normal_cdf(-score))
    } else {
        let weighted = |score: f64| end(score).abs() * super::exact::normal_density(score);
        Question::mean("abs(x)", integral(weighted, -10.0, 10.0, 20_000))
    };
    question.under(&sde(process.maturity, &[state("x", function(process.start), &drift, &[&diffusion])]))
}

/// Cox, Ingersoll and Ross's rate, with Feller's condition or without: a bond, or a Laplace transform.
pub fn square_root(draw: &mut Draw) -> Problem {
    let maturity = draw.duration();
    let rate = draw.decades(0.1, 30.0) / maturity;
    let level = draw.unit();
    let shape = draw.decades(0.08, 20.0);
    let variance = 2.0 * rate * level / shape;
    let start = level * draw.decades(0.2, 3.0);
    let root = ["sqrt(r)", "r^0.5", "sqrt(max(r, 0))", "sqrt(abs(r))"][draw.below(4) as usize];
    let drift = format!("{rate:e}*({level:e} - r)");
    let mut states = vec![state("r", start, &drift, &[&format!("{:e}*{root}", sqrt(variance))])];
    let weight = draw.decades(0.1, 2.0) / level;
    let question = if draw.coin() {
        let spread = 1.0 - weight * variance * expm1(-rate * maturity) / (2.0 * rate);
        let answer = pow(spread, -shape) * exp(-weight * start * exp(-rate * maturity) / spread);
        Question::mean(&format!("exp(-{weight:e}*r)"), answer)
    } else {
        let weight = weight / maturity;
        states.push(state("area", 0.0, &format!("{weight:e}*r"), &[]));
        let speed = sqrt(rate * rate + 2.0 * variance * weight);
        let decayed = -expm1(-speed * maturity);
        let divisor = 2.0 * speed + (rate - speed) * decayed;
        let factor = pow(2.0 * speed * exp(0.5 * (rate - speed) * maturity) / divisor, shape);
        Question::mean("exp(-area)", factor * exp(-2.0 * weight * decayed / divisor * start))
    };
    question.under(&sde(maturity, &states))
}

/// Bessel's process, the 3/2 model, or a constant elasticity of variance.
pub fn power(draw: &mut Draw) -> Problem {
    let maturity = draw.duration();
    let start = draw.unit();
    let (drift, diffusion, question) = match draw.below(3) {
        0 => {
            let dimension = draw.uniform(2.0, 6.0);
            let variance = start * start * draw.decades(0.03, 30.0) / maturity;
            // The square is a noncentral χ², whose Laplace transform this is.
            let weight = draw.decades(0.2, 1.0) / (start * start + dimension * variance * maturity);
            let spread = 1.0 + 2.0 * weight * variance * maturity;
            let answer = pow(spread, -0.5 * dimension) * exp(-weight * start * start / spread);
            let question = Question::mean(&format!("exp(-{weight:e}*x^2)"), answer);
            (format!("{:e}/x", 0.5 * (dimension - 1.0) * variance), format!("{:e}", sqrt(variance)), question)
        }
        1 => {
            // The reciprocal is a square-root process.
            let rate = draw.decades(0.1, 10.0) / maturity;
            let crowding = rate / start * draw.decades(0.3, 3.0);
            let variance = crowding * draw.decades(0.1, 3.0);
            let level = (crowding + variance) / rate;
            let question = Question::mean("1/x", level + (1.0 / start - level) * exp(-rate * maturity));
            (format!("x*({rate:e} - {crowding:e}*x)"), format!("{:e}*x^1.5", sqrt(variance)), question)
        }
        _ => {
            let power = draw.uniform(0.2, 0.7);
            let remoteness = draw.uniform(0.3, 2.0);
            let noise = pow(start, 1.0 - power) / ((1.0 - power) * sqrt(2.0 * remoteness * maturity));
            let base = if draw.coin() { "x" } else { "max(x, 0)" };
            let question = draw.probability("x <= 0", upper_gamma(0.5 / (1.0 - power), remoteness));
            ("0".to_owned(), format!("{noise:e}*{base}^{power}"), question)
        }
    };
    question.under(&sde(maturity, &[state("x", start, &drift, &[&diffusion])]))
}

/// A quartic double well, for so long that what is even in the state has its stationary law.
pub fn double_well(draw: &mut Draw) -> Problem {
    let unit = draw.unit();
    let duration = draw.duration();
    let noise = draw.decades(0.2, 3.0);
    let density = |x: f64| exp((x * x - 0.5 * x * x * x * x) / (noise * noise));
    let mass = |f: &dyn Fn(f64) -> f64, end: f64| integral(|x| f(x) * density(x), 0.0, end, 20_000);
    let total = mass(&|_| 1.0, 8.0);
    let question = if draw.coin() {
        Question::mean("x^2", unit * unit * mass(&|x| x * x, 8.0) / total)
    } else {
        let level = 1.0 + 0.4 * sqrt(noise) * draw.uniform(-0.7, 0.5);
        let event = draw.beyond("abs(x)", -1.0, level * unit, unit);
        draw.probability(&event, mass(&|_| 1.0, level) / total)
    };
    let drift = format!("(x - x^3/{:e})/{duration:e}", unit * unit);
    let diffusion = format!("{:e}", noise * unit / sqrt(duration));
    let start = unit * draw.sign() * draw.decades(0.7, 5.0);
    question.under(&sde(duration * draw.decades(8.0, 40.0), &[state("x", start, &drift, &[&diffusion])]))
}
