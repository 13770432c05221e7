//! `type = "portfolio"`.

use super::section::Section;
use super::{Arena, Reader, Task, gbm, nested};
use crate::failure::{Failure, suggestion};
use crate::sheet::{Layout, Row, Sheet};
use mlmc_kernel::Error;
use mlmc_kernel::models::{Asset, Knock, Portfolio, Position, Right};
use std::collections::HashMap;
use toml::{Table, Value};

const ASSETS: Layout = Layout {
    columns: &["name", "spot", "drift", "volatility"],
    required: 4,
    numeric: &["spot", "drift", "volatility"],
};
const POSITIONS: Layout = Layout {
    columns: &["asset", "type", "quantity", "strike", "maturity", "option", "observations", "dates", "barrier", "kind"],
    required: 3,
    numeric: &["quantity", "strike", "maturity", "dates", "barrier"],
};
const MAX_OBSERVATIONS: f64 = 10_000.0;
const MAX_DATES: usize = 5_000_000;

pub(super) const RIGHTS: [(&str, Right); 2] = [("call", Right::Call), ("put", Right::Put)];
pub(super) const KNOCKS: [(&str, Knock); 4] = [
    ("up-and-out", Knock::UpAndOut),
    ("down-and-out", Knock::DownAndOut),
    ("up-and-in", Knock::UpAndIn),
    ("down-and-in", Knock::DownAndIn),
];

/// Reads a row, and records the cells that are used.
struct Cells<'a> {
    row: Row<'a>,
    used: Table,
}

impl<'a> Cells<'a> {
    fn number(&mut self, column: &str) -> Result<f64, Failure> {
        self.row.number(column).inspect(|number| _ = self.used.insert(column.to_owned(), (*number).into()))
    }

    fn name(&mut self, column: &str) -> Result<&'a str, Failure> {
        self.row.filled(column).inspect(|name| _ = self.used.insert(column.to_owned(), (*name).into()))
    }

    fn choice<T: Copy>(&mut self, column: &str, options: &[(&str, T)]) -> Result<T, Failure> {
        let text = self.row.filled(column)?.to_lowercase().replace([' ', '_'], "-");
        let names: Vec<&str> = options.iter().map(|(name, _)| *name).collect();
        let found = options.iter().find(|(name, _)| *name == text).map(|(_, value)| *value);
        let found = found
            .ok_or_else(|| self.row.blame(column, &format!("`{text}` is unknown; {}", suggestion(&text, &names))))?;
        self.used.insert(column.to_owned(), text.into());
        Ok(found)
    }

    fn check<T>(&self, result: Result<T, Error>) -> Result<T, Failure> {
        result.map_err(|error| {
            self.row.blame(
                if let Error::Invalid { parameter, .. } = error { parameter } else { "type" },
                &error.to_string(),
            )
        })
    }

    /// The monitoring dates: a count of equally spaced ones, or a list.
    fn dates(&mut self, maturity: f64) -> Result<Vec<f64>, Failure> {
        if !self.row.text("dates").is_empty() {
            return self
                .row
                .numbers("dates")
                .inspect(|dates| _ = self.used.insert("dates".to_owned(), dates.clone().into()));
        }
        let advice = format!(
            "give the number of equally spaced monitoring dates, from 1 to {MAX_OBSERVATIONS}, or list them under `dates`"
        );
        let count = self
            .number("observations")
            .ok()
            .filter(|count| count.fract() == 0.0 && (1.0..=MAX_OBSERVATIONS).contains(count));
        let count = count.ok_or_else(|| self.row.blame("observations", &advice))?;
        Ok((1..=count as u32).map(|index| maturity * (f64::from(index) / count)).collect())
    }

    /// The cells in use. A filled one that is not in use would be dropped in silence, so it is an error.
    fn finish(self, layout: Layout) -> Result<Value, Failure> {
        let idle = |column: &&&str| {
            !self.used.contains_key(**column)
                && !["", "-", "0", "n/a"].contains(&&*self.row.text(column).to_lowercase())
        };
        match layout.columns.iter().find(idle) {
            Some(column) => {
                Err(self.row.blame(column, "this position has no use for this cell; empty it, or correct the type"))
            }
            None => Ok(self.used.into()),
        }
    }
}

fn sheet(model: &mut Section<'_>, key: &str, layout: Layout) -> Result<Sheet, Failure> {
    let wanted = "the path of a CSV file, or a list of inline tables";
    match model.raw(key) {
        Some(Value::String(path)) => Sheet::read(&model.source().folder.join(path), layout),
        Some(Value::Array(entries)) => Sheet::inline(format!("{}: `{key}`", model.source().name()), layout, entries),
        Some(_) => Err(model.blame(key, &format!("`{key}` must be {wanted}"))),
        None => Err(model.missing(key, wanted)),
    }
}

fn position<'a>(
    cells: &mut Cells<'_>,
    asset: usize,
    arena: &'a Arena,
    dates_so_far: &mut usize,
) -> Result<Position<'a>, Failure> {
    let kind =
        cells.choice("type", &["stock", "call", "put", "digital", "asian", "barrier"].map(|name| (name, name)))?;
    let quantity = cells.number("quantity")?;
    let right = match kind {
        "stock" => return cells.check(Position::stock(asset, quantity)),
        "put" => Right::Put,
        "call" => Right::Call,
        "digital" if cells.row.text("option").is_empty() => {
            if cells.row.ignored().iter().any(|cell| cell.eq_ignore_ascii_case("put") || cell.eq_ignore_ascii_case("p"))
            {
                let advice =
                    "without this cell a digital is a call, but another column says put; name that column `option`";
                return Err(cells.row.blame("option", advice));
            }
            Right::Call
        }
        _ => cells.choice("option", &RIGHTS)?,
    };
    let (strike, maturity) = (cells.number("strike")?, cells.number("maturity")?);
    let option = cells.check(Position::option(asset, quantity, right, strike, maturity))?;
    if maturity > 200.0 {
        return Err(cells.row.blame("maturity", "this looks like a date; give the years from today, up to 200"));
    }
    if !matches!(kind, "asian" | "barrier") {
        return Ok(if kind == "digital" { option.digital() } else { option });
    }
    let dates = arena.alloc_slice_copy(&cells.dates(maturity)?);
    *dates_so_far += dates.len();
    if *dates_so_far > MAX_DATES {
        return Err(cells.row.blame(
            "observations",
            &format!("the book has more than the limit of {MAX_DATES} monitoring dates; use fewer"),
        ));
    }
    let position = if kind == "asian" {
        option.asian(dates)
    } else {
        option.barrier(cells.choice("kind", &KNOCKS)?, cells.number("barrier")?, dates)
    };
    cells.check(position)
}

pub(super) fn read<'a>(reader: &mut Reader<'a>) -> Result<Task<'a>, Failure> {
    let (model, arena) = (&mut reader.model, reader.arena);
    let (horizon, rate) = (model.number("horizon")?, model.number("rate")?);

    let (table, mut assets, mut places, mut resolved) =
        (sheet(model, "assets", ASSETS)?, Vec::new(), HashMap::new(), Vec::new());
    for row in table.rows() {
        let mut cells = Cells { row, used: Table::new() };
        let name = cells.name("name")?;
        if let Some((_, earlier)) = places.insert(name.to_lowercase(), (assets.len(), row.number)) {
            return Err(
                row.blame("name", &format!("the asset `{name}` is already in row {earlier}; remove or rename one"))
            );
        } else if assets.len() == gbm::MAX_ASSETS {
            return Err(
                row.blame("name", &format!("there are more than the limit of {} assets; use fewer", gbm::MAX_ASSETS))
            );
        }
        let asset = Asset::new(cells.number("spot")?, cells.number("drift")?, cells.number("volatility")?);
        assets.push(cells.check(asset)?);
        resolved.push(cells.finish(ASSETS)?);
    }
    model.record("assets", resolved);
    let names: Vec<&str> = table.rows().map(|row| row.text("name")).collect();

    let (table, mut positions, mut resolved, mut dates) =
        (sheet(model, "positions", POSITIONS)?, Vec::new(), Vec::new(), 0);
    for row in table.rows() {
        let name = row.filled("asset")?;
        let unknown = || row.blame("asset", &format!("there is no asset `{name}`; {}", suggestion(name, &names)));
        let (asset, _) = *places.get(&name.to_lowercase()).ok_or_else(unknown)?;
        let mut cells = Cells { row, used: Table::from_iter([("asset".to_owned(), names[asset].into())]) };
        let position = position(&mut cells, asset, arena, &mut dates)?;
        cells.check(position.check_horizon(horizon))?;
        positions.push(position);
        resolved.push(cells.finish(POSITIONS)?);
    }
    model.record("positions", resolved);

    let storage = arena.alloc_slice_fill_default(Portfolio::observations(&positions, horizon));
    let mut book = model.check(Portfolio::new(
        arena.alloc_slice_copy(&assets),
        arena.alloc_slice_copy(&positions),
        horizon,
        rate,
        storage,
    ))?;
    if let Some(correlation) = gbm::correlation(model, assets.len(), arena)? {
        book = model.check(book.correlated(correlation))?;
    }
    let simulate = model.choice("inner", &[("closed-form", false), ("simulate", true)], Some("closed-form"))?;
    nested::read(reader, arena.alloc(if simulate { book.simulate_all() } else { book }))
}
