//! Calendar dates in their usual spellings.

use chrono::NaiveDate;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
/// A spreadsheet counts its days from this one. Numbers in the range stand for the years 1954 to 2119.
const SERIAL_ORIGIN: Option<NaiveDate> = NaiveDate::from_ymd_opt(1899, 12, 30);
const SERIALS: std::ops::Range<u32> = 20_000..80_000;

/// Which of two numbers before a year is the day.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    DayFirst,
    MonthFirst,
}

/// What a text that is written like a date can mean. A day that does not exist is `None`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spelling {
    Plain(Option<NaiveDate>),
    Either { day_first: Option<NaiveDate>, month_first: Option<NaiveDate> },
}

fn month(word: &str) -> Option<u32> {
    let word = word.to_ascii_lowercase();
    (1..).zip(MONTHS).find(|(_, name)| word.len() >= 3 && name.starts_with(&word)).map(|(number, _)| number)
}

fn date(year: &str, month: Option<u32>, day: &str) -> Option<NaiveDate> {
    let century = match year.len() {
        2 => 2000,
        4 => 0,
        _ => return None,
    };
    let day = day.parse().ok()?;
    NaiveDate::from_ymd_opt(century + year.parse::<i32>().ok()?, month?, day)
}

/// The runs of digits and of letters in `text`, without a time of the day, a weekday or the ending of an ordinal.
fn words(text: &str) -> Vec<&str> {
    let day = text.find(':').map_or(text, |colon| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()));
    let is_noise = |word: &str| {
        let word = word.to_ascii_lowercase();
        ["t", "st", "nd", "rd", "th"].contains(&&*word)
            || ["mon", "tue", "wed", "thu", "fri", "sat", "sun"].iter().any(|weekday| word.starts_with(weekday))
    };
    let runs = day.as_bytes().chunk_by(|a, b| {
        (a.is_ascii_digit() && b.is_ascii_digit()) || (a.is_ascii_alphabetic() && b.is_ascii_alphabetic())
    });
    let runs = runs.filter(|run| run[0].is_ascii_alphanumeric()).filter_map(|run| str::from_utf8(run).ok());
    runs.filter(|word| !is_noise(word)).collect()
}

impl Spelling {
    /// `None` if `text` is not written like a date.
    pub fn of(text: &str) -> Option<Self> {
        let is_digits = |word: &str| word.bytes().all(|byte| byte.is_ascii_digit());
        if is_digits(text) && text.len() == 8 {
            return Some(Self::Plain(date(&text[..4], text[4..6].parse().ok(), &text[6..])));
        }
        if let Some(days) = text.parse().ok().filter(|days| SERIALS.contains(days)) {
            return Some(Self::Plain(SERIAL_ORIGIN?.checked_add_days(chrono::Days::new(days.into()))));
        }
        let [a, b, c] = words(text)[..] else { return None };
        let number = |word: &str| word.parse().ok();
        Some(match [a, b, c].map(is_digits) {
            [true, false, true] if a.len() == 4 => Self::Plain(date(a, Some(month(b)?), c)),
            [true, false, true] => Self::Plain(date(c, Some(month(b)?), a)),
            [false, true, true] => Self::Plain(date(c, Some(month(a)?), b)),
            [true, true, true] if a.len() == 4 => Self::Plain(date(a, number(b), c)),
            [true, true, true] if a.len() > 2 || b.len() > 2 => return None,
            // Those who write dashes may put a short year first.
            [true, true, true] if c.len() == 2 && text.contains('-') => Self::Plain(None),
            // Those who write points put the day first.
            [true, true, true] if text.matches('.').count() >= 2 => Self::Plain(date(c, number(b), a)),
            [true, true, true] => Self::Either { day_first: date(c, number(b), a), month_first: date(c, number(a), b) },
            _ => return None,
        })
    }

    /// The order that this date proves.
    pub fn order_shown(self) -> Option<Order> {
        match self {
            Self::Either { day_first: Some(_), month_first: None } => Some(Order::DayFirst),
            Self::Either { day_first: None, month_first: Some(_) } => Some(Order::MonthFirst),
            _ => None,
        }
    }

    /// The date, in a file whose other dates show this `order`.
    pub fn read(self, order: Option<Order>) -> Result<NaiveDate, &'static str> {
        let impossible = "is no clear date of the calendar; write it like 2027-06-18";
        let Self::Either { day_first, month_first } = self else {
            return if let Self::Plain(Some(date)) = self { Ok(date) } else { Err(impossible) };
        };
        match (order, self.order_shown()) {
            (Some(usual), Some(own)) if usual != own => {
                Err("has its day and month in another order than an earlier date; write all dates like 2027-06-18")
            }
            (Some(Order::DayFirst), _) | (_, Some(Order::DayFirst)) => day_first.ok_or(impossible),
            (Some(Order::MonthFirst), _) | (_, Some(Order::MonthFirst)) => month_first.ok_or(impossible),
            (None, None) if day_first == month_first => day_first.ok_or(impossible),
            (None, None) => Err("is ambiguous: its day and month cannot be told apart, and no other date shows their \
                                 order; write it like 2027-06-18 or 18-Jun-2027"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn usual_spellings_are_read() {
        let read = |text: &str| Spelling::of(text).map(|spelling| spelling.read(None));
        for text in [
            "2027-06-18",
            "2027/6/18",
            "20270618",
            "18.06.2027",
            "18.6.27",
            "18/06/2027",
            "6/18/27",
            "18-Jun-27",
            "18JUN2027",
            "June 18th, 2027",
            "Fri, 18 Jun 2027",
            "2027-Jun-18",
            "2027-06-18T16:00:00Z",
            "6/18/2027 12:00 AM",
            "46556",
        ] {
            assert_eq!(read(text), NaiveDate::from_ymd_opt(2027, 6, 18).map(Ok), "{text}");
        }
        for text in ["0.5", "1.5e-3", "1,234.5", "5.25E-01", "Jun 2027", "", "é"] {
            assert_eq!(read(text), None, "{text}");
        }
        for text in ["2027-02-30", "13/13/2027", "05/06/2027"] {
            assert!(matches!(read(text), Some(Err(_))), "{text}");
        }
    }
}
