//! What an unbiased inner sample is made of, by pilots that are independent of every run.

use super::{LEVELS, Order, Telescope, sums};
use crate::error::suited;
use crate::estimators::{PILOT_LEVEL, Pilot};
use crate::math::{max, min, sqrt};
use crate::random::{Draws, Purposes, derive_seed};
use crate::{Error, Job, LaneSampler, Profile, Recorder, Term, Workspace};

/// The pilot takes about this work on its last level, with samples in this range.
const PILOT_WORK: u64 = 1 << 25;
const PILOT_SAMPLES: [u64; 2] = [64, 1024];
/// The noise of a net is measured in so many scenarios.
const SCENARIOS: u64 = 128;
/// The points of a net. A larger one is taken if it cuts the variance of each point by the first factor, unless the net has at most
/// the second share of the loss's variance already.
const POINTS: [u32; 4] = [4, 16, 64, 256];
const WORTHWHILE_GAIN: f64 = 1.5;
const QUIET: f64 = 0.1;
/// The pilot sees usual scenarios, and a far one may have larger corrections. So the first correction has this chance at least for each
/// point, and each further one the second share of the one before. That is below ½, so the mean work is finite.
const LEAST_CHANCE: f64 = 1.0 / 128.0;
const LEAST_FALL: f64 = 0.3;
/// Few lanes draw a correction at once, so it takes about this many times as long as its work says.
const IDLE_FACTOR: f64 = 4.0;
/// The levels do not converge if the last of the pilot still has the first share of the mean square of the first correction, and the second
/// share of the variance of the terms themselves.
const UNCONVERGED: [f64; 2] = [0.3, 0.02];

#[derive(Clone, Copy)]
pub(super) struct Design {
    pub first: Order,
    /// How many corrections of each level a sample has on average. From 1 on that is a whole number.
    pub counts: [f64; LEVELS],
    /// That of a sample, and of the pilots.
    pub work: u64,
    pub setup_work: u64,
}

/// The terms of a telescope, each in a scenario of its own.
struct Levels<'a, T> {
    telescope: &'a T,
    /// If there are any, the fine and the coarse term are instead the means over two nets of first terms, of the coarse level.
    points: Option<u32>,
}

impl<T: Telescope> LaneSampler for Levels<'_, T> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let mut workspace = workspace.lend();
        let (kept, buffer) = (workspace.take(self.telescope.sizes()[0])?, workspace.take_one()?);
        let order = match self.points {
            Some(count) => Order { level: job.coarse_level().unwrap_or(0), term: Term::Base, count },
            None => Order { level: job.level(), term: job.term(), count: 1 },
        };
        let work = self.telescope.work(order.level, order.term) * self.points.map_or(1, |points| 2 * u64::from(points));
        job.for_each_batch::<N>(workspace.simd(), |streams| {
            self.telescope.scenario(
                order.level,
                &mut Draws::new(streams, buffer, Purposes::SCENARIO),
                kept,
                workspace.lend(),
            )?;
            let draws = &mut Draws::new(streams, buffer, Purposes::INNER);
            let mut means = || {
                let sums = sums(self.telescope, order, &draws.offshoot(), kept, workspace.lend())?;
                Ok::<_, Error>(sums.map(|sum| sum / f64::from(order.count)))
            };
            let [fine, coarse] = means()?;
            out.push_lanes(streams, &fine, &if self.points.is_some() { means()?[0] } else { coarse }, work)
        })
    }

    fn lane_profile(&self) -> Profile {
        Profile::new().max_level(LEVELS as u32 - 1)
    }
}

/// A net of first terms.
#[derive(Clone, Copy)]
struct First {
    order: Order,
    /// The variance of its mean within a scenario, and that of the loss.
    noise: f64,
    signal: f64,
    /// The work of one point, and of measuring all this.
    cost: f64,
    setup_work: u64,
}

impl First {
    fn measure(telescope: &impl Telescope, level: u32, count: u32, workspace: Workspace<'_>) -> Result<Self, Error> {
        let job = Job::new(derive_seed(0, 1), level + 1, Term::Correction, 0..SCENARIOS);
        let stats = job.run(&Levels { telescope, points: Some(count) }, workspace)?;
        let noise = 0.5 * stats.difference().variance();
        let signal = max(stats.fine().variance() - noise, 0.0);
        let cost = telescope.work(level, Term::Base) as f64;
        Ok(Self { order: Order { level, term: Term::Base, count }, noise, signal, cost, setup_work: stats.work() })
    }

    /// The best net of `level`.
    fn of(telescope: &impl Telescope, level: u32, mut workspace: Workspace<'_>) -> Result<Self, Error> {
        let [fewest, more @ ..] = POINTS;
        let mut best = Self::measure(telescope, level, fewest, workspace.lend())?;
        for count in more {
            if best.noise <= QUIET * best.signal {
                break;
            }
            let larger = Self::measure(telescope, level, count, workspace.lend())?;
            let setup_work = best.setup_work + larger.setup_work;
            best = Self {
                setup_work,
                ..if WORTHWHILE_GAIN * larger.variance() < best.variance() { larger } else { best }
            };
        }
        Ok(best)
    }

    /// The variance of its mean, times its points. Less noise than is quiet is not worth more corrections.
    fn variance(&self) -> f64 {
        max(self.noise, QUIET * self.signal) * f64::from(self.order.count)
    }
}

impl Design {
    pub fn measure(telescope: &impl Telescope, mut workspace: Workspace<'_>) -> Result<Self, Error> {
        let [fewest, most] = PILOT_SAMPLES;
        let samples = (PILOT_WORK / telescope.work(PILOT_LEVEL, Term::Correction).max(1)).clamp(fewest, most);
        let pilot = Pilot::run(&Levels { telescope, points: None }, samples, workspace.lend())?;
        let [_, coarsest, .., finest] = pilot.levels;
        suited(
            finest.square <= max(UNCONVERGED[0] * coarsest.square, UNCONVERGED[1] * finest.fine_variance),
            "the loss does not settle as its inner samples double, or as its steps are halved",
            "make it continuous where its means usually lie, or cut their noise",
        )?;
        let own = |level: u32| pilot.levels.get(level as usize).copied().unwrap_or_default();
        // The root of the variance times the time, if each level has its best share.
        let effort = |first: &First| {
            let corrections = (first.order.level + 1..=PILOT_LEVEL).map(|level| own(level).square * own(level).cost);
            sqrt(first.variance() * first.cost) + corrections.map(|product| sqrt(IDLE_FACTOR * product)).sum::<f64>()
        };
        let mut first = First::of(telescope, 0, workspace.lend())?;
        let mut setup_work = pilot.work + first.setup_work;
        for level in 1..PILOT_LEVEL {
            let deeper = First::of(telescope, level, workspace.lend())?;
            setup_work += deeper.setup_work;
            if effort(&deeper) >= effort(&first) {
                break;
            }
            first = deeper;
        }
        let points = f64::from(first.order.count);
        let mut counts = [0.0; LEVELS];
        let mut work = points * first.cost;
        let mut least = LEAST_CHANCE;
        for (level, count) in (0..).zip(&mut counts).skip(first.order.level as usize + 1) {
            let best = own(level).weight() * sqrt(first.cost / (IDLE_FACTOR * first.variance()));
            let chance = if best > least && best.is_finite() { min(best, 1.0) } else { least };
            least = LEAST_FALL * chance;
            *count = if points * chance > 1.0 { libm::round(points * chance) } else { points * chance };
            work += *count * telescope.work(level, Term::Correction) as f64;
        }
        Ok(Self { first: first.order, counts, work: libm::round(work) as u64, setup_work })
    }
}
