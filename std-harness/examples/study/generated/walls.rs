//! Brownian motions that stop. Each is drawn in units in which its noise is 1, and then written in others.

use super::draw::{Draw, Problem, Question, sde, state};
use super::exact::{integral, passage};
use libm::{erfc, exp, expm1, sqrt};

/// A Brownian motion with drift, as the state `x` or as its logarithm.
pub struct Line {
    duration: f64,
    /// The length of a unit; negative if `x` runs the other way.
    unit: f64,
    drift: f64,
    start: f64,
    is_exponential: bool,
}

impl Line {
    pub fn new(draw: &mut Draw, drift: f64) -> Self {
        let is_exponential = draw.below(3) == 0;
        let scale = draw.unit();
        let unit = draw.sign() * if is_exponential { draw.decades(0.02, 1.0) } else { scale };
        let start = if is_exponential { scale } else { scale * draw.uniform(-3.0, 3.0) };
        Self { duration: draw.duration(), unit, drift, start, is_exponential }
    }

    pub fn model(&self, maturity: f64) -> String {
        let noise = self.unit.abs() / sqrt(self.duration);
        let drift = self.drift * self.unit / self.duration;
        let [drift, noise] = if self.is_exponential {
            [format!("{:e}*x", drift + 0.5 * noise * noise), format!("{noise:e}*x")]
        } else {
            [format!("{drift:e}"), format!("{noise:e}")]
        };
        sde(maturity * self.duration, &[state("x", self.start, &drift, &[&noise])])
    }

    /// The condition that the motion has gone as far as `place`.
    pub fn reached(&self, draw: &mut Draw, place: f64) -> String {
        let shift = place * self.unit;
        let level = if self.is_exponential { self.start * exp(shift) } else { self.start + shift };
        let scale = self.unit.abs() * if self.is_exponential { level } else { 1.0 };
        draw.beyond("x", shift.signum(), level, scale)
    }
}

/// Below this, the chance of an event is a far tail.
const LEAST_CHANCE: f64 = 0.02;

pub fn one_wall(draw: &mut Draw) -> Problem {
    let drift = draw.sign() * draw.decades(0.03, 3.0);
    let maturity = draw.decades(0.2, 3000.0);
    let line = Line::new(draw, drift);
    let stop = line.reached(draw, 1.0);
    let chance = passage(drift, maturity);
    let question = if (LEAST_CHANCE..1.0 - LEAST_CHANCE).contains(&chance) {
        let event = line.reached(draw, 1.0);
        draw.probability(&event, chance)
    } else if chance < LEAST_CHANCE {
        return one_wall(draw);
    } else if draw.coin() {
        let mean = integral(|root| 2.0 * root * (1.0 - passage(drift, root * root)), 0.0, sqrt(maturity), 20_000);
        Question::mean("t", mean * line.duration)
    } else {
        // Discounting the payment is as if the drift were steeper.
        let rate = draw.decades(0.05, 2.0);
        let steeper = sqrt(drift * drift + 2.0 * rate);
        let answer = exp(drift - steeper) * passage(steeper, maturity);
        Question::mean(&format!("exp(-{:e}*t)*({stop})", rate / line.duration), answer)
    };
    question.stopped(&stop).under(&line.model(maturity))
}

/// The walls are 1 apart, and the maturity is so late that fewer than e^−19 of the paths are left.
pub fn two_walls(draw: &mut Draw) -> Problem {
    let drift = draw.sign() * draw.decades(0.03, 8.0);
    let behind = draw.decades(0.02, 0.9);
    let ahead = 1.0 - behind;
    let chance = expm1(-2.0 * drift * behind) / expm1(-2.0 * drift);
    let line = Line::new(draw, drift);
    let [first, second] = [ahead, -behind].map(|place| line.reached(draw, place));
    let question = if (LEAST_CHANCE..1.0 - LEAST_CHANCE).contains(&chance) && draw.below(3) > 0 {
        let place = ahead * if draw.coin() { 1.0 } else { 0.5 };
        let event = line.reached(draw, place);
        draw.probability(&event, chance)
    } else {
        Question::mean("t", line.duration * (chance - behind) / drift)
    };
    question.stopped(&format!("({first}) or ({second})")).under(&line.model(draw.decades(4.0, 1e4)))
}

/// The exit from a ball, or the capture by one.
pub fn sphere(draw: &mut Draw) -> Problem {
    let unit = draw.unit();
    let duration = draw.duration();
    let is_inside = draw.coin();
    let names = &["x", "y", "z"][..if is_inside && draw.coin() { 2 } else { 3 }];
    let square = names.iter().map(|name| format!("{name}^2")).collect::<Vec<_>>().join(" + ");
    let (radius, level) =
        if draw.coin() { (format!("sqrt({square})"), unit) } else { (format!("({square})"), unit * unit) };
    let stop =
        draw.beyond(&radius, if is_inside { 1.0 } else { -1.0 }, level, if is_inside { level } else { 30.0 * level });
    let (start, maturity, question) = if is_inside {
        let start = draw.uniform(0.0, 0.95);
        (start, draw.decades(8.0, 1e3), Question::mean("t", duration * (1.0 - start * start) / names.len() as f64))
    } else {
        let start = draw.uniform(1.1, 4.0);
        let maturity = (start - 1.0) * (start - 1.0) * draw.decades(1.0, 30.0);
        (start, maturity, draw.probability(&stop, erfc((start - 1.0) / sqrt(2.0 * maturity)) / start))
    };
    let noise = format!("{:e}", unit / sqrt(duration));
    let states = names.iter().enumerate().map(|(index, name)| {
        let diffusion: Vec<&str> = (0..names.len()).map(|column| if column == index { &noise } else { "0" }).collect();
        state(name, if index == 0 { start * unit } else { 0.0 }, "0", &diffusion)
    });
    question.stopped(&stop).under(&sde(maturity * duration, &states.collect::<Vec<_>>()))
}

/// The CDF of the time to one wall.
pub fn law_of_the_exit(draw: &mut Draw) -> Problem {
    let drift = draw.decades(0.1, 5.0);
    let line = Line::new(draw, drift);
    let latest = draw.decades(1.0, 6.0) / (drift + 0.5);
    let earliest = if draw.coin() { 0.0 } else { latest * draw.uniform(0.01, 0.3) };
    let model = line.model(latest * draw.decades(1.05, 100.0));
    let [low, high] = [earliest, latest].map(|time| time * line.duration);
    let keys = format!("type = 'cdf'\nvalue = 't'\nrange = [{low:e}, {high:e}]");
    let problem = Question { keys, answer: 0.0 }.stopped(&line.reached(draw, 1.0)).under(&model);
    Problem { exact: Box::new(move |time| passage(drift, time / line.duration)), ..problem }
}
