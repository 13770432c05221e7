//! A function of one or two numbers, as a spreadsheet has it.
//!
//! A curve is two columns, or two rows that each begin with a label. A surface has y across its first row and x down its first column,
//! or else is three columns of x, y and the value.

use super::{Cells, Place, Record};
use crate::Failure;
use crate::spec::{Table, Values};

/// Whether a cell is a number under either decimal mark.
fn looks_numeric(cell: &str) -> bool {
    let is_part = |c: char| c.is_ascii_digit() || ".,+-\u{2212}eE%()' \u{a0}\u{202f}\u{2019}".contains(c);
    let has_an_inner_dash = cell.as_bytes().windows(2).any(|pair| pair[0].is_ascii_digit() && pair[1] == b'-');
    cell.contains(|c: char| c.is_ascii_digit()) && cell.chars().all(is_part) && !has_an_inner_dash
}

/// The cells from the first row of numbers on.
struct Block<'a> {
    cells: &'a Cells,
    rows: &'a [Record],
    /// The titles of the columns, if there are any.
    titles: Option<&'a Record>,
    columns: std::ops::Range<usize>,
}

/// A number, with the row that it stands in.
type Found<'a> = (f64, &'a Record);

impl<'a> Block<'a> {
    fn is_in_percent(&self, column: usize) -> bool {
        self.titles.is_some_and(|titles| titles.cell(column).contains('%'))
    }

    /// Whether the titles say that the value comes first, and its x last.
    fn is_swapped(&self) -> bool {
        const OF_AN_X: [&str; 9] = ["x", "t", "time", "maturity", "tenor", "expiry", "years", "strike", "spot"];
        let is_of_an_x = |title: &str| OF_AN_X.iter().any(|known| title.eq_ignore_ascii_case(known));
        self.titles.is_some_and(|titles| {
            is_of_an_x(titles.cell(self.columns.end - 1)) && !is_of_an_x(titles.cell(self.columns.start))
        })
    }

    fn number(&self, row: &'a Record, column: usize) -> Result<Found<'a>, Failure> {
        let blame = |problem: &str| self.cells.blame(row, &format!("column {}: {problem}", column + 1));
        let text = row.cell(column);
        let lacks_its_sign = self.is_in_percent(column) && !text.ends_with('%');
        if text.is_empty() {
            return Err(blame("this cell is empty; fill it in"));
        }
        if lacks_its_sign && self.cells.hides_percent_signs {
            return Err(blame(
                "the title says percent, but the cell may hold a fraction; write 25% as 0.25, under a title without %",
            ));
        }
        let number = self.cells.parse(&if lacks_its_sign { format!("{text}%") } else { text.to_owned() });
        number.map(|number| (number, row)).map_err(|problem| blame(&problem))
    }

    fn down(&self, rows: &'a [Record], column: usize) -> Result<Vec<Found<'a>>, Failure> {
        rows.iter().map(|row| self.number(row, column)).collect()
    }

    /// All but the first cell of a row.
    fn across(&self, row: &'a Record) -> Result<Vec<Found<'a>>, Failure> {
        self.columns.clone().skip(1).map(|column| self.number(row, column)).collect()
    }

    fn axis(&self, points: Vec<Found<'a>>) -> Result<Vec<f64>, Failure> {
        match points.windows(2).find(|pair| pair[0].0 >= pair[1].0) {
            Some(&[(before, _), (own, row)]) => {
                Err(self.cells.blame(row, &format!("the points must rise, but {own} follows {before}; sort the table")))
            }
            _ => Ok(plain(points)),
        }
    }

    fn table(&self) -> Result<Table, Failure> {
        let first = self.columns.start;
        let has_a_label = |row: &Record| !looks_numeric(row.cell(first));
        let curve = |x, values| Ok(Table { x: self.axis(x)?, y: Vec::new(), values: Values::Curve(plain(values)) });
        match (self.rows, self.columns.len()) {
            // With one number in each they are two points of a curve, whose x is no number.
            ([x, values], 3..) if has_a_label(x) && has_a_label(values) => curve(self.across(x)?, self.across(values)?),
            (rows, 2) => curve(self.down(rows, first)?, self.down(rows, first + 1)?),
            ([top, ..], 3) if !has_a_label(top) => self.pivoted(),
            ([top, rows @ ..], _) if !rows.is_empty() && (has_a_label(top) || self.titles.is_none()) => Ok(Table {
                x: self.axis(self.down(rows, first)?)?,
                y: self.axis(self.across(top)?)?,
                values: Values::Rows(rows.iter().map(|row| self.across(row).map(plain)).collect::<Result<_, _>>()?),
            }),
            (rows, _) => Err(self.cells.blame(&rows[0], SHAPES)),
        }
    }

    /// The surface of three columns, whose rows may come in any order.
    fn pivoted(&self) -> Result<Table, Failure> {
        let first = self.columns.start;
        let [x, y, values] =
            [self.down(self.rows, first)?, self.down(self.rows, first + 1)?, self.down(self.rows, first + 2)?];
        let distinct = |found: &[Found<'_>]| {
            let mut points = plain(found.to_vec());
            points.sort_unstable_by(f64::total_cmp);
            points.dedup();
            points
        };
        let [across, down] = [distinct(&y), distinct(&x)];
        if down.len() * across.len() != values.len() {
            let message = format!(
                "three columns are x, y and the value, and need one row for each pair of the {} x and the {} y, but there are {}; \
                 a curve has two columns",
                down.len(),
                across.len(),
                values.len()
            );
            return Err(self.cells.blame(&self.rows[0], &message));
        }
        let mut rows = vec![vec![f64::NAN; across.len()]; down.len()];
        let place = |points: &[f64], own: f64| points.partition_point(|&point| point < own);
        for ((&(x, row), &(y, _)), &(value, _)) in x.iter().zip(&y).zip(&values) {
            if !std::mem::replace(&mut rows[place(&down, x)][place(&across, y)], value).is_nan() {
                return Err(self.cells.blame(row, &format!("the point {x}, {y} stands twice; remove one")));
            }
        }
        Ok(Table { x: down, y: across, values: Values::Rows(rows) })
    }
}

const SHAPES: &str = "this is no table of a function; give two columns of x and the value, or a grid with y across its first \
                      row and x down its first column";

const SWAPPED: &str = "the last column is read as the value, but its title is that of an x; if it is, put it first";

fn plain(found: Vec<Found<'_>>) -> Vec<f64> {
    found.into_iter().map(|(number, _)| number).collect()
}

/// The table with this `name`, and what its user should know of how it was read.
pub fn read_grid(place: &Place, name: &str) -> Result<(Table, Vec<String>), Failure> {
    let misfit = |record: &Record| {
        let numbers = record.filled().filter(|cell| looks_numeric(cell)).count();
        record.filled().count() - numbers + 2usize.saturating_sub(numbers)
    };
    let mut cells = place.read(name, &misfit)?;
    // A lone number is no title, but a row with a gap.
    let is_of_the_table = |record: &Record| {
        record.filled().last().is_some_and(looks_numeric) || record.filled().skip(1).any(looks_numeric)
    };
    let start = cells
        .records
        .iter()
        .position(is_of_the_table)
        .ok_or_else(|| Failure::new(format!("{}: {SHAPES}", cells.name)))?;
    if cells.records.len() > super::MAX_ROWS {
        return Err(Failure::new(format!(
            "{}: there are more than the limit of {} rows; thin the table out",
            cells.name,
            super::MAX_ROWS
        )));
    }
    let filled =
        |record: &Record| (0..record.cells.len()).filter(|&place| !record.cell(place).is_empty()).collect::<Vec<_>>();
    let places: Vec<usize> = cells.records[start..]
        .iter()
        .flat_map(|record| {
            let own = filled(record);
            [own.first().copied(), own.last().copied()].into_iter().flatten()
        })
        .collect();
    let mut columns = places.iter().copied().min().unwrap_or(0)..places.iter().copied().max().unwrap_or(0) + 1;
    cells.learn_decimal(start, &columns.clone().collect::<Vec<_>>());
    let is_a_title_row = |record: &&Record| columns.clone().skip(1).all(|column| !record.cell(column).is_empty());
    let titles = cells.records[..start].last().filter(is_a_title_row);
    // pandas and R number their rows in a column without a title.
    if titles.is_some_and(|titles| titles.cell(columns.start).is_empty()) && columns.len() > 2 {
        columns.start += 1;
    }
    let block = Block { cells: &cells, rows: &cells.records[start..], titles, columns };
    let in_percent = block.columns.clone().find(|&column| block.is_in_percent(column));
    let note =
        in_percent.map(|column| format!("{}: column {} is read as percent, as its title says", cells.name, column + 1));
    let swapped = block.is_swapped().then(|| format!("{}: {SWAPPED}", cells.name));
    Ok((block.table()?, note.into_iter().chain(swapped).collect()))
}
