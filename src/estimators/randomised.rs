//! Rhee and Glynn's single-term estimator, "Unbiased Estimation with Square Root Convergence for SDE Models".
//!
//! Each sample draws a level ℓ with probability pₗ, and is that level's term over pₗ. Its mean has no bias. Both its
//! variance and its mean cost are finite only if the variances fall faster than the costs grow, β > γ.

use crate::error::suited;
use crate::math::{LANES, exp2, log2, max, sqrt};
use crate::random::{Purpose, derive_seed};
use crate::{Error, Job, MAX_LEVEL, Profile, Recorder, Sampler, Term, Workspace};

const LEVELS: usize = MAX_LEVEL as usize + 1;
/// The pilot's last level, the level from which it reads the rates, and its samples on each level.
pub(crate) const PILOT_LEVEL: u32 = 7;
const RATE_LEVEL: u32 = 4;
const PILOT_SAMPLES: u64 = 8192;
/// β must pass γ by this, which is about four standard errors of the pilot's rates.
const RATE_MARGIN: f64 = 0.25;
/// Level 0 has at least this share of the largest weight, and a measured level this share of the one before. So a level
/// on which the pilot saw almost no variance is still drawn.
const LEAST_FIRST_SHARE: f64 = 1e-3;
const LEAST_NEXT_SHARE: f64 = 1.0 / 64.0;
/// Beyond the pilot the weights fall at a rate this far from γ towards β. It is nearer to γ, which keeps the variance
/// finite if β is overestimated.
const TOWARDS_BETA: f64 = 0.35;

/// An unbiased form of another sampler. Its levels end where that sampler's do, 2³⁰ steps at most.
#[derive(Clone, Copy)]
pub struct Randomised<'a> {
    sampler: &'a dyn Sampler,
    /// The probability of each level or a deeper one.
    tails: [f64; LEVELS + 1],
    /// A rough answer. It is taken off level 0 and added to every sample, so that its size adds no variance.
    centre: f64,
    setup_work: u64,
}

fn term_of(level: u32) -> Term {
    if level == 0 { Term::Base } else { Term::Correction }
}

/// What the pilot has measured on one level.
#[derive(Clone, Copy, Default)]
pub(crate) struct Measured {
    /// The mean square of the term; on level 0, its variance.
    pub square: f64,
    pub cost: f64,
    pub fine_variance: f64,
}

impl Measured {
    /// The best probability of the level, but for a common factor.
    pub fn weight(&self) -> f64 {
        sqrt(self.square / self.cost)
    }
}

#[derive(Default)]
pub(crate) struct Pilot {
    pub levels: [Measured; PILOT_LEVEL as usize + 1],
    /// The mean of level 0.
    centre: f64,
    pub work: u64,
}

impl Pilot {
    pub fn run(sampler: &dyn Sampler, samples: u64, mut workspace: Workspace<'_>) -> Result<Self, Error> {
        let mut pilot = Self::default();
        for (level, measured) in (0..).zip(&mut pilot.levels) {
            let job = Job::new(derive_seed(0, 0), level, term_of(level), 0..samples);
            let stats = job.run(sampler, workspace.lend())?;
            let mean = stats.difference().mean();
            measured.square = stats.difference().variance() + if level == 0 { 0.0 } else { mean * mean };
            measured.cost = max(stats.cost(), 1.0);
            measured.fine_variance = stats.fine().variance();
            if level == 0 {
                pilot.centre = mean;
            }
            pilot.work += stats.work();
        }
        Ok(pilot)
    }

    /// log₂ of the factor by which a `figure` grows from level to level.
    fn rate(&self, figure: fn(&Measured) -> f64) -> f64 {
        let growth = figure(&self.levels[PILOT_LEVEL as usize]) / figure(&self.levels[RATE_LEVEL as usize]);
        log2(growth) / f64::from(PILOT_LEVEL - RATE_LEVEL)
    }

    /// The probability of each level or a deeper one, up to `last`. Where nothing was measured, the probability of a
    /// level is `fall` times that of the one before.
    fn tails(&self, fall: f64, last: u32) -> [f64; LEVELS + 1] {
        let largest = self.levels.iter().fold(0.0, |most, level| max(most, level.weight()));
        let mut tails = [0.0; LEVELS + 1];
        let mut weight = 0.0;
        let mut total = 0.0;
        for (level, slot) in tails.iter_mut().enumerate().take(last as usize + 1) {
            let measured = self.levels.get(level).map_or(0.0, Measured::weight);
            let least = if level == 0 {
                LEAST_FIRST_SHARE * largest
            } else if measured > 0.0 {
                weight * LEAST_NEXT_SHARE
            } else {
                weight * fall
            };
            weight = max(measured, least);
            *slot = weight;
            total += weight;
        }
        let mut sum = 0.0;
        for tail in tails.iter_mut().rev() {
            sum += *tail / total;
            *tail = sum;
        }
        tails[0] = 1.0;
        tails
    }
}

impl<'a> Randomised<'a> {
    /// Measures the rates and the best probabilities, on samples that are independent of every run.
    pub fn new(sampler: &'a dyn Sampler, workspace: Workspace<'_>) -> Result<Self, Error> {
        let profile = sampler.profile();
        let pilot = Pilot::run(sampler, PILOT_SAMPLES, workspace)?;
        let beta = -pilot.rate(|level| level.square);
        let gamma = pilot.rate(|level| level.cost);
        suited(
            beta.is_finite() && beta > gamma + RATE_MARGIN,
            "an unbiased estimator needs variances that fall faster than costs grow (beta > gamma), and here they do not",
            "use `Scheme::Milstein`, or the estimator itself without randomising",
        )?;
        let tails = pilot.tails(exp2(-gamma - TOWARDS_BETA * (beta - gamma)), profile.max_level);
        Ok(Self { sampler, tails, centre: pilot.centre, setup_work: profile.setup_work + pilot.work })
    }
}

impl Sampler for Randomised<'_> {
    /// The samples of a job that draw one level run together, as that level's samples from the job's first index on.
    fn sample(&self, job: &Job, out: &mut Recorder<'_>, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let mut counts = [0u64; LEVELS];
        job.for_each_batch::<LANES>(workspace.simd(), |streams| {
            for &draw in streams.draw_uniforms(Purpose::Level, 0, 0)[0].0.iter().take(out.live(streams)) {
                let level = self.tails.iter().skip(1).take_while(|&&tail| draw < tail).count();
                if let Some(count) = counts.get_mut(level) {
                    *count += 1;
                }
            }
            Ok(())
        })?;
        let start = job.samples().start;
        let probabilities = self.tails.iter().zip(self.tails.iter().skip(1)).map(|(here, beyond)| here - beyond);
        for ((level, count), probability) in (0..).zip(counts).zip(probabilities).filter(|((_, count), _)| *count > 0) {
            let stats = Job::new(job.seed(), level, term_of(level), start..start + count)
                .run(self.sampler, workspace.lend())?;
            let shift = self.centre - if level == 0 { self.centre / probability } else { 0.0 };
            out.merge(&stats.difference().affine(1.0 / probability, shift));
            out.add_work(stats.work());
            out.add_capped(stats.capped());
        }
        Ok(())
    }

    fn profile(&self) -> Profile {
        Profile { setup_work: self.setup_work, ..Profile::new().exact_at(0) }
    }
}
