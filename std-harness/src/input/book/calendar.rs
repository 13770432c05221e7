//! Times in a book: years from today, or dates that count from the `valuation_date`.

use crate::Failure;
use crate::input::section::Section;
use crate::input::sheet::dates::{Order, Spelling};
use crate::input::sheet::{Row, shown};
use chrono::NaiveDate;
use toml::Value;

/// Dates count Actual/365.
const DAYS_OF_A_YEAR: f64 = 365.0;
/// No option lives this many years.
const MAX_YEARS: f64 = 200.0;
const BEGUN: &str = "enter the option as it now stands: with its remaining dates, and an Asian one with the strike and the \
                     quantity that its past fixings leave";

#[derive(Clone, Copy)]
pub(super) struct Calendar {
    today: Option<NaiveDate>,
    order: Option<Order>,
}

/// The times in a cell that lists several.
fn listed(text: &str) -> impl Iterator<Item = &str> {
    let has_semicolons = text.contains(';');
    let is_one_date = text.contains(char::is_alphabetic) && Spelling::of(text).is_some();
    let parts = text.split(move |c: char| c == ';' || (!has_semicolons && !is_one_date && c.is_whitespace()));
    parts.map(str::trim).filter(|part| !part.is_empty())
}

impl Calendar {
    pub fn new(model: &mut Section<'_>) -> Result<Self, Failure> {
        let spelling = |value: &Value| Spelling::of(&value.as_str().map_or_else(|| value.to_string(), str::to_owned));
        let given = model.optional("valuation_date", "a date, as in 2026-12-18", spelling)?;
        let today = given.map(|spelling| spelling.read(None)).transpose();
        let blame = |problem| model.blame("valuation_date", &format!("`valuation_date` {problem}"));
        Ok(Self { today: today.map_err(blame)?, order: None })
    }

    /// The same calendar, with the order of day and month that the first telling date of these `rows` has.
    pub fn for_table(self, rows: &[Row<'_>]) -> Self {
        let texts = rows.iter().flat_map(|row| listed(row.text("dates")).chain([row.text("maturity")]));
        let mut telling = texts.filter(|text| text.contains(['/', '-', ' '])).filter_map(Spelling::of);
        Self { order: telling.find_map(Spelling::order_shown), ..self }
    }

    fn years(&self, row: &Row<'_>, column: &str, text: &str) -> Result<f64, Failure> {
        let fail = |problem: &str| Err(row.blame(column, &format!("`{}` {problem}", shown(text))));
        let number = row.parse(column, text);
        let is_years = number.as_ref().is_ok_and(|&years| years <= MAX_YEARS);
        let years = match (if is_years { None } else { Spelling::of(text) }, self.today) {
            (None, _) if text.ends_with('%') || (number.is_err() && text.contains(char::is_alphabetic)) => {
                return fail("is not a finite number of years, or a date; write it like 0.5 or 2027-06-18");
            }
            (None, _) => number?,
            (Some(_), None) => {
                return fail("looks like a date; add valuation_date = 2026-12-18 to [model], with the book's own day");
            }
            (Some(spelling), Some(today)) => match spelling.read(self.order) {
                Ok(date) if date <= today => {
                    return fail(&format!(
                        "is not after the valuation date {today}; {}",
                        if column == "dates" { BEGUN } else { "remove what has expired" }
                    ));
                }
                Ok(date) => (date - today).num_days() as f64 / DAYS_OF_A_YEAR,
                Err(problem) => return fail(problem),
            },
        };
        if years > MAX_YEARS {
            return fail(&format!("is too far off; give a date, or the years from today, up to {MAX_YEARS}"));
        }
        Ok(years)
    }

    pub fn time(&self, row: &Row<'_>, column: &str) -> Result<f64, Failure> {
        self.years(row, column, row.filled(column)?)
    }

    pub fn times(&self, row: &Row<'_>, column: &str) -> Result<Vec<f64>, Failure> {
        listed(row.filled(column)?).map(|text| self.years(row, column, text)).collect()
    }
}
