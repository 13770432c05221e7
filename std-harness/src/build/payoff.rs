//! The payoff of a model with paths: a contract, or formulas.

use super::names::{Context, Names, Parsed, Time};
use super::terms::Terms;
use super::{Site, events, sde};
use crate::Failure;
use crate::formula::Id;
use crate::spec::{Formula, Model};
use mlmc_kernel::Executor;
use mlmc_kernel::events::Schedule;
use mlmc_kernel::formula::{Binary, FormulaPayoff, Unary};
use mlmc_kernel::math::Real;
use mlmc_kernel::models::Contract;
use mlmc_kernel::path::{European, Form, Payoff, Watch};
use mlmc_kernel::plan::{Gate, Gates, Probed};
use mlmc_kernel::sde::{Point, Sde};
use std::ops::RangeInclusive;

/// A constant amount in this range makes a [`Form::Digital`]: a probability, perhaps discounted.
const ABOUT_ONE: RangeInclusive<f64> = 0.25..=2.0;
/// The comparisons of an event that get a unit of their own. Measuring each takes a pilot.
const MEASURED_COMPARISONS: usize = 64;

/// Any payoff of a problem file. One type for all keeps the estimators from being compiled for each.
#[derive(Clone, Copy)]
pub(super) enum AnyPayoff<'a> {
    Contract(Contract<'a>),
    Formula(FormulaPayoff<'a>),
}

macro_rules! delegate {
    ($(fn $name:ident $(<$t:ident>)? ($($at:ident)?) -> $output:ty;)*) => {$(
        #[inline(always)]
        fn $name $(<$t: Real>)? (&self $(, $at: &mut Point<'_, $t>)?) -> $output {
            match self {
                Self::Contract(payoff) => payoff.$name($($at)?),
                Self::Formula(payoff) => payoff.$name($($at)?),
            }
        }
    )*};
}

impl Payoff for AnyPayoff<'_> {
    delegate! {
        fn amount<T>(at) -> T;
        fn margin<T>(at) -> T;
        fn watched<T>(at) -> T;
        fn walls() -> usize;
        fn form() -> Form;
        fn watch() -> Watch;
        fn registers() -> usize;
        fn as_european() -> Option<European>;
    }

    #[inline(always)]
    fn wall<T: Real>(&self, wall: usize, at: &mut Point<'_, T>) -> T {
        match self {
            Self::Contract(payoff) => payoff.wall(wall, at),
            Self::Formula(payoff) => payoff.wall(wall, at),
        }
    }
}

/// A quantity's formulas, and the paths on which they are read.
#[derive(Clone, Copy)]
pub(super) struct Setting<'b, 's, 'a> {
    pub site: Site<'s, 'a>,
    pub terms: &'b Terms<'a>,
    /// Where the states begin; NaN for one that an event sets.
    pub start: &'b [f64],
    pub maturity: f64,
}

/// What a payoff watches.
struct Watched {
    watch: Watch,
    number: Id,
    walls: Vec<Id>,
}

/// How a path ends, in the nodes of one graph.
struct End {
    /// The path's statistic, if the graph has it.
    statistic: Option<Id>,
    watched: Option<Watched>,
}

/// The formulas of a quantity, as nodes of one graph.
struct Lowered {
    context: Context,
    end: End,
    amount: Id,
    margin: Option<Id>,
    /// The margin of each comparison, if there is an event.
    comparisons: Vec<Id>,
}

/// The times that a quantity's stop puts on the grid.
#[derive(Default)]
pub(super) struct StopTimes {
    /// Where its condition switches or has a kink, and where a table in it has a point.
    pub dates: Vec<f64>,
    pub knots: Vec<f64>,
}

impl<'a> Setting<'_, '_, 'a> {
    pub fn payoff<M: Sde>(self, model: &Probed<'_, M>, executor: &mut dyn Executor) -> Result<AnyPayoff<'a>, Failure> {
        if let Some(contract) = self.terms.contract {
            return Ok(AnyPayoff::Contract(contract));
        }
        let mut plain = self.lower(&[])?;
        if plain.comparisons.len() < 2 {
            return self.compile(&plain.context, &plain.end, plain.amount, plain.margin);
        }
        // Each comparison of an event has its margin in a unit of its own.
        let one = plain.context.graph.constant(1.0);
        let unit = |&comparison: &Id| {
            let event = self.compile(&plain.context, &plain.end, one, Some(comparison))?;
            Ok(model.margin_unit(&event, self.site.spec.revision(), executor))
        };
        let units: Vec<f64> =
            plain.comparisons.iter().take(MEASURED_COMPARISONS).map(unit).collect::<Result<_, Failure>>()?;
        let scaled = self.lower(&units)?;
        self.compile(&scaled.context, &scaled.end, scaled.amount, scaled.margin)
    }

    /// Payoffs that pay the margins of the conditions under which the parts of the payment, of a coefficient or of an event count.
    /// The model has these `names`.
    pub fn gates<M: Sde>(
        self,
        model: &Probed<'_, M>,
        names: &Names,
        executor: &mut dyn Executor,
    ) -> Result<Gates<'a, Gate<AnyPayoff<'a>>>, Failure> {
        let Self { site, terms, .. } = self;
        let mut gates = Vec::new();
        let mut has_more = false;
        let mut add =
            |mut context: Context, end: &End, amount, margin, kind: &dyn Fn(AnyPayoff<'a>) -> Gate<AnyPayoff<'a>>| {
                let compile = |context: &Context, gate| self.compile(context, end, gate, None);
                let (found, more) = context.gates(amount, margin, compile, |gate| model.spread_of(gate, executor));
                gates.extend(found.into_iter().map(kind));
                has_more |= more;
            };
        if terms.contract.is_none() {
            let Lowered { mut context, end, mut amount, margin, .. } = self.lower(&[])?;
            // A payment that is always made has a part on the paths that stop, whatever its formula.
            if let (None, Some(Watched { watch: Watch::Stop, number, .. })) = (margin, &end.watched) {
                let stopped = context.graph.unary(Unary::Step, *number);
                amount = context.graph.binary(Binary::Add, amount, stopped);
            }
            add(context, &end, amount, margin, &Gate::AtTheEnd);
        }
        let has_own_clauses = site.spec.quantity.course().is_some_and(|course| !course.at.is_empty());
        let clauses = if has_own_clauses { terms.course.at.len() } else { 0 };
        for index in 0..clauses {
            let mut context = terms.names.context(site, Time::Variable);
            let mut sum = context.graph.constant(1.0);
            for (_, value) in terms.changes(site, index, &mut context)?.assignments {
                sum = context.graph.binary(Binary::Add, sum, value);
            }
            let end = self.end(&mut context, None)?;
            add(context, &end, sum, None, &|margin| Gate::OnDates(margin, clauses - 1 - index));
        }
        let mut context = terms.names.context(site, Time::Variable);
        let own_scope = std::mem::take(&mut context.scope);
        context.scope = names.scope_in(&mut context.graph, Time::Variable);
        let mut roots = if let Model::Sde(typed) = &site.spec.model {
            sde::coefficients(site, typed, &mut context)?
        } else {
            Vec::new()
        };
        roots.extend(events::rates(site, &mut context)?);
        context.scope = own_scope;
        if !roots.is_empty() {
            let switching = switching_terms(&mut context, &roots);
            let end = self.end(&mut context, None)?;
            add(context, &end, switching, None, &Gate::OnTheWay);
        }
        Ok(Gates { listed: site.arena.alloc_slice_copy(&gates), has_more })
    }

    pub fn stop_times(self) -> Result<StopTimes, Failure> {
        let site = self.site;
        let Some(stop) = &self.terms.course.stop else { return Ok(StopTimes::default()) };
        let mut context = self.terms.names.context(site, Time::Variable);
        let parsed = Parsed::new(site, &["quantity", "stop"], stop)?;
        let mut lowering = context.lowering();
        let holds = parsed.lower(site, |expr| lowering.number(expr))?;
        let comparisons = lowering.comparisons;
        let graph = &context.graph;
        let stairs = graph.stairs(holds, self.maturity, Schedule::MOST_DATES);
        if stairs.len() == Schedule::MOST_DATES
            || comparisons.iter().any(|&one| graph.is_an_equation_of_a_sawtooth(one))
        {
            return Err(parsed
                .blame(site, "no grid can keep to this condition on the time; give its dates in a [[quantity.at]]"));
        }
        Ok(StopTimes {
            dates: [graph.switches(&[holds]), graph.kinks(holds), stairs].concat(),
            knots: graph.knots(&[holds]),
        })
    }

    /// Lowers what the payoff watches.
    fn end(self, context: &mut Context, statistic: Option<Id>) -> Result<End, Failure> {
        let Self { site, terms, .. } = self;
        let mut watched = None;
        if let Some(stop) = &terms.course.stop {
            let stop = Parsed::new(site, &["quantity", "stop"], stop)?;
            let number = stop.lower(site, |expr| context.lowering().condition(expr, 0))?.holds;
            watched = Some(Watched { watch: Watch::Stop, number, walls: context.graph.walls(number, self.start) });
        }
        if let Some(has_ended) = terms.has_ended {
            let on_a_date = context.graph.affine(context.inputs[has_ended], 1.0, -0.5);
            let own = watched.get_or_insert(Watched { watch: Watch::Stop, number: on_a_date, walls: Vec::new() });
            if own.number != on_a_date {
                own.number = context.graph.select(on_a_date, on_a_date, own.number);
            }
        }
        if let Some(barrier) = &terms.barrier {
            let number = context.number(site, &["quantity", "barrier"], barrier)?;
            watched = Some(Watched { watch: Watch::Barrier, number, walls: vec![number] });
        }
        Ok(End { statistic, watched })
    }

    fn lower(self, units: &[f64]) -> Result<Lowered, Failure> {
        let Self { site, terms, .. } = self;
        let parse = |key: &str, formula: &Formula| Parsed::new(site, &["quantity", key], formula);
        let (mut context, statistic) = terms.at_the_end(site, self.maturity);
        let mut amount = context.graph.constant(1.0);
        let mut margins = Vec::new();
        let mut lowering = context.lowering();
        lowering.units = units;
        match (&terms.value, terms.paid) {
            (Some(value), Some(_)) => amount = parse("value", value)?.lower(site, |expr| lowering.number(expr))?,
            (Some(value), None) => {
                parse("value", value)?.lower(site, |expr| lowering.factors(expr, &mut amount, &mut margins))?
            }
            (None, _) => {}
        }
        if let Some(event) = &terms.event {
            margins.push(parse("event", event)?.lower(site, |expr| lowering.condition(expr, 0))?.holds);
        }
        let comparisons = if margins.is_empty() { Vec::new() } else { lowering.comparisons };
        if let Some(paid) = terms.paid {
            amount = context.graph.binary(Binary::Add, amount, context.inputs[paid]);
        }
        let end = self.end(&mut context, Some(statistic))?;
        let margin = margins.into_iter().reduce(|a, b| context.graph.binary(Binary::Min, a, b));
        Ok(Lowered { context, end, amount, margin, comparisons })
    }

    /// Pays `amount` where `margin` is above 0.
    fn compile(self, context: &Context, end: &End, amount: Id, margin: Option<Id>) -> Result<AnyPayoff<'a>, Failure> {
        let site = self.site;
        let roots: Vec<Id> = [amount].into_iter().chain(margin).collect();
        let statistic = end.statistic.filter(|statistic| context.graph.needed(&roots, |_| false).contains(statistic));
        let inputs: Vec<Id> = context.inputs.iter().copied().chain(statistic).collect();
        let at_the_end = |id: Id| context.compile_on(site, &inputs, &[id]).map(|compiled| compiled.single());
        let on_the_way = |id: Id| context.compile(site, &[id]).map(|compiled| compiled.single());
        let mut payoff = site.check(FormulaPayoff::new(at_the_end(amount)?))?;
        if statistic.is_some() {
            payoff = payoff.reading_the_statistic();
        }
        if let Some(margin) = margin {
            let is_digital = context.graph.value(amount).is_some_and(|amount| ABOUT_ONE.contains(&amount));
            payoff =
                site.check(payoff.in_event(at_the_end(margin)?, if is_digital { Form::Digital } else { Form::Gated }))?;
        }
        if let Some(Watched { watch, number, walls }) = &end.watched {
            payoff = site.check(payoff.watching(*watch, on_the_way(*number)?))?;
            let walls: Vec<_> = walls.iter().copied().map(on_the_way).collect::<Result<_, _>>()?;
            payoff = site.check(payoff.with_walls(site.arena.alloc_slice_copy(&walls)))?;
        }
        Ok(AnyPayoff::Formula(payoff))
    }
}

/// 1 plus each of `roots` that has a condition on the states. The parts of this sum are all of theirs.
fn switching_terms(context: &mut Context, roots: &[Id]) -> Id {
    let switches = context.graph.switches_with_an_input();
    let one = context.graph.constant(1.0);
    roots.iter().filter(|&&root| switches[root]).fold(one, |sum, &root| context.graph.binary(Binary::Add, sum, root))
}
