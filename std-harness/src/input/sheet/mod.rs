//! Tables from CSV files as spreadsheets write them.

mod numbers;

use crate::Failure;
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
    /// The number of each row in the file, and its trimmed cells: those of the layout, and then the ignored ones.
    rows: Vec<(u64, Vec<String>)>,
    decimal: Decimal,
}

/// One row of a [`Sheet`].
#[derive(Clone, Copy)]
pub struct Row<'a> {
    sheet: &'a Sheet,
    pub number: u64,
    cells: &'a [String],
}

fn clean(cell: &str) -> &str {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{1a}');
    // Padding before an opening quote hides it from the CSV reader.
    cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).map_or(cell, str::trim)
}

fn split(text: &str, delimiter: u8) -> impl Iterator<Item = (u64, Vec<String>)> {
    let reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    // Text in memory that is valid UTF-8 gives a flexible reader no errors.
    let rows = reader.into_records().flatten().map(|record| {
        // A record's position is that of the empty lines before it.
        let (line, byte) = record.position().map_or((0, 0), |position| (position.line(), position.byte() as usize));
        let skipped = text.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count();
        (line + skipped as u64, record.iter().map(|cell| clean(cell).to_owned()).collect::<Vec<_>>())
    });
    rows.filter(|(_, cells)| cells.iter().any(|cell| !cell.is_empty()))
}

impl Sheet {
    /// Reads a CSV file. Its header is the first row that has the required columns, with any usual delimiter.
    pub fn read(path: &Path, layout: Layout) -> Result<Self, Failure> {
        let (name, text) = (path.display().to_string(), crate::input::read_text(path)?);
        let required = &layout.columns[..layout.required];
        let lacking = |cells: &[String]| {
            required
                .iter()
                .filter(|column| !cells.iter().any(|cell| cell.eq_ignore_ascii_case(column)))
                .copied()
                .collect::<Vec<_>>()
        };
        let candidates = b",;\t|".iter().flat_map(|&delimiter| {
            split(&text, delimiter).take(100).map(move |(number, cells)| (delimiter, number, cells))
        });
        let best = candidates.min_by_key(|(_, number, cells)| (lacking(cells).len(), *number));
        let (delimiter, header_row, header) = best.unwrap_or((b',', 1, Vec::new()));
        let fail = |row: u64, message: &str| Failure(format!("{name}: row {row}: {message}"));
        if let Some(column) = lacking(&header).first() {
            return Err(fail(
                header_row,
                &format!(
                    "no header with the column `{column}` was found; the header must name {}",
                    required.join(", ")
                ),
            ));
        }
        let mut places = Vec::new();
        for column in layout.columns {
            let mut found =
                header.iter().enumerate().filter(|(_, cell)| cell.eq_ignore_ascii_case(column)).map(|(place, _)| place);
            places.push(found.next());
            if found.next().is_some() {
                return Err(fail(header_row, &format!("the column `{column}` stands twice; remove or rename one")));
            }
        }
        let mut rows = Vec::new();
        for (number, cells) in split(&text, delimiter).filter(|(number, _)| *number != header_row).take(MAX_ROWS + 100)
        {
            let filled = || cells.iter().filter(|cell| !cell.is_empty());
            if cells
                .iter()
                .any(|cell| cell.contains('\n') && cell.matches(char::from(delimiter)).count() + 1 >= header.len())
            {
                return Err(fail(number, "a quotation mark opens here and takes in the next rows; close or remove it"));
            } else if number < header_row {
                if filled().count() >= layout.required
                    && filled().any(|cell| numbers::parse(cell, Decimal::Point).is_ok())
                {
                    return Err(fail(number, "this looks like data, but stands above the header; move it below"));
                }
            } else if cells.iter().skip(header.len()).any(|cell| !cell.is_empty()) {
                return Err(fail(
                    number,
                    "there are more cells than the header has columns; if a number has a comma, write it with a point",
                ));
            } else {
                let known =
                    places.iter().map(|place| place.and_then(|place| cells.get(place)).cloned().unwrap_or_default());
                let others = (0..).zip(&cells).filter(|(place, _)| !places.contains(&Some(*place)));
                rows.push((number, known.chain(others.map(|(_, cell)| cell.clone())).collect()));
            }
        }
        Self::new(name, layout, rows, if delimiter == b',' { Decimal::Point } else { Decimal::Unknown })
    }

    /// A table from cells in the order of the layout. `usual` is the decimal mark if no number shows one.
    fn new(name: String, layout: Layout, rows: Vec<(u64, Vec<String>)>, usual: Decimal) -> Result<Self, Failure> {
        if rows.is_empty() || rows.len() > MAX_ROWS {
            return Err(Failure(format!("{name}: there must be between 1 and {MAX_ROWS} rows below the header")));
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
            let fail = |message: String| Failure(format!("{name}: row {number}: {message}"));
            let table = entry.as_table().ok_or_else(|| fail("write each row as { key = value, … }".to_owned()))?;
            if let Some(key) = table.keys().find(|key| !layout.columns.contains(&key.as_str())) {
                return Err(fail(format!("unknown key `{key}`; {}", crate::failure::suggestion(key, layout.columns))));
            }
            rows.push((
                number,
                layout.columns.iter().map(|column| table.get(*column).map(text).unwrap_or_default()).collect(),
            ));
        }
        Self::new(name, layout, rows, Decimal::Point)
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.rows.iter().map(|(number, cells)| Row { sheet: self, number: *number, cells })
    }
}

impl<'a> Row<'a> {
    /// `message`, at a cell.
    pub fn blame(&self, column: &str, message: &str) -> Failure {
        Failure(format!("{}: row {}, column `{column}`: {message}", self.sheet.name, self.number))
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
