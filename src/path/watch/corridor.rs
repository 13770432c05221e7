//! A stop at a fixed level of one state, or at two. The chances are those of any [walls](super::walls), but nothing has to be
//! searched for.

use super::exit::{Buffers, OUT_OF_REACH, SPARE_ROWS, any, bound, chance_to_miss, chance_to_miss_by_halves, choose};
use crate::math::{Lanes, Real, entry, vectorised};
use crate::path::step::{Part, Step};
use crate::path::{Form, Payoff};
use crate::sde::{Dependence, Point, Sde, Trace};
use crate::{Error, Simd, Workspace};

/// A wall pays what the payoff does just beyond it: by these shares of its distance from the start, and of its level.
const PAST_BY_DISTANCE: f64 = 1e-9;
const PAST_BY_LEVEL: f64 = 1e-13;

#[derive(Clone, Copy)]
struct Wall {
    /// The last value of the state that is inside.
    level: f64,
    /// The value at which it pays, and what that is if the corridor pays fixed amounts.
    outside: f64,
    payment: f64,
}

impl Wall {
    const fn at_infinity(side: f64) -> Self {
        Self { level: side * f64::INFINITY, outside: 0.0, payment: 0.0 }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Corridor {
    state: usize,
    lower: Wall,
    upper: Wall,
    pub(super) pays_fixed_amounts: bool,
    pub(super) has_constant_noise: bool,
}

/// Evaluates a payoff with all states at their start, but for one.
struct Reader<'a, P> {
    payoff: &'a P,
    states: &'a mut [Trace],
    registers: &'a mut [Trace],
}

impl<P: Payoff> Reader<'_, P> {
    fn read(&mut self, state: usize, value: f64, number: &dyn Fn(&P, &mut Point<'_, Trace>) -> Trace) -> Trace {
        let [time, stopped] = [Trace::time(0.0), Trace::constant(0.0)];
        self.states.iter_mut().skip(state).take(1).for_each(|own| *own = Trace::state(state, value));
        number(self.payoff, &mut Point::new(&time, self.states, self.registers, Simd::SCALAR).with_statistic(&stopped))
    }

    /// The wall with this `number`, if it is a level of `state`, which is inside it at the `start`. With it comes whether its
    /// payment is fixed.
    fn wall(&mut self, number: usize, state: usize, start: f64) -> Option<(Wall, bool)> {
        let mut margin = |value: f64| self.read(state, value, &|payoff, at| payoff.wall(number, at));
        let first = margin(start);
        if first.affine_in() != Some(state) || first.value >= 0.0 {
            return None;
        }
        // The second secant mends the rounding of the first, whose base may be far too short.
        let mut secant = |other: f64| start + (other - start) * (first.value / (first.value - margin(other).value));
        let rough = secant(start + start.abs() + 1.0);
        let root = secant(rough);
        let past = PAST_BY_DISTANCE * (root - start).abs() + PAST_BY_LEVEL * root.abs();
        let (outside, inward) =
            if root > start { (root + past, root.next_down()) } else { (root - past, root.next_up()) };
        let level = if margin(root).value > 0.0 { inward } else { root };
        let is_sound = outside.is_finite() && margin(outside).value > 0.0;
        // A stop may hold on its level alone.
        let mut holds = |value: f64| self.read(state, value, &|payoff, at| payoff.watched(at)).value > 0.0;
        let outside = if !holds(outside) && holds(root) { root } else { outside };
        let payment = self.read(state, outside, &|payoff, at| match payoff.form() {
            Form::Continuous => payoff.amount(at),
            _ => payoff.amount(at) * payoff.margin(at).step(),
        });
        is_sound.then_some((Wall { level, outside, payment: payment.value }, payment.depends_at_most_on(first)))
    }
}

/// What a step has done on each lane, with its distances in deviations of the step.
struct Approach<'a, const N: usize> {
    /// 1 if the upper wall is the likelier to be crossed, and −1 if the lower.
    side: &'a Lanes<N>,
    /// The way to that wall from the step's start and end, in the state's own unit.
    gaps: [&'a Lanes<N>; 2],
    distances: [&'a Lanes<N>; 2],
    /// The product of those for the other wall, which is 0 at least.
    other_product: &'a Lanes<N>,
    /// 1 if the lane runs and may have crossed, and else 0.
    is_near: &'a Lanes<N>,
}

impl Corridor {
    /// The corridor that the stop of `payoff` is, if it is one.
    #[inline(never)]
    pub fn of(model: &impl Sde, payoff: &impl Payoff, mut workspace: Workspace<'_>) -> Result<Option<Self>, Error> {
        let mut workspace = workspace.lend();
        let has_constant_noise = Dependence::of(model, workspace.lend())?.has_constant_noise;
        let states = Trace::starts(model, &mut workspace)?;
        let mut reader = Reader { payoff, states, registers: workspace.take(payoff.registers())? };
        let Some(state) = reader.read(0, model.initial(0), &|payoff, at| payoff.wall(0, at)).affine_in() else {
            return Ok(None);
        };
        let start = model.initial(state);
        let [lower, upper] = [-1.0, 1.0].map(Wall::at_infinity);
        let mut corridor = Self { state, lower, upper, pays_fixed_amounts: true, has_constant_noise };
        for number in 0..payoff.walls() {
            let Some((wall, is_fixed)) = reader.wall(number, state, start) else { return Ok(None) };
            let own = if wall.outside > start { &mut corridor.upper } else { &mut corridor.lower };
            if (wall.level - start).abs() < (own.level - start).abs() {
                *own = wall;
            }
            corridor.pays_fixed_amounts &= is_fixed;
        }
        Ok(Some(corridor))
    }

    /// The coefficients of the Brownian motions in state `index`.
    #[inline(always)]
    fn loadings<'b, const N: usize>(buffers: &'b Buffers<'_, N>, index: usize) -> impl Iterator<Item = &'b Lanes<N>> {
        let states = buffers.before.len();
        buffers.coefficients.iter().skip(states + index).step_by(states.max(1))
    }

    /// Sets `scale` to 1 over the deviation of a step, by the buffers' coefficients.
    #[inline(never)]
    pub(super) fn measure<const N: usize>(
        &self,
        buffers: &Buffers<'_, N>,
        step: &Step<'_, N>,
        scale: &mut Lanes<N>,
        simd: Simd,
    ) {
        vectorised!(simd, Lanes<N>, {
            let mut variance = Lanes::ZERO;
            for &loading in Self::loadings(buffers, self.state) {
                variance += loading * loading;
            }
            let [_, over_the_root] = step.roots();
            *scale = over_the_root / variance.sqrt();
        });
    }

    /// It is kept in `rows` of the workspace, which are aligned and need no clearing.
    #[inline(always)]
    fn approach<'a, const N: usize>(
        &self,
        ends: [&Lanes<N>; 2],
        scales: [&Lanes<N>; 2],
        ran: &Lanes<N>,
        rows: &'a mut [Lanes<N>; SPARE_ROWS],
    ) -> Approach<'a, N> {
        let [side, start_gap, end_gap, from_start, from_end, other_product, is_near] = rows;
        let Self { lower: Wall { level: lowest, .. }, upper: Wall { level: highest, .. }, .. } = *self;
        for lane in 0..N {
            let [start, end] = [ends[0].0[lane], ends[1].0[lane]];
            let [start_scale, end_scale] = [scales[0].0[lane], scales[1].0[lane]];
            let below = [start - lowest, end - lowest];
            let above = [highest - start, highest - end];
            let [lower, upper] = [below[0] * below[1], above[0] * above[1]];
            let is_upper = upper < lower;
            let gaps = [if is_upper { above[0] } else { below[0] }, if is_upper { above[1] } else { below[1] }];
            let distances = [bound(gaps[0] * start_scale), bound(gaps[1] * end_scale)];
            let product = distances[0] * distances[1];
            side.0[lane] = if is_upper { 1.0 } else { -1.0 };
            [start_gap.0[lane], end_gap.0[lane]] = gaps;
            [from_start.0[lane], from_end.0[lane]] = distances;
            other_product.0[lane] = bound(if is_upper { lower } else { upper } * (start_scale * end_scale));
            is_near.0[lane] = if (ran.0[lane] > 0.0) & (product < OUT_OF_REACH) { 1.0 } else { 0.0 };
        }
        Approach { side, gaps: [start_gap, end_gap], distances: [from_start, from_end], other_product, is_near }
    }

    /// As [`walls::cross`](super::walls::cross), with the `scale` of [`measure`](Self::measure). The payment is set if it is
    /// fixed, and the exit's time and states if it is not or they are `wanted`.
    #[inline(never)]
    pub(super) fn cross<const N: usize>(
        &self,
        buffers: &mut Buffers<'_, N>,
        scale: &mut Lanes<N>,
        (end, ran): (&[Lanes<N>], &Lanes<N>),
        step: &Step<'_, N>,
        is_place_wanted: bool,
        simd: Simd,
    ) -> bool {
        vectorised!(simd, Lanes<N>, {
            let start_scale = *scale;
            if !self.has_constant_noise {
                self.measure(buffers, step, scale, simd);
            }
            let (Some(before), Some(after)) = (buffers.before.get(self.state), end.get(self.state)) else {
                return false;
            };
            let Some(rows) = buffers.spare.take() else { return false };
            let approach = self.approach([before, after], [&start_scale, scale], ran, rows);
            let [from_start, from_end] = [*approach.distances[0], *approach.distances[1]];
            if !any(approach.is_near) {
                return false;
            }
            let mut missed = if step.part == Part::Whole {
                let mut bulge = Lanes::ZERO;
                for (noise, &loading) in Self::loadings(buffers, self.state).enumerate() {
                    bulge += loading * step.pair.bulge(noise);
                }
                chance_to_miss_by_halves(step.pair, [from_start, from_end], bulge * *approach.side * *scale)
            } else {
                chance_to_miss(from_start * from_end)
            };
            if any(&(OUT_OF_REACH - *approach.other_product)) {
                missed *= chance_to_miss(*approach.other_product);
            }
            *buffers.exit.missed = choose(approach.is_near, &missed, &Lanes::constant(1.0));
            *buffers.exit.payment = self.by_side(&approach, |wall| wall.payment);
            if is_place_wanted || !self.pays_fixed_amounts {
                self.place(buffers, end, &approach, step, simd);
            }
            true
        })
    }

    #[inline(always)]
    fn by_side<const N: usize>(&self, approach: &Approach<'_, N>, of: fn(&Wall) -> f64) -> Lanes<N> {
        choose(approach.side, &Lanes([of(&self.upper); N]), &Lanes([of(&self.lower); N]))
    }

    /// Sets the exit's time and states. They are those at which the chord to the end, or to its mirror image, meets the wall.
    #[inline(never)]
    fn place<const N: usize>(
        &self,
        buffers: &mut Buffers<'_, N>,
        end: &[Lanes<N>],
        approach: &Approach<'_, N>,
        step: &Step<'_, N>,
        simd: Simd,
    ) {
        vectorised!(simd, Lanes<N>, {
            let [from_start, from_end] = approach.gaps;
            let share = Lanes::from_fn(
                #[inline(always)]
                |lane| from_start.0[lane] / (from_start.0[lane] + from_end.0[lane].abs() + f64::MIN_POSITIVE),
            );
            *buffers.exit.time = *step.interval.start + *step.interval.length * share;
            for index in (0..end.len()).filter(|&index| index != self.state) {
                // The noise that takes the chord's point out to the wall moves this state too.
                let [mut covariance, mut variance] = [Lanes::ZERO; 2];
                for (&own, &other) in Self::loadings(buffers, self.state).zip(Self::loadings(buffers, index)) {
                    covariance += own * other;
                    variance += own * own;
                }
                let way_out = (*from_start + (*from_end - *from_start) * share) * *approach.side;
                let moved = choose(&variance, &(covariance / variance * way_out), &Lanes::ZERO);
                let before = entry(buffers.before, index);
                if let Some(state) = buffers.exit.states.get_mut(index) {
                    *state = before + (entry(end, index) - before) * share + moved;
                }
            }
            if let Some(state) = buffers.exit.states.get_mut(self.state) {
                *state = self.by_side(approach, |wall| wall.outside);
            }
        });
    }
}
