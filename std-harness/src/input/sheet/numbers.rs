//! Numbers as spreadsheets format them. One that could be read in two ways is refused.

use super::shown;
use std::borrow::Cow;

/// A file's decimal mark.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Decimal {
    /// A number in the file proves one of these two.
    Point,
    Comma,
    /// None does yet, but commas part the cells.
    UsualPoint,
    Unknown,
    /// The file has numbers of its own, which this program has written out with a point.
    FixedPoint,
}

impl Decimal {
    /// The mark, once the first of `words` that shows one is known.
    pub fn after<'a>(self, mut words: impl Iterator<Item = &'a str>) -> Self {
        if self == Self::FixedPoint { self } else { words.find_map(decimal_shown).unwrap_or(self) }
    }
}

pub const CURRENCY_SIGNS: [char; 5] = ['$', '€', '£', '¥', '₹'];

/// Whether `text` is a currency's code, such as `USD`, or its sign, such as `$` or `HK$`.
pub fn is_currency(text: &str) -> bool {
    let is_capitals = |text: &str| text.bytes().all(|byte| byte.is_ascii_uppercase());
    let is_sign = text.strip_suffix(CURRENCY_SIGNS).is_some_and(|country| country.len() <= 2 && is_capitals(country));
    is_sign || (text.len() == 3 && is_capitals(text))
}

/// An amount without the currency that stands before or after its digits, and that currency.
pub fn without_currency(text: &str) -> (Cow<'_, str>, Option<&str>) {
    let mut words = text.split(|c: char| !c.is_ascii_alphabetic() && !CURRENCY_SIGNS.contains(&c));
    let currency = words.find(|word| is_currency(word));
    let has_digits = |part: &str| part.contains(|c: char| c.is_ascii_digit());
    match currency.and_then(|currency| text.split_once(currency)) {
        Some((before, after)) if !(has_digits(before) && has_digits(after)) => {
            (format!("{}{}", before.trim(), after.trim()).into(), currency)
        }
        _ => (text.into(), None),
    }
}

/// Whether `digits` is 1 to 3 digits, not starting with 0, and then groups of 3, all with `mark` between them.
fn is_grouped(digits: &str, mark: impl Fn(char) -> bool) -> bool {
    let mut groups = digits.split(mark);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let leads = groups
        .next()
        .is_some_and(|group| (1..=3).contains(&group.len()) && is_digits(group) && !group.starts_with('0'));
    leads && groups.all(|group| group.len() == 3 && is_digits(group))
}

/// The parts of a number's text.
struct Parts<'a> {
    /// `-` or nothing.
    sign: &'static str,
    /// With their marks.
    digits: &'a str,
    is_percent: bool,
}

fn dissect(text: &str) -> Parts<'_> {
    let is_percent = text.ends_with('%');
    let text = text.strip_suffix('%').map_or(text, str::trim_end);
    let negative = text.strip_prefix(['-', '\u{2212}']).or_else(|| text.strip_prefix('(')?.strip_suffix(')'));
    match negative {
        Some(digits) => Parts { sign: "-", digits, is_percent },
        None => Parts { sign: "", digits: text.strip_prefix('+').unwrap_or(text), is_percent },
    }
}

/// The decimal mark that this number proves.
fn decimal_shown(text: &str) -> Option<Decimal> {
    let (amount, _) = without_currency(text);
    let digits = dissect(&amount).digits;
    let mark = digits.chars().rfind(|c| matches!(c, '.' | ','))?;
    let is_number = digits.chars().all(|c| c.is_ascii_digit() || ".,eE+-".contains(c)) && !digits.ends_with(',');
    let [own, other] = if mark == '.' { [Decimal::Point, Decimal::Comma] } else { [Decimal::Comma, Decimal::Point] };
    match (digits.matches(mark).count(), is_grouped(digits, |c| c == mark)) {
        (1, false) if is_number => Some(own),
        (2.., true) => Some(other),
        _ => None,
    }
}

pub fn parse(text: &str, decimal: Decimal) -> Result<f64, String> {
    let Parts { sign, digits, is_percent } = dissect(text);
    let (mark, other) = if decimal == Decimal::Comma { (',', '.') } else { ('.', ',') };
    let could_group = |c: char| digits.matches(c).count() == 1 && is_grouped(digits, |found| found == c);
    let is_proved = matches!(decimal, Decimal::Point | Decimal::Comma);
    if (could_group(other) && !is_proved) || (decimal == Decimal::Unknown && could_group(mark)) {
        return Err(format!(
            "`{text}` is ambiguous: its mark may be a decimal or a thousands separator, and no other number shows which; write it without thousands separators, or add a fourth decimal"
        ));
    }
    let not_a_number = || {
        format!(
            "`{}` is not a finite number in this file, whose decimal mark is `{mark}`; write it like 1234{mark}5",
            shown(text)
        )
    };
    let (whole, fraction) = digits.split_once(mark).map_or((digits, None), |(whole, fraction)| (whole, Some(fraction)));
    let is_separator = |c: char| c == other || matches!(c, ' ' | '\u{a0}' | '\u{202f}' | '\'' | '\u{2019}');
    if (whole.contains(is_separator) && !is_grouped(whole, is_separator)) || digits.starts_with(['+', '-']) {
        return Err(not_a_number());
    }
    let fraction = fraction.map_or(String::new(), |fraction| format!(".{fraction}"));
    // An exponent, unlike a division, gives 7% the very bits of 0.07.
    let exponent = if is_percent { "e-2" } else { "" };
    let plain = format!("{sign}{}{fraction}{exponent}", whole.replace(is_separator, ""));
    // Adding 0 turns −0 into 0.
    plain.parse().ok().filter(|number: &f64| number.is_finite()).map(|number| number + 0.0).ok_or_else(not_a_number)
}

#[cfg(test)]
mod tests {
    use super::Decimal::{Comma, Point, Unknown, UsualPoint};
    use super::*;

    #[test]
    fn formats_are_read_and_doubtful_ones_refused() {
        let read = [
            ("1.234", Point, 1.234),
            ("1,234", Comma, 1.234),
            ("-1,234.5", Point, -1234.5),
            ("1.234,5", Comma, 1234.5),
            ("7 %", Point, 0.07),
            ("(100)", Unknown, -100.0),
            ("1 000", Comma, 1e3),
            ("2,5E-1", Comma, 0.25),
            ("1,000,000", Point, 1e6),
            ("1,234", Point, 1234.0),
            ("1.234", Comma, 1234.0),
        ];
        for (text, decimal, value) in read {
            assert_eq!(parse(text, decimal), Ok(value), "{text}");
        }
        for (text, decimal) in [
            ("1,234", UsualPoint),
            ("1.234", Unknown),
            ("1,5", Point),
            ("0.5", Comma),
            ("nan", Point),
            ("1e999", Point),
            ("--1", Point),
            ("1 2", Point),
            ("", Point),
        ] {
            assert!(parse(text, decimal).is_err(), "{text}");
        }
    }
}
