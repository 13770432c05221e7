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

/// A mean and its standard error.
fn average(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let moments = Moments::of(&values.collect::<Vec<_>>());
    (moments.mean(), (moments.variance() / moments.count() as f64).sqrt())
}

impl Lab<'_> {
    pub fn label(&self, name: &str) -> String {
        self.experiment.series[name].label.clone()
    }

    /// A reading of the series `name`, divided by that of `over` wherever both have a point.
    pub fn points(&self, reading: Reading, name: &str, over: Option<&String>) -> Vec<Point> {
        let points = self.own_points(reading, name);
        let Some(over) = over else { return points };
        let divide = |(a, b): (Point, Point)| {
            [a[0], a[1] / b[1], (a[2] * a[2] + a[1] * a[1] * b[2] * b[2] / (b[1] * b[1])).sqrt() / b[1]]
        };
        points.into_iter().zip(self.own_points(reading, over)).map(divide).collect()
    }

    fn own_points(&self, reading: Reading, name: &str) -> Vec<Point> {
        let (results, exact) = (&self.results[name], self.experiment.series[name].exact);
        let column = |column: Column| results.levels.iter().map(|row| column.point(row)).collect();
        let by_tolerance = |value: &dyn Fn(&RunRecord, f64) -> f64| -> Vec<Point> {
            let point = |runs: &Vec<(RunRecord, f64)>| {
                (runs[0].0.tol, average(runs.iter().map(|(record, seconds)| value(record, *seconds))))
            };
            results.runs.iter().map(point).map(|(tol, (mean, error))| [tol, mean, error]).collect()
        };
        // The root of a mean of n squared normal errors has the relative error 1/√(2n).
        let squares = by_tolerance(&|record, _| (record.estimate - exact) * (record.estimate - exact));
        let errors = squares
            .iter()
            .zip(&results.runs)
            .map(|(point, runs)| [point[0], point[1].sqrt(), (point[1] / (2 * runs.len()) as f64).sqrt()]);
        match reading {
            Reading::Mean => column(Column::Mean),
            Reading::Variance => column(Column::Variance),
            Reading::Cost => {
                let point = |(index, row): (usize, &LevelRow)| {
                    let small = || results.small_tables.iter().map(|table| table[index]);
                    let share = small().map(|row| row.samples).sum::<u64>() as f64 / row.samples as f64;
                    [row.level.into(), row.cost, average(small().map(|row| row.cost)).1 * share.sqrt()]
                };
                results.levels.iter().enumerate().map(point).collect()
            }
            Reading::FirstLevelRatio => {
                let ratio = |pair: &[LevelRow]| {
                    let (own, added) =
                        ((pair[0].fine_variance * pair[0].cost).sqrt(), (pair[1].variance * pair[1].cost).sqrt());
                    let value = (own + added) / (pair[1].fine_variance * pair[1].cost).sqrt();
                    [
                        pair[0].level.into(),
                        value,
                        0.5 * value * (1.0 / (pair[1].fine_variance * pair[1].samples as f64)).sqrt(),
                    ]
                };
                results.levels.windows(2).map(ratio).collect()
            }
            Reading::Work => by_tolerance(&|record, _| record.work as f64),
            Reading::WorkByLevels => by_tolerance(&|record, _| record.levels.len() as f64 / record.tol)
                .into_iter()
                .zip(by_tolerance(&|record, _| record.work as f64))
                .map(|(place, work)| [place[1], work[1], work[2]])
                .collect(),
            Reading::ScaledWork => by_tolerance(&|record, _| record.work as f64 * record.tol * record.tol),
            Reading::Seconds => by_tolerance(&|_, seconds| seconds),
            Reading::ErrorOverTolerance => errors.map(|[tol, error, noise]| [tol, error / tol, noise / tol]).collect(),
            Reading::Error => errors
                .zip(by_tolerance(&|record, _| record.work as f64))
                .map(|(error, work)| [work[1], error[1], error[2]])
                .collect(),
            Reading::Iterates => {
                (0..).zip(&results.iterates).map(|(step, &threshold)| [f64::from(step), threshold, 0.0]).collect()
            }
            Reading::LossCdf | Reading::DeltaDensity | Reading::SampleRule => Vec::new(),
        }
    }
}
