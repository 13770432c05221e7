//! The several answers of one result.

use super::text::{table, to_error};
use super::{RatesRecord, RunRecord, to_csv};
use crate::Failure;
use mlmc_kernel::solve::Method;
use mlmc_kernel::{Solution, Stop};
use serde::Serialize;

/// One of several answers.
#[derive(Clone, Debug, Serialize)]
pub struct Output {
    pub name: String,
    pub estimate: f64,
    pub rms_error: f64,
    pub interval: [f64; 2],
    pub converged: bool,
    /// A book's outputs come from one run, and have none of their own.
    #[serde(flatten)]
    pub run: Option<OwnRun>,
}

#[derive(Clone, Debug, Serialize)]
pub struct OwnRun {
    #[serde(serialize_with = "super::records::by_code")]
    pub stop: Stop,
    pub tol: f64,
    pub method: Method,
    pub work: u64,
    pub rates: RatesRecord,
}

impl Output {
    pub fn of_a_run(name: &str, solution: &Solution) -> Self {
        Self {
            name: name.to_owned(),
            estimate: solution.value(),
            rms_error: solution.rms_error(),
            interval: solution.interval(),
            converged: solution.converged(),
            run: Some(OwnRun {
                stop: solution.stop(),
                tol: solution.tolerance(),
                method: *solution.method(),
                work: solution.work(),
                rates: solution.rates().into(),
            }),
        }
    }
}

impl RunRecord {
    /// The outputs that have a run of their own.
    pub fn runs(&self) -> impl Iterator<Item = (&Output, &OwnRun)> {
        self.outputs.iter().filter_map(|output| Some((output, output.run.as_ref()?)))
    }

    /// That of the first output.
    pub fn method(&self) -> Method {
        self.runs().next().map_or(self.problem.method(), |(_, run)| run.method)
    }

    /// The first output after the first that has fallen short. One that cannot be told from 0 has not.
    pub fn later_shortfall(&self) -> Option<(&Output, &OwnRun)> {
        self.runs().skip(1).find(|(output, run)| !output.converged && run.stop != Stop::NearZero)
    }
}

/// The table of the outputs that have their own runs, if there are any.
pub fn text(record: &RunRecord) -> Option<String> {
    record.runs().next()?;
    let row = |(output, run): (&Output, &OwnRun)| {
        let [value, error, low, high] = [output.estimate, output.rms_error, output.interval[0], output.interval[1]]
            .map(|own| to_error(own, output.rms_error));
        let remark = match run.stop {
            Stop::Converged => String::new(),
            Stop::NearZero => "cannot be told from 0".to_owned(),
            stop => format!("NOT reached: {}", stop.code()),
        };
        vec![output.name.clone(), value, error, low, high, remark]
    };
    let header = ["output", "estimate", "RMS error", "95% from", "to", ""].map(String::from).to_vec();
    Some(table(&[header].into_iter().chain(record.runs().map(row)).collect::<Vec<_>>(), 1))
}

/// What `--csv` writes: the curve, or the outputs, or else the levels. No name of an output starts like a formula.
pub fn main_table(record: &RunRecord) -> Result<String, Failure> {
    #[derive(Serialize)]
    struct Row<'a> {
        output: &'a str,
        estimate: f64,
        rms_error: f64,
        low: f64,
        high: f64,
        converged: bool,
    }

    fn row(output: &Output) -> Row<'_> {
        let Output { ref name, estimate, rms_error, interval: [low, high], converged, .. } = *output;
        Row { output: name, estimate, rms_error, low, high, converged }
    }

    let outputs: Vec<Row<'_>> = record.runs().map(|(output, _)| row(output)).collect();
    match (&record.curve[..], &outputs[..]) {
        ([], []) => to_csv(&record.levels),
        ([], outputs) => to_csv(outputs),
        (curve, _) => to_csv(curve),
    }
}
