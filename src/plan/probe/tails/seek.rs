//! Finds a tilt from payments alone.
//!
//! Normals that are wide enough meet every way into a far event, and the less likely ways more often than their share. Each
//! way gets a shape, and the shapes are then followed as the width falls to 1. What is too narrow for that is found by a climb
//! to its gate. A tilt that misses a way would give a wrong answer, so in any doubt there is none.

use super::super::rarity::{COMMON, Masses, Rarity};
use super::climb::CROWD;
use super::fit::Fit;
use super::scatter::{Order, Sample, Scatter};
use crate::math::{Lanes, max, min, pow, sqrt};
use crate::stats::Tails;
use crate::tilt::{Frame, Tilt};
use crate::workspace::copy;
use crate::{Error, Simd, Workspace};

/// The samples of a look, and of each shape in a fit. Shapes that slide have twice as many.
const SAMPLES: usize = 512;
/// The normals are widened by this factor until so many samples of a look count: 2 deviations then stand for the event's
/// distance. The last width reaches an event of 10⁻³⁰.
const WIDENING: f64 = 1.25;
const ENOUGH: f64 = 12.0;
const WIDEST: f64 = 6.0;
/// The looks from which the start of a new shape is picked.
const SEED_LOOKS: usize = 4;
/// A shape explains a sample that it makes this many times as likely. On a flat edge 2 deviations out, that factor is 7.
const EXPLAINED: f64 = 3.0;
/// Each step from a start draws about this share of the last mean. What the event does not need of the start thus fades.
const KEPT_SHARE: f64 = 0.5;
const AIMING_STEPS: u32 = 5;
/// A shape is nothing new if its cosine with another is above this. After so many of those in a row, no way is left.
const ALIKE: f64 = 0.85;
const FRUITLESS_TRIES: u32 = 2;
/// The samples that look between two shapes.
const GAP_SAMPLES: usize = 128;
/// The width falls by this factor from one fit to the next, which moves a shape by about a deviation.
const NARROWING: f64 = 1.35;
/// The fits after the width has come to 1, or the payment has changed.
const SETTLING_FITS: u32 = 2;
/// A longer shape leads to a chance below 10⁻³², whose moments would underflow.
const LONGEST: f64 = 12.0;
/// The share of the samples that a fit leaves unmoved. In the end, the second share is spread evenly over the shapes and them.
const UNMOVED: f64 = 0.125;
const EVEN_SHARE: f64 = 0.2;
/// A shape has lost its way if fewer samples than this count for it. A tilt is believed if the second number do in the last
/// looks.
const FEWEST: f64 = 4.0;
const BELIEVED: f64 = 24.0;
const LAST_LOOKS: usize = 4;
/// What lies behind a gate is covered if it adds at most this many times the mean square of the terms, since a climb's chance
/// is rough. It is negligible below the second share of their mean size.
const COVERED: f64 = 8.0;
const NEGLIGIBLE: f64 = 1e-6;
/// Payments beyond so many usual spreads are those of the tails. The tilt must meet the second share of their mean.
const LARGE_SPREADS: f64 = 8.0;
const MET_SHARE: f64 = 0.25;

/// Sums over the weighted samples of a fit.
#[derive(Clone, Copy, Default)]
struct Terms {
    sizes: Masses,
    /// The square that a plain sample would have, and the size if that is above [`Seeker::large`].
    plain_square: f64,
    large_size: f64,
    samples: f64,
}

impl Terms {
    fn mean_size(&self) -> f64 {
        self.sizes.total / self.samples
    }
}

/// A tilt, and what it does.
#[derive(Clone, Copy, Debug)]
pub(in crate::plan) struct Tilted {
    pub tilt: Tilt,
    /// The factor by which it cuts the variance.
    pub gain: f64,
    /// The mean distance of a weighted payment from the usual one, and its variance.
    mean: f64,
    variance: f64,
}

impl Tilted {
    /// The weighted payments as one event, so that a short run counts on the heavy ones that the search has met.
    pub fn tails(&self) -> Tails {
        let size = self.variance / self.mean;
        if size > self.mean { Tails::of_an_event(self.mean / size, [size; Tails::SIDE]) } else { Tails::NONE }
    }
}

/// The state of the search.
#[derive(Clone, Copy)]
pub(in crate::plan) struct Seeker {
    /// Its moves are in deviations of normals that have this `width`.
    tilt: Tilt,
    width: f64,
    /// Those of the last fit.
    terms: Terms,
    /// The most that a gap which was left between two shapes adds to the terms' mean square.
    gap_square: f64,
    large: f64,
    stage: u64,
    is_in_doubt: bool,
    pub work: u64,
}

fn length(moves: &[f32]) -> f64 {
    sqrt(product(moves, moves))
}

fn product(first: &[f32], second: &[f32]) -> f64 {
    first.iter().zip(second).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum()
}

fn scale(moves: &mut [f32], factor: f64) {
    moves.iter_mut().for_each(|moved| *moved = (f64::from(*moved) * factor) as f32);
}

/// Wide normals have their density to the power 1/width². With the size to that power too, each peak of the product stays
/// in its place.
fn tempered(sample: &Sample<'_>, width: f64) -> f64 {
    if width == 1.0 { sample.size } else { pow(sample.size, 1.0 / (width * width)) }
}

/// The most that one shape of `tilt` adds to the likelihood of `sample`, as a factor.
fn explanation(tilt: &Tilt, sample: &Sample<'_>) -> f64 {
    sample.ratios.iter().enumerate().fold(0.0, |most, (shape, ratio)| max(most, ratio / tilt.share(shape)))
}

impl Seeker {
    /// The search in `frame`, for payments that usually lie this far apart.
    pub fn new(frame: Frame, usual_spread: f64) -> Self {
        let tilt = Tilt::new(frame, f64::NAN);
        let large = LARGE_SPREADS * usual_spread;
        Self {
            tilt,
            width: 1.0,
            terms: Terms::default(),
            gap_square: 0.0,
            large,
            stage: 0,
            is_in_doubt: false,
            work: 0,
        }
    }

    pub fn has_shapes(&self) -> bool {
        self.tilt.shapes() > 0
    }

    /// Whether the search has failed.
    pub fn is_in_doubt(&self) -> bool {
        self.is_in_doubt
    }

    /// The mean distance of a payment from the usual one, by the last fit.
    pub fn mean_size(&self) -> f64 {
        self.terms.mean_size()
    }

    /// Shows `visit` new samples of the tilt that they are `drawn_by`, or else of the search's own.
    fn scatter(
        &mut self,
        scatter: &mut dyn Scatter,
        drawn_by: Option<&Tilt>,
        samples: usize,
        visit: &mut dyn FnMut(&Tilt, &Sample<'_>),
    ) -> Result<(), Error> {
        self.stage += 1;
        let Self { ref tilt, width, stage, .. } = *self;
        let order = Order { drawn_by: drawn_by.unwrap_or(tilt), judged_by: tilt, width, samples, stage };
        self.work += scatter.scatter(order, &mut |sample| visit(tilt, sample))?;
        Ok(())
    }

    /// Finds the ways that wide normals show.
    pub fn begin(&mut self, scatter: &mut dyn Scatter, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let mut payments = heapless::Vec::<f64, SAMPLES>::new();
        self.scatter(scatter, None, SAMPLES, &mut |_, sample| _ = payments.push(sample.payment))?;
        let rarity = Rarity::of(&mut payments);
        self.tilt.usual = rarity.usual;
        if rarity.share < COMMON && self.widen(scatter, rarity.share * SAMPLES as f64)? {
            self.find_shapes(scatter, workspace.lend())?;
        }
        while self.width > 1.0 && self.tilt.shapes() > 0 && !self.is_in_doubt {
            let factor = min(NARROWING, self.width);
            self.width /= factor;
            (0..self.tilt.shapes()).for_each(|shape| scale(self.tilt.shape_mut(shape)[0], factor));
            self.refit(scatter, workspace.lend())?;
        }
        self.width = 1.0;
        self.settle(scatter, workspace)
    }

    /// Sets the width, from the `count` that plain samples have. It tells whether any sample has counted.
    fn widen(&mut self, scatter: &mut dyn Scatter, count: f64) -> Result<bool, Error> {
        let mut best = (count, 1.0);
        while best.0 < ENOUGH && self.width < WIDEST {
            self.width *= WIDENING;
            let (width, mut masses) = (self.width, Masses::default());
            self.scatter(scatter, None, SAMPLES, &mut |_, sample| masses.add(tempered(sample, width)))?;
            if masses.effective_count() > best.0 {
                best = (masses.effective_count(), width);
            }
        }
        self.width = best.1;
        Ok(best.0 > 0.0)
    }

    fn find_shapes(&mut self, scatter: &mut dyn Scatter, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let mut fruitless = 0;
        while fruitless < FRUITLESS_TRIES && !self.is_in_doubt {
            let Some(mut lone) = self.least_explained(scatter)? else { break };
            self.aim(&mut lone, scatter, workspace.lend())?;
            let [moves, _] = lone.shape(0);
            let is_alike = |other: &[f32]| product(moves, other) >= ALIKE * length(moves) * length(other);
            if (0..self.tilt.shapes()).any(|shape| is_alike(self.tilt.shape(shape)[0])) {
                fruitless += 1;
            } else {
                fruitless = 0;
                self.adopt(&lone);
                self.refit(scatter, workspace.lend())?;
            }
        }
        Ok(())
    }

    /// The tilt whose one way leads to the heaviest of some unmoved samples, unless a shape explains that.
    fn least_explained(&mut self, scatter: &mut dyn Scatter) -> Result<Option<Tilt>, Error> {
        let width = self.width;
        let plain = Tilt::new(self.tilt.frame, self.tilt.usual);
        let mut lone = None;
        let mut heaviest = 0.0;
        self.scatter(scatter, Some(&plain), SEED_LOOKS * SAMPLES, &mut |tilt, sample| {
            let explanation = explanation(tilt, sample);
            let mass = tempered(sample, width) / (1.0 + explanation);
            if mass > heaviest {
                heaviest = mass;
                lone = (explanation < EXPLAINED).then(|| plain.with_a_way(sample.normals, sample.slide));
            }
        })?;
        Ok(lone)
    }

    /// Takes the noise out of a `lone` shape. Samples that another shape explains do not draw it away.
    fn aim(&mut self, lone: &mut Tilt, scatter: &mut dyn Scatter, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let width = self.width;
        for _ in 0..AIMING_STEPS {
            scale(lone.shape_mut(0)[0], KEPT_SHARE);
            let mut workspace = workspace.lend();
            let mut fit = Fit::new(lone, &mut workspace)?;
            self.scatter(scatter, Some(lone), SAMPLES, &mut |tilt, sample| {
                let mass = tempered(sample, width) / (1.0 + explanation(tilt, sample));
                fit.add(0, mass, sample.normals, sample.slide);
            })?;
            fit.apply(lone);
        }
        Ok(())
    }

    fn adopt(&mut self, lone: &Tilt) {
        match self.tilt.add() {
            Some(own) => own.into_iter().zip(lone.shape(0)).for_each(|(own, new)| copy(own, new)),
            None => self.is_in_doubt = true,
        }
    }

    /// Draws so many `looks` for each shape, and notes their terms.
    fn sample<'w>(
        &mut self,
        scatter: &mut dyn Scatter,
        looks: usize,
        workspace: &mut Workspace<'w>,
    ) -> Result<Fit<'w>, Error> {
        let Self { width, large, .. } = *self;
        let samples = looks * SAMPLES * self.tilt.shapes().max(1) * if self.tilt.frame.can_slide { 2 } else { 1 };
        let unmoved = self.tilt.unmoved_share();
        let mut fit = Fit::new(&self.tilt, workspace)?;
        let mut terms = Terms { samples: samples as f64, ..Terms::default() };
        self.scatter(scatter, None, samples, &mut |_, sample| {
            let density = unmoved + sample.ratios.iter().sum::<f64>();
            let size = tempered(sample, width) / density;
            for (shape, ratio) in sample.ratios.iter().enumerate().filter(|_| size > 0.0) {
                fit.add(shape, size * (ratio / density), sample.normals, sample.slide);
            }
            terms.sizes.add(size);
            terms.plain_square += size * sample.size;
            terms.large_size += if sample.size > large { size } else { 0.0 };
        })?;
        self.terms = terms;
        Ok(fit)
    }

    fn refit(&mut self, scatter: &mut dyn Scatter, mut workspace: Workspace<'_>) -> Result<(), Error> {
        for shape in (0..self.tilt.shapes()).rev() {
            if length(self.tilt.shape(shape)[0]) > LONGEST {
                self.tilt.remove(shape);
            }
        }
        let shapes = self.tilt.shapes();
        (0..shapes).for_each(|shape| self.tilt.set_share(shape, (1.0 - UNMOVED) / shapes as f64));
        self.sample(scatter, 1, &mut workspace.lend())?.apply(&mut self.tilt);
        Ok(())
    }

    /// Fits the shapes to a payment that has changed a little.
    pub fn settle(&mut self, scatter: &mut dyn Scatter, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let fits = if self.is_in_doubt { 0 } else { SETTLING_FITS };
        (0..fits).try_for_each(|_| self.refit(scatter, workspace.lend()))
    }

    /// Climbs to the gate of `scatter`, and adds a shape if the others do not cover what lies behind it.
    pub fn cover(&mut self, scatter: &mut dyn Scatter, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let witnesses = workspace.zeroed::<[f32; CROWD]>(self.tilt.frame.normals())?;
        let normals = workspace.zeroed::<f64>(witnesses.len())?;
        let tails = scatter.climb(witnesses, workspace.lend())?;
        self.work += tails.work;
        self.is_in_doubt |= tails.is_partial;
        if tails.mean_beyond(0.0) <= NEGLIGIBLE * self.mean_size() || self.covers(&tails, witnesses, normals) {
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

    fn covers(&self, tails: &Tails, witnesses: &[[f32; CROWD]], normals: &mut [f64]) -> bool {
        let unmoved = self.tilt.unmoved_share();
        let mut square = 0.0;
        for (member, size) in tails.deviations.iter().enumerate().take(CROWD) {
            normals.iter_mut().zip(witnesses).for_each(|(own, all)| *own = all[member].into());
            let mut ratios = [Lanes::<1>::ZERO; crate::tilt::MOST_SHAPES];
            self.tilt.ratios(bytemuck::try_cast_slice(normals).unwrap_or_default(), Simd::SCALAR, &mut ratios);
            square += size * size / (unmoved + ratios.iter().map(|ratio| ratio.0[0]).sum::<f64>());
        }
        square / CROWD as f64 * tails.chance_beyond(-1.0) <= COVERED * self.terms.sizes.squares / self.terms.samples
    }

    /// Adds a shape between any two that leave a part of the event uncovered, as those around a circle do.
    fn fill_gaps(&mut self, scatter: &mut dyn Scatter, mut workspace: Workspace<'_>) -> Result<(), Error> {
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

    /// Whether what the samples of a `lone` shape meet would add more to the terms' mean square than all that was seen.
    fn is_uncovered(&mut self, lone: &Tilt, scatter: &mut dyn Scatter) -> Result<bool, Error> {
        let mut both = *self;
        both.adopt(lone);
        let unmoved = self.tilt.unmoved_share();
        let mut square = 0.0;
        both.scatter(scatter, Some(lone), GAP_SAMPLES, &mut |_, sample| {
            let [others @ .., own] = sample.ratios else { return };
            square += sample.size * sample.size / (own * (unmoved + others.iter().sum::<f64>()));
        })?;
        let square = square / GAP_SAMPLES as f64;
        let is_uncovered = square > self.terms.sizes.squares / self.terms.samples;
        let gap_square = if is_uncovered { self.gap_square } else { max(self.gap_square, square) };
        *self = Self { tilt: self.tilt, gap_square, ..both };
        Ok(is_uncovered)
    }

    /// Gives each shape the share that its samples have of the mean, and tries the result.
    pub fn finish(&mut self, scatter: &mut dyn Scatter, mut workspace: Workspace<'_>) -> Result<(), Error> {
        self.fill_gaps(scatter, workspace.lend())?;
        let shapes = self.tilt.shapes();
        self.is_in_doubt |= shapes == 0;
        if self.is_in_doubt {
            return Ok(());
        }
        let mut memory = workspace.lend();
        let mut fit = self.sample(scatter, 2, &mut memory)?;
        fit.apply(&mut self.tilt);
        for (shape, masses) in fit.masses.iter().enumerate().take(shapes) {
            self.is_in_doubt |= masses.effective_count() < FEWEST;
            let share = masses.total / self.terms.sizes.total;
            self.tilt.set_share(shape, (1.0 - EVEN_SHARE) * share + EVEN_SHARE / (shapes + 1) as f64);
        }
        if !self.is_in_doubt {
            self.sample(scatter, LAST_LOOKS.div_ceil(shapes), &mut workspace.lend())?;
        }
        Ok(())
    }

    /// The tilt, if it can be believed and has met the `tails` that the probe knows of.
    pub fn result(&self, tails: &Tails) -> Option<Tilted> {
        let Terms { sizes, plain_square, large_size, samples, .. } = self.terms;
        let missed = MET_SHARE * tails.mean_beyond(self.large) - large_size / samples;
        let is_sound = sizes.effective_count() >= BELIEVED && missed <= NEGLIGIBLE * self.mean_size();
        let mean_square = sizes.total * self.mean_size();
        let gain = (plain_square - mean_square) / (sizes.squares - mean_square);
        let variance = (sizes.squares - mean_square) / samples + self.gap_square;
        (is_sound && !self.is_in_doubt).then_some(Tilted { tilt: self.tilt, gain, mean: self.mean_size(), variance })
    }
}
