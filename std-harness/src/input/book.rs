//! Reads `type = "portfolio"`, with its tables.

use super::model::{MAX_ASSETS, correlation};
use super::section::Section;
use super::sheet::{Layout, Row, Sheet};
use crate::failure::{Failure, suggestion};
use crate::spec::{AssetRow, Book, Inner, Monitoring, PositionKind, PositionRow, Terms, in_file_terms};
use mlmc_kernel::Error;
use mlmc_kernel::models::{Knock, Right};
use mlmc_kernel::solve::Named;
use std::collections::HashMap;
use std::path::PathBuf;
use toml::Value;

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
/// No option lives this many years, and a spreadsheet's number for any date of this century is far larger.
const MAX_MATURITY: f64 = 200.0;

/// Reads a row, and notes the columns that are used.
struct Cells<'a> {
    row: Row<'a>,
    used: Vec<&'static str>,
}

type ReadKind = fn(&mut Cells<'_>) -> Result<PositionKind, Failure>;

const KINDS: &[(&str, ReadKind)] = &[
    ("stock", |_| Ok(PositionKind::Stock)),
    ("call", |cells| cells.terms().map(PositionKind::Call)),
    ("put", |cells| cells.terms().map(PositionKind::Put)),
    ("digital", |cells| Ok(PositionKind::Digital { option: cells.side_of_a_digital()?, terms: cells.terms()? })),
    ("asian", |cells| {
        let option = cells.choice("option", Right::ALL)?;
        Ok(PositionKind::Asian { option, terms: cells.terms()?, monitoring: cells.monitoring()? })
    }),
    ("barrier", |cells| {
        Ok(PositionKind::Barrier {
            option: cells.choice("option", Right::ALL)?,
            terms: cells.terms()?,
            monitoring: cells.monitoring()?,
            kind: cells.choice("kind", Knock::ALL)?,
            barrier: cells.number("barrier")?,
        })
    }),
];

impl<'a> Cells<'a> {
    fn number(&mut self, column: &'static str) -> Result<f64, Failure> {
        self.used.push(column);
        self.row.number(column)
    }

    fn name(&mut self, column: &'static str) -> Result<&'a str, Failure> {
        self.used.push(column);
        self.row.filled(column)
    }

    fn choice<T: Copy>(&mut self, column: &'static str, options: &[(&str, T)]) -> Result<T, Failure> {
        let text = self.name(column)?.to_lowercase().replace([' ', '_'], "-");
        let found = options.iter().find(|(name, _)| *name == text).map(|(_, value)| *value);
        found.ok_or_else(|| {
            let names: Vec<&str> = options.iter().map(|(name, _)| *name).collect();
            self.row.blame(column, &format!("`{text}` is unknown; {}", suggestion(&text, &names)))
        })
    }

    fn terms(&mut self) -> Result<Terms, Failure> {
        let terms = Terms { strike: self.number("strike")?, maturity: self.number("maturity")? };
        if terms.maturity > MAX_MATURITY {
            let advice = format!("this looks like a date; give the years from today, up to {MAX_MATURITY}");
            return Err(self.row.blame("maturity", &advice));
        }
        Ok(terms)
    }

    fn side_of_a_digital(&mut self) -> Result<Option<Right>, Failure> {
        if !self.row.text("option").is_empty() {
            return self.choice("option", Right::ALL).map(Some);
        }
        if self.row.ignored().iter().any(|cell| cell.eq_ignore_ascii_case("put") || cell.eq_ignore_ascii_case("p")) {
            let advice =
                "without this cell a digital is a call, but another column says put; name that column `option`";
            return Err(self.row.blame("option", advice));
        }
        Ok(None)
    }

    fn monitoring(&mut self) -> Result<Monitoring, Failure> {
        if !self.row.text("dates").is_empty() {
            self.used.push("dates");
            return self.row.numbers("dates").map(Monitoring::Dates);
        }
        let is_count = |count: &f64| count.fract() == 0.0 && (1.0..=MAX_OBSERVATIONS).contains(count);
        let count = self.number("observations").ok().filter(is_count);
        count.map(|count| Monitoring::Observations(count as u32)).ok_or_else(|| {
            let advice = format!(
                "give the number of equally spaced monitoring dates, from 1 to {MAX_OBSERVATIONS}, or list them under `dates`"
            );
            self.row.blame("observations", &advice)
        })
    }

    /// Places the kernel's refusal of this row. A `Spec` does not know the rows of a file, so it is checked here.
    fn check<T>(&self, result: Result<T, Error>) -> Result<T, Failure> {
        result.map_err(|error| {
            let column = if let Error::Invalid { parameter, .. } = error { parameter } else { "type" };
            self.row.blame(column, &in_file_terms(error))
        })
    }

    /// A filled cell that is not in use would be dropped in silence, so it is an error.
    fn finish(self, layout: Layout) -> Result<(), Failure> {
        let is_blank = |column: &str| ["", "-", "0", "n/a"].contains(&&*self.row.text(column).to_lowercase());
        match layout.columns.iter().find(|column| !self.used.contains(column) && !is_blank(column)) {
            Some(column) => {
                Err(self.row.blame(column, "this position has no use for this cell; empty it, or correct the type"))
            }
            None => Ok(()),
        }
    }
}

fn sheet<'s>(
    model: &mut Section<'s>,
    key: &'s str,
    layout: Layout,
    files: &mut Vec<PathBuf>,
) -> Result<Sheet, Failure> {
    let wanted = "the path of a CSV file, or a list of inline tables";
    match model.raw(key) {
        Some(Value::String(path)) => {
            let path = model.source.folder.join(path);
            Sheet::read(&path, layout).inspect(|_| files.push(path))
        }
        Some(Value::Array(entries)) => Sheet::inline(format!("{}: `{key}`", model.source.origin.name), layout, entries),
        Some(_) => Err(model.blame(key, &format!("`{key}` must be {wanted}"))),
        None => Err(model.missing(key, wanted)),
    }
}

fn assets(table: &Sheet) -> Result<Vec<AssetRow>, Failure> {
    let mut assets = Vec::new();
    let mut rows_by_name = HashMap::new();
    for row in table.rows() {
        let name = row.filled("name")?;
        if let Some(earlier) = rows_by_name.insert(name.to_lowercase(), row.number) {
            return Err(
                row.blame("name", &format!("the asset `{name}` is already in row {earlier}; remove or rename one"))
            );
        } else if assets.len() == MAX_ASSETS {
            return Err(row.blame("name", &format!("there are more than the limit of {MAX_ASSETS} assets; use fewer")));
        }
        let asset = AssetRow {
            name: name.to_owned(),
            spot: row.number("spot")?,
            drift: row.number("drift")?,
            volatility: row.number("volatility")?,
        };
        Cells { row, used: Vec::new() }.check(asset.asset())?;
        assets.push(asset);
    }
    Ok(assets)
}

fn positions(table: &Sheet, assets: &[AssetRow], horizon: f64) -> Result<Vec<PositionRow>, Failure> {
    let names: Vec<&str> = assets.iter().map(|asset| asset.name.as_str()).collect();
    let indices: HashMap<String, usize> = names.iter().map(|name| name.to_lowercase()).zip(0..).collect();
    let mut positions = Vec::new();
    let mut dates_so_far = 0;
    for row in table.rows() {
        let mut cells = Cells { row, used: Vec::new() };
        let name = cells.name("asset")?;
        let unknown = || row.blame("asset", &format!("there is no asset `{name}`; {}", suggestion(name, &names)));
        let asset_index = *indices.get(&name.to_lowercase()).ok_or_else(unknown)?;
        let read_kind = cells.choice("type", KINDS)?;
        let quantity = cells.number("quantity")?;
        let position =
            PositionRow { asset: names[asset_index].to_owned(), asset_index, kind: read_kind(&mut cells)?, quantity };
        let dates = position.dates();
        dates_so_far += dates.len();
        if dates_so_far > MAX_DATES {
            let message = format!("the book has more than the limit of {MAX_DATES} monitoring dates; use fewer");
            return Err(row.blame("observations", &message));
        }
        cells.check(position.position(&dates).and_then(|held| held.check_horizon(horizon)))?;
        cells.finish(POSITIONS)?;
        positions.push(position);
    }
    Ok(positions)
}

pub(super) fn read(model: &mut Section<'_>, files: &mut Vec<PathBuf>) -> Result<Book, Failure> {
    let horizon = model.number("horizon")?;
    let rate = model.number("rate")?;
    let assets = assets(&sheet(model, "assets", ASSETS, files)?)?;
    let positions = positions(&sheet(model, "positions", POSITIONS, files)?, &assets, horizon)?;
    let correlation = correlation(model, assets.len())?;
    let inner = model.optional_name("inner")?.unwrap_or(Inner::ClosedForm);
    Ok(Book { horizon, rate, assets, positions, correlation, inner })
}
