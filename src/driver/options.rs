//! What the caller asks for.

use crate::error::{positive, require};
use crate::stats::LeastVariance;
use crate::{Error, Revision};

/// The root-mean-square error to reach.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Tolerance {
    /// In the units of the answer.
    Absolute(f64),
    /// As a share of the estimate.
    Relative(f64),
}

impl Tolerance {
    /// The tolerance in the units of an answer near `value`.
    pub fn at(self, value: f64) -> f64 {
        match self {
            Self::Absolute(tolerance) => tolerance,
            Self::Relative(share) => share * value.abs(),
        }
    }
}

/// The tolerance, the seed and the limits of a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Options {
    pub(crate) tolerance: Tolerance,
    pub(crate) seed: u64,
    pub(crate) max_work: Option<f64>,
    pub(crate) first_level: Option<u32>,
    pub(crate) pilot: u64,
    pub(crate) revision: Option<Revision>,
    /// The variances that the quantity has in tails which a run's samples may not have met.
    pub(crate) least_variance: LeastVariance,
    /// The work after which a relative tolerance is given up, if the estimate cannot be told from 0.
    pub(crate) near_zero_work: u32,
    /// As in [`Profile`](crate::Profile), to which the driver hands it.
    pub(crate) is_unprobed: bool,
}

impl From<Tolerance> for Options {
    fn from(tolerance: Tolerance) -> Self {
        Self::new(tolerance)
    }
}

impl Options {
    /// Without [`max_work`](Self::max_work), a run that is projected to take more work than this stops at once.
    pub const DEFAULT_WORK_LIMIT: f64 = 1e13;

    /// The default of [`pilot`](Self::pilot).
    pub const DEFAULT_PILOT: u64 = 1024;

    /// A run to `tolerance`, with seed 0.
    pub const fn new(tolerance: Tolerance) -> Self {
        Self {
            tolerance,
            seed: 0,
            max_work: None,
            first_level: None,
            pilot: Self::DEFAULT_PILOT,
            revision: None,
            least_variance: LeastVariance::NONE,
            near_zero_work: 1_000_000_000,
            is_unprobed: false,
        }
    }

    /// Another seed.
    #[must_use]
    pub const fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Works towards the tolerance, however far it is, until this much work is done. The first 32 samples are always
    /// drawn, and costs that vary may pass the limit a little.
    #[must_use]
    pub const fn max_work(self, work: f64) -> Self {
        Self { max_work: Some(work), ..self }
    }

    /// Fixes the first level of the sum. No coarser path is then computed than that level's.
    #[must_use]
    pub const fn first_level(self, level: u32) -> Self {
        Self { first_level: Some(level), ..self }
    }

    /// The least number of samples on each of the first levels; 1,024 by default. Deeper levels start with fewer.
    #[must_use]
    pub const fn pilot(self, samples: u64) -> Self {
        Self { pilot: samples, ..self }
    }

    /// Fixes the rules of the run. Without it, [`solve`](crate::solve()) takes the newest when it chooses the estimator,
    /// and everything else takes the first.
    #[must_use]
    pub const fn revision(self, revision: Revision) -> Self {
        Self { revision: Some(revision), ..self }
    }

    /// The revision that the driver follows.
    pub(crate) fn rules(&self) -> Revision {
        self.revision.unwrap_or(Revision::FIRST)
    }

    /// Refuses a work limit that the `least` work for any answer would pass by more than a moment.
    pub(crate) fn admit(&self, least: f64) -> Result<(), Error> {
        /// Some hundredths of a second.
        const MOMENT: f64 = 1e7;
        let is_beyond = self.max_work.is_some_and(|limit| least > limit + MOMENT);
        if is_beyond { Err(Error::BeyondLimit { least_work: least as u64 }) } else { Ok(()) }
    }

    /// Whether every setting lies in its domain.
    pub fn validate(&self) -> Result<(), Error> {
        match self.tolerance {
            Tolerance::Absolute(tolerance) => positive(tolerance, "tol")?,
            Tolerance::Relative(share) => positive(share, "rel-tol")?,
        };
        positive(self.max_work.unwrap_or(1.0), "max-work")?;
        require((32..=1 << 32).contains(&self.pilot), "pilot", "between 32 and 2^32 samples")
    }
}
