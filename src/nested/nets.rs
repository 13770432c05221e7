//! Inner samples on scrambled Sobol' points (Goda, Murakami, Tanaka and Sato, "Decision-theoretic sensitivity analysis for
//! reservoir development under uncertainty using multilevel quasi-Monte Carlo methods").
//!
//! Each scenario has a scramble of its own. The coarse term is the mean over the two halves of the fine term's points. Where
//! an inner sample is smooth in a few normals, the variance of a mean of N falls like N⁻², and so does the bias.

use super::Nested;
use super::extremes::Extremes;
use super::inner::{Scenarios, Setup};
use crate::error::require;
use crate::math::{Lanes, Real, ln, max, min, vectorised};
use crate::random::{Net, Streams, derive_seed};
use crate::risk::{Loss, Probe};
use crate::tilt::Tilt;
use crate::{Error, Job, LaneSampler, Profile, Recorder, Sampler, Workspace};

/// A mean that counts an event takes a lattice of values, 1/N of a jump apart. The root of Σd⁴/Σd², over the deviations d,
/// is half a jump at least. A normal dither of this many of those, over N, leaves a sixteenth of the lattice's error at most.
const DITHER: f64 = 0.75;
/// With at most 2¹² samples on level 0, this level has all the points of a net.
const DEEPEST: u32 = 20;
/// The gain is measured on so many scenarios, whose halves have so many points.
const SCENARIOS: u64 = 64;
const POINTS: u64 = 128;
/// The driver counts on no faster fall of the bias. An edge across two normals has this rate.
const FASTEST_RATE: f64 = 1.5;

/// What is kept of some samples.
#[derive(Clone, Copy)]
struct Sums<const N: usize> {
    /// Those of the first four powers of their distances from one origin.
    powers: [Lanes<N>; 4],
    extremes: Extremes<N>,
}

/// The factor by which a net of [`POINTS`] cuts the variance of an inner mean, and the work of measuring it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NetGain {
    factor: f64,
    pub work: u64,
}

impl NetGain {
    pub const NONE: Self = Self { factor: 1.0, work: 0 };

    pub fn measure(model: &impl Nested, mut workspace: Workspace<'_>) -> Result<Self, Error> {
        // An inner sample that takes more work than this has more normals than a net has coordinates.
        const MOST_WORK: u64 = 64;
        if model.is_exact() || model.work()[1] > MOST_WORK {
            return Ok(Self::NONE);
        }
        let mut workspace = workspace.on_one_lane();
        let setup = Setup::of_means(model, POINTS);
        let mut halves = Halves::<_, 1>::new(&setup, &mut workspace)?;
        let mut streams = Streams::new(derive_seed(0, 0), 0, 0, workspace.simd());
        let [mut plain, mut on_nets] = [0.0; 2];
        for scenario in 0..SCENARIOS {
            streams.select(|_| scenario);
            let (_, sums) = halves.sample(&streams, POINTS);
            let [[first, square, ..], [second, ..]] = sums.map(|half| half.powers.map(|sum| sum.0[0] / POINTS as f64));
            plain += (square - first * first) / POINTS as f64;
            on_nets += 0.5 * (first - second) * (first - second);
        }
        let factor = if plain > on_nets { plain / max(on_nets, plain * f64::EPSILON) } else { 1.0 };
        Ok(Self { factor, work: SCENARIOS.saturating_mul(setup.work(2 * POINTS)) })
    }

    /// Whether nets do better than adaptive refinement, which has to do without them.
    pub fn is_clear(self) -> bool {
        const CLEAR: f64 = 6.0;
        self.factor >= CLEAR
    }

    fn weak_rate(self) -> f64 {
        min(1.0 + ln(self.factor) / ln(POINTS as f64), FASTEST_RATE)
    }
}

struct Halves<'a, M, const N: usize> {
    scenarios: Scenarios<'a, M, N>,
    net: Net<'a, N>,
}

impl<'a, M: Nested, const N: usize> Halves<'a, M, N> {
    fn new(setup: &Setup<'a, M>, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self { scenarios: Scenarios::new(setup, workspace)?, net: Net::new(workspace)? })
    }

    /// The first inner sample of each scenario of `streams`, and the sums about it in two halves of so many `points`.
    #[inline(never)]
    fn sample(&mut self, streams: &Streams<N>, points: u64) -> (Lanes<N>, [Sums<N>; 2]) {
        self.scenarios.draw(streams);
        let mut origin = Lanes::ZERO;
        let mut halves = [Sums { powers: [Lanes::ZERO; 4], extremes: Extremes::NONE }; 2];
        let model = self.scenarios.model;
        self.scenarios.on_a_net(
            streams,
            self.net.renewed(),
            2 * points,
            #[inline(always)]
            |index, sample| {
                if index == 0 {
                    origin = sample;
                }
                let half = &mut halves[usize::from(index >= points)];
                if model.background().is_some() {
                    half.extremes = half.extremes.with(Extremes::of(sample));
                }
                let [sum, squares, cubes, fourths] = &mut half.powers;
                let distance = sample - origin;
                let square = distance * distance;
                *sum += distance;
                *squares += square;
                *cubes += square * distance;
                *fourths += square * square;
            },
        );
        (origin, halves)
    }
}

/// The [`Loss`] of a nested model whose inner samples lie on nets.
pub(crate) struct NetLoss<'a, M> {
    setup: Setup<'a, M>,
    gain: NetGain,
}

impl<'a, M: Nested> NetLoss<'a, M> {
    /// Level 0 has `inner_samples`. The scenarios follow `tilt`, and must then be [weighted](crate::tilt::Weighted).
    pub fn new(
        model: &'a M,
        (inner_samples, is_dithered): (u32, bool),
        gain: NetGain,
        tilt: Option<&'a Tilt>,
    ) -> Result<Self, Error> {
        super::loss::check_inner_samples(inner_samples)?;
        require(inner_samples.is_power_of_two(), "inner_samples", "a power of two for Sobol' points")?;
        Ok(Self { setup: Setup { is_dithered, tilt, ..Setup::of_means(model, inner_samples.into()) }, gain })
    }

    /// The probe of the mean of `count` samples, which have these `sums` about `origin`.
    #[inline(always)]
    fn term<const N: usize>(&self, origin: Lanes<N>, sums: Sums<N>, count: f64, normal: Lanes<N>) -> Lanes<N> {
        let [sum, squares, cubes, fourths] = sums.powers;
        let mean = sum / count;
        let second = squares - sum * mean;
        let fourth = fourths - mean * (cubes * 4.0 - mean * (squares * 6.0 - sum * mean * 3.0));
        let jump = second.if_above(Lanes::ZERO, (fourth / second).positive_part().sqrt(), Lanes::ZERO);
        self.setup.term(origin + mean + normal * jump * (DITHER / count), Lanes::constant(count), sums.extremes)
    }
}

impl<M: Nested> Loss for NetLoss<'_, M> {
    fn with_sampler(&self, probe: Probe, work: &mut dyn FnMut(&dyn Sampler) -> Result<(), Error>) -> Result<(), Error> {
        let is_dithered = self.setup.is_dithered && probe.is_event();
        work(&Self { setup: Setup { probe, is_dithered, ..self.setup }, gain: self.gain })
    }
}

impl<M: Nested> LaneSampler for NetLoss<'_, M> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let simd = workspace.simd();
        let points = self.setup.samples(job.level()) / 2;
        let count = points as f64;
        let mut halves = Halves::<M, N>::new(&self.setup, &mut workspace.lend())?;
        job.for_each_batch(simd, |streams| {
            let (origin, [first, second]) = halves.sample(streams, points);
            let normal = self.setup.dither_normal(streams);
            let [fine, coarse] = vectorised!(simd, Lanes<N>, {
                let mut both = Sums { extremes: first.extremes.with(second.extremes), ..first };
                both.powers.iter_mut().zip(second.powers).for_each(|(sum, more)| *sum += more);
                let of_halves = self.term(origin, first, count, normal) + self.term(origin, second, count, normal);
                let coarse = if job.coarse_level().is_some() { of_halves * 0.5 } else { Lanes::ZERO };
                [self.term(origin, both, 2.0 * count, normal), coarse]
            });
            out.push_lanes(streams, &fine, &coarse, self.setup.work(2 * points))
        })
    }

    fn lane_profile(&self) -> Profile {
        // A scenario takes its normals as a path of one Brownian motion does.
        Profile { noises: 1, ..self.setup.profile(1).weak_rate(self.gain.weak_rate()).max_level(DEEPEST) }
    }
}
