//! `type = "sde"`, `type = "heston"` and `type = "nested"`.

use super::formulas::{Formula, Names};
use super::path_methods::Weight;
use super::quantities::Underlying;
use super::section::Section;
use super::{Reader, Task, nested, path_methods};
use crate::Failure;
use crate::execute::Memory;
use crate::formula::{Clock, Id};
use mlmc_kernel::Simd;
use mlmc_kernel::formula::{Coefficient, FormulaNested, FormulaSde};
use mlmc_kernel::models::Heston;
use mlmc_kernel::sde::{Noise, Sde, commutes, resolving_steps, stable_steps};
use toml::Value;

/// The most states, Brownian motions, outer normals and inner normals.
const MAX_SIZE: usize = 64;

/// The steps that level 0 needs to be stable.
fn needed_steps(reader: &Reader<'_>, model: &impl Sde) -> Result<u32, Failure> {
    let steps = reader.model.check(Memory::new(Simd::SCALAR).with(|workspace| stable_steps(model, workspace)))?;
    if steps > 1 << 16 && !reader.method.has("initial_steps") {
        let advice = "the drift changes so fast with the state that a stable path needs more than the limit of 65,536 steps; \
            check the units of the time and the rates, or set `initial_steps` in [method] to go on anyway";
        return Err(reader.model.blame("maturity", advice));
    }
    Ok(steps.min(1 << 16))
}

pub(super) fn read_heston<'a>(reader: &mut Reader<'a>) -> Result<Task<'a>, Failure> {
    let model = &mut reader.model;
    let heston = Heston::new(
        model.number("spot")?,
        model.number("drift")?,
        model.number("variance")?,
        model.number("maturity")?,
    );
    let (kappa, vbar, xi, rho) =
        (model.number("kappa")?, model.number("vbar")?, model.number("xi")?, model.number("rho")?);
    let heston = model.check(heston.and_then(|heston| heston.mean_reversion(kappa, vbar)?.vol_of_vol(xi, rho)))?;
    reader.initial_steps = needed_steps(reader, &heston)?;
    path_methods::read(
        reader,
        reader.arena.alloc(heston),
        &Names::fixed(["s", "v"].map(String::from)),
        Underlying::State(0),
        Weight::Heston(heston),
    )
}

/// The formulas of a state's `diffusion`: a list, or one formula for a model with one Brownian motion.
fn diffusion(state: &mut Section<'_>) -> Result<Vec<Formula>, Failure> {
    let entries = state
        .raw("diffusion")
        .map_or(&[][..], |value| value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice));
    if entries.len() > MAX_SIZE {
        return Err(state
            .blame("diffusion", &format!("there are more than the limit of {MAX_SIZE} Brownian motions; use fewer")));
    }
    let formulas: Vec<Formula> =
        entries.iter().map(|entry| Formula::new(state, "diffusion", entry)).collect::<Result<_, _>>()?;
    state.record("diffusion", formulas.iter().map(|formula| formula.text.clone()).collect::<Vec<_>>());
    Ok(formulas)
}

pub(super) fn read<'a>(reader: &mut Reader<'a>) -> Result<Task<'a>, Failure> {
    let (model, arena) = (&mut reader.model, reader.arena);
    let (maturity, mut names) = (model.number("maturity")?, Names::default());
    let mut states = model.open_required("state")?;
    if !(1..=MAX_SIZE).contains(&states.keys().count()) {
        return Err(model.blame("state", &format!("there must be between 1 and {MAX_SIZE} tables [model.state.NAME]")));
    }
    // Tables have no order in JSON, so no bit of a result may depend on the order in the file.
    let (first, mut keys) = (states.keys().next().unwrap_or_default(), states.keys().collect::<Vec<_>>());
    keys.sort_unstable();
    for name in &keys {
        names.check(&states, name, name)?;
        names.inputs.push((*name).to_owned());
    }
    names.read_parameters(model, true)?;

    let (mut context, mut initial, mut noises) = (names.context(Some(None)), Vec::new(), 0);
    let (mut terms, mut formulas): (Vec<(usize, Option<usize>, Id)>, _) = (Vec::new(), Vec::new());
    for (i, name) in keys.iter().enumerate() {
        let mut state = states.open(name)?;
        let start = Formula::required(&mut state, "initial").and_then(|formula| context.number(&state, &formula))?;
        initial.push(
            context
                .graph
                .value(start)
                .ok_or_else(|| state.blame("initial", "`initial` must not depend on a state or on the time"))?,
        );
        if let Some(drift) = Formula::optional(&mut state, "drift")? {
            terms.push((i, None, context.number(&state, &drift)?));
            formulas.push(drift);
        }
        let row = diffusion(&mut state)?;
        if noises > 0 && !row.is_empty() && row.len() != noises {
            return Err(state.blame("diffusion", &format!("this has {} entries and another state's has {noises}; give one for each Brownian motion, \"0\" where it does not act", row.len())));
        }
        noises = noises.max(row.len());
        for (j, formula) in row.iter().enumerate() {
            terms.push((i, Some(j), context.number(&state, formula)?));
        }
        formulas.extend(row);
        states.close(state)?;
    }
    model.close(states)?;
    let grid;
    (names.clock, grid) = Clock::new(&context.graph, &terms.iter().map(|(.., id)| *id).collect::<Vec<_>>(), maturity);
    // Once more, now that `t` is the clock's.
    context = names.context(Some(None));
    for ((_, noise, id), formula) in terms.iter_mut().zip(&formulas) {
        *id = context.number(model, formula).map(|id| names.clock.scale(&mut context.graph, id, noise.is_none()))?;
    }
    terms.retain(|(.., id)| context.graph.value(*id) != Some(0.0));

    let roots: Vec<Id> = terms.iter().map(|(.., id)| *id).collect();
    let compiled = context.compile(model, &roots, arena)?;
    let coefficient = |(&(i, noise, _), &value)| match noise {
        Some(j) => Coefficient::diffusion(i, j, value),
        None => Coefficient::drift(i, value),
    };
    let (coefficients, initial) = (
        &*arena.alloc_slice_fill_iter(terms.iter().zip(&compiled.outputs).map(coefficient)),
        &*arena.alloc_slice_copy(&initial),
    );
    let with =
        |noise| model.check(FormulaSde::new(compiled.program, coefficients, initial, noises.max(1), noise, maturity));
    let on_its_own = |&(i, noise, id): &(usize, Option<usize>, Id)| {
        noise.is_none_or(|j| i == j && !context.graph.dependants(|state| state != i)[id])
    };
    let general = with(Noise::General)?;
    let sde = if noises.max(1) == keys.len() && terms.iter().all(on_its_own) {
        with(Noise::Diagonal)?
    } else if model.check(Memory::new(Simd::SCALAR).with(|workspace| commutes(&general, workspace)))? {
        with(Noise::Commuting)?
    } else {
        general
    };
    reader.initial_steps = needed_steps(reader, &sde)?.max(grid);
    if context.graph.reads_time(&roots) {
        let steps = Memory::new(Simd::SCALAR).with(|workspace| resolving_steps(&sde, workspace));
        reader.initial_steps = reader.initial_steps.max(reader.model.check(steps)?);
    }
    names.clock.read_for_payoffs(maturity);
    path_methods::read(
        reader,
        arena.alloc(sde),
        &names,
        Underlying::State(keys.iter().position(|name| *name == first).unwrap_or(0)),
        Weight::Unknown,
    )
}

pub(super) fn read_nested<'a>(reader: &mut Reader<'a>) -> Result<Task<'a>, Failure> {
    let (model, arena, mut names, mut outer) = (&mut reader.model, reader.arena, Names::default(), 0);
    for key in ["outer", "inner"] {
        let list = |value: &'a Value| {
            value
                .as_array()
                .filter(|list| list.len() <= MAX_SIZE)?
                .iter()
                .map(Value::as_str)
                .collect::<Option<Vec<&str>>>()
        };
        outer = names.inputs.len();
        for name in model.required(key, &format!("a list of at most {MAX_SIZE} names of standard normals"), list)? {
            names.check(model, key, name)?;
            names.inputs.push(name.to_owned());
        }
    }
    names.read_parameters(model, false)?;
    let mut context = names.context(None);
    let loss = Formula::required(model, "loss").and_then(|formula| context.number(model, &formula))?;

    // What depends on no inner normal is computed once for each scenario.
    let (graph, varies) = (&context.graph, context.graph.dependants(|input| input >= outer));
    let mut scenario = graph.needed(&[loss], |id| !varies[id]);
    scenario.retain(|&id| !varies[id]);
    let normals = if varies[loss] { &context.inputs[outer..] } else { &[] };
    let first = model.check(graph.compile(&context.inputs[..outer], &scenario, arena))?;
    let second = model.check(graph.compile(&[&scenario[..], normals].concat(), &[loss], arena))?;
    let nested =
        model.check(FormulaNested::new(first.program, arena.alloc_slice_copy(&first.outputs), second.single()))?;
    nested::read(reader, arena.alloc(nested))
}
