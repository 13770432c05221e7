//! A Brownian path on a mesh of dyadic steps of any sizes. It is the path that a [`Bridge`](super::Bridge) walks.

use super::bridge::{MAX_DEPTH, deviation};
use crate::math::{Lanes, power_of_two};
use crate::random::{Purpose, Streams};
use crate::workspace::{row, row_mut};
use crate::{Error, Workspace};

/// Midpoints that are drawn together.
pub(crate) const BATCH: usize = 8;

/// The time that a step takes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub start: f64,
    pub length: f64,
}

/// One path's steps in time order, up to a fixed capacity.
///
/// Step i of the 2ᵏ at depth k has the number 2ᵏ + i, which is also the number of the normal of its midpoint.
pub(crate) struct Mesh<'a> {
    numbers: &'a mut [u64],
    increments: &'a mut [f64],
    deviations: &'a mut [f64],
    /// The normals of a batch of midpoints, by component.
    normals: &'a mut [Lanes<BATCH>],
    len: usize,
    span: f64,
}

impl<'a> Mesh<'a> {
    pub fn new(components: usize, span: f64, capacity: usize, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        let deviations = workspace.take(MAX_DEPTH as usize + 1)?;
        (0..).zip(deviations.iter_mut()).for_each(|(depth, value)| *value = deviation(span, depth));
        let numbers = workspace.take(capacity)?;
        let increments = workspace.take(capacity.saturating_mul(components))?;
        Ok(Self { numbers, increments, deviations, normals: workspace.take(components)?, len: 0, span })
    }

    /// Starts, as one step, the path of the sample that is in every lane of `streams`.
    pub fn restart(&mut self, streams: &Streams<BATCH>) {
        self.draw(streams, &[0; BATCH]);
        let end = self.deviations.first().copied().unwrap_or(f64::NAN);
        for (increment, normal) in self.increments.iter_mut().zip(self.normals.iter()) {
            *increment = normal.0[0] * end;
        }
        if let Some(number) = self.numbers.first_mut() {
            *number = 1;
        }
        self.len = 1;
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// How many more steps there is room for.
    pub fn room(&self) -> usize {
        self.numbers.len() - self.len
    }

    #[inline(always)]
    pub fn depth(&self, step: usize) -> u32 {
        self.numbers.get(step).and_then(|number| number.checked_ilog2()).unwrap_or(0)
    }

    #[inline(always)]
    pub fn interval(&self, step: usize) -> Span {
        let number = self.numbers.get(step).copied().unwrap_or(1);
        let depth = self.depth(step);
        let length = self.span * power_of_two(-(depth as i32));
        Span { start: (number ^ 1 << depth) as i64 as f64 * length, length }
    }

    #[inline(always)]
    pub fn increment(&self, step: usize) -> &[f64] {
        row(self.increments, step, self.normals.len())
    }

    fn draw(&mut self, streams: &Streams<BATCH>, numbers: &[u64; BATCH]) {
        let mut blocks = [Lanes::ZERO; 4];
        for (component, normals) in self.normals.iter_mut().enumerate() {
            streams.fill_normals_at(Purpose::Bridge, component as u16, &numbers.map(|number| number / 4), &mut blocks);
            *normals = Lanes::from_fn(|lane| blocks[(numbers[lane] % 4) as usize].0[lane]);
        }
    }

    /// Halves each of `steps`, which are in rising order. There must be [`room`](Self::room), and depth to spare.
    pub fn halve(&mut self, streams: &Streams<BATCH>, steps: &[u32]) {
        let width = self.normals.len();
        // From the last step down: those from `end` on are in place, and those before move up by `shift`.
        let mut end = self.len;
        let mut shift = steps.len();
        if shift > self.room() {
            return;
        }
        self.len += shift;
        for batch in steps.rchunks(BATCH) {
            let number =
                |lane: usize| batch.get(lane).and_then(|&step| self.numbers.get(step as usize)).copied().unwrap_or(1);
            let numbers = core::array::from_fn(number);
            self.draw(streams, &numbers);
            for (lane, &step) in batch.iter().enumerate().rev() {
                let step = step as usize;
                move_up(self.numbers, step + 1..end, shift);
                move_up(self.increments, (step + 1) * width..end * width, shift * width);
                end = step;
                shift -= 1;
                self.split(step, step + shift, numbers[lane % BATCH], lane);
            }
        }
    }

    /// Writes the halves of `step`, which has this `number` and its normals in `lane`, to `place` and the next.
    #[inline(always)]
    fn split(&mut self, step: usize, place: usize, number: u64, lane: usize) {
        let width = self.normals.len();
        let deviation = self.deviations.get(self.depth(step) as usize + 1).copied().unwrap_or(f64::NAN);
        for (component, normal) in self.normals.iter().enumerate() {
            let half = 0.5 * self.increments.get(step * width + component).copied().unwrap_or(f64::NAN);
            for (child, sign) in [(place, 1.0), (place + 1, -1.0)] {
                if let Some(increment) = row_mut(self.increments, child, width).get_mut(component) {
                    *increment = half + sign * (normal.0[lane % BATCH] * deviation);
                }
            }
        }
        if let Some([left, right]) = self.numbers.get_mut(place..place + 2) {
            *left = 2 * number;
            *right = 2 * number + 1;
        }
    }
}

fn move_up<T: Copy>(values: &mut [T], range: core::ops::Range<usize>, shift: usize) {
    if !range.is_empty() && range.end + shift <= values.len() {
        values.copy_within(range.clone(), range.start + shift);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::brownian::Bridge;
    use crate::{Job, Simd, Term};
    use std::vec;

    #[test]
    fn a_mesh_refined_unevenly_lies_on_the_bridges_path() {
        let mut memory = vec![0.0; 1 << 14];
        let job = Job::new(4, 0, Term::Base, 0..0);
        let mut workspace = Workspace::new(&mut memory, Simd::detect());
        let mut streams = job.streams(0, Simd::detect());
        let mut mesh = Mesh::new(2, 2.3, 500, &mut workspace).unwrap();
        streams.select(|_| 57);
        mesh.restart(&streams);
        for round in 0..14 {
            let steps: vec::Vec<u32> =
                (0..mesh.len() as u32).filter(|step| round < 3 || step % 3 == round % 3).collect();
            mesh.halve(&streams, &steps);
        }
        let mut time = 0.0;
        for step in 0..mesh.len() {
            let Span { start, length } = mesh.interval(step);
            let mut workspace = workspace.lend();
            assert!((start - time).abs() < 1e-12);
            let mut bridge = Bridge::<1>::new(2, 2.3, mesh.depth(step), &mut workspace).unwrap();
            let index = (start / length).round() as usize;
            bridge.load(&job.streams(57, Simd::SCALAR), index as u64 / 8);
            assert!(row(bridge.increments(), index % 8, 2).iter().map(|dw| &dw.0[0]).eq(mesh.increment(step)));
            time += length;
        }
        assert!(mesh.len() > 100 && (time - 2.3).abs() < 1e-12);
    }
}
