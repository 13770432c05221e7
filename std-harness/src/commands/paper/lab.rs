//! Reads points off the results of an experiment's series.

use super::series::Results;
use super::spec::{Experiment, Reading};
use crate::output::figure::Point;
use crate::output::report::Column;
use crate::output::{LevelRow, RunRecord};
use mlmc_kernel::stats::Moments;
use std::collections::BTreeMap;

pub struct Lab<'a> {
    pub experiment: &'a Experiment,
    pub results: BTreeMap<&'a str, Results>,
}

/// The point at `x` with the mean of `values`, and its standard error.
fn average(x: f64, values: impl Iterator<Item = f64>) -> Point {
    let moments = Moments::of(&values.collect::<Vec<_>>());
    [x, moments.mean(), (moments.variance() / moments.count() as f64).sqrt()]
}

/// The first point's value over the second's, for independent errors.
fn divide([x, a, a_error]: Point, [_, b, b_error]: Point) -> Point {
    [x, a / b, (a_error * a_error + a * a * b_error * b_error / (b * b)).sqrt() / b]
}

/// The values of `points`, each at the value of the same point of `places`.
fn against(places: Vec<Point>, points: Vec<Point>) -> Vec<Point> {
    places.into_iter().zip(points).map(|([_, x, _], [_, y, error])| [x, y, error]).collect()
}

/// For each tolerance, the mean over its seeds of `value`, which is given a run and its seconds.
fn by_tolerance(results: &Results, value: impl Fn(&RunRecord, f64) -> f64) -> Vec<Point> {
    let point = |runs: &Vec<(RunRecord, f64)>| {
        let (first, _) = &runs[0];
        average(first.tol, runs.iter().map(|(record, seconds)| value(record, *seconds)))
    };
    results.runs.iter().map(point).collect()
}

fn work(results: &Results) -> Vec<Point> {
    by_tolerance(results, |record, _| record.work as f64)
}

/// The root-mean-square error by tolerance.
fn rms_errors(results: &Results, exact: f64) -> Vec<Point> {
    let squares = by_tolerance(results, |record, _| (record.estimate - exact) * (record.estimate - exact));
    // The root of a mean of n squared normal errors has the relative error 1/√(2n).
    let root = |[tol, square, _]: Point, seeds: usize| [tol, square.sqrt(), (square / (2 * seeds) as f64).sqrt()];
    squares.into_iter().zip(&results.runs).map(|(point, runs)| root(point, runs.len())).collect()
}

/// The work of a sample by level. Its error is that of the small tables, scaled to the samples of the large one.
fn costs(results: &Results) -> Vec<Point> {
    let point = |(index, row): (usize, &LevelRow)| {
        let small = || results.small_tables.iter().map(|table| table[index]);
        let share = small().map(|row| row.samples).sum::<u64>() as f64 / row.samples as f64;
        let [level, _, small_error] = average(row.level.into(), small().map(|row| row.cost));
        [level, row.cost, small_error * share.sqrt()]
    };
    results.levels.iter().enumerate().map(point).collect()
}

/// Giles and Haji-Ali's (3.6): the √(V·C) of a sum that starts on the level `own`, over that of one that starts
/// `above`.
fn first_level_ratio(own: &LevelRow, above: &LevelRow) -> Point {
    let base = (own.fine_variance * own.cost).sqrt();
    let correction = (above.variance * above.cost).sqrt();
    let ratio = (base + correction) / (above.fine_variance * above.cost).sqrt();
    [own.level.into(), ratio, 0.5 * ratio * (1.0 / (above.fine_variance * above.samples as f64)).sqrt()]
}

impl Lab<'_> {
    pub fn label(&self, name: &str) -> String {
        self.experiment.series[name].label.clone()
    }

    /// A reading of the series `name`, divided by that of `over` wherever both have a point.
    pub fn points(&self, reading: Reading, name: &str, over: Option<&String>) -> Vec<Point> {
        let points = self.own_points(reading, name);
        let Some(over) = over else { return points };
        points.into_iter().zip(self.own_points(reading, over)).map(|(a, b)| divide(a, b)).collect()
    }

    fn own_points(&self, reading: Reading, name: &str) -> Vec<Point> {
        let results = &self.results[name];
        let exact = self.experiment.series[name].exact;
        let column = |column: Column| results.levels.iter().map(|row| column.point(row)).collect();
        match reading {
            Reading::Mean => column(Column::Mean),
            Reading::Variance => column(Column::Variance),
            Reading::Cost => costs(results),
            Reading::FirstLevelRatio => {
                results.levels.windows(2).map(|pair| first_level_ratio(&pair[0], &pair[1])).collect()
            }
            Reading::Work => work(results),
            Reading::WorkByLevels => {
                against(by_tolerance(results, |record, _| record.levels.len() as f64 / record.tol), work(results))
            }
            Reading::ScaledWork => by_tolerance(results, |record, _| record.work as f64 * record.tol * record.tol),
            Reading::Seconds => by_tolerance(results, |_, seconds| seconds),
            Reading::ErrorOverTolerance => rms_errors(results, exact)
                .into_iter()
                .map(|[tol, error, noise]| [tol, error / tol, noise / tol])
                .collect(),
            Reading::Error => against(work(results), rms_errors(results, exact)),
            Reading::Iterates => {
                (0..).zip(&results.iterates).map(|(step, &threshold)| [f64::from(step), threshold, 0.0]).collect()
            }
            Reading::LossCdf | Reading::DeltaDensity | Reading::SampleRule => Vec::new(),
        }
    }
}
