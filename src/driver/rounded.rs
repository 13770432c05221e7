//! A number with the digits that its error supports.

use core::fmt::{self, Write};

/// The powers of ten at which a number may start and still be written without an exponent.
const LEAST_PLAIN: i32 = -5;
const MOST_PLAIN: i32 = 8;
/// A double has no more digits than this.
const MOST_DIGITS: i32 = 17;

/// Displays `value` down to the second digit of `error`.
#[derive(Clone, Copy, Debug)]
pub struct Rounded {
    /// The number.
    pub value: f64,
    /// Its error.
    pub error: f64,
}

/// The power of ten of a number's first digit, after rounding to two digits.
fn exponent(number: f64) -> i32 {
    let mut text = heapless::String::<16>::new();
    let _ = write!(text, "{number:.1e}");
    text.split_once('e').and_then(|(_, power)| power.parse().ok()).unwrap_or(0)
}

impl fmt::Display for Rounded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { value, error } = *self;
        if error <= 0.0 {
            return write!(f, "{value}");
        }
        let last = exponent(error) - 1;
        let first = exponent(if value.abs() > error { value } else { error });
        if last <= 0 && first >= LEAST_PLAIN || (0..=MOST_PLAIN).contains(&first) {
            write!(f, "{value:.*}", (-last).clamp(0, MOST_DIGITS) as usize)
        } else {
            write!(f, "{value:.*e}", (exponent(value) - last).clamp(0, MOST_DIGITS - 1) as usize)
        }
    }
}

#[cfg(test)]
mod tests {
    use std::string::ToString;

    #[test]
    fn an_answer_has_the_digits_that_its_error_supports() {
        let rounded = |value, error| super::Rounded { value, error }.to_string();
        assert_eq!(rounded(0.0250312, 2.46e-4), "0.02503");
        assert_eq!(rounded(897.123, 8.9), "897.1");
        assert_eq!(rounded(123456.7, 1234.0), "123457");
        assert_eq!(rounded(1.99506e-9, 2e-11), "1.995e-9");
        assert_eq!(rounded(0.5, 0.0), "0.5");
    }
}
