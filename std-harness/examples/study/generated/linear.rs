//! Linear equations, whose states are normal.

use super::draw::{Draw, Problem, sde, state};
use super::exact::{flow, normal_cdf};
use libm::{cos, exp, expm1, sin, sqrt};
use std::f64::consts::TAU;

/// An Ornstein–Uhlenbeck process, and its law at the maturity.
pub struct Reverting {
    pub maturity: f64,
    pub start: f64,
    pub level: f64,
    pub rate: f64,
    pub noise: f64,
    pub mean: f64,
    pub deviation: f64,
}

/// The variance that unit noise builds up in the time `span`, against mean reversion at `rate`.
fn built_up(rate: f64, span: f64) -> f64 {
    -expm1(-2.0 * rate * span) / (2.0 * rate)
}

impl Reverting {
    /// One that ends with this `deviation`, and that starts and reverts within so many `deviations` of 0.
    pub fn new(draw: &mut Draw, deviation: f64, deviations: f64) -> Self {
        let maturity = draw.duration();
        let rate = draw.decades(1e-2, 300.0) / maturity;
        let [start, level] = [(); 2].map(|()| deviation * deviations * draw.uniform(-1.0, 1.0));
        let noise = deviation / sqrt(built_up(rate, maturity));
        Self { maturity, start, level, rate, noise, mean: level + (start - level) * exp(-rate * maturity), deviation }
    }

    pub fn in_any_unit(draw: &mut Draw) -> Self {
        let deviation = draw.unit();
        let deviations = draw.decades(0.3, 30.0);
        Self::new(draw, deviation, deviations)
    }

    /// The drift at `number`.
    pub fn drift(&self, number: &str) -> String {
        format!("{:e}*({:e} - {number})", self.rate, self.level)
    }

    pub fn model(&self) -> String {
        sde(self.maturity, &[state("x", self.start, &self.drift("x"), &[&format!("{:e}", self.noise)])])
    }
}

pub fn mean_reverting(draw: &mut Draw) -> Problem {
    let process = Reverting::in_any_unit(draw);
    draw.of_a_normal("x", process.mean, process.deviation).under(&process.model())
}

pub fn risk(draw: &mut Draw) -> Problem {
    let process = Reverting::in_any_unit(draw);
    let shift = draw.uniform(0.0, 3.0) * process.deviation;
    let keys = format!("value = 'x + ({:e})'", shift - process.mean);
    draw.risk_of_a_normal(&keys, shift, process.deviation).under(&process.model())
}

pub fn distribution(draw: &mut Draw) -> Problem {
    let process = Reverting::in_any_unit(draw);
    let Reverting { mean, deviation, .. } = process;
    let [low, high] = [-1.0, 1.0].map(|side| mean + side * deviation * draw.decades(0.3, 10.0));
    let text =
        format!("[model]\n{}\n\n[quantity]\ntype = 'cdf'\nvalue = 'x'\nrange = [{low:e}, {high:e}]\n", process.model());
    Problem { text, exact: Box::new(move |x| normal_cdf((x - mean) / deviation)) }
}

/// Seasons, or mean reversion that sets in later.
pub fn varying_in_time(draw: &mut Draw) -> Problem {
    let maturity = draw.duration();
    let unit = draw.unit();
    let rate = draw.decades(0.1, 30.0) / maturity;
    let noise = unit / sqrt(built_up(rate, maturity));
    let start = unit * draw.uniform(-2.0, 2.0);
    let (drift, mean, variance) = if draw.coin() {
        let periods = draw.decades(1.0, 130.0);
        // A whole number of periods can keep in step with the grid.
        let speed = TAU * if draw.coin() { periods.round() } else { periods } / maturity;
        let force = unit * draw.decades(0.3, 3.0) * sqrt(rate * rate + speed * speed);
        let response =
            |time: f64| force * (rate * sin(speed * time) - speed * cos(speed * time)) / (rate * rate + speed * speed);
        let mean = response(maturity) + (start - response(0.0)) * exp(-rate * maturity);
        (format!("{force:e}*sin({speed:e}*t) - {rate:e}*x"), mean, built_up(rate, maturity))
    } else {
        let switch = maturity * draw.uniform(0.3, 0.97);
        let later = rate * draw.decades(2.0, 30.0);
        let decay = exp(-later * (maturity - switch));
        let variance = built_up(rate, switch) * decay * decay + built_up(later, maturity - switch);
        (format!("-if(t < {switch:e}, {rate:e}, {later:e})*x"), start * exp(-rate * switch) * decay, variance)
    };
    let model = sde(maturity, &[state("x", start, &drift, &[&format!("{noise:e}")])]);
    draw.of_a_normal("x", mean, noise * sqrt(variance)).under(&model)
}

pub fn oscillator(draw: &mut Draw) -> Problem {
    let maturity = draw.duration();
    let unit = draw.unit();
    let speed = draw.decades(0.5, 50.0) / maturity;
    let stiffness = speed * speed;
    let friction = 2.0 * speed * draw.decades(0.03, 3.0);
    let noise = unit * draw.decades(0.3, 3.0) * speed * sqrt(2.0 * friction);
    // The two means, and the covariances xx, xv and vv.
    let slope = |[x, v, xx, xv, vv]: [f64; 5]| {
        let spread = noise * noise - 2.0 * (stiffness * xv + friction * vv);
        [v, -stiffness * x - friction * v, 2.0 * xv, vv - stiffness * xx - friction * xv, spread]
    };
    let [mean, _, variance, ..] = flow(slope, [unit, 0.0, 0.0, 0.0, 0.0], maturity);
    let force = format!("-{stiffness:e}*x - {friction:e}*v");
    let model = sde(maturity, &[state("x", unit, "v", &[]), state("v", 0.0, &force, &[&format!("{noise:e}")])]);
    draw.of_a_normal("x", mean, sqrt(variance)).under(&model)
}
