//! Nested losses of normal numbers.

use super::draw::{Draw, Problem, Question};
use super::exact::normal_cdf;

fn model(loss: &str) -> String {
    format!("type = 'nested'\nouter = ['y']\ninner = ['z']\nloss = '{loss}'")
}

/// An inner sample whose mean is `unit`·(`shift` + y), with noise of several kinds.
pub fn noisy(draw: &mut Draw, unit: f64, shift: f64) -> String {
    let noise = ["z", "y*z", "(z^2 - 1)/1.5", "(exp(z - 0.5) - 1)"][draw.below(4) as usize];
    model(&format!("{unit:e}*({shift:e} + y + {:e}*{noise})", draw.decades(0.05, 5.0)))
}

pub fn probability(draw: &mut Draw) -> Problem {
    let unit = draw.unit();
    let score = draw.uniform(-1.5, 1.5);
    let (model, threshold) = if draw.below(4) > 0 {
        (noisy(draw, unit, 0.0), unit * score)
    } else {
        // A default, which is likelier in a bad scenario.
        let remoteness = draw.uniform(1.0, 3.0);
        let slope = draw.uniform(0.3, 0.8);
        (model(&format!("{unit:e}*(z < {slope}*y - {remoteness})")), unit * normal_cdf(slope * score - remoteness))
    };
    Question { keys: format!("type = 'loss-probability'\nthreshold = {threshold:e}"), answer: normal_cdf(-score) }
        .under(&model)
}

pub fn risk(draw: &mut Draw) -> Problem {
    let unit = draw.unit();
    let shift = draw.uniform(0.0, 3.0);
    draw.risk_of_a_normal("", unit * shift, unit).under(&noisy(draw, unit, shift))
}
