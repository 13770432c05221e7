//! What a book may not mean as it stands: mixed currencies, and likely slips of unit.

use crate::Failure;
use crate::input::section::Section;
use crate::input::sheet::{Row, shown};
use crate::spec::Book;

/// Beyond these sizes a number is more likely in percent, or in days, than what it says.
const HIGH_VOLATILITY: f64 = 3.0;
const HIGH_DRIFT: f64 = 1.0;
const HIGH_RATE: f64 = 0.3;
const HIGH_DIVIDEND: f64 = 0.15;
const LONG_HORIZON: f64 = 1.0;
const LONG_MATURITY: f64 = 25.0;
/// A strike this many times from the spot is probably in another unit.
const FAR_STRIKE: f64 = 30.0;
/// Below this a volatility has probably been divided by 100 twice.
const LOW_VOLATILITY: f64 = 0.005;

/// The currencies that a book has shown so far, each with the place where it first did.
#[derive(Default)]
pub(super) struct Currency(Vec<(String, u64)>);

/// Whether two codes or signs can stand for one currency.
fn may_be_equal(one: &str, other: &str) -> bool {
    let stands_for = |sign: &str, code: &str| match sign {
        "€" => code == "EUR",
        "£" => code == "GBP",
        "₹" => code == "INR",
        "¥" => ["JPY", "CNY", "CNH"].contains(&code),
        "$" => code.ends_with('D') || code == "US$" || ["MXN", "CLP", "ARS", "COP"].contains(&code),
        _ => sign.strip_suffix('$').is_some_and(|country| code.starts_with(country)),
    };
    one == other || stands_for(one, other) || stands_for(other, one)
}

impl Currency {
    fn note(&mut self, row: &Row<'_>, column: &str, currency: &str) -> Result<(), Failure> {
        // Pence are not pounds.
        let currency = if currency == "GBp" { "GBX".to_owned() } else { currency.to_uppercase() };
        if let Some((other, place)) = self.0.iter().find(|(other, _)| !may_be_equal(other, &currency)) {
            let [own, other] = [&currency, other].map(|text| shown(text));
            let message = format!(
                "this is in {own}, but an earlier amount, in row {place} of its table, is in {other}. Exchange rates are not modelled, \
                 so a book has one currency; convert the prices and strikes, or split the book"
            );
            return Err(row.blame(column, &message));
        }
        if self.0.iter().all(|(other, _)| *other != currency) {
            self.0.push((currency, row.number_in_file()));
        }
        Ok(())
    }

    /// Takes in the row's `currency`.
    pub fn note_column(&mut self, row: &Row<'_>) -> Result<(), Failure> {
        row.given("currency").map_or(Ok(()), |currency| self.note(row, "currency", currency))
    }

    pub fn amount(&mut self, row: &Row<'_>, column: &str) -> Result<f64, Failure> {
        let (amount, currency) = row.money(column)?;
        currency.map_or(Ok(()), |currency| self.note(row, column, currency)).map(|()| amount)
    }
}

/// A note on the first of these yearly figures that is `doubtful`.
fn in_percent<'a>(
    what: &str,
    figures: impl Iterator<Item = (&'a str, f64)>,
    doubtful: fn(f64) -> bool,
) -> Option<String> {
    let mut found = figures.filter(|(_, figure)| doubtful(*figure));
    let (name, figure) = found.next()?;
    let more = match found.count() {
        0 => String::new(),
        count => format!(", and {count} more are like it"),
    };
    let percent = (100.0 * figure) as f32;
    Some(format!("the {what} `{}` is {figure}, which means {percent}% a year{more}; write 25% as 0.25", shown(name)))
}

/// Notes on what is probably not meant.
pub(super) fn slips(book: &Book, model: &Section<'_>) -> Vec<String> {
    let assets = || book.assets.iter().map(|asset| (asset.name.as_str(), asset));
    let is_odd: fn(f64) -> bool =
        |volatility| volatility > HIGH_VOLATILITY || (volatility > 0.0 && volatility < LOW_VOLATILITY);
    let own_volatilities = book.positions.iter().filter_map(|row| Some((row.asset.as_str(), row.volatility?)));
    let dividends = assets().filter_map(|(name, asset)| Some((name, asset.dividend?)));
    let longest =
        book.positions.iter().filter_map(|row| row.terms()).map(|terms| terms.maturity).max_by(f64::total_cmp);
    let is_in_years = model.peek("horizon").is_some_and(|horizon| !horizon.is_str());
    let has_several_assets = book.positions.iter().any(|row| row.asset_index != book.positions[0].asset_index);
    let far_strike = book.positions.iter().find_map(|row| {
        let [strike, spot] = [row.terms()?.strike, book.assets[row.asset_index].spot];
        (strike > FAR_STRIKE * spot || spot > FAR_STRIKE * strike).then(|| {
            format!(
                "an option on `{}` has the strike {strike}, and its spot is {spot}; check their units",
                shown(&row.asset)
            )
        })
    });
    let notes = [
        far_strike,
        in_percent("volatility of", assets().map(|(name, asset)| (name, asset.volatility)), is_odd),
        in_percent("volatility of an option on", own_volatilities, is_odd),
        in_percent("drift of", assets().map(|(name, asset)| (name, asset.drift)), |drift| drift.abs() > HIGH_DRIFT),
        in_percent("dividend yield of", dividends, |dividend| dividend.abs() > HIGH_DIVIDEND),
        in_percent("key", [("rate", book.rate)].into_iter(), |rate| rate.abs() > HIGH_RATE),
        (book.horizon > LONG_HORIZON && is_in_years)
            .then(|| format!("the `horizon` is {0} years; for trading days write \"{0}d\"", book.horizon)),
        longest.filter(|&years| years > LONG_MATURITY).map(|years| {
            format!("an option has the maturity {years}, which is in years; if days are meant, give dates")
        }),
        (has_several_assets && model.peek("correlation").is_none()).then(|| {
            "there is no `correlation`, so the assets are independent, which understates most risks; if that is meant, \
             write correlation = 0"
                .to_owned()
        }),
    ];
    notes.into_iter().flatten().map(|note| format!("{}: {note}", model.source.origin.name)).collect()
}
