//! The rows of a CSV file, with any usual delimiter.

use super::numbers::Decimal;
use super::{Cells, HEADER_ROWS, MAX_ROWS, Record, blame_row};
use crate::Failure;
use std::path::Path;

/// In the order of preference.
const DELIMITERS: [u8; 4] = *b",;\t|";

pub(super) fn clean(cell: &str) -> &str {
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
        let mut cells = csv::StringRecord::with_capacity(record.as_slice().len(), record.len());
        cells.extend(record.iter().map(clean));
        Record { number: line + skipped as u64, cells }
    });
    records.filter(|record| record.filled().next().is_some())
}

/// CSV that a program has written, with commas and decimal points. Its rows count from the one below the header.
pub(super) fn of_a_frame(name: &Path, text: &str) -> Cells {
    let below_the_header = |record: Record| Record { number: record.number.saturating_sub(1), ..record };
    let records = split(text, b',').take(MAX_ROWS + HEADER_ROWS + 1).map(below_the_header).collect();
    Cells { name: name.display().to_string(), records, decimal: Decimal::FixedPoint, hides_percent_signs: false }
}

/// It stops reading once there are surely too many rows.
pub(super) fn read(path: &Path, misfit: &dyn Fn(&Record) -> usize) -> Result<Cells, Failure> {
    let name = path.display().to_string();
    let text = crate::input::read_text(path)?;
    let candidates = DELIMITERS.into_iter().flat_map(|delimiter| {
        let rank = move |record: Record| ((misfit(&record), record.number), delimiter, record.cells.len());
        split(&text, delimiter).take(HEADER_ROWS).map(rank)
    });
    let (_, delimiter, width) = candidates.min_by_key(|(rank, ..)| *rank).unwrap_or(((0, 0), b',', 0));
    let records: Vec<Record> = split(&text, delimiter).take(MAX_ROWS + HEADER_ROWS + 1).collect();
    let holds_rows = |cell: &str| cell.contains('\n') && cell.matches(char::from(delimiter)).count() + 1 >= width;
    if let Some(record) = records.iter().find(|record| record.cells.iter().any(holds_rows)) {
        let message = "a quotation mark opens here and takes in the next rows; close or remove it";
        return Err(blame_row(&name, record.number, message));
    }
    Ok(Cells {
        name,
        records,
        decimal: if delimiter == b',' { Decimal::UsualPoint } else { Decimal::Unknown },
        hides_percent_signs: false,
    })
}
