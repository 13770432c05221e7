//! Tables as spreadsheets and trading systems export them.

mod csv_file;
pub mod dates;
mod grid;
mod header;
mod numbers;
mod workbook;

pub use grid::read_grid;
pub use header::{Column, Layout};

use super::Source;
use crate::Failure;
use csv::StringRecord;
use header::Header;
use numbers::Decimal;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The most rows of a table.
const MAX_ROWS: usize = 100_000;
/// The header is sought in so many first rows, which leaves room for a title and notes above it.
const HEADER_ROWS: usize = 100;
/// The largest volatility or rate, as a fraction.
const FRACTIONS: f64 = 3.0;
/// A cell in a message is cut after this many characters.
const SHOWN_CHARACTERS: usize = 60;

/// A row's number in its file, and its trimmed cells.
#[derive(Clone)]
pub struct Record {
    pub number: u64,
    pub cells: StringRecord,
}

impl Record {
    fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().filter(|cell| !cell.is_empty())
    }

    /// A cell; empty if the row is shorter.
    pub fn cell(&self, place: usize) -> &str {
        self.cells.get(place).unwrap_or_default()
    }
}

/// The rows of a file that are not empty.
pub struct Cells {
    pub name: String,
    pub records: Vec<Record>,
    decimal: Decimal,
    /// Whether a cell that shows 25% is read as 0.25.
    hides_percent_signs: bool,
}

/// A file, and perhaps one sheet of it, as in `book.xlsx#Positions`; or a frame.
pub struct Place {
    pub path: PathBuf,
    sheet: Option<String>,
    frame: Option<Arc<str>>,
}

impl Place {
    pub fn new(source: &Source, text: &str) -> Self {
        if let Some(frame) = source.frames.get(text) {
            return Self { path: text.into(), sheet: None, frame: Some(frame.clone()) };
        }
        match text.rsplit_once('#').filter(|(file, _)| workbook::is_one(Path::new(file))) {
            Some((file, sheet)) => Self { path: source.folder.join(file), sheet: Some(sheet.to_owned()), frame: None },
            None => Self { path: source.folder.join(text), sheet: None, frame: None },
        }
    }

    /// Reads the table for the key `subject`. Of several delimiters or sheets, it takes the one with the row that has the
    /// least `misfit`.
    pub fn read(&self, subject: &str, misfit: &dyn Fn(&Record) -> usize) -> Result<Cells, Failure> {
        if let Some(frame) = &self.frame {
            Ok(csv_file::of_a_frame(&self.path, frame))
        } else if workbook::is_one(&self.path) {
            workbook::read(&self.path, self.sheet.as_deref(), subject, misfit)
        } else {
            csv_file::read(&self.path, misfit)
        }
    }
}

/// `text`, fit for a message.
pub fn shown(text: &str) -> String {
    let start: String = text.chars().map(|c| if c.is_control() { ' ' } else { c }).take(SHOWN_CHARACTERS).collect();
    if text.chars().nth(SHOWN_CHARACTERS).is_some() { start + "…" } else { start }
}

/// `message`, at a row of the table `name`.
fn blame_row(name: &str, number: u64, message: &str) -> Failure {
    Failure::new(format!("{name}: row {number}: {message}"))
}

impl Cells {
    pub fn blame(&self, record: &Record, message: &str) -> Failure {
        blame_row(&self.name, record.number, message)
    }

    /// Takes the decimal mark from the first number that shows one, among the cells at the places that are `numeric`.
    pub fn learn_decimal(&mut self, first_row: usize, numeric: &[usize]) {
        let rows = self.records.iter().skip(first_row);
        let words = rows.flat_map(|row| numeric.iter().flat_map(|&place| row.cell(place).split_whitespace()));
        self.decimal = self.decimal.after(words);
    }

    pub fn parse(&self, text: &str) -> Result<f64, String> {
        numbers::parse(text, self.decimal)
    }
}

/// A table whose columns are known by name.
pub struct Sheet {
    /// The rows below the header.
    cells: Cells,
    header: Header,
}

/// One row of a [`Sheet`].
#[derive(Clone, Copy)]
pub struct Row<'a> {
    sheet: &'a Sheet,
    record: &'a Record,
}

impl Sheet {
    /// Reads a file. Its header is the first row that has the required columns.
    pub fn read(place: &Place, subject: &str, layout: Layout) -> Result<Self, Failure> {
        let mut cells = place.read(subject, &|record| layout.lacking(record).count())?;
        let (index, header) = Header::find(&cells, layout)?;
        cells.records.drain(..=index);
        Self::new(cells, header)
    }

    fn new(mut cells: Cells, header: Header) -> Result<Self, Failure> {
        if cells.records.is_empty() || cells.records.len() > MAX_ROWS {
            let name = &cells.name;
            return Err(Failure::new(format!("{name}: there must be between 1 and {MAX_ROWS} rows below the header")));
        }
        cells.learn_decimal(0, &header.numeric_places());
        Ok(Self { cells, header })
    }

    /// A table that stands in a problem file, as a list of inline tables.
    pub fn inline(name: String, layout: Layout, entries: &[toml::Value]) -> Result<Self, Failure> {
        fn text(value: &toml::Value) -> String {
            match value {
                toml::Value::String(text) => text.clone(),
                toml::Value::Array(items) => items.iter().map(text).collect::<Vec<_>>().join(" "),
                other => other.to_string(),
            }
        }
        let keys: Vec<&str> = layout.columns.iter().map(|column| column.key).collect();
        let mut records = Vec::new();
        for (number, entry) in (1..).zip(entries) {
            let fail = |message: String| blame_row(&name, number, &message);
            let table = entry.as_table().ok_or_else(|| fail("write each row as { key = value, … }".to_owned()))?;
            if let Some(key) = table.keys().find(|key| !keys.contains(&key.as_str())) {
                return Err(fail(format!("unknown key `{key}`; {}", crate::failure::suggestion(key, &keys))));
            }
            let cells = keys.iter().map(|key| table.get(*key).map(text).unwrap_or_default()).collect();
            records.push(Record { number, cells });
        }
        Self::new(
            Cells { name, records, decimal: Decimal::FixedPoint, hides_percent_signs: false },
            Header::of_keys(layout),
        )
    }

    pub fn name(&self) -> &str {
        &self.cells.name
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.cells.records.iter().map(|record| Row { sheet: self, record })
    }

    /// The names of the columns that hold something and are not in the layout.
    pub fn ignored_columns(&self) -> Vec<String> {
        let is_filled = |place: &usize| self.cells.records.iter().any(|record| !record.cell(*place).is_empty());
        self.header.other_places().filter(is_filled).map(|place| self.header.title_at(place)).collect()
    }
}

impl<'a> Row<'a> {
    pub fn number_in_file(&self) -> u64 {
        self.record.number
    }

    /// `message`, at a cell.
    pub fn blame(&self, column: &str, message: &str) -> Failure {
        let title = self.title(column);
        Failure::new(format!("{}: row {}, column {title}: {message}", self.sheet.name(), self.record.number))
    }

    /// A column as the file names it.
    pub fn title(&self, column: &str) -> String {
        self.sheet.header.title(column)
    }

    /// Whether the table has this column.
    pub fn has(&self, column: &str) -> bool {
        self.sheet.header.place(column).is_some()
    }

    /// A cell; empty if the table lacks the column.
    pub fn text(&self, column: &str) -> &'a str {
        self.sheet.header.place(column).map_or("", |place| self.record.cell(place))
    }

    /// A cell, unless it is empty or says that it does not apply.
    pub fn given(&self, column: &str) -> Option<&'a str> {
        const NOTHING: [&str; 7] = ["", "-", "–", "n/a", "na", "none", "null"];
        Some(self.text(column)).filter(|text| !NOTHING.iter().any(|nothing| text.eq_ignore_ascii_case(nothing)))
    }

    /// All cells that are not empty.
    pub fn cells(&self) -> impl Iterator<Item = &'a str> {
        self.record.filled()
    }

    /// The cells of the columns that the layout lacks.
    pub fn ignored(&self) -> impl Iterator<Item = &'a str> {
        self.sheet.header.other_places().map(|place| self.record.cell(place))
    }

    /// A cell that must not be empty.
    pub fn filled(&self, column: &str) -> Result<&'a str, Failure> {
        if !self.has(column) {
            let message = format!(
                "the column `{column}` is missing, and this row needs it; {}",
                self.sheet.header.remedy(column)
            );
            return Err(self.sheet.cells.blame(self.record, &message));
        }
        Some(self.text(column))
            .filter(|text| !text.is_empty())
            .ok_or_else(|| self.blame(column, "this row needs a value here; fill it in"))
    }

    /// `text`, which is a part of a cell, as a number.
    pub fn parse(&self, column: &str, text: &str) -> Result<f64, Failure> {
        let cells = &self.sheet.cells;
        let lacks_its_sign = self.sheet.header.is_in_percent(column) && !text.ends_with('%');
        if lacks_its_sign
            && cells.hides_percent_signs
            && cells.parse(text).is_ok_and(|number| number.abs() <= FRACTIONS && number != 0.0)
        {
            let advice =
                "the title says percent, but the cell may hold a fraction; write 25% as 0.25, under a title without %";
            return Err(self.blame(column, advice));
        }
        let parsed = if lacks_its_sign { cells.parse(&format!("{text}%")) } else { cells.parse(text) };
        parsed.map_err(|message| self.blame(column, &message))
    }

    pub fn number(&self, column: &str) -> Result<f64, Failure> {
        self.parse(column, self.filled(column)?)
    }

    pub fn optional_number(&self, column: &str) -> Result<Option<f64>, Failure> {
        self.given(column).map(|text| self.parse(column, text)).transpose()
    }

    /// An amount of money, and its currency if the cell or the column's title shows one.
    pub fn money(&self, column: &str) -> Result<(f64, Option<&'a str>), Failure> {
        let (amount, currency) = numbers::without_currency(self.filled(column)?);
        if amount.ends_with('%') || self.sheet.header.is_in_percent(column) {
            return Err(self.blame(column, "this is a percentage; give the price itself"));
        }
        Ok((self.parse(column, &amount)?, currency.or(self.sheet.header.currency(column))))
    }
}
