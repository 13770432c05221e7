//! The top of a book's report.

use super::{Overview, histogram};
use crate::output::RunRecord;
use crate::output::report::escape;

/// The assets that a report lists.
const LISTED_ASSETS: usize = 15;

/// Rows of cells under a `title`. The first row is the header.
fn section(title: &str, rows: &[Vec<String>]) -> String {
    let row = |(index, cells): (usize, &Vec<String>)| {
        let tag = if index == 0 { "th" } else { "td" };
        format!(
            "<tr>{}</tr>\n",
            cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect::<String>()
        )
    };
    let body: String = rows.iter().enumerate().map(row).collect();
    if rows.is_empty() {
        body
    } else {
        format!("<h2>{title}</h2>\n<div class=\"figures\"><table>\n{body}</table></div>\n")
    }
}

/// The book, its measures, its losses and the assets behind them; nothing for any other problem.
pub fn lead(record: &RunRecord) -> String {
    let Some(overview) = Overview::of(record) else { return String::new() };
    let [(_, size), (_, horizon)] = overview.facts();
    let distribution = record.book.as_ref().and_then(|book| book.distribution.as_ref());
    let plot = distribution.map_or(String::new(), |distribution| {
        format!("<h2>Distribution of the loss</h2>\n{}", histogram::figure(distribution, &record.outputs))
    });
    format!(
        "<p>The book has {size}. The horizon is {horizon}.</p>\n{}{plot}{}",
        section("Risk", &overview.measures()),
        section("Contributions", &overview.contributions(LISTED_ASSETS))
    )
}
