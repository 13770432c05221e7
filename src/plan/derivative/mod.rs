//! The derivative of a mean by one or two numbers of its problem.
//!
//! It is the mean of central differences of the estimator's own terms, on common paths. Where those terms are smooth, as under
//! preintegration, that is their pathwise derivative, with its variance rate (Burgos and Giles, "Computing Greeks Using Multilevel
//! Path Simulation"). Unlike that derivative it also holds where a term jumps, so nothing must be known of the problem.
//!
//! A second run compares the differences with those over twice the width. That measures their bias, which the error includes.

mod check;
mod differences;
mod stencil;
mod widths;

use super::choice::unless_unsuited;
use super::{Plan, Problem};
use crate::driver::Belief;
use crate::error::require;
use crate::math::{max, min, sqrt};
use crate::solve::{Estimator, Method, Solution};
use crate::{Error, Estimate, Executor, Options, Stop, Term, Tolerance};
use differences::{Differences, Pilot, mean_size};
use stencil::{Point, Stencil, unit_of};
use widths::{MOST_TRIES, narrowing};

/// Twice the first width is at most this share of its number, or of 1 if the number is 0.
const WIDEST: f64 = 0.25;
/// It is narrowed until the payments at twice the width differ by this share of their spread at most. For a digital the bias is
/// then about a third of the second number, as a relative error. Both shrink with the root of a tighter tolerance.
const MOVED_SHARE: f64 = 0.5;
const USUAL_TOLERANCE: f64 = 0.01;
/// Terms that hardly vary, as those of preintegration may, count as spread over this share of their mean.
const LEAST_SPREAD: f64 = 0.05;
/// Steps in logarithms take two or three times as long, and are taken if they cut the variance of a correction by this factor.
const GAIN_OF_LOGARITHMS: f64 = 16.0;
/// A tilt may leave out a millionth of the payments, which is no longer negligible if the differences are below this share of those.
const SLIGHT_FOR_A_TILT: f64 = 1e-4;
const UNSHIFTED: Point = Point { shifts: [0.0; 2], weight: 1.0 };

/// Something to be done with a problem.
pub type WithProblem<'a> = &'a mut dyn FnMut(&dyn Problem, &mut dyn Executor) -> Result<(), Error>;

/// The problems that differ from one by its numbers.
pub trait Family {
    /// Calls `visit` with the problem whose first and second number are larger by these `shifts`.
    fn with_problem(&self, shifts: [f64; 2], executor: &mut dyn Executor, visit: WithProblem<'_>) -> Result<(), Error>;
}

/// Which derivative, with the sizes of its numbers.
#[derive(Clone, Copy, Debug)]
pub enum By {
    /// The first, by the first number.
    One(f64),
    /// The second, by the first number.
    Twice(f64),
    /// The mixed one.
    Both([f64; 2]),
}

impl Differences<'_> {
    /// Turns to steps in logarithms if those are far more exact. A derivative by a volatility has much larger corrections than its mean.
    fn try_logarithms(&mut self, executor: &mut dyn Executor) -> Result<(), Error> {
        let mut variance = |guarded: bool| {
            self.plan.method.guarded = Some(guarded);
            let terms =
                unless_unsuited(self.pilot(&[UNSHIFTED], Pilot { term: Term::Correction, ..Pilot::USUAL }, executor))?;
            Ok::<_, Error>(terms.map_or(f64::INFINITY, |terms| terms.variance()))
        };
        let do_they_pay = GAIN_OF_LOGARITHMS * variance(true)? < variance(false)?;
        self.plan.method.guarded = Some(do_they_pay);
        Ok(())
    }

    /// Probes the problem that is shifted so, for a method that `is_tilted` or not. The mean's own tilt knows nothing of a part whose
    /// weight is 0. If there is no other, the samples are plain.
    fn probe_again(&mut self, shifts: [f64; 2], is_tilted: bool, executor: &mut dyn Executor) -> Result<(), Error> {
        let Self { plan, family, work, .. } = self;
        family.with_problem(shifts, executor, &mut |problem, executor| {
            let mut findings = problem.probe(&plan.method.with_tilted(is_tilted), None, executor)?;
            *work = work.saturating_add(findings.work);
            findings.work = 0;
            plan.findings = Some(findings);
            if findings.tilted.is_none() {
                // Only a tilt has made up for any other way into the event.
                let estimator = plan.method.estimator.filter(|&own| own != Estimator::Preintegration);
                plan.method =
                    Method { estimator: estimator.or(Some(Estimator::Uniform)), tilted: Some(false), ..plan.method };
            }
            Ok(())
        })
    }

    /// Narrows `stencil` until the differences for a mean of this `value` have little bias.
    fn converged(
        &mut self,
        mut stencil: Stencil,
        value: f64,
        options: Options,
        executor: &mut dyn Executor,
    ) -> Result<Estimate, Error> {
        let mut tries = 1;
        loop {
            let (estimate, factor) = self.checked_run(stencil, value, options, executor)?;
            match factor {
                Some(factor) if tries < MOST_TRIES => stencil = stencil.scaled(narrowing(factor)),
                Some(_) => return Ok(Estimate { stop: Stop::Bias, ..estimate }),
                None => return Ok(estimate),
            }
            tries += 1;
        }
    }
}

impl Plan<'_> {
    /// A derivative of the `solution` of this plan, whose problem is that of `family` without any shift.
    pub fn derivative(
        &self,
        solution: &Solution,
        family: &dyn Family,
        by: By,
        options: Options,
        executor: &mut dyn Executor,
    ) -> Result<Solution, Error> {
        require(self.revision().plans_from_the_probe(), "revision", "2 for `sensitivities`")?;
        let mut differences = Differences {
            plan: Plan { method: solution.method, ..*self },
            family,
            spread: 0.0,
            work: 0,
            is_partly_searched: false,
        };
        let payments = differences.pilot(&[UNSHIFTED], Pilot::USUAL, executor)?;
        let spread = max(mean_size(&payments, 0.0), LEAST_SPREAD * solution.value.abs());
        differences.spread = spread;
        let strictness = sqrt(min(solution.tolerance / max(solution.value.abs(), spread) / USUAL_TOLERANCE, 1.0));
        let strictness = if strictness.is_normal() { strictness } else { 1.0 };
        if self.may_turn_to_logarithms(solution) {
            differences.try_logarithms(executor)?;
        }
        let mut width = |axis: usize, size: f64| {
            let wide = WIDEST * strictness * unit_of(size);
            differences.width(axis, wide, MOVED_SHARE * strictness * spread, executor)
        };
        let widths = match by {
            By::One(size) | By::Twice(size) => [width(0, size)?, 0.0],
            By::Both([first, second]) => [width(0, first)?, width(1, second)?],
        };
        if solution.method.tilted == Some(true) {
            differences.probe_again(widths, true, executor)?;
        }
        let (stencil, of_a_kink) = differences.clear_of_kinks(Stencil { by, widths }, options.tolerance, executor)?;
        let mut estimate = differences.converged(stencil, solution.value, options, executor)?;
        let size = max(estimate.value.abs(), estimate.tolerance) * Stencil { by, widths }.divisor();
        if differences.plan.method.tilted == Some(true) && size < SLIGHT_FOR_A_TILT * spread {
            differences.probe_again(widths, false, executor)?;
            estimate = differences.converged(stencil, solution.value, options, executor)?;
        }
        estimate.bias += of_a_kink;
        if estimate.converged() && of_a_kink > 0.0 && estimate.rms_error() > estimate.tolerance {
            estimate.stop = Stop::Bias;
        }
        estimate.bias = Belief::of(&estimate).floored(Tolerance::Absolute(estimate.tolerance)).bias;
        let work = differences.work;
        let estimate = Estimate { work, projected_work: max(estimate.projected_work, work as f64), ..estimate };
        let mut solution = Solution::new(estimate, differences.plan.method, self.revision(), 0);
        solution.is_partly_searched = differences.is_partly_searched;
        Ok(solution)
    }

    /// Whether the steps of `solution` were left open and could be in logarithms, and its corrections have needed most of its work.
    fn may_turn_to_logarithms(&self, solution: &Solution) -> bool {
        let is_open = self.is_automatic() && self.request.method.guarded.is_none();
        let is_plain = solution.method.guarded == Some(false) && solution.method.tilted != Some(true);
        // A run that its pilots have brought far within the tolerance leaves room for larger corrections.
        let was_strained = 2.0 * solution.rms_error() > solution.tolerance;
        let mut works = solution.levels().iter().map(|level| level.stats().work as f64);
        let of_the_base = works.next().unwrap_or(0.0);
        is_open
            && is_plain
            && was_strained
            && works.sum::<f64>() > of_the_base
            && self.findings.is_some_and(|found| found.is_logarithmic())
    }
}
