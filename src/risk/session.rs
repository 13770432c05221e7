//! The runs of one risk estimate.

use super::{Look, Loss, Probe};
use crate::Error;
use crate::driver::{Belief, Halt, Stages};
use crate::math::{ln, max, min};
use crate::stats::Tails;

/// An estimated probability is kept the tail's over this away from 0 and 1, where the log-odds are infinite. A gap into
/// the tail is then about 3 at most, which also bounds a step of Newton's method.
const ODDS_RANGE: f64 = 20.0;

/// One estimate of P(L > threshold) on the way to a quantile.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Iterate {
    /// The threshold.
    pub threshold: f64,
    /// The estimated probability.
    pub probability: f64,
    /// Its root-mean-square error.
    pub error: f64,
    /// The work so far.
    pub work: u64,
}

/// What a run is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// It only steers later runs, and so cannot spoil the error bar, only the cost.
    Steering,
    /// The answer's error rests on it, so it gets the whole pilot and is judged.
    Deciding,
}

pub(super) struct Session<'a> {
    pub stages: Stages<'a>,
    pub loss: &'a dyn Loss,
    pub observer: &'a mut dyn FnMut(Iterate),
    pub look: Look<'a>,
    /// The chance p that the loss exceeds the quantile.
    pub probability: f64,
}

impl Session<'_> {
    /// min(p, 1 − p).
    pub fn tail(&self) -> f64 {
        min(self.probability, 1.0 - self.probability)
    }

    /// p·(1 − p): the change of the probability, near p, for each unit of its log-odds.
    pub fn per_log_odds(&self) -> f64 {
        self.probability * (1.0 - self.probability)
    }

    /// The log-odds of `probability` less those of p. In a tail they are nearly linear in the threshold.
    pub fn gap(&self, probability: f64) -> f64 {
        let log_odds = |p: f64| ln(p / (1.0 - p));
        let floor = self.tail() / ODDS_RANGE;
        log_odds(min(max(probability, floor), 1.0 - floor)) - log_odds(self.probability)
    }

    /// What a look into the tails of `probe` finds.
    pub fn tails(&mut self, probe: Probe) -> Result<Tails, Error> {
        let tails = (self.look)(probe, self.stages.executor)?;
        self.stages.work = self.stages.work.saturating_add(tails.work);
        Ok(tails)
    }

    /// Estimates the mean of `probe`.
    pub fn run(&mut self, probe: Probe, tolerance: f64, role: Role) -> Result<Belief, Halt> {
        let mut result = Err(Halt::Failed(Error::invalid("loss", "one that gives a sampler")));
        self.loss.with_sampler(probe, &mut |sampler| {
            result = self.stages.run(sampler, tolerance, role == Role::Steering);
            Ok(())
        })?;
        if let (Probe::Exceeds(threshold), Ok(found)) = (probe, &result) {
            (self.observer)(Iterate {
                threshold,
                probability: found.value,
                error: found.error(),
                work: self.stages.work,
            });
        }
        result
    }
}
