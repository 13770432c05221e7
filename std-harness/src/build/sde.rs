//! `type = "sde"`.

use super::names::{Context, Names, Time};
use super::{Site, paths};
use crate::Failure;
use crate::formula::Id;
use crate::spec;
use mlmc_kernel::Executor;
use mlmc_kernel::formula::{Binary, Coefficient, FormulaSde, Output};
use mlmc_kernel::plan::Problem;
use mlmc_kernel::sde::Noise;

/// What multiplies a coefficient.
#[derive(Clone, Copy)]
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
    initial: Vec<f64>,
    terms: Vec<Term>,
}

fn lower(site: Site<'_, '_>, model: &spec::Sde, context: &mut Context) -> Result<Equation, Failure> {
    let mut equation = Equation::default();
    for (index, (name, state)) in model.state.iter().enumerate() {
        let path = |key| ["model", "state", name, key];
        let start = context.number(site, &path("initial"), &state.initial)?;
        let varying = || site.blame(&path("initial"), "`initial` must not depend on a state or on the time");
        equation.initial.push(context.graph.value(start).ok_or_else(varying)?);
        let drift = state.drift.iter().map(|formula| ("drift", Differential::Time, formula));
        let diffusion =
            (0..).zip(&state.diffusion).map(|(noise, formula)| ("diffusion", Differential::Brownian(noise), formula));
        for (key, differential, formula) in drift.chain(diffusion) {
            let value = context.number(site, &path(key), formula)?;
            if context.graph.value(value) != Some(0.0) {
                equation.terms.push(Term { state: index, differential, value });
            }
        }
    }
    Ok(equation)
}

/// 1 plus each coefficient that has a condition on the states. The parts of this sum are all of theirs.
pub(super) fn switching_terms(site: Site<'_, '_>, model: &spec::Sde, context: &mut Context) -> Result<Id, Failure> {
    let terms = lower(site, model, context)?.terms;
    let switches = context.graph.switches_with_an_input();
    let one = context.graph.constant(1.0);
    let switching = terms.iter().filter(|term| switches[term.value]);
    Ok(switching.fold(one, |sum, term| context.graph.binary(Binary::Add, sum, term.value)))
}

pub(super) fn build<'a>(
    site: Site<'_, 'a>,
    model: &spec::Sde,
    executor: &mut dyn Executor,
) -> Result<&'a dyn Problem, Failure> {
    let mut names = Names::default();
    model.state.keys().try_for_each(|name| names.add_input(site, &["model", "state", name], name))?;
    names.add_parameters(site, &model.parameters, Time::Variable)?;
    let mut context = names.context(site, Time::Variable);
    context.graph.is_loose = site.spec.revision().loosens_models();
    let Equation { initial, terms } = lower(site, model, &mut context)?;

    let roots: Vec<Id> = terms.iter().map(|term| term.value).collect();
    let compiled = context.compile(site, &roots)?;
    let coefficients = terms.iter().zip(&compiled.outputs).map(|(term, &output)| term.coefficient(output));
    let noises = model.state.values().map(|state| state.diffusion.len()).fold(1, usize::max);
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
    paths::problem(site, site.check(sde)?, &names, &context.graph.switches(&roots), executor)
}
