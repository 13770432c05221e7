//! Lévy's construction on a uniform grid.

use crate::error::{positive, require};
use crate::math::{Lanes, power_of_two, sqrt, vectorised};
use crate::random::{Draws, Streams};
use crate::sde::accumulate;
use crate::workspace::{row, row_mut};
use crate::{Error, Simd, Workspace};
use core::ops::Range;

/// The most halvings of the time interval.
pub const MAX_DEPTH: u32 = 48;
/// Steps in a group: one Philox block gives four normals, which halve four steps.
pub(crate) const GROUP: usize = 8;
const GROUP_DEPTH: u32 = 3;

/// The deviation, given its neighbours, of a midpoint that creates `depth`: √(span·2^(−depth−1)). At depth 0 it is that
/// of the path's end.
pub(super) fn deviation(span: f64, depth: i32) -> f64 {
    sqrt(if depth == 0 { span } else { span * power_of_two(-depth - 1) })
}

/// The 2^depth increments of a Brownian path on each lane, in groups of eight steps.
///
/// Every dyadic midpoint has a normal of its own, so all depths see the same path. The bridge keeps one group for each
/// depth: memory grows with the depth, and reading the groups in order costs one normal a step.
#[derive(Debug)]
pub struct Bridge<'a, const N: usize> {
    /// Indexed by depth, then step in the group, then component.
    groups: &'a mut [Lanes<N>],
    normals: &'a mut [Lanes<N>; 4],
    deviations: &'a mut [f64],
    components: usize,
    depth: u32,
    /// The halvings of the span that [`narrow`](Self::narrow) has taken off, and the deviation of what is left.
    narrowed: u32,
    end_deviation: f64,
    span: f64,
    steering: Option<Steering<'a, N>>,
    /// The number of the loaded group.
    held: Option<u64>,
}

/// Fixes the end of the path along one direction.
#[derive(Debug)]
struct Steering<'a, const N: usize> {
    /// A unit vector, and the value that the end's standard normals are to have along it.
    direction: &'a [f64],
    value: &'a mut Lanes<N>,
    /// [`Bridge::load_steered_end`]. Through a pointer, it is linked only into a program that steers.
    load_end: fn(&mut Bridge<'_, N>, &Streams<N>),
}

impl<'a, const N: usize> Bridge<'a, N> {
    /// A path of `components` independent Brownian motions over the time `span`, in 2^`depth` steps.
    pub fn new(components: usize, span: f64, depth: u32, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        require(depth <= MAX_DEPTH, "level", "low enough that a path has at most 2^48 steps")?;
        require((1..=1 << 16).contains(&components), "noises", "between 1 and 65,536")?;
        let deviations = workspace.take(depth as usize + 1)?;
        positive(span, "maturity")?;
        (0..).zip(deviations.iter_mut()).for_each(|(depth, value)| *value = deviation(span, depth));
        let lanes = workspace.take(4 + (depth as usize + 1) * GROUP * components)?;
        let (normals, groups) = lanes.split_first_chunk_mut().ok_or(Error::OutOfMemory)?;
        Ok(Self {
            groups,
            normals,
            deviations,
            components,
            depth,
            narrowed: 0,
            end_deviation: deviation(span, 0),
            span,
            steering: None,
            held: None,
        })
    }

    /// Becomes a path over 2^(−`halvings`) of the span that it was made with, in steps of the same length.
    pub(crate) fn narrow(&mut self, halvings: u32) {
        self.depth = (self.depth + self.narrowed).saturating_sub(halvings);
        self.narrowed = halvings;
        self.end_deviation = deviation(self.span * power_of_two(-(halvings as i32)), 0);
        self.held = None;
    }

    /// From now on the end's standard normals, taken along the unit vector `direction`, are [`steered`](Self::steered).
    pub(crate) fn steer(&mut self, direction: &'a [f64], workspace: &mut Workspace<'a>) -> Result<(), Error> {
        let value = workspace.take_one()?;
        self.steering =
            Some(Steering { direction, value, load_end: |bridge, streams| bridge.load_steered_end(streams) });
        Ok(())
    }

    /// The value of the end's standard normals along the direction, if the bridge is steered.
    pub(crate) fn steered(&mut self) -> Option<&mut Lanes<N>> {
        self.steering.as_mut().map(|steering| &mut *steering.value)
    }

    /// The number of groups.
    pub fn groups(&self) -> u64 {
        1 << self.depth.saturating_sub(GROUP_DEPTH)
    }

    /// The steps in a group: eight, or fewer if the whole path is shorter.
    pub fn group_steps(&self) -> usize {
        1 << self.depth.min(GROUP_DEPTH)
    }

    /// Forgets the path held. Call it before loading a group of other streams.
    pub fn restart(&mut self) {
        self.held = None;
    }

    /// Computes group `group` of the paths of `streams`.
    pub fn load(&mut self, streams: &Streams<N>, group: u64) {
        let group = group & (self.groups() - 1);
        // The first depth whose group is not the one held.
        let stale = match self.held.replace(group) {
            Some(held) => self.depth + 1 - (u64::BITS - (held ^ group).leading_zeros()),
            None => {
                self.load_root(streams);
                GROUP_DEPTH
            }
        };
        for depth in stale..self.depth + 1 {
            let index = group >> (self.depth - depth);
            for component in 0..self.components {
                let block = (1 << (depth - GROUP_DEPTH)) + index;
                streams.fill_bridge(component, block, 4, self.normals);
                self.halve(streams, depth, component, 4 * (index & 1) as usize, 0..4);
            }
        }
    }

    /// The increments of the loaded group, by step and then by component.
    pub fn increments(&self) -> &[Lanes<N>] {
        self.steps(self.depth, 0, self.group_steps())
    }

    /// The increments over the same time at the depth above: half as many steps. Empty at depth 0.
    pub fn coarse_increments(&self) -> &[Lanes<N>] {
        let half = (self.held.unwrap_or(0) & 1) as usize;
        self.steps(self.depth.saturating_sub(1), 4 * half, self.group_steps() / 2)
    }

    /// Moves the loaded group and its coarse increments. The span has 2^`halvings` windows, each of one step at least.
    /// `moves` gets a window and a component, and gives how many deviations the increment over that window moves, if it does.
    #[inline(never)]
    pub(crate) fn shift(&mut self, halvings: u32, simd: Simd, moves: &dyn Fn(u64, usize) -> Option<Lanes<N>>) {
        let width = self.components;
        let group = self.held.unwrap_or(0);
        let to_a_step = self.depth.saturating_sub(halvings);
        let scale = sqrt(self.span * power_of_two(-(halvings as i32))) * power_of_two(-(to_a_step as i32));
        let steps = self.group_steps();
        let steps_alike = steps.min(1 << to_a_step.min(GROUP_DEPTH));
        let Some((above, fine)) = self.groups.split_at_mut_checked(self.depth as usize * GROUP * width) else { return };
        let parents = row_mut(above, self.depth.saturating_sub(1) as usize, GROUP * width);
        let coarse = row_mut(parents, (group & 1) as usize, GROUP / 2 * width);
        vectorised!(simd, Lanes<N>, {
            for first in (0..steps).step_by(steps_alike) {
                let window = (group * steps as u64 + first as u64) >> to_a_step;
                for component in 0..width {
                    let Some(moved) = moves(window, component) else { continue };
                    for step in first..first + steps_alike {
                        accumulate(fine, step * width + component, moved * scale);
                        // No later group is made from these coarse increments.
                        accumulate(coarse, step / 2 * width + component, moved * scale);
                    }
                }
            }
        });
    }

    /// Loads no group, and sets the increments of these `steps` of it from `draws`, given the `rests`: what each component moves over them
    /// and over so many `later` ones. It leaves what is left for those. There are then no coarse increments.
    #[inline(never)]
    pub(crate) fn draw_given(
        &mut self,
        steps: Range<usize>,
        later: u64,
        rests: &mut [Lanes<N>],
        draws: &mut Draws<'_, N>,
    ) {
        let width = self.components;
        let variance = self.span * power_of_two(-(self.depth as i32));
        let group = row_mut(self.groups, self.depth as usize, GROUP * width);
        vectorised!(draws.simd(), Lanes<N>, {
            for step in steps.clone() {
                let left = (steps.end - step) as f64 + later as f64;
                let deviation = sqrt(variance * (left - 1.0) / left);
                for (increment, rest) in row_mut(group, step, width).iter_mut().zip(rests.iter_mut()) {
                    *increment = if left > 1.0 { *rest * (1.0 / left) + draws.normal() * deviation } else { *rest };
                    *rest -= *increment;
                }
            }
        });
    }

    /// The value of each component at the end of the path.
    pub fn end(&self) -> &[Lanes<N>] {
        self.steps(0, 0, 1)
    }

    fn steps(&self, depth: u32, first: usize, count: usize) -> &[Lanes<N>] {
        let start = (depth as usize * GROUP + first) * self.components;
        self.groups.get(start..start + count * self.components).unwrap_or_default()
    }

    /// Block 0 holds the end of the path and the three midpoints of depths 1 and 2.
    fn load_root(&mut self, streams: &Streams<N>) {
        if let Some(Steering { load_end, .. }) = self.steering {
            load_end(self, streams);
        }
        for component in 0..self.components {
            if self.steering.is_none() || self.depth > 0 {
                streams.fill_bridge(component, 0, 1 << self.depth.min(2), self.normals);
            }
            if let Some(end) = self.groups.get_mut(component).filter(|_| self.steering.is_none()) {
                vectorised!(streams.simd(), Lanes<N>, *end = self.normals[0] * self.end_deviation);
            }
            for depth in 1..GROUP_DEPTH.min(self.depth + 1) {
                self.halve(streams, depth, component, 0, depth as usize..2 * depth as usize);
            }
        }
    }

    #[inline(never)]
    fn load_steered_end(&mut self, streams: &Streams<N>) {
        let Some(Steering { direction, value, .. }) = &self.steering else { return };
        vectorised!(streams.simd(), Lanes<N>, {
            let mut missing = **value;
            for (component, (end, &weight)) in self.groups.iter_mut().zip(*direction).enumerate() {
                // With one component nothing of its own normal is left.
                *end = Lanes::ZERO;
                if direction.len() > 1 {
                    streams.fill_bridge(component, 0, 1, self.normals);
                    *end = self.normals[0];
                }
                missing -= *end * weight;
            }
            for (end, &weight) in self.groups.iter_mut().zip(*direction) {
                *end = (*end + missing * weight) * self.end_deviation;
            }
        });
    }

    /// Halves steps `first..` of the depth above, one for each of the `normals`.
    #[inline(never)]
    fn halve(&mut self, streams: &Streams<N>, depth: u32, component: usize, first: usize, normals: Range<usize>) {
        let width = self.components;
        let depth = depth as usize;
        let deviation = self.deviations.get(depth + self.narrowed as usize).copied().unwrap_or(f64::NAN);
        let Some((above, children)) = self.groups.split_at_mut_checked(depth * GROUP * width) else { return };
        let parents = row(above, depth - 1, GROUP * width);
        let normals = self.normals.get(normals).unwrap_or_default();
        vectorised!(streams.simd(), Lanes<N>, {
            for (step, normal) in normals.iter().enumerate() {
                let Some(parent) = parents.get((first + step) * width + component) else { return };
                let Some([left, .., right]) =
                    row_mut(children, step, 2 * width).get_mut(component..component + width + 1)
                else {
                    return;
                };
                let half = *parent * 0.5;
                let shift = *normal * deviation;
                *left = half + shift;
                *right = half - shift;
            }
        });
    }
}
