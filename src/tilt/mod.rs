//! Importance sampling: some of a sample's normals are moved toward a rare payment, and the sample is weighted for that.
//!
//! A sample takes one of several ways at random, or none. Its weight is that of the whole mixture (Owen and Zhou, "Safe and
//! Effective Importance Sampling"). The fine and the coarse term share the moves and the weight, so the levels telescope.

mod frame;
mod weighted;

pub(crate) use frame::{Frame, Source};
pub(crate) use weighted::Weighted;

use crate::Simd;
use crate::math::{Lanes, Real, min, power_of_two, sqrt, vectorised};
use crate::random::{Purpose, Streams};
use crate::workspace::{row, row_mut};

pub(crate) const MOST_SHAPES: usize = 16;
/// The numbers of all shapes, which take 8 KiB.
const CAPACITY: usize = 2048;

/// A mixture of moves. Each has a shape, and may slide by some windows toward the start of the path.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tilt {
    pub frame: Frame,
    /// What most samples pay. Only a payment's distance from it is weighted.
    pub usual: f64,
    shapes: usize,
    /// For each shape the move of each normal, and then the chance of each slide. What those leave is the chance of no move.
    numbers: [f32; CAPACITY],
}

/// The moves of one sample, from its first normal on. Those that are missing are 0.
pub(crate) type Way<'a> = &'a [f32];

/// The move of normal `index` on each lane.
#[inline(always)]
pub(crate) fn moves_of<const N: usize>(ways: &[Way<'_>; N], index: usize) -> Lanes<N> {
    Lanes::from_fn(|lane| ways[lane].get(index).map_or(0.0, |&moved| moved.into()))
}

impl Tilt {
    /// The tilt that moves nothing.
    pub fn new(frame: Frame, usual: f64) -> Self {
        Self { frame, usual, shapes: 0, numbers: [0.0; CAPACITY] }
    }

    pub fn shapes(&self) -> usize {
        self.shapes
    }

    fn width(&self) -> usize {
        self.frame.normals() + self.frame.slides()
    }

    /// Its moves and its chances.
    pub fn shape(&self, shape: usize) -> [&[f32]; 2] {
        row(&self.numbers, shape, self.width()).split_at_checked(self.frame.normals()).unwrap_or_default().into()
    }

    pub fn shape_mut(&mut self, shape: usize) -> [&mut [f32]; 2] {
        let width = self.width();
        row_mut(&mut self.numbers, shape, width).split_at_mut_checked(self.frame.normals()).unwrap_or_default().into()
    }

    /// Adds a shape whose numbers are all 0, if there is room for it.
    pub fn add(&mut self) -> Option<[&mut [f32]; 2]> {
        if self.shapes >= MOST_SHAPES.min(CAPACITY / self.width()) {
            return None;
        }
        self.shapes += 1;
        let mut shape = self.shape_mut(self.shapes - 1);
        shape.iter_mut().for_each(|numbers| numbers.fill(0.0));
        Some(shape)
    }

    /// This tilt of no shapes, with every sample moved by `moves`, which end so many windows before the last.
    pub fn with_a_way(mut self, moves: &[f64], slide: usize) -> Self {
        let skipped = slide * self.frame.noises;
        if let Some([shape, chances]) = self.add() {
            shape.iter_mut().skip(skipped).zip(moves).for_each(|(own, &moved)| *own = moved as f32);
            chances.iter_mut().skip(slide).take(1).for_each(|chance| *chance = 1.0);
        }
        self
    }

    /// Puts the last shape in the place of `shape`.
    pub fn remove(&mut self, shape: usize) {
        let width = self.width();
        self.shapes = self.shapes.saturating_sub(1);
        for index in 0..width {
            self.numbers[(shape * width + index) % CAPACITY] = self.numbers[(self.shapes * width + index) % CAPACITY];
        }
    }

    /// Takes out of each shape what moves the path's end along the unit vector `direction`. It returns the least cosine that a
    /// shape had with that move.
    pub fn leave_out(&mut self, direction: &[f64]) -> f64 {
        let share = sqrt(power_of_two(-(self.frame.halvings as i32)));
        let unit = || direction.iter().cycle().map(|weight| weight * share);
        (0..self.shapes).fold(1.0, |least, shape| {
            let [moves, _] = self.shape_mut(shape);
            let along: f64 = moves.iter().zip(unit()).map(|(&moved, unit)| f64::from(moved) * unit).sum();
            let length = sqrt(moves.iter().map(|&moved| f64::from(moved) * f64::from(moved)).sum());
            moves.iter_mut().zip(unit()).for_each(|(moved, unit)| *moved -= (along * unit) as f32);
            min(least, along / length)
        })
    }

    /// The chance that a sample has this shape.
    pub fn share(&self, shape: usize) -> f64 {
        self.shape(shape)[1].iter().map(|&chance| f64::from(chance)).sum()
    }

    pub fn set_share(&mut self, shape: usize, share: f64) {
        let factor = share / self.share(shape);
        self.shape_mut(shape)[1].iter_mut().for_each(|chance| *chance = (f64::from(*chance) * factor) as f32);
    }

    /// The chance that a sample is not moved.
    pub fn unmoved_share(&self) -> f64 {
        1.0 - (0..self.shapes).map(|shape| self.share(shape)).sum::<f64>()
    }

    /// The way of each sample.
    #[inline(never)]
    pub fn ways<const N: usize>(&self, streams: &Streams<N>) -> [Way<'_>; N] {
        let [mut left, _] = streams.draw_uniforms(Purpose::Way, 0, 0);
        // How many ways each sample's uniform lies beyond.
        let mut passed = Lanes::<N>::ZERO;
        vectorised!(streams.simd(), Lanes<N>, {
            for shape in 0..self.shapes {
                for &chance in self.shape(shape)[1] {
                    left -= f64::from(chance);
                    passed += left.step();
                }
            }
        });
        let slides = self.frame.slides();
        passed.0.map(|way| match (way as usize / slides, way as usize % slides) {
            (shape, slide) if shape < self.shapes => {
                self.shape(shape)[0].get(slide * self.frame.noises..).unwrap_or(&[])
            }
            _ => &[],
        })
    }

    /// Sets each shape's part of the mixture's density at `normals`, over the density of plain normals. The weight of a
    /// sample is 1 over the sum of those and the [unmoved share](Self::unmoved_share).
    #[inline(never)]
    pub fn ratios<const N: usize>(&self, normals: &[Lanes<N>], simd: Simd, ratios: &mut [Lanes<N>]) {
        vectorised!(simd, Lanes<N>, {
            for (shape, ratio) in ratios.iter_mut().enumerate().take(self.shapes) {
                let [moves, chances] = self.shape(shape);
                *ratio = Lanes::ZERO;
                for (slide, &chance) in chances.iter().enumerate().filter(|&(_, &chance)| chance > 0.0) {
                    let mut product = Lanes::ZERO;
                    let mut square = 0.0;
                    for (normal, &moved) in normals.iter().zip(moves.iter().skip(slide * self.frame.noises)) {
                        product += *normal * f64::from(moved);
                        square += f64::from(moved) * f64::from(moved);
                    }
                    *ratio += (product - 0.5 * square).exp() * f64::from(chance);
                }
            }
        });
    }

    /// The work of weighing a sample: its normals are drawn again, and sixteen products take as long as a step.
    pub fn work(&self) -> u64 {
        let normals = self.frame.normals();
        (normals + self.shapes * normals * self.frame.slides().div_ceil(2) / 16) as u64
    }
}
