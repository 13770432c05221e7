//! Inner Monte Carlo: the one loop over inner samples.

use super::Nested;
use super::extremes::Extremes;
use crate::math::{Lanes, Real, vectorised};
use crate::random::{Draws, Net, Purpose, Purposes, Streams};
use crate::risk::Probe;
use crate::tilt::{Tilt, moves_of};
use crate::{Error, Profile, Workspace};

/// Inner samples that share one sequence of draws. Whatever a sample draws, four of them use up whole Philox blocks.
const QUAD: u64 = 4;
/// The deepest depth: with at most 2¹² samples at depth 0, every quad then has a sequence of its own.
pub(super) const MAX_DEPTH: u32 = 30;
/// The level that a run must reach. Depth 0 is already a mean of many samples, so the asymptotic law sets in early.
const LEAST_LAST_LEVEL: u32 = 3;
/// The same where each inner sample is a mean over a net, and has little noise beside the loss's spread.
const LEAST_LAST_LEVEL_OF_NETS: u32 = 2;
/// A mean of inner samples that count an event takes only a lattice of values. The threshold then acts as if it lay midway
/// between two of them, and that error can stand still for many levels, so that no correction shows it. A normal dither of
/// so many standard errors blurs the lattice from four events on, and adds a sixteenth to the bias that the levels do show.
const DITHER: f64 = 0.25;

/// A model, what is asked of its loss, and the N₀·2ᵏ inner samples of depth k.
#[derive(Debug)]
pub(super) struct Setup<'a, M> {
    pub model: &'a M,
    pub probe: Probe,
    pub base_samples: u64,
    /// Whether a mean gets the [`DITHER`] before it is probed.
    pub is_dithered: bool,
    /// What moves the normals of the scenarios.
    pub tilt: Option<&'a Tilt>,
}

impl<M> Clone for Setup<'_, M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for Setup<'_, M> {}

impl<'a, M: Nested> Setup<'a, M> {
    /// The setup that gives the plain means themselves.
    pub fn of_means(model: &'a M, base_samples: u64) -> Self {
        Self { model, probe: Probe::Value, base_samples, is_dithered: false, tilt: None }
    }

    /// The dither of each scenario of `streams`, in standard errors.
    pub fn dither<const N: usize>(&self, streams: &Streams<N>) -> Lanes<N> {
        self.dither_normal(streams) * DITHER
    }

    /// The normal that it is made of, or 0.
    pub fn dither_normal<const N: usize>(&self, streams: &Streams<N>) -> Lanes<N> {
        let mut normals = [Lanes::ZERO; 4];
        if self.is_dithered {
            streams.fill_normals(Purpose::Dither, 0, 0, &mut normals);
        }
        normals[0]
    }

    /// The loss that the moments of `count` samples stand for.
    #[inline(always)]
    pub fn loss<const N: usize>(
        &self,
        [mean, squares]: &InnerMoments<N>,
        count: Lanes<N>,
        dither: &Lanes<N>,
    ) -> Lanes<N> {
        if self.is_dithered { *mean + *dither * squares.sqrt() / count } else { *mean }
    }

    /// The probe of the `loss` that `count` samples with these `extremes` stand for.
    #[inline(always)]
    pub fn term<const N: usize>(&self, loss: Lanes<N>, count: Lanes<N>, extremes: Extremes<N>) -> Lanes<N> {
        match self.probe {
            Probe::Excess(threshold) if self.model.background().is_some() => {
                (loss - threshold) * (extremes.trim(loss, count) - threshold).step()
            }
            probe => probe.of(loss),
        }
    }

    pub fn samples(&self, depth: u32) -> u64 {
        self.base_samples << depth.min(MAX_DEPTH)
    }

    /// The work of a scenario with this many inner samples.
    pub fn work(&self, samples: u64) -> u64 {
        let [scenario, inner] = self.model.work();
        samples.saturating_mul(inner).saturating_add(scenario)
    }

    /// What holds if the deepest samples of level ℓ have depth `reach`·ℓ.
    pub fn profile(&self, reach: u32) -> Profile {
        let profile = Profile::new().indicator(self.probe.is_event()).weak_rate(reach.into());
        let least_last_level =
            if self.model.background().is_some() { LEAST_LAST_LEVEL_OF_NETS } else { LEAST_LAST_LEVEL };
        Profile { fine_share: 1.0, least_last_level, ..profile.max_level(MAX_DEPTH / reach.max(1)) }
    }
}

/// The mean of some inner samples, and the sum of their squared deviations from it.
pub(super) type InnerMoments<const N: usize> = [Lanes<N>; 2];

/// The moments of the union of two sets, with `count` samples and with `more`.
#[inline(always)]
pub(super) fn merge<const N: usize>(
    own: &InnerMoments<N>,
    count: u64,
    other: &InnerMoments<N>,
    more: u64,
) -> InnerMoments<N> {
    merge_by_lane(own, Lanes::constant(count as f64), other, more as f64)
}

/// As [`merge`], with a `count` for each lane.
#[inline(always)]
fn merge_by_lane<const N: usize>(
    [mean, squares]: &InnerMoments<N>,
    count: Lanes<N>,
    [other_mean, other_squares]: &InnerMoments<N>,
    more: f64,
) -> InnerMoments<N> {
    let gap = *other_mean - *mean;
    let share = Lanes::constant(more) / (count + more);
    [*mean + gap * share, *squares + *other_squares + gap * gap * (count * share)]
}

/// Which of a scenario's two independent supplies of inner samples is drawn on.
#[derive(Clone, Copy)]
pub(super) enum Supply {
    /// The samples of the estimate.
    Estimate,
    /// Samples that only choose how many of those are drawn.
    Pilot,
}

/// The quads `first`, `first + stride`, and so on.
#[derive(Clone, Copy)]
pub(super) struct Quads {
    pub first: u64,
    pub stride: u64,
}

/// `count` consecutive sets of inner samples, each of `samples`.
#[derive(Clone, Copy)]
pub(super) struct Units {
    pub count: u64,
    pub samples: u64,
}

/// The scenarios of `N` samples.
pub(super) struct Scenarios<'a, M, const N: usize> {
    pub model: &'a M,
    scenario: &'a mut [Lanes<N>],
    normals: &'a mut [Lanes<N>; 4],
    tilt: Option<&'a Tilt>,
    moves: &'a mut [Lanes<N>],
    /// Those of the samples of the last [`moments`](Self::moments), if the model draws corrections by chance.
    pub extremes: Extremes<N>,
}

impl<'a, M: Nested, const N: usize> Scenarios<'a, M, N> {
    pub fn new(&Setup { model, tilt, .. }: &Setup<'a, M>, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self {
            model,
            scenario: workspace.take(model.scenario_size())?,
            normals: workspace.take_one()?,
            tilt,
            moves: workspace.take(tilt.map_or(0, |tilt| tilt.frame.normals()))?,
            extremes: Extremes::NONE,
        })
    }

    /// Draws the scenarios of `streams`.
    #[inline(never)]
    pub fn draw(&mut self, streams: &Streams<N>) {
        if let Some(tilt) = self.tilt {
            let ways = tilt.ways(streams);
            self.moves.iter_mut().enumerate().for_each(|(index, moved)| *moved = moves_of(&ways, index));
        }
        let mut draws = Draws::new(streams, self.normals, Purposes::SCENARIO).moved(self.moves);
        vectorised!(streams.simd(), Lanes<N>, self.model.scenario(&mut draws, self.scenario));
    }

    /// The moments of `count` inner samples from `quads`.
    #[inline(never)]
    pub fn moments(
        &mut self,
        streams: &Streams<N>,
        supply: Supply,
        Quads { first, stride }: Quads,
        count: u64,
        out: &mut InnerMoments<N>,
    ) {
        let purposes = match supply {
            Supply::Estimate => Purposes::INNER,
            Supply::Pilot => Purposes::PILOT,
        };
        let mut draws = Draws::new(streams, self.normals, purposes);
        vectorised!(streams.simd(), Lanes<N>, {
            // Sums of deviations from the first sample, which is near the mean, lose no digits to a large mean.
            let mut origin = Lanes::ZERO;
            let mut sum = Lanes::ZERO;
            let mut squares = Lanes::ZERO;
            self.extremes = Extremes::NONE;
            for index in 0..count {
                if index.is_multiple_of(QUAD) {
                    draws.start(first + index / QUAD * stride);
                }
                let sample = self.model.inner(&mut draws, self.scenario);
                if index == 0 {
                    origin = sample;
                }
                if self.model.background().is_some() {
                    self.extremes = self.extremes.with(Extremes::of(sample));
                }
                let deviation = sample - origin;
                sum += deviation;
                squares += deviation * deviation;
            }
            let shift = sum * (1.0 / count as f64);
            *out = [origin + shift, (squares - sum * shift).positive_part()];
        });
    }

    /// Shows `visit` the index and the value of the inner sample at each of the first `count` points of `net`.
    #[inline(always)]
    pub fn on_a_net(
        &mut self,
        streams: &Streams<N>,
        net: Net<'_, N>,
        count: u64,
        mut visit: impl FnMut(u64, Lanes<N>),
    ) {
        let mut draws = Draws::new(streams, self.normals, Purposes::INNER).on(Some(net));
        vectorised!(streams.simd(), Lanes<N>, {
            for index in 0..count {
                draws.start(index);
                visit(index, self.model.inner(&mut draws, self.scenario));
            }
        });
    }

    /// As [`moments`](Self::moments), for `count` consecutive samples from sample `start` on.
    pub fn run(&mut self, streams: &Streams<N>, supply: Supply, start: u64, count: u64, out: &mut InnerMoments<N>) {
        self.moments(streams, supply, Quads { first: start / QUAD, stride: 1 }, count, out);
    }

    /// The mean of `count` consecutive samples from sample `start` on.
    pub fn mean(&mut self, streams: &Streams<N>, start: u64, count: u64) -> Lanes<N> {
        let mut moments = [Lanes::ZERO; 2];
        self.run(streams, Supply::Estimate, start, count, &mut moments);
        moments[0]
    }

    /// Giles and Haji-Ali's antithetic terms (3.4). Cuts the samples of `units` into blocks of `sizes[t]` units, which
    /// may differ by lane, and sets `terms[t]` to the mean of the probe over the blocks' means. Sizes are powers of 2.
    pub fn block_averages(
        &mut self,
        streams: &Streams<N>,
        setup: &Setup<'_, M>,
        units: Units,
        sizes: &[Lanes<N>; 2],
        terms: &mut [Lanes<N>; 2],
    ) {
        let dither = setup.dither(streams);
        // For each term's present block: the sum of the units' means, the squared deviations if a dither needs them,
        // the extremes, and the number of units.
        let mut sums = [Lanes::ZERO; 2];
        let mut squares = [Lanes::ZERO; 2];
        let mut extremes = [Extremes::NONE; 2];
        let mut filled = [Lanes::ZERO; 2];
        let mut moments = [Lanes::ZERO; 2];
        *terms = [Lanes::ZERO; 2];
        for index in 0..units.count {
            self.run(streams, Supply::Estimate, index * units.samples, units.samples, &mut moments);
            vectorised!(streams.simd(), Lanes<N>, {
                for t in 0..2 {
                    let sum = sums[t] + moments[0];
                    let count = filled[t] + 1.0;
                    let samples = units.samples as f64;
                    if setup.is_dithered {
                        let so_far = [sums[t] / filled[t].max(Lanes::constant(1.0)), squares[t]];
                        [_, squares[t]] = merge_by_lane(&so_far, filled[t] * samples, &moments, samples);
                    }
                    let loss = setup.loss(&[sum / sizes[t], squares[t]], sizes[t] * samples, &dither);
                    let met = extremes[t].with(self.extremes);
                    let share = setup.term(loss, sizes[t] * samples, met) * sizes[t] * (1.0 / units.count as f64);
                    extremes[t] = met.kept_if(sizes[t] - count);
                    squares[t] = sizes[t].if_above(count, squares[t], Lanes::ZERO);
                    terms[t] += sizes[t].if_above(count, Lanes::ZERO, share);
                    sums[t] = sizes[t].if_above(count, sum, Lanes::ZERO);
                    filled[t] = sizes[t].if_above(count, count, Lanes::ZERO);
                }
            });
        }
    }
}
