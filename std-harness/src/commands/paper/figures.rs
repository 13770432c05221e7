//! The figures of an experiment.

use super::lab::Lab;
use super::spec::{self, Reading};
use crate::output::figure::{Figure, Point, Series};
use mlmc_kernel::math::{max, min, normal_cdf, normal_density, pow};

/// The constants of Giles and Haji-Ali's model problem and rule: τ, the threshold L_η, N₀ and C.
const TAU: f64 = 0.02;
const THRESHOLD: f64 = 0.0805;
const BASE_SAMPLES: f64 = 32.0;
const CONFIDENCE: f64 = 3.0;
/// The segments of a curve, which then looks smooth.
const SEGMENTS: i32 = 200;
/// The CDF is drawn up to the loss of this |Y|, where it is 0.997.
const LARGEST_SCENARIO: f64 = 3.0;
/// The density is drawn up to just below the δ of Y = 0, where it is infinite.
const LARGEST_DELTA: f64 = 3.54;
/// The rule is drawn over so many decades of δ, up to 1.
const DELTA_DECADES: f64 = 3.0;

/// The curve of `point`, as its argument goes from 0 to 1.
fn curve(name: String, point: impl Fn(f64) -> (f64, f64)) -> Series {
    let points = (0..=SEGMENTS).map(|step| point(f64::from(step) / f64::from(SEGMENTS)));
    Series { name, points: points.map(|(x, y)| -> Point { [x, y, 0.0] }).collect(), joined: true }
}

fn loss_cdf() -> Series {
    curve("equation (3.3)".to_owned(), |share| {
        let loss = TAU * (LARGEST_SCENARIO * LARGEST_SCENARIO * share * share - 1.0) - THRESHOLD;
        (loss, 2.0 * normal_cdf(LARGEST_SCENARIO * share) - 1.0)
    })
}

/// The distance of the loss from the threshold in the scenario `y`, in inner standard deviations and with its sign.
fn signed_delta(y: f64) -> f64 {
    (TAU * (y * y - 1.0) - THRESHOLD) / (2.0 * TAU * TAU + 4.0 * TAU * (1.0 - TAU) * y * y).sqrt()
}

/// The |Y| whose signed δ is `delta`, by bisection: the one rises with the other.
fn scenario_of(delta: f64) -> f64 {
    const BEYOND_ANY_ROOT: f64 = 100.0;
    const BISECTIONS: u32 = 60;
    let mut low = 0.0;
    let mut high = BEYOND_ANY_ROOT;
    for _ in 0..BISECTIONS {
        let middle = 0.5 * (low + high);
        if signed_delta(middle) < delta {
            low = middle;
        } else {
            high = middle;
        }
    }
    low
}

/// The density of |Y| over the derivative of δ, which is a central difference.
fn signed_density(delta: f64) -> f64 {
    const STEP: f64 = 1e-6;
    let y = scenario_of(delta);
    2.0 * normal_density(y) * (2.0 * STEP) / (signed_delta(y + STEP) - signed_delta(y - STEP))
}

fn delta_density() -> Series {
    curve("density of δ".to_owned(), |share| {
        let delta = LARGEST_DELTA * share;
        (delta, signed_density(delta) + signed_density(-delta))
    })
}

/// The inner samples by δ: the rule (2.14).
fn sample_rule(level: f64, r: f64) -> Series {
    curve(format!("level {level}, r = {r}"), |share| {
        let delta = pow(10.0, DELTA_DECADES * share - DELTA_DECADES);
        let needed = pow(BASE_SAMPLES.sqrt() * pow(2.0, level) * delta / CONFIDENCE, -r);
        (delta, BASE_SAMPLES * pow(4.0, level) * max(pow(2.0, -level), min(1.0, needed)))
    })
}

/// The curves of Giles and Haji-Ali's Figures 1 and 2, which are formulas.
fn formulas(reading: Reading) -> Vec<Series> {
    match reading {
        Reading::LossCdf => vec![loss_cdf()],
        Reading::DeltaDensity => vec![delta_density()],
        Reading::SampleRule => {
            [4.0, 7.0].into_iter().flat_map(|level| [1.25, 1.75].map(|r| sample_rule(level, r))).collect()
        }
        _ => Vec::new(),
    }
}

/// The x axis and the y axis.
fn axes(spec: &spec::Figure) -> [(String, bool); 2] {
    let linear = |label: &str| (label.to_owned(), false);
    let log = |label: &str| (label.to_owned(), true);
    match spec.reading {
        Reading::Mean => [linear("level"), log("size of the mean")],
        Reading::Variance => [linear("level"), log("variance")],
        Reading::Cost => [linear("level"), log("work per sample")],
        Reading::FirstLevelRatio => [linear("level"), linear("R: the level pays if this is below 1")],
        Reading::Work if spec.over.is_some() => [log("tolerance"), log("ratio of the work")],
        Reading::Work => [log("tolerance"), log("work")],
        Reading::WorkByLevels => [log("number of levels / tolerance"), log("work")],
        Reading::ScaledWork => [log("tolerance"), log("work × tolerance²")],
        Reading::Seconds => [log("tolerance"), log("seconds")],
        Reading::ErrorOverTolerance => [log("tolerance"), linear("RMS error / tolerance")],
        Reading::Error => [log("work"), log("RMS error")],
        Reading::Iterates => [linear("step"), linear("threshold")],
        Reading::LossCdf => [linear("x"), linear("P[E[X | Y] ≤ x]")],
        Reading::DeltaDensity => [linear("δ = d/σ"), log("density")],
        Reading::SampleRule => [log("δ = d/σ"), log("inner samples")],
    }
}

pub fn build(spec: &spec::Figure, lab: &Lab<'_>) -> Figure {
    let series = spec.of.iter().map(|name| Series {
        name: lab.label(name),
        points: lab.points(spec.reading, name, spec.over.as_ref()),
        joined: true,
    });
    Figure {
        title: spec.title.clone(),
        axes: axes(spec),
        series: series.chain(formulas(spec.reading)).collect(),
        slopes: spec.slopes.clone(),
    }
}
