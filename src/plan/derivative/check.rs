//! Runs the differences, and measures their bias against those over twice the width.

use super::differences::{Differences, Pilot, Rare, mean_size};
use super::stencil::Stencil;
use super::widths::ROUNDING;
use crate::math::{max, min, sqrt};
use crate::plan::choice::is_fatal;
use crate::plan::probe::outweigh;
use crate::random::derive_seed;
use crate::{Error, Estimate, Executor, Options, Stop, Tolerance};

/// The shares of the tolerance for the differences and for the error of their bias, and the bias that a new width aims at.
const OWN_SHARE: f64 = 0.9;
const CHECK_SHARE: f64 = 0.25;
const PLANNED_BIAS: f64 = 0.15;
/// The check needs no digits, and starts with fewer samples than a run.
const CHECK_PILOT: u64 = 128;
/// A bias above this share of the derivative shows a width beyond the range in which it is of the second order.
const CURVED: f64 = 0.03;
/// So many errors from 0, an estimate has a sign.
const SURE_ERRORS: f64 = 3.0;
/// The share of a limit of work that is kept for the check.
const CHECK_WORK: f64 = 0.2;
/// An event that no sample has met may have a chance of this over their number.
const UNSEEN: f64 = 3.0;
/// The stage, far beyond those of any run, from which the check derives its seed.
const SEED_STAGE: u64 = 1 << 42;

impl Differences<'_> {
    /// Under a tilt or control variates whose tails are heavy, the differences are taken to have the share of a rare payment that they have of the usual
    /// ones, or else that of a payment in proportion to the numbers.
    fn rare_payments(&mut self, stencil: Stencil, executor: &mut dyn Executor) -> Result<Rare, Error> {
        if self.plan.method.tilted != Some(true) && !self.plan.findings.is_some_and(|found| found.has_controls) {
            return Ok(Rare::Searched);
        }
        if !self.plan.findings.is_some_and(|found| outweigh(&self.plan.tails(&found), found.usual_spread)) {
            return Ok(Rare::None);
        }
        let usual = self.pilot(&stencil.points(), Pilot::USUAL, executor)?;
        let measured = if self.spread > 0.0 { mean_size(&usual, 0.0) / self.spread } else { 0.0 };
        Ok(Rare::ShareOfTheMeans(max(measured, stencil.share_in_proportion())))
    }

    /// The differences of `stencil` for a mean of this `value`, with their bias counted. If that is too large, there comes the factor
    /// by which the widths should shrink, or 1 if that is unknown.
    pub fn checked_run(
        &mut self,
        stencil: Stencil,
        value: f64,
        options: Options,
        executor: &mut dyn Executor,
    ) -> Result<(Estimate, Option<f64>), Error> {
        let own_tolerance = match options.tolerance {
            Tolerance::Absolute(error) => Tolerance::Absolute(OWN_SHARE * error),
            Tolerance::Relative(share) => Tolerance::Relative(OWN_SHARE * share),
        };
        let divisor = stencil.divisor();
        let max_work = options.max_work.map(|limit| limit - CHECK_WORK * (limit - self.work as f64));
        let own = Options { tolerance: own_tolerance, max_work, ..options };
        let rare = self.rare_payments(stencil, executor)?;
        let own = self.run(&stencil.points(), divisor, rare, own, executor)?;
        // Differences that cancel on all usual paths may not do so at a far kink.
        let samples = own.levels().first().map_or(1, |level| level.stats().samples());
        let unseen = UNSEEN * self.spread / samples as f64 / divisor;
        let tolerance = options.tolerance.at(own.value);
        let rounding = ROUNDING * value.abs() / divisor;
        let is_relative = matches!(options.tolerance, Tolerance::Relative(_));
        if own.has_seen_nothing()
            && own.stop == Stop::FewEvents
            && !self.plan.findings.is_some_and(|found| found.is_decided)
        {
            return Ok((own, None));
        }
        if is_relative && own.value.abs() <= SURE_ERRORS * rounding && own.rms_error() <= rounding {
            return Ok((Estimate { tolerance, bias: own.bias + rounding + unseen, stop: Stop::NearZero, ..own }, None));
        }
        let aim = max(max(tolerance, own.rms_error()), f64::MIN_POSITIVE / divisor);
        let check = Options { tolerance: Tolerance::Absolute(CHECK_SHARE * aim), ..options };
        let check = check.seed(derive_seed(options.seed, SEED_STAGE)).pilot(CHECK_PILOT);
        let rare = if let Rare::Searched = rare { rare } else { Rare::None };
        let check = match self.run(&stencil.points_of_the_check(), 3.0 * divisor, rare, check, executor) {
            Err(error) if !is_fatal(&error) => return Ok((own, Some(1.0))),
            check => check?,
        };
        let [size, error] = [check.value.abs(), check.rms_error()];
        let bias = sqrt(own.bias * own.bias + size * size + error * error + rounding * rounding);
        let bias = if own.stop == Stop::NearZero { max(bias, unseen) } else { bias };
        let estimate = Estimate { tolerance, bias, ..own };
        let is_curved =
            size > SURE_ERRORS * (error + rounding) && size > CURVED * max(estimate.value.abs(), estimate.std_error);
        let is_too_wide = is_curved || (estimate.converged() && estimate.rms_error() > tolerance);
        let allowed = PLANNED_BIAS
            * if is_curved { min(aim, CURVED * max(estimate.value.abs(), estimate.std_error)) } else { aim };
        if check.stop == Stop::WorkLimit && is_too_wide {
            return Ok((Estimate { stop: Stop::WorkLimit, ..estimate }, None));
        }
        Ok((estimate, is_too_wide.then(|| sqrt(allowed / size))))
    }
}
