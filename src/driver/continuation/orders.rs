//! Turns a plan into the requests of a round, within the work limit.

use super::{Driver, Plan, View};
use crate::driver::Round;
use crate::driver::round::LEAST_SAMPLES;
use crate::driver::tables::Figures;
use crate::math::compact::{max, min};
use crate::random::RANDOMISATIONS;
use crate::{Job, Term};

/// Under a limit on all work, a level without samples is taken to cost this many times the guess. One that refines its
/// samples can.
const UNMEASURED_COST: f64 = 2.0;

/// A term, with the samples that it should have.
struct Order {
    level: u32,
    term: Term,
    figures: Figures,
    wanted: f64,
}

impl Order {
    fn missing(&self) -> f64 {
        self.wanted - self.figures.samples
    }
}

impl Driver {
    pub(super) fn work_of(&self, view: &View, plan: &Plan) -> f64 {
        let caution = if self.options.rules().limits_all_work() { UNMEASURED_COST } else { 1.0 };
        let cost = |figures: Figures| figures.cost * if figures.samples > 0.0 { 1.0 } else { caution };
        self.orders(view, plan).map(|order| order.missing() * cost(order.figures)).sum()
    }

    /// The terms that lack samples, deepest first.
    fn orders<'a>(&self, view: &'a View, plan: &'a Plan) -> impl Iterator<Item = Order> + 'a {
        let correction = |level| Order {
            level,
            term: Term::Correction,
            figures: view.corrections[level],
            wanted: plan.corrections[level],
        };
        let base = Order { level: self.tables.first, term: Term::Base, figures: view.base, wanted: plan.base };
        let corrections = (self.tables.lowest..self.tables.last + 1).rev().map(correction);
        corrections.chain([base]).filter(|order| order.wanted > order.figures.samples)
    }

    /// The round that carries out `plan`. If the work limit does not allow that, each term gets the same share.
    pub(super) fn round(&mut self, view: &View, plan: &Plan, projected: f64) -> Round {
        let work = self.work_of(view, plan);
        let spare = self.options.max_work.map_or(f64::INFINITY, |limit| max(limit - self.work as f64, 0.0));
        let cut_short = work > spare && self.work > 0;
        // Sobol' points are rounded up to a power of two, but not beyond what the limit leaves over.
        let mut left_over =
            if self.options.rules().limits_all_work() && self.work > 0 { spare - work } else { f64::MAX };
        let mut round = Round::default();
        for order in self.orders(view, plan) {
            let start =
                if order.term == Term::Base { self.tables.base.samples() } else { order.figures.samples as u64 };
            let count = if cut_short {
                self.rounded_down((order.missing() * spare / work) as u64)
            } else {
                let count = self.rounded_up(order.missing() as u64, start);
                let surplus = (count as f64 - order.missing()) * order.figures.cost;
                if surplus > left_over {
                    (order.missing() as u64).max(1).div_ceil(LEAST_SAMPLES).saturating_mul(LEAST_SAMPLES)
                } else {
                    left_over -= surplus;
                    count
                }
            };
            let end = start.saturating_add(count).min(Job::MAX_SAMPLES);
            round.push(Job::new(self.options.seed, order.level, order.term, start..end), order.figures.cost, work);
        }
        self.out_of_work = cut_short;
        round.work_done = self.work;
        round.projected_work = min(max(projected, self.work as f64 + work), self.work as f64 + spare);
        round
    }

    /// At most `count` samples. Sobol' points come as whole points of every randomisation.
    fn rounded_down(&self, count: u64) -> u64 {
        if self.profile.quasi { count / RANDOMISATIONS as u64 * RANDOMISATIONS as u64 } else { count }
    }

    /// At least `count` samples after the first `start`: whole groups of lanes, and Sobol' points up to a power of two.
    fn rounded_up(&self, count: u64, start: u64) -> u64 {
        let count = count.saturating_add(LEAST_SAMPLES - 1) / LEAST_SAMPLES * LEAST_SAMPLES;
        if self.profile.quasi {
            (start + count.clamp(LEAST_SAMPLES, Job::MAX_SAMPLES)).next_power_of_two() - start
        } else {
            count.max(LEAST_SAMPLES)
        }
    }
}
