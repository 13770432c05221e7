//! The table of a book's positions.

use super::assets::{Assets, CURRENCY, DIVIDEND, MULTIPLIER, VOLATILITY};
use super::calendar::Calendar;
use super::doubts::Currency;
use super::{Reader, check};
use crate::failure::{Failure, suggestion};
use crate::input::section::Section;
use crate::input::sheet::{Column, Layout, Row, shown};
use crate::spec::{Monitoring, PositionKind, PositionRow, Terms};
use mlmc_kernel::models::{Knock, Right};
use mlmc_kernel::solve::Named;

const TYPES: &[&str] =
    &["instrumenttype", "producttype", "securitytype", "sectype", "assettype", "product", "instrument", "assetclass"];
const MATURITIES: &[&str] = &[
    "expiry",
    "expirydate",
    "expiration",
    "expirationdate",
    "maturitydate",
    "expdate",
    "exp",
    "expires",
    "timetoexpiry",
];
const LAYOUT: Layout = Layout {
    columns: &[
        Column::text("asset", &["underlying", "underlyingsymbol", "underlyingticker", "underlier"]).or_the_best(),
        Column::text("ticker", &["symbol", "name"]).or_the_best(),
        Column::text("type", TYPES).or_the_best(),
        Column::number("quantity", &["qty", "position", "contracts", "shares", "units", "lots", "size"]).or_the_best(),
        Column::number("strike", &["strikeprice", "exerciseprice"]).or_the_best(),
        Column::number("maturity", MATURITIES).or_the_best(),
        Column::text("option", &["putcall", "callput", "right", "optiontype", "cp", "pc"]).or_the_best(),
        Column::text("observations", &["fixings"]).or_the_best(),
        Column::number("dates", &["observationdates", "fixingdates"]).or_the_best(),
        Column::number("barrier", &["barrierlevel"]).or_the_best(),
        Column::text("kind", &["barriertype", "barrierkind"]).or_the_best(),
        Column::text("side", &["buysell", "longshort", "direction", "action", "bs", "ls"]),
        Column::text("style", &["exercise", "exercisestyle", "exercisetype", "optionstyle"]),
        Column::number("rebate", &[]),
        MULTIPLIER,
        VOLATILITY,
        DIVIDEND,
        CURRENCY,
    ],
    required: &[&["asset", "ticker"], &["type", "option"], &["quantity"]],
};
/// The columns that only some kinds of position have a use for.
const OF_SOME_KINDS: [&str; 7] = ["strike", "maturity", "option", "observations", "dates", "barrier", "kind"];
const MAX_OBSERVATIONS: f64 = 10_000.0;
const MAX_DATES: usize = 5_000_000;

/// Other words for a value, each with the word that it stands for.
const SYNONYMS: &[(&str, &[&str])] = &[
    ("stock", &["equity", "equities", "share", "shares", "stocks", "etf", "stk", "eq", "common-stock"]),
    ("call", &["c", "calls", "call-option", "european-call"]),
    ("put", &["p", "puts", "put-option", "european-put"]),
    ("option", &["opt", "options", "vanilla", "european", "equity-option"]),
    ("digital", &["binary"]),
    ("long", &["l", "buy", "b", "bought", "bot"]),
    ("short", &["s", "sell", "sold", "sld", "sell-short", "written"]),
    ("up-and-out", &["up-out", "uo"]),
    ("down-and-out", &["down-out", "do"]),
    ("up-and-in", &["up-in", "ui"]),
    ("down-and-in", &["down-in", "di"]),
];

/// Whether a position is long.
const SIDES: &[(&str, bool)] = &[("long", true), ("short", false)];

/// The one of `options` that a cell names.
fn meaning<T: Copy>(cell: &str, options: &[(&str, T)]) -> Option<T> {
    let text = cell.to_lowercase().replace([' ', '_'], "-").replace('&', "and");
    let word = SYNONYMS.iter().find(|(_, others)| others.contains(&&*text)).map_or(&*text, |(word, _)| word);
    options.iter().find(|(name, _)| *name == word).map(|(_, value)| *value)
}

/// The row of a share may have its own ticker, and no underlying.
fn asset_column(row: &Row<'_>) -> &'static str {
    if row.text("asset").is_empty() && row.has("ticker") { "ticker" } else { "asset" }
}

/// Reads a row, and notes the columns that are used.
struct Cells<'a> {
    row: Row<'a>,
    calendar: Calendar,
    currency: &'a mut Currency,
    /// Whether any row of the table is marked long or short.
    has_sides: bool,
    used: Vec<&'static str>,
}

type ReadKind = fn(&mut Cells<'_>) -> Result<PositionKind, Failure>;

const STOCK: ReadKind = |_| Ok(PositionKind::Stock);
const OPTION: ReadKind = |cells| cells.choice("option", Right::ALL).and_then(|right| cells.vanilla(right));
const KINDS: &[(&str, ReadKind)] = &[
    ("stock", STOCK),
    ("call", |cells| cells.vanilla(Right::Call)),
    ("put", |cells| cells.vanilla(Right::Put)),
    ("option", OPTION),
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
            barrier: cells.amount("barrier")?,
        })
    }),
];

impl Cells<'_> {
    fn amount(&mut self, column: &'static str) -> Result<f64, Failure> {
        self.used.push(column);
        self.currency.amount(&self.row, column)
    }

    fn choice<T: Copy>(&mut self, column: &'static str, options: &[(&str, T)]) -> Result<T, Failure> {
        self.used.push(column);
        let text = self.row.filled(column)?;
        meaning(text, options).ok_or_else(|| {
            let names: Vec<&str> = options.iter().map(|(name, _)| *name).collect();
            self.row.blame(column, &format!("`{}` is unknown; {}", shown(text), suggestion(text, &names)))
        })
    }

    fn kind(&mut self) -> Result<PositionKind, Failure> {
        self.refuse_early_exercise()?;
        let read = match (self.row.has("type"), self.row.given("option")) {
            (true, _) => self.choice("type", KINDS)?,
            (false, Some(text)) => meaning(text, KINDS).inspect(|_| self.used.push("option")).unwrap_or(OPTION),
            (false, None) => STOCK,
        };
        read(self)
    }

    fn refuse_early_exercise(&self) -> Result<(), Failure> {
        let is_early = |column: &&str| {
            let text = self.row.text(column).to_lowercase();
            let is_european = ["e", "eu", "eur", "euro", "european"].contains(&&*text);
            let is_styled = *column == "style" && self.row.given("style").is_some() && !is_european;
            is_styled || text.contains("american") || text.contains("bermud")
        };
        let is_stock = meaning(self.row.text("type"), &[("stock", ())]).is_some();
        match ["style", "type", "option"].into_iter().find(is_early).filter(|_| !is_stock) {
            None => Ok(()),
            Some(column) => Err(self.row.blame(
                column,
                &format!(
                    "`{}` cannot be priced: only European exercise can, and not American. Remove the position, or mark it \
                     European if early exercise does not matter to it",
                    shown(self.row.text(column))
                ),
            )),
        }
    }

    fn terms(&mut self) -> Result<Terms, Failure> {
        self.used.push("maturity");
        Ok(Terms { strike: self.amount("strike")?, maturity: self.calendar.time(&self.row, "maturity")? })
    }

    fn vanilla(&mut self, right: Right) -> Result<PositionKind, Failure> {
        self.used.push("option");
        if meaning(self.row.text("option"), Right::ALL).is_some_and(|other| other != right) {
            return Err(self.row.blame("option", &format!("the type says {}; correct one of the two", right.name())));
        }
        self.terms().map(if right == Right::Call { PositionKind::Call } else { PositionKind::Put })
    }

    fn side_of_a_digital(&mut self) -> Result<Option<Right>, Failure> {
        if !self.row.text("option").is_empty() {
            return self.choice("option", Right::ALL).map(Some);
        }
        if self.row.ignored().chain([self.row.text("side")]).any(|cell| meaning(cell, Right::ALL) == Some(Right::Put)) {
            let advice =
                "without this cell a digital is a call, but another column says put; name that column `option`";
            return Err(self.row.blame("option", advice));
        }
        Ok(None)
    }

    fn monitoring(&mut self) -> Result<Monitoring, Failure> {
        if !self.row.text("dates").is_empty() {
            self.used.push("dates");
            return self.calendar.times(&self.row, "dates").map(Monitoring::Dates);
        }
        self.used.push("observations");
        if !self.row.has("dates") {
            self.row.filled("observations")?;
        }
        let is_count = |count: &f64| count.fract() == 0.0 && (1.0..=MAX_OBSERVATIONS).contains(count);
        let count = self.row.number("observations").ok().filter(is_count);
        count.map(|count| Monitoring::Observations(count as u32)).ok_or_else(|| {
            let advice = format!(
                "give the number of equally spaced monitoring dates, from 1 to {MAX_OBSERVATIONS}, or list them under `dates`"
            );
            self.row.blame("observations", &advice)
        })
    }

    /// The units that are held, with their sign.
    fn quantity(&mut self) -> Result<f64, Failure> {
        let row = self.row;
        let multiplier = row.optional_number("multiplier")?.unwrap_or(1.0);
        if multiplier <= 0.0 {
            return Err(row.blame("multiplier", "this must be above 0; leave it empty for 1"));
        }
        let quantity = row.number("quantity")? * multiplier;
        // Some systems call an option's right its side.
        let is_a_right = meaning(row.text("side"), Right::ALL).is_some();
        if is_a_right || row.given("side").is_none() {
            let says_short = |cell: &str| cell.len() > 1 && meaning(cell, SIDES) == Some(false);
            return if quantity > 0.0 && self.has_sides {
                Err(row.blame("side", "other rows have a side, so this one needs one too; fill it in"))
            } else if quantity > 0.0 && row.ignored().any(says_short) {
                Err(row.blame(
                    "side",
                    "this position counts as long, but another column says short; name that column `side`",
                ))
            } else {
                Ok(quantity)
            };
        }
        match self.choice("side", SIDES)? {
            true if quantity < 0.0 => {
                Err(row.blame("side", "this is long, but the quantity is negative; correct one of the two"))
            }
            true => Ok(quantity),
            false => Ok(0.0 - quantity.abs()),
        }
    }

    /// A filled cell that is not in use would be dropped in silence, so it is an error.
    fn finish(self, dividend: Option<f64>) -> Result<(), Failure> {
        let row = self.row;
        // A look-up that finds nothing, as for the strike of a share, leaves one of these.
        let is_void = |text: &str| ["#n/a", "nan"].iter().any(|void| text.eq_ignore_ascii_case(void));
        let is_set = |column: &str| {
            row.given(column).is_some_and(|text| !is_void(text) && !text.chars().all(|c| "0.,%$€£ ".contains(c)))
        };
        if let Some(column) = OF_SOME_KINDS.into_iter().find(|column| !self.used.contains(column) && is_set(column)) {
            Err(row.blame(column, "this position has no use for this cell; empty it, or correct the type"))
        } else if is_set("rebate") {
            Err(row.blame("rebate", "a rebate cannot be priced; remove it"))
        } else if is_set("dividend") && row.optional_number("dividend")? != dividend {
            Err(row.blame("dividend", "a dividend yield belongs to an asset; give it in that table"))
        } else {
            self.currency.note_column(&row)
        }
    }
}

/// A note on an option that may be a contract on many units, and counts as one on a single unit.
fn lacking_multiplier(rows: &[Row<'_>]) -> Option<String> {
    let is_bare = |row: &&Row<'_>| row.given("multiplier").is_none() && row.given("strike").is_some();
    let row = rows.iter().find(is_bare)?;
    let counts_contracts = ["contracts", "lots"].iter().any(|word| row.title("quantity").to_lowercase().contains(word));
    (counts_contracts || rows.iter().any(|row| row.given("multiplier").is_some()))
        .then(|| format!("row {} has no `multiplier`, so its option is on one unit", row.number_in_file()))
}

pub(super) fn read(
    reader: &mut Reader<'_>,
    model: &mut Section<'_>,
    assets: &Assets,
    calendar: Calendar,
) -> Result<Vec<PositionRow>, Failure> {
    let sheet = reader.sheet(model, "positions", LAYOUT)?;
    let is_complete = |row: &Row<'_>| {
        let is_known = assets.names.find(row.text(asset_column(row))).is_some();
        let has_a_kind = meaning(row.text("type"), KINDS).is_some();
        // The subtotal of an asset has its name, and says in another cell what it is.
        has_a_kind || (is_known && (super::says_total(row.text(asset_column(row))) || row.given("strike").is_some()))
    };
    let rows = reader.rows(&sheet, is_complete)?;
    let calendar = calendar.for_table(&rows);
    let has_sides = rows.iter().any(|row| meaning(row.text("side"), SIDES).is_some());
    reader.origin.notes.extend(lacking_multiplier(&rows).map(|note| format!("{}: {note}", sheet.name())));
    let mut positions = Vec::with_capacity(rows.len());
    let mut dates_so_far = 0;
    for row in rows {
        let column = asset_column(&row);
        let name = row.filled(column)?;
        let asset_index = assets.names.find(name).ok_or_else(|| row.blame(column, &assets.names.unknown(name)))?;
        let asset = &assets.rows[asset_index];
        let mut cells = Cells { row, calendar, currency: &mut reader.currency, has_sides, used: Vec::new() };
        let kind = cells.kind()?;
        let volatility = if matches!(kind, PositionKind::Stock) { None } else { row.optional_number("volatility")? };
        let position =
            PositionRow { asset: asset.name.clone(), asset_index, kind, quantity: cells.quantity()?, volatility };
        let dates = position.dates();
        dates_so_far += dates.len();
        if dates_so_far > MAX_DATES {
            let message = format!("the book has more than the limit of {MAX_DATES} monitoring dates; use fewer");
            return Err(row.blame("observations", &message));
        }
        check(&row, position.position(asset, &dates))?;
        cells.finish(asset.dividend)?;
        positions.push(position);
    }
    Ok(positions)
}
