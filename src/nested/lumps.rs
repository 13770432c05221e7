//! Finds out whether rare, large inner samples carry a loss.
//!
//! The methods for nested models take the mean of N₀ inner samples as nearly normal, and the adaptive ones trust their
//! variance. Both fail if most sets of N₀ miss an event that matters. The error of such a mean has a high kurtosis, which
//! falls as N grows. That of a variance which merely differs between scenarios stays.

use super::Nested;
use super::inner::Setup;
use super::uniform::Uniform;
use crate::random::derive_seed;
use crate::stats::LevelStats;
use crate::{Error, Executor, Job, Term};

/// The inner samples of the first look, and their factor from one look to the next.
const FIRST_SAMPLES: u32 = 32;
const GROWTH: u32 = 8;
/// The last look has so many, and sees an event of one in 10⁶.
const MOST_SAMPLES: u32 = 1 << 14;
/// The first look takes about this work, half a millisecond's. Each further one has half its scenarios, within these
/// bounds.
const FIRST_WORK: u64 = 1 << 18;
const LEAST_SCENARIOS: u64 = 256;
const MOST_SCENARIOS: u64 = 4096;
/// An excess kurtosis up to this is usual: a variance that is the square of a normal gives 6.
const USUAL_EXCESS: f64 = 12.0;
/// One that rare events cause falls like 1/N. It must fall to this share in a look, which leaves room for its noise.
const LEAST_FALL: f64 = 1.0 / 3.0;

/// What the looks have shown.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Lumps {
    /// If rare events carry the loss, the inner samples from which they show in a fair share of the scenarios.
    pub samples: Option<u32>,
    pub work: u64,
}

impl Lumps {
    /// The least work of [`measure`](Self::measure).
    pub fn least_work(model: &impl Nested) -> f64 {
        let work = Setup::of_means(model, 0).work((FIRST_SAMPLES + FIRST_SAMPLES / 2).into());
        if model.is_exact() { 0.0 } else { LEAST_SCENARIOS as f64 * work as f64 }
    }

    pub fn measure(model: &impl Nested, executor: &mut dyn Executor) -> Result<Self, Error> {
        let mut lumps = Self::default();
        if model.is_exact() {
            return Ok(lumps);
        }
        let first_cost = Setup::of_means(model, 0).work(FIRST_SAMPLES.into());
        let mut scenarios = (FIRST_WORK / first_cost.max(1)).min(MOST_SCENARIOS);
        let mut samples = FIRST_SAMPLES;
        let mut earlier = None;
        loop {
            let errors = errors(model, samples, scenarios.max(LEAST_SCENARIOS), executor)?;
            lumps.work = lumps.work.saturating_add(errors.work());
            let has_varied = errors.difference().variance() > 0.0;
            let excess = if has_varied { errors.difference().kurtosis() - 3.0 } else { f64::INFINITY };
            let has_fallen = earlier.is_some_and(|earlier: f64| excess < LEAST_FALL * earlier);
            if has_fallen {
                lumps.samples = Some(samples);
            }
            let has_settled =
                has_varied && (excess <= USUAL_EXCESS || (earlier.is_some() && !has_fallen && !is_sparse(&errors)));
            if has_settled || samples >= MOST_SAMPLES || lumps.work > u64::from(MOST_SAMPLES) * MOST_SCENARIOS {
                return Ok(lumps);
            }
            earlier = Some(excess);
            samples *= GROWTH;
            scenarios /= 2;
        }
    }
}

/// Whether so few scenarios carry the errors that their number bounds the kurtosis, which then cannot show a fall.
fn is_sparse(errors: &LevelStats) -> bool {
    const FEW: f64 = 16.0;
    FEW * errors.difference().kurtosis() > errors.samples() as f64
}

/// The differences of two independent means, of `samples` and of half as many. The scenarios are the same each time.
fn errors(model: &impl Nested, samples: u32, scenarios: u64, executor: &mut dyn Executor) -> Result<LevelStats, Error> {
    let setup = Setup::of_means(model, u64::from(samples / 2));
    let job = Job::new(derive_seed(0, 0), 1, Term::Correction, 0..scenarios);
    executor.measure(|workspace| job.run(&Uniform { setup, gamma: 1, antithetic: false }, workspace))
}
