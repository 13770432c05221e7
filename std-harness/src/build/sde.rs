//! `type = "sde"`.

use super::names::{Context, Names, Time};
use super::paths::{self, ModelTimes};
use super::{Site, events};
use crate::Failure;
use crate::formula::Id;
use crate::spec::{self, Calculus};
use mlmc_kernel::Executor;
use mlmc_kernel::formula::{Binary, Coefficient, FormulaSde, Output};
use mlmc_kernel::plan::Problem;
use mlmc_kernel::sde::Noise;

/// What multiplies a coefficient.
#[derive(Clone, Copy, PartialEq)]
enum Differential {
    Time,
    Brownian(usize),
}

/// One coefficient of one state.
struct Term {
    state: usize,
    differential: Differential,
    value: Id,
}

impl Term {
    fn coefficient(&self, output: Output) -> Coefficient {
        match self.differential {
            Differential::Time => Coefficient::drift(self.state, output),
            Differential::Brownian(noise) => Coefficient::diffusion(self.state, noise, output),
        }
    }

    /// Whether it fits [`Noise::Diagonal`].
    fn is_diagonal(&self, context: &Context) -> bool {
        match self.differential {
            Differential::Time => true,
            Differential::Brownian(noise) => {
                noise == self.state && !context.graph.dependants(|state| state != self.state)[self.value]
            }
        }
    }
}

/// The states' initial values, and their coefficients that are not 0.
#[derive(Default)]
struct Equation {
    initial: Vec<Id>,
    terms: Vec<Term>,
}

fn noises(model: &spec::Sde) -> usize {
    model.state.values().map(|state| state.diffusion.len()).fold(1, usize::max)
}

fn lower(site: Site<'_, '_>, model: &spec::Sde, context: &mut Context) -> Result<Equation, Failure> {
    let mut equation = Equation::default();
    for (index, (name, state)) in model.state.iter().enumerate() {
        let path = |key| ["model", "state", name, key];
        let start = context.number(site, &path("initial"), &state.initial)?;
        if context.graph.reads_time(start) || context.graph.dependants(|input| input < model.state.len())[start] {
            return Err(site.blame(&path("initial"), "`initial` must not depend on a state or on the time"));
        }
        equation.initial.push(start);
        let drift = state.drift.iter().map(|formula| ("drift", Differential::Time, formula));
        let diffusion =
            (0..).zip(&state.diffusion).map(|(noise, formula)| ("diffusion", Differential::Brownian(noise), formula));
        for (key, differential, formula) in drift.chain(diffusion) {
            let value = context.number(site, &path(key), formula)?;
            equation.terms.push(Term { state: index, differential, value });
        }
    }
    if model.calculus == Calculus::Stratonovich {
        add_ito_terms(&mut equation.terms, noises(model), context);
    }
    equation.terms.retain(|term| context.graph.value(term.value) != Some(0.0));
    Ok(equation)
}

/// Adds ½ Σⱼ (bⱼ·∇)bᵢⱼ to each drift.
fn add_ito_terms(terms: &mut Vec<Term>, noises: usize, context: &mut Context) {
    for noise in 0..noises {
        let column = terms.iter().filter(|term| term.differential == Differential::Brownian(noise));
        let (states, values): (Vec<usize>, Vec<Id>) = column.map(|term| (term.state, term.value)).unzip();
        let direction = states.iter().map(|&state| context.inputs[state]).zip(values.iter().copied()).collect();
        for (state, slope) in states.into_iter().zip(context.graph.derivatives(&values, &direction)) {
            let half = context.graph.affine(slope, 0.5, 0.0);
            match terms.iter_mut().find(|term| term.state == state && term.differential == Differential::Time) {
                Some(drift) => drift.value = context.graph.binary(Binary::Add, drift.value, half),
                None => terms.push(Term { state, differential: Differential::Time, value: half }),
            }
        }
    }
}

/// Those that are not 0.
pub(super) fn coefficients(site: Site<'_, '_>, model: &spec::Sde, context: &mut Context) -> Result<Vec<Id>, Failure> {
    Ok(lower(site, model, context)?.terms.iter().map(|term| term.value).collect())
}

/// The `initial` values for typical random numbers, followed by those numbers: 0, unless a value is none there.
fn typical_start(site: Site<'_, '_>, context: &Context, initial: &[Id]) -> Result<Vec<f64>, Failure> {
    let start = |normal: f64| {
        let mut start = vec![normal; context.inputs.len()];
        let values: Vec<f64> = initial.iter().map(|&value| context.graph.at_the_start(value, &start)).collect();
        start.splice(..values.len(), values);
        Some(start).filter(|start| start.iter().all(|value| value.is_finite()))
    };
    let undefined = || {
        site.blame(
            &["model", "random"],
            "an `initial` is no finite number for usual values of these; guard it with max",
        )
    };
    start(0.0).or_else(|| start(0.5)).ok_or_else(undefined)
}

pub(super) fn build<'a>(
    site: Site<'_, 'a>,
    model: &spec::Sde,
    executor: &mut dyn Executor,
) -> Result<&'a dyn Problem, Failure> {
    let mut names = Names::default();
    model.state.keys().try_for_each(|name| names.add_input(site, &["model", "state", name], name))?;
    let mut names = events::with_random(site, names)?;
    names.add_parameters(site, &model.parameters, Time::Variable)?;
    let mut context = names.context(site, Time::Variable);
    context.graph.is_loose = site.spec.revision().loosens_models();
    let Equation { initial, terms } = lower(site, model, &mut context)?;

    let roots: Vec<Id> = terms.iter().map(|term| term.value).collect();
    let mut initial = typical_start(site, &context, &initial)?;
    // Random numbers that no coefficient reads are kept with the quantity's memory, which takes no steps.
    let is_random = context.graph.dependants(|input| input >= model.state.len());
    if !roots.iter().any(|&root| is_random[root]) {
        initial.truncate(model.state.len());
    }
    let compiled = context.compile_on(site, &context.inputs[..initial.len()], &roots)?;
    let coefficients = terms.iter().zip(&compiled.outputs).map(|(term, &output)| term.coefficient(output));
    let noises = noises(model);
    // Whether other noise commutes is the kernel's to measure.
    let is_diagonal = noises == initial.len() && terms.iter().all(|term| term.is_diagonal(&context));
    let sde = FormulaSde::new(
        compiled.program,
        site.arena.alloc_slice_fill_iter(coefficients),
        site.arena.alloc_slice_copy(&initial),
        noises,
        if is_diagonal { Noise::Diagonal } else { Noise::General },
        model.maturity,
    );
    let times = ModelTimes { jumps: context.graph.switches(&roots), knots: context.graph.knots(&roots) };
    paths::problem(site, site.check(sde)?, &names, times, executor)
}
