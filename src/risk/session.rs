//! The independent runs of one risk estimate, under one work limit.

use super::{Loss, Probe};
use crate::driver::{NEAR_ZERO_WORK, PROJECTION_WORK};
use crate::math::{ln, max, min};
use crate::random::derive_seed;
use crate::{Driver, Error, Estimate, Executor, Options, Stop, Tolerance};

/// One estimate of P[L > threshold] on the way to a quantile.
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

/// Why a search ended early.
pub(super) enum Halt {
    Failed(Error),
    Stopped(Stop),
}

/// What is known of the answer.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Belief {
    pub value: f64,
    pub std_error: f64,
    pub bias: f64,
}

pub(super) struct Session<'a> {
    pub loss: &'a dyn Loss,
    pub executor: &'a mut dyn Executor,
    pub observer: &'a mut dyn FnMut(Iterate),
    pub options: Options,
    /// The chance p that the loss exceeds the quantile.
    pub probability: f64,
    pub belief: Belief,
    /// The latest run, whose levels the result shows.
    pub latest: Option<Estimate>,
    pub runs: u64,
    pub work: u64,
    pub projected_work: f64,
}

/// Runs that only steer the search have this share of the pilot.
const SEARCH_PILOT: u64 = 4;

impl Session<'_> {
    /// min(p, 1 − p).
    pub fn tail(&self) -> f64 {
        min(self.probability, 1.0 - self.probability)
    }

    /// The log-odds of `probability` less those of p. In a tail they are nearly linear in the threshold.
    pub fn gap(&self, probability: f64) -> f64 {
        let log_odds = |p: f64| ln(p / (1.0 - p));
        let floor = self.tail() / 20.0;
        log_odds(min(max(probability, floor), 1.0 - floor)) - log_odds(self.probability)
    }

    /// Estimates the mean of `probe`. A `rough` run cannot spoil the error bar, only the cost.
    pub fn run(&mut self, probe: Probe, tolerance: f64, rough: bool) -> Result<Belief, Halt> {
        self.runs += 1;
        let options = Options {
            tolerance: Tolerance::Absolute(max(tolerance, f64::MIN_POSITIVE)),
            seed: derive_seed(self.options.seed, self.runs),
            max_work: self.options.max_work.map(|limit| max(limit - self.work as f64, 1.0)),
            pilot: if rough { (self.options.pilot / SEARCH_PILOT).max(32) } else { self.options.pilot },
            ..self.options
        };
        let (latest, executor) = (&mut self.latest, &mut *self.executor);
        let run = &mut |sampler: &dyn crate::Sampler| {
            Driver::new(sampler.profile(), options)?.run(sampler, executor).map(|estimate| *latest = Some(estimate))
        };
        self.loss.with_sampler(probe, run).map_err(Halt::Failed)?;
        let estimate = self.latest.as_ref().ok_or(Halt::Failed(Error::invalid("loss", "one that gives a sampler")))?;
        self.projected_work = max(self.projected_work, self.work as f64 + estimate.projected_work());
        self.work = self.work.saturating_add(estimate.work());
        if let Probe::Exceeds(threshold) = probe {
            (self.observer)(Iterate {
                threshold,
                probability: estimate.value(),
                error: estimate.rms_error(),
                work: self.work,
            });
        }
        let belief = Belief { value: estimate.value(), std_error: estimate.std_error(), bias: estimate.bias() };
        if estimate.converged() { Ok(belief) } else { Err(Halt::Stopped(estimate.stop())) }
    }

    /// Gives up if the latest run, which reached `error`, shows that `tolerance` is out of reach.
    pub fn look_ahead(&mut self, error: f64, tolerance: f64) -> Result<(), Halt> {
        let (work, latest) = (self.work as f64, self.latest.as_ref().map_or(0, Estimate::work) as f64);
        self.projected_work = min(work + latest * (error / tolerance) * (error / tolerance), 1e300);
        if matches!(self.options.tolerance, Tolerance::Relative(_)) && self.belief.value.abs() < 3.0 * error {
            return if work < NEAR_ZERO_WORK { Ok(()) } else { Err(Halt::Stopped(Stop::NearZero)) };
        }
        let hopeless = self.options.max_work.is_none()
            && work >= PROJECTION_WORK
            && self.projected_work > Options::DEFAULT_WORK_LIMIT;
        if hopeless { Err(Halt::Stopped(Stop::TooMuchWork)) } else { Ok(()) }
    }
}
