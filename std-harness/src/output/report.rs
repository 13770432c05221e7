//! Self-contained HTML pages, and the plots of a problem's levels.

use super::figure::{Figure, Point, Series};
use super::text::label;
use super::{LevelRow, LevelsRecord, RunRecord, book};
use crate::Failure;
use crate::spec::Spec;
use serde::Deserialize;

const STYLE: &str = "body{font:16px/1.45 system-ui,sans-serif;margin:2em auto;max-width:1300px;padding:0 1em;color:#111}\
svg{max-width:100%;vertical-align:top}svg[viewBox]{height:auto}pre{overflow-x:auto;background:#f5f5f5;padding:1em}\
table{border-collapse:collapse;margin:1em 0}td,th{border-bottom:1px solid #ccc;padding:.25em .8em;text-align:left}\
h1{font-size:1.5em;overflow-wrap:anywhere}@media(max-width:500px){.figures{font-size:12px}}.figures td:empty,.figures th:empty{padding:0}\
.figures table{margin:0}.figures{overflow-x:auto}.figures td,.figures th{text-align:right;padding:.25em .5em}\
.figures td:first-child,.figures th:first-child{text-align:left}svg.losses{max-width:800px;font-size:14px}";

/// `text` as it must be written in HTML to stay text.
pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// A page with the HTML `body`.
pub fn page(title: &str, body: &str) -> String {
    let title = escape(title);
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\"><title>{title}</title><style>{STYLE}</style></head>\n<body><h1>{title}</h1>\n{body}</body></html>\n"
    )
}

/// A column of a level table.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Column {
    Mean,
    Variance,
    Kurtosis,
    Cost,
    Samples,
}

impl Column {
    pub fn label(self) -> &'static str {
        match self {
            Self::Mean => "size of the mean",
            Self::Variance => "variance",
            Self::Kurtosis => "kurtosis",
            Self::Cost => "work per sample",
            Self::Samples => "samples",
        }
    }

    /// The level, the value and its standard error.
    pub fn point(self, row: &LevelRow) -> Point {
        let (value, error) = match self {
            // A mean that is 0 but for rounding would stretch the logarithmic axis, which leaves out a true 0.
            Self::Mean if row.mean.abs() < 1e-9 * row.std_error() => (0.0, 0.0),
            Self::Mean => (row.mean.abs(), row.std_error()),
            Self::Variance => (row.variance, row.variance * ((row.kurtosis - 1.0).abs() / row.samples as f64).sqrt()),
            Self::Kurtosis => (row.kurtosis, 0.0),
            Self::Cost => (row.cost, 0.0),
            Self::Samples => (row.samples as f64, 0.0),
        };
        [row.level.into(), value, error]
    }
}

/// There are none unless a table has several levels.
pub fn level_figures(tables: &[(String, &[LevelRow])]) -> Vec<Figure> {
    if tables.iter().all(|(_, rows)| rows.len() < 2) {
        return Vec::new();
    }
    let figure = |column: Column| {
        let series = |(name, rows): &(String, &[LevelRow])| Series {
            name: name.clone(),
            points: rows.iter().map(|row| column.point(row)).collect(),
            joined: true,
        };
        let slopes = match column {
            Column::Mean | Column::Variance => vec![-1.0, -2.0],
            Column::Cost => vec![1.0],
            Column::Kurtosis | Column::Samples => vec![],
        };
        let axes = [("level".to_owned(), false), (column.label().to_owned(), true)];
        Figure {
            title: format!("By level: {}", column.label()),
            axes,
            series: tables.iter().map(series).collect(),
            slopes,
        }
    };
    [Column::Mean, Column::Variance, Column::Kurtosis, Column::Cost, Column::Samples].map(figure).to_vec()
}

/// The part of a report that tells of the run. It starts with the HTML `lead`, if there is any.
pub fn findings(lead: &str, text: &str, warnings: &[String], figures: &[Figure]) -> Result<String, Failure> {
    let plots = figures.iter().map(Figure::to_svg).collect::<Result<String, _>>()?;
    let warning = |warning: &String| format!("<p><b>Warning:</b> {}</p>\n", escape(warning));
    let warnings: String = warnings.iter().map(warning).collect();
    let note = "<p>Error bars are one standard error. The first level of a run is the term itself; the others are corrections.</p>";
    let note = if figures.is_empty() { "" } else { note };
    let text = format!("<pre>{}</pre>\n", escape(text));
    let run = if lead.is_empty() { text + &warnings } else { format!("{lead}{warnings}<h2>The run</h2>\n{text}") };
    Ok(format!("{run}{note}\n{plots}"))
}

fn report(problem: &Spec, lead: &str, text: &str, warnings: &[String], figures: &[Figure]) -> Result<String, Failure> {
    let findings = findings(lead, text, &[problem.notes(), warnings].concat(), figures)?;
    // A book's tables would bury the page, so its own file stands for it.
    let toml = if problem.book().is_some() { problem.origin.as_given() } else { problem.to_toml() };
    let body = format!("{findings}<h2>Problem</h2>\n<pre>{}</pre>\n", escape(&toml));
    Ok(page(&format!("mlmc: {}", problem.origin.name), &body))
}

/// The report of one run, or of several of one problem.
pub fn of_runs(records: &[&RunRecord], text: &str) -> Result<String, Failure> {
    let mut figures =
        level_figures(&records.iter().map(|record| (label(record), &record.levels[..])).collect::<Vec<_>>());
    let first = records.first().ok_or_else(|| Failure::new("there is no result to report".to_owned()))?;
    if !first.curve.is_empty() {
        let points = first.curve.iter().map(|point| {
            [point.x, point.value, mlmc_kernel::math::max(point.high - point.value, point.value - point.low)]
        });
        let series =
            vec![Series { name: "estimate, with its 95% band".to_owned(), points: points.collect(), joined: true }];
        figures.insert(
            0,
            Figure {
                title: "Distribution function".to_owned(),
                axes: [("x".to_owned(), false), ("P[value ≤ x]".to_owned(), false)],
                series,
                slopes: vec![],
            },
        );
    }
    let lead = if let [only] = records { book::lead(only) } else { String::new() };
    report(&first.problem, &lead, text, &first.warnings.notable, &figures)
}

pub fn of_levels(record: &LevelsRecord, text: &str) -> Result<String, Failure> {
    let figures = level_figures(&[(record.problem.method().to_string(), &record.levels)]);
    report(&record.problem, "", text, &record.warnings.notable, &figures)
}
