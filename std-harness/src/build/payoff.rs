//! The payoff of a model with paths: a contract, or formulas.

use super::names::{Context, Names, Parsed, Time};
use super::{Site, sde};
use crate::Failure;
use crate::formula::Id;
use crate::spec::{Formula, Model, Quantity, Underlying, Written};
use mlmc_kernel::formula::{Binary, FormulaPayoff, Unary};
use mlmc_kernel::math::Real;
use mlmc_kernel::models::{Contract, Right};
use mlmc_kernel::path::{European, Form, Payoff, Watch};
use mlmc_kernel::plan::{Gate, Gates, Probed};
use mlmc_kernel::sde::{Point, Sde};
use mlmc_kernel::{Error, Executor};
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

pub(super) fn build<'a, M: Sde>(
    site: Site<'_, 'a>,
    model: &Probed<'_, M>,
    names: &Names,
    executor: &mut dyn Executor,
) -> Result<&'a AnyPayoff<'a>, Failure> {
    let payoff = match contract(&site.spec.quantity) {
        Some((contract, written)) => {
            let weights = site.arena.alloc_slice_copy(&weights(&written.on, names));
            let contract = contract
                .and_then(|contract| contract.weights(weights)?.discounted(written.discount_rate, model.maturity()));
            AnyPayoff::Contract(site.check(contract)?)
        }
        None => formulas(site, names, &Span::of(model), &mut |event| {
            model.margin_unit(event, site.spec.revision(), executor)
        })?,
    };
    Ok(site.arena.alloc(payoff))
}

/// Payoffs that pay the margins of the conditions under which the parts of the payment, or of a coefficient, count.
pub(super) fn gates<'a, M: Sde>(
    site: Site<'_, 'a>,
    model: &Probed<'_, M>,
    names: &Names,
    executor: &mut dyn Executor,
) -> Result<Gates<'a, Gate<AnyPayoff<'a>>>, Failure> {
    let mut spread_of = |gate: &AnyPayoff<'a>| model.spread_of(gate, executor);
    let span = Span::of(model);
    let mut gates = Vec::new();
    let mut has_more = false;
    let mut add = |(found, more): (Vec<_>, bool), kind: fn(AnyPayoff<'a>) -> Gate<AnyPayoff<'a>>| {
        gates.extend(found.into_iter().map(kind));
        has_more |= more;
    };
    if site.spec.quantity.path_value().is_some() || matches!(site.spec.quantity, Quantity::Probability { .. }) {
        let Lowered { mut context, mut amount, margin, stop, .. } = Lowered::new(site, names, &span, &[])?;
        // A payment that is always made has a part on the paths that stop, whatever its formula.
        if let (None, Some(stop)) = (margin, &stop) {
            let stopped = context.graph.unary(Unary::Step, stop.margin);
            amount = context.graph.binary(Binary::Add, amount, stopped);
        }
        let compile = |context: &Context, gate| payoff(site, context, gate, None, stop.as_ref());
        add(context.gates(amount, margin, compile, &mut spread_of), Gate::AtTheEnd);
    }
    if let Model::Sde(typed) = &site.spec.model {
        let mut context = names.context(site, Time::Variable);
        let switching = sde::switching_terms(site, typed, &mut context)?;
        let stop = stop(site, &span, &mut context)?;
        let compile = |context: &Context, gate| payoff(site, context, gate, None, stop.as_ref());
        add(context.gates(switching, None, compile, &mut spread_of), Gate::OnTheWay);
    }
    Ok(Gates { listed: site.arena.alloc_slice_copy(&gates), has_more })
}

/// Where a model's paths begin, and when they end.
struct Span {
    start: Vec<f64>,
    maturity: f64,
}

impl Span {
    fn of(model: &impl Sde) -> Self {
        Self { start: (0..model.states()).map(|state| model.initial(state)).collect(), maturity: model.maturity() }
    }
}

struct Stop {
    margin: Id,
    walls: Vec<Id>,
}

/// That of the quantity, if it has one.
fn stop(site: Site<'_, '_>, span: &Span, context: &mut Context) -> Result<Option<Stop>, Failure> {
    let Some(stop) = site.spec.quantity.stop() else { return Ok(None) };
    let stop = Parsed::new(site, &["quantity", "stop"], stop)?;
    let margin = stop.lower(site, |expr| context.lowering().condition(expr, 0))?.holds;
    Ok(Some(Stop { margin, walls: context.graph.walls(margin, &span.start) }))
}

/// The times at which the condition of the quantity's stop switches, or has a kink.
pub(super) fn dates(site: Site<'_, '_>, names: &Names) -> Result<Vec<f64>, Failure> {
    let Some(stop) = site.spec.quantity.stop() else { return Ok(Vec::new()) };
    let mut context = names.context(site, Time::Variable);
    let holds = Parsed::new(site, &["quantity", "stop"], stop)?.lower(site, |expr| context.lowering().number(expr))?;
    Ok([context.graph.switches(&[holds]), context.graph.kinks(holds)].concat())
}

fn contract(quantity: &Quantity) -> Option<(Result<Contract<'static>, Error>, &Written)> {
    Some(match quantity {
        Quantity::Call { strike, written } => (Contract::vanilla(Right::Call, *strike), written),
        Quantity::Put { strike, written } => (Contract::vanilla(Right::Put, *strike), written),
        Quantity::Digital { option, strike, written } => (Contract::digital(*option, *strike), written),
        Quantity::Asian { option, strike, written } => (Contract::asian(*option, *strike), written),
        Quantity::Lookback { option, written } => (Ok(Contract::lookback(*option)), written),
        Quantity::Barrier { option, strike, kind, barrier, written } => {
            (Contract::barrier(*option, *strike, *kind, *barrier), written)
        }
        _ => return None,
    })
}

/// The weights of the first states.
fn weights(underlying: &Underlying, names: &Names) -> Vec<f64> {
    match underlying {
        Underlying::Basket(weights) => weights.clone(),
        Underlying::State(name) => {
            names.inputs.iter().take_while(|state| *state != name).map(|_| 0.0).chain([1.0]).collect()
        }
    }
}

/// A payoff of formulas. If its event has several comparisons, each has its margin in the unit that `unit_of` measures.
fn formulas<'a>(
    site: Site<'_, 'a>,
    names: &Names,
    span: &Span,
    unit_of: &mut dyn FnMut(&AnyPayoff<'a>) -> f64,
) -> Result<AnyPayoff<'a>, Failure> {
    let plain = Lowered::new(site, names, span, &[])?;
    if plain.comparisons.len() < 2 {
        return plain.payoff(site, plain.amount, plain.margin);
    }
    let unit = |&comparison: &Id| Ok(unit_of(&plain.payoff(site, plain.one, Some(comparison))?));
    let units: Vec<f64> =
        plain.comparisons.iter().take(MEASURED_COMPARISONS).map(unit).collect::<Result<_, Failure>>()?;
    let scaled = Lowered::new(site, names, span, &units)?;
    scaled.payoff(site, scaled.amount, scaled.margin)
}

/// The formulas of a quantity, as nodes of one graph.
struct Lowered {
    context: Context,
    one: Id,
    amount: Id,
    margin: Option<Id>,
    stop: Option<Stop>,
    /// The margin of each comparison, if there is an event.
    comparisons: Vec<Id>,
}

impl Lowered {
    fn new(site: Site<'_, '_>, names: &Names, span: &Span, units: &[f64]) -> Result<Self, Failure> {
        let quantity = &site.spec.quantity;
        let parse = |key: &str, formula: &Formula| Parsed::new(site, &["quantity", key], formula);
        let mut context =
            names.context(site, if quantity.stop().is_some() { Time::Variable } else { Time::Fixed(span.maturity) });
        let one = context.graph.constant(1.0);
        let mut amount = one;
        let mut margins = Vec::new();
        let mut lowering = context.lowering();
        lowering.units = units;
        if let Some(of) = quantity.path_value() {
            parse("value", &of.value)?.lower(site, |expr| lowering.factors(expr, &mut amount, &mut margins))?;
        }
        if let Quantity::Probability { event, .. } = quantity {
            margins.push(parse("event", event)?.lower(site, |expr| lowering.condition(expr, 0))?.holds);
        }
        let comparisons = if margins.is_empty() { Vec::new() } else { lowering.comparisons };
        let stop = stop(site, span, &mut context)?;
        let margin = margins.into_iter().reduce(|a, b| context.graph.binary(Binary::Min, a, b));
        Ok(Self { context, one, amount, margin, stop, comparisons })
    }

    /// Pays `amount` where `margin` is above 0.
    fn payoff<'a>(&self, site: Site<'_, 'a>, amount: Id, margin: Option<Id>) -> Result<AnyPayoff<'a>, Failure> {
        payoff(site, &self.context, amount, margin, self.stop.as_ref())
    }
}

fn payoff<'a>(
    site: Site<'_, 'a>,
    context: &Context,
    amount: Id,
    margin: Option<Id>,
    stop: Option<&Stop>,
) -> Result<AnyPayoff<'a>, Failure> {
    let compile = |id: Id| context.compile(site, &[id]).map(|compiled| compiled.single());
    let mut payoff = site.check(FormulaPayoff::new(compile(amount)?))?;
    if let Some(margin) = margin {
        let is_digital = context.graph.value(amount).is_some_and(|amount| ABOUT_ONE.contains(&amount));
        payoff = site.check(payoff.in_event(compile(margin)?, if is_digital { Form::Digital } else { Form::Gated }))?;
    }
    if let Some(stop) = stop {
        payoff = site.check(payoff.stop(compile(stop.margin)?))?;
        let walls: Vec<_> = stop.walls.iter().copied().map(compile).collect::<Result<_, _>>()?;
        payoff = site.check(payoff.with_walls(site.arena.alloc_slice_copy(&walls)))?;
    }
    Ok(AnyPayoff::Formula(payoff))
}
