//! Reads a problem's formulas along the axis of each state, to find what its guard must do.
//!
//! A wall is a value beyond which a formula is undefined, at which the state's noise vanishes and its drift does not
//! point out. The true path cannot pass it. Nor can it pass the 0 of a formula such as √|r|, which is a wall too.
//! If the noise does not vanish, the formula is undefined where the true path goes, and no guard may hide that.

use super::MOST_STATES;
use crate::math::{Lanes, entry, ln, max, min};
use crate::path::{Monitor, Paths, Payoff, Watch};
use crate::random::derive_seed;
use crate::sde::{Guard, Scheme, Sde, Stepper, stepped_states};
use crate::{Error, Job, Simd, Term, Workspace};

/// What is found at the start must hold at so many other points and times, each within this share of the start.
pub(super) const POINTS: u64 = 16;
const NUDGE: f64 = 0.01;
/// An axis is scanned from the first of these shares of the state's size to the second, growing by the third.
const NEAREST: f64 = 1e-6;
const FARTHEST: f64 = 1e9;
const SCAN_FACTOR: f64 = 4.0;
/// Enough halvings to find an edge to the last digit.
const BISECTIONS: u32 = 100;
/// An edge is read at these two shares of its distance from the start.
const CLOSE: f64 = 1e-12;
const NEAR: f64 = 1e-3;
/// Between the two, what vanishes at the edge falls to this share: a ninth root does. A pole's drift grows by the second.
const VANISHING: f64 = 0.1;
const POLE_GROWTH: f64 = 0.1 * NEAR / CLOSE;
/// An edge this close to 0, as a share of the start's distance, is 0.
const AT_ZERO: f64 = 1e-20;
/// Stands for a wall at 0 on which a formula is undefined, as x·ln x is.
const JUST_INSIDE: f64 = 1e-100;
/// A state has a logarithm if its coefficients fall with it from this share of its start to the square of that, but for
/// the second factor. That admits x·ln x, and no power below 0.98.
const TINY: f64 = 1e-30;
const LOG_SLACK: f64 = 4.0;
/// Coefficients grow fast if, from this many times the start to its square, they grow by more than the second factor.
const LARGE: f64 = 1e3;
const LINEAR_GROWTH: f64 = 1.5 * LARGE;

/// Paths come near what is within so many of their guard's longest steps: four deviations, for a normal state.
const WITHIN_REACH: f64 = 1.6;
/// Noise vanishes like a root if its power lies in this range. The second number is just below ½, from where on the term
/// that Milstein's scheme adds has no bound.
const ROOTS: core::ops::Range<f64> = 0.02..0.98;
const STEEP_ROOT: f64 = 0.49;

/// A value of a state at which its coefficients have no derivative: a root of its noise, or a pole of its drift.
#[derive(Clone, Copy, Debug)]
pub(super) struct Singularity {
    /// From the start.
    pub distance: f64,
    pub is_steep: bool,
    /// Whether the edge of the payoff's event lies there, as it does for the chance of being absorbed.
    pub is_on_the_edge: bool,
}

/// What holds for a model as a whole.
#[derive(Clone, Copy, Debug)]
pub(super) struct Domain {
    /// The nearest of each state.
    pub singularities: [Option<Singularity>; MOST_STATES],
    /// Whether any state has a wall or a pole.
    pub has_edges: bool,
    /// Whether a wall or a pole lies across the axes, as those of √(1 − x − y) and 1/(x − y) do. It counts as an edge.
    pub has_oblique_edge: bool,
    /// Whether every state has a logarithm.
    pub is_logarithmic: bool,
    /// Whether the start is beyond a barrier, and nothing is paid after that.
    pub is_knocked_out: bool,
    /// Whether the coefficients grow faster than the states, so that Euler's paths can explode.
    pub grows_fast: bool,
}

/// A state's coefficients at one point.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    /// Whether each coefficient of the model is finite there, and the payoff a number.
    is_defined: bool,
    pub drift: f64,
    /// The sum of the sizes of its noise's coefficients, and of all coefficients of all states.
    pub noise: f64,
    pub total: f64,
    pub payment: Payment,
}

/// A payoff at one point.
#[derive(Clone, Copy)]
pub(super) struct Payment {
    pub amount: f64,
    pub margin: f64,
    /// What counts of its watched number: all of it, or its sign, or nothing.
    pub watched: f64,
}

/// Sets the model's coefficients at a time and at some states, and returns the payoff there.
type Evaluate<'a> = &'a mut dyn FnMut(f64, &[Lanes<1>], &mut [Lanes<1>]) -> Payment;

pub(super) struct Explorer<'a> {
    evaluate: Evaluate<'a>,
    pub guards: &'a mut [Guard],
    /// The point that is read, and the coefficients there.
    pub states: &'a mut [Lanes<1>],
    pub rows: &'a mut [Lanes<1>],
    pub maturity: f64,
}

impl Domain {
    const PLAIN: Self = Self {
        singularities: [None; MOST_STATES],
        has_edges: false,
        has_oblique_edge: false,
        is_logarithmic: false,
        is_knocked_out: false,
        grows_fast: false,
    };

    /// Sets the start, the walls, the poles and the logarithm of each of `guards`.
    pub fn map<M: Sde, P: Payoff>(
        Paths { model, payoff, .. }: Paths<'_, M, P>,
        guards: &mut [Guard],
        mut workspace: Workspace<'_>,
    ) -> Result<Self, Error> {
        if guards.is_empty() {
            return Ok(Self::PLAIN);
        }
        let count = model.states();
        let mut workspace = workspace.on_one_lane();
        let mut stepper = Stepper::<_, Lanes<1>>::new(model, &[Scheme::Euler], &mut workspace)?;
        let mut monitor = Monitor::<_, 1>::new(payoff, &mut workspace)?;
        let maturity = model.maturity();
        let states: &mut [Lanes<1>] = workspace.take(count)?;
        states.iter_mut().enumerate().for_each(|(index, state)| *state = Lanes([model.initial(index)]));
        let is_knocked_out = payoff.watch() == Watch::Barrier && {
            let [mut watched, mut amount, mut margin] = [Lanes::ZERO; 3];
            monitor.watched(&Lanes::ZERO, states, &mut watched);
            monitor.outcome(&Lanes([maturity]), states, &watched, &mut amount, &mut margin);
            watched.0[0] <= 0.0 && margin.0[0] <= 0.0
        };
        let stepped = stepped_states(model);
        // A payoff may have no value before the dates have filled its memory.
        let is_blind = stepped < count && {
            let mut value = Lanes::ZERO;
            monitor.value(&Lanes([maturity]), states, &Lanes([1.0]), &mut value);
            value.0[0].is_nan()
        };
        let evaluate = &mut |time: f64, states: &[Lanes<1>], rows: &mut [Lanes<1>]| {
            stepper.coefficients(&Lanes([time]), states, rows);
            let [mut amount, mut margin, mut watched] = [Lanes::ZERO; 3];
            if !is_blind {
                monitor.outcome(&Lanes([maturity]), states, &Lanes([1.0]), &mut amount, &mut margin);
            }
            if payoff.watch() != Watch::Nothing {
                monitor.watched(&Lanes([time]), states, &mut watched);
            }
            let is_a_condition = matches!(payoff.watch(), Watch::Stop | Watch::Barrier);
            let watched = if is_a_condition { f64::from(watched.0[0] > 0.0) } else { watched.0[0] };
            Payment { amount: amount.0[0], margin: margin.0[0], watched }
        };
        for (state, guard) in guards.iter_mut().enumerate() {
            *guard = Guard { start: model.initial(state), ..Guard::NONE };
        }
        let rows = workspace.take(count * (model.noises() + 1))?;
        let mut explorer =
            Explorer { evaluate, guards: guards.get_mut(..stepped).unwrap_or_default(), states, rows, maturity };
        let mut domain = Self { is_knocked_out, ..explorer.explore() };
        let has_oblique_wall = explorer.has_oblique_wall();
        let may_have_a_pole = stepped > 1 && !domain.has_edges && !model.known_beforehand().is_plain;
        domain.has_oblique_edge = has_oblique_wall || (may_have_a_pole && explorer.has_oblique_pole());
        domain.has_edges |= domain.has_oblique_edge;
        for guard in guards {
            guard.is_forgiving = has_oblique_wall;
            // What an event makes of a state that has come to rest is not known.
            guard.rests = guard.rests.map(|rests| rests && model.events().is_none());
        }
        Ok(domain)
    }

    /// Whether paths under these `guards` come near a singularity that passes the `test`.
    pub fn has_within_reach(&self, guards: &[Guard], test: fn(&Singularity) -> bool) -> bool {
        let mut pairs = self.singularities.iter().zip(guards);
        pairs.any(|(found, guard)| {
            found.is_some_and(|found| found.distance <= WITHIN_REACH * guard.reach && test(&found))
        })
    }
}

/// One half of a state's axis.
#[derive(Clone, Copy)]
struct Ray {
    state: usize,
    start: f64,
    /// −1 downward, and 1 upward.
    sign: f64,
}

impl Ray {
    /// Whether the noise vanishes and the drift does not point out, by the readings `close` to an edge and `near` it.
    fn is_held_back(self, close: Reading, near: Reading) -> bool {
        close.noise <= VANISHING * near.noise && self.sign * close.drift <= VANISHING * near.drift.abs()
    }
}

/// The power of the distance from an edge with which the noise vanishes.
fn power_of_the_noise(close: Reading, near: Reading) -> f64 {
    ln(close.noise / near.noise) / ln(CLOSE / NEAR)
}

impl Explorer<'_> {
    fn explore(&mut self) -> Domain {
        let mut domain = Domain::PLAIN;
        for state in 0..self.guards.len() {
            let mut guard = self.guards.get(state).copied().unwrap_or(Guard::NONE);
            for (side, sign) in [-1.0, 1.0].into_iter().enumerate() {
                let ray = Ray { state, start: guard.start, sign };
                guard.poles[side] = self.pole(ray).unwrap_or(guard.poles[side]);
                guard.walls[side] = self.wall(ray).unwrap_or(guard.walls[side]);
                let found = self.singularity(ray, guard.poles[side], guard.walls[side]);
                for nearest in domain.singularities.iter_mut().skip(state).take(1) {
                    *nearest = [*nearest, found].into_iter().flatten().min_by(|a, b| a.distance.total_cmp(&b.distance));
                }
            }
            guard.is_logarithmic = guard.start != 0.0 && self.vanishes_with(state, guard.start);
            guard.rests = [0, 1].map(|side| guard.is_logarithmic && self.may_rest(state, guard.start, side));
            domain.has_edges |= guard.has_wall() || guard.has_pole();
            self.guards.iter_mut().skip(state).take(1).for_each(|slot| *slot = guard);
        }
        domain.is_logarithmic = self.guards.iter().all(|guard| guard.is_logarithmic);
        domain.grows_fast = [-1.0, 1.0].into_iter().any(|sign| {
            let large = self.total_far_out(sign * LARGE);
            let larger = self.total_far_out(sign * LARGE * LARGE);
            larger.is_nan() || larger > LINEAR_GROWTH * large || larger == f64::INFINITY
        });
        domain
    }

    /// The reading of `state` at the present point.
    pub fn read(&mut self, time: f64, state: usize) -> Reading {
        let payment = (self.evaluate)(time, self.states, self.rows);
        let count = self.states.len().max(1);
        let size = |coefficient: &Lanes<1>| coefficient.0[0].abs();
        let total: f64 = self.rows.iter().map(size).sum();
        Reading {
            is_defined: total.is_finite() && !payment.amount.is_nan() && !payment.margin.is_nan(),
            drift: entry(self.rows, state).0[0],
            noise: self.rows.iter().skip(count + state).step_by(count).map(size).sum(),
            total,
            payment,
        }
    }

    /// The reading with `state` at `value`. Point 0 has the others at their start, and the time 0.
    pub fn at(&mut self, point: u64, state: usize, value: f64) -> Reading {
        let mut time = 0.0;
        for (index, (slot, guard)) in self.states.iter_mut().zip(self.guards.iter()).enumerate() {
            *slot = Lanes([if index == state { value } else { guard.start }]);
            if point > 0 {
                let streams = Job::new(derive_seed(0, 0), 0, Term::Base, 0..0).streams::<1>(point, Simd::SCALAR);
                let [shift, _] = streams.uniforms(0, index as u64);
                let unit = guard.unit();
                slot.0[0] += if index == state { 0.0 } else { NUDGE * unit * (2.0 * shift.0[0] - 1.0) };
                time = (point as f64 - 0.5) / POINTS as f64 * self.maturity;
            }
        }
        self.read(time, state)
    }

    /// The first edge along `ray` between where `holds` is true and where it is not, that is also `accepted`.
    fn scan(
        &mut self,
        ray: Ray,
        holds: impl Fn(Reading) -> bool,
        accepted: fn(&mut Self, Ray, f64) -> bool,
    ) -> Option<f64> {
        let unit = if ray.start == 0.0 { 1.0 } else { ray.start.abs() };
        let mut inside = Some(ray.start).filter(|&start| holds(self.at(0, ray.state, start)));
        let mut distance = NEAREST;
        while distance < FARTHEST {
            let mut outside = ray.start + ray.sign * distance * unit;
            distance *= SCAN_FACTOR;
            if holds(self.at(0, ray.state, outside)) {
                inside = Some(outside);
            } else if let Some(mut edge) = inside.take() {
                for _ in 0..BISECTIONS {
                    let middle = 0.5 * (edge + outside);
                    *if holds(self.at(0, ray.state, middle)) { &mut edge } else { &mut outside } = middle;
                }
                let edge = if edge.abs() < AT_ZERO * unit { 0.0 } else { edge };
                if accepted(self, ray, edge) {
                    return Some(edge);
                }
            }
        }
        None
    }

    /// The readings beyond `edge`, close to it, and near it.
    fn around(&mut self, point: u64, ray: Ray, edge: f64) -> [Reading; 3] {
        let length = max((edge - ray.start).abs(), edge.abs());
        let length = if length > 0.0 { length } else { 1.0 };
        [CLOSE, -CLOSE, -NEAR].map(|share| self.at(point, ray.state, edge + ray.sign * share * length))
    }

    fn wall(&mut self, ray: Ray) -> Option<f64> {
        let Some(edge) = self.scan(ray, |reading| reading.is_defined, Self::is_wall) else {
            return self.has_mirrored_root(ray).then_some(0.0);
        };
        Some(if self.at(0, ray.state, edge).is_defined { edge } else { edge - ray.sign * JUST_INSIDE })
    }

    fn is_wall(&mut self, ray: Ray, edge: f64) -> bool {
        (0..POINTS + 1).all(|point| {
            let [beyond, close, near] = self.around(point, ray, edge);
            // Another state may be beyond a wall of its own.
            !beyond.is_defined && (ray.is_held_back(close, near) || (point > 0 && !near.is_defined))
        })
    }

    /// Whether the true path cannot pass 0 along `ray`, although the formulas have noise beyond it that a step could feed on.
    fn has_mirrored_root(&mut self, ray: Ray) -> bool {
        ray.sign * ray.start < 0.0
            && (0..POINTS + 1).all(|point| {
                let [beyond, close, near] = self.around(point, ray, 0.0);
                // Under a steeper root the true path need not stay.
                let is_a_root = (STEEP_ROOT..ROOTS.end).contains(&power_of_the_noise(close, near));
                is_a_root && beyond.noise > 0.0 && ray.is_held_back(close, near)
            })
    }

    fn pole(&mut self, ray: Ray) -> Option<f64> {
        // The scan may step over a pole that repels only nearby, so the usual place is tried first.
        if ray.sign * ray.start < 0.0 && self.is_pole(ray, 0.0) {
            return Some(0.0);
        }
        self.scan(ray, |reading| reading.is_defined && ray.sign * reading.drift < 0.0, Self::is_pole)
    }

    fn is_pole(&mut self, ray: Ray, edge: f64) -> bool {
        (0..POINTS + 1).all(|point| {
            let [_, close, near] = self.around(point, ray, edge);
            -ray.sign * close.drift > POLE_GROWTH * near.drift.abs() && near.drift != 0.0
                || (point > 0 && !near.is_defined)
        })
    }

    /// The singularity at the `pole` of `ray`, or else at its `wall`, or else at 0, where the user may have written a wall.
    fn singularity(&mut self, ray: Ray, pole: f64, wall: f64) -> Option<Singularity> {
        let zero = if ray.sign * ray.start <= 0.0 { 0.0 } else { f64::INFINITY };
        let edge = [pole, wall, zero].into_iter().find(|edge| edge.is_finite())?;
        let [_, close, near] = self.around(0, ray, edge);
        let power = power_of_the_noise(close, near);
        (pole.is_finite() || ROOTS.contains(&power)).then(|| Singularity {
            distance: (edge - ray.start).abs(),
            is_steep: !pole.is_finite() && power < STEEP_ROOT,
            is_on_the_edge: close.payment.margin.abs() <= VANISHING * near.payment.margin.abs(),
        })
    }

    /// Whether the coefficients of `state` vanish as fast as it does.
    fn vanishes_with(&mut self, state: usize, start: f64) -> bool {
        (0..POINTS + 1).all(|point| {
            let [tiny, tinier] = [TINY, TINY * TINY].map(|share| self.at(point, state, share * start));
            let size = |reading: Reading| reading.drift.abs() + reading.noise;
            size(tinier) <= LOG_SLACK * TINY * size(tiny) || (point > 0 && size(tiny).is_nan())
        })
    }

    /// The sum of all coefficients, with each state at about `factor` times its size, as far as its walls allow.
    fn total_far_out(&mut self, factor: f64) -> f64 {
        for (index, (slot, guard)) in self.states.iter_mut().zip(self.guards.iter()).enumerate() {
            // Uneven sizes, so that no symmetry of the model cancels a term.
            let value = factor * (guard.start.abs() + 1.0) * (1.0 + 1.0 / (index as f64 + core::f64::consts::E));
            *slot = Lanes([min(max(value, guard.walls[0]), guard.walls[1])]);
        }
        self.read(0.5 * self.maturity, 0).total
    }
}
