//! Reads `correlation`: one number, a matrix, or a table with names.

mod eigen;
mod names;
mod repair;
mod table;

pub(super) use names::Names;

use super::section::{Section, number_of, numbers_of};
use super::sheet::Place;
use crate::Failure;
use crate::spec::{Correlation, Origin};
use toml::Value;

type Matrix = Vec<Vec<f64>>;

/// The correlation of `size` assets. It can stand in a file if they have `names`.
pub(super) fn read(
    model: &mut Section<'_>,
    size: usize,
    names: Option<&Names>,
    origin: &mut Origin,
) -> Result<Correlation, Failure> {
    const KEY: &str = "correlation";
    let label = |asset: usize| names.map_or(format!("asset {}", asset + 1), |names| names.label(asset));
    if let (Some(Value::String(path)), Some(names)) = (model.raw(KEY), names) {
        let place = Place::new(model.source, path);
        let (name, rows) = table::read(&place, names)?;
        origin.files.push(place.path);
        let (rows, note) =
            repair::usable(rows, &label).map_err(|problem| Failure::new(format!("{name}: {problem}")))?;
        origin.notes.extend(note.map(|note| format!("{name}: {note}")));
        return Ok(Correlation::Matrix(rows));
    }
    let matrix = |value: &Value| {
        let rows: Matrix = value.as_array()?.iter().map(numbers_of).collect::<Option<_>>()?;
        (rows.len() == size && rows.iter().all(|row| row.len() == size)).then_some(Correlation::Matrix(rows))
    };
    let or_a_file = if names.is_some() { ", or the path of a table with their names" } else { "" };
    let wanted = format!("one number, or a list of {size} rows of {size} numbers{or_a_file}");
    match model.optional(KEY, &wanted, |value| number_of(value).map(Correlation::Pairwise).or_else(|| matrix(value)))? {
        Some(Correlation::Matrix(rows)) => {
            let (rows, note) = repair::usable(rows, &label).map_err(|problem| model.blame(KEY, &problem))?;
            origin.notes.extend(note.map(|note| format!("{}: {note}", origin.name)));
            Ok(Correlation::Matrix(rows))
        }
        pairwise => Ok(pairwise.unwrap_or(Correlation::Pairwise(0.0))),
    }
}
