//! Finds the header of a CSV file, and puts the cells of its rows in the order of a layout.

use super::numbers::{self, Decimal};
use super::{Layout, MAX_ROWS, Record};

/// In the order of preference.
const DELIMITERS: &[u8] = b",;\t|";
/// The header is sought in so many first rows, which leaves room for a title and notes above it.
const HEADER_ROWS: usize = 100;

/// What is wrong with a row.
pub(super) struct Flaw {
    pub row: u64,
    pub message: String,
}

/// The row that names the columns, and the delimiter with which it does.
pub(super) struct Header {
    delimiter: u8,
    record: Record,
}

fn clean(cell: &str) -> &str {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{1a}');
    // Padding before an opening quote hides it from the CSV reader.
    cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).map_or(cell, str::trim)
}

/// The rows of `text` that are not empty.
fn split(text: &str, delimiter: u8) -> impl Iterator<Item = Record> {
    let reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    // Text in memory that is valid UTF-8 gives a flexible reader no errors.
    let records = reader.into_records().flatten().map(|record| {
        // A record's position is that of the empty lines before it.
        let line = record.position().map_or(0, csv::Position::line);
        let start = record.position().map_or(0, csv::Position::byte) as usize;
        let skipped = text.as_bytes()[start..].iter().take_while(|&&byte| byte == b'\n').count();
        Record { number: line + skipped as u64, cells: record.iter().map(|cell| clean(cell).to_owned()).collect() }
    });
    records.filter(|record| record.filled().next().is_some())
}

impl Record {
    fn filled(&self) -> impl Iterator<Item = &String> {
        self.cells.iter().filter(|cell| !cell.is_empty())
    }

    /// The places of the cells that name `column`.
    fn places_of(&self, column: &str) -> impl Iterator<Item = usize> {
        (0..self.cells.len()).filter(move |&place| self.cells[place].eq_ignore_ascii_case(column))
    }

    /// The required columns that no cell names.
    fn lacking(&self, layout: Layout) -> impl Iterator<Item = &'static str> {
        layout.columns[..layout.required].iter().copied().filter(|column| self.places_of(column).next().is_none())
    }

    fn looks_like_data(&self, layout: Layout) -> bool {
        self.filled().count() >= layout.required
            && self.filled().any(|cell| numbers::parse(cell, Decimal::Point).is_ok())
    }

    /// The cells at `places`, and then all others.
    fn reordered(&self, places: &[Option<usize>]) -> Self {
        let known =
            places.iter().map(|place| place.and_then(|place| self.cells.get(place)).cloned().unwrap_or_default());
        let others = self.cells.iter().enumerate().filter(|(place, _)| !places.contains(&Some(*place)));
        Self { number: self.number, cells: known.chain(others.map(|(_, cell)| cell.clone())).collect() }
    }

    fn flaw(&self, message: impl Into<String>) -> Flaw {
        Flaw { row: self.number, message: message.into() }
    }
}

impl Header {
    /// The first row that lacks the fewest of the required columns.
    pub fn find(text: &str, layout: Layout) -> Self {
        let candidates = DELIMITERS.iter().flat_map(|&delimiter| {
            split(text, delimiter).take(HEADER_ROWS).map(move |record| Self { delimiter, record })
        });
        let best = candidates.min_by_key(|header| (header.record.lacking(layout).count(), header.record.number));
        best.unwrap_or(Self { delimiter: b',', record: Record { number: 1, cells: Vec::new() } })
    }

    /// The decimal mark if no number shows one.
    pub fn usual_decimal(&self) -> Decimal {
        if self.delimiter == b',' { Decimal::Point } else { Decimal::Unknown }
    }

    /// The rows below the header. It stops reading once there are surely too many.
    pub fn rows(&self, text: &str, layout: Layout) -> Result<Vec<Record>, Flaw> {
        let places = self.places(layout)?;
        let others = split(text, self.delimiter).filter(|record| record.number != self.record.number);
        let mut rows = Vec::new();
        for record in others.take(MAX_ROWS + HEADER_ROWS) {
            self.check(&record, layout)?;
            if record.number > self.record.number {
                rows.push(record.reordered(&places));
            }
        }
        Ok(rows)
    }

    /// Where each column of the layout stands in the file, if it does.
    fn places(&self, layout: Layout) -> Result<Vec<Option<usize>>, Flaw> {
        if let Some(column) = self.record.lacking(layout).next() {
            let required = layout.columns[..layout.required].join(", ");
            let message = format!("no header with the column `{column}` was found; the header must name {required}");
            return Err(self.record.flaw(message));
        }
        let mut places = Vec::new();
        for column in layout.columns {
            let mut found = self.record.places_of(column);
            places.push(found.next());
            if found.next().is_some() {
                return Err(self.record.flaw(format!("the column `{column}` stands twice; remove or rename one")));
            }
        }
        Ok(places)
    }

    /// Refuses a row by which data would be lost without a word.
    fn check(&self, record: &Record, layout: Layout) -> Result<(), Flaw> {
        let width = self.record.cells.len();
        let is_above = record.number < self.record.number;
        let holds_rows =
            |cell: &String| cell.contains('\n') && cell.matches(char::from(self.delimiter)).count() + 1 >= width;
        let message = if record.cells.iter().any(holds_rows) {
            "a quotation mark opens here and takes in the next rows; close or remove it"
        } else if is_above && record.looks_like_data(layout) {
            "this looks like data, but stands above the header; move it below"
        } else if !is_above && record.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            "there are more cells than the header has columns; if a number has a comma, write it with a point"
        } else {
            return Ok(());
        };
        Err(record.flaw(message))
    }
}
