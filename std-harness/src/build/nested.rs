//! Nested models: formulas, and portfolios.

use super::Site;
use super::names::{Context, Names, Time};
use crate::Failure;
use crate::formula::Id;
use crate::spec::{self, AssetRow, Book, Inner, Spec};
use mlmc_kernel::formula::{FormulaNested, FormulaThreefold};
use mlmc_kernel::models::Portfolio;
use mlmc_kernel::nested::{Nested, threefold};
use mlmc_kernel::plan::{BookProblem, Gates, NestedProblem, Problem};
use mlmc_kernel::{Error, Executor};
use std::ops::Range;

pub(super) fn problem<'a>(site: Site<'_, 'a>, model: impl Nested + 'a) -> &'a dyn Problem {
    site.arena.alloc(NestedProblem::new(site.arena.alloc(model), site.spec.quantity.measure()))
}

pub(super) fn formulas<'a>(
    site: Site<'_, 'a>,
    model: &spec::Nested,
    executor: &mut dyn Executor,
) -> Result<&'a dyn Problem, Failure> {
    if model.means.is_empty() {
        return Ok(site.arena.alloc(twofold(site, model, executor)?));
    }
    let stages = stages(site, model)?;
    let unbiased = threefold(stages, executor).map_err(|error| match error {
        Error::NotFinite { .. } => site.blame(&["model", "loss"], UNDEFINED_ON_FEW),
        Error::Unsuited { reason, remedy, .. } => site.blame(&["model", "loss"], &format!("{reason}; {remedy}")),
        _ => site.spec.origin.explain(error),
    })?;
    // With one inner sample for each mean, the middle and the inner normals are one nest.
    let flat = spec::Nested {
        inner: [&model.middle[..], &model.inner].concat(),
        parameters: model.parameters.clone().into_iter().chain(model.means.clone()).collect(),
        ..model.clone()
    };
    let problem = NestedProblem::new(site.arena.alloc(unbiased), site.spec.quantity.measure());
    Ok(site.arena.alloc(site.check(problem.with_tails_of(&twofold(site, &flat, executor)?, executor))?))
}

const UNDEFINED_ON_FEW: &str = "this is no number for some means of a few inner samples, which scatter more than the true ones; \
    keep the argument of a root or a logarithm above 0 with max";

/// The names of a model whose inputs are those of these keys.
fn names(site: Site<'_, '_>, model: &spec::Nested, inputs: &[(&str, &[String])]) -> Result<Names, Failure> {
    let mut names = Names::default();
    for (key, own) in inputs {
        own.iter().try_for_each(|name| names.add_input(site, &["model", key], name))?;
    }
    names.add_parameters(site, &model.parameters, Time::Absent).map(|()| names)
}

fn twofold<'a>(
    site: Site<'_, 'a>,
    model: &spec::Nested,
    executor: &mut dyn Executor,
) -> Result<NestedProblem<'a, FormulaNested<'a>>, Failure> {
    let mut context =
        names(site, model, &[("outer", &model.outer), ("inner", &model.inner)])?.context(site, Time::Absent);
    let loss = context.number(site, &["model", "loss"], &model.loss)?;
    let compile = |context: &Context, root: Id| compile(site, context, model.outer.len(), root);
    let problem = NestedProblem::new(site.arena.alloc(compile(&context, loss)?), site.spec.quantity.measure());
    let (gates, has_more) = context.gates(loss, None, compile, |gate| NestedProblem::spread_of(gate, executor));
    Ok(problem.with_gates(Gates { listed: site.arena.alloc_slice_copy(&gates), has_more }))
}

/// The nodes that `roots` need, and that depend on no input from this `first` on. They are computed once, in an outer nest.
fn settled(context: &Context, roots: &[Id], first: usize) -> Vec<Id> {
    let varies = context.graph.dependants(|input| input >= first);
    let mut nodes = context.graph.needed(roots, |id| !varies[id]);
    nodes.retain(|&id| !varies[id]);
    nodes
}

fn stages<'a>(site: Site<'_, 'a>, model: &spec::Nested) -> Result<FormulaThreefold<'a>, Failure> {
    let of_the_means: Vec<String> = model.means.keys().cloned().collect();
    let keys =
        [("outer", &model.outer[..]), ("middle", &model.middle), ("inner", &model.inner), ("means", &of_the_means)];
    let mut context = names(site, model, &keys)?.context(site, Time::Absent);
    let first_middle = model.outer.len();
    let first_inner = first_middle + model.middle.len();
    let first_mean = first_inner + model.inner.len();
    let mut means = Vec::new();
    for (name, formula) in &model.means {
        let path = ["model", "means", name];
        let mean = context.number(site, &path, formula)?;
        if context.graph.dependants(|input| input >= first_mean)[mean] {
            return Err(site.blame(&path, "a mean cannot read one of `means`; combine them in `loss`"));
        }
        means.push(mean);
    }
    let loss = context.number(site, &["model", "loss"], &model.loss)?;
    if context.graph.dependants(|input| (first_inner..first_mean).contains(&input))[loss] {
        let message = "with `means`, the loss can read inner normals only through those; add a mean for that part";
        return Err(site.blame(&["model", "loss"], message));
    }
    let of_the_middle = settled(&context, &[&means[..], &[loss]].concat(), first_inner);
    let of_the_scenario = settled(&context, &of_the_middle, first_middle);
    let compile = |known: &[Id], own: Range<usize>, roots: &[Id]| {
        context.compile_on(site, &[known, &context.inputs[own]].concat(), roots)
    };
    let stages = [
        compile(&[], 0..first_middle, &of_the_scenario)?,
        compile(&of_the_scenario, first_middle..first_inner, &of_the_middle)?,
        compile(&of_the_middle, first_inner..first_mean, &means)?,
    ];
    let stages = stages.map(|stage| (stage.program, &*site.arena.alloc_slice_copy(&stage.outputs)));
    site.check(FormulaThreefold::new(
        stages,
        compile(&of_the_middle, first_mean..context.inputs.len(), &[loss])?.single(),
    ))
}

/// The model whose inner sample is `loss`. So many inputs of the `context` are `outer` normals.
fn compile<'a>(site: Site<'_, 'a>, context: &Context, outer: usize, loss: Id) -> Result<FormulaNested<'a>, Failure> {
    let scenario = settled(context, &[loss], outer);
    let (outer, inner) = context.inputs.split_at(outer);
    let inner = if scenario.contains(&loss) { &[] } else { inner };
    let first = context.compile_on(site, outer, &scenario)?;
    let second = context.compile_on(site, &[&scenario[..], inner].concat(), &[loss])?;
    site.check(FormulaNested::new(first.program, site.arena.alloc_slice_copy(&first.outputs), second.single()))
}

pub(super) fn portfolio<'a>(
    site: Site<'_, 'a>,
    book: &Book,
    executor: &mut dyn Executor,
) -> Result<&'a dyn Problem, Failure> {
    let arena = site.arena;
    let assets: Vec<_> = site.check(book.assets.iter().map(AssetRow::asset).collect())?;
    let positions = book
        .positions
        .iter()
        .map(|row| row.position(&book.assets[row.asset_index], arena.alloc_slice_copy(&row.dates())));
    let positions = site.check(arena.alloc_slice_try_fill_iter(positions))?;
    let storage = arena.alloc_slice_fill_default(Portfolio::observations(positions, book.horizon));
    let mut portfolio =
        site.check(Portfolio::new(arena.alloc_slice_copy(&assets), positions, book.horizon, book.rate, storage))?;
    if let Some(correlation) = site.correlation(&book.correlation, assets.len())? {
        portfolio = site.check(portfolio.correlated(correlation))?;
    }
    let portfolio = &*arena.alloc(if book.inner == Inner::Simulate { portfolio.simulate_all() } else { portfolio });
    let Spec { quantity, method, .. } = site.spec;
    let tails = arena.alloc_slice_copy(quantity.tails());
    let request = method.request();
    let mut problem = BookProblem::new(portfolio, quantity.measure(), tails, request);
    if problem.may_subsample(request) {
        match portfolio.subsampled(arena.alloc_slice_fill_default(portfolio.memory_for_subsampling()), executor) {
            Err(Error::Unsuited { .. }) if request.method.subsampled().is_none() => {}
            subsampled => problem = problem.with_subsampled(arena.alloc(site.check(subsampled)?), request),
        }
    }
    Ok(arena.alloc(problem))
}
