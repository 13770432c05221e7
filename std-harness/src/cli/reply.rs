//! What a command has found, before any of it is printed.

use super::signals::INTERRUPTED;
use crate::commands::compare::Comparison;
use crate::commands::verify::Verification;
use crate::output::{LevelsRecord, Machine, RunRecord, advice, book, main_table, report, text, to_json};
use crate::{Failure, files};
use serde_json::json;
use std::path::PathBuf;

const DONE: u8 = 0;
const CHECK_FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
/// The exit status of a run that has not reached its tolerance.
pub const TOLERANCE_NOT_REACHED: u8 = 3;

/// The exit status of a command that has failed.
pub fn status_of(failure: &Failure) -> u8 {
    if failure.is_of_the_method { TOLERANCE_NOT_REACHED } else { BAD_INPUT }
}

pub(super) enum Body {
    Run(Box<RunRecord>, Machine),
    Levels(Box<LevelsRecord>, Machine),
    Comparison(Comparison),
    Verification(Verification),
    Plain {
        text: String,
        json: String,
        has_passed: bool,
    },
    /// A signal has ended the run, or another rank has its result.
    Nothing {
        is_interrupted: bool,
    },
}

/// The files that the user has asked for.
#[derive(Default)]
pub(super) struct Wanted {
    pub report: Option<PathBuf>,
    pub csv: Option<PathBuf>,
    pub figures: Option<PathBuf>,
}

pub struct Reply {
    pub(super) body: Body,
    pub(super) wanted: Wanted,
}

impl From<Body> for Reply {
    fn from(body: Body) -> Self {
        Self { body, wanted: Wanted::default() }
    }
}

impl Reply {
    pub fn text(&self) -> String {
        match &self.body {
            Body::Run(record, machine) => text::run(record, machine),
            Body::Levels(record, machine) => text::levels(record, machine),
            Body::Comparison(comparison) => comparison.to_text(),
            Body::Verification(Verification { outcome, .. }) => match outcome {
                Ok(digest) => format!("verified: the rerun has the same bits\ndigest {digest}\n"),
                Err(difference) => format!("NOT verified: {difference}\n"),
            },
            Body::Plain { text, .. } => text.clone(),
            Body::Nothing { .. } => String::new(),
        }
    }

    pub fn json(&self) -> String {
        match &self.body {
            Body::Run(record, machine) => to_json(record, machine),
            Body::Levels(record, machine) => to_json(record, machine),
            Body::Comparison(comparison) => format!("{:#}\n", comparison.to_json()),
            Body::Verification(Verification { outcome, warning }) => {
                let fields = json!({
                    "verified": outcome.is_ok(),
                    "digest": outcome.as_ref().ok(),
                    "difference": outcome.as_ref().err(),
                    "warnings": warning.as_slice(),
                });
                format!("{fields:#}\n")
            }
            Body::Plain { json, .. } => json.clone(),
            Body::Nothing { .. } => String::new(),
        }
    }

    /// A page of HTML.
    pub fn report(&self) -> Result<String, Failure> {
        let text = self.text();
        match &self.body {
            Body::Run(record, _) => report::of_runs(&[record], &text),
            Body::Levels(record, _) => report::of_levels(record, &text),
            Body::Comparison(found) => {
                report::of_runs(&found.runs.iter().map(|run| &run.record).collect::<Vec<_>>(), &text)
            }
            _ => Ok(report::page("mlmc", &format!("<pre>{}</pre>\n", report::escape(&text)))),
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        match &self.body {
            Body::Run(record, _) => record.warnings.notable.clone(),
            Body::Levels(record, _) => record.warnings.notable.clone(),
            Body::Verification(found) => found.warning.into_iter().map(str::to_owned).collect(),
            _ => Vec::new(),
        }
    }

    /// Why a run has not reached its tolerance, and what to do.
    pub fn shortfall(&self) -> Option<String> {
        let Body::Run(record, machine) = &self.body else { return None };
        advice::shortfall(record, machine)
    }

    pub fn write_files(&self) -> Result<(), Failure> {
        let write_if = |path: &Option<PathBuf>, contents: &dyn Fn() -> Result<String, Failure>| {
            path.as_ref().map_or(Ok(()), |path| files::write(path, contents()?.as_bytes()))
        };
        write_if(&self.wanted.report, &|| self.report())?;
        let Body::Run(record, _) = &self.body else { return Ok(()) };
        write_if(&self.wanted.csv, &|| main_table(record))?;
        write_if(&self.wanted.figures, &|| book::csv(record))
    }

    /// The exit status.
    pub fn status(&self) -> u8 {
        match &self.body {
            Body::Run(..) if self.shortfall().is_some() => TOLERANCE_NOT_REACHED,
            Body::Comparison(found) if !found.runs.iter().any(|run| run.record.converged) => TOLERANCE_NOT_REACHED,
            Body::Verification(Verification { outcome: Err(_), .. }) | Body::Plain { has_passed: false, .. } => {
                CHECK_FAILED
            }
            Body::Nothing { is_interrupted: true } => INTERRUPTED,
            _ => DONE,
        }
    }
}
