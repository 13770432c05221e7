//! Heston's model, as the law of its price given a path of its variance.

use crate::math::{Lanes, Real, exp, ln, log2, max, power_of_two, sqrt, tanh};
use crate::path::{European, Payoff, Watch, most_initial_depth};

/// With fewer degrees of freedom than this, the variance comes near enough to 0 to slow the schemes down. Feller's
/// condition fails below 2.
const ROUGH_FREEDOM: f64 = 4.0;
/// The longest first step, times the volatility of the variance and times its rate of reversion. Longer ones miss most of
/// what the variance does, so their levels would show no law.
const LONGEST_BY_XI: f64 = 2.0;
const LONGEST_BY_KAPPA: f64 = 4.0;
/// Below this, a quotient that tends to a limit is taken from its series.
const SMALL: f64 = 1e-3;
/// The steps in which Riccati's equation for a moment is followed.
const RICCATI_STEPS: u32 = 1024;

/// dS = `drift`·S dt + √v·S dW₁ and dv = (`inflow` − κv) dt + ξ√v dW₂, where the two motions have the correlation ρ.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SquareRoot {
    pub log_spot: f64,
    pub variance: f64,
    pub drift: f64,
    pub inflow: f64,
    pub kappa: f64,
    pub xi: f64,
    pub rho: f64,
    pub maturity: f64,
    /// How a payoff finds the two in its states.
    pub has_the_variance_first: bool,
    pub has_a_log_price: bool,
}

/// (1 − e⁻ˣ)/x.
pub(super) fn mean_decay(x: f64) -> f64 {
    if x < SMALL { 1.0 - x / 2.0 * (1.0 - x / 3.0 * (1.0 - x / 4.0)) } else { (1.0 - exp(-x)) / x }
}

impl SquareRoot {
    /// The price and the variance in the order of the states, or the other way round.
    #[inline(always)]
    pub fn states<T>(&self, price: T, variance: T) -> [T; 2] {
        if self.has_the_variance_first { [variance, price] } else { [price, variance] }
    }

    /// The degrees of freedom of the variance's χ² law.
    pub(super) fn freedom(&self) -> f64 {
        4.0 * self.inflow / (self.xi * self.xi)
    }

    pub fn is_rough(&self) -> bool {
        self.freedom() < ROUGH_FREEDOM
    }

    /// log₂ of the steps of level 0.
    pub fn first_depth(&self) -> u32 {
        let steps = self.maturity * max(self.xi / LONGEST_BY_XI, self.kappa / LONGEST_BY_KAPPA);
        let depth = if steps > 1.0 { log2(steps) as u32 + 1 } else { 0 };
        depth.min(most_initial_depth(Watch::Nothing))
    }

    /// The terms of `payoff`, if it is a European option on the price.
    pub fn option(&self, payoff: &impl Payoff) -> Option<European> {
        let is_on_the_price = !self.has_the_variance_first && !self.has_a_log_price;
        payoff.as_european().filter(|option| is_on_the_price && option.strike > 0.0)
    }

    /// The mean of the integral of the variance.
    pub(super) fn mean_integral(&self) -> f64 {
        let grid = Grid::new(self, 0);
        let decay = self.kappa * self.maturity;
        let mean_end = self.variance * exp(-decay) + self.inflow * self.maturity * mean_decay(decay);
        grid.weight * (self.variance + mean_end) + grid.fixed_part
    }

    /// The logarithm of the mean of the price to a `power` from 0 to 1, from Riccati's equation.
    pub(super) fn log_moment(&self, power: f64) -> f64 {
        let of_the_drift = power * (self.log_spot + self.drift * self.maturity);
        let bend = power * (1.0 - power);
        if bend == 0.0 {
            return of_the_drift;
        }
        let damping = self.kappa - self.rho * self.xi * power;
        let rate = sqrt(damping * damping + self.xi * self.xi * bend);
        // What the factor of the variance tends to, and its ratio to the equation's other root.
        let limit = -bend / (damping + rate);
        let ratio = limit * self.xi * self.xi / (damping + rate);
        let left = exp(-rate * self.maturity);
        let factor = limit * (1.0 - left) / (1.0 - ratio * left);
        let lag = 2.0 / (self.xi * self.xi) * ln((1.0 - ratio * left) / (1.0 - ratio));
        of_the_drift + factor * self.variance + self.inflow * (limit * self.maturity - lag)
    }

    /// Whether the price's mean given the variance has a fourth moment, without which no sample shows its variance (Andersen and
    /// Piterbarg, "Moment Explosions in Stochastic Volatility Models").
    pub(super) fn has_light_tails(&self) -> bool {
        let h = self.maturity / f64::from(RICCATI_STEPS);
        let slope = 4.0 * self.rho * self.xi - self.kappa;
        // The linear term is implicit where it damps, so that a fast reversion stays stable.
        let step = |b: f64| {
            let sources = 6.0 * self.rho * self.rho + 0.5 * self.xi * self.xi * b * b + max(slope, 0.0) * b;
            (b + h * sources) / (1.0 + h * max(-slope, 0.0))
        };
        self.rho <= 0.0 || (0..RICCATI_STEPS).fold(0.0, |b, _| step(b)).is_finite()
    }
}

/// What follows from the variance on equal steps.
///
/// The integral is by the trapezoid rule (Zheng, "Multilevel Monte Carlo Simulation for the Heston Stochastic Volatility
/// Model"), with weights that make its mean exact. What the rule misses adds a little to the variance of the price.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    /// The integral is this times the sum of both ends of each step, and then the fixed part.
    weight: f64,
    fixed_part: f64,
    /// The variance of the logarithm of the price, over the integral.
    share: f64,
}

/// The law of the logarithm of the price, which is normal.
pub(super) struct Law<const N: usize> {
    pub mean: Lanes<N>,
    pub variance: Lanes<N>,
    pub integral: Lanes<N>,
}

impl Grid {
    pub fn new(model: &SquareRoot, depth: u32) -> Self {
        let h = model.maturity * power_of_two(-(depth as i32));
        let x = 0.5 * model.kappa * h;
        // (1 − tanh(x)/x)/κ², which is the variance that the rule misses, over ξ² and the integral.
        let missed =
            h * h / 4.0 * if x < SMALL { 1.0 / 3.0 - 2.0 * x * x / 15.0 } else { (1.0 - tanh(x) / x) / (x * x) };
        let loading = model.rho * model.kappa - 0.5 * model.xi;
        Self {
            weight: 0.5 * h * (1.0 - missed * model.kappa * model.kappa),
            fixed_part: model.inflow * model.kappa * missed * model.maturity,
            share: 1.0 - model.rho * model.rho + loading * loading * missed,
        }
    }

    /// For the variance's `end`, and the sum of its values on the grid `between` the start and that.
    #[inline(always)]
    pub fn law<const N: usize>(&self, model: &SquareRoot, between: &Lanes<N>, end: &Lanes<N>) -> Law<N> {
        let integral = (*between * 2.0 + *end + model.variance) * self.weight + self.fixed_part;
        let noise = *end + integral * model.kappa - (model.variance + model.inflow * model.maturity);
        let mean = noise * (model.rho / model.xi) - integral * 0.5 + (model.log_spot + model.drift * model.maturity);
        Law { mean, variance: (integral * self.share).max(Lanes::constant(f64::MIN_POSITIVE)), integral }
    }
}
