//! The rows of a sheet of an `.xlsx` or `.ods` file, as text.

use super::csv_file::clean;
use super::numbers::{CURRENCY_SIGNS, Decimal};
use super::{Cells, HEADER_ROWS, MAX_ROWS, Record, shown};
use crate::Failure;
use crate::files::read_bytes;
use calamine::{Data, DataRef, Ods, Reader, SheetType, Xlsx};
use std::collections::HashSet;
use std::io::Cursor;
use std::path::Path;

/// The most bytes of a file, and of its contents once they are unpacked.
const MOST_BYTES: u64 = 64 << 20;
const MOST_UNPACKED: u128 = 512 << 20;
/// The most cells of a sheet, with the empty ones before the last of each row.
const MOST_CELLS: usize = 20_000_000;

type Unreadable = Box<dyn std::error::Error>;

fn has_extension(path: &Path, wanted: &[&str]) -> bool {
    path.extension().is_some_and(|extension| wanted.iter().any(|wanted| extension.eq_ignore_ascii_case(wanted)))
}

pub(super) fn is_one(path: &Path) -> bool {
    has_extension(path, &["xlsx", "xlsm", "ods"])
}

fn text(cell: &Data) -> String {
    match cell {
        Data::DateTime(date) if date.is_datetime() => {
            let (year, month, day, ..) = date.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02}")
        }
        Data::String(text) => clean(text).to_owned(),
        other => other.to_string(),
    }
}

/// Stands for a formula that no spreadsheet has computed yet.
const UNCOMPUTED: &str = "#formula without a value (open and save the workbook)";

/// `cell`, with the percent sign or the currency that its number `format` shows.
fn formatted(cell: Data, format: &str) -> Data {
    let Data::Float(number) = cell else { return cell };
    let is_outside_quotes = [true, false].into_iter().cycle();
    let mut plain = format.split('"').zip(is_outside_quotes).filter(|(_, is_outside)| *is_outside);
    if plain.any(|(part, _)| part.replace("\\%", "").contains('%')) {
        // Moving the decimal point keeps the very bits.
        let scientific = format!("{number:e}");
        let (digits, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
        let exponent = exponent.parse::<i32>().unwrap_or(0) + 2;
        return Data::String(format!("{}%", format!("{digits}e{exponent}").parse().unwrap_or(f64::NAN)));
    }
    // `[$` opens the name of a currency or of a locale.
    let sign = format.replace("[$", "[").chars().find(|c| CURRENCY_SIGNS.contains(c));
    sign.map_or(cell, |sign| Data::String(format!("{number} {sign}")))
}

/// Rows that are filled cell by cell.
#[derive(Default)]
struct Rows {
    records: Vec<Record>,
    cells: usize,
}

impl Rows {
    /// Adds a cell, and tells whether more rows are wanted.
    fn push(&mut self, (row, column): (u32, u32), cell: &Data) -> Result<bool, Unreadable> {
        let text = text(cell);
        let number = u64::from(row) + 1;
        if text.is_empty() {
            return Ok(true);
        }
        if self.records.last().is_none_or(|last| last.number != number) {
            self.records.push(Record { number, cells: csv::StringRecord::new() });
        }
        let cells = &mut self.records.last_mut().ok_or("no row")?.cells;
        let gap = (column as usize).checked_sub(cells.len()).ok_or("its cells are out of order")?;
        self.cells += gap + 1;
        if self.cells > MOST_CELLS {
            return Err(format!("a sheet has more than the limit of {MOST_CELLS} cells").into());
        }
        cells.extend(std::iter::repeat_n("", gap).chain([text.as_str()]));
        Ok(self.records.len() <= MAX_ROWS + HEADER_ROWS + 1)
    }
}

/// The places of a sheet's formulas that have no value.
fn uncomputed(book: &mut Xlsx<Cursor<&[u8]>>, name: &str) -> Result<HashSet<(u32, u32)>, Unreadable> {
    let mut places = HashSet::new();
    let mut reader = book.worksheet_cells_reader(name)?;
    while let Some(cell) = reader.next_cell_with_formula()? {
        places.extend((cell.formula.is_some() && cell.value == DataRef::Empty).then_some(cell.pos));
    }
    Ok(places)
}

enum Workbook<'a> {
    Excel(Box<Xlsx<Cursor<&'a [u8]>>>),
    Open(Box<Ods<Cursor<&'a [u8]>>>),
}

impl<'a> Workbook<'a> {
    fn open(path: &Path, bytes: &'a [u8]) -> Result<Self, Unreadable> {
        if zip::ZipArchive::new(Cursor::new(bytes))?.decompressed_size().is_some_and(|size| size > MOST_UNPACKED) {
            return Err(format!("it unpacks to more than the limit of {} MiB", MOST_UNPACKED >> 20).into());
        }
        Ok(if has_extension(path, &["ods"]) {
            Self::Open(Box::new(Ods::new(Cursor::new(bytes))?))
        } else {
            Self::Excel(Box::new(Xlsx::new(Cursor::new(bytes))?))
        })
    }

    fn names(&self) -> Vec<String> {
        let sheets = match self {
            Self::Excel(book) => book.sheets_metadata(),
            Self::Open(book) => book.sheets_metadata(),
        };
        sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet).map(|sheet| sheet.name.clone()).collect()
    }

    /// The rows of a sheet, up to about `most`.
    fn rows(&mut self, name: &str, most: usize) -> Result<Vec<Record>, Unreadable> {
        let mut rows = Rows::default();
        let mut push = |place, cell: &Data| Ok::<_, Unreadable>(rows.push(place, cell)? && rows.records.len() <= most);
        match self {
            // Cell by cell, since one stray cell far down would make the whole range huge.
            Self::Excel(book) => {
                let uncomputed = if most > HEADER_ROWS { uncomputed(book, name)? } else { HashSet::new() };
                let mut reader = book.worksheet_cells_reader(name)?;
                while let Some((cell, style)) = reader.next_cell_with_style_id()? {
                    let place = cell.get_position();
                    let format = reader.styles().get(style).and_then(|style| style.number_format.as_ref());
                    let value =
                        formatted(cell.get_value().clone().into(), format.map_or("", |format| &format.format_code));
                    let is_uncomputed = uncomputed.contains(&place);
                    if !push(place, &if is_uncomputed { Data::String(UNCOMPUTED.to_owned()) } else { value })? {
                        break;
                    }
                }
            }
            Self::Open(book) => {
                let range = book.worksheet_range(name)?;
                let (top, left) = range.start().unwrap_or_default();
                for (row, column, cell) in range.used_cells() {
                    if !push((top + row as u32, left + column as u32), cell)? {
                        break;
                    }
                }
            }
        }
        Ok(rows.records)
    }
}

/// Reads the sheet that is `named`, or else the one that fits best. Of several such, one must be called `subject`.
pub(super) fn read(
    path: &Path,
    named: Option<&str>,
    subject: &str,
    misfit: &dyn Fn(&Record) -> usize,
) -> Result<Cells, Failure> {
    let file = path.display();
    let unreadable = |error: Unreadable| {
        Failure::new(format!(
            "{file}: cannot read this workbook ({}); save the table as CSV",
            shown(&error.to_string())
        ))
    };
    let bytes = read_bytes(path, MOST_BYTES)?;
    let mut book = Workbook::open(path, &bytes).map_err(unreadable)?;
    let mut names = book.names();
    if named.is_none() {
        let fit = |name: &String| {
            Ok(book.rows(name, HEADER_ROWS)?.iter().take(HEADER_ROWS).map(misfit).min().unwrap_or(usize::MAX))
        };
        let misfits: Vec<usize> = names.iter().map(fit).collect::<Result<_, _>>().map_err(unreadable)?;
        let least = misfits.iter().min().copied();
        let best = names.into_iter().zip(misfits).filter(|(_, misfit)| Some(*misfit) == least);
        names = best.map(|(name, _)| name).collect();
    }
    let by_name = names.iter().find(|name| name.eq_ignore_ascii_case(named.unwrap_or(subject)));
    let Some(name) = by_name.or(names.first().filter(|_| named.is_none() && names.len() == 1)) else {
        let list = names.iter().take(30).map(|name| shown(name)).collect::<Vec<_>>().join(", ");
        let problem = named.map_or(format!("it is not clear which sheet holds the {subject}"), |name| {
            format!("there is no sheet `{}`", shown(name))
        });
        return Err(Failure::new(format!("{file}: {problem}; put # and one of these after the file's name: {list}")));
    };
    let records = book.rows(name, usize::MAX).map_err(unreadable)?;
    Ok(Cells {
        name: format!("{file}, sheet {}", shown(name)),
        records,
        decimal: Decimal::FixedPoint,
        hides_percent_signs: matches!(book, Workbook::Open(_)),
    })
}
