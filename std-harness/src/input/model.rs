//! Reads `[model]`.

use super::section::{FORMULA, Section, formula_of, list_of, number_of, numbers_of};
use super::{book, correlation, extras};
use crate::Failure;
use crate::spec::{
    BatesJumps, Calculus, Correlation, Formula, Gbm, Heston, JumpDiffusion, List, Model, Nested, Origin, Parameters,
    PerAsset, Sde, State,
};
use mlmc_kernel::events::Boundary;
use mlmc_kernel::solve::Named;
use std::collections::BTreeMap;

pub(super) const MAX_ASSETS: usize = 1000;
const MAX_PARAMETERS: usize = 1000;
/// The most states, Brownian motions, outer normals and inner normals.
pub(super) const MAX_SIZE: usize = 64;

/// Reads the keys of one type, and notes the files that it opens and what the user should know.
type ReadModel = fn(&mut Section<'_>, &mut Origin) -> Result<Model, Failure>;

const MODELS: &[(&str, ReadModel)] = &[
    ("gbm", |model, origin| gbm(model, origin).map(Model::Gbm)),
    ("heston", |model, origin| heston(model, origin).map(Model::Heston)),
    ("jump-diffusion", |model, origin| jump_diffusion(model, origin).map(Model::JumpDiffusion)),
    ("sde", |model, origin| sde(model, origin).map(Model::Sde)),
    ("nested", |model, origin| nested(model, origin).map(Model::Nested)),
    ("nested-quadratic", |model, _| Ok(Model::NestedQuadratic { tau: model.number("tau")? })),
    ("portfolio", |model, origin| book::read(model, origin).map(|book| Model::Portfolio(book.into()))),
    ("skewed-error", |_, _| Ok(Model::SkewedError)),
];

pub(super) fn read(model: &mut Section<'_>, origin: &mut Origin) -> Result<Model, Failure> {
    model.choice("type", MODELS)?(model, origin)
}

/// The state of an `sde` that stands first in the file.
pub(super) fn first_state<'s>(model: &Section<'s>) -> Option<&'s str> {
    model.peek("state")?.as_table()?.keys().next().map(String::as_str)
}

fn per_asset<'s>(model: &mut Section<'s>, key: &'s str) -> Result<PerAsset, Failure> {
    let convert = |value| numbers_of(value).or(number_of(value).map(|number| vec![number]));
    let list = model.required(key, "a finite number or a list of them", convert)?;
    if list.len() > MAX_ASSETS {
        return Err(model.blame(key, &format!("`{key}` has {} entries; the limit is {MAX_ASSETS} assets", list.len())));
    }
    Ok(if let [single] = list[..] { PerAsset::Same(single) } else { PerAsset::Each(list) })
}

fn gbm(model: &mut Section<'_>, origin: &mut Origin) -> Result<Gbm, Failure> {
    let mut gbm = Gbm {
        spot: per_asset(model, "spot")?,
        drift: per_asset(model, "drift")?,
        volatility: per_asset(model, "volatility")?,
        maturity: model.number("maturity")?,
        correlation: Correlation::Pairwise(0.0),
        extras: extras::of_paths(model, origin)?,
    };
    let assets = gbm.assets();
    for (key, count) in
        [("spot", gbm.spot.count()), ("drift", gbm.drift.count()), ("volatility", gbm.volatility.count())]
    {
        if count != 1 && count != assets {
            let message = format!("`{key}` has {count} entries for {assets} assets; give one for each, or one for all");
            return Err(model.blame(key, &message));
        }
    }
    gbm.correlation = correlation::read(model, assets, None, origin)?;
    Ok(gbm)
}

fn heston(model: &mut Section<'_>, origin: &mut Origin) -> Result<Heston, Failure> {
    Ok(Heston {
        spot: model.number("spot")?,
        drift: model.number("drift")?,
        variance: model.number("variance")?,
        maturity: model.number("maturity")?,
        kappa: model.number("kappa")?,
        vbar: model.number("vbar")?,
        xi: model.number("xi")?,
        rho: model.number("rho")?,
        jumps: bates_jumps(model)?,
        extras: extras::of_paths(model, origin)?,
    })
}

fn bates_jumps(model: &mut Section<'_>) -> Result<Option<BatesJumps>, Failure> {
    if ["jump_rate", "jump_mean", "jump_variance"].map(|key| model.raw(key)).iter().all(Option::is_none) {
        return Ok(None);
    }
    Ok(Some(BatesJumps {
        jump_rate: model.number("jump_rate")?,
        jump_mean: model.number("jump_mean")?,
        jump_variance: model.number("jump_variance")?,
    }))
}

fn jump_diffusion(model: &mut Section<'_>, origin: &mut Origin) -> Result<JumpDiffusion, Failure> {
    Ok(JumpDiffusion {
        spot: model.number("spot")?,
        drift: model.number("drift")?,
        volatility: model.number("volatility")?,
        maturity: model.number("maturity")?,
        jump_mean: model.number("jump_mean")?,
        jump_variance: model.number("jump_variance")?,
        jump_rate: model.formula("jump_rate")?,
        max_jump_rate: model.optional_number("max_jump_rate")?,
        extras: extras::of_paths(model, origin)?,
    })
}

fn parameters(model: &mut Section<'_>) -> Result<Parameters, Failure> {
    model.formulas("parameters", MAX_PARAMETERS)
}

/// A list of formulas, or one formula for a model with one Brownian motion.
fn diffusion(state: &mut Section<'_>) -> Result<Vec<Formula>, Failure> {
    // A result has always stored these as text.
    let as_text = |value| Some(Formula::Text(formula_of(value)?.text().into_owned()));
    let row: Vec<Formula> = state.optional("diffusion", FORMULA, |value| list_of(value, as_text))?.unwrap_or_default();
    if row.len() > MAX_SIZE {
        let message = format!("there are more than the limit of {MAX_SIZE} Brownian motions; use fewer");
        return Err(state.blame("diffusion", &message));
    }
    Ok(row)
}

fn state(table: &mut Section<'_>) -> Result<State, Failure> {
    const BOUNDARY: &str = "\"reflect\" or \"absorb\", or a list of one for the lower and one for the upper wall";
    let by_name = |value: &toml::Value| Some(Boundary::ALL.iter().find(|(name, _)| Some(*name) == value.as_str())?.1);
    let state = State {
        initial: table.formula("initial")?,
        drift: table.optional_formula("drift")?,
        diffusion: diffusion(table)?,
        lower: table.optional_formula("lower")?,
        upper: table.optional_formula("upper")?,
        boundary: table
            .optional("boundary", BOUNDARY, |value| list_of(value, by_name).filter(|list| !list.is_empty()))?
            .map(List::of),
    };
    let walls = [&state.lower, &state.upper].into_iter().flatten().count();
    match state.boundary.as_ref().map_or(0, |boundary| boundary.all().len()) {
        0 if walls > 0 => Err(table.missing("boundary", BOUNDARY)),
        kinds if kinds > walls => {
            Err(table
                .blame("boundary", "`boundary` is for more walls than there are; give `lower` or `upper`, or both"))
        }
        _ => Ok(state),
    }
}

fn sde(model: &mut Section<'_>, origin: &mut Origin) -> Result<Sde, Failure> {
    let maturity = model.number("maturity")?;
    let mut tables = model.open_required("state")?;
    let mut names: Vec<&str> = tables.keys().collect();
    if !(1..=MAX_SIZE).contains(&names.len()) {
        return Err(model.blame("state", &format!("there must be between 1 and {MAX_SIZE} tables [model.state.NAME]")));
    }
    names.sort_unstable();
    let mut states = BTreeMap::new();
    let mut noises = 0;
    for name in names {
        let mut table = tables.open(name)?;
        let state = state(&mut table)?;
        let entries = state.diffusion.len();
        if noises > 0 && entries > 0 && entries != noises {
            let message = format!(
                "this has {entries} entries and another state's has {noises}; give one for each Brownian motion, \"0\" \
                 where it does not act"
            );
            return Err(table.blame("diffusion", &message));
        }
        noises = noises.max(entries);
        table.finish()?;
        states.insert(name.to_owned(), state);
    }
    let calculus =
        model.optional_choice("calculus", &[("ito", Calculus::Ito), ("stratonovich", Calculus::Stratonovich)])?;
    Ok(Sde {
        maturity,
        parameters: parameters(model)?,
        state: states,
        calculus: calculus.unwrap_or(Calculus::Ito),
        extras: extras::of_paths(model, origin)?,
    })
}

fn normals<'s>(model: &mut Section<'s>, key: &'s str) -> Result<Vec<String>, Failure> {
    extras::normals(model, key, MAX_SIZE)?.ok_or_else(|| model.missing(key, "a list of names of standard normals"))
}

fn nested(model: &mut Section<'_>, origin: &mut Origin) -> Result<Nested, Failure> {
    let outer = normals(model, "outer")?;
    let middle = extras::normals(model, "middle", MAX_SIZE)?.unwrap_or_default();
    let means = model.formulas("means", MAX_SIZE)?;
    if means.is_empty() && !middle.is_empty() {
        let message =
            "`middle` needs `means`, as in means = { exposure = \"y + w + z\" }; or else make these `inner` normals";
        return Err(model.blame("middle", message));
    }
    Ok(Nested {
        outer,
        middle,
        means,
        inner: normals(model, "inner")?,
        parameters: parameters(model)?,
        loss: model.formula("loss")?,
        extras: extras::of_a_nest(model, origin)?,
    })
}
