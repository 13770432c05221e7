//! `mlmc run`, as a library call.

use super::{several, with_plan_for};
use crate::Failure;
use crate::output::{RunRecord, digest, to_json};
use crate::spec::{Goal, Spec};
use mlmc_kernel::book::{Contribution, Report};
use mlmc_kernel::cdf::CurvePoint;
use mlmc_kernel::{Executor, Solution};

/// Estimates the problem's quantity, as `mlmc run` does and with its bits.
///
/// A run that falls short of the goal is no error: look at [`converged`](mlmc_kernel::Estimate::converged).
pub fn run(spec: &Spec, goal: Goal, seed: u64, executor: &mut impl Executor) -> Result<Outcome, Failure> {
    if spec.has_several_runs() {
        return several::run(spec, goal, seed, executor);
    }
    with_plan_for(spec.clone(), goal, executor, |planned, executor| planned.check(planned.solve(goal, seed, executor)))
}

/// The result of a [`run`].
#[derive(Clone, Debug)]
pub struct Outcome {
    pub(super) solution: Solution,
    pub(super) points: Vec<CurvePoint>,
    pub(super) report: Option<Report>,
    pub(super) contributions: Vec<Contribution>,
    pub(super) outputs: Vec<(String, Solution)>,
    pub(super) record: RunRecord,
}

impl Outcome {
    /// The answer, with its error, its levels and its method.
    pub fn solution(&self) -> &Solution {
        &self.solution
    }

    /// Each answer with its name, for a problem that has a list or `sensitivities`. The first is the [solution](Self::solution).
    pub fn outputs(&self) -> impl Iterator<Item = (&str, &Solution)> {
        self.outputs.iter().map(|(name, solution)| (name.as_str(), solution))
    }

    /// The points of a CDF; none for any other quantity.
    pub fn curve(&self) -> &[CurvePoint] {
        &self.points
    }

    /// For a book that was tabulated: all its measures, and what each asset contributes.
    pub fn book(&self) -> Option<(&Report, &[Contribution])> {
        self.report.as_ref().map(|report| (report, &self.contributions[..]))
    }

    /// The problem, with every choice filled in unless it has several outputs. It gives the same answer in every later version.
    pub fn spec(&self) -> &Spec {
        &self.record.problem
    }

    /// The SHA-256 of the result, in hexadecimal.
    pub fn digest(&self) -> String {
        digest(&self.record)
    }

    /// The result in the format of `mlmc run --json`, which `mlmc verify` reruns. Its `machine` has only the version.
    pub fn to_json(&self) -> String {
        to_json(&self.record, &serde_json::json!({ "version": env!("CARGO_PKG_VERSION") }))
    }

    #[doc(hidden)]
    pub fn into_record(self) -> RunRecord {
        self.record
    }
}

/// Compiles each output of a problem, and runs none.
pub fn check(spec: &Spec, executor: &mut dyn Executor) -> Result<(), Failure> {
    several::Several::new(spec, Goal::default(), &crate::build::Arena::new(), executor).map(drop)
}
