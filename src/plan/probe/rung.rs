//! Walks some paths at one depth, each beside its own coarsening, and compares the two along the way.

use super::MOST_STATES;
use super::gauge::Gauge;
use super::rarity::Rarity;
use crate::math::{LANES, Lanes, entry, exp, ln, max, min};
use crate::path::{COARSE, Company, Crossings, FINE, Form, Paths, Payoff, Walker, Watch};
use crate::random::derive_seed;
use crate::sampling::FINE_SHARE;
use crate::sde::{Sde, stepped_states};
use crate::workspace::row_mut;
use crate::{Error, Job, Term, Workspace};

/// The states are compared at so many equally spaced times. Before the first of them they are compared after 1, 2, 4, …
/// groups of steps, since paths that stop may all be gone by then.
const EVEN_TIMES: u64 = 8;
/// The last time counts on its own if so many paths come to it.
const ENOUGH_PATHS: f64 = 8.0;
/// The paths are walked in blocks of this many, and after one in which a path broke down no other follows.
pub(super) const BLOCK: u64 = LANES as u64;
/// Two depths are alike in law if the typical sizes of their states are within this factor.
const ALIKE: f64 = 1.5;
/// Errors are even if none is more than this share of their sum. Of 64 normal ones the largest has a twentieth, and the
/// product of normals and a lognormal that Milstein's scheme leaves of a price can have a quarter.
const EVEN: f64 = 0.5;

/// Those that tell how rare a payment is.
const MOST_PAYMENTS: usize = 4 * LANES;

/// Why a path is no number.
#[derive(Clone, Copy, Debug)]
pub(super) struct Breakdown {
    /// The first state that is none; `None` for the payoff.
    pub state: Option<u32>,
}

/// How the paths of one depth compare with those of the depth above.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rung {
    /// Of a fine path, and of any.
    pub fine_breakdown: Option<Breakdown>,
    pub breakdowns: u64,
    /// Whether each coarse path stays near its fine one, and whether the two have similar laws at least.
    pub states_resemble: bool,
    pub states_are_alike: bool,
    pub payoff_resembles: bool,
    /// Of what a path pays, and of its margin or its weight.
    pub payoff: [Gauge; 2],
    pub rarity: Rarity,
    pub has_even_errors: bool,
    /// Whether any two paths differ.
    pub has_noise: bool,
    /// How far each state typically moves from its start; 0 if it does not.
    pub ranges: [f64; MOST_STATES],
    /// The steps of a fine path: their mean, or their geometric mean if its stop is drawn and so its time may matter.
    pub usual_steps: f64,
    pub work: u64,
    /// The steps if each path of a block went on for as long as the longest, as vector lanes do.
    pub effort: u64,
}

/// What to walk.
#[derive(Clone, Copy)]
pub(super) struct Order {
    pub depth: u32,
    pub count: u64,
    /// An amount outside of this range counts as at its end.
    pub range: [f64; 2],
    /// Whether each path is to show what follows a jump, however rare that is.
    pub hastens_jumps: bool,
}

impl Rung {
    pub fn walk<M: Sde, P: Payoff>(
        paths: Paths<'_, M, P>,
        order: Order,
        mut workspace: Workspace<'_>,
    ) -> Result<Self, Error> {
        if workspace.simd().is_vector() {
            walk::<M, P, LANES>(paths, order, workspace.lend())
        } else {
            walk::<M, P, 1>(paths, order, workspace.lend())
        }
    }

    /// The mean distance between the payments of two paths.
    pub fn amount_spread(&self) -> f64 {
        let [amount, _] = self.payoff;
        amount.spread / max(amount.count, 1.0)
    }

    /// The same for their margins.
    pub fn margin_spread(&self) -> f64 {
        let [_, margin] = self.payoff;
        margin.spread / max(margin.count, 1.0)
    }

    pub fn is_finite(&self) -> bool {
        self.breakdowns == 0
    }
}

/// What the paths of a rung have shown so far.
struct Tally<'a> {
    /// By time, and then by state.
    states: &'a mut [Gauge],
    width: usize,
    /// What a path pays. With it goes its margin if it has one, or else the weight that a stop has left it.
    amount: Gauge,
    edge: Gauge,
    payments: heapless::Vec<f64, MOST_PAYMENTS>,
    fine_breakdown: Option<Breakdown>,
    breakdowns: u64,
}

/// The number of the comparison that is due after `done` of so many `groups`, if one is.
fn time_number(done: u64, groups: u64) -> Option<usize> {
    let spacing = (groups / EVEN_TIMES).max(1);
    if done.is_multiple_of(spacing) {
        Some(spacing.ilog2() as usize + (done / spacing) as usize - 1)
    } else {
        (done < spacing && done.is_power_of_two()).then(|| done.ilog2() as usize)
    }
}

fn walk<M: Sde, P: Payoff, const N: usize>(
    paths: Paths<'_, M, P>,
    Order { depth, count, range, hastens_jumps }: Order,
    mut workspace: Workspace<'_>,
) -> Result<Rung, Error> {
    let mut workspace = workspace.lend();
    let mut walker = Walker::<M, P, N>::new(paths, depth, Company::Coarse(paths.scheme), &mut workspace)?;
    if hastens_jumps {
        walker.hasten_jumps();
    }
    let groups = walker.bridge.groups();
    // What a memory holds may jump with the path, and is compared only through the payment.
    let width = stepped_states(paths.model).min(MOST_STATES);
    let times = time_number(groups, groups).unwrap_or(0) + 1;
    let mut tally = Tally::new(workspace.zeroed(times * width)?, width);
    let stops = paths.payoff.watch() == Watch::Stop;
    let mut work = 0;
    let mut effort = 0.0;
    let mut log_steps = 0.0;
    let [mut shortest, mut latest] = [f64::INFINITY, 0.0];
    let mut walked = 0;
    while walked < count && tally.breakdowns == 0 {
        let mut longest = 0.0;
        Job::new(derive_seed(0, 0), 0, Term::Base, walked..walked + BLOCK).for_each_batch(walker.simd, |streams| {
            walker.walk_observed(streams, |walker, done| {
                let (Some(time), [fine, coarse]) = (time_number(done, groups), &walker.paths[..]) else { return };
                let runs = if stops { *fine.track.statistic * *coarse.track.statistic } else { Lanes([1.0; N]) };
                for state in 0..width {
                    let pair = [&entry(fine.states, state).0[..], &entry(coarse.states, state).0[..]];
                    tally.add_states(time, state, pair, &runs.0, paths.model.initial(state));
                }
            });
            let [fine, coarse] = [FINE, COARSE].map(|path| End::of(&mut walker, path));
            for lane in 0..N {
                tally.add_end([fine.on(lane, range), coarse.on(lane, range)]);
                let is_paid = stops || paths.payoff.form() == Form::Continuous || fine.edge.0[lane] > 0.0;
                if fine.amount.0[lane].is_finite() {
                    let _ = tally.payments.push(if is_paid { fine.amount.0[lane] } else { 0.0 });
                }
                let steps = max(fine.time.0[lane] / walker.h, 1.0);
                log_steps += ln(steps);
                longest = max(longest, steps);
                shortest = min(shortest, steps);
                latest = max(latest, steps);
            }
            work += walker.work(N);
            walker.check_events()
        })?;
        walked += BLOCK;
        effort += longest * BLOCK as f64 / FINE_SHARE;
    }
    let usual_steps = if stops && paths.crossings == Some(Crossings::Drawn) {
        exp(log_steps / walked as f64)
    } else {
        FINE_SHARE * (work / paths.step_work().max(1)) as f64 / walked as f64
    };
    let rung = tally.verdict();
    // Paths that stop before the first comparison leave no trace in the states, but do in their steps.
    let has_noise = rung.has_noise || shortest < latest;
    Ok(Rung { work, effort: effort as u64, usual_steps, has_noise, ..rung })
}

/// The ends of the paths on all lanes.
struct End<const N: usize> {
    amount: Lanes<N>,
    edge: Lanes<N>,
    time: Lanes<N>,
    broken_state: [Option<u32>; N],
}

/// The end of one path.
#[derive(Clone, Copy)]
struct LaneEnd {
    amount: f64,
    edge: f64,
    broken_state: Option<u32>,
}

impl<const N: usize> End<N> {
    fn of<M: Sde, P: Payoff>(walker: &mut Walker<'_, M, P, N>, index: usize) -> Self {
        let mut end = Self { amount: Lanes::ZERO, edge: Lanes::ZERO, time: Lanes::ZERO, broken_state: [None; N] };
        let stops = walker.problem.payoff.watch() == Watch::Stop;
        if stops {
            walker.value(index, &mut end.amount);
        } else {
            walker.outcome(index, &mut end.amount, &mut end.edge);
        }
        let Some(path) = walker.paths.get(index) else { return end };
        end.time = *path.track.time;
        if stops {
            end.edge = *path.track.statistic;
        } else if walker.problem.payoff.form() == Form::Continuous {
            end.edge = Lanes::ZERO;
        }
        for (lane, broken) in end.broken_state.iter_mut().enumerate() {
            *broken = path.states.iter().position(|state| !state.0[lane].is_finite()).map(|state| state as u32);
        }
        end
    }

    fn on(&self, lane: usize, [low, high]: [f64; 2]) -> LaneEnd {
        // The product passes on an overflow.
        let amount = min(max(self.amount.0[lane], low), high) + self.amount.0[lane] * 0.0;
        LaneEnd { amount, edge: self.edge.0[lane], broken_state: self.broken_state[lane] }
    }
}

impl<'a> Tally<'a> {
    fn new(states: &'a mut [Gauge], width: usize) -> Self {
        Self {
            states,
            width,
            amount: Gauge::default(),
            edge: Gauge::default(),
            payments: heapless::Vec::new(),
            fine_breakdown: None,
            breakdowns: 0,
        }
    }

    fn add_states(&mut self, time: usize, state: usize, [fine, coarse]: [&[f64]; 2], runs: &[f64], start: f64) {
        let Some(gauge) = row_mut(self.states, time, self.width).get_mut(state) else { return };
        for ((&fine, &coarse), &runs) in fine.iter().zip(coarse).zip(runs) {
            if runs > 0.0 && (fine - coarse).is_finite() {
                gauge.add(fine, coarse, start);
            }
        }
    }

    fn add_end(&mut self, [fine, coarse]: [LaneEnd; 2]) {
        // A margin may be infinite, as that of a logarithm is on a wall.
        let is_sound = |end: &LaneEnd| end.amount.is_finite() && !end.edge.is_nan();
        if !is_sound(&fine) {
            self.fine_breakdown.get_or_insert(Breakdown { state: fine.broken_state });
        }
        if !is_sound(&fine) || !is_sound(&coarse) {
            self.breakdowns += 1;
            return;
        }
        self.amount.add(fine.amount, coarse.amount, 0.0);
        if (fine.edge - coarse.edge).is_finite() {
            self.edge.add(fine.edge, coarse.edge, 0.0);
        }
    }

    fn verdict(&mut self) -> Rung {
        let is_finite = self.breakdowns == 0;
        let mut rung = Rung {
            fine_breakdown: self.fine_breakdown,
            breakdowns: self.breakdowns,
            states_resemble: is_finite,
            states_are_alike: true,
            payoff_resembles: [&self.amount, &self.edge].iter().all(|gauge| gauge.resembles(gauge.mean_size())),
            rarity: Rarity::of(&mut self.payments),
            has_even_errors: true,
            has_noise: self.states.iter().chain([&self.amount, &self.edge]).any(|gauge| gauge.spread > 0.0),
            ranges: [0.0; MOST_STATES],
            usual_steps: 0.0,
            effort: 0,
            payoff: [self.amount, self.edge],
            work: 0,
        };
        for (state, range) in rung.ranges.iter_mut().enumerate().take(self.width) {
            let by_time = || self.states.iter().skip(state).step_by(self.width.max(1));
            let mut all = Gauge::default();
            by_time().for_each(|gauge| all.pool(gauge));
            let last = by_time().next_back().copied().filter(|gauge| gauge.count >= ENOUGH_PATHS).unwrap_or_default();
            rung.states_resemble &= all.resembles(all.mean_size()) && last.resembles(all.mean_size());
            rung.states_are_alike &=
                all.typical_sizes().is_none_or(|[fine, coarse]| fine <= ALIKE * coarse && coarse <= ALIKE * fine);
            rung.has_even_errors &= last.worst <= EVEN * last.error;
            *range = by_time().filter_map(Gauge::typical_sizes).fold(0.0, |range, [fine, _]| max(range, fine));
        }
        rung
    }
}
