//! The `[quantity]` of a model with paths.

use super::Reader;
use super::formulas::{Formula, Names};
use super::portfolio::{KNOCKS, RIGHTS};
use super::section::{Section, numbers_of};
use crate::Failure;
use crate::failure::suggestion;
use crate::formula::{Id, Lowering};
use mlmc_kernel::formula::{Binary, FormulaPayoff};
use mlmc_kernel::math::Real;
use mlmc_kernel::models::{Contract, Right};
use mlmc_kernel::path::{Form, Payoff, Watch};
use mlmc_kernel::sde::Point;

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
        fn form() -> Form;
        fn watch() -> Watch;
        fn registers() -> usize;
    }
}

/// What a contract is written on, unless the file says.
#[derive(Clone, Copy)]
pub(super) enum Underlying {
    /// All states, with `weights`.
    Basket,
    /// The state that `underlying` names, or else this one.
    State(usize),
}

pub(super) const TYPES: [&str; 11] =
    ["digital", "call", "put", "asian", "lookback", "barrier", "formula", "probability", "var", "cvar", "cdf"];

fn weights(quantity: &mut Section<'_>, names: &Names, underlying: Underlying) -> Result<Vec<f64>, Failure> {
    let (states, count) = (names.inputs.iter().map(String::as_str).collect::<Vec<_>>(), names.inputs.len());
    let Underlying::State(default) = underlying else {
        let wanted = format!("a list of {count} numbers, one for each asset");
        let weights =
            quantity.optional("weights", &wanted, |value| numbers_of(value).filter(|list| list.len() == count))?;
        return Ok(weights.unwrap_or_else(|| quantity.record("weights", vec![1.0 / count as f64; count])));
    };
    let name = quantity.optional("underlying", "the name of a state", toml::Value::as_str)?.unwrap_or(states[default]);
    quantity.record("underlying", name);
    let unknown =
        || quantity.blame("underlying", &format!("there is no state `{name}`; {}", suggestion(name, &states)));
    let state = states.iter().position(|known| *known == name).ok_or_else(unknown)?;
    Ok((0..=state).map(|index| f64::from(index == state)).collect())
}

pub(super) fn contract<'a>(
    reader: &mut Reader<'a>,
    kind: &str,
    names: &Names,
    underlying: Underlying,
    maturity: f64,
) -> Result<AnyPayoff<'a>, Failure> {
    let quantity = &mut reader.quantity;
    let right = match kind {
        "call" => Right::Call,
        "put" => Right::Put,
        _ => quantity.choice("option", &RIGHTS, Some("call"))?,
    };
    let contract = match kind {
        "lookback" => Ok(Contract::lookback(right)),
        "digital" => Contract::digital(right, quantity.number("strike")?),
        "asian" => Contract::asian(right, quantity.number("strike")?),
        "barrier" => Contract::barrier(
            right,
            quantity.number("strike")?,
            quantity.choice("kind", &KNOCKS, None)?,
            quantity.number("barrier")?,
        ),
        _ => Contract::vanilla(right, quantity.number("strike")?),
    };
    let (weights, rate) = (
        reader.arena.alloc_slice_copy(&weights(quantity, names, underlying)?),
        quantity.number_or("discount_rate", 0.0)?,
    );
    quantity
        .check(contract.and_then(|contract| contract.weights(weights)?.discounted(rate, maturity)))
        .map(AnyPayoff::Contract)
}

/// The formulas of a quantity.
pub(super) struct Formulas {
    value: Option<Formula>,
    event: Option<Formula>,
    stop: Option<Formula>,
}

impl Formulas {
    pub fn read(quantity: &mut Section<'_>, kind: &str) -> Result<Self, Failure> {
        let (value, event) = match kind {
            "probability" => (None, Some(Formula::required(quantity, "event")?)),
            _ => (Some(Formula::required(quantity, "value")?), None),
        };
        Ok(Self { value, event, stop: Formula::optional(quantity, "stop")? })
    }

    /// The payoff, whose comparisons have their margins in `units`; and for each comparison the probability of it alone.
    pub fn build<'a>(
        &self,
        reader: &Reader<'a>,
        names: &Names,
        maturity: f64,
        units: &[f64],
    ) -> Result<(AnyPayoff<'a>, Vec<AnyPayoff<'a>>), Failure> {
        let (quantity, mut context) = (&reader.quantity, names.context(Some(self.stop.is_none().then_some(maturity))));
        let one = context.graph.constant(1.0);
        let (mut amount, mut margins, mut lowering) = (one, Vec::new(), Lowering { units, ..context.lowering() });
        if let Some(value) = &self.value {
            value.lower(quantity, |expr| lowering.factors(expr, &mut amount, &mut margins))?;
        }
        if let Some(event) = &self.event {
            margins.push(event.lower(quantity, |expr| lowering.condition(expr, 0))?[0]);
        }
        let comparisons = if margins.is_empty() { Vec::new() } else { lowering.comparisons };
        let stop = self
            .stop
            .as_ref()
            .map(|stop| stop.lower(quantity, |expr| context.lowering().condition(expr, 0)))
            .transpose()?;
        let margin = margins.into_iter().reduce(|a, b| context.graph.binary(Binary::Min, a, b));
        let payoff = |amount: Id, margin: Option<Id>| {
            let compile = |id: Id| context.compile(quantity, &[id], reader.arena).map(|compiled| compiled.single());
            let form = if context.graph.value(amount).is_some_and(|amount| (0.25..=2.0).contains(&amount)) {
                Form::Digital
            } else {
                Form::Gated
            };
            let mut payoff = quantity.check(FormulaPayoff::new(compile(amount)?))?;
            if let Some(margin) = margin {
                payoff = quantity.check(payoff.in_event(compile(margin)?, form))?;
            }
            if let Some([margin, _]) = stop {
                payoff = quantity.check(payoff.stop(compile(margin)?))?;
            }
            Ok(AnyPayoff::Formula(payoff))
        };
        let parts = comparisons.into_iter().take(64).map(|comparison| payoff(one, Some(comparison)));
        Ok((payoff(amount, margin)?, parts.collect::<Result<_, Failure>>()?))
    }
}
