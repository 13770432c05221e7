//! `type = "jump-diffusion"`.

use super::formulas::{Formula, Names};
use super::path_methods::{self, Subject, Weight};
use super::quantities::{AnyPayoff, Underlying};
use super::{Reader, Task, auto};
use crate::Failure;
use mlmc_kernel::estimators::{JumpDiffusion, Jumps};
use mlmc_kernel::formula::{Binary, Coefficient, FormulaPayoff, FormulaSde};
use mlmc_kernel::models::Asset;
use mlmc_kernel::sde::Noise;

pub(super) fn read<'a>(reader: &mut Reader<'a>) -> Result<Task<'a>, Failure> {
    let (model, arena, names) = (&mut reader.model, reader.arena, Names::fixed(["s".to_owned()]));
    let (spot, drift, volatility) = (model.number("spot")?, model.number("drift")?, model.number("volatility")?);
    model.check(Asset::new(spot, drift, volatility))?;
    let (maturity, mean, variance) =
        (model.number("maturity")?, model.number("jump_mean")?, model.number("jump_variance")?);
    let mut context = names.context(Some(None));
    let rate = Formula::required(model, "jump_rate").and_then(|formula| context.number(model, &formula))?;
    let max_rate = match context.graph.value(rate) {
        Some(constant) if constant < 0.0 => return Err(model.blame("jump_rate", "`jump_rate` must be 0 or above")),
        Some(constant) => model.number_or("max_jump_rate", constant)?,
        None => model.number("max_jump_rate")?,
    };

    // The drift between jumps makes up for their mean, so that `drift` is the asset's whole growth rate.
    let (graph, price) = (&mut context.graph, context.inputs[0]);
    let growth = graph.affine(rate, 1.0 - mlmc_kernel::math::exp(mean + 0.5 * variance), drift);
    let roots = [graph.binary(Binary::Mul, growth, price), graph.affine(price, volatility, 0.0)];
    let compiled = context.compile(model, &roots, arena)?;
    let coefficients =
        arena.alloc([Coefficient::drift(0, compiled.outputs[0]), Coefficient::diffusion(0, 0, compiled.outputs[1])]);
    let sde = &*arena.alloc(model.check(FormulaSde::new(
        compiled.program,
        coefficients,
        arena.alloc([spot]),
        1,
        Noise::Diagonal,
        maturity,
    ))?);
    let rate = arena
        .alloc(AnyPayoff::Formula(model.check(FormulaPayoff::new(context.compile(model, &[rate], arena)?.single()))?));
    let jumps = model.check(Jumps::new(rate, max_rate, mean, variance))?;

    let (_, payoff) = path_methods::quantity(
        reader,
        sde,
        &names,
        Underlying::State(0),
        &["call", "put", "digital", "formula", "probability"],
    )?;
    let Some(()) = auto::choice(reader, &[("uniform", ())], || vec!["uniform milstein sobol"])? else {
        return Ok(Task::Undecided);
    };
    let paths = Subject { model: sde, payoff, weight: Weight::Unknown }.milstein_paths(reader)?;
    path_methods::mean(reader, JumpDiffusion::new(paths, jumps)).and_then(|task| path_methods::sampling(reader, task))
}
