//! Measures a claim, and judges it.

use super::lab::Lab;
use super::spec::{Claim, Measure, Reading, Size};
use crate::output::figure::Point;
use crate::output::text::to_error;
use mlmc_kernel::math::{ln, max};
use serde::Serialize;

pub const RULE: &str = "A claim holds if our value is within its margin and our standard error is at most a quarter of the margin's \
    width. It differs if we are two standard errors outside the margin. Error bars and ± are one standard error.";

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
        [
            self.claim.clone(),
            format!("{} ({} to {})", self.paper, self.margin[0], self.margin[1]),
            self.ours.zip(self.std_error).map_or("-".to_owned(), |(value, error)| {
                let digits = max(error, 0.001);
                format!("{} ± {}", to_error(value, digits), to_error(error, digits))
            }),
            verdict.to_owned(),
        ]
    }
}

/// The rate in powers of 2 over the last three levels that stand four standard errors above 0. Level 0 has no correction.
fn rate(points: &[Point]) -> Option<(f64, f64)> {
    slope(points.iter().skip(1).rev().filter(|point| point[1] > 4.0 * point[2]).take(3), |level| level * ln(2.0))
}

/// The least-squares slope of ln y in `place`(x).
fn slope<'a>(points: impl Iterator<Item = &'a Point>, place: impl Fn(f64) -> f64) -> Option<(f64, f64)> {
    let points: Vec<Point> = points.map(|&[x, y, error]| [place(x), ln(y), error / y]).collect();
    let centre = points.iter().map(|point| point[0]).sum::<f64>() / points.len() as f64;
    let sum =
        |term: &dyn Fn(f64, &Point) -> f64| points.iter().map(|point| term(point[0] - centre, point)).sum::<f64>();
    let spread = sum(&|x, _| x * x);
    (points.len() >= 3)
        .then(|| (sum(&|x, point| x * point[1]) / spread, sum(&|x, point| x * x * point[2] * point[2]).sqrt() / spread))
}

fn measure(claim: &Claim, lab: &Lab<'_>) -> Option<(f64, f64)> {
    let points = lab.points(claim.reading, &claim.of, claim.over.as_ref());
    let by_level = matches!(claim.reading, Reading::Mean | Reading::Variance | Reading::Cost);
    match claim.measure {
        Measure::Slope if by_level => rate(&points),
        // At loose tolerances the pilots take most of the work.
        Measure::Slope if claim.reading == Reading::Work => slope(points.iter().rev().take(4), ln),
        Measure::Slope => slope(points.iter(), ln),
        Measure::Last => points.last().map(|point| (point[1], point[2])),
        Measure::Largest => points.iter().max_by(|a, b| a[1].total_cmp(&b[1])).map(|point| (point[1], point[2])),
        Measure::Crossing => {
            let pair = points.windows(2).find(|pair| pair[1][1] <= 1.0 && pair[0][1] > 1.0)?;
            let fall = pair[0][1] - pair[1][1];
            Some((pair[0][0] + (pair[0][1] - 1.0) / fall, max(pair[0][2], pair[1][2]) / fall))
        }
    }
}

fn verdict(claim: &Claim, (value, error): (f64, f64)) -> Verdict {
    let [low, high] = claim.margin;
    if value < low - 2.0 * error || value > high + 2.0 * error {
        if claim.known_difference.is_some() { Verdict::KnownDifference } else { Verdict::Differs }
    } else if (low..=high).contains(&value) && error <= 0.25 * (high - low) {
        Verdict::Holds
    } else {
        Verdict::Undecided
    }
}

pub fn judge(claim: &Claim, lab: &Lab<'_>, size: Size) -> Judged {
    let found = measure(claim, lab).filter(|(value, error)| value.is_finite() && error.is_finite());
    // The claims are about deep levels and tight tolerances, which a quick run does not reach.
    let verdict = found.filter(|_| size != Size::Quick).map_or(Verdict::Undecided, |found| verdict(claim, found));
    let (known_difference, (ours, std_error)) =
        (claim.known_difference.clone().filter(|_| verdict != Verdict::Holds), found.unzip());
    Judged {
        claim: claim.text.clone(),
        paper: claim.paper,
        margin: claim.margin,
        ours,
        std_error,
        verdict,
        known_difference,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_verdict_needs_both_the_value_and_its_precision() {
        let claim: Claim =
            toml::from_str("text=''\nmeasure='slope'\nreading='mean'\nof=''\npaper=1\nmargin=[0.8, 1.2]").unwrap();
        let verdicts = [(1.1, 0.02), (1.1, 0.3), (1.25, 0.05), (0.5, 0.05)].map(|found| verdict(&claim, found));
        assert_eq!(verdicts, [Verdict::Holds, Verdict::Undecided, Verdict::Undecided, Verdict::Differs]);
        let levels = [[0.0, 1.0, 0.0], [1.0, 8.0, 0.8], [2.0, 2.0, 0.2], [3.0, 0.5, 0.05], [4.0, 0.1, 0.1]];
        let (rate, error) = rate(&levels).unwrap();
        assert!((rate + 2.0).abs() < 1e-12 && (error - 0.1 / ln(2.0) / 2f64.sqrt()).abs() < 1e-12);
    }
}
