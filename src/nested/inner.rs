//! Inner Monte Carlo: the one loop over inner samples.

use super::Nested;
use crate::math::{Lanes, Real, vectorised};
use crate::random::{Draws, Purpose, Streams};
use crate::risk::Probe;
use crate::{Error, Profile, Workspace};

/// Inner samples that share one sequence of draws. Whatever a sample draws, four of them use up whole Philox blocks.
const QUAD: u64 = 4;
/// The deepest depth: with at most 2¹² samples at depth 0, every quad then has a sequence of its own.
pub(super) const MAX_DEPTH: u32 = 30;

/// A model, what is asked of its loss, and the N₀·2ᵏ inner samples of depth k.
#[derive(Debug)]
pub(super) struct Setup<'a, M> {
    pub model: &'a M,
    pub probe: Probe,
    pub base_samples: u64,
}

impl<M> Clone for Setup<'_, M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for Setup<'_, M> {}

impl<M: Nested> Setup<'_, M> {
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
        // Depth 0 is already a mean of many samples, so the asymptotic law sets in early.
        Profile { fine_share: 1.0, least_last_level: 3, ..profile.max_level(MAX_DEPTH / reach.max(1)) }
    }
}

/// The mean of some inner samples, and the sum of their squared deviations from it.
pub(super) type InnerMoments<const N: usize> = [Lanes<N>; 2];

/// The moments of the union of `a`, with `count` samples, and `b`, with `more`.
#[inline(always)]
pub(super) fn merge<const N: usize>(
    a: &InnerMoments<N>,
    count: u64,
    b: &InnerMoments<N>,
    more: u64,
) -> InnerMoments<N> {
    let (gap, share) = (b[0] - a[0], more as f64 / (count + more) as f64);
    [a[0] + gap * share, a[1] + b[1] + gap * gap * (count as f64 * share)]
}

/// The scenarios of `N` samples.
pub(super) struct Scenarios<'a, M, const N: usize> {
    model: &'a M,
    scenario: &'a mut [Lanes<N>],
    normals: &'a mut [Lanes<N>; 4],
}

impl<'a, M: Nested, const N: usize> Scenarios<'a, M, N> {
    pub fn new(model: &'a M, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self { model, scenario: workspace.take(model.scenario_size())?, normals: workspace.take_one()? })
    }

    /// Draws the scenarios of `streams`.
    #[inline(never)]
    pub fn draw(&mut self, streams: &Streams<N>) {
        let mut draws = Draws::new(streams, self.normals, [Purpose::ScenarioNormal, Purpose::ScenarioUniform]);
        vectorised!(streams.simd(), Lanes<N>, self.model.scenario(&mut draws, self.scenario));
    }

    /// The moments of `count` inner samples from quads `first`, `first + stride`, … of the estimate's own samples, or
    /// of the pilot's.
    #[inline(never)]
    pub fn moments(
        &mut self,
        streams: &Streams<N>,
        pilot: bool,
        [first, stride]: [u64; 2],
        count: u64,
        out: &mut InnerMoments<N>,
    ) {
        let purposes = if pilot {
            [Purpose::PilotNormal, Purpose::PilotUniform]
        } else {
            [Purpose::InnerNormal, Purpose::InnerUniform]
        };
        let mut draws = Draws::new(streams, self.normals, purposes);
        vectorised!(streams.simd(), Lanes<N>, {
            // Sums of deviations from the first sample, which is near the mean, lose no digits to a large mean.
            let (mut origin, mut sum, mut squares) = (Lanes::ZERO, Lanes::ZERO, Lanes::ZERO);
            for index in 0..count {
                if index.is_multiple_of(QUAD) {
                    draws.start(first + index / QUAD * stride);
                }
                let sample = self.model.inner(&mut draws, self.scenario);
                if index == 0 {
                    origin = sample;
                }
                let deviation = sample - origin;
                (sum, squares) = (sum + deviation, squares + deviation * deviation);
            }
            let shift = sum * (1.0 / count as f64);
            *out = [origin + shift, (squares - sum * shift).positive_part()];
        });
    }

    /// As [`moments`](Self::moments), for `count` consecutive samples from sample `start` on.
    pub fn run(&mut self, streams: &Streams<N>, pilot: bool, start: u64, count: u64, out: &mut InnerMoments<N>) {
        self.moments(streams, pilot, [start / QUAD, 1], count, out);
    }

    /// The mean of `count` consecutive samples from sample `start` on.
    pub fn mean(&mut self, streams: &Streams<N>, start: u64, count: u64) -> Lanes<N> {
        let mut moments = [Lanes::ZERO; 2];
        self.run(streams, false, start, count, &mut moments);
        moments[0]
    }

    /// Giles and Haji-Ali's antithetic terms (3.4). Cuts `units`·`unit` samples into blocks of `sizes[t]` units, which
    /// may differ by lane, and sets `terms[t]` to the mean of the probe over the blocks' means. Sizes are powers of 2.
    pub fn block_averages(
        &mut self,
        streams: &Streams<N>,
        probe: Probe,
        [units, unit]: [u64; 2],
        sizes: &[Lanes<N>; 2],
        terms: &mut [Lanes<N>; 2],
    ) {
        let (mut sums, mut filled, mut moments) = ([Lanes::ZERO; 2], [Lanes::ZERO; 2], [Lanes::ZERO; 2]);
        *terms = [Lanes::ZERO; 2];
        for index in 0..units {
            self.run(streams, false, index * unit, unit, &mut moments);
            vectorised!(streams.simd(), Lanes<N>, {
                for t in 0..2 {
                    let (sum, count) = (sums[t] + moments[0], filled[t] + 1.0);
                    let share = probe.of(sum / sizes[t]) * sizes[t] * (1.0 / units as f64);
                    terms[t] += sizes[t].if_above(count, Lanes::ZERO, share);
                    sums[t] = sizes[t].if_above(count, sum, Lanes::ZERO);
                    filled[t] = sizes[t].if_above(count, count, Lanes::ZERO);
                }
            });
        }
    }
}
