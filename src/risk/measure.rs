//! VaR and CVaR to a tolerance.

use super::bracket::Guess;
use super::session::{Iterate, Role, Session};
use super::{Loss, Probe, bracket, newton, stepping};
use crate::driver::{Belief, Halt, Stages};
use crate::error::require;
use crate::math::{max, min, sqrt};
use crate::stats::Tails;
use crate::{Error, Estimate, Executor, Options, Stop, Warning};

/// The least probability of either tail. A rarer one would take billions of samples to show a single event.
const LEAST_TAIL: f64 = 1e-9;
/// The shares of the tolerance that the last run aims at: for a constant loss, for VaR and for CVaR. What is left
/// allows for a relative tolerance that moves with the value.
const CONSTANT_AIM: f64 = 0.9;
const QUANTILE_AIM: f64 = 0.99;
const SHORTFALL_AIM: f64 = 0.97;
/// The share of CVaR's tolerance that is left to the error of its VaR. It can be small, since that error counts
/// squared.
const QUANTILE_SHARE: f64 = 0.06;
/// A relative tolerance of CVaR is taken at its VaR, but at so many standard deviations of the loss at least: the VaR
/// may be 0 where CVaR is not.
const LEAST_SIZE: f64 = 0.1;
/// The first run of the mean excess aims at so many standard deviations of the loss. It only tells the size of CVaR.
const FIRST_TARGET: f64 = 0.1;
/// While the error is above this many tolerances, a run divides it by as much.
const STRIDE: f64 = 8.0;
/// No run before the last aims below so many tolerances, so that each costs at most about a 16th of the last.
const EARLY_TARGET: f64 = 4.0;
/// Each run aims at this share of the target before it at most, so that the runs come to an end.
const LEAST_PROGRESS: f64 = 0.9;
/// The share of the bias from the VaR that the last run makes room for. Less than all of it will do, since it adds only
/// to the run's bias and not to its noise. The run keeps `LEAST_EXCESS_SHARE` of the tolerance in any case.
const BIAS_ROOM: f64 = 0.7;
const LEAST_EXCESS_SHARE: f64 = 0.4;
/// A bias from the VaR is too large for the tolerance above this share of it. Once it is also this share of the error,
/// more samples of the excess are in vain.
const FATAL_BIAS: f64 = 0.5;
/// A loss that has not varied counts as constant for a VaR if it does so with less than this share of the tail's chance.
const NEGLIGIBLE_CHANCE: f64 = 0.1;

/// Looks into the tails of a function of the loss.
pub(crate) type Look<'a> = &'a dyn Fn(Probe, &mut dyn Executor) -> Result<Tails, Error>;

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

impl Risk {
    /// The loss that is exceeded with `probability`.
    pub fn value_at_risk(probability: f64, search: Search) -> Result<Self, Error> {
        require(
            (LEAST_TAIL..=1.0 - LEAST_TAIL).contains(&probability),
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

    /// Whether it is a CVaR.
    pub(crate) fn is_conditional(&self) -> bool {
        self.conditional
    }

    /// The chance of its tail.
    pub(crate) fn probability(&self) -> f64 {
        self.probability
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
        self.run_looking(loss, options, executor, observer, &|_, _| Ok(Tails::NONE))
    }

    /// As [`run_observed`](Self::run_observed), and counts on the rare, large losses that `look` finds.
    pub(crate) fn run_looking(
        &self,
        loss: &dyn Loss,
        options: Options,
        executor: &mut dyn Executor,
        observer: &mut dyn FnMut(Iterate),
        look: Look<'_>,
    ) -> Result<Estimate, Error> {
        let stages = Stages::new(options, executor)?;
        let mut session = Session { stages, loss, observer, look, probability: self.probability };
        let outcome = self.solve(&mut session);
        let mut estimate = session.stages.finish(outcome)?;
        // Beside an atom the last run may see only one side of it, which says nothing of the loss.
        let varies = estimate.rms_error() > 0.0;
        estimate.warnings.retain(|warning| !(varies && matches!(warning, Warning::NoVariation { .. })));
        Ok(estimate)
    }

    fn solve(&self, session: &mut Session<'_>) -> Result<(), Halt> {
        let tolerance = session.stages.options.tolerance;
        let mut guess = bracket::first_guess(session)?;
        if guess.spread == 0.0 {
            let tails = session.tails(Probe::Value)?;
            if self.conditional || tails.chance_beyond(0.0) > NEGLIGIBLE_CHANCE * session.tail() {
                guess.spread = sqrt(tails.variance());
            }
        }
        if guess.spread == 0.0 {
            // A loss that does not vary is its own quantile.
            session.stages.belief =
                session.run(Probe::Value, CONSTANT_AIM * tolerance.at(guess.quantile), Role::Deciding)?;
            return Ok(());
        }
        if self.conditional {
            let cutoff = find_cutoff(session, guess)?;
            return add_mean_excess(session, cutoff, guess.spread);
        }
        match self.search {
            Search::Newton => newton::search(session, guess, &|x, _| QUANTILE_AIM * tolerance.at(x)).map(|_| ()),
            Search::Stepping => stepping::search(session, guess, &|x| tolerance.at(x)),
        }
    }
}

/// The x at which CVaR is taken as f(x) = x + E[(L − x)⁺]/p, and the bias of that.
///
/// CVaR is the minimum of f, which lies at the VaR (Rockafellar and Uryasev). With a density, an error e in x adds
/// ½f″e² = ½·slope·(1 − p)·e². Without one, it adds at most e if x is too high.
#[derive(Clone, Copy)]
struct Cutoff {
    x: f64,
    bias: f64,
}

fn find_cutoff(session: &mut Session<'_>, guess: Guess) -> Result<Cutoff, Halt> {
    let tolerance = session.stages.options.tolerance;
    let p = session.probability;
    let goal = |x: f64, slope: Option<f64>| {
        let allowed = QUANTILE_SHARE * tolerance.at(max(x.abs(), LEAST_SIZE * guess.spread));
        slope.map_or(0.5 * allowed, |slope| sqrt(2.0 * allowed / slope))
    };
    let found = newton::search(session, guess, &goal);
    let quantile = session.stages.belief;
    // Until the excess is known, Cauchy and Schwarz's inequality bounds it.
    session.stages.belief.bias += guess.spread / sqrt(p);
    Ok(match found? {
        Some(slope) => {
            Cutoff { x: quantile.value, bias: 0.5 * slope * (1.0 - p) * quantile.error() * quantile.error() }
        }
        // The upper end of the bracket, and its width.
        None => Cutoff { x: quantile.value + quantile.bias, bias: 2.0 * quantile.bias },
    })
}

/// Estimates the mean excess over `cutoff` ever more sharply, until the belief is CVaR within the tolerance.
fn add_mean_excess(session: &mut Session<'_>, cutoff: Cutoff, spread: f64) -> Result<(), Halt> {
    let tolerance = session.stages.options.tolerance;
    let p = session.probability;
    session.stages.options.least_variance = session.tails(Probe::Excess(cutoff.x))?.least_variance();
    let mut target = max(FIRST_TARGET * spread, EARLY_TARGET * tolerance.at(cutoff.x));
    loop {
        let excess = session.run(Probe::Excess(cutoff.x), p * target, Role::Deciding)?;
        let belief = Belief {
            value: cutoff.x + excess.value / p,
            std_error: excess.std_error / p,
            bias: excess.bias / p + cutoff.bias,
        };
        session.stages.belief = belief;
        let error = belief.error();
        let wanted = tolerance.at(belief.value);
        if error <= wanted {
            return Ok(());
        }
        if cutoff.bias > FATAL_BIAS * wanted && error < cutoff.bias / FATAL_BIAS {
            return Err(Halt::Stopped(Stop::NearZero));
        }
        session.stages.look_ahead(error, wanted)?;
        let next = if error > STRIDE * wanted {
            max(error / STRIDE, EARLY_TARGET * wanted)
        } else {
            SHORTFALL_AIM * max(wanted - BIAS_ROOM * cutoff.bias, LEAST_EXCESS_SHARE * wanted)
        };
        target = min(next, LEAST_PROGRESS * target);
    }
}
