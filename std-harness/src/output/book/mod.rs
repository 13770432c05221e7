//! The result of a book: its stored form, and how it reads as text, CSV and HTML.

mod histogram;
mod html;
mod record;

pub use html::lead;
pub use record::BookRecord;

use super::Output;
use super::text::{table, to_error};
use super::{RunRecord, to_csv};
use crate::Failure;
use crate::spec::{Book, TRADING_DAYS};
use mlmc_kernel::math::max;
use record::Contribution;
use serde::Serialize;

/// The assets that the text lists. The others are added up.
const LISTED_ASSETS: usize = 5;
/// A name is cut after this many characters.
const SHOWN_CHARACTERS: usize = 40;

/// The tables that tell a reader about a book.
struct Overview<'a> {
    record: &'a RunRecord,
    book: &'a Book,
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl<'a> Overview<'a> {
    fn of(record: &'a RunRecord) -> Option<Self> {
        Some(Self { record, book: record.problem.book()? })
    }

    /// Pairs of a title and a line.
    fn facts(&self) -> [(&'static str, String); 2] {
        let size = format!(
            "{} on {}",
            counted(self.book.positions.len(), "position"),
            counted(self.book.assets.len(), "asset")
        );
        // No finer than cents, unless the whole book is small.
        let worth = |book: &BookRecord| {
            let digit = max(0.1 * self.record.tol, mlmc_kernel::math::min(0.1, 1e-3 * book.value.abs()));
            format!(", worth {} today", to_error(book.value, digit))
        };
        let years = self.book.horizon;
        let days = (years * TRADING_DAYS * 100.0).round() / 100.0;
        [
            ("book", size + &self.record.book.as_ref().map_or(String::new(), worth)),
            (
                "horizon",
                format!(
                    "{days} trading day{}, or {} years",
                    if days == 1.0 { "" } else { "s" },
                    (years * 1e6).round() / 1e6
                ),
            ),
        ]
    }

    /// The measures, with a header. There are none if the quantity is no risk measure.
    fn measures(&self) -> Vec<Vec<String>> {
        let row = |output: &Output| {
            let show = |value: f64| to_error(value, output.rms_error);
            let [low, high] = output.interval.map(show);
            let flag = if output.converged { "" } else { "above the tolerance" };
            vec![
                output.name.clone(),
                show(output.estimate),
                show(output.rms_error),
                format!("{low} to {high}"),
                flag.to_owned(),
            ]
        };
        let header = ["measure", "loss", "RMS error", "95% interval", ""].map(String::from).to_vec();
        let outputs = self.record.risk_measures();
        if outputs.is_empty() { Vec::new() } else { [header].into_iter().chain(outputs.iter().map(row)).collect() }
    }

    /// The largest contributions, with a header, and then the sum of the others. A single asset has none.
    fn contributions(&self, listed: usize) -> Vec<Vec<String>> {
        let Some(book) = self.record.book.as_ref().filter(|book| book.contributions.len() > 1) else {
            return Vec::new();
        };
        let total: f64 = book.contributions.iter().map(|part| part.estimate).sum();
        let mut parts: Vec<&Contribution> = book.contributions.iter().collect();
        parts.sort_by(|a, b| b.estimate.abs().total_cmp(&a.estimate.abs()));
        let (largest, others) =
            parts.split_at_mut(if parts_fit(book, listed) { book.contributions.len() } else { listed });
        largest.sort_by(|a, b| b.estimate.total_cmp(&a.estimate));
        let least_error = max(0.1 * self.record.tol, 1e-6 * total.abs());
        let row = |name: String, estimate: f64, error: Option<f64>| {
            let show = |value: f64| to_error(value, max(error.unwrap_or(self.record.tol), least_error));
            let share =
                if total > 0.0 { format!("{:.0}%", (100.0 * estimate / total).round() + 0.0) } else { String::new() };
            vec![name, show(estimate), error.map_or(String::new(), show), share]
        };
        let name =
            |part: &Contribution| part.asset.chars().filter(|c| !c.is_control()).take(SHOWN_CHARACTERS).collect();
        let header =
            ["asset".to_owned(), format!("part of {}", book.contributions_to), "error".to_owned(), "share".to_owned()];
        let rest = (!others.is_empty())
            .then(|| row(format!("{} others", others.len()), others.iter().map(|part| part.estimate).sum(), None));
        let rows = largest.iter().map(|part| row(name(part), part.estimate, Some(part.std_error)));
        [header.to_vec()].into_iter().chain(rows).chain(rest).collect()
    }
}

/// Whether all contributions are listed. A sum of one would save no line.
fn parts_fit(book: &BookRecord, listed: usize) -> bool {
    book.contributions.len() <= listed + 1
}

/// The lines on the book and its measures, if the result is of one.
pub fn text(record: &RunRecord) -> Option<String> {
    let overview = Overview::of(record)?;
    let facts: String = overview.facts().iter().map(|(title, line)| format!("{title:14}{line}\n")).collect();
    let tables =
        [overview.measures(), overview.contributions(LISTED_ASSETS)].into_iter().filter(|rows| !rows.is_empty());
    Some(tables.fold(facts, |text, rows| text + "\n" + &table(&rows, 1)))
}

#[derive(Serialize)]
struct Row {
    kind: &'static str,
    name: String,
    estimate: f64,
    error: Option<f64>,
    low: Option<f64>,
    high: Option<f64>,
}

/// A user's `text`, such that no spreadsheet takes it for a formula.
fn inert(text: &str) -> String {
    let is_live = text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r', '\n']);
    format!("{}{text}", if is_live { "'" } else { "" })
}

/// The book's value, its measures and each asset's contribution.
pub fn csv(record: &RunRecord) -> Result<String, Failure> {
    let plain = |kind, name, estimate, error| Row { kind, name, estimate, error, low: None, high: None };
    let value = record.book.iter().map(|book| plain("value", "book".to_owned(), book.value, None));
    let measures = record.risk_measures().into_iter().map(|Output { name, estimate, rms_error, interval, .. }| Row {
        low: Some(interval[0]),
        high: Some(interval[1]),
        ..plain("measure", name, estimate, Some(rms_error))
    });
    let parts = record.book.iter().flat_map(|book| &book.contributions);
    let parts = parts.map(|part| plain("contribution", inert(&part.asset), part.estimate, Some(part.std_error)));
    to_csv(&value.chain(measures).chain(parts).collect::<Vec<_>>())
}
