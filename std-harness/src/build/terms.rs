//! A quantity on paths as formulas, with the memory that they need.

use super::Site;
use super::contracts::{self, UNDERLYING, Wording};
use super::names::{Context, Names, Parsed, Time};
use crate::Failure;
use crate::failure::suggestion;
use crate::formula::{Id, Margins, Meaning};
use crate::spec::{Course, Formula, Quantity};
use mlmc_kernel::formula::{Binary, Unary};
use mlmc_kernel::models::Contract;

pub(super) struct Terms<'a> {
    /// If there is one, it stands for all of the formulas.
    pub contract: Option<Contract<'a>>,
    /// The inputs are all states: those of the model, its random numbers, the memory, and then the next two.
    pub names: Names,
    /// The sum of the payments on dates, and 1 once a date has ended the path.
    pub paid: Option<usize>,
    pub has_ended: Option<usize>,
    pub value: Option<Formula>,
    pub event: Option<Formula>,
    pub course: Course,
    /// As in a [`Wording`].
    pub barrier: Option<Formula>,
    first_memory: usize,
}

/// What one clause does on its dates.
pub(super) struct Changes {
    /// States, with their new values.
    pub assignments: Vec<(usize, Id)>,
    pub comparisons: Vec<Id>,
}

impl<'a> Terms<'a> {
    /// Those of the first item of the quantity, under a model that has these `names`.
    pub fn new(site: Site<'_, 'a>, names: &Names) -> Result<Self, Failure> {
        let quantity = &site.spec.quantity;
        let mut terms = Self {
            contract: None,
            names: names.clone(),
            paid: None,
            has_ended: None,
            value: quantity.path_value().map(|of| of.value.first().clone()),
            event: if let Quantity::Probability { event, .. } = quantity { Some(event.first().clone()) } else { None },
            course: quantity.course().cloned().unwrap_or_default(),
            barrier: None,
            first_memory: names.inputs.len(),
        };
        if let Some((own, written)) = contracts::terms(quantity) {
            let weights = site.arena.alloc_slice_copy(&contracts::weights(&written.on, &names.inputs));
            let maturity = site.spec.model.maturity().unwrap_or_default();
            let checked =
                |contract: Contract<'a>| contract.weights(weights)?.discounted(written.discount_rate, maturity);
            match own {
                contracts::Terms::Plain(contract) => terms.contract = Some(site.check(contract.and_then(checked))?),
                contracts::Terms::Worded(Wording { value, course, barrier }) => {
                    site.check(checked(Contract::lookback(mlmc_kernel::models::Right::Call)))?;
                    let names = Names::of_a_sum(names.inputs.len(), UNDERLYING, weights);
                    terms = Self { names, value: Some(Formula::Text(value)), course, barrier, ..terms };
                }
            }
        }
        for name in terms.course.memory.keys() {
            terms.names.add_input(site, &["quantity", "memory", name], name)?;
        }
        terms.paid = terms.course.pays_on_dates().then(|| terms.names.add_hidden());
        terms.has_ended = terms.course.stops_on_dates().then(|| terms.names.add_hidden());
        Ok(terms)
    }

    pub fn can_stop(&self) -> bool {
        self.course.stop.is_some() || self.has_ended.is_some()
    }

    /// The context of the path's end, and the node of the path's statistic. `stopped` is a name there, unless the user has taken it.
    pub fn at_the_end(&self, site: Site<'_, '_>, maturity: f64) -> (Context, Id) {
        let mut context =
            self.names.context(site, if self.can_stop() { Time::Variable } else { Time::Fixed(maturity) });
        let statistic = context.graph.input(context.inputs.len());
        let goes_on = match (self.can_stop(), &self.barrier) {
            (true, _) => context.graph.affine(statistic, 1.0, -0.5),
            (false, Some(_)) => statistic,
            (false, None) => context.graph.constant(1.0),
        };
        let stopped = Margins::above_zero(&mut context.graph, goes_on).negated();
        context.scope.push(("stopped".to_owned(), Meaning::Condition(stopped)));
        (context, statistic)
    }

    /// The number of each state of the memory, with its initial value.
    pub fn initial_memory(&self, site: Site<'_, '_>, context: &mut Context) -> Result<Vec<(usize, Id)>, Failure> {
        let mut values = Vec::new();
        for (state, (name, formula)) in (self.first_memory..).zip(&self.course.memory) {
            let path = ["quantity", "memory", name];
            let value = context.number(site, &path, formula)?;
            if context.graph.dependants(|input| input >= self.first_memory)[value] {
                return Err(site.blame(&path, "an initial value can read the model's states, but no other memory"));
            }
            values.push((state, value));
        }
        Ok(values)
    }

    /// What the clause with this `index` does.
    pub fn changes(&self, site: Site<'_, '_>, index: usize, context: &mut Context) -> Result<Changes, Failure> {
        let clause = &self.course.at[index];
        let number = (index + 1).to_string();
        let mut comparisons = Vec::new();
        let mut lower = |context: &mut Context, keys: &[&str], formula: &Formula, is_a_condition: bool| {
            let parsed = Parsed::new(site, &[&["quantity", "at", &number], keys].concat(), formula)?;
            let mut lowering = context.lowering();
            let id = parsed.lower(site, |expr| match is_a_condition {
                true => lowering.condition(expr, 0).map(|margins| margins.holds),
                false => lowering.number(expr),
            });
            comparisons.extend(lowering.comparisons);
            id
        };
        let mut assignments = Vec::new();
        for (name, formula) in &clause.set {
            let Some(place) = self.course.memory.keys().position(|known| known == name) else {
                return Err(site.blame(&["quantity", "at", &number, "set", name], &self.no_such_memory(name)));
            };
            assignments.push((self.first_memory + place, lower(context, &["set", name], formula, false)?));
        }
        // The payment and the stop see the new memory. Each input has the place of its number in a scope.
        let scope = context.scope.clone();
        assignments.iter().for_each(|&(state, value)| context.scope[state].1 = Meaning::Number(value));
        if let (Some(formula), Some(paid)) = (&clause.pay, self.paid) {
            let payment = lower(context, &["pay"], formula, false)?;
            assignments.push((paid, context.graph.binary(Binary::Add, context.inputs[paid], payment)));
        }
        if let (Some(formula), Some(has_ended)) = (&clause.stop, self.has_ended) {
            let margin = lower(context, &["stop"], formula, true)?;
            let ends = context.graph.unary(Unary::Step, margin);
            assignments.push((has_ended, context.graph.binary(Binary::Add, context.inputs[has_ended], ends)));
        }
        context.scope = scope;
        Ok(Changes { assignments, comparisons })
    }

    fn no_such_memory(&self, name: &str) -> String {
        let known: Vec<&str> = self.course.memory.keys().map(String::as_str).collect();
        let remedy = match known.is_empty() {
            true => format!("add memory = {{ {name} = 0 }} to [quantity]"),
            false => suggestion(name, &known),
        };
        format!("a date can set only the quantity's `memory`, and `{name}` is none; {remedy}")
    }
}
