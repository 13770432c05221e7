//! The figures of an experiment.

use super::lab::Lab;
use super::spec::{self, Reading};
use crate::output::figure::{Figure, Point, Series};
use mlmc_kernel::math::{max, min, normal_cdf, normal_density, pow};

const TAU: f64 = 0.02;
const THRESHOLD: f64 = 0.0805;

/// The curves of Giles and Haji-Ali's Figures 1 and 2, which are formulas.
fn formulas(reading: Reading) -> Vec<Series> {
    let curve = |name: String, point: &dyn Fn(f64) -> Point| Series {
        name,
        points: (0..=200).map(|step| point(f64::from(step) / 200.0)).collect(),
        joined: true,
    };
    let delta = |y: f64| (TAU * (y * y - 1.0) - THRESHOLD) / (2.0 * TAU * TAU + 4.0 * TAU * (1.0 - TAU) * y * y).sqrt();
    match reading {
        Reading::LossCdf => vec![curve("equation (3.3)".to_owned(), &|share| {
            [TAU * (9.0 * share * share - 1.0) - THRESHOLD, 2.0 * normal_cdf(3.0 * share) - 1.0, 0.0]
        })],
        Reading::DeltaDensity => {
            // The signed δ rises with |Y|, so the density of |δ| has a term from each side.
            let root = |target: f64| {
                (0..60).fold([0.0, 100.0], |[low, high]: [f64; 2], _| {
                    if delta(0.5 * (low + high)) < target {
                        [0.5 * (low + high), high]
                    } else {
                        [low, 0.5 * (low + high)]
                    }
                })[0]
            };
            let side = |y: f64| 2.0 * normal_density(y) * 2e-6 / (delta(y + 1e-6) - delta(y - 1e-6));
            vec![curve("density of δ".to_owned(), &|share| {
                [3.54 * share, side(root(3.54 * share)) + side(root(-3.54 * share)), 0.0]
            })]
        }
        Reading::SampleRule => {
            let rule = |(level, r): (f64, f64)| {
                let samples = |delta: f64| {
                    32.0 * pow(4.0, level)
                        * max(pow(2.0, -level), min(1.0, pow(32f64.sqrt() * pow(2.0, level) * delta / 3.0, -r)))
                };
                curve(format!("level {level}, r = {r}"), &|share| {
                    [pow(10.0, 3.0 * share - 3.0), samples(pow(10.0, 3.0 * share - 3.0)), 0.0]
                })
            };
            [(4.0, 1.25), (4.0, 1.75), (7.0, 1.25), (7.0, 1.75)].map(rule).to_vec()
        }
        _ => Vec::new(),
    }
}

pub fn build(spec: &spec::Figure, lab: &Lab<'_>) -> Figure {
    let (level, tolerance) = (("level", false), ("tolerance", true));
    let [x, y] = match spec.reading {
        Reading::Mean => [level, ("size of the mean", true)],
        Reading::Variance => [level, ("variance", true)],
        Reading::Cost => [level, ("work per sample", true)],
        Reading::FirstLevelRatio => [level, ("R: the level pays if this is below 1", false)],
        Reading::Work => [tolerance, (if spec.over.is_some() { "ratio of the work" } else { "work" }, true)],
        Reading::WorkByLevels => [("number of levels / tolerance", true), ("work", true)],
        Reading::ScaledWork => [tolerance, ("work × tolerance²", true)],
        Reading::Seconds => [tolerance, ("seconds", true)],
        Reading::ErrorOverTolerance => [tolerance, ("RMS error / tolerance", false)],
        Reading::Error => [("work", true), ("RMS error", true)],
        Reading::Iterates => [("step", false), ("threshold", false)],
        Reading::LossCdf => [("x", false), ("P[E[X | Y] ≤ x]", false)],
        Reading::DeltaDensity => [("δ = d/σ", false), ("density", true)],
        Reading::SampleRule => [("δ = d/σ", true), ("inner samples", true)],
    };
    let series = spec.of.iter().map(|name| Series {
        name: lab.label(name),
        points: lab.points(spec.reading, name, spec.over.as_ref()),
        joined: true,
    });
    let axes = [x, y].map(|(label, log)| (label.to_owned(), log));
    Figure {
        title: spec.title.clone(),
        axes,
        series: series.chain(formulas(spec.reading)).collect(),
        slopes: spec.slopes.clone(),
    }
}
