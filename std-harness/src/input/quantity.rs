//! Reads `[quantity]`.

use super::section::{Section, formula_of, list_of, number_of, numbers_of};
use super::{book, course};
use crate::failure::{Failure, suggestion};
use crate::spec::{
    BarrierKind, Course, Dates, Formula, List, Model, PathValue, Quantity, Sensitivity, Spec, Underlying, Written,
};
use mlmc_kernel::models::Right;
use mlmc_kernel::solve::Named;

const USUAL_POINTS: u32 = 101;
const MAX_POINTS: u32 = 100_000;
/// The most items of a list, and the most outputs with their derivatives.
const MAX_OUTPUTS: usize = 1000;

struct Reader<'a, 's> {
    section: &'a mut Section<'s>,
    model: &'a Model,
    /// What an option is written on unless the file says.
    first_state: Option<&'a str>,
}

type Type = (&'static str, fn(&mut Reader<'_, '_>) -> Result<Quantity, Failure>);

const CALL: Type = ("call", |reader| Ok(Quantity::Call { strike: reader.strike()?, written: reader.written()? }));
const PUT: Type = ("put", |reader| Ok(Quantity::Put { strike: reader.strike()?, written: reader.written()? }));
const DIGITAL: Type = ("digital", |reader| {
    Ok(Quantity::Digital { option: reader.right()?, strike: reader.strike()?, written: reader.written()? })
});
const ASIAN: Type = ("asian", |reader| {
    Ok(Quantity::Asian {
        option: reader.right()?,
        strike: reader.strike()?,
        written: reader.written()?,
        dates: reader.dates()?,
    })
});
const LOOKBACK: Type = ("lookback", |reader| {
    Ok(Quantity::Lookback { option: reader.right()?, written: reader.written()?, dates: reader.dates()? })
});
const BARRIER: Type = ("barrier", |reader| reader.barrier());
const FORMULA: Type = ("formula", |reader| reader.path_value(None).map(Quantity::Formula));
const PROBABILITY: Type = ("probability", |reader| reader.probability());
const LOSS_PROBABILITY: Type = ("loss-probability", |reader| {
    Ok(Quantity::LossProbability { of: reader.value_if_paths()?, threshold: reader.numbers("threshold")? })
});
const VAR: Type = ("var", |reader| Ok(Quantity::Var { of: reader.value_if_paths()?, probability: reader.tails()? }));
const CVAR: Type = ("cvar", |reader| Ok(Quantity::Cvar { of: reader.value_if_paths()?, probability: reader.tails()? }));
const CDF: Type = ("cdf", |reader| reader.cdf());

pub(super) fn read(section: &mut Section<'_>, model: &Model, first_state: Option<&str>) -> Result<Quantity, Failure> {
    let types: &[Type] = match model {
        Model::Gbm(_) | Model::Heston(_) | Model::JumpDiffusion(_) | Model::Sde(_) => {
            &[DIGITAL, CALL, PUT, ASIAN, LOOKBACK, BARRIER, FORMULA, PROBABILITY, LOSS_PROBABILITY, VAR, CVAR, CDF]
        }
        Model::Nested(_) | Model::NestedQuadratic { .. } | Model::Portfolio(_) => &[LOSS_PROBABILITY, VAR, CVAR, CDF],
        Model::SkewedError => &[LOSS_PROBABILITY],
    };
    let first_state = first_state.filter(|_| matches!(model, Model::Sde(_)));
    let quantity = section.choice("type", types)?(&mut Reader { section, model, first_state })?;
    match (&quantity, quantity.lists().len()) {
        (Quantity::Cdf { .. }, 1..) => Err(section.blame("value", "a `cdf` takes one `value`; run each on its own")),
        (_, 2..) => Err(section.blame("value", "only one key can be a list; give one `value`, or one tail")),
        _ => Ok(quantity),
    }
}

/// `sensitivities`, of a problem that is read but for them.
pub(super) fn sensitivities(section: &mut Section<'_>, spec: &Spec) -> Result<Vec<Sensitivity>, Failure> {
    const KEY: &str = "sensitivities";
    let one =
        |value| list_of(value, |name| name.as_str().map(str::to_owned)).filter(|names| matches!(names.len(), 1 | 2));
    let wanted = "a list of names, in which a pair such as [\"spot\", \"spot\"] is a second derivative";
    let all = section.optional(KEY, wanted, |value| list_of(value, one))?.unwrap_or_default();
    let is_a_mean = !spec.is_risk_measure() && !matches!(spec.quantity, Quantity::Cdf { .. }) && spec.book().is_none();
    if !all.is_empty() && !is_a_mean {
        return Err(section
            .blame(KEY, "only a mean or a probability has `sensitivities`, and not under a portfolio; remove them"));
    }
    if (1 + all.len()) * spec.items() > MAX_OUTPUTS {
        return Err(section
            .blame(KEY, &format!("with these there are more than the limit of {MAX_OUTPUTS} outputs; use fewer")));
    }
    for name in all.iter().flatten() {
        spec.size_of(name).map_err(|known| {
            let known: Vec<&str> = known.iter().map(String::as_str).collect();
            section.blame(KEY, &format!("this problem has no number `{name}`; {}", suggestion(name, &known)))
        })?;
    }
    Ok(all.into_iter().map(List::of).collect())
}

/// A note on a tail that is probably meant the other way round.
pub(super) fn doubt(quantity: &Quantity, model: &Model) -> Option<String> {
    let tail = quantity.tails().iter().find(|&&tail| tail > 0.5 && tail < 1.0 && model.maturity().is_none())?;
    Some(format!(
        "a tail of probability {tail} is most of the distribution, so this VaR is usually a gain. For the loss that is \
         exceeded with probability {}, write confidence = {tail}",
        complement(*tail)
    ))
}

/// 1 − `share`, as it would be written: 0.01 and not 0.010000000000000009.
fn complement(share: f64) -> f64 {
    format!("{:.15}", 1.0 - share).parse().unwrap_or(f64::NAN)
}

const NUMBERS: &str = "a finite number without quotes, or a list of up to 1,000";

/// One item, or a list of outputs.
fn items_of<'v, T>(value: &'v toml::Value, convert: fn(&'v toml::Value) -> Option<T>) -> Option<Vec<T>> {
    list_of(value, convert).filter(|items| (1..=MAX_OUTPUTS).contains(&items.len()))
}

impl<'s> Reader<'_, 's> {
    fn numbers(&mut self, key: &'s str) -> Result<List<f64>, Failure> {
        self.section.required(key, NUMBERS, |value| items_of(value, number_of)).map(List::of)
    }

    fn formulas(&mut self, key: &'s str) -> Result<List<Formula>, Failure> {
        let wanted = "a formula in quotes or a finite number, or a list of up to 1,000";
        self.section.required(key, wanted, |value| items_of(value, formula_of)).map(List::of)
    }

    /// `probability`, or else `confidence`.
    fn tails(&mut self) -> Result<List<f64>, Failure> {
        let convert = |value| items_of(value, number_of);
        let probability = self.section.optional("probability", NUMBERS, convert)?;
        let confidence = self.section.optional("confidence", NUMBERS, convert)?;
        let is_set = |key: &str| self.section.source.origin.is_set(&["quantity", key]);
        let tails = match (probability, confidence) {
            (Some(_), Some(_)) if is_set("probability") == is_set("confidence") => {
                return Err(self.section.blame("confidence", "give `confidence` or `probability`, and not both"));
            }
            (Some(tails), None) => tails,
            (Some(tails), Some(_)) if is_set("probability") => tails,
            (_, Some(levels)) if levels.iter().all(|level| (1e-9..=1.0 - 1e-9).contains(level)) => {
                levels.into_iter().map(complement).collect()
            }
            (_, Some(_)) => {
                let message = "`confidence` must be strictly between 0 and 1, such as 0.99 for 99%";
                return Err(self.section.blame("confidence", message));
            }
            (None, None) => return Err(self.section.missing("probability", "the tail's, or `confidence`, as in 0.99")),
        };
        Ok(List::of(tails))
    }

    fn strike(&mut self) -> Result<List<f64>, Failure> {
        self.numbers("strike")
    }

    fn dates(&mut self) -> Result<Option<Dates>, Failure> {
        course::dates(self.section, self.model.maturity().unwrap_or_default())
    }

    fn course(&mut self) -> Result<Course, Failure> {
        course::read(self.section, self.model.maturity().unwrap_or_default())
    }

    fn barrier(&mut self) -> Result<Quantity, Failure> {
        let option = self.right()?;
        let strike = self.strike()?;
        let kind = self.section.choice("kind", BarrierKind::ALL)?;
        let barrier = if let BarrierKind::Single(_) = kind {
            List::One(self.section.number("barrier")?)
        } else {
            let is_a_range = |levels: &Vec<f64>| matches!(levels[..], [lower, upper] if lower < upper);
            let wanted = "the lower and the upper level, as in [90, 110]";
            List::of(self.section.required("barrier", wanted, |value| numbers_of(value).filter(is_a_range))?)
        };
        let rebate = self.section.optional_number("rebate")?.unwrap_or(0.0);
        Ok(Quantity::Barrier { option, strike, kind, barrier, rebate, written: self.written()?, dates: self.dates()? })
    }

    fn probability(&mut self) -> Result<Quantity, Failure> {
        let event = self.formulas("event")?;
        let course = self.course()?;
        if course.pays_on_dates() {
            return Err(self
                .section
                .blame("at", "a `probability` has no payments; remove `pay`, or use type = \"formula\""));
        }
        Ok(Quantity::Probability { event, course })
    }

    fn right(&mut self) -> Result<Right, Failure> {
        Ok(self.section.optional_name("option")?.unwrap_or(Right::Call))
    }

    fn written(&mut self) -> Result<Written, Failure> {
        let on = if let Model::Gbm(gbm) = self.model { self.basket(gbm.assets())? } else { self.state()? };
        Ok(Written { on, discount_rate: self.section.optional_number("discount_rate")?.unwrap_or(0.0) })
    }

    fn basket(&mut self, assets: usize) -> Result<Underlying, Failure> {
        let wanted = format!("a list of {assets} numbers, one for each asset");
        let given =
            self.section.optional("weights", &wanted, |value| numbers_of(value).filter(|list| list.len() == assets))?;
        Ok(Underlying::Basket(given.unwrap_or_else(|| vec![1.0 / assets as f64; assets])))
    }

    fn state(&mut self) -> Result<Underlying, Failure> {
        let states = self.model.states();
        let states: Vec<&str> = states.iter().map(String::as_str).collect();
        let given = self.section.optional("underlying", "the name of a state", toml::Value::as_str)?;
        let name = given.or(self.first_state).unwrap_or(states[0]);
        if !states.contains(&name) {
            let message = format!("there is no state `{name}`; {}", suggestion(name, &states));
            return Err(self.section.blame("underlying", &message));
        }
        Ok(Underlying::State(name.to_owned()))
    }

    fn path_value(&mut self, horizon: Option<f64>) -> Result<PathValue, Failure> {
        Ok(PathValue { value: self.formulas("value")?, horizon, course: self.course()? })
    }

    fn value_if_paths(&mut self) -> Result<Option<PathValue>, Failure> {
        let Some(maturity) = self.model.maturity() else { return Ok(None) };
        let horizon = self.section.optional("horizon", book::HORIZON, book::horizon)?;
        if horizon.is_some_and(|horizon| horizon <= 0.0 || horizon >= maturity) {
            let message = format!(
                "`horizon` must lie strictly between 0 and the maturity, {maturity}; for the value at the maturity, leave it out"
            );
            return Err(self.section.blame("horizon", &message));
        }
        self.path_value(horizon).map(Some)
    }

    fn cdf(&mut self) -> Result<Quantity, Failure> {
        let of = self.value_if_paths()?;
        let range = self
            .section
            .required("range", "two numbers, as in [0.5, 2]", |value| numbers_of(value)?.try_into().ok())?;
        let points = self.section.count_or("points", USUAL_POINTS)?;
        if !(2..=MAX_POINTS).contains(&points) {
            return Err(self.section.blame("points", "`points` must be between 2 and 100,000"));
        }
        Ok(Quantity::Cdf { of, range, points })
    }
}
