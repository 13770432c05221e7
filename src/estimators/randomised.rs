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
const PILOT_LEVEL: u32 = 7;
const RATE_LEVEL: u32 = 4;
const PILOT_SAMPLES: u64 = 8192;
/// β must pass γ by this, which is about four standard errors of the pilot's rates.
const RATE_MARGIN: f64 = 0.25;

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

impl<'a> Randomised<'a> {
    /// Measures the rates and the best probabilities, on samples that are independent of every run.
    pub fn new(sampler: &'a dyn Sampler, mut workspace: Workspace<'_>) -> Result<Self, Error> {
        let (profile, mut squares, mut costs) =
            (sampler.profile(), [0.0; PILOT_LEVEL as usize + 1], [0.0; PILOT_LEVEL as usize + 1]);
        let mut estimator = Self { sampler, tails: [0.0; LEVELS + 1], centre: 0.0, setup_work: profile.setup_work };
        for (level, (square, cost)) in (0..).zip(squares.iter_mut().zip(&mut costs)) {
            let stats =
                Job::new(derive_seed(0, 0), level, term_of(level), 0..PILOT_SAMPLES).run(sampler, workspace.lend())?;
            let mean = stats.difference().mean();
            (*square, *cost) =
                (stats.difference().variance() + if level == 0 { 0.0 } else { mean * mean }, max(stats.cost(), 1.0));
            (estimator.centre, estimator.setup_work) =
                (if level == 0 { mean } else { estimator.centre }, estimator.setup_work + stats.work());
        }
        let rate = |values: &[f64; PILOT_LEVEL as usize + 1]| {
            log2(values[PILOT_LEVEL as usize] / values[RATE_LEVEL as usize]) / f64::from(PILOT_LEVEL - RATE_LEVEL)
        };
        let (beta, gamma) = (-rate(&squares), rate(&costs));
        suited(
            beta.is_finite() && beta > gamma + RATE_MARGIN,
            "an unbiased estimator needs variances that fall faster than costs grow (beta > gamma), and here they do not",
            "use `Scheme::Milstein`, or the estimator itself without randomising",
        )?;
        // Beyond the pilot the rate is nearer to γ than to β, which keeps the variance finite if β is overestimated.
        let (mut weight, mut total) = (0.0, 0.0);
        let least = 1e-3 * squares.iter().zip(&costs).fold(0.0, |most, (square, cost)| max(most, sqrt(square / cost)));
        for (level, tail) in estimator.tails.iter_mut().enumerate().take(profile.max_level as usize + 1) {
            let measured = squares.get(level).zip(costs.get(level)).map_or(0.0, |(square, cost)| sqrt(square / cost));
            weight = max(
                measured,
                if level == 0 {
                    least
                } else if measured > 0.0 {
                    weight / 64.0
                } else {
                    weight * exp2(-gamma - 0.35 * (beta - gamma))
                },
            );
            (*tail, total) = (weight, total + weight);
        }
        let mut sum = 0.0;
        for tail in estimator.tails.iter_mut().rev() {
            sum += *tail / total;
            *tail = sum;
        }
        estimator.tails[0] = 1.0;
        Ok(estimator)
    }
}

impl Sampler for Randomised<'_> {
    /// The samples of a job that draw one level run together, as that level's samples from the job's first index on.
    fn sample(&self, job: &Job, out: &mut Recorder<'_>, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let mut counts = [0u64; LEVELS];
        job.for_each_batch::<LANES>(workspace.simd(), |streams| {
            for &draw in streams.draw_uniforms(Purpose::Level, 0, 0)[0].0.iter().take(out.live(streams)) {
                let level = self.tails.iter().skip(1).take_while(|&&tail| draw < tail).count();
                counts.iter_mut().skip(level).take(1).for_each(|count| *count += 1);
            }
            Ok(())
        })?;
        let (start, probabilities) =
            (job.samples().start, self.tails.iter().zip(self.tails.iter().skip(1)).map(|(here, beyond)| here - beyond));
        for ((level, count), probability) in (0..).zip(counts).zip(probabilities).filter(|((_, count), _)| *count > 0) {
            let stats = Job::new(job.seed(), level, term_of(level), start..start + count)
                .run(self.sampler, workspace.lend())?;
            out.merge(
                &stats
                    .difference()
                    .affine(1.0 / probability, self.centre - if level == 0 { self.centre / probability } else { 0.0 }),
            );
            out.add_work(stats.work());
            out.add_capped(stats.capped());
        }
        Ok(())
    }

    fn profile(&self) -> Profile {
        Profile { setup_work: self.setup_work, ..Profile::new().exact_at(0) }
    }
}
