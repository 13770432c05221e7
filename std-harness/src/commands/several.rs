//! A problem that takes several runs: one for each item of a list, and one for each derivative of those.

use super::Planned;
use super::run::Outcome;
use crate::Failure;
use crate::build::{Arena, Built, build, build_row};
use crate::output::{Output, Warnings};
use crate::spec::{Goal, Sensitivity, Spec};
use mlmc_kernel::plan::{By, Family, Measure, Row, WithProblem};
use mlmc_kernel::{Error, Executor, Solution};

/// The problems that differ from one by the numbers of a sensitivity.
struct Shifted<'a> {
    spec: &'a Spec,
    names: &'a [String],
}

impl Family for Shifted<'_> {
    fn with_problem(&self, shifts: [f64; 2], executor: &mut dyn Executor, visit: WithProblem<'_>) -> Result<(), Error> {
        let spec =
            self.names.iter().zip(shifts).fold(self.spec.clone(), |spec, (name, shift)| spec.shifted(name, shift));
        let arena = Arena::new();
        let built =
            build(spec, &arena, executor).map_err(|_| Error::invalid("sensitivities", "by numbers that can move"))?;
        visit(built.problem, executor)
    }
}

fn by(spec: &Spec, sensitivity: &Sensitivity) -> By {
    let size = |name: &String| spec.size_of(name).unwrap_or_default();
    match sensitivity.all() {
        [first, second] if first != second => By::Both([size(first), size(second)]),
        [name, _] => By::Twice(size(name)),
        names => By::One(size(&names[0])),
    }
}

/// As in `d/d spot`, or `d2/d spot d volatility`.
fn name_of(sensitivity: &Sensitivity) -> String {
    let order = if sensitivity.all().len() == 1 { "d" } else { "d2" };
    format!("{order}/{}", sensitivity.all().iter().map(|name| format!("d {name}")).collect::<Vec<_>>().join(" "))
}

/// Tells why the number of this `name` cannot move both ways, as a derivative by it needs.
fn check_that_it_moves(spec: &Spec, name: &str, executor: &mut dyn Executor) -> Result<(), Failure> {
    /// Below any width of a difference, as a share of the number.
    const NUDGE: f64 = 1e-8;
    let size = spec.size_of(name).ok().filter(|&size| size > 0.0).unwrap_or(1.0);
    for (side, word) in [(1.0, "larger"), (-1.0, "smaller")] {
        build(spec.item(0).shifted(name, side * NUDGE * size), &Arena::new(), executor).map_err(|cause| {
            Failure::new(format!(
                "{cause}\nThat is so if `{name}` is any {word}, which the sensitivity by `{name}` needs"
            ))
        })?;
    }
    Ok(())
}

/// A problem whose items are all known to be sound.
pub struct Several<'a> {
    spec: &'a Spec,
    items: Vec<Built<'a>>,
    row: &'a dyn mlmc_kernel::plan::Problem,
}

impl<'a> Several<'a> {
    pub fn new(spec: &'a Spec, goal: Goal, arena: &'a Arena, executor: &mut dyn Executor) -> Result<Self, Failure> {
        let items: Vec<Built<'a>> =
            (0..spec.items()).map(|item| build(spec.item(item), arena, executor)).collect::<Result<_, _>>()?;
        spec.check(items[0].problem.admit(goal.options()))?;
        spec.sensitivities
            .iter()
            .flat_map(Sensitivity::all)
            .try_for_each(|name| check_that_it_moves(spec, name, executor))?;
        let can_share = spec.items() > 1 && spec.model.maturity().is_some() && spec.quantity.measure() == Measure::Mean;
        let row = if can_share { build_row(spec.clone(), arena, executor)? } else { items[0].problem };
        Ok(Self { spec, items, row })
    }

    /// The result has the fields of the first output, and the problem as it was given.
    pub fn run(&self, goal: Goal, seed: u64, executor: &mut dyn Executor) -> Result<Outcome, Error> {
        let spec = self.spec;
        let mut memory = vec![0.0; Row::memory(self.items.len())];
        let mut row = Row::new(self.row, self.items.len(), &mut memory);
        let mut options = spec.method.options(goal, seed);
        let mut first: Option<Outcome> = None;
        let mut outputs: Vec<(String, Solution)> = Vec::new();
        for (index, item) in self.items.iter().enumerate() {
            let planned = Planned::new(item, executor)?.raced(goal, executor)?;
            let outcome = planned.record(goal, seed, |memory| match self.items.len() {
                1 => planned.plan.run(options, memory, executor),
                _ => row.run(index, &planned.plan, options, memory, executor),
            })?;
            let solution = outcome.solution.clone();
            options = Row::secondary(options, &first.get_or_insert(outcome).solution);
            let name = item.spec.quantity.short_name();
            outputs.push((name.clone(), solution.clone()));
            for sensitivity in &spec.sensitivities {
                let own = spec.item(index);
                let family = &Shifted { spec: &own, names: sensitivity.all() };
                let derivative =
                    planned.plan.derivative(&solution, family, by(&own, sensitivity), options, executor)?;
                let of = if self.items.len() > 1 { format!(", {name}") } else { String::new() };
                outputs.push((name_of(sensitivity) + &of, derivative));
            }
        }
        let mut outcome = first.expect("a problem has an item");
        let record = &mut outcome.record;
        record.problem = spec.clone();
        record.book = None;
        record.outputs = outputs.iter().map(|(name, solution)| Output::of_a_run(name, solution)).collect();
        for (name, solution) in &outputs[1..] {
            let own = Warnings::new(&[], solution.notable_warnings(), solution.revision()).notable;
            record.warnings.notable.extend(own.into_iter().map(|warning| format!("{name}: {warning}")));
        }
        Ok(Outcome { outputs, ..outcome })
    }
}

/// Builds and runs such a problem.
pub fn run(spec: &Spec, goal: Goal, seed: u64, executor: &mut dyn Executor) -> Result<Outcome, Failure> {
    let arena = Arena::new();
    spec.check(Several::new(spec, goal, &arena, executor)?.run(goal, seed, executor))
}
