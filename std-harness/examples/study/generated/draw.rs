//! The random choices of a problem, and the ways in which it may be written.

use super::exact::{normal_cdf, normal_density};
use mlmc_kernel::rand_core::Rng;
use rand_pcg::Pcg64;

pub struct Problem {
    pub text: String,
    /// The answer; for a CDF, as a function of the place.
    pub exact: Box<dyn Fn(f64) -> f64>,
}

/// The keys of a quantity, and its answer.
pub struct Question {
    pub keys: String,
    pub answer: f64,
}

impl Question {
    pub fn mean(value: &str, answer: f64) -> Self {
        Self { keys: format!("type = 'formula'\nvalue = '{value}'"), answer }
    }

    pub fn stopped(self, stop: &str) -> Self {
        Self { keys: format!("{}\nstop = '{stop}'", self.keys), ..self }
    }

    /// The problem of asking this of the model with these keys.
    pub fn under(self, model: &str) -> Problem {
        let Self { keys, answer } = self;
        Problem { text: format!("[model]\n{model}\n\n[quantity]\n{keys}\n"), exact: Box::new(move |_| answer) }
    }
}

/// The keys of a typed model with these states.
pub fn sde(maturity: f64, states: &[String]) -> String {
    format!("type = 'sde'\nmaturity = {maturity:e}\n{}", states.join("\n"))
}

pub fn state(name: &str, initial: f64, drift: &str, diffusion: &[&str]) -> String {
    format!("state.{name} = {{ initial = {initial:e}, drift = '{drift}', diffusion = {diffusion:?} }}")
}

pub struct Draw(Pcg64);

impl Draw {
    pub fn new(seed: u64, number: u64) -> Self {
        // The generator's own output spreads neighbouring seeds over its states.
        let mut mixer = Pcg64::new(u128::from(seed) << 64 | u128::from(number), 0);
        Self(Pcg64::new(u128::from(mixer.next_u64()) << 64 | u128::from(mixer.next_u64()), number.into()))
    }

    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Uniform in the logarithm.
    pub fn decades(&mut self, low: f64, high: f64) -> f64 {
        low * libm::pow(high / low, self.uniform(0.0, 1.0))
    }

    pub fn below(&mut self, count: u32) -> u32 {
        self.uniform(0.0, count.into()) as u32
    }

    pub fn coin(&mut self) -> bool {
        self.below(2) == 0
    }

    pub fn sign(&mut self) -> f64 {
        if self.coin() { 1.0 } else { -1.0 }
    }

    /// A unit for a state.
    pub fn unit(&mut self) -> f64 {
        if self.coin() { 1.0 } else { self.decades(1e-4, 1e4) }
    }

    /// A unit for the time.
    pub fn duration(&mut self) -> f64 {
        self.decades(1e-3, 1e3)
    }

    /// A way to write that `number`, which moves by about `scale`, is at or above `level`; below it if `side` is −1.
    pub fn beyond(&mut self, number: &str, side: f64, level: f64, scale: f64) -> String {
        let [sign, opposite] = if side > 0.0 { [">=", "<"] } else { ["<=", ">"] };
        let gap = format!("({number} - ({level:e}))/{scale:e}");
        match self.below(8) {
            0 => format!("exp({gap}) {sign} 1"),
            1 => format!("({gap})^3 {sign} 0"),
            2 => format!("tanh({gap}) {sign} 0"),
            3 => format!("not ({number} {opposite} {level:e})"),
            4 => format!("{:e}*{gap} {sign} 0", self.decades(1e-6, 1e6)),
            _ => format!("{number} {sign} {level:e}"),
        }
    }

    /// The probability of `event`, which is `chance`, or that of its complement.
    pub fn probability(&mut self, event: &str, chance: f64) -> Question {
        let (event, answer) =
            if self.coin() { (event.to_owned(), chance) } else { (format!("not ({event})"), 1.0 - chance) };
        Question { keys: format!("type = 'probability'\nevent = '{event}'"), answer }
    }

    /// A question about `number`, which ends as a normal with this `mean` and `deviation`.
    pub fn of_a_normal(&mut self, number: &str, mean: f64, deviation: f64) -> Question {
        let score = self.uniform(-2.0, 2.0);
        let level = mean + score * deviation;
        match self.below(5) {
            0 => Question::mean(&format!("{number}^2"), mean * mean + deviation * deviation),
            1 => {
                let excess = deviation * (normal_density(score) - score * normal_cdf(-score));
                Question::mean(&format!("max({number} - ({level:e}), 0)"), excess)
            }
            2 => {
                let width = self.uniform(0.4, 2.0);
                let event = format!("{level:e} < {number} < {:e}", level - score.signum() * width * deviation);
                let event = if score < 0.0 { event } else { event.replace('<', ">") };
                self.probability(&event, normal_cdf(score.abs()) - normal_cdf(score.abs() - width))
            }
            _ => {
                let event = self.beyond(number, 1.0, level, deviation);
                self.probability(&event, normal_cdf(-score))
            }
        }
    }

    /// The VaR or the CVaR of a loss that is normal, with a mean that keeps both clear of 0. `keys` name the loss.
    pub fn risk_of_a_normal(&mut self, keys: &str, mean: f64, deviation: f64) -> Question {
        let score = self.uniform(1.2, 2.4);
        let tail = normal_cdf(-score);
        let (kind, scores) = if self.coin() { ("var", score) } else { ("cvar", normal_density(score) / tail) };
        Question { keys: format!("type = '{kind}'\nprobability = {tail:e}\n{keys}"), answer: mean + scores * deviation }
    }
}
