//! What the experiments have found, as text, JSON and HTML.

use super::claims::{Judged, Verdict};
use super::series::Extent;
use crate::output::report::escape;
use crate::output::{RESULT_FORMAT, text};
use serde::Serialize;

const CLAIM_COLUMNS: [&str; 4] = ["claim", "paper (margin)", "ours", "verdict"];
const EXTENT_COLUMNS: [&str; 6] = ["series", "problem", "last level", "samples", "tolerance", "seeds"];

/// What one experiment has found.
#[derive(Serialize)]
pub struct Finding {
    pub name: &'static str,
    pub paper: String,
    pub claims: Vec<Judged>,
    pub series: Vec<Extent>,
    /// What this size leaves out.
    pub left_out: String,
}

pub struct Findings(pub(super) Vec<Finding>);

fn rows<const N: usize>(header: [&str; N], rest: impl Iterator<Item = [String; N]>) -> Vec<Vec<String>> {
    [header.map(String::from)].into_iter().chain(rest).map(Vec::from).collect()
}

fn html_row(tag: &str, cells: &[String]) -> String {
    let cells: String = cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect();
    format!("<tr>{cells}</tr>\n")
}

/// The first row is the header.
fn html_table(rows: &[Vec<String>]) -> String {
    let rows: String =
        rows.iter().enumerate().map(|(index, cells)| html_row(if index == 0 { "th" } else { "td" }, cells)).collect();
    format!("<table>{rows}</table>\n")
}

fn extent_cells(extent: &Extent) -> [String; 6] {
    let cell = |text: Option<String>| text.unwrap_or_default();
    [
        extent.series.clone(),
        extent.problem.clone(),
        cell(extent.last_level.map(|level| level.to_string())),
        cell(extent.samples.map(|samples| format!("{samples:e}"))),
        cell(extent.tolerance.map(|tolerance| format!("{tolerance:.1e}"))),
        cell(extent.seeds.map(|seeds| seeds.to_string())),
    ]
}

impl Finding {
    fn claim_rows(&self) -> Vec<Vec<String>> {
        rows(CLAIM_COLUMNS, self.claims.iter().map(Judged::cells))
    }

    /// How far the run went.
    fn reach(&self) -> String {
        let level = self.series.iter().filter_map(|extent| extent.last_level).max();
        let tolerance = self.series.iter().filter_map(|extent| extent.tolerance).min_by(f64::total_cmp);
        let parts =
            [level.map(|level| format!("level {level}")), tolerance.map(|tol| format!("a tolerance of {tol:.1e}"))];
        let parts: Vec<String> = parts.into_iter().flatten().collect();
        format!("This run went as far as {}. {}", parts.join(" and "), self.left_out)
    }

    /// The experiment's section of the page, around the SVG of its `figures`.
    pub fn to_html(&self, figures: &str) -> String {
        let note = |claim: &Judged| {
            Some(format!("<p><b>{}:</b> {}</p>\n", escape(&claim.claim), escape(claim.known_difference.as_ref()?)))
        };
        let paper = escape(&self.paper);
        let reach = escape(&self.reach());
        let claims = html_table(&self.claim_rows());
        let notes: String = self.claims.iter().filter_map(note).collect();
        let extents = html_table(&rows(EXTENT_COLUMNS, self.series.iter().map(extent_cells)));
        let details = format!("<details><summary>Where each series stopped</summary>\n{extents}</details>");
        format!("<h2>{paper}</h2>\n<p>{reach}</p>\n{claims}{notes}{details}\n{figures}")
    }
}

impl Findings {
    pub fn any_differs(&self) -> bool {
        self.0.iter().flat_map(|finding| &finding.claims).any(|claim| claim.verdict == Verdict::Differs)
    }

    pub fn to_json(&self) -> String {
        format!("{:#}\n", serde_json::json!({ "format": RESULT_FORMAT, "experiments": self.0 }))
    }

    pub fn to_text(&self) -> String {
        let section = |finding: &Finding| {
            let table = text::table(&finding.claim_rows(), CLAIM_COLUMNS.len());
            format!("{}: {}\n\n{table}\n{}\n", finding.name, finding.paper, finding.reach())
        };
        self.0.iter().map(section).collect::<Vec<_>>().join("\n")
    }
}
