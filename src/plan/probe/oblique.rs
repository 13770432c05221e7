//! Finds walls and poles that lie across the axes, by moves in random directions.
//!
//! No guard can put a state back on such a wall. Instead the formulas forgive it: a root of a negative number is 0. That
//! is sound only if the true path cannot cross, which each edge that a ray meets is tested for. Beside such a pole the
//! steps are tamed.

use super::MOST_STATES;
use super::ascent::{Ascent, Vector, direction, moved};
use super::domain::Explorer;
use crate::math::{Lanes, max, min};
use crate::workspace::row;

const RAYS: u64 = 24;
/// A ray is scanned at so many points from this distance on, each twice as far as the last. The unit is the start's size.
const NEAREST: f64 = 1.0 / 16.0;
const POINTS: u32 = 10;
const BISECTIONS: u32 = 50;
/// An edge is read at these two shares of its distance from the start.
const CLOSE: f64 = 1e-10;
const NEAR: f64 = 1e-2;
/// The close point is pushed by each coefficient, for so long that those at the near point would move it this many times
/// its distance from the edge. It stays inside if their part across the edge vanishes like a third root or faster.
const PUSH: f64 = 100.0;
/// So many climbs look for a pole, each of so many moves. That takes one to a millionth of a pole in two or three dimensions,
/// and paths hardly come near a point in more.
const CLIMBS: u64 = 8;
const MOVES: u64 = 100;
/// A climb keeps within this many units of the start.
const CLIMBED_RANGE: f64 = 4.0;
/// On a pole the drift is this many times what it is [`NEAR`] it.
const POLE_PEAK: f64 = 300.0;

impl Explorer<'_> {
    /// Whether some rays meet an edge, and each of those is a wall.
    pub(super) fn has_oblique_wall(&mut self) -> bool {
        let mut edges = 0;
        for ray in 0..RAYS {
            let direction = direction(ray, &self.units());
            if let Some(distance) = self.edge_along(&direction) {
                if !self.holds_back(&direction.map(|part| part * distance)) {
                    return false;
                }
                edges += 1;
            }
        }
        edges > 0
    }

    /// Whether a climb up the size of the drift ends on a peak without bound.
    pub(super) fn has_oblique_pole(&mut self) -> bool {
        let units = self.units();
        (0..CLIMBS).any(|climb| {
            let height = &mut |offset: &Vector| self.drift_at(offset);
            let mut ascent = Ascent::new(height);
            ascent.wander(climb * MOVES..(climb + 1) * MOVES, &units);
            let (top, peak) = (ascent.place, ascent.peak);
            let aside = direction(climb, &units);
            let beside = max(self.drift_at(&moved(&top, &aside, NEAR)), self.drift_at(&moved(&top, &aside, -NEAR)));
            beside > 0.0 && peak > POLE_PEAK * beside
        })
    }

    /// The size of the drift at the start plus `offset`; −∞ where no climb may go.
    fn drift_at(&mut self, offset: &Vector) -> f64 {
        let is_within = self.guards.iter().zip(offset).all(|(guard, offset)| {
            let keeps_its_sign = !guard.is_logarithmic || offset / guard.start > -1.0;
            keeps_its_sign && offset.abs() <= CLIMBED_RANGE * guard.unit()
        });
        let is_open = is_within && !self.is_beyond(0.0, |index| offset[index % MOST_STATES]);
        if is_open { self.size_of(0) } else { f64::NEG_INFINITY }
    }

    fn units(&self) -> Vector {
        core::array::from_fn(|index| self.guards.get(index).map_or(0.0, |guard| guard.unit()))
    }

    /// Whether the model is undefined at the start plus `offset`, within the walls of the axes.
    fn is_beyond(&mut self, time: f64, offset: impl Fn(usize) -> f64) -> bool {
        for (index, (state, guard)) in self.states.iter_mut().zip(self.guards.iter()).enumerate() {
            *state = Lanes([min(max(guard.start + offset(index), guard.walls[0]), guard.walls[1])]);
        }
        self.read(time, 0).total.is_nan()
    }

    fn edge_along(&mut self, direction: &Vector) -> Option<f64> {
        let mut is_beyond = |distance: f64| self.is_beyond(0.0, |index| distance * direction[index % MOST_STATES]);
        let mut outside =
            (0..POINTS).map(|point| NEAREST * f64::from(1u32 << point)).find(|&distance| is_beyond(distance))?;
        let mut inside = 0.0;
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (inside + outside);
            *if is_beyond(middle) { &mut outside } else { &mut inside } = middle;
        }
        // A ray that ends on a wall of the axes meets a corner, where formulas may divide 0 by 0.
        let is_free =
            self.states.iter().zip(self.guards.iter()).all(|(state, guard)| !guard.walls.contains(&state.0[0]));
        (is_free && inside > 0.0).then_some(inside)
    }

    /// The size of the coefficients of one `column`, in the units of the states.
    fn size_of(&self, column: usize) -> f64 {
        let coefficients = row(self.rows, column, self.states.len()).iter().zip(self.guards.iter());
        coefficients.map(|(coefficient, guard)| (coefficient.0[0] / guard.unit()).abs()).sum()
    }

    /// Whether neither the noise nor the drift takes a path across the edge at the start plus `edge`.
    fn holds_back(&mut self, edge: &Vector) -> bool {
        let columns = self.rows.len() / self.states.len().max(1);
        let inside = |share: f64| move |index: usize| (1.0 - share) * edge[index % MOST_STATES];
        let length: f64 = edge.iter().zip(self.guards.iter()).map(|(part, guard)| (part / guard.unit()).abs()).sum();
        self.is_beyond(0.0, inside(NEAR));
        let drift = max(self.size_of(0), 1.0 / self.maturity);
        let noise = max((1..columns).map(|column| self.size_of(column)).sum(), f64::MIN_POSITIVE);
        (0..columns).all(|column| {
            self.is_beyond(0.0, inside(CLOSE));
            let mut push = [0.0; MOST_STATES];
            push.iter_mut().zip(row(self.rows, column, self.states.len())).for_each(|(push, part)| *push = part.0[0]);
            let amount = PUSH * CLOSE * length / if column == 0 { drift } else { noise };
            let pushed = |amount: f64| move |index: usize| inside(CLOSE)(index) + amount * push[index % MOST_STATES];
            if column == 0 {
                !self.is_beyond(amount, pushed(amount))
            } else {
                !self.is_beyond(0.0, pushed(amount)) && !self.is_beyond(0.0, pushed(-amount))
            }
        })
    }
}
