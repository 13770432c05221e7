//! The stored form of results. `docs/command-line.md` describes each field.

use crate::run::{Goal, Phase};
use serde::{Deserialize, Serialize};

/// The version of the result format.
pub const RESULT_FORMAT: u32 = 1;

/// The result of `mlmc run`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RunRecord {
    pub format: u32,
    pub problem: toml::Table,
    /// Whether `auto` chose the method.
    pub automatic: bool,
    pub seed: u64,
    pub goal: Goal,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub earlier: Vec<Phase>,
    pub tol: f64,
    pub estimate: f64,
    pub std_error: f64,
    pub bias: f64,
    pub rms_error: f64,
    pub interval: [f64; 2],
    pub converged: bool,
    pub stop: String,
    pub work: u64,
    pub setup_work: u64,
    pub projected_work: Option<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub curve: Vec<CurveRow>,
    pub levels: Vec<LevelRow>,
    pub rates: RatesRecord,
    pub warnings: Vec<String>,
}

/// A point of a CDF, with its band.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CurveRow {
    pub x: f64,
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

/// The result of `mlmc levels`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LevelsRecord {
    pub format: u32,
    pub problem: toml::Table,
    pub seed: u64,
    pub levels: Vec<LevelRow>,
    pub rates: RatesRecord,
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LevelRow {
    pub level: u32,
    pub samples: u64,
    pub mean: f64,
    pub variance: f64,
    pub kurtosis: f64,
    pub fine_mean: f64,
    pub fine_variance: f64,
    pub cost: f64,
}

impl LevelRow {
    /// The standard error of `mean`.
    pub fn std_error(&self) -> f64 {
        (self.variance / self.samples as f64).sqrt()
    }
}

impl From<&mlmc_kernel::Level> for LevelRow {
    fn from(level: &mlmc_kernel::Level) -> Self {
        let (stats, difference) = (level.stats(), level.stats().difference());
        Self {
            level: level.level(),
            samples: stats.samples(),
            mean: difference.mean(),
            variance: difference.variance(),
            kurtosis: difference.kurtosis(),
            fine_mean: stats.fine().mean(),
            fine_variance: stats.fine().variance(),
            cost: stats.cost(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RatesRecord {
    pub alpha: Option<f64>,
    pub beta: Option<f64>,
    pub gamma: Option<f64>,
}

impl From<mlmc_kernel::Rates> for RatesRecord {
    fn from(rates: mlmc_kernel::Rates) -> Self {
        Self { alpha: rates.alpha, beta: rates.beta, gamma: rates.gamma }
    }
}

/// Where and how fast a result was computed: the only part outside the digest.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Machine {
    pub seconds: f64,
    pub threads: usize,
    pub ranks: usize,
    /// The work that was not read from a checkpoint.
    pub computed_work: u64,
    pub simd: &'static str,
    pub version: &'static str,
}
