//! The part of a pair of fine steps that lies between two candidates for a jump.

use crate::math::{Lanes, Real, entry, vectorised};
use crate::path::step::{Part, Uneven};
use crate::path::watch::{any, choose};
use crate::random::{Purpose, Streams};
use crate::workspace::{copy, row};
use crate::{Error, Simd, Workspace};

pub(in crate::path) struct Stretch<'a, const N: usize> {
    /// The pair's start, middle and end.
    grid: [f64; 3],
    /// Its own start, the end of its first step, and its end; and then where it starts in the next cut.
    times: &'a mut [Lanes<N>; 4],
    pub lengths: &'a mut Uneven<N>,
    /// Its increments, by [`Part`].
    increments: &'a mut [Lanes<N>],
    /// What is left of the pair's two increments.
    rests: &'a mut [Lanes<N>],
    simd: Simd,
}

impl<'a, const N: usize> Stretch<'a, N> {
    pub(super) fn new(noises: usize, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self {
            grid: [0.0; 3],
            times: workspace.take_one()?,
            lengths: workspace.take_one()?,
            increments: workspace.take(3 * noises)?,
            rests: workspace.take(2 * noises)?,
            simd: workspace.simd(),
        })
    }

    fn noises(&self) -> usize {
        self.rests.len() / 2
    }

    /// Its start, 0, the end of its first step, 1, or its end.
    pub fn time(&self, place: usize) -> &Lanes<N> {
        &self.times[place % 3]
    }

    pub fn increments(&self, part: Part) -> &[Lanes<N>] {
        row(self.increments, part as usize, self.noises())
    }

    /// 1 on the lanes that come to this `place` of the pair's grid in this stretch, and 0 elsewhere.
    #[inline(always)]
    pub fn arrives(&self, place: usize) -> Lanes<N> {
        let time = self.grid[place % 3];
        Lanes::from_fn(|lane| f64::from(u8::from((self.times[0].0[lane] < time) & (self.times[2].0[lane] >= time))))
    }

    /// Its end where that is a candidate, and NaN elsewhere.
    pub(super) fn candidates(&self) -> Lanes<N> {
        Lanes(self.times[2].0.map(|time| if time < self.grid[2] { time } else { f64::NAN }))
    }

    /// A pair of one step has no second increment.
    #[inline(never)]
    pub(super) fn enter(&mut self, grid: [f64; 3], increments: [&[Lanes<N>]; 2]) {
        self.grid = grid;
        let noises = self.noises().max(1);
        vectorised!(self.simd, Lanes<N>, {
            self.times[3] = Lanes::constant(grid[0]);
            for (rest, increment) in self.rests.chunks_mut(noises).zip(increments) {
                if increment.is_empty() { rest.fill(Lanes::ZERO) } else { copy(rest, increment) }
            }
        });
    }

    /// Becomes the whole pair.
    #[inline(never)]
    pub(super) fn cut_whole(&mut self) {
        let [start, middle, end] = self.grid;
        vectorised!(self.simd, Lanes<N>, {
            *self.times = [start, middle, end, end].map(Lanes::constant);
            *self.lengths = Uneven::equal(middle - start, end > middle);
            copy(self.increments, self.rests);
            self.add_up();
        });
    }

    /// Goes on to the `next` candidate or to the pair's end, and tells whether the first comes sooner on any lane. The `counts` of
    /// the candidates so far are the address of the Brownian path there.
    #[inline(never)]
    pub(super) fn cut(&mut self, next: &Lanes<N>, counts: &[u64; N], streams: &Streams<N>) -> bool {
        let noises = self.noises();
        vectorised!(self.simd, Lanes<N>, {
            let [_, middle, last] = self.grid.map(Lanes::constant);
            let start = self.times[3];
            let end = next.min(last);
            let turn = middle.max(start).min(end);
            *self.times = [start, turn, end, end];
            *self.lengths = Uneven::new(turn - start, end - turn);
            // A candidate divides one of the two steps: that in which the stretch ends.
            let is_in_the_first = middle - end;
            let taken = choose(&is_in_the_first, &(turn - start), &(end - turn));
            let left = choose(&is_in_the_first, &is_in_the_first, &(last - end));
            let share = choose(&left, &(taken / (taken + left)), &Lanes::constant(1.0));
            let deviation = (share * left).sqrt();
            let is_cut_short = any(&left);
            let mut normals = [Lanes::ZERO; 4];
            for noise in 0..noises {
                if is_cut_short && noise % normals.len() == 0 {
                    streams.fill_normals_at(Purpose::Jump, (noise / normals.len()) as u16, counts, &mut normals);
                }
                let [first, second] = [entry(self.rests, noise), entry(self.rests, noises + noise)];
                let divided = choose(&is_in_the_first, &first, &second);
                let part = choose(&left, &(divided * share + deviation * normals[noise % 4]), &divided);
                let parts = [choose(&is_in_the_first, &part, &first), choose(&is_in_the_first, &Lanes::ZERO, &part)];
                for (place, part) in [noise, noises + noise].into_iter().zip(parts) {
                    if let (Some(own), Some(rest)) = (self.increments.get_mut(place), self.rests.get_mut(place)) {
                        *own = part;
                        *rest -= part;
                    }
                }
            }
            self.add_up();
            is_cut_short
        })
    }

    /// Sets the increments of the whole.
    #[inline(always)]
    fn add_up(&mut self) {
        let noises = self.noises();
        let (halves, whole) = self.increments.split_at_mut_checked(2 * noises).unwrap_or_default();
        for (noise, whole) in whole.iter_mut().enumerate() {
            *whole = entry(halves, noise) + entry(halves, noises + noise);
        }
    }
}
