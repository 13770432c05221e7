//! Reads `type = "portfolio"`, with its tables.

mod assets;
mod calendar;
mod doubts;
mod positions;

use super::correlation;
use super::section::{Section, number_of};
use super::sheet::{Layout, Place, Row, Sheet};
use crate::Failure;
use crate::spec::{Book, Inner, Origin, TRADING_DAYS, in_file_terms};
use calendar::Calendar;
use doubts::Currency;
use mlmc_kernel::Error;
use toml::Value;

/// What the tables of one book share.
struct Reader<'a> {
    origin: &'a mut Origin,
    currency: Currency,
}

impl Reader<'_> {
    fn sheet<'s>(&mut self, model: &mut Section<'s>, key: &'s str, layout: Layout) -> Result<Sheet, Failure> {
        let wanted = "the path of a .csv, .xlsx or .ods file, or a list of inline tables";
        let sheet = match model.raw(key) {
            Some(Value::String(path)) => {
                let place = Place::new(model.source, path);
                Sheet::read(&place, key, layout).inspect(|_| self.origin.files.push(place.path))
            }
            Some(Value::Array(entries)) => Sheet::inline(format!("{}: `{key}`", self.origin.name), layout, entries),
            Some(_) => Err(model.blame(key, &format!("`{key}` must be {wanted}"))),
            None => Err(model.missing(key, wanted)),
        }?;
        let ignored = sheet.ignored_columns();
        if !ignored.is_empty() {
            let columns = if ignored.len() == 1 { "this column is" } else { "these columns are" };
            self.origin.notes.push(format!("{}: {columns} ignored: {}", sheet.name(), ignored.join(", ")));
        }
        Ok(sheet)
    }

    /// The rows of `sheet`, without those that say that they are a total and that are not `complete` enough to be data.
    fn rows<'t>(&mut self, sheet: &'t Sheet, is_complete: impl Fn(&Row<'t>) -> bool) -> Result<Vec<Row<'t>>, Failure> {
        let is_a_total = |row: &Row<'t>| row.cells().any(says_total) && !is_complete(row);
        let (totals, rows): (Vec<Row<'t>>, Vec<Row<'t>>) = sheet.rows().partition(is_a_total);
        if let [first, others @ ..] = &totals[..] {
            let more = if others.is_empty() { String::new() } else { format!(", and so are {} more", others.len()) };
            let row = first.number_in_file();
            self.origin.notes.push(format!("{}: row {row} is a total, and is skipped{more}", sheet.name()));
        }
        if rows.is_empty() {
            return Err(Failure::new(format!("{}: there is only a total; add the rows", sheet.name())));
        }
        Ok(rows)
    }
}

fn says_total(cell: &str) -> bool {
    let words = ["total", "totals", "subtotal", "sum", "summe", "gesamt"];
    cell.split(|c: char| !c.is_alphabetic()).any(|word| words.iter().any(|known| word.eq_ignore_ascii_case(known)))
}

/// Places the kernel's refusal of a row. A `Spec` does not know the rows of a file, so it is checked here.
fn check<T>(row: &Row<'_>, result: Result<T, Error>) -> Result<T, Failure> {
    result.map_err(|error| {
        let column = if let Error::Invalid { parameter, .. } = error { parameter } else { "type" };
        row.blame(column, &in_file_terms(error))
    })
}

pub(super) const HORIZON: &str = "a number of years, or trading days as in \"10d\"";

pub(super) fn horizon(value: &Value) -> Option<f64> {
    let Some(text) = value.as_str() else { return number_of(value) };
    let text = text.to_ascii_lowercase();
    let days = ["days", "day", "d"].into_iter().find_map(|unit| text.trim().strip_suffix(unit))?;
    days.trim().parse().ok().filter(|days: &f64| days.is_finite()).map(|days| days / TRADING_DAYS)
}

pub(super) fn read(model: &mut Section<'_>, origin: &mut Origin) -> Result<Book, Failure> {
    let horizon = model.required("horizon", HORIZON, horizon)?;
    let rate = model.number("rate")?;
    let calendar = Calendar::new(model)?;
    let mut reader = Reader { origin, currency: Currency::default() };
    let assets = assets::read(&mut reader, model)?;
    let positions = positions::read(&mut reader, model, &assets, calendar)?;
    let correlation = correlation::read(model, assets.rows.len(), Some(&assets.names), origin)?;
    let inner = model.optional_name("inner")?.unwrap_or(Inner::ClosedForm);
    let book = Book { horizon, rate, assets: assets.rows, positions, correlation, inner };
    origin.notes.extend(doubts::slips(&book, model));
    Ok(book)
}
