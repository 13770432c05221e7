//! Reads VaR and CVaR, with their errors, from the bins of a window.
//!
//! The VaR is the mean loss of the bin in which the tail's probability is reached, so at an atom it is the atom. Its error
//! is how far off another bin lies that the noise could have put in its place. No density is assumed.

use super::window::{BAND, BANDS, BINS, INNER_BINS, Window, unpack};
use crate::driver::Belief;
use crate::math::{max, min, sqrt};
use crate::random::RANDOMISATIONS;
use crate::stats::{LevelStats, Moments};

/// A bin could hold the quantile if the probability at its edge is within so many standard errors of the tail's.
const POSSIBLE: f64 = 4.0;
/// A new window keeps those within so many, which more samples will hardly bring back.
const KEPT: f64 = 6.0;
/// Sobol' points can put the same count into each randomisation. So a probability is also uncertain by so many scenarios.
const UNSEEN: f64 = 1.5;
/// A sum that few scenarios carry is skewed: where it comes out too low, so does its noise. An error therefore grows by this
/// many times its share of the sum.
const SKEW: f64 = 3.0;

/// The error of a `sum` of positive terms, which shows this `noise`.
fn allowing_for_skew(noise: f64, sum: f64) -> f64 {
    noise * (1.0 + SKEW * if noise < sum { noise / sum } else { 1.0 })
}

#[derive(Clone, Copy, Default)]
struct Bin {
    count: u64,
    /// The probability in it, and above it.
    mass: f64,
    above: f64,
    /// The variance of its probability, if the scenarios were independent.
    plain_variance: f64,
    mean: f64,
    /// About how far from that mean its losses lie.
    blur: f64,
}

/// The standard errors at an edge between two bands.
#[derive(Clone, Copy, Default)]
struct Noise {
    probability: f64,
    excess: f64,
}

pub(super) struct Reading {
    /// VaR and CVaR. Their bias is that of the bins' width.
    pub beliefs: [Belief; 2],
    /// The quantile's bin, and the share of it that belongs to the tail.
    pub bin: usize,
    pub share: f64,
    /// Whether the quantile may lie outside the window.
    pub is_astray: bool,
    /// A window around all that may be the quantile.
    pub better: Window,
}

/// A window's tallies, from so many samples.
pub(super) struct Sorted<'a> {
    pub window: Window,
    pub probability: f64,
    pub tallies: &'a [LevelStats],
    pub samples: f64,
    /// As [`Design::unseen_excess`](super::design::Design::unseen_excess) gives it.
    pub unseen_excess: f64,
}

impl Sorted<'_> {
    /// Whether probabilities are counted from the lower tail, which is then the smaller one.
    fn is_reversed(&self) -> bool {
        self.probability > 0.5
    }

    fn bins(&self) -> [Bin; BINS] {
        let mut bins = [Bin::default(); BINS];
        for (index, (bin, tally)) in bins.iter_mut().zip(self.tallies).enumerate() {
            let losses = tally.fine();
            // Samuelson's inequality bounds the distance, and gives 0 for an atom.
            let farthest = sqrt(losses.variance() * losses.count() as f64);
            let is_inner = (1..=INNER_BINS).contains(&index);
            let blur = if is_inner { min(farthest, 0.5 * self.window.bin_width) } else { farthest };
            let weights = tally.difference();
            let share = weights.count() as f64 / self.samples;
            let plain_variance = share * (weights.variance() + weights.mean() * weights.mean()) / self.samples;
            let mass = share * weights.mean();
            *bin = Bin { count: losses.count(), mass, above: 0.0, plain_variance, mean: losses.mean(), blur };
        }
        let mut above = if self.is_reversed() { 1.0 - bins.iter().map(|bin| bin.mass).sum::<f64>() } else { 0.0 };
        for bin in bins.iter_mut().rev() {
            bin.above = above;
            above += bin.mass;
        }
        bins
    }

    /// A randomisation's weights and excess in some `bands`.
    fn sums(&self, bands: core::ops::Range<usize>, randomisation: usize) -> [f64; 2] {
        let tallies = bands.filter_map(|band| self.tallies.get(BINS + band * RANDOMISATIONS + randomisation));
        tallies.map(unpack).fold([0.0; 2], |[mass, excess], [more, further]| [mass + more, excess + further])
    }

    /// The noise of what lies above `band`, with the excess taken over the `quantile`.
    fn noise(&self, band: usize, quantile: f64) -> Noise {
        let error = |of: &dyn Fn(usize) -> f64| {
            let sums: [f64; RANDOMISATIONS] = core::array::from_fn(of);
            sqrt(Moments::of(&sums).variance() * RANDOMISATIONS as f64) / self.samples
        };
        let counted = if self.is_reversed() { 0..band + 1 } else { band + 1..BANDS };
        let height = quantile - self.window.low;
        Noise {
            probability: error(&|randomisation| self.sums(counted.clone(), randomisation)[0]),
            excess: error(&|randomisation| {
                let [mass, excess] = self.sums(band + 1..BANDS, randomisation);
                excess - height * mass
            }),
        }
    }

    /// The noise of what lies above `bin`: the larger of the `noises` at the two nearest edges of bands. If one of those
    /// takes in a mass of scenarios, the other with the bins between gives a closer bound.
    fn noise_above(&self, bins: &[Bin; BINS], bin: usize, noises: &[Noise; BANDS - 1], quantile: f64) -> Noise {
        let [lower, upper] = [bin / BAND, bin.div_ceil(BAND)].map(|band| band.min(BANDS - 2));
        let [above, below] =
            [bin + 1..upper * BAND + 1, lower * BAND + 1..bin + 1].map(|range| bins.get(range).unwrap_or_default());
        let of_mass = |bins: &[Bin]| sqrt(bins.iter().map(|bin| bin.plain_variance).sum());
        let of_excess =
            sqrt(above.iter().map(|bin| bin.plain_variance * (bin.mean - quantile) * (bin.mean - quantile)).sum());
        let [lower, upper] = [noises[lower], noises[upper]];
        let bound = min(upper.probability + of_mass(above), lower.probability + of_mass(below));
        Noise {
            probability: min(max(lower.probability, upper.probability), bound),
            excess: min(max(lower.excess, upper.excess), upper.excess + of_excess),
        }
    }

    pub fn read(&self) -> Reading {
        let p = self.probability;
        let bins = self.bins();
        let filled = || bins.iter().enumerate().filter(|(_, bin)| bin.count > 0);
        let reached = filled().rfind(|(_, bin)| bin.above + bin.mass > p).or(filled().next());
        let (place, own) = reached.map_or((0, Bin::default()), |(place, bin)| (place, *bin));

        let noises: [Noise; BANDS - 1] = core::array::from_fn(|band| self.noise(band, own.mean));
        let unseen = UNSEEN * own.mass / own.count.max(1) as f64;
        let noise_at = |bin: usize| {
            let noise = self.noise_above(&bins, bin, &noises, own.mean);
            let seen = allowing_for_skew(noise.probability, min(p, 1.0 - p));
            Noise { probability: sqrt(seen * seen + unseen * unseen), ..noise }
        };
        // The standard errors by which the probability would have to be off for a bin to hold the quantile.
        let distance = |index: usize, bin: &Bin| match index.cmp(&place) {
            core::cmp::Ordering::Less => (bin.above - p) / noise_at(index).probability,
            core::cmp::Ordering::Equal => 0.0,
            core::cmp::Ordering::Greater => (p - bin.above - bin.mass) / noise_at(index - 1).probability,
        };
        let within = |errors: f64| filled().filter(move |(index, bin)| distance(*index, bin) <= errors);
        let doubt = |(index, bin): (usize, &Bin)| (bin.mean - own.mean).abs() / max(distance(index, bin), 1.0);
        let quantile =
            Belief { value: own.mean, std_error: within(POSSIBLE).map(doubt).fold(0.0, max), bias: own.blur };

        let is_outer = |(index, _): (usize, &Bin)| index == 0 || index == BINS - 1;
        let kept = within(KEPT).filter(|&(index, bin)| !is_outer((index, bin)) || distance(index, bin) <= POSSIBLE);
        let spans = kept.map(|(index, bin)| self.span(index, bin));
        let hull = spans.fold([own.mean; 2], |[low, high], [from, to]| [min(low, from), max(high, to)]);
        Reading {
            beliefs: [quantile, self.shortfall(&bins, place, quantile, noise_at(place))],
            bin: place,
            share: min(max((p - own.above) / max(own.mass, f64::MIN_POSITIVE), 0.0), 1.0),
            is_astray: within(POSSIBLE).any(is_outer),
            better: Window::around(hull),
        }
    }

    /// The losses that a new window needs in order to hold a bin. An outer one is taken to end at twice its mean distance.
    fn span(&self, index: usize, bin: &Bin) -> [f64; 2] {
        let [bottom, top] = [0, INNER_BINS].map(|bin| self.window.edge(bin));
        match index {
            0 => [2.0 * bin.mean - bottom, bottom],
            1..=INNER_BINS => [self.window.edge(index - 1), self.window.edge(index)],
            _ => [top, 2.0 * bin.mean - top],
        }
    }

    /// CVaR as x + E[(L − x)⁺]/p at the `quantile` x (Rockafellar and Uryasev), which is right at an atom too.
    fn shortfall(&self, bins: &[Bin; BINS], place: usize, quantile: Belief, noise: Noise) -> Belief {
        let p = self.probability;
        let x = quantile.value;
        let inner = || bins.iter().take(BINS - 1).skip(place + 1);
        let inside: f64 = inner().map(|bin| bin.mass * (bin.mean - x)).sum();
        let beyond = |randomisation: usize| {
            let [mass, excess] = self.sums(BANDS - 1..BANDS, randomisation);
            excess - mass * (x - self.window.low)
        };
        let outside = if place == BINS - 1 { 0.0 } else { (0..RANDOMISATIONS).map(beyond).sum::<f64>() / self.samples };
        let blurred = bins.get(place).into_iter().chain(inner()).map(|bin| min(bin.mass, p) * bin.blur);
        // An error of the quantile counts in proportion to the error of its probability.
        let slip = 0.5 * quantile.std_error * min(noise.probability / p, 1.0);
        let parts = [allowing_for_skew(noise.excess, inside + outside) / p, self.unseen_excess / p, slip];
        Belief {
            value: x + (inside + outside) / p,
            std_error: sqrt(parts.iter().map(|part| part * part).sum()),
            bias: blurred.sum::<f64>() / p,
        }
    }
}
