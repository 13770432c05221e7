//! VaR and CVaR to a tolerance.

use super::session::{Iterate, Session};
use super::{Loss, Probe, bracket, newton, stepping};
use crate::driver::{Belief, Halt, Stages};
use crate::error::require;
use crate::math::{max, min, sqrt};
use crate::{Error, Estimate, Executor, Options, Stop, Warning};

/// How a quantile is found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Search {
    /// Newton's method inside a bracket. It costs little more than one probability at full accuracy.
    #[default]
    Newton,
    /// Giles and Haji-Ali's Algorithm 2.
    Stepping,
}

/// A risk measure of a [`Loss`]. Tolerances are in units of loss.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Risk {
    probability: f64,
    conditional: bool,
    search: Search,
}

/// The share of CVaR's tolerance that is left to the error of its VaR.
const QUANTILE_SHARE: f64 = 0.06;

impl Risk {
    /// The loss that is exceeded with `probability`.
    pub fn value_at_risk(probability: f64, search: Search) -> Result<Self, Error> {
        require(
            (1e-9..=1.0 - 1e-9).contains(&probability),
            "probability",
            "strictly between 0 and 1, such as 0.025 for the worst 2.5%",
        )?;
        Ok(Self { probability, conditional: false, search })
    }

    /// The mean of the worst losses that together have `probability`: CVaR, or expected shortfall.
    pub fn conditional_value_at_risk(probability: f64) -> Result<Self, Error> {
        Ok(Self { conditional: true, ..Self::value_at_risk(probability, Search::Newton)? })
    }

    /// The VaR that this measure is, or rests on.
    #[must_use]
    pub fn quantile(&self) -> Self {
        Self { conditional: false, ..*self }
    }

    /// What the measure's last run samples, if the VaR is `quantile`.
    pub fn probe(&self, quantile: f64) -> Probe {
        if self.conditional { Probe::Excess(quantile) } else { Probe::Exceeds(quantile) }
    }

    /// Estimates the measure. The result's levels are those of the last multilevel run: of the probability of exceeding
    /// the VaR, or for CVaR of the mean excess over it.
    pub fn run(&self, loss: &dyn Loss, options: Options, executor: &mut dyn Executor) -> Result<Estimate, Error> {
        self.run_observed(loss, options, executor, &mut |_| {})
    }

    /// As [`run`](Self::run), and shows `observer` each step of the search for the quantile.
    pub fn run_observed(
        &self,
        loss: &dyn Loss,
        options: Options,
        executor: &mut dyn Executor,
        observer: &mut dyn FnMut(Iterate),
    ) -> Result<Estimate, Error> {
        let mut session =
            Session { stages: Stages::new(options, executor)?, loss, observer, probability: self.probability };
        let outcome = self.solve(&mut session);
        let mut estimate = session.stages.finish(outcome)?;
        // Beside an atom the last run may see only one side of it, which says nothing of the loss.
        let varies = estimate.rms_error() > 0.0;
        estimate.warnings.retain(|warning| !(varies && matches!(warning, Warning::NoVariation { .. })));
        Ok(estimate)
    }

    fn solve(&self, session: &mut Session<'_>) -> Result<(), Halt> {
        let tolerance = session.stages.options.tolerance;
        let (guess, spread) = bracket::first_guess(session)?;
        if spread == 0.0 {
            // A loss that does not vary is its own quantile.
            session.stages.belief = session.run(Probe::Value, 0.9 * tolerance.at(guess), false)?;
            return Ok(());
        }
        match (self.conditional, self.search) {
            (true, _) => self.shortfall(session, guess, spread),
            (false, Search::Newton) => {
                newton::search(session, guess, spread, &|x, _| 0.99 * tolerance.at(x)).map(|_| ())
            }
            (false, Search::Stepping) => stepping::search(session, guess, spread, &|x| tolerance.at(x)),
        }
    }

    /// CVaR is the minimum of f(x) = x + E[(L − x)⁺]/p, which lies at the VaR (Rockafellar and Uryasev). With a density,
    /// an error e in x adds ½f″e² = ½·slope·(1 − p)·e². Without one, it adds at most e if x is too high.
    fn shortfall(&self, session: &mut Session<'_>, guess: f64, spread: f64) -> Result<(), Halt> {
        let (tolerance, p) = (session.stages.options.tolerance, self.probability);
        let goal = |x: f64, slope: Option<f64>| {
            let allowed = QUANTILE_SHARE * tolerance.at(max(x.abs(), 0.1 * spread));
            slope.map_or(0.5 * allowed, |slope| sqrt(2.0 * allowed / slope))
        };
        let found = newton::search(session, guess, spread, &goal);
        let quantile = session.stages.belief;
        // Until the excess is known, Cauchy and Schwarz's inequality bounds it.
        session.stages.belief.bias += spread / sqrt(p);
        let (x, excess_bias) = match found? {
            Some(slope) => (quantile.value, 0.5 * slope * (1.0 - p) * quantile.error() * quantile.error()),
            None => (quantile.value + quantile.bias, 2.0 * quantile.bias),
        };
        let mut target = max(0.1 * spread, 4.0 * tolerance.at(x));
        loop {
            let excess = session.run(Probe::Excess(x), p * target, false)?;
            session.stages.belief = Belief {
                value: x + excess.value / p,
                std_error: excess.std_error / p,
                bias: excess.bias / p + excess_bias,
            };
            let (error, wanted) = (session.stages.belief.error(), tolerance.at(session.stages.belief.value));
            if error <= wanted {
                return Ok(());
            }
            if excess_bias > 0.5 * wanted && error < 2.0 * excess_bias {
                return Err(Halt::Stopped(Stop::NearZero));
            }
            session.stages.look_ahead(error, wanted)?;
            let last = 0.97 * max(wanted - 0.7 * excess_bias, 0.4 * wanted);
            target = min(if error > 8.0 * wanted { max(error / 8.0, 4.0 * wanted) } else { last }, 0.9 * target);
        }
    }
}
