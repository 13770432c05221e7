//! The one way from a [`Spec`] to a result, which every command takes.

use super::run::Outcome;
use crate::Failure;
use crate::build::{Arena, Built, build};
use crate::execute::Schedule;
use crate::output::book::BookRecord;
use crate::output::{CurveRow, LevelRow, Output, RESULT_FORMAT, RatesRecord, Remarks, RunRecord, Warnings};
use crate::spec::{Goal, Phase, Quantity, Spec};
use mlmc_kernel::book::Contribution;
use mlmc_kernel::cdf::{self, CurvePoint};
use mlmc_kernel::plan::{Plan, RunMemory};
use mlmc_kernel::stats::LevelStats;
use mlmc_kernel::{Error, Executor, Revision, Solution};

/// A problem with the kernel's plan for it.
#[derive(Clone, Copy)]
pub struct Planned<'a> {
    pub spec: &'a Spec,
    pub plan: Plan<'a>,
}

/// Builds and plans `spec`, and calls `work` with that.
pub fn with_plan<E: Executor, R>(
    spec: Spec,
    executor: &mut E,
    work: impl FnOnce(Planned<'_>, &mut E) -> Result<R, Failure>,
) -> Result<R, Failure> {
    with_plan_for(spec, Goal::default(), executor, work)
}

/// As [`with_plan`], unless planning and a first round would take far more than the work limit of `goal`.
pub fn with_plan_for<E: Executor, R>(
    spec: Spec,
    goal: Goal,
    executor: &mut E,
    work: impl FnOnce(Planned<'_>, &mut E) -> Result<R, Failure>,
) -> Result<R, Failure> {
    let arena = Arena::new();
    let built = build(spec, &arena, executor)?;
    built.spec.check(built.problem.admit(goal.options()))?;
    let planned = built.spec.check(Planned::new(&built, executor))?;
    work(planned, executor)
}

impl<'a> Planned<'a> {
    pub fn new(built: &'a Built<'a>, executor: &mut dyn Executor) -> Result<Self, Error> {
        Ok(Self { spec: &built.spec, plan: Plan::new(built.problem, built.spec.method.request(), executor)? })
    }

    /// Places an error of the kernel in the problem's file.
    pub fn check<T>(&self, result: Result<T, Error>) -> Result<T, Failure> {
        self.spec.check(result)
    }

    /// The problem, with every choice filled in.
    pub fn filled_in(&self) -> Spec {
        self.spec.filled_in(self.plan.method(), self.plan.revision())
    }

    /// This plan, or a rival that needs less work for `goal`.
    pub fn raced(self, goal: Goal, executor: &mut dyn Executor) -> Result<Self, Error> {
        Ok(Self { plan: self.plan.raced(self.spec.method.options(goal, 0), executor)?, ..self })
    }

    /// Races, and runs the winner.
    pub fn solve(self, goal: Goal, seed: u64, executor: &mut dyn Executor) -> Result<Outcome, Error> {
        self.raced(goal, executor)?.run(&[], goal, seed, executor)
    }

    /// Runs this very plan through the `earlier` phases to `goal`.
    pub fn run(&self, earlier: &[Phase], goal: Goal, seed: u64, executor: &mut dyn Executor) -> Result<Outcome, Error> {
        let mut schedule = Schedule::new(executor, earlier, goal);
        let options = self.spec.method.options(schedule.goal(), seed);
        let mut outcome = self.record(goal, seed, |memory| self.plan.run(options, memory, &mut schedule))?;
        outcome.record.earlier = schedule.phases_of_the_last_run();
        Ok(outcome)
    }

    /// Gives `run` the memory that this plan needs, and records its result.
    pub fn record(
        &self,
        goal: Goal,
        seed: u64,
        run: impl FnOnce(RunMemory<'_>) -> Result<Solution, Error>,
    ) -> Result<Outcome, Error> {
        let mut points = Vec::new();
        let mut storage = Vec::new();
        if let Quantity::Cdf { points: count, .. } = self.spec.quantity {
            points.resize(count as usize, CurvePoint::default());
            storage.resize(cdf::STORAGE, LevelStats::default());
        }
        let mut contributions = vec![Contribution::default(); self.spec.book().map_or(0, |book| book.assets.len())];
        let mut report = None;
        let memory = RunMemory {
            storage: &mut storage,
            points: &mut points,
            numbers: &mut vec![0.0; self.plan.memory()],
            contributions: &mut contributions,
            report: Some(&mut report),
        };
        let solution = run(memory)?;
        let record = RunRecord {
            format: RESULT_FORMAT,
            problem: self.spec.filled_in(*solution.method(), solution.revision()),
            automatic: self.plan.is_automatic(),
            seed,
            goal,
            earlier: Vec::new(),
            tol: solution.tolerance(),
            estimate: solution.value(),
            std_error: solution.std_error(),
            bias: solution.bias(),
            rms_error: solution.rms_error(),
            interval: solution.interval(),
            converged: solution.converged(),
            stop: solution.stop(),
            work: solution.work(),
            setup_work: solution.setup_work(),
            projected_work: (!solution.converged()).then(|| solution.projected_work()),
            outputs: report.as_ref().map_or(Vec::new(), |report| Output::of_book(report, self.spec)),
            book: report.as_ref().map(|report| BookRecord::new(report, &contributions, self.spec)),
            curve: points.iter().map(CurveRow::from).collect(),
            levels: solution.levels().iter().map(LevelRow::from).collect(),
            rates: RatesRecord::from(solution.rates()),
            extrapolated: Some(solution.extrapolated()).filter(|&tail| tail != 0.0),
            unstopped_share: solution.unstopped_share().filter(|_| solution.revision() != Revision::FIRST),
            warnings: Warnings::new(solution.warnings(), solution.notable_warnings(), solution.revision()),
            notes: self.spec.notes().to_vec(),
            remarks: Remarks { unstopped_share: solution.unstopped_share(), better_steps: solution.better_steps() },
        };
        Ok(Outcome { solution, points, report, contributions, outputs: Vec::new(), record })
    }
}
