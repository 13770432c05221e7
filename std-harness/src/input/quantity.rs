//! Reads `[quantity]`.

use super::section::{Section, number_of, numbers_of};
use crate::failure::{Failure, suggestion};
use crate::spec::{Model, PathValue, Quantity, Tails, Underlying, Written};
use mlmc_kernel::models::{Knock, Right};
use mlmc_kernel::solve::Named;

const USUAL_POINTS: u32 = 101;
const MAX_POINTS: u32 = 100_000;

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
    Ok(Quantity::Asian { option: reader.right()?, strike: reader.strike()?, written: reader.written()? })
});
const LOOKBACK: Type =
    ("lookback", |reader| Ok(Quantity::Lookback { option: reader.right()?, written: reader.written()? }));
const BARRIER: Type = ("barrier", |reader| {
    Ok(Quantity::Barrier {
        option: reader.right()?,
        strike: reader.strike()?,
        kind: reader.section.choice("kind", Knock::ALL)?,
        barrier: reader.section.number("barrier")?,
        written: reader.written()?,
    })
});
const FORMULA: Type = ("formula", |reader| reader.path_value().map(Quantity::Formula));
const PROBABILITY: Type = ("probability", |reader| {
    Ok(Quantity::Probability {
        event: reader.section.formula("event")?,
        stop: reader.section.optional_formula("stop")?,
    })
});
const LOSS_PROBABILITY: Type =
    ("loss-probability", |reader| Ok(Quantity::LossProbability { threshold: reader.section.number("threshold")? }));
const VAR: Type = ("var", |reader| Ok(Quantity::Var { of: reader.value_if_paths()?, probability: reader.tails()? }));
const CVAR: Type = ("cvar", |reader| Ok(Quantity::Cvar { of: reader.value_if_paths()?, probability: reader.tails()? }));
const CDF: Type = ("cdf", |reader| reader.cdf());

pub(super) fn read(section: &mut Section<'_>, model: &Model, first_state: Option<&str>) -> Result<Quantity, Failure> {
    let types: &[Type] = match model {
        Model::Gbm(_) | Model::Heston(_) | Model::Sde(_) => {
            &[DIGITAL, CALL, PUT, ASIAN, LOOKBACK, BARRIER, FORMULA, PROBABILITY, VAR, CVAR, CDF]
        }
        Model::JumpDiffusion(_) => &[CALL, PUT, DIGITAL, FORMULA, PROBABILITY],
        Model::Nested(_) | Model::NestedQuadratic { .. } | Model::Portfolio(_) => &[LOSS_PROBABILITY, VAR, CVAR, CDF],
        Model::SkewedError => &[LOSS_PROBABILITY],
    };
    let first_state = first_state.filter(|_| matches!(model, Model::Sde(_)));
    section.choice("type", types)?(&mut Reader { section, model, first_state })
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

impl Reader<'_, '_> {
    /// `probability`, or else `confidence`. A book can have a list.
    fn tails(&mut self) -> Result<Tails, Failure> {
        let is_book = matches!(self.model, Model::Portfolio(_));
        let wanted = if is_book { "a finite number, or a list of them" } else { "a finite number, without quotes" };
        let convert = |value| number_of(value).map(|one| vec![one]).or(numbers_of(value).filter(|_| is_book));
        let probability = self.section.optional("probability", wanted, convert)?;
        let confidence = self.section.optional("confidence", wanted, convert)?;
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
        Ok(if let [one] = tails[..] { Tails::One(one) } else { Tails::Several(tails) })
    }

    fn strike(&mut self) -> Result<f64, Failure> {
        self.section.number("strike")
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

    fn path_value(&mut self) -> Result<PathValue, Failure> {
        Ok(PathValue { value: self.section.formula("value")?, stop: self.section.optional_formula("stop")? })
    }

    fn value_if_paths(&mut self) -> Result<Option<PathValue>, Failure> {
        self.model.maturity().map(|_| self.path_value()).transpose()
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
