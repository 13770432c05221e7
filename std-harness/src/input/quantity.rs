//! Reads `[quantity]`.

use super::section::{Section, numbers_of};
use crate::failure::{Failure, suggestion};
use crate::spec::{Model, PathValue, Quantity, Underlying, Written};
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
const VAR: Type = ("var", |reader| {
    Ok(Quantity::Var { of: reader.value_if_paths()?, probability: reader.section.number("probability")? })
});
const CVAR: Type = ("cvar", |reader| {
    Ok(Quantity::Cvar { of: reader.value_if_paths()?, probability: reader.section.number("probability")? })
});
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

impl Reader<'_, '_> {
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
