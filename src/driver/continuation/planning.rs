//! The plan of one round: its tolerance and its samples. And the work that is projected for all rounds.

use super::{Driver, MOST_PROJECTED_WORK, PLANNED_BIAS, Plan, SETTLING_EVENTS, View, budget};
use crate::driver::allocation;
use crate::driver::round::LEAST_SAMPLES;
use crate::math::compact::{max, min};
use crate::math::{exp2, sqrt};

/// An error above `FAR` tolerances is halved, but to `FAR_TARGET` tolerances at least. One above `NEAR` tolerances is
/// taken to `NEAR_TARGET`. Each target lies below its bound, so that a round which just misses it is not repeated.
const FAR: f64 = 1.8;
const FAR_TARGET: f64 = 1.6;
const NEAR: f64 = 1.25;
const NEAR_TARGET: f64 = 1.12;
/// The share of the error that a round of Sobol' points aims at: just above 1/√2, for which a plan doubles the points.
/// Twice the points may halve the error, so a bolder plan would overshoot.
const QUASI_STRIDE: f64 = 0.72;
/// The share of its budget that a plan gives the variance. Aiming a little low saves a round for the last percent.
const VARIANCE_AIM: f64 = 0.98;
/// The share of the work that may go into sharpening one mean, for the sake of the bias alone.
const GAUGE_SHARE: f64 = 0.1;
/// Where the law is in doubt, noise passes for a long tail of bias, and a further level may be as noisy as the last. The means
/// are then sharpened whatever that costs, by this factor in each round, before a level is added.
const GAUGE_GROWTH: f64 = 4.0;
/// A mean is blunt if it has less than this share of the samples that would make it sharp.
const BLUNT_SHARE: f64 = 0.5;
/// Before a run is given up for its bias, the means' noise is cut to this share of the usual: it may be most of that bias.
pub(super) const FINAL_GAUGE: f64 = 0.5;
/// The factor by which the last level's samples grow while a change of sign is only suspected.
const SUSPICION_GROWTH: f64 = 2.0;
/// A quantity that has not varied is sampled for so many pilots before it is taken as constant: 131,072 samples by
/// default. More would find rarer events, and make every constant cost more.
const CONSTANT_PILOTS: f64 = 128.0;
/// Its samples grow by this factor in each round.
const CONSTANT_GROWTH: f64 = 8.0;
/// A base term that has shown too few events grows by this factor, for up to `UNSETTLED_PATIENCE` times as long as a
/// constant: an event has been seen, so more are worth waiting for.
const UNSETTLED_GROWTH: f64 = 4.0;
const UNSETTLED_PATIENCE: f64 = 8.0;
/// A projection takes each variance as it would be with this many times the samples, since the room for an unseen event
/// shrinks as the run goes on.
const PROJECTED_GROWTH: f64 = 16.0;
/// It adds at most so many levels, which ends it where the bias does not fall.
const MOST_PROJECTED_LEVELS: u32 = 200;

impl Driver {
    /// Halves the error, and then slows down: each last plan rests on most of the final samples, and so wastes few.
    pub(super) fn next_target(&self, view: &View) -> f64 {
        let error = view.error();
        let tolerance = view.tolerance;
        if self.profile.quasi {
            max(QUASI_STRIDE * error, tolerance)
        } else if error > FAR * tolerance {
            max(0.5 * error, FAR_TARGET * tolerance)
        } else if error > NEAR * tolerance {
            NEAR_TARGET * tolerance
        } else {
            tolerance
        }
    }

    /// The samples that bring the error to `target`.
    pub(super) fn allocate(&self, view: &View, target: f64, plan: &mut Plan) {
        let first = self.tables.first;
        let last = self.tables.last;
        let budget = VARIANCE_AIM * budget(target, view.bias.size);
        let lambda = allocation::multiplier(view.terms(view.base, first, last), budget);
        plan.base = allocation::samples(&view.base, lambda);
        for level in first + 1..last + 1 {
            plan.corrections[level] = allocation::samples(&view.corrections[level], lambda);
        }
        let work = view.terms(view.base, first, last).map(|term| allocation::samples(&term, lambda) * term.cost).sum();
        self.add_gauges(view, target, work, plan);
    }

    /// The bias is read off the last means, so each should be sharp enough to matter, for a share of the sum's `work`.
    fn add_gauges(&self, view: &View, target: f64, work: f64, plan: &mut Plan) {
        let aim = if self.rests_on_its_gauges(view) { FINAL_GAUGE * target } else { target };
        let gauges = view.bias.gauges(&self.tables, &view.corrections, aim);
        for (level, sharp) in gauges.filter(|_| !self.profile.exact || self.can_deepen()) {
            let figures = view.corrections[level];
            let grown = if self.profile.sharpens_its_means() { GAUGE_GROWTH * figures.samples } else { 0.0 };
            let wanted = min(sharp, max(GAUGE_SHARE * work / figures.cost, grown));
            plan.corrections[level] = max(plan.corrections[level], wanted);
        }
        if view.bias.size > max(view.bias.believed, PLANNED_BIAS * target) {
            let last = self.tables.last;
            plan.corrections[last] = max(plan.corrections[last], SUSPICION_GROWTH * view.corrections[last].samples);
        }
    }

    /// Whether only sharper means could still show that the bias fits. A probed problem seldom runs out of levels.
    #[inline(never)]
    pub(super) fn rests_on_its_gauges(&self, view: &View) -> bool {
        self.profile.is_unprobed && !self.can_deepen() && !view.bias_fits()
    }

    /// Whether a mean must be sharpened for `target` before the bias can be believed.
    #[inline(never)]
    pub(super) fn has_blunt_gauge(&self, view: &View, target: f64) -> bool {
        let mut gauges = view.bias.gauges(&self.tables, &view.corrections, target);
        self.profile.sharpens_its_means()
            && gauges.any(|(level, sharp)| view.corrections[level].samples < BLUNT_SHARE * sharp)
    }

    /// The samples without which no variance can be trusted.
    pub(super) fn add_minimum(&self, view: &View, plan: &mut Plan) {
        let tables = &self.tables;
        // The whole pilot goes to the levels that every run samples, unless their paths are long already.
        let piloted_levels = self.profile.least_last_level.saturating_sub(self.profile.head_start);
        let pilot = |level: u32| allocation::pilot_samples(self.options.pilot, level.saturating_sub(piloted_levels));
        // A base that has just moved needs samples of its own, to tell its cost.
        let own = if tables.base.samples() == 0 { view.base.samples + LEAST_SAMPLES as f64 } else { 0.0 };
        plan.base = max(plan.base, max(pilot(tables.first), own));
        for level in tables.lowest..tables.last + 1 {
            plan.corrections[level] = max(plan.corrections[level], pilot(level));
        }
        if self.profile.counts_events() || view.base.samples < pilot(tables.first) {
            return;
        }
        self.wait_for_events(view, plan);
    }

    /// Unless the quantity is an indicator, nothing bounds an event that has not been seen, or seen only once or twice.
    fn wait_for_events(&self, view: &View, plan: &mut Plan) {
        let tables = &self.tables;
        let patience = CONSTANT_PILOTS * self.options.pilot as f64;
        let level = tables.lowest.max(self.profile.least_last_level).min(tables.last);
        if view.variance == 0.0 && level >= tables.lowest {
            let wanted = min(CONSTANT_GROWTH * view.corrections[level].samples, patience);
            plan.corrections[level] = max(plan.corrections[level], wanted);
        } else if view.variance == 0.0 {
            plan.base = max(plan.base, min(CONSTANT_GROWTH * view.base.samples, patience));
        } else if view.base.samples < SETTLING_EVENTS * tables.first_term().fine.kurtosis() {
            plan.base = max(plan.base, min(UNSETTLED_GROWTH * view.base.samples, UNSETTLED_PATIENCE * patience));
        }
    }

    /// The work of the whole run, with the levels that the bias will need continued at the present rates.
    pub(super) fn projected_work(&self, view: &View) -> f64 {
        let last = self.tables.last;
        let this = view.corrections[last];
        let next = view.corrections[last + 1];
        let trend = |next: f64, this: f64| if this > 0.0 { next / this } else { 1.0 };
        // Σ√(V·C), whose square over the budget of variance is the work.
        let mut weight: f64 = view
            .terms(view.base, self.tables.first, last)
            .map(|term| sqrt(term.variance_with(PROJECTED_GROWTH * max(term.samples, 1.0)) * term.cost))
            .sum();
        let mut term = next;
        let mut bias = view.bias.size;
        let mut pilots = 0.0;
        for _ in 0..MOST_PROJECTED_LEVELS {
            if bias <= PLANNED_BIAS * view.tolerance {
                break;
            }
            weight += sqrt(term.variance * term.cost);
            pilots += LEAST_SAMPLES as f64 * term.cost;
            term.variance *= trend(next.variance, this.variance);
            term.cost *= trend(next.cost, this.cost);
            bias *= exp2(-view.bias.alpha);
        }
        let projected = weight * weight / budget(view.tolerance, bias) + pilots;
        if projected < MOST_PROJECTED_WORK { max(projected, self.work as f64) } else { MOST_PROJECTED_WORK }
    }
}
