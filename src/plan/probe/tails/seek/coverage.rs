//! Looks for a part of the event that no shape leads to: behind a gate, between two shapes, or where one was at first.

use super::super::climb::CROWD;
use super::super::scatter::Scatter;
use super::{ALIKE, NEGLIGIBLE, Seeker, add_shape, length, product};
use crate::math::{Lanes, max, min, sqrt};
use crate::stats::Tails;
use crate::tilt::Tilt;
use crate::workspace::copy;
use crate::{Error, Simd, Workspace};

/// What lies behind a gate is covered if it adds at most this many times the mean square of the terms, since a climb's chance
/// is rough.
const COVERED: f64 = 8.0;
/// The samples of a shape that is tried. Those that it makes so many times as likely as the tilt does are its own part of the
/// event: any shape of the tilt, tried alone, reaches the number of shapes.
const GAP_SAMPLES: usize = 128;
const NEAREST: f64 = 24.0;
/// That part is uncovered if it adds this share of the mean square, or the second multiple of the squared mean. A whole flat
/// edge adds 7 of those.
const UNCOVERED: f64 = 0.5;
const MOST_SQUARES: f64 = 30.0;

impl Seeker {
    /// Climbs to the gate of `scatter`, and adds a shape if the others do not cover what lies behind it.
    pub fn cover(&mut self, scatter: &mut dyn Scatter, workspace: Workspace<'_>) -> Result<(), Error> {
        self.climb(scatter, true, workspace)
    }

    /// The same for a gate that counts whenever it holds. Each time is a way of its own, which only a shape that slides can meet.
    pub fn cover_on_the_way(&mut self, scatter: &mut dyn Scatter, workspace: Workspace<'_>) -> Result<(), Error> {
        self.climb(scatter, self.tilt.frame.can_slide, workspace)
    }

    fn climb(&mut self, scatter: &mut dyn Scatter, may_add: bool, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let witnesses = workspace.zeroed::<[f32; CROWD]>(self.tilt.frame.normals())?;
        let normals = workspace.zeroed::<f64>(witnesses.len())?;
        let tails = scatter.climb(witnesses, workspace.lend())?;
        self.work += tails.work;
        self.is_in_doubt |= tails.is_partial;
        if tails.mean_beyond(0.0) <= NEGLIGIBLE * self.mean_size() || self.covers(&tails, witnesses, normals) {
            return Ok(());
        }
        if !may_add {
            self.is_in_doubt = true;
            return Ok(());
        }
        let sizes = &tails.deviations[..CROWD];
        let total: f64 = sizes.iter().sum();
        for (mean, members) in normals.iter_mut().zip(witnesses.iter()) {
            *mean = members.iter().zip(sizes).map(|(&normal, size)| f64::from(normal) * (size / total)).sum();
        }
        self.adopt(&Tilt::new(self.tilt.frame, self.tilt.usual).with_a_way(normals, 0));
        // The mean of a crowd is rough.
        (0..2).try_for_each(|_| self.settle(scatter, workspace.lend()))?;
        self.is_in_doubt |= !self.covers(&tails, witnesses, normals);
        Ok(())
    }

    /// If so, what it adds beyond the terms' own mean square is counted on.
    fn covers(&mut self, tails: &Tails, witnesses: &[[f32; CROWD]], normals: &mut [f64]) -> bool {
        let unmoved = self.tilt.unmoved_share();
        let mut square = 0.0;
        for (member, size) in tails.deviations.iter().enumerate().take(CROWD) {
            normals.iter_mut().zip(witnesses).for_each(|(own, all)| *own = all[member].into());
            let mut ratios = [Lanes::<1>::ZERO; crate::tilt::MOST_SHAPES];
            self.tilt.ratios(bytemuck::try_cast_slice(normals).unwrap_or_default(), Simd::SCALAR, &mut ratios);
            square += size * size / (unmoved + ratios.iter().map(|ratio| ratio.0[0]).sum::<f64>());
        }
        let square = square / CROWD as f64 * tails.chance_beyond(-1.0);
        let is_covered = square <= COVERED * self.terms.mean_square();
        if is_covered {
            self.gap_square = max(self.gap_square, square - self.terms.mean_square());
        }
        is_covered
    }

    /// Adds a shape between any two that leave a part of the event uncovered, as those around a circle do.
    pub(super) fn fill_gaps(&mut self, scatter: &mut dyn Scatter, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let mut later = 1;
        while later < self.tilt.shapes() && !self.is_in_doubt {
            for earlier in 0..later {
                if let Some(lone) = self.between(earlier, later).filter(|_| !self.is_in_doubt)
                    && self.is_uncovered(&lone, scatter)?
                {
                    self.adopt(&lone);
                    self.refit(scatter, workspace.lend())?;
                }
            }
            later += 1;
        }
        Ok(())
    }

    /// The tilt whose one shape halves the angle of two others, unless they are alike or opposite.
    fn between(&self, first: usize, second: usize) -> Option<Tilt> {
        let [[first, chances], [second, _]] = [first, second].map(|shape| self.tilt.shape(shape));
        let lengths = [first, second].map(length);
        let cosine = product(first, second) / (lengths[0] * lengths[1]);
        let factor = 0.5 * (lengths[0] + lengths[1]) / sqrt(2.0 + 2.0 * cosine);
        let mut lone = Tilt::new(self.tilt.frame, self.tilt.usual);
        let [moves, own_chances] = lone.add().filter(|_| cosine.abs() < ALIKE)?;
        for (moved, (&a, &b)) in moves.iter_mut().zip(first.iter().zip(second)) {
            *moved = (factor * (f64::from(a) / lengths[0] + f64::from(b) / lengths[1])) as f32;
        }
        copy(own_chances, chances);
        lone.set_share(0, 1.0);
        Some(lone)
    }

    /// One of the first shapes whose way the present ones do not cover.
    pub(super) fn lost_way(&mut self, scatter: &mut dyn Scatter) -> Result<Option<Tilt>, Error> {
        for shape in 0..self.first.shapes() {
            let mut lone = Tilt::new(self.tilt.frame, self.tilt.usual);
            add_shape(&mut lone, &self.first, shape);
            lone.set_share(0, 1.0);
            if !self.is_in_doubt && self.is_uncovered(&lone, scatter)? {
                return Ok(Some(lone));
            }
        }
        Ok(None)
    }

    /// Whether the part of the event that is nearest to a `lone` shape adds much to the terms' mean square.
    fn is_uncovered(&mut self, lone: &Tilt, scatter: &mut dyn Scatter) -> Result<bool, Error> {
        let mut both = *self;
        both.adopt(lone);
        let unmoved = self.tilt.unmoved_share();
        let mut square = 0.0;
        both.scatter(scatter, Some(lone), GAP_SAMPLES, &mut |_, sample| {
            let [others @ .., own] = sample.ratios else { return };
            let density = unmoved + others.iter().sum::<f64>();
            let is_nearest = *own > NEAREST * density;
            square += if is_nearest { sample.size * sample.size / (own * density) } else { 0.0 };
        })?;
        let square = square / GAP_SAMPLES as f64;
        let seen = self.terms.mean_square();
        let is_uncovered = square > min(UNCOVERED * seen, MOST_SQUARES * self.mean_size() * self.mean_size());
        let gap_square = if is_uncovered { self.gap_square } else { max(self.gap_square, square) };
        *self = Self { tilt: self.tilt, gap_square, ..both };
        Ok(is_uncovered)
    }
}
