//! The result of a sampler in Python, with the fields of the command's.

use crate::call::raised;
use crate::own::Settings;
use mlmc_kernel::{Error, Estimate, Revision, Stop, Warning};
use pyo3::prelude::*;
use serde::Serialize;
use serde_json::json;
use std_harness::Goal;
use std_harness::output::{LevelRow, RESULT_FORMAT, RatesRecord, Warnings, digest, report, text, to_json};

#[derive(Serialize)]
struct Problem {
    /// `levels`, or `refinement`.
    sampler: &'static str,
    method: Settings,
}

#[derive(Serialize)]
#[pyclass(frozen, module = "mlmc_rs._native")]
pub struct Record {
    format: u32,
    problem: Problem,
    seed: u64,
    goal: Goal,
    tol: f64,
    estimate: f64,
    std_error: f64,
    bias: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    extrapolated: Option<f64>,
    rms_error: f64,
    interval: [f64; 2],
    converged: bool,
    stop: &'static str,
    work: u64,
    projected_work: Option<f64>,
    levels: Vec<LevelRow>,
    rates: RatesRecord,
    #[serde(flatten)]
    warnings: Warnings,
    #[serde(skip)]
    seconds: f64,
    #[serde(skip)]
    shortfall: Option<String>,
}

/// The command blames its models for these two warnings. Here the likely cause is the sampler.
fn worded(warning: &Warning) -> String {
    match warning {
        Warning::Inconsistent { .. } | Warning::Uncoupled { .. } => warning.first_wording().to_string(),
        _ => warning.to_string(),
    }
}

/// A projection above this only says that the bias does not fall.
const ENDLESS_WORK: f64 = 1e30;

fn advice(estimate: &Estimate, is_refined: bool) -> String {
    let need = match estimate.projected_work() {
        work if work < ENDLESS_WORK => format!("the tolerance needs work of about {work:.1e}"),
        _ => "the tolerance needs more work than any machine can do".to_owned(),
    };
    let deepest = if is_refined { "max_depth" } else { "max_level" };
    match estimate.stop() {
        Stop::WorkLimit if estimate.projected_work() > estimate.work() as f64 => format!("max_work is spent; {need}"),
        Stop::WorkLimit => "max_work is spent; raise it".to_owned(),
        Stop::TooMuchWork => format!("{need}. Loosen the tolerance, or go on anyway with a max_work above that"),
        Stop::NearZero => {
            "the estimate cannot be told from 0, so no relative error can be reached; give an absolute one with tol"
                .to_owned()
        }
        Stop::FewEvents => {
            "too few samples differ from the others to tell the error. Raise pilot to look further, or set \
             indicator=True if each value is 0 or 1"
                .to_owned()
        }
        _ => format!(
            "the bias does not fall far enough on the levels within reach; loosen the tolerance, raise {deepest}, or \
             look at the means in result.levels"
        ),
    }
}

impl Record {
    pub fn new(estimate: &Estimate, method: Settings, goal: Goal, seed: u64, seconds: f64) -> Result<Self, Error> {
        let is_refined = method.threshold.is_some();
        let mut warnings = Warnings::new(estimate.warnings(), std::iter::empty(), Revision::new(method.revision)?);
        warnings.messages = estimate.warnings().iter().map(worded).collect();
        Ok(Self {
            format: RESULT_FORMAT,
            problem: Problem { sampler: if is_refined { "refinement" } else { "levels" }, method },
            seed,
            goal,
            tol: estimate.tolerance(),
            estimate: estimate.value(),
            std_error: estimate.std_error(),
            bias: estimate.bias(),
            extrapolated: Some(estimate.extrapolated()).filter(|&tail| tail != 0.0),
            rms_error: estimate.rms_error(),
            interval: estimate.interval(),
            converged: estimate.converged(),
            stop: estimate.stop().code(),
            work: estimate.work(),
            projected_work: (!estimate.converged()).then(|| estimate.projected_work()),
            levels: estimate.levels().iter().map(LevelRow::from).collect(),
            rates: estimate.rates().into(),
            warnings,
            seconds,
            shortfall: (!estimate.converged()).then(|| advice(estimate, is_refined)),
        })
    }
}

#[pymethods]
impl Record {
    fn json(&self) -> String {
        to_json(self, &json!({ "seconds": self.seconds, "version": env!("CARGO_PKG_VERSION") }))
    }

    fn text(&self) -> String {
        let [value, error, low, high] = [self.estimate, self.rms_error, self.interval[0], self.interval[1]]
            .map(|number| text::to_error(number, self.rms_error));
        let status = if self.converged { "" } else { "; tolerance NOT reached" };
        let lines = [
            format!("{value} ± {error} (RMS error{status})\n"),
            format!("95% interval  {low} to {high}"),
            format!(
                "error         sampling {:.1e}, bias {:.1e}, tolerance {:.1e}",
                self.std_error, self.bias, self.tol
            ),
            format!("work          {:.2e}\n", self.work as f64),
            text::level_table(&self.levels, &self.rates).trim_end().to_owned(),
            format!(
                "method        own {}; revision {}; seed {}",
                self.problem.sampler, self.problem.method.revision, self.seed
            ),
            format!("time          {:.3} s", self.seconds),
            format!("digest        {}\n", digest(self)),
        ];
        lines.join("\n")
    }

    fn report(&self) -> PyResult<String> {
        let figures = report::level_figures(&[(format!("own {}", self.problem.sampler), &self.levels)]);
        let findings = report::findings("", &self.text(), &self.warnings.messages, &figures).map_err(raised)?;
        Ok(report::page("mlmc: your sampler", &findings))
    }

    fn warnings(&self) -> Vec<String> {
        self.warnings.messages.clone()
    }

    fn shortfall(&self) -> Option<String> {
        self.shortfall.clone()
    }
}
