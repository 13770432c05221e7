//! Reads the keys that all models with formulas share: tables, random numbers and jumps.

use super::model::MAX_SIZE;
use super::section::{Section, numbers_of};
use super::sheet::{self, Place};
use crate::Failure;
use crate::spec::{Extras, Jump, Origin, Table, Values};
use mlmc_kernel::events;
use std::collections::BTreeMap;
use std::sync::Arc;
use toml::Value;

const MAX_JUMPS: usize = 16;
const MAX_TABLES: usize = 64;
/// The most points along an axis of a table, and in all.
const MAX_POINTS: usize = 10_000;
const MAX_VALUES: usize = 1_000_000;

pub(super) fn of_paths(model: &mut Section<'_>, origin: &mut Origin) -> Result<Extras, Failure> {
    Ok(Extras {
        table: tables(model, origin)?,
        random: normals(model, "random", MAX_SIZE)?.unwrap_or_default(),
        jump: model.open_each("jump", MAX_JUMPS)?.into_iter().map(jump).collect::<Result<_, _>>()?,
    })
}

pub(super) fn of_a_nest(model: &mut Section<'_>, origin: &mut Origin) -> Result<Extras, Failure> {
    Ok(Extras { table: tables(model, origin)?, ..Extras::default() })
}

pub(super) fn normals<'s>(
    section: &mut Section<'s>,
    key: &'s str,
    most: usize,
) -> Result<Option<Vec<String>>, Failure> {
    section.optional(key, &format!("a list of at most {most} names of standard normals"), |value| {
        let list = value.as_array().filter(|list| list.len() <= most)?;
        list.iter().map(|name| name.as_str().map(str::to_owned)).collect()
    })
}

fn jump(mut section: Section<'_>) -> Result<Jump, Failure> {
    let jump = Jump {
        rate: section.formula("rate")?,
        max_rate: section.optional_number("max_rate")?,
        random: normals(&mut section, "random", events::Jump::MOST_NORMALS)?.unwrap_or_default(),
        set: section.formulas("set", super::model::MAX_ASSETS)?,
    };
    if jump.set.is_empty() {
        return Err(section.missing("set", "the new values of states, such as { x = \"x + 1\" }"));
    }
    section.finish().map(|()| jump)
}

fn tables(model: &mut Section<'_>, origin: &mut Origin) -> Result<BTreeMap<String, Arc<Table>>, Failure> {
    let mut all = model.open("table")?;
    if all.keys().count() > MAX_TABLES {
        return Err(model.blame("table", &format!("there are more than the limit of {MAX_TABLES} tables; use fewer")));
    }
    let read = |name| {
        let mut section = all.open(name)?;
        let table = match section.optional("file", "the path of a CSV file or a workbook", Value::as_str)? {
            Some(path) => from_a_file(&Place::new(section.source, path), name, origin)?,
            None => written_out(&mut section)?,
        };
        if table.x.len().max(table.y.len()) > MAX_POINTS || table.x.len() * table.y.len() > MAX_VALUES {
            let message =
                "this table is beyond the limit of 10,000 points along an axis and 1,000,000 in all; thin it out";
            return Err(all.blame(name, message));
        }
        section.finish().map(|()| (name.to_owned(), Arc::new(table)))
    };
    model
        .peek("table")
        .and_then(Value::as_table)
        .into_iter()
        .flat_map(|table| table.keys().map(String::as_str))
        .map(read)
        .collect()
}

fn from_a_file(place: &Place, name: &str, origin: &mut Origin) -> Result<Table, Failure> {
    let (table, note) = sheet::read_grid(place, name)?;
    origin.files.push(place.path.clone());
    origin.notes.extend(note);
    Ok(table)
}

fn axis<'s>(section: &mut Section<'s>, key: &'s str) -> Result<Option<Vec<f64>>, Failure> {
    let points = section.optional(key, "a list of numbers", numbers_of)?;
    match points.iter().flat_map(|points| points.windows(2)).find(|pair| pair[0] >= pair[1]) {
        Some(pair) => {
            Err(section.blame(key, &format!("`{key}` must rise, but {} follows {}; sort the table", pair[1], pair[0])))
        }
        None => Ok(points),
    }
}

fn written_out(section: &mut Section<'_>) -> Result<Table, Failure> {
    let x = axis(section, "x")?.ok_or_else(|| section.missing("x", "a list of numbers, or else give `file`"))?;
    let y = axis(section, "y")?.unwrap_or_default();
    let values = if y.is_empty() {
        let wanted = format!("a list of {} numbers, one for each of `x`", x.len());
        Values::Curve(
            section.required("values", &wanted, |value| numbers_of(value).filter(|list| list.len() == x.len()))?,
        )
    } else {
        let wanted = format!(
            "a list of {} rows, one for each of `x`, each with {} numbers, one for each of `y`",
            x.len(),
            y.len()
        );
        Values::Rows(section.required("values", &wanted, |value| {
            let rows = value.as_array().filter(|rows| rows.len() == x.len())?;
            rows.iter().map(|row| numbers_of(row).filter(|row| row.len() == y.len())).collect()
        })?)
    };
    Ok(Table { x, y, values })
}
