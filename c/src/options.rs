//! What the caller asks for, and knows of its levels.

use crate::status::{MLMC_BAD_LEVELS, Status, of_error, require};
use mlmc_kernel::{MAX_LEVEL, Profile, Revision, Tolerance};

/// A program that names no revision keeps this one in every later version, and so its bits.
const DEFAULT_REVISION: u32 = 2;

/// Take it from `mlmc_options`, and change what you need: later versions may add fields.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Options {
    /// The root-mean-square error to reach.
    pub tolerance: f64,
    /// The run ends after this much work. 0 is no limit.
    pub max_work: f64,
    /// The bias falls like 2^(-weak_rate * level) in theory. With 0 the rate is measured, which takes more work.
    pub weak_rate: f64,
    /// The seed of the random numbers.
    pub seed: u64,
    /// The least number of samples on each of the first levels.
    pub pilot: u64,
    /// The level on which the sum starts. Below 0, the driver chooses it.
    pub first_level: i32,
    /// The deepest level that you can compute.
    pub max_level: u32,
    /// The edition of the driver's rules.
    pub revision: u32,
    /// Whether `tolerance` is a share of the estimate.
    pub is_relative: bool,
    /// Whether `max_level` is the quantity itself, without a bias.
    pub is_exact: bool,
    /// Whether each term is 0 or 1. The error then allows for an event that no sample has shown.
    pub is_indicator: bool,
}

/// The defaults, with an absolute `tolerance`.
#[unsafe(no_mangle)]
pub extern "C" fn mlmc_options(tolerance: f64) -> Options {
    Options {
        tolerance,
        max_work: 0.0,
        weak_rate: 0.0,
        seed: 0,
        pilot: mlmc_kernel::Options::DEFAULT_PILOT,
        first_level: -1,
        max_level: MAX_LEVEL,
        revision: DEFAULT_REVISION,
        is_relative: false,
        is_exact: false,
        is_indicator: false,
    }
}

impl Options {
    pub(crate) fn of_the_run(&self) -> Result<mlmc_kernel::Options, Status> {
        let kind = if self.is_relative { Tolerance::Relative } else { Tolerance::Absolute };
        let revision = Revision::new(self.revision).map_err(of_error)?;
        let options = mlmc_kernel::Options::new(kind(self.tolerance)).seed(self.seed).pilot(self.pilot);
        let options = if self.max_work == 0.0 { options } else { options.max_work(self.max_work) };
        Ok(u32::try_from(self.first_level).map_or(options, |level| options.first_level(level)).revision(revision))
    }

    pub(crate) fn profile(&self) -> Result<Profile, Status> {
        require(self.max_level <= MAX_LEVEL, MLMC_BAD_LEVELS)?;
        let profile = Profile::new().indicator(self.is_indicator).max_level(self.max_level);
        let profile = if self.is_exact { profile.exact_at(self.max_level) } else { profile };
        if self.weak_rate == 0.0 { Ok(profile) } else { profile.checked_weak_rate(self.weak_rate).map_err(of_error) }
    }
}
