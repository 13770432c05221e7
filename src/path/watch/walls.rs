//! Where the walls of a stop lie from a step, and the chance that the step has crossed one.
//!
//! Distances are measured to a wall itself, along the line on which the noise reaches it soonest. So they do not depend
//! on how the condition is written. Each wall has its own chance. A coarse step passes through the fine increments'
//! midpoint, but only for the likeliest wall, and all else is a function of its two ends. Its mean is then that of the same
//! step taken alone, and the levels telescope.

use super::boundary::{Line, Search};
use super::exit::{Buffers, FAR, OUT_OF_REACH, any, chance_to_miss, chance_to_miss_by_halves};
use crate::math::{Lanes, Real, entry, vectorised};
use crate::path::monitor::Stopping;
use crate::path::step::{Part, Step};
use crate::workspace::{copy, row};

/// A wall is searched for up to this many deviations of a step. Further off, its margin is taken as linear.
const REACH: f64 = 12.0;

impl<const N: usize> Buffers<'_, N> {
    /// Puts the point at `place` on the line.
    #[inline(always)]
    fn go_to(&mut self, place: &Lanes<N>) {
        for ((point, &origin), &direction) in self.exit.states.iter_mut().zip(&*self.origin).zip(&*self.direction) {
            *point = origin + direction * *place;
        }
    }
}

/// The wall that a step is likeliest to have crossed.
struct Likeliest<const N: usize> {
    /// Its number, and its margin at the step's end.
    wall: Lanes<N>,
    margin: Lanes<N>,
    /// The product of the next two. If the end is beyond the wall it is below 0, and lowest for the nearest such wall.
    rank: Lanes<N>,
    /// Its distances from the step's two ends, in deviations of the step.
    from_start: Lanes<N>,
    from_end: Lanes<N>,
    /// Twice the distance by which the middle of a coarse step is nearer to it than its chord.
    bulge: Lanes<N>,
    /// The chance that no other wall was crossed.
    others_missed: Lanes<N>,
}

/// 1 where `margin` is above 0 or NaN, which counts as beyond the boundary, and 0 elsewhere.
#[inline(always)]
fn is_beyond<const N: usize>(margin: &Lanes<N>) -> Lanes<N> {
    Lanes::from_fn(
        #[inline(always)]
        |lane| if margin.0[lane] <= 0.0 { 0.0 } else { 1.0 },
    )
}

/// A moment of a path, at which its walls are located.
struct Moment<'a, const N: usize> {
    time: &'a Lanes<N>,
    /// As [`Step::roots`] has them.
    roots: [Lanes<N>; 2],
    /// Above 0 on the lanes that run.
    runs: &'a Lanes<N>,
}

/// Sets the `distance` of `wall` from the buffers' origin, and their direction to it. The model's coefficients must be
/// those there. The monitor is left with the wall's loadings. Returns its margin.
#[inline(never)]
fn locate<const N: usize>(
    monitor: &mut dyn Stopping<N>,
    buffers: &mut Buffers<'_, N>,
    wall: usize,
    moment: &Moment<'_, N>,
    distance: &mut Lanes<N>,
) -> Lanes<N> {
    let simd = monitor.simd();
    let mut margin = Lanes::ZERO;
    monitor.load_wall(wall, moment.time, buffers.origin, buffers.coefficients, &mut margin);
    vectorised!(simd, Lanes<N>, {
        let scale = 1.0 / monitor.variance().sqrt();
        let count = buffers.origin.len();
        for (state, direction) in buffers.direction.iter_mut().enumerate() {
            let mut covariance = Lanes::ZERO;
            for (noise, &loading) in monitor.loadings().iter().enumerate() {
                covariance += entry(row(buffers.coefficients, 1 + noise, count), state) * loading;
            }
            *direction = covariance * (scale * moment.roots[0]);
        }
        let linear = margin * scale * -moment.roots[1];
        let mut limit = Lanes::ZERO;
        for lane in 0..N {
            let linear = linear.0[lane];
            // Without noise it is NaN or infinite, and beyond the wall it is below 0.
            distance.0[lane] = if (0.0..FAR).contains(&linear) { linear } else { FAR };
            limit.0[lane] = if (distance.0[lane] < REACH) & (moment.runs.0[lane] > 0.0) { 2.0 * REACH } else { 0.0 };
        }
        if !any(&limit) {
            return;
        }
        let search = Search::run(
            Line { start: &margin, guess: distance, limit: &limit, beyond: &Lanes::constant(f64::INFINITY) },
            simd,
            &mut |place, margin| {
                vectorised!(simd, Lanes<N>, buffers.go_to(place));
                monitor.wall(wall, moment.time, buffers.exit.states, margin);
            },
        );
        *distance = limit.if_above(Lanes::ZERO, search.root.min(Lanes::constant(FAR)), *distance);
    });
    margin
}

/// Locates each wall from the buffers' origin, replaces its entry of `distances`, and returns the likeliest wall of a
/// step from the old distances to the new.
#[inline(never)]
fn survey_walls<const N: usize>(
    monitor: &mut dyn Stopping<N>,
    buffers: &mut Buffers<'_, N>,
    distances: &mut [Lanes<N>],
    moment: &Moment<'_, N>,
    step: &Step<'_, N>,
) -> Likeliest<N> {
    let far = Lanes::constant(FAR);
    let mut likeliest = Likeliest {
        wall: Lanes::ZERO,
        margin: Lanes::ZERO,
        rank: Lanes::constant(FAR * FAR),
        from_start: far,
        from_end: far,
        bulge: Lanes::ZERO,
        others_missed: Lanes::constant(1.0),
    };
    for (wall, distance) in distances.iter_mut().enumerate() {
        let from_start = *distance;
        let margin = locate(monitor, buffers, wall, moment, distance);
        vectorised!(monitor.simd(), Lanes<N>, {
            let own = is_beyond(&margin).if_above(
                Lanes::ZERO,
                from_start.min(Lanes::constant(REACH)) - 2.0 * REACH,
                from_start * *distance,
            );
            let best = likeliest.rank;
            if wall > 0 {
                likeliest.others_missed *= chance_to_miss(own.max(best).positive_part());
            }
            if step.part == Part::Whole {
                let mut bulge = Lanes::ZERO;
                for (noise, &loading) in monitor.loadings().iter().enumerate() {
                    bulge += loading * step.pair.bulge(noise);
                }
                let bulge = far.if_above(*distance, bulge / monitor.variance().sqrt() * moment.roots[1], Lanes::ZERO);
                likeliest.bulge = best.if_above(own, bulge, likeliest.bulge);
            }
            likeliest.rank = own.min(best);
            likeliest.wall = best.if_above(own, Lanes::constant(wall as f64), likeliest.wall);
            likeliest.margin = best.if_above(own, margin, likeliest.margin);
            likeliest.from_start = best.if_above(own, from_start, likeliest.from_start);
            likeliest.from_end = best.if_above(own, *distance, likeliest.from_end);
            for (way_out, &direction) in buffers.way_out.iter_mut().zip(&*buffers.direction) {
                *way_out = best.if_above(own, direction, *way_out);
            }
        });
    }
    likeliest
}

/// Sets the `distances` of the walls from a path that is at the buffers' `before`, and `runs`. The coefficients must be those there.
pub(super) fn start<const N: usize>(
    monitor: &mut dyn Stopping<N>,
    buffers: &mut Buffers<'_, N>,
    distances: &mut [Lanes<N>],
    runs: &Lanes<N>,
    step: &Step<'_, N>,
) {
    copy(buffers.origin, buffers.before);
    survey_walls(monitor, buffers, distances, &Moment { time: step.interval.start, roots: step.roots(), runs }, step);
}

/// Sets the buffers' exit, but for its payment, and the `distances` at the step's `end`. The coefficients must be those there.
/// It returns false, and sets no exit, if none of the lanes that `ran` is near a wall.
#[inline(never)]
pub(super) fn cross<const N: usize>(
    monitor: &mut dyn Stopping<N>,
    buffers: &mut Buffers<'_, N>,
    distances: &mut [Lanes<N>],
    (end, ran): (&[Lanes<N>], &Lanes<N>),
    step: &Step<'_, N>,
) -> bool {
    vectorised!(monitor.simd(), Lanes<N>, {
        let mut watched = Lanes::ZERO;
        monitor.watched(step.interval.end, end, &mut watched);
        copy(buffers.origin, end);
        let moment =
            Moment { time: step.interval.end, roots: step.roots(), runs: &(*ran * (1.0 - is_beyond(&watched))) };
        let likeliest = survey_walls(monitor, buffers, distances, &moment, step);
        let may_cross = ran.step() * likeliest.is_near();
        if !any(&may_cross) {
            return false;
        }
        let exists = find_exit(monitor, buffers, end, step, &likeliest, &may_cross);
        *buffers.exit.missed = exists.if_above(Lanes::ZERO, likeliest.missed(step), Lanes::constant(1.0));
        true
    })
}

/// Finds the exit of each lane that `may_cross`. If the step's `end` is beyond the wall, that is where its chord meets
/// it. Otherwise it lies straight out from the point at which the chord to the end's mirror image would. It returns 1 on the lanes
/// that have such a point.
#[inline(never)]
fn find_exit<const N: usize>(
    monitor: &mut dyn Stopping<N>,
    buffers: &mut Buffers<'_, N>,
    end: &[Lanes<N>],
    step: &Step<'_, N>,
    likeliest: &Likeliest<N>,
    may_cross: &Lanes<N>,
) -> Lanes<N> {
    let simd = monitor.simd();
    let zero = Lanes::ZERO;
    vectorised!(simd, Lanes<N>, {
        let beyond = (-likeliest.rank).step();
        let share = likeliest.from_start / (likeliest.from_start + likeliest.from_end + f64::MIN_POSITIVE);
        let share = beyond.if_above(zero, zero, share);
        let lines = buffers.origin.iter_mut().zip(buffers.direction.iter_mut());
        for ((origin, direction), ((&before, &end), &way_out)) in
            lines.zip(buffers.before.iter().zip(end).zip(&*buffers.way_out))
        {
            *origin = before + (end - before) * share;
            *direction = beyond.if_above(zero, end - before, way_out);
        }
        let start = *step.interval.start + *step.interval.length * share;
        let duration = *step.interval.length * beyond;
        let mut margin = zero;
        likeliest.margin_at(monitor, &start, buffers.origin, &mut margin);
        let is_there = is_beyond(&margin);

        // Both guesses are exact for a flat wall. A margin that is far from linear must not lead the second astray.
        let straight_out = likeliest.from_end * share * 2.0;
        let by_the_margins = (likeliest.from_end * margin / likeliest.margin).min(straight_out * 2.0);
        let guess = beyond.if_above(zero, margin / (margin - likeliest.margin), by_the_margins.max(straight_out * 0.5));
        let limit = beyond.if_above(zero, beyond, straight_out * 2.0 + REACH) * (*may_cross * (1.0 - is_there));
        let limit = Lanes::from_fn(
            #[inline(always)]
            |lane| if limit.0[lane] > 0.0 { limit.0[lane] } else { 0.0 },
        );
        let known = beyond.if_above(zero, beyond, Lanes::constant(f64::INFINITY));
        let search = Search::run(
            Line { start: &margin, guess: &guess, limit: &limit, beyond: &known },
            simd,
            &mut |place, margin| {
                let time = vectorised!(simd, Lanes<N>, {
                    buffers.go_to(place);
                    start + duration * *place
                });
                likeliest.margin_at(monitor, &time, buffers.exit.states, margin);
            },
        );
        let place = is_there.if_above(zero, zero, search.beyond);
        buffers.go_to(&place);
        // A condition that holds on a date alone holds at the end, but not at a point that rounding has moved.
        let is_at_end = beyond * (1.0 - (1.0 - place).step());
        for (point, &end) in buffers.exit.states.iter_mut().zip(end) {
            *point = is_at_end.if_above(zero, end, *point);
        }
        *buffers.exit.time = is_at_end.if_above(zero, *step.interval.end, start + duration * place);
        *may_cross * (FAR - place).step()
    })
}

impl<const N: usize> Likeliest<N> {
    /// 1 where the step may have crossed it, and 0 elsewhere.
    #[inline(always)]
    fn is_near(&self) -> Lanes<N> {
        (OUT_OF_REACH - self.rank).step()
    }

    /// The chance that the step has crossed no wall.
    #[inline(always)]
    fn missed(&self, step: &Step<'_, N>) -> Lanes<N> {
        let own = if step.part == Part::Whole {
            chance_to_miss_by_halves(step.pair, [self.from_start, self.from_end], self.bulge)
        } else {
            chance_to_miss(self.from_start * self.from_end)
        };
        self.rank.if_above(Lanes::ZERO, self.others_missed * own, Lanes::ZERO)
    }

    /// Sets the `margin` of each lane's wall. That of the whole condition may belong to another, in other units.
    #[inline(never)]
    fn margin_at(&self, monitor: &mut dyn Stopping<N>, time: &Lanes<N>, states: &[Lanes<N>], margin: &mut Lanes<N>) {
        monitor.wall(0, time, states, margin);
        for wall in 1..monitor.walls() {
            let mut own = Lanes::ZERO;
            monitor.wall(wall, time, states, &mut own);
            vectorised!(
                monitor.simd(),
                Lanes<N>,
                *margin = (self.wall - wall as f64).abs().if_above(Lanes::ZERO, *margin, own)
            );
        }
    }
}
