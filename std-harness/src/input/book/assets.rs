//! The table of a book's assets.

use super::{Reader, check};
use crate::Failure;
use crate::input::correlation::Names;
use crate::input::model::MAX_ASSETS;
use crate::input::section::Section;
use crate::input::sheet::{Column, Layout, Row, shown};
use crate::spec::AssetRow;

pub(super) const CURRENCY: Column = Column::text("currency", &["ccy", "curr", "cur", "crncy"]);
pub(super) const DIVIDEND: Column =
    Column::number("dividend", &["dividendyield", "divyield", "dividends", "div", "yield", "divyld", "dividendrate"]);
pub(super) const MULTIPLIER: Column = Column::number(
    "multiplier",
    &["mult", "contractsize", "contractmultiplier", "lotsize", "pointvalue", "sharespercontract"],
);
pub(super) const VOLATILITY: Column =
    Column::number("volatility", &["vol", "sigma", "impliedvolatility", "impliedvol", "implvol", "iv", "ivol"]);

const LAYOUT: Layout = Layout {
    columns: &[
        Column::text("name", &["assetname"]).or_the_best(),
        Column::text("ticker", &["symbol", "asset", "underlying", "underlier"]).or_the_best(),
        Column::number("spot", &["spotprice", "price", "underlyingprice", "last", "lastprice", "pxlast", "close"])
            .or_the_best(),
        Column::number("drift", &["mu", "expectedreturn"]).or_the_best(),
        VOLATILITY.or_the_best(),
        DIVIDEND,
        CURRENCY,
        MULTIPLIER,
    ],
    required: &[&["name", "ticker"], &["spot"], &["drift"], &["volatility"]],
};

pub(super) struct Assets {
    pub rows: Vec<AssetRow>,
    pub names: Names,
}

fn asset(reader: &mut Reader<'_>, row: &Row<'_>, name: &str) -> Result<AssetRow, Failure> {
    reader.currency.note_column(row)?;
    if row.optional_number("multiplier")?.is_some_and(|multiplier| multiplier != 1.0) {
        return Err(row.blame("multiplier", "a multiplier belongs to a position; move this column to that table"));
    }
    let asset = AssetRow {
        name: name.to_owned(),
        spot: reader.currency.amount(row, "spot")?,
        drift: row.number("drift")?,
        volatility: row.number("volatility")?,
        dividend: row.optional_number("dividend")?.filter(|&dividend| dividend != 0.0),
    };
    check(row, asset.asset()).map(|_| asset)
}

pub(super) fn read(reader: &mut Reader<'_>, model: &mut Section<'_>) -> Result<Assets, Failure> {
    let sheet = reader.sheet(model, "assets", LAYOUT)?;
    let rows = reader.rows(&sheet, |row| row.given("volatility").and(row.given("spot")).is_some())?;
    let mut assets = Assets { rows: Vec::new(), names: Names::default() };
    for row in &rows {
        let column = if row.text("name").is_empty() && !row.text("ticker").is_empty() { "ticker" } else { "name" };
        let name = row.filled(if row.has(column) { column } else { "ticker" })?;
        if let Some(earlier) = assets.names.find(name) {
            let earlier = rows[earlier].number_in_file();
            let message = format!("the asset `{}` is already in row {earlier}; remove or rename one", shown(name));
            return Err(row.blame(column, &message));
        } else if assets.rows.len() == MAX_ASSETS {
            return Err(row.blame(column, &format!("there are more than the limit of {MAX_ASSETS} assets; use fewer")));
        }
        assets.names.push(name);
        assets.rows.push(asset(reader, row, name)?);
    }
    assets.names.add_aliases(rows.iter().map(|row| row.text("ticker")));
    Ok(assets)
}
