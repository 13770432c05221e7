//! The plan of one round: its tolerance, its levels and its samples.

use super::{ACCEPTED_BIAS, CONSTANT_SAMPLES, Driver, PLANNED_BIAS, Plan, View};
use crate::driver::tables::Figures;
use crate::driver::{Round, allocation};
use crate::math::{exp2, max, min, sqrt};
use crate::stats::{LevelStats, Moments};
use crate::{Job, Term};

/// The kurtosis is about the number of samples for each that carries the variance. Trust takes this many of those.
const EVENTS: f64 = 8.0;

fn is_settled(moments: &Moments) -> bool {
    moments.variance() > 0.0 && moments.count() as f64 >= EVENTS * moments.kurtosis()
}

impl Driver {
    /// Halves the error, and then slows down: each last plan rests on most of the final samples, and so wastes few.
    pub(super) fn next_target(&self, view: &View) -> f64 {
        let (error, tolerance) = (view.error(), view.tolerance);
        if self.profile.quasi {
            // Twice the points may halve the error, so a bolder plan would overshoot.
            max(0.72 * error, tolerance)
        } else if error > 1.8 * tolerance {
            max(0.5 * error, 1.6 * tolerance)
        } else if error > 1.25 * tolerance {
            1.12 * tolerance
        } else {
            tolerance
        }
    }

    /// Adds a level if the bias needs it or if that is cheaper, and moves the first level to where the rest of the work
    /// is least (Giles and Haji-Ali's rule (3.6), with the samples already drawn counted in).
    pub(super) fn choose_levels(&mut self, view: &mut View, target: f64) {
        let (first, last) = (self.tables.first, self.tables.last);
        let deeper_bias = view.bias.size * exp2(-view.bias.alpha);
        let work =
            |last: u32, bias: f64| allocation::remaining_work(view.terms(view.base, first, last), budget(target, bias));
        let single = self.profile.single_level;
        let pays = || {
            !single && target <= 1.2 * view.tolerance && work(last + 1, deeper_bias) < 0.9 * work(last, view.bias.size)
        };
        let limit = if view.error() <= target { ACCEPTED_BIAS } else { PLANNED_BIAS };
        if self.can_deepen() && (view.bias.believed > limit * target || pays()) {
            self.tables.last += 1;
            view.bias.size = deeper_bias;
        }
        if single {
            if self.tables.last > first {
                let base = Figures {
                    cost: view.base.cost * view.corrections[last + 1].cost / view.corrections[last].cost,
                    samples: 0.0,
                    event: 0.0,
                    ..view.base
                };
                (self.tables.first, self.tables.base, view.base) = (last + 1, LevelStats::default(), base);
            }
            return;
        }
        let goal = budget(max(view.tolerance, target / 16.0), min(view.bias.size, 0.3 * view.tolerance));
        let work_from = |base: Figures, first: u32, goal: f64| {
            allocation::remaining_work(view.terms(base, first, self.tables.last), goal)
        };
        let mut best = (0.95 * work_from(view.base, first, goal), first, view.base);
        // A run that may be cut short keeps its base, without which it has no answer.
        let spare = self.options.max_work.map_or(f64::INFINITY, |limit| limit - self.work as f64);
        for level in
            (1..last + 1).filter(|&level| self.options.first_level.is_none() && !self.profile.quasi && level != first)
        {
            // Samples that have missed a rare event would make their level look like the cheapest start.
            if !self.profile.indicator && !is_settled(&self.tables.corrections[level].fine) {
                continue;
            }
            let base = self.tables.base_figures(level, &view.corrections, &self.profile);
            let work = work_from(base, level, goal);
            if work < best.0 && 2.0 * work_from(base, level, budget(target, view.bias.size)) < spare {
                best = (work, level, base);
            }
        }
        if best.1 > first || (best.1 < first && self.moves < 4) {
            self.moves += 1;
            (self.tables.first, self.tables.base, view.base) = (best.1, LevelStats::default(), best.2);
        }
    }

    pub(super) fn allocate(&self, view: &View, target: f64, plan: &mut Plan) {
        let (first, last) = (self.tables.first, self.tables.last);
        // Aiming a little low saves a last round for the last percent.
        let budget = 0.98 * budget(target, view.bias.size);
        let lambda = allocation::multiplier(view.terms(view.base, first, last), budget);
        plan.base = allocation::samples(&view.base, lambda);
        for level in first + 1..last + 1 {
            plan.corrections[level] = allocation::samples(&view.corrections[level], lambda);
        }
        // The bias is read off the last means, so each should be sharp enough to matter, for a tenth of the work at most.
        let total =
            view.terms(view.base, first, last).map(|term| allocation::samples(&term, lambda) * term.cost).sum::<f64>();
        let gauges = view.bias.gauges(&self.tables, &view.corrections, target);
        for (level, sharp) in gauges.filter(|_| !self.profile.exact || self.can_deepen()) {
            let wanted = min(sharp, 0.1 * total / view.corrections[level].cost);
            plan.corrections[level] = max(plan.corrections[level], wanted);
        }
        if view.bias.size > max(view.bias.believed, PLANNED_BIAS * target) {
            plan.corrections[last] = max(plan.corrections[last], 2.0 * view.corrections[last].samples);
        }
    }

    /// The samples without which no variance can be trusted.
    pub(super) fn add_minimum(&self, view: &View, plan: &mut Plan) {
        let tables = &self.tables;
        let pilot =
            |level: u32| (self.options.pilot >> level.saturating_sub(self.profile.least_last_level)).max(32) as f64;
        // A base that has just moved needs samples of its own, to tell its cost.
        let own = if tables.base.samples() == 0 { view.base.samples + 32.0 } else { 0.0 };
        plan.base = max(plan.base, max(pilot(tables.first), own));
        for level in tables.lowest..tables.last + 1 {
            plan.corrections[level] = max(plan.corrections[level], pilot(level));
        }
        if self.profile.indicator || view.base.samples < pilot(tables.first) {
            return;
        }
        // Nothing bounds an event of this quantity that has not been seen, or seen only once or twice.
        let patience = CONSTANT_SAMPLES / 1024.0 * self.options.pilot as f64;
        let level = tables.lowest.max(self.profile.least_last_level).min(tables.last);
        if view.variance == 0.0 && level >= tables.lowest {
            plan.corrections[level] =
                max(plan.corrections[level], min(8.0 * view.corrections[level].samples, patience));
        } else if view.variance == 0.0 {
            plan.base = max(plan.base, min(8.0 * view.base.samples, patience));
        } else if view.base.samples < EVENTS * tables.first_term().fine.kurtosis() {
            plan.base = max(plan.base, min(4.0 * view.base.samples, 8.0 * patience));
        }
    }

    pub(super) fn work_of(&self, view: &View, plan: &Plan) -> f64 {
        self.orders(view, plan).map(|(_, _, term, wanted)| (wanted - term.samples) * term.cost).sum()
    }

    /// Each term, deepest first, with the samples that it should have.
    fn orders<'a>(&self, view: &'a View, plan: &'a Plan) -> impl Iterator<Item = (u32, Term, Figures, f64)> + 'a {
        let corrections = (self.tables.lowest..self.tables.last + 1).rev();
        corrections
            .map(|level| (level, Term::Correction, view.corrections[level], plan.corrections[level]))
            .chain([(self.tables.first, Term::Base, view.base, plan.base)])
            .filter(|(_, _, term, wanted)| *wanted > term.samples)
    }

    pub(super) fn round(&mut self, view: &View, plan: &Plan, projected: f64) -> Round {
        let work = self.work_of(view, plan);
        let spare = self.options.max_work.map_or(f64::INFINITY, |limit| max(limit - self.work as f64, 0.0));
        let cut_short = work > spare && self.work > 0;
        let mut round = Round::default();
        for (level, term, figures, wanted) in self.orders(view, plan) {
            let start = if term == Term::Base { self.tables.base.samples() } else { figures.samples as u64 };
            let more = wanted - figures.samples;
            let count =
                if cut_short { (more * spare / work) as u64 } else { (more as u64).saturating_add(31) / 32 * 32 };
            let count = match (self.profile.quasi, cut_short) {
                (false, true) => count,
                (false, false) => count.max(32),
                // Whole points of every randomisation, and up to a power of two of them.
                (true, true) => count / 32 * 32,
                (true, false) => (start + count.clamp(32, Job::MAX_SAMPLES)).next_power_of_two() - start,
            };
            let end = start.saturating_add(count).min(Job::MAX_SAMPLES);
            round.push(Job::new(self.options.seed, level, term, start..end), figures.cost, work);
        }
        self.out_of_work = cut_short;
        (round.work_done, round.projected_work) =
            (self.work, min(max(projected, self.work as f64 + work), self.work as f64 + spare));
        round
    }

    /// The work of the whole run, with the levels that the bias will need continued at the present rates.
    pub(super) fn projected_work(&self, view: &View) -> f64 {
        let (first, last) = (self.tables.first, self.tables.last);
        let (this, next) = (view.corrections[last], view.corrections[last + 1]);
        let trend = |next: f64, this: f64| if this > 0.0 { next / this } else { 1.0 };
        let mut weight: f64 = view
            .terms(view.base, first, last)
            .map(|term| sqrt(term.variance_with(16.0 * max(term.samples, 1.0)) * term.cost))
            .sum();
        let (mut term, mut bias, mut pilots) = (next, view.bias.size, 0.0);
        for _ in 0..200 {
            if bias <= PLANNED_BIAS * view.tolerance {
                break;
            }
            (weight, pilots) = (weight + sqrt(term.variance * term.cost), pilots + 32.0 * term.cost);
            (term.variance, term.cost) =
                (term.variance * trend(next.variance, this.variance), term.cost * trend(next.cost, this.cost));
            bias *= exp2(-view.bias.alpha);
        }
        let projected = weight * weight / budget(view.tolerance, bias) + pilots;
        if projected < 1e300 { max(projected, self.work as f64) } else { 1e300 }
    }
}

/// What a bias leaves of the squared tolerance for the variance. A bias that is too large gets no more than its share.
fn budget(tolerance: f64, bias: f64) -> f64 {
    let bias = min(bias, ACCEPTED_BIAS * tolerance);
    tolerance * tolerance - bias * bias
}
