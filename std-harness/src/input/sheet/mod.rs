//! Tables from CSV files as spreadsheets write them.

mod csv_file;
mod numbers;

use crate::Failure;
use csv_file::Header;
use numbers::Decimal;
use std::path::Path;

/// The most rows of a table.
const MAX_ROWS: usize = 100_000;

/// The columns of a table. The first `required` must be there; any column that is not named here is ignored.
#[derive(Clone, Copy)]
pub struct Layout {
    pub columns: &'static [&'static str],
    pub required: usize,
    /// The columns that hold numbers, which together show the file's decimal mark.
    pub numeric: &'static [&'static str],
}

/// The rows of a table, with their cells in the order of the layout.
pub struct Sheet {
    name: String,
    layout: Layout,
    /// Each has the cells of the layout, and then the ignored ones.
    rows: Vec<Record>,
    decimal: Decimal,
}

/// A row's number in its file, and its trimmed cells.
struct Record {
    number: u64,
    cells: Vec<String>,
}

/// One row of a [`Sheet`].
#[derive(Clone, Copy)]
pub struct Row<'a> {
    sheet: &'a Sheet,
    pub number: u64,
    cells: &'a [String],
}

/// `message`, at a row of the table `name`.
fn blame_row(name: &str, number: u64, message: &str) -> Failure {
    Failure::new(format!("{name}: row {number}: {message}"))
}

impl Sheet {
    /// Reads a CSV file. Its header is the first row that has the required columns, with any usual delimiter.
    pub fn read(path: &Path, layout: Layout) -> Result<Self, Failure> {
        let name = path.display().to_string();
        let text = crate::input::read_text(path)?;
        let header = Header::find(&text, layout);
        let rows = header.rows(&text, layout).map_err(|flaw| blame_row(&name, flaw.row, &flaw.message))?;
        Self::new(name, layout, rows, header.usual_decimal())
    }

    /// A table from cells in the order of the layout. `usual` is the decimal mark if no number shows one.
    fn new(name: String, layout: Layout, rows: Vec<Record>, usual: Decimal) -> Result<Self, Failure> {
        if rows.is_empty() || rows.len() > MAX_ROWS {
            return Err(Failure::new(format!("{name}: there must be between 1 and {MAX_ROWS} rows below the header")));
        }
        let mut sheet = Self { name, layout, rows, decimal: usual };
        let cells = sheet.rows().flat_map(|row| layout.numeric.iter().map(move |column| row.text(column)));
        let shown = cells.flat_map(str::split_whitespace).find_map(numbers::decimal_shown);
        sheet.decimal = shown.unwrap_or(usual);
        Ok(sheet)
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
        let mut rows = Vec::new();
        for (number, entry) in (1..).zip(entries) {
            let fail = |message: String| blame_row(&name, number, &message);
            let table = entry.as_table().ok_or_else(|| fail("write each row as { key = value, … }".to_owned()))?;
            if let Some(key) = table.keys().find(|key| !layout.columns.contains(&key.as_str())) {
                return Err(fail(format!("unknown key `{key}`; {}", crate::failure::suggestion(key, layout.columns))));
            }
            let cells = layout.columns.iter().map(|column| table.get(*column).map(text).unwrap_or_default()).collect();
            rows.push(Record { number, cells });
        }
        Self::new(name, layout, rows, Decimal::Point)
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.rows.iter().map(|Record { number, cells }| Row { sheet: self, number: *number, cells })
    }
}

impl<'a> Row<'a> {
    /// `message`, at a cell.
    pub fn blame(&self, column: &str, message: &str) -> Failure {
        Failure::new(format!("{}: row {}, column `{column}`: {message}", self.sheet.name, self.number))
    }

    /// A cell; empty if the file lacks the column.
    pub fn text(&self, column: &str) -> &'a str {
        self.sheet.layout.columns.iter().position(|known| *known == column).map_or("", |place| &self.cells[place])
    }

    /// The cells of the columns that the layout lacks.
    pub fn ignored(&self) -> &'a [String] {
        &self.cells[self.sheet.layout.columns.len()..]
    }

    /// A cell that must not be empty.
    pub fn filled(&self, column: &str) -> Result<&'a str, Failure> {
        Some(self.text(column))
            .filter(|text| !text.is_empty())
            .ok_or_else(|| self.blame(column, "this row needs a value here; fill it in"))
    }

    pub fn number(&self, column: &str) -> Result<f64, Failure> {
        numbers::parse(self.filled(column)?, self.sheet.decimal).map_err(|message| self.blame(column, &message))
    }

    /// Numbers with spaces between them.
    pub fn numbers(&self, column: &str) -> Result<Vec<f64>, Failure> {
        let parse = |text| numbers::parse(text, self.sheet.decimal).map_err(|message| self.blame(column, &message));
        self.filled(column)?.split_whitespace().map(parse).collect()
    }
}
