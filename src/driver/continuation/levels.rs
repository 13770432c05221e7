//! Chooses the first and the last level of the sum.

use super::{ACCEPTED_BIAS, Driver, PLANNED_BIAS, SETTLING_EVENTS, View, budget};
use crate::driver::allocation::remaining_work;
use crate::driver::tables::Figures;
use crate::math::compact::{max, min};
use crate::math::exp2;
use crate::stats::{LevelStats, Moments};

/// A level that the bias does not need is considered only for a target within so many tolerances: in the last rounds.
const LAST_ROUNDS: f64 = 1.2;
/// It is added if it cuts the remaining work to this share. Its figures are extrapolated, so a smaller gain is unsure.
const DEEPENING_GAIN: f64 = 0.9;
/// The first level moves if that cuts the remaining work to this share. For less, noise would move it to and fro.
const MOVING_GAIN: f64 = 0.95;
/// The same for Sobol' points, whose spreads are noisier.
const QUASI_MOVING_GAIN: f64 = 0.75;
/// A wary driver must save this share of the work done as well. Otherwise a run that needs little beyond its pilot starts on
/// the level whose samples happen to vary least, and if they are skewed, that level's mean is low too.
const LEAST_SAVING: f64 = 0.05;
/// Their first level moves only for a target within so many tolerances. By then each level has the samples to show a heavy
/// tail, and a move still discards only a small part of the run.
const QUASI_FORESIGHT: f64 = 6.0;
/// First levels are compared at the tolerance, but at no less than the target over this: the figures are too rough to
/// plan further ahead.
const FORESIGHT: f64 = 16.0;
/// The comparison counts on a bias of at most this share of the tolerance, since later levels will reduce a larger one.
const FORESEEN_BIAS: f64 = 0.3;
/// A run that may be cut short keeps its base, without which it has no answer, unless the work that is left would pay
/// this many times for the next round from the new one.
const WORK_RESERVE: f64 = 2.0;
/// Each move discards samples, so after this many the first level may only rise.
const FREE_MOVES: u32 = 4;

/// A level on which the sum could start, and the work that would then remain.
struct Start {
    level: u32,
    base: Figures,
    work: f64,
}

fn is_settled(moments: &Moments) -> bool {
    moments.is_carried_by(SETTLING_EVENTS)
}

impl Driver {
    /// Sets the levels of a round that aims at `target`.
    pub(super) fn choose_levels(&mut self, view: &mut View, target: f64) {
        let last_sampled = self.tables.last;
        self.choose_last_level(view, target);
        if !self.profile.single_level {
            self.choose_first_level(view, target, last_sampled);
        } else if self.tables.last > self.tables.first {
            self.raise_single_level(view, last_sampled);
        }
    }

    /// Adds a level if the bias needs it, or if that is cheaper.
    fn choose_last_level(&mut self, view: &mut View, target: f64) {
        let last = self.tables.last;
        let deeper_bias = view.bias.size * exp2(-view.bias.alpha);
        let work =
            |last: u32, bias: f64| remaining_work(view.terms(view.base, self.tables.first, last), budget(target, bias));
        let pays = || {
            !self.profile.single_level
                && target <= LAST_ROUNDS * view.tolerance
                && work(last + 1, deeper_bias) < DEEPENING_GAIN * work(last, view.bias.size)
        };
        let limit = if view.error() <= target { ACCEPTED_BIAS } else { PLANNED_BIAS };
        let is_needed = view.bias.believed > limit * target && !self.has_blunt_gauge(view, target);
        if self.can_deepen() && (is_needed || pays()) {
            self.tables.last += 1;
            view.bias.size = deeper_bias;
        }
    }

    /// Moves the one term of a single-level sum up from `level`. Its cost grows as that of the corrections does.
    fn raise_single_level(&mut self, view: &mut View, level: u32) {
        let cost = view.base.cost * view.corrections[level + 1].cost / view.corrections[level].cost;
        let base = Figures { cost, samples: 0.0, event: 0.0, ..view.base };
        self.start_on(level + 1, base, view);
    }

    /// Moves the first level, up to `last_sampled`, to where the rest of the work is least (Giles and Haji-Ali's rule
    /// (3.6), with the samples already drawn counted in).
    fn choose_first_level(&mut self, view: &mut View, target: f64, last_sampled: u32) {
        let first = self.tables.first;
        let goal = budget(max(view.tolerance, target / FORESIGHT), min(view.bias.size, FORESEEN_BIAS * view.tolerance));
        let work_from =
            |base: Figures, first: u32, goal: f64| remaining_work(view.terms(base, first, self.tables.last), goal);
        let gain = if self.profile.quasi { QUASI_MOVING_GAIN } else { MOVING_GAIN };
        let least_saving = if self.profile.is_wary { LEAST_SAVING * self.work as f64 } else { 0.0 };
        let worth_moving = gain * work_from(view.base, first, goal) - least_saving;
        let mut best = Start { level: first, base: view.base, work: worth_moving };
        let spare = self.options.max_work.map_or(f64::INFINITY, |limit| limit - self.work as f64);
        let is_late = self.options.rules().tunes_sobol_runs() && target <= QUASI_FORESIGHT * view.tolerance;
        let may_move = self.options.first_level.is_none() && (!self.profile.quasi || is_late);
        for level in (1..last_sampled + 1).filter(|&level| may_move && level != first) {
            // Samples that have missed a rare event would make their level look like the cheapest start.
            if !self.profile.indicator && !is_settled(&self.tables.corrections[level].fine) {
                continue;
            }
            let base = self.tables.base_figures(level, &view.corrections, &self.profile);
            let work = work_from(base, level, goal);
            if work < best.work && WORK_RESERVE * work_from(base, level, budget(target, view.bias.size)) < spare {
                best = Start { level, base, work };
            }
        }
        if best.level > first || (best.level < first && self.moves < FREE_MOVES) {
            self.moves += 1;
            self.start_on(best.level, best.base, view);
        }
    }

    /// Starts the sum on `level`, and discards the old base term.
    fn start_on(&mut self, level: u32, base: Figures, view: &mut View) {
        self.tables.first = level;
        self.tables.base = LevelStats::default();
        view.base = base;
    }
}
