//! Measures a claim, and judges it.

use super::lab::Lab;
use super::spec::{Claim, Measure, Reading, Size};
use crate::output::figure::Point;
use crate::output::text::to_error;
use mlmc_kernel::math::{ln, max};
use serde::Serialize;

pub const RULE: &str = "A claim holds if our value is within its margin and our standard error is at most a quarter of the margin's \
    width. It differs if we are two standard errors outside the margin. Error bars and ± are one standard error.";
/// The two numbers of [`RULE`].
const PRECISE_SHARE: f64 = 0.25;
const DIFFERING_ERRORS: f64 = 2.0;
/// A rate is fitted to the last so many levels that stand `CLEAR_ERRORS` standard errors above 0. Coarser levels do not
/// follow the law yet, and the logarithm of a smaller value is mostly noise.
const RATE_LEVELS: usize = 3;
const CLEAR_ERRORS: f64 = 4.0;
/// The exponent of the work is fitted to the tightest so many tolerances. At loose ones the pilots take most of the
/// work.
const WORK_TOLERANCES: usize = 4;
/// Two points fit any line, and so show no law.
const LEAST_POINTS: usize = 3;
/// A smaller error adds no more digits to a table.
const FINEST_ERROR: f64 = 0.001;

/// A measured number, and its standard error.
#[derive(Clone, Copy)]
struct Measured {
    value: f64,
    error: f64,
}

impl Measured {
    fn of(&[_, value, error]: &Point) -> Self {
        Self { value, error }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Holds,
    Differs,
    KnownDifference,
    Undecided,
}

#[derive(Serialize)]
pub struct Judged {
    pub claim: String,
    paper: f64,
    margin: [f64; 2],
    ours: Option<f64>,
    std_error: Option<f64>,
    pub verdict: Verdict,
    pub known_difference: Option<String>,
}

impl Judged {
    pub fn cells(&self) -> [String; 4] {
        let verdict = match self.verdict {
            Verdict::Holds => "holds",
            Verdict::Differs => "DIFFERS",
            Verdict::KnownDifference => "known difference",
            Verdict::Undecided => "undecided at this size",
        };
        let [low, high] = self.margin;
        let paper = format!("{} ({low} to {high})", self.paper);
        let ours = self.ours.zip(self.std_error).map_or("-".to_owned(), |(value, error)| {
            let digits = max(error, FINEST_ERROR);
            format!("{} ± {}", to_error(value, digits), to_error(error, digits))
        });
        [self.claim.clone(), paper, ours, verdict.to_owned()]
    }
}

/// The rate in powers of 2 over the last clear levels. Level 0 has no correction.
fn rate(points: &[Point]) -> Option<Measured> {
    let clear = points.iter().skip(1).rev().filter(|&&[_, y, error]| y > CLEAR_ERRORS * error);
    slope(clear.take(RATE_LEVELS), |level| level * ln(2.0))
}

/// The least-squares slope of ln y in `place`(x).
fn slope<'a>(points: impl Iterator<Item = &'a Point>, place: impl Fn(f64) -> f64) -> Option<Measured> {
    let points: Vec<Point> = points.map(|&[x, y, error]| [place(x), ln(y), error / y]).collect();
    let centre = points.iter().map(|[x, ..]| x).sum::<f64>() / points.len() as f64;
    let centred = || points.iter().map(|&[x, y, error]| [x - centre, y, error]);
    let spread: f64 = centred().map(|[x, ..]| x * x).sum();
    let covariance: f64 = centred().map(|[x, y, _]| x * y).sum();
    let noise: f64 = centred().map(|[x, _, error]| x * x * error * error).sum();
    (points.len() >= LEAST_POINTS).then(|| Measured { value: covariance / spread, error: noise.sqrt() / spread })
}

/// The level, interpolated, at which the value first falls through 1.
fn crossing(points: &[Point]) -> Option<Measured> {
    points.iter().zip(points.iter().skip(1)).find_map(|(&[level, above, error], &[_, below, next_error])| {
        let fall = above - below;
        (below <= 1.0 && above > 1.0)
            .then(|| Measured { value: level + (above - 1.0) / fall, error: max(error, next_error) / fall })
    })
}

fn measure(claim: &Claim, lab: &Lab<'_>) -> Option<Measured> {
    let points = lab.points(claim.reading, &claim.of, claim.over.as_ref());
    let by_level = matches!(claim.reading, Reading::Mean | Reading::Variance | Reading::Cost);
    match claim.measure {
        Measure::Slope if by_level => rate(&points),
        Measure::Slope if claim.reading == Reading::Work => slope(points.iter().rev().take(WORK_TOLERANCES), ln),
        Measure::Slope => slope(points.iter(), ln),
        Measure::Last => points.last().map(Measured::of),
        Measure::Largest => points.iter().map(Measured::of).max_by(|a, b| a.value.total_cmp(&b.value)),
        Measure::Crossing => crossing(&points),
    }
}

fn verdict(claim: &Claim, Measured { value, error }: Measured) -> Verdict {
    let [low, high] = claim.margin;
    if value < low - DIFFERING_ERRORS * error || value > high + DIFFERING_ERRORS * error {
        if claim.known_difference.is_some() { Verdict::KnownDifference } else { Verdict::Differs }
    } else if (low..=high).contains(&value) && error <= PRECISE_SHARE * (high - low) {
        Verdict::Holds
    } else {
        Verdict::Undecided
    }
}

pub fn judge(claim: &Claim, lab: &Lab<'_>, size: Size) -> Judged {
    let found = measure(claim, lab).filter(|found| found.value.is_finite() && found.error.is_finite());
    // The claims are about deep levels and tight tolerances, which a quick run does not reach.
    let verdict = found.filter(|_| size != Size::Quick).map_or(Verdict::Undecided, |found| verdict(claim, found));
    Judged {
        claim: claim.text.clone(),
        paper: claim.paper,
        margin: claim.margin,
        ours: found.map(|found| found.value),
        std_error: found.map(|found| found.error),
        verdict,
        known_difference: claim.known_difference.clone().filter(|_| verdict != Verdict::Holds),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_verdict_needs_both_the_value_and_its_precision() {
        let claim: Claim =
            toml::from_str("text=''\nmeasure='slope'\nreading='mean'\nof=''\npaper=1\nmargin=[0.8, 1.2]").unwrap();
        let verdicts = [(1.1, 0.02), (1.1, 0.3), (1.25, 0.05), (0.5, 0.05)]
            .map(|(value, error)| verdict(&claim, Measured { value, error }));
        assert_eq!(verdicts, [Verdict::Holds, Verdict::Undecided, Verdict::Undecided, Verdict::Differs]);
        let levels = [[0.0, 1.0, 0.0], [1.0, 8.0, 0.8], [2.0, 2.0, 0.2], [3.0, 0.5, 0.05], [4.0, 0.1, 0.1]];
        let Measured { value: rate, error } = rate(&levels).unwrap();
        assert!((rate + 2.0).abs() < 1e-12 && (error - 0.1 / ln(2.0) / 2f64.sqrt()).abs() < 1e-12);
    }
}
