//! Finds a tilt from payments alone.
//!
//! Normals that are wide enough meet every way into a far event, and the less likely ways more often than their share. Each
//! way gets a shape, and the shapes are then followed as the width falls to 1. What is too narrow for that is found by a climb
//! to its gate. A tilt that misses a way would give a wrong answer, so in any doubt there is none.

mod coverage;

use super::super::rarity::{COMMON, Masses, Rarity};
use super::fit::Fit;
use super::scatter::{Order, Sample, Scatter};
use crate::math::{max, min, pow, sqrt};
use crate::stats::Tails;
use crate::tilt::{Frame, MOST_SHAPES, Tilt};
use crate::workspace::copy;
use crate::{Error, Workspace};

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
/// A shape is nothing new if its cosine with another is above this. One that slides has first windows that hardly matter, so it
/// is also if one other favours the second share of its samples. After so many of those in a row, no way is left.
const ALIKE: f64 = 0.85;
const KNOWN_SHARE: f64 = 0.85;
const FRUITLESS_TRIES: u32 = 2;
/// A new shape is taken to have this part of the mean, and none less than the second.
const NEW_PART: f64 = 0.1;
const LEAST_PART: f64 = 1e-3;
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
/// A part of the event is negligible below this share of the terms' mean size.
const NEGLIGIBLE: f64 = 1e-6;
/// Payments beyond so many usual spreads are those of the tails. The tilt must meet the second share of their mean. One lucky
/// sample can make that mean ten times too high, so the weightiest counts for the third share only.
const LARGE_SPREADS: f64 = 8.0;
const MET_SHARE: f64 = 0.25;
const LUCKY_SHARE: f64 = 0.125;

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

    fn mean_square(&self) -> f64 {
        self.sizes.squares / self.samples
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
    /// As in [`Tails`], for the weighted payments.
    of_a_correction: f64,
}

impl Tilted {
    /// The weighted payments as one event, so that a short run counts on the heavy ones that the search has met.
    pub fn tails(&self) -> Tails {
        let size = self.variance / self.mean;
        let tails =
            if size > self.mean { Tails::of_an_event(self.mean / size, [size; Tails::SIDE]) } else { Tails::NONE };
        Tails { of_a_correction: self.of_a_correction, ..tails }
    }
}

/// The state of the search.
#[derive(Clone, Copy)]
pub(in crate::plan) struct Seeker {
    /// Its moves are in deviations of normals that have this `width`.
    tilt: Tilt,
    width: f64,
    /// The shapes as wide normals have shown them, in plain deviations. A fit may draw one of them away to a likelier way.
    first: Tilt,
    /// The share of the mean that each shape had in the last fit. Samples count for a shape in proportion to that, or the flank
    /// of a likely way would outweigh the whole of an unlikely one.
    parts: [f64; MOST_SHAPES],
    /// Those of the last fit.
    terms: Terms,
    /// The most that a part which was left between the shapes adds to the terms' mean square.
    gap_square: f64,
    large: f64,
    stage: u64,
    is_in_doubt: bool,
    pub work: u64,
    /// The work after which it fails.
    limit: Option<f64>,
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

/// Adds a `shape` of `other` to `tilt`, and tells whether there was room.
fn add_shape(tilt: &mut Tilt, other: &Tilt, shape: usize) -> bool {
    tilt.add().map(|own| own.into_iter().zip(other.shape(shape)).for_each(|(own, new)| copy(own, new))).is_some()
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
    pub fn new(frame: Frame, usual_spread: f64, limit: Option<f64>) -> Self {
        let tilt = Tilt::new(frame, f64::NAN);
        let large = LARGE_SPREADS * usual_spread;
        Self {
            tilt,
            first: tilt,
            parts: [NEW_PART; MOST_SHAPES],
            width: 1.0,
            terms: Terms::default(),
            gap_square: 0.0,
            large,
            stage: 0,
            is_in_doubt: false,
            work: 0,
            limit,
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
        if self.limit.is_some_and(|limit| self.work as f64 > limit) {
            self.is_in_doubt = true;
            return Ok(());
        }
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
        self.first = self.tilt;
        (0..self.first.shapes()).for_each(|shape| scale(self.first.shape_mut(shape)[0], self.width));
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
            let favoured = self.aim(&mut lone, scatter, workspace.lend())?;
            let is_known = self.tilt.frame.can_slide && favoured > KNOWN_SHARE;
            let [moves, _] = lone.shape(0);
            let is_alike = |other: &[f32]| product(moves, other) >= ALIKE * length(moves) * length(other);
            if is_known || (0..self.tilt.shapes()).any(|shape| is_alike(self.tilt.shape(shape)[0])) {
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

    /// Takes the noise out of a `lone` shape. Samples that another shape explains do not draw it away. It returns the largest
    /// share of the last samples that one other shape favours.
    fn aim(&mut self, lone: &mut Tilt, scatter: &mut dyn Scatter, mut workspace: Workspace<'_>) -> Result<f64, Error> {
        let width = self.width;
        let mut share = 0.0;
        for _ in 0..AIMING_STEPS {
            scale(lone.shape_mut(0)[0], KEPT_SHARE);
            let mut workspace = workspace.lend();
            let mut fit = Fit::new(lone, &mut workspace)?;
            let mut all = 0.0;
            let mut favoured = [0.0; MOST_SHAPES];
            self.scatter(scatter, Some(lone), SAMPLES, &mut |tilt, sample| {
                let size = tempered(sample, width);
                fit.add(0, size / (1.0 + explanation(tilt, sample)), sample.normals, sample.slide);
                all += size;
                for (shape, (sum, &ratio)) in favoured.iter_mut().zip(sample.ratios).enumerate() {
                    *sum += if ratio > tilt.share(shape) { size } else { 0.0 };
                }
            })?;
            fit.apply(lone);
            share = favoured.into_iter().fold(0.0, max) / all;
        }
        Ok(share)
    }

    fn adopt(&mut self, lone: &Tilt) {
        self.is_in_doubt |= !add_shape(&mut self.tilt, lone, 0);
    }

    fn share_evenly(&mut self) {
        let shapes = self.tilt.shapes();
        (0..shapes).for_each(|shape| self.tilt.set_share(shape, (1.0 - UNMOVED) / shapes as f64));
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
        let factors: [f64; MOST_SHAPES] = core::array::from_fn(|shape| self.parts[shape] / self.tilt.share(shape));
        let mut fit = Fit::new(&self.tilt, workspace)?;
        let mut terms = Terms { samples: samples as f64, ..Terms::default() };
        self.scatter(scatter, None, samples, &mut |_, sample| {
            let moved = sample.ratios.iter().sum::<f64>();
            let size = tempered(sample, width) / (unmoved + moved);
            let claims = sample.ratios.iter().zip(factors).map(|(ratio, factor)| ratio * factor);
            let unit = size * (moved / (unmoved + moved)) / claims.clone().sum::<f64>();
            for (shape, claim) in claims.enumerate().filter(|_| unit.is_normal()) {
                fit.add(shape, unit * claim, sample.normals, sample.slide);
            }
            terms.sizes.add(size);
            terms.plain_square += size * sample.size;
            terms.large_size += if sample.size > large { size } else { 0.0 };
        })?;
        self.terms = terms;
        for (part, masses) in self.parts.iter_mut().zip(&fit.masses).take(self.tilt.shapes()) {
            *part = if terms.sizes.total > 0.0 { max(masses.total / terms.sizes.total, LEAST_PART) } else { NEW_PART };
        }
        Ok(fit)
    }

    fn refit(&mut self, scatter: &mut dyn Scatter, mut workspace: Workspace<'_>) -> Result<(), Error> {
        for shape in (0..self.tilt.shapes()).rev() {
            if length(self.tilt.shape(shape)[0]) > LONGEST {
                self.tilt.remove(shape);
                self.parts = [NEW_PART; MOST_SHAPES];
            }
        }
        self.share_evenly();
        self.sample(scatter, 1, &mut workspace.lend())?.apply(&mut self.tilt);
        Ok(())
    }

    /// Fits the shapes to a payment that has changed a little.
    pub fn settle(&mut self, scatter: &mut dyn Scatter, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let fits = if self.is_in_doubt { 0 } else { SETTLING_FITS };
        (0..fits).try_for_each(|_| self.refit(scatter, workspace.lend()))
    }

    /// Gives each shape the share that its samples have of the mean, and tries the result.
    pub fn finish(&mut self, scatter: &mut dyn Scatter, mut workspace: Workspace<'_>) -> Result<(), Error> {
        self.fill_gaps(scatter, workspace.lend())?;
        while let Some(lone) = self.lost_way(scatter)? {
            self.adopt(&lone);
            self.share_evenly();
        }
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
            self.is_in_doubt |= self.lost_way(scatter)?.is_some();
        }
        Ok(())
    }

    /// The tilt, if it can be believed and has met the `tails` that the probe knows of.
    pub fn result(&self, tails: &Tails) -> Option<Tilted> {
        let Terms { sizes, plain_square, large_size, samples, .. } = self.terms;
        let known = tails.mean_beyond(self.large) - (1.0 - LUCKY_SHARE) * tails.weightiest_beyond(self.large);
        let missed = MET_SHARE * known - large_size / samples;
        let is_sound = sizes.effective_count() >= BELIEVED && missed <= NEGLIGIBLE * self.mean_size();
        let mean_square = sizes.total * self.mean_size();
        let gain = (plain_square - mean_square) / (sizes.squares - mean_square);
        let variance = (sizes.squares - mean_square) / samples + self.gap_square;
        // The weights take the same share off a correction's variance as off the payment's.
        let of_a_correction =
            if tails.variance() > variance { variance / tails.variance() } else { 1.0 } * tails.of_a_correction;
        let tilted = Tilted { tilt: self.tilt, gain, mean: self.mean_size(), variance, of_a_correction };
        (is_sound && !self.is_in_doubt).then_some(tilted)
    }
}
