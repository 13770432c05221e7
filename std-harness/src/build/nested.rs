//! Nested models: formulas, and portfolios.

use super::Site;
use super::names::{Context, Names, Time};
use crate::Failure;
use crate::formula::Id;
use crate::spec::{self, AssetRow, Book, Inner, Spec};
use mlmc_kernel::Executor;
use mlmc_kernel::formula::FormulaNested;
use mlmc_kernel::models::Portfolio;
use mlmc_kernel::nested::Nested;
use mlmc_kernel::plan::{BookProblem, Gates, NestedProblem, Problem};

pub(super) fn problem<'a>(site: Site<'_, 'a>, model: impl Nested + 'a) -> &'a dyn Problem {
    site.arena.alloc(NestedProblem::new(site.arena.alloc(model), site.spec.quantity.measure()))
}

pub(super) fn formulas<'a>(
    site: Site<'_, 'a>,
    model: &spec::Nested,
    executor: &mut dyn Executor,
) -> Result<&'a dyn Problem, Failure> {
    let mut names = Names::default();
    for (key, normals) in [("outer", &model.outer), ("inner", &model.inner)] {
        normals.iter().try_for_each(|name| names.add_input(site, &["model", key], name))?;
    }
    names.add_parameters(site, &model.parameters, Time::Absent)?;
    let mut context = names.context(site, Time::Absent);
    let loss = context.number(site, &["model", "loss"], &model.loss)?;
    let compile = |context: &Context, root: Id| compile(site, context, model.outer.len(), root);
    let problem = NestedProblem::new(site.arena.alloc(compile(&context, loss)?), site.spec.quantity.measure());
    let (gates, has_more) = context.gates(loss, None, compile, |gate| NestedProblem::spread_of(gate, executor));
    Ok(site.arena.alloc(problem.with_gates(Gates { listed: site.arena.alloc_slice_copy(&gates), has_more })))
}

/// The model whose inner sample is `loss`. So many inputs of the `context` are `outer` normals.
fn compile<'a>(site: Site<'_, 'a>, context: &Context, outer: usize, loss: Id) -> Result<FormulaNested<'a>, Failure> {
    // What depends on no inner normal is computed once for each scenario.
    let graph = &context.graph;
    let (outer, inner) = context.inputs.split_at(outer);
    let varies = graph.dependants(|input| input >= outer.len());
    let mut scenario = graph.needed(&[loss], |id| !varies[id]);
    scenario.retain(|&id| !varies[id]);
    let inner = if varies[loss] { inner } else { &[] };
    let first = context.compile_on(site, outer, &scenario)?;
    let second = context.compile_on(site, &[&scenario[..], inner].concat(), &[loss])?;
    site.check(FormulaNested::new(first.program, site.arena.alloc_slice_copy(&first.outputs), second.single()))
}

pub(super) fn portfolio<'a>(site: Site<'_, 'a>, book: &Book) -> Result<&'a dyn Problem, Failure> {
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
    let portfolio = arena.alloc(if book.inner == Inner::Simulate { portfolio.simulate_all() } else { portfolio });
    let Spec { quantity, method, .. } = site.spec;
    let tails = arena.alloc_slice_copy(quantity.tails());
    Ok(arena.alloc(BookProblem::new(portfolio, quantity.measure(), tails, method.request())))
}
