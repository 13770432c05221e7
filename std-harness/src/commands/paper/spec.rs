//! What an experiment's file holds.

use serde::Deserialize;
use std::collections::BTreeMap;

/// How much of an experiment is run.
#[derive(Clone, Copy, PartialEq)]
pub enum Size {
    /// Seconds: enough to check the files, and to decide few claims.
    Quick,
    Normal,
    Full,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Experiment {
    pub paper: String,
    /// What the full size leaves out of the paper.
    pub left_out: String,
    pub series: BTreeMap<String, Series>,
    pub figures: Vec<Figure>,
    pub claims: Vec<Claim>,
}

/// One method on one problem. Each pair holds a setting at the normal and at the full size.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Series {
    pub label: String,
    /// A built-in problem and its changes, with `;` between them.
    pub problem: String,
    /// The last level of a level table, and its samples on each level.
    pub levels: Option<[u32; 2]>,
    pub samples: Option<[f64; 2]>,
    /// The loosest tolerance, and the factor from each to the next.
    pub tolerances: Option<[f64; 2]>,
    /// How many tolerances are run, and on how many seeds the tightest is.
    #[serde(default)]
    pub steps: [u32; 2],
    #[serde(default)]
    pub seeds: [u64; 2],
    #[serde(default)]
    pub exact: f64,
    /// Whether to follow one more search for a quantile, step by step.
    #[serde(default)]
    pub iterates: bool,
}

/// What is read off a series.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reading {
    // By level.
    Mean,
    Variance,
    Cost,
    /// Giles and Haji-Ali's ratio (3.6).
    FirstLevelRatio,
    // By tolerance.
    Work,
    ScaledWork,
    Seconds,
    /// The root-mean-square error against the exact value, over the tolerance.
    ErrorOverTolerance,
    /// The work by log₂(TOL₀/TOL)/TOL, as in Hoel and others' (37). Their logarithm is the number of levels.
    WorkByLevels,
    /// The root-mean-square error by work.
    Error,
    /// The thresholds of a search for a quantile, by step.
    Iterates,
    /// The CDF of the nested model's loss, the density of its δ, and the rule (2.14) for the inner samples. These three
    /// figures of Giles and Haji-Ali show formulas, not samples.
    LossCdf,
    DeltaDensity,
    SampleRule,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Figure {
    pub name: String,
    pub title: String,
    pub reading: Reading,
    #[serde(default)]
    pub of: Vec<String>,
    /// A series to divide by.
    pub over: Option<String>,
    #[serde(default)]
    pub slopes: Vec<f64>,
}

/// The number that a claim takes from a reading.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Measure {
    /// The slope in powers of 2 by level, or in powers of the tolerance or the work.
    Slope,
    /// The last value.
    Last,
    /// The largest value.
    Largest,
    /// The level, interpolated, at which the value falls through 1.
    Crossing,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Claim {
    pub text: String,
    pub measure: Measure,
    pub reading: Reading,
    pub of: String,
    pub over: Option<String>,
    pub paper: f64,
    /// The range around the paper's value in which the claim holds.
    pub margin: [f64; 2],
    /// The evidence, where the paper is known not to hold.
    pub known_difference: Option<String>,
}
