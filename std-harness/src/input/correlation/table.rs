//! A table of correlations, with the assets' names above the columns and before the rows, in any order.

use super::{Matrix, Names};
use crate::Failure;
use crate::input::sheet::{Cells, Place, Record};

/// The place of each asset's column in `header`.
fn columns(cells: &Cells, header: &Record, names: &Names) -> Result<Vec<usize>, Failure> {
    let mut places = vec![None; names.count()];
    for (place, asset) in header.cells.iter().enumerate().filter_map(|(place, name)| Some((place, names.find(name)?))) {
        if places[asset].replace(place).is_some() {
            return Err(cells.blame(header, &format!("the column {} stands twice; remove one", names.label(asset))));
        }
    }
    let missing = |asset: usize| {
        let message = format!("the column {} is missing; the header must name each asset", names.label(asset));
        cells.blame(header, &message)
    };
    places.into_iter().enumerate().map(|(asset, place)| place.ok_or_else(|| missing(asset))).collect()
}

/// The name of the table, and its matrix in the order of the assets. One triangle may be left empty, and other assets than
/// those of the book may be there.
pub(super) fn read(place: &Place, names: &Names) -> Result<(String, Matrix), Failure> {
    let size = names.count();
    let misfit = |record: &Record| size.saturating_sub(record.cells.iter().filter_map(|name| names.find(name)).count());
    let mut cells = place.read("correlation", &misfit)?;
    let Some(first) = (0..cells.records.len()).min_by_key(|&index| misfit(&cells.records[index])) else {
        return Err(Failure::new(format!("{}: the table is empty; give it a header and rows", cells.name)));
    };
    let header = cells.records[first].clone();
    let mut places = columns(&cells, &header, names)?;
    let below = cells.records.get(first + 1..).unwrap_or_default();
    // R leaves out the corner, so that its rows are one cell longer than its header.
    let lacks_its_corner = below.iter().any(|row| !row.cell(header.cells.len()).is_empty());
    places.iter_mut().for_each(|place| *place += usize::from(lacks_its_corner));
    let spare: Vec<usize> = (0..=header.cells.len()).filter(|place| !places.contains(place)).collect();
    let labelled = |row: &Record| spare.iter().find_map(|&place| names.find(row.cell(place)));
    let has_labels = below.iter().any(|row| labelled(row).is_some());
    cells.learn_decimal(first + 1, &places);

    let mut rows: Vec<Option<Vec<Option<f64>>>> = vec![None; size];
    for (index, record) in cells.records.iter().skip(first + 1).enumerate() {
        let in_order = || names.find(header.cells.iter().filter(|name| !name.is_empty()).nth(index)?);
        let Some(asset) = (if has_labels { labelled(record) } else { in_order() }) else { continue };
        let entry = |(other, &place): (usize, &usize)| {
            let text = Some(record.cell(place)).filter(|text| !text.is_empty());
            let blame = |problem: String| cells.blame(record, &format!("column {}: {problem}", names.label(other)));
            // No correlation has thousands, so its mark is a decimal one.
            let parse = |text: &str| {
                cells.parse(text).or_else(|problem| {
                    text.replace(',', ".").parse().ok().filter(|x: &f64| x.is_finite()).ok_or(problem)
                })
            };
            text.map(|text| parse(text).map_err(blame)).transpose()
        };
        if rows[asset].replace(places.iter().enumerate().map(entry).collect::<Result<_, _>>()?).is_some() {
            return Err(cells.blame(record, &format!("the row {} stands twice; remove one", names.label(asset))));
        }
    }
    let fail = |problem: String| Failure::new(format!("{}: {problem}", cells.name));
    let row = |asset: usize| {
        rows[asset].as_ref().ok_or_else(|| fail(format!("the row {} is missing; add it", names.label(asset))))
    };
    let entry = |i: usize, j: usize| {
        let empty =
            || fail(format!("the correlation of {} and {} is empty; fill it in", names.label(i), names.label(j)));
        row(i)?[j].or(row(j)?[i]).or((i == j).then_some(1.0)).ok_or_else(empty)
    };
    let matrix = (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect::<Result<_, _>>()?;
    Ok((cells.name.clone(), matrix))
}
