//! Fits the shapes of a tilt to weighted samples: one step of the cross-entropy method (Rubinstein, "Optimization of Computer
//! Simulation Models with Rare Events") for a mixture.

use super::super::rarity::Masses;
use crate::math::sqrt;
use crate::tilt::{Frame, MOST_SHAPES, Tilt};
use crate::workspace::{row, row_mut};
use crate::{Error, Workspace};
use core::f64::consts::FRAC_1_SQRT_2;

/// A shape counts for so many samples of the fit that replaces it, so that a few heavy ones do not throw it off.
const INERTIA: f64 = 4.0;
/// A part of a shape is noise unless it is this many standard errors large. That leaves a tenth of the noise's square.
const SIGNIFICANT: f64 = 2.5;
/// This share of a shape's chance is spread over all its slides.
const EVEN_SHARE: f64 = 0.1;
/// The others are smoothed over this share of their standard deviation, to each side.
const BANDWIDTH: f64 = 0.4;

/// Sums over the samples of each shape.
pub(super) struct Fit<'a> {
    frame: Frame,
    /// By shape: of the normals, each in the place that it has in the shape; and of the samples that have each slide.
    sums: &'a mut [f64],
    slides: &'a mut [f64],
    pub masses: [Masses; MOST_SHAPES],
    scratch: &'a mut [f64],
}

impl<'a> Fit<'a> {
    pub fn new(tilt: &Tilt, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        let frame = tilt.frame;
        Ok(Self {
            frame,
            sums: workspace.zeroed(tilt.shapes() * frame.normals())?,
            slides: workspace.zeroed(tilt.shapes() * frame.slides())?,
            masses: Default::default(),
            scratch: workspace.take(frame.normals())?,
        })
    }

    pub fn add(&mut self, shape: usize, mass: f64, normals: &[f64], slide: usize) {
        let sums = row_mut(self.sums, shape, self.frame.normals()).iter_mut().skip(slide * self.frame.noises);
        sums.zip(normals).for_each(|(sum, normal)| *sum += mass * normal);
        row_mut(self.slides, shape, self.frame.slides()).iter_mut().skip(slide).take(1).for_each(|sum| *sum += mass);
        self.masses[shape % MOST_SHAPES].add(mass);
    }

    /// Moves each shape that has samples to their mean. Its share stays.
    pub fn apply(&mut self, tilt: &mut Tilt) {
        for (shape, masses) in self.masses.iter().enumerate().take(tilt.shapes()) {
            let count = masses.effective_count();
            if count <= 0.0 {
                continue;
            }
            let share = tilt.share(shape);
            let [moves, chances] = tilt.shape_mut(shape);
            let slides = row(self.slides, shape, self.frame.slides());
            let inertia = INERTIA * masses.total / count;
            // A sample that has slid says nothing of the shape's first windows.
            let mut present = 0.0;
            let mut slid = slides.iter();
            let sums = row(self.sums, shape, self.frame.normals());
            for (index, ((mean, sum), &old)) in self.scratch.iter_mut().zip(sums).zip(moves.iter()).enumerate() {
                if index % self.frame.noises.max(1) == 0 {
                    present += slid.next().unwrap_or(&0.0);
                }
                *mean = (sum + inertia * f64::from(old)) / (present + inertia);
            }
            denoise(self.frame, self.scratch, SIGNIFICANT / sqrt(count + INERTIA));
            moves.iter_mut().zip(self.scratch.iter()).for_each(|(moved, &mean)| *moved = mean as f32);
            smooth(slides, masses.total, chances);
            tilt.set_share(shape, share);
        }
    }
}

/// Sets to 0 each coefficient below `noise`: the source's own normals, and those of the windows in Haar's basis. A move that is
/// smooth in time has few of those (Donoho and Johnstone, "Ideal Spatial Adaptation by Wavelet Shrinkage").
fn denoise(frame: Frame, moves: &mut [f64], noise: f64) {
    let own = frame.own_normals();
    // It is its own inverse.
    let rotate = |moves: &mut [f64], level: u32| {
        let apart = frame.noises << level;
        for block in moves.get_mut(own..).unwrap_or_default().chunks_exact_mut((2 * apart).max(1)) {
            let (first, second) = block.split_at_mut_checked(apart).unwrap_or_default();
            for (a, b) in first.iter_mut().zip(second).take(frame.noises) {
                (*a, *b) = ((*a + *b) * FRAC_1_SQRT_2, (*a - *b) * FRAC_1_SQRT_2);
            }
        }
    };
    (0..frame.halvings).for_each(|level| rotate(moves, level));
    moves.iter_mut().filter(|moved| moved.abs() < noise).for_each(|moved| *moved = 0.0);
    (0..frame.halvings).rev().for_each(|level| rotate(moves, level));
}

/// Sets `chances` in proportion to the `masses` about each slide, which add up to `total`.
fn smooth(masses: &[f64], total: f64, chances: &mut [f32]) {
    let mean_of = |function: &dyn Fn(f64) -> f64| {
        masses.iter().enumerate().map(|(slide, mass)| mass / total * function(slide as f64)).sum::<f64>()
    };
    let mean = mean_of(&|slide| slide);
    let reach = (BANDWIDTH * sqrt(mean_of(&|slide| (slide - mean) * (slide - mean)))) as usize;
    for (slide, chance) in chances.iter_mut().enumerate() {
        let near = masses.get(slide.saturating_sub(reach)..masses.len().min(slide + reach + 1)).unwrap_or_default();
        let share = near.iter().sum::<f64>() / total / near.len() as f64;
        *chance = ((1.0 - EVEN_SHARE) * share + EVEN_SHARE / masses.len() as f64) as f32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tilt::Source;

    #[test]
    fn a_small_move_that_lasts_is_kept_and_a_lone_one_is_noise() {
        let frame = Frame::of_paths(Source::Jumps, 2, 3, false).unwrap();
        let mut moves: [f64; 18] = core::array::from_fn(|index| if index % 2 == 0 { 0.2 } else { 0.0 });
        [moves[1], moves[7]] = [3.0, 0.3];
        denoise(frame, &mut moves, 0.4);
        assert_eq!(moves[..2], [0.0, 3.0]);
        assert!(moves[2..].chunks(2).all(|window| (window[0] - 0.2).abs() < 1e-15 && window[1] == 0.0), "{moves:?}");
    }
}
