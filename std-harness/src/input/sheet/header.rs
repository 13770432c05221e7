//! Finds the header of a table, and the columns that it names in any of the usual ways.

use super::numbers::{self, Decimal};
use super::{Cells, HEADER_ROWS, Record, blame_row, shown};
use crate::Failure;

#[derive(Clone, Copy)]
pub struct Column {
    pub key: &'static str,
    /// Its other titles, best first, in small letters and without spaces or signs.
    pub aliases: &'static [&'static str],
    /// Whether it holds numbers, which together show the file's decimal mark.
    pub is_numeric: bool,
    /// Whether a second column with another of its titles may be ignored.
    pub takes_the_best: bool,
}

impl Column {
    pub const fn text(key: &'static str, aliases: &'static [&'static str]) -> Self {
        Self { key, aliases, is_numeric: false, takes_the_best: false }
    }

    pub const fn number(key: &'static str, aliases: &'static [&'static str]) -> Self {
        Self { is_numeric: true, ..Self::text(key, aliases) }
    }

    pub const fn or_the_best(self) -> Self {
        Self { takes_the_best: true, ..self }
    }

    /// How well `title` names it, if it does: 0 is best.
    fn rank(&self, title: &str) -> Option<usize> {
        if title.eq_ignore_ascii_case(self.key) {
            return Some(0);
        }
        let name: String = split_unit(title).0.chars().filter(|c| c.is_alphanumeric()).collect();
        [self.key].iter().chain(self.aliases).position(|alias| name.eq_ignore_ascii_case(alias)).map(|rank| rank + 1)
    }
}

/// The columns of a table. Any column that is not named here is ignored.
#[derive(Clone, Copy)]
pub struct Layout {
    pub columns: &'static [Column],
    /// Of each list, one must be there.
    pub required: &'static [&'static [&'static str]],
}

impl Layout {
    fn column(&self, key: &str) -> Option<(usize, &'static Column)> {
        self.columns.iter().enumerate().find(|(_, column)| column.key == key)
    }

    /// The required columns that no cell of `record` names.
    pub(super) fn lacking(self, record: &Record) -> impl Iterator<Item = &'static str> {
        let is_named = move |key: &&str| {
            self.column(key).is_some_and(|(_, column)| record.filled().any(|title| column.rank(title).is_some()))
        };
        self.required.iter().filter(move |keys| !keys.iter().any(is_named)).map(|keys| keys[0])
    }
}

/// A title's name and its unit, as in `Vol (%)` or `Price [USD]`. Any unit that would change the meaning, such as days,
/// stays a part of the name.
fn split_unit(title: &str) -> (&str, &str) {
    let bracketed = title.strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '[']));
    let (name, unit) = bracketed.or(title.strip_suffix('%').map(|name| (name, "%"))).unwrap_or((title, ""));
    let is_known = ["%", "y", "yr", "yrs", "years"].iter().any(|known| unit.eq_ignore_ascii_case(known));
    if is_known || numbers::is_currency(unit) { (name, unit) } else { (title, "") }
}

pub(super) struct Header {
    layout: Layout,
    record: Record,
    /// Where each column of the layout stands, if it does.
    places: Vec<Option<usize>>,
}

impl Header {
    /// The header of rows that have the layout's own order.
    pub fn of_keys(layout: Layout) -> Self {
        let record = Record { number: 0, cells: layout.columns.iter().map(|column| column.key).collect() };
        Self { layout, record, places: (0..layout.columns.len()).map(Some).collect() }
    }

    /// The first row that lacks the fewest of the required columns, and its place among the rows.
    pub fn find(cells: &Cells, layout: Layout) -> Result<(usize, Self), Failure> {
        let candidates = cells.records.iter().enumerate().take(HEADER_ROWS);
        let Some((index, record)) = candidates.min_by_key(|(_, record)| layout.lacking(record).count()) else {
            return Err(blame_row(&cells.name, 1, "the table is empty; give it a header and rows"));
        };
        let mut header = Self { layout, record: record.clone(), places: Vec::new() };
        if let Some(key) = layout.lacking(record).next() {
            let required = layout.required.iter().map(|keys| keys[0]).collect::<Vec<_>>().join(", ");
            let message =
                format!("the column `{key}` is missing; the header needs: {required}. Either {}", header.remedy(key));
            return Err(cells.blame(record, &message));
        }
        let places = layout.columns.iter().map(|column| header.place_of(column));
        header.places = places.collect::<Result<_, _>>().map_err(|message| cells.blame(record, &message))?;
        for (place, row) in cells.records.iter().enumerate() {
            header.check(row, place < index).map_err(|message| cells.blame(row, message))?;
        }
        Ok((index, header))
    }

    fn place_of(&self, column: &Column) -> Result<Option<usize>, String> {
        let titles = self.record.cells.iter().enumerate();
        let mut found: Vec<_> = titles.filter_map(|(place, title)| Some((column.rank(title)?, place))).collect();
        found.sort_unstable();
        match found[..] {
            [(best, first), (next, second), ..] if best == next || !column.takes_the_best => Err(format!(
                "the column `{}` stands twice, as {} and as {}; remove or rename one",
                column.key,
                self.title_at(first),
                self.title_at(second)
            )),
            _ => Ok(found.first().map(|(_, place)| *place)),
        }
    }

    /// Refuses a row by which data would be lost without a word.
    fn check(&self, row: &Record, is_above: bool) -> Result<(), &'static str> {
        let looks_like_data = || {
            row.filled().count() >= self.layout.required.len()
                && row.filled().any(|cell| numbers::parse(cell, Decimal::FixedPoint).is_ok())
        };
        if is_above && looks_like_data() {
            Err("this looks like data, but stands above the header; move it below")
        } else if !is_above && row.cells.iter().skip(self.record.cells.len()).any(|cell| !cell.is_empty()) {
            Err("there are more cells than the header has columns; if a number has a comma, write it with a point")
        } else {
            Ok(())
        }
    }

    pub fn place(&self, key: &str) -> Option<usize> {
        self.places[self.layout.column(key)?.0]
    }

    pub fn numeric_places(&self) -> Vec<usize> {
        let places = self.layout.columns.iter().zip(&self.places);
        places.filter(|(column, _)| column.is_numeric).filter_map(|(_, place)| *place).collect()
    }

    /// The places of the columns that the layout lacks.
    pub fn other_places(&self) -> impl Iterator<Item = usize> {
        (0..self.record.cells.len()).filter(|&place| !self.places.contains(&Some(place)))
    }

    /// The column at `place`, for a message.
    pub fn title_at(&self, place: usize) -> String {
        match self.record.cell(place) {
            "" => format!("number {}", place + 1),
            title => format!("`{}`", shown(title)),
        }
    }

    /// A column of the layout, for a message.
    pub fn title(&self, key: &str) -> String {
        self.place(key).map_or(format!("`{key}`"), |place| self.title_at(place))
    }

    /// What to do about a column that is missing.
    pub fn remedy(&self, key: &str) -> String {
        let titles: Vec<String> = self.record.filled().take(30).map(shown).collect();
        format!("add it, or rename one of these to `{key}` if it is just that, in the same unit: {}", titles.join(", "))
    }

    fn unit(&self, key: &str) -> &str {
        self.place(key).map_or("", |place| split_unit(self.record.cell(place)).1)
    }

    pub fn is_in_percent(&self, key: &str) -> bool {
        self.unit(key) == "%"
    }

    pub fn currency(&self, key: &str) -> Option<&str> {
        Some(self.unit(key)).filter(|unit| numbers::is_currency(unit))
    }
}
