//! Runs the series of an experiment, and reads points off the results.

use super::spec::{Experiment, Reading, Series, Size};
use crate::Failure;
use crate::output::figure::Point;
use crate::output::report::Column;
use crate::output::{LevelRow, RunRecord};
use crate::problem::{Arena, Problem, Source, Task};
use crate::run::{self, Goal};
use mlmc_kernel::stats::Moments;
use mlmc_kernel::{Executor, Options, Tolerance};
use std::collections::BTreeMap;
use std::time::Instant;

#[derive(Default)]
struct Results {
    levels: Vec<LevelRow>,
    /// For each tolerance, each seed's result and its seconds.
    runs: Vec<Vec<(RunRecord, f64)>>,
    iterates: Vec<f64>,
}

pub struct Lab<'a> {
    experiment: &'a Experiment,
    size: Size,
    results: BTreeMap<&'a str, Results>,
}

fn run_series(series: &Series, size: Size, executor: &mut dyn Executor) -> Result<Results, Failure> {
    let (mut parts, arena, mut results) = (series.problem.split(';').map(str::trim), Arena::new(), Results::default());
    let source = Source::built_in(parts.next().unwrap_or_default())?.with(parts)?;
    let (problem, pick, quick) =
        (Problem::read(&source, &arena)?, usize::from(size == Size::Full), size == Size::Quick);
    if let (Some(levels), Some(samples)) = (series.levels, series.samples) {
        let (last, samples) =
            if quick { (levels[0].min(3), samples[0] as u64 / 100) } else { (levels[pick], samples[pick] as u64) };
        results.levels = run::levels(&problem, Some(0..=last), samples.max(256), 0, executor)?.levels;
    }
    let [mut tolerance, factor] = series.tolerances.unwrap_or_default();
    for _ in 0..if quick { series.steps[0].min(1) } else { series.steps[pick] } {
        let timed = |seed: u32| {
            let start = Instant::now();
            run::run(&problem, Goal::absolute(tolerance), seed.into(), executor)
                .map(|record| (record, start.elapsed().as_secs_f64()))
        };
        results.runs.push((1..=if quick { 2 } else { series.seeds[pick] }).map(timed).collect::<Result<_, _>>()?);
        tolerance *= factor;
    }
    if let (Task::Risk(loss, risk), Some(runs)) = (problem.task, results.runs.last()) {
        let options = problem.options(Options::new(Tolerance::Absolute(runs[0].0.tol)).seed(1));
        risk.run_observed(loss, options, executor, &mut |iterate| results.iterates.push(iterate.threshold))
            .map_err(|error| source.explain(error))?;
    }
    Ok(results)
}

/// A mean and its standard error.
fn average(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let moments = Moments::of(&values.collect::<Vec<_>>());
    (moments.mean(), (moments.variance() / moments.count() as f64).sqrt())
}

impl<'a> Lab<'a> {
    pub fn run(experiment: &'a Experiment, size: Size, executor: &mut dyn Executor) -> Result<Self, Failure> {
        let results =
            experiment.series.iter().map(|(name, series)| Ok((name.as_str(), run_series(series, size, executor)?)));
        Ok(Self { experiment, size, results: results.collect::<Result<_, Failure>>()? })
    }

    /// How far the run went.
    pub fn reach(&self) -> String {
        let level = self.results.values().filter_map(|results| results.levels.last()).map(|row| row.level).max();
        let tolerance = self
            .results
            .values()
            .filter_map(|results| results.runs.last())
            .map(|runs| runs[0].0.tol)
            .min_by(f64::total_cmp);
        let parts = [
            level.map(|level| format!("level tables up to level {level}")),
            tolerance.map(|tol| format!("tolerances down to {tol:.1e}")),
        ];
        let rest = if self.size == Size::Full { &self.experiment.left_out } else { "--full goes further." };
        format!("{}. {rest}", parts.into_iter().flatten().collect::<Vec<_>>().join(", "))
    }

    pub fn is_quick(&self) -> bool {
        self.size == Size::Quick
    }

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
            Reading::Cost => column(Column::Cost),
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
