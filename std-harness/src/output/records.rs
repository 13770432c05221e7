//! The stored form of results. `docs/command-line.md` describes each field.

use super::Output;
use super::book::BookRecord;
use crate::spec::{Goal, Phase, Spec};
use mlmc_kernel::cdf::CurvePoint;
use mlmc_kernel::{Revision, Stop, Warning};
use serde::Serialize;

/// The version of the result format.
pub const RESULT_FORMAT: u32 = 1;

/// The result of `mlmc run`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RunRecord {
    pub format: u32,
    pub problem: Spec,
    /// Whether `auto` chose the method.
    pub automatic: bool,
    pub seed: u64,
    pub goal: Goal,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub earlier: Vec<Phase>,
    pub tol: f64,
    pub estimate: f64,
    pub std_error: f64,
    pub bias: f64,
    /// The part of the estimate that stands for the levels beyond the last.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub extrapolated: Option<f64>,
    pub rms_error: f64,
    pub interval: [f64; 2],
    pub converged: bool,
    #[serde(serialize_with = "by_code")]
    pub stop: Stop,
    pub work: u64,
    pub setup_work: u64,
    pub projected_work: Option<f64>,
    /// All answers, if there are several. The fields above are of the first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub outputs: Vec<Output>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub book: Option<BookRecord>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub curve: Vec<CurveRow>,
    pub levels: Vec<LevelRow>,
    pub rates: RatesRecord,
    /// The share of the paths that never stopped. A result of revision 1 does not store it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unstopped_share: Option<f64>,
    #[serde(flatten)]
    pub warnings: Warnings,
    /// How the problem's files were read. The digest does not cover them, since a result does not hold those files.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    #[serde(skip)]
    pub remarks: Remarks,
}

/// What the reader of a run is told, and no result stores.
#[derive(Clone, Copy, Debug)]
pub struct Remarks {
    pub unstopped_share: Option<f64>,
    /// The steps that level 0 should have had.
    pub better_steps: Option<u32>,
}

pub(super) fn by_code<S: serde::Serializer>(stop: &Stop, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(stop.code())
}

impl RunRecord {
    /// Takes back the judge's refusal, for a run of a version that had no judge. Returns a warning if there was one.
    pub fn overrule_the_judge(&mut self) -> Option<&'static str> {
        self.stop.is_the_judges().then(|| {
            self.stop = Stop::Converged;
            self.converged = true;
            self.projected_work = None;
            "this version would not accept the result: its levels do not resolve the problem, or have met too few events, \
             so it may be off by more than its error. Run the problem afresh with an empty [method]"
        })
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Warnings {
    #[serde(rename = "warnings")]
    pub messages: Vec<String>,
    #[serde(rename = "warning_codes", skip_serializing_if = "Option::is_none")]
    codes: Option<Vec<&'static str>>,
    /// Those that are shown. The stored ones of revision 1 keep their choice and their words.
    #[serde(skip)]
    pub notable: Vec<String>,
}

impl Warnings {
    pub fn new(warnings: &[Warning], notable: impl Iterator<Item = Warning>, revision: Revision) -> Self {
        let is_reworded = revision.digests_warning_codes();
        let stored =
            |warning: &Warning| if is_reworded { warning.to_string() } else { warning.first_wording().to_string() };
        let codes = || warnings.iter().map(|warning| warning.code()).collect();
        Self {
            messages: warnings.iter().map(stored).collect(),
            codes: is_reworded.then(codes),
            notable: notable.map(|warning| warning.to_string()).collect(),
        }
    }
}

/// A point of a CDF, with its band.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct CurveRow {
    pub x: f64,
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

impl From<&CurvePoint> for CurveRow {
    fn from(point: &CurvePoint) -> Self {
        let [low, high] = point.band;
        Self { x: point.x, value: point.value, low, high }
    }
}

/// The result of `mlmc levels`.
#[derive(Clone, Debug, Serialize)]
pub struct LevelsRecord {
    pub format: u32,
    pub problem: Spec,
    pub seed: u64,
    pub levels: Vec<LevelRow>,
    pub rates: RatesRecord,
    #[serde(flatten)]
    pub warnings: Warnings,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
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
        let stats = level.stats();
        let difference = stats.difference();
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

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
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
