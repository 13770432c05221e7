//! What an event does to the states.

use super::Walls;
use crate::Simd;
use crate::math::{LANES, Lanes, Real, vectorised};
use crate::sde::{Guard, Point};

/// New values for some states. The macro [`action!`](crate::action!) writes one for you.
///
/// If you implement this trait yourself, mark each generic method `#[inline(always)]`, as for an [`Sde`](crate::sde::Sde).
pub trait Action: Sync {
    /// Makes its `changes`. The states of `at` are those before any of them, followed by the event's standard normals.
    fn apply<T: Real>(&self, at: &mut Point<'_, T>, changes: &mut Changes<'_, T>);

    /// The rate of a [thinned](super::Jump::thinned) jump.
    #[inline(always)]
    fn rate<T: Real>(&self, _at: &mut Point<'_, T>) -> T {
        T::constant(f64::NAN)
    }

    /// Whether it tells of any [edge](Changes::edge).
    fn has_edges(&self) -> bool {
        false
    }

    /// How many numbers of scratch space [`Point::registers`] must hold.
    fn registers(&self) -> usize {
        0
    }
}

/// Takes the changes of an [`Action`].
#[derive(Debug)]
pub struct Changes<'a, T> {
    states: &'a mut [T],
    /// Above 0 on the lanes that have the event.
    is_due: &'a T,
    nearest_edge: &'a mut T,
    limits: Limits<'a>,
}

/// What a new value must keep to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits<'a> {
    pub walls: &'a [Walls],
    pub guards: &'a [Guard],
    pub simd: Simd,
}

impl<T: Real> Changes<'_, T> {
    /// Gives a state its new value. One that does not exist ends the run with an error.
    #[inline(always)]
    pub fn set(&mut self, state: usize, mut value: T) {
        let Some(own) = self.states.get_mut(state) else {
            return self.states.fill(T::constant(f64::NAN));
        };
        if !self.limits.walls.is_empty() || state < self.limits.guards.len() {
            self.limits.impose(state, own, &mut value);
        }
        *own = self.is_due.if_above(T::constant(0.0), value, *own);
    }

    /// Tells of a condition on which a new value depends, by a number that is 0 at its edge.
    /// [`Adaptive`](crate::estimators::Adaptive) refines the paths that come near one.
    #[inline(always)]
    pub fn edge(&mut self, margin: T) {
        let nearest = *self.nearest_edge;
        *self.nearest_edge = self.is_due.if_above(T::constant(0.0), nearest.min(margin.abs()), nearest);
    }
}

impl Limits<'_> {
    #[inline(never)]
    fn impose<T: Real>(&self, state: usize, before: &T, value: &mut T) {
        vectorised!(self.simd, T, {
            for walls in self.walls.iter().filter(|walls| walls.state == state) {
                *value = walls.settled(*before, *value);
            }
            // A guard takes it that no path passes its walls and poles, and would hide one that an event has put beyond.
            for [lower, upper] in self.guards.get(state).into_iter().flat_map(|guard| [guard.walls, guard.poles]) {
                let undefined = T::constant(f64::NAN);
                *value = T::constant(lower).if_above(
                    *value,
                    undefined,
                    value.if_above(T::constant(upper), undefined, *value),
                );
            }
        });
    }
}

/// The arguments of an action on one lane or on [`LANES`], as plain numbers.
pub(crate) struct Call<'a> {
    pub time: &'a [f64],
    pub inputs: &'a [f64],
    pub registers: &'a mut [f64],
    pub limits: Limits<'a>,
}

/// Where its changes go.
pub(crate) struct Target<'a> {
    pub states: &'a mut [f64],
    pub is_due: &'a [f64],
    pub nearest_edge: &'a mut [f64],
}

/// An [`Action`] with its type erased, so that one model can have many.
pub(crate) trait AnyAction: Sync {
    fn run(&self, call: Call<'_>, target: Target<'_>);

    fn read_rate(&self, call: Call<'_>, rate: &mut [f64]);

    fn tells_of_edges(&self) -> bool;

    fn scratch(&self) -> usize;
}

impl core::fmt::Debug for dyn AnyAction + '_ {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str("Action")
    }
}

fn lanes<const N: usize>(numbers: &[f64]) -> &[Lanes<N>] {
    bytemuck::try_cast_slice(numbers).unwrap_or_default()
}

fn lanes_mut<const N: usize>(numbers: &mut [f64]) -> &mut [Lanes<N>] {
    bytemuck::try_cast_slice_mut(numbers).unwrap_or_default()
}

impl<'a> Call<'a> {
    fn point<const N: usize>(self) -> Option<Point<'a, Lanes<N>>> {
        let mut at =
            Point::new(lanes(self.time).first()?, lanes(self.inputs), lanes_mut(self.registers), self.limits.simd);
        at.is_forgiving = self.limits.guards.first().is_some_and(|guard| guard.is_forgiving);
        Some(at)
    }
}

fn run<const N: usize>(action: &impl Action, call: Call<'_>, target: Target<'_>) {
    let limits = call.limits;
    let (Some(mut at), [is_due], [nearest_edge]) =
        (call.point::<N>(), lanes(target.is_due), lanes_mut(target.nearest_edge))
    else {
        return;
    };
    let changes = &mut Changes { states: lanes_mut(target.states), is_due, nearest_edge, limits };
    vectorised!(limits.simd, Lanes<N>, action.apply(&mut at, changes));
}

fn read_rate<const N: usize>(action: &impl Action, call: Call<'_>, rate: &mut [f64]) {
    if let (Some(mut at), [rate]) = (call.point::<N>(), lanes_mut(rate)) {
        vectorised!(at.simd(), Lanes<N>, *rate = action.rate(&mut at));
    }
}

impl<A: Action> AnyAction for A {
    fn run(&self, call: Call<'_>, target: Target<'_>) {
        if call.time.len() == 1 { run::<1>(self, call, target) } else { run::<LANES>(self, call, target) }
    }

    fn read_rate(&self, call: Call<'_>, rate: &mut [f64]) {
        if call.time.len() == 1 { read_rate::<1>(self, call, rate) } else { read_rate::<LANES>(self, call, rate) }
    }

    fn tells_of_edges(&self) -> bool {
        self.has_edges()
    }

    fn scratch(&self) -> usize {
        self.registers()
    }
}
