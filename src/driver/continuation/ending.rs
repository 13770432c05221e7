//! When a run ends, and with what result.

use super::planning::FINAL_GAUGE;
use super::{Driver, LEAST_CORRECTIONS, NEAR_ZERO_ERRORS, PROJECTION_WORK, View};
use crate::Term;
use crate::driver::estimate::Levels;
use crate::driver::{Estimate, Level, Options, Stop, Tolerance, diagnostics};
use crate::math::compact::max;
use crate::math::sqrt;

/// A bias is real, and no noise, once its square is this many times the variance: four standard errors.
const REAL_BIAS: f64 = 16.0;
/// If more than one in so many samples of the last level is capped, its mean no longer shows the bias.
const SAMPLES_PER_CAPPED: u64 = 100;
/// A hopeless run is blamed on the bias if that falls more slowly than this, which is about the slowest rate of the
/// fit.
const STALLED_RATE: f64 = 0.3;

/// How a run ends.
#[derive(Clone, Copy)]
pub(super) struct Verdict {
    value: f64,
    tail: f64,
    variance: f64,
    tolerance: f64,
    bias: f64,
    base_variance: f64,
    stop: Stop,
    projected: f64,
}

impl View {
    pub(super) fn verdict(&self, stop: Stop, projected: f64) -> Verdict {
        let Self { value, tail, variance, tolerance, .. } = *self;
        Verdict {
            value,
            tail,
            variance,
            tolerance,
            bias: self.bias.size,
            base_variance: self.base.variance,
            stop,
            projected,
        }
    }
}

impl Driver {
    /// The reason to end now, if there is one. `piloted` tells whether each term has its least samples.
    pub(super) fn stop(&self, view: &View, piloted: bool, projected: f64) -> Option<Stop> {
        let error = view.error();
        let work = self.work as f64;
        let bias = view.bias.size;
        let bias_fits = view.bias_fits();
        let near_zero =
            matches!(self.options.tolerance, Tolerance::Relative(_)) && view.value.abs() < NEAR_ZERO_ERRORS * error;
        let may_be_noise =
            || self.rests_on_its_gauges(view) && self.has_blunt_gauge(view, FINAL_GAUGE * max(view.tolerance, bias));
        let stuck = !self.can_deepen()
            && !bias_fits
            && view.variance <= max(view.tolerance * view.tolerance, bias * bias / REAL_BIAS)
            && !may_be_noise();
        // Where paths can be refined no further, corrections vanish although the bias does not.
        let last = &self.tables.corrections[self.tables.last];
        if piloted && last.capped > last.samples() / SAMPLES_PER_CAPPED {
            Some(Stop::Bias)
        } else if piloted && error <= view.tolerance && bias_fits {
            Some(Stop::Converged)
        } else if self.out_of_work {
            Some(Stop::WorkLimit)
        } else if !piloted {
            None
        } else if near_zero {
            (work >= f64::from(self.options.near_zero_work) || stuck).then_some(Stop::NearZero)
        } else if stuck {
            Some(Stop::Bias)
        } else {
            let hopeless =
                self.options.max_work.is_none() && work >= PROJECTION_WORK && projected > Options::DEFAULT_WORK_LIMIT;
            hopeless.then_some(if view.bias.alpha < STALLED_RATE && !bias_fits {
                Stop::Bias
            } else {
                Stop::TooMuchWork
            })
        }
    }

    /// The reason to end if a round is short of the tolerance, and yet has nothing to ask for.
    pub(super) fn stop_without_samples(&self, view: &View) -> Stop {
        if self.out_of_work {
            Stop::WorkLimit
        } else if self.can_deepen() || view.bias.size <= view.tolerance {
            Stop::TooMuchWork
        } else {
            Stop::Bias
        }
    }

    #[inline(never)]
    pub(super) fn estimate(&self, verdict: &Verdict) -> Estimate {
        let tables = &self.tables;
        let Verdict { stop, projected, .. } = *verdict;
        let sampled = (tables.lowest..tables.last + 1).map(|level| (level, &tables.corrections[level]));
        let sampled = sampled.filter(|(_, stats)| stats.samples() > 0);
        let mut levels = Levels::new();
        let _ = levels.push(Level { level: tables.first, term: Term::Base, stats: tables.first_term() });
        for (level, stats) in sampled.clone().filter(|(level, _)| *level > tables.first) {
            let _ = levels.push(Level { level, term: Term::Correction, stats: *stats });
        }
        let rates = diagnostics::rates(sampled.clone());
        // Where nothing is known of the bias, it may be as large as the quantity itself.
        let blind = sampled.count() < LEAST_CORRECTIONS as usize
            && !(self.profile.exact && levels.last().is_some_and(|row| row.level == self.profile.max_level));
        Estimate {
            value: verdict.value,
            std_error: sqrt(verdict.variance),
            bias: if blind {
                max(verdict.bias, verdict.value.abs() + sqrt(verdict.base_variance))
            } else {
                verdict.bias
            },
            tolerance: verdict.tolerance,
            stop,
            work: self.work.saturating_add(self.profile.setup_work),
            projected_work: if stop == Stop::Converged { self.work as f64 } else { projected },
            warnings: diagnostics::warnings(&levels, rates),
            levels,
            rates,
            is_of_scrambles: false,
            extrapolated: verdict.tail,
        }
    }
}
