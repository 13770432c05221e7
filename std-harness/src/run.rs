//! Runs a problem, and gives the result in the form that is stored.

use crate::Failure;
use crate::output::{CurveRow, LevelRow, LevelsRecord, RESULT_FORMAT, RatesRecord, RunRecord};
use crate::problem::{Problem, Task, auto};
use mlmc_kernel::cdf::{self, CurvePoint};
use mlmc_kernel::stats::LevelStats;
use mlmc_kernel::{Driver, Error, Estimate, Executor, Options, Round, Sampler, Stop, Tolerance};
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

/// What the command line asks of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Goal {
    pub tol: Option<f64>,
    pub rel_tol: Option<f64>,
    pub max_work: Option<f64>,
}

/// A goal that held until the driver had run `rounds` rounds in all, after which a checkpoint was taken further.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Phase {
    pub goal: Goal,
    pub rounds: u64,
}

/// Passes rounds on, and tells the driver each new goal at its time.
struct Schedule<'a> {
    executor: &'a mut dyn Executor,
    earlier: &'a [Phase],
    goal: Goal,
    rounds: u64,
}

impl Executor for Schedule<'_> {
    fn execute(
        &mut self,
        sampler: &dyn Sampler,
        round: &Round,
        record: &mut dyn FnMut(usize, &[LevelStats]),
    ) -> Result<(), Error> {
        self.rounds += 1;
        self.executor.execute(sampler, round, record)
    }

    fn revised_goal(&mut self) -> Option<Options> {
        let over = self.earlier.iter().take_while(|phase| phase.rounds <= self.rounds).count();
        self.earlier = &self.earlier[over..];
        (over > 0).then(|| self.earlier.first().map_or(self.goal, |phase| phase.goal).options(0))
    }
}

impl Goal {
    pub fn absolute(tol: f64) -> Self {
        Self { tol: Some(tol), ..Self::default() }
    }

    /// The same goal with the default, 1% of the estimate, filled in.
    pub fn resolved(self) -> Self {
        Self { rel_tol: self.tol.is_none().then(|| self.rel_tol.unwrap_or(0.01)), ..self }
    }

    fn options(self, seed: u64) -> Options {
        let tolerance = self.tol.map_or(Tolerance::Relative(self.rel_tol.unwrap_or(f64::NAN)), Tolerance::Absolute);
        let options = Options::new(tolerance).seed(seed);
        self.max_work.map_or(options, |work| options.max_work(work))
    }
}

fn stop_name(stop: Stop) -> &'static str {
    match stop {
        Stop::Converged => "converged",
        Stop::WorkLimit => "work-limit",
        Stop::TooMuchWork => "too-much-work",
        Stop::Bias => "bias",
        Stop::NearZero => "near-zero",
        _ => "other",
    }
}

/// Calls `work` with the sampler whose levels the problem's result shows. For a risk measure that takes a rough VaR.
pub fn with_sampler<R>(
    problem: &Problem<'_>,
    last_level: u32,
    executor: &mut dyn Executor,
    mut work: impl FnMut(&dyn Sampler, &mut dyn Executor) -> Result<R, Error>,
) -> Result<R, Failure> {
    let mut result = Err(Error::invalid("method", "one that gives a sampler"));
    let mut keep =
        |sampler: &dyn Sampler, executor: &mut dyn Executor| work(sampler, executor).map(|found| result = Ok(found));
    let outcome = match problem.task {
        Task::Mean(sampler) => keep(sampler, executor),
        Task::Undecided => Ok(()),
        Task::Procedure(procedure, _) => procedure.with_sampler(last_level, &mut |sampler| keep(sampler, executor)),
        Task::Curve(..) => {
            let advice =
                "a table of levels needs a single quantity; use `mlmc run`, whose table is that of the curve's middle";
            return Err(problem.source.blame(&["quantity", "type"].map(String::from), advice));
        }
        Task::Probe(loss, probe) => loss.with_sampler(probe, &mut |sampler| keep(sampler, executor)),
        Task::Risk(loss, risk) => {
            let rough = risk.quantile().run(
                loss,
                problem.options(Options::new(Tolerance::Relative(0.02)).max_work(1e9)),
                executor,
            );
            rough.and_then(|quantile| {
                loss.with_sampler(risk.probe(quantile.value()), &mut |sampler| keep(sampler, executor))
            })
        }
    };
    outcome.and(result).map_err(|error| problem.source.explain(error))
}

/// The kernel's result for the problem's own method, and the work of setting that up. A curve goes to `points`.
pub(crate) fn estimate(
    problem: &Problem<'_>,
    goal: Goal,
    seed: u64,
    executor: &mut dyn Executor,
    points: &mut Vec<CurvePoint>,
) -> Result<(Estimate, u64), Failure> {
    let options = problem.options(goal.options(seed));
    let (result, setup_work) = match problem.task {
        Task::Curve(curve, count) => {
            points.resize(count, CurvePoint::default());
            (curve.run(options, executor, &mut vec![LevelStats::default(); cdf::STORAGE], points), 0)
        }
        Task::Risk(loss, risk) => (risk.run(loss, options, executor), 0),
        Task::Procedure(procedure, setup_work) => (procedure.run(options, executor), setup_work),
        _ => {
            return with_sampler(problem, 0, executor, |sampler, executor| {
                Ok((Driver::new(sampler.profile(), options)?.run(sampler, executor)?, sampler.profile().setup_work()))
            });
        }
    };
    Ok((result.map_err(|error| problem.source.explain(error))?, setup_work))
}

/// Estimates the problem's quantity.
pub fn run(problem: &Problem<'_>, goal: Goal, seed: u64, executor: &mut dyn Executor) -> Result<RunRecord, Failure> {
    let (winner, race_work) = auto::race(problem, goal.resolved(), executor);
    run_chosen(
        winner.as_ref().unwrap_or(problem),
        problem.rivals.is_some().then_some(race_work),
        &[],
        goal,
        seed,
        executor,
    )
}

/// Runs the problem's own method through the `earlier` phases to `goal`. `race_work` is there if `auto` chose it.
pub fn run_chosen(
    problem: &Problem<'_>,
    race_work: Option<u64>,
    earlier: &[Phase],
    goal: Goal,
    seed: u64,
    executor: &mut dyn Executor,
) -> Result<RunRecord, Failure> {
    let (goal, automatic, race_work, mut points) =
        (goal.resolved(), race_work.is_some(), race_work.unwrap_or(0), Vec::new());
    let (first_goal, mut schedule) =
        (earlier.first().map_or(goal, |phase| phase.goal), Schedule { executor, earlier, goal, rounds: 0 });
    let (estimate, setup_work) = estimate(problem, first_goal, seed, &mut schedule, &mut points)?;
    if !estimate.rms_error().is_finite() {
        let name = problem.source.name();
        return Err(Failure(format!("{name}: the answer's variance overflows; state the problem in larger units")));
    }
    Ok(RunRecord {
        format: RESULT_FORMAT,
        problem: problem.resolved.clone(),
        automatic,
        seed,
        goal,
        earlier: earlier.to_vec(),
        tol: estimate.tolerance(),
        estimate: estimate.value(),
        std_error: estimate.std_error(),
        bias: estimate.bias(),
        rms_error: estimate.rms_error(),
        interval: estimate.interval(),
        converged: estimate.converged(),
        stop: stop_name(estimate.stop()).to_owned(),
        work: estimate.work().saturating_add(race_work),
        setup_work: setup_work + race_work,
        projected_work: (!estimate.converged()).then(|| estimate.projected_work()),
        curve: points
            .iter()
            .map(|point| CurveRow { x: point.x, value: point.value, low: point.band[0], high: point.band[1] })
            .collect(),
        levels: estimate.levels().iter().map(LevelRow::from).collect(),
        rates: RatesRecord::from(estimate.rates()),
        warnings: estimate.warnings().iter().map(ToString::to_string).collect(),
    })
}

/// Draws the same number of samples on each of `levels`, which by default are those up to 6 that exist.
pub fn levels(
    problem: &Problem<'_>,
    levels: Option<RangeInclusive<u32>>,
    samples: u64,
    seed: u64,
    executor: &mut dyn Executor,
) -> Result<LevelsRecord, Failure> {
    let survey =
        with_sampler(problem, levels.as_ref().map_or(6, |levels| *levels.end()), executor, |sampler, executor| {
            let levels = levels.clone().unwrap_or(0..=sampler.profile().deepest_level().min(6));
            let deepest = sampler.profile().deepest_level();
            if *levels.end() > deepest {
                return Ok(Err(format!("this method's deepest level is {deepest}; end --levels there")));
            }
            mlmc_kernel::survey(sampler, levels, samples, seed, executor).map(Ok)
        })?
        .map_err(|advice| problem.source.blame(&[], &advice))?;
    Ok(LevelsRecord {
        format: RESULT_FORMAT,
        problem: problem.resolved.clone(),
        seed,
        levels: survey.levels().iter().map(LevelRow::from).collect(),
        rates: RatesRecord::from(survey.rates()),
        warnings: survey.warnings().iter().map(ToString::to_string).collect(),
    })
}
