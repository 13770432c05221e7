//! The `[method]` of a model with paths.

use super::formulas::Names;
use super::quantities::{self, AnyPayoff, Formulas, Underlying};
use super::section::Section;
use super::{Reader, Task, nested};
use crate::Failure;
use crate::execute::Memory;
use mlmc_kernel::estimators::{Accelerated, Adaptive, Antithetic, Refinement, Uniform};
use mlmc_kernel::path::{Form, Paths, Payoff, WorkUnit};
use mlmc_kernel::risk::PathLoss;
use mlmc_kernel::sde::{Scheme, Sde};
use mlmc_kernel::{Error, Sampler, Simd};

type Problem<'a, M> = Paths<'a, M, AnyPayoff<'a>>;
type ReadEstimator<'a, M> = fn(&mut Reader<'a>, &'a M, &'a AnyPayoff<'a>) -> Result<Task<'a>, Failure>;

const SCHEMES: [(&str, Scheme); 3] = [("euler", Scheme::Euler), ("milstein", Scheme::Milstein), ("ri6", Scheme::Ri6)];

/// Reads the quantity and the method of `model`, whose states have these `names`.
pub(super) fn read<'a, M: Sde>(
    reader: &mut Reader<'a>,
    model: &'a M,
    names: &Names,
    underlying: Underlying,
) -> Result<Task<'a>, Failure> {
    let kind = reader.quantity.choice("type", &quantities::TYPES.map(|name| (name, name)), None)?;
    let payoff = &*reader.arena.alloc(match kind {
        "formula" | "probability" | "var" | "cvar" => formula_payoff(reader, model, kind, names)?,
        _ => quantities::contract(reader, kind, names, underlying, model.maturity())?,
    });
    if matches!(kind, "var" | "cvar") {
        let adaptive =
            reader.method.choice("estimator", &[("adaptive", true), ("uniform", false)], Some("adaptive"))?;
        let paths = paths(reader, model, payoff, &SCHEMES[..2])?;
        let refinement =
            if adaptive { refinement(&mut reader.method)? } else { Refinement::default().range(0.0).sigma(0.0) };
        return nested::risk(reader, kind, reader.arena.alloc(reader.method.check(PathLoss::new(paths, refinement))?));
    }
    let estimators: [(&str, ReadEstimator<'a, M>); _] =
        [("uniform", uniform), ("adaptive", adaptive), ("antithetic", antithetic)];
    let default = if payoff.form() == Form::Continuous { "uniform" } else { "adaptive" };
    reader.method.choice("estimator", &estimators, Some(default))?(reader, model, payoff)
}

/// A payoff of formulas. An event of several comparisons has each margin in units of its own discretisation error, or
/// else the comparison with the smallest numbers would decide alone which samples are refined.
fn formula_payoff<'a, M: Sde>(
    reader: &mut Reader<'a>,
    model: &'a M,
    kind: &str,
    names: &Names,
) -> Result<AnyPayoff<'a>, Failure> {
    let formulas = Formulas::read(&mut reader.quantity, kind)?;
    let (payoff, parts) = formulas.build(reader, names, model.maturity(), &[])?;
    if parts.len() < 2 {
        return Ok(payoff);
    }
    let error = |part| {
        measured(Paths::new(model, &*reader.arena.alloc(part), Scheme::Euler).ok()?, Refinement::default())
            .ok()?
            .sigma()
    };
    let units: Vec<f64> =
        parts.into_iter().map(|part| error(part).filter(|sigma| sigma.is_normal()).unwrap_or(1.0)).collect();
    Ok(formulas.build(reader, names, model.maturity(), &units)?.0)
}

/// The problem under the file's scheme, which must be one of `schemes`. The first is the default.
fn paths<'a, M: Sde>(
    reader: &mut Reader<'a>,
    model: &'a M,
    payoff: &'a AnyPayoff<'a>,
    schemes: &[(&'static str, Scheme)],
) -> Result<Problem<'a, M>, Failure> {
    let method = &mut reader.method;
    let scheme = method.choice("scheme", schemes, Some(schemes[0].0))?;
    let usual = if method.has("finest_scheme") { "evaluations" } else { "steps" };
    let unit = method.choice(
        "work_unit",
        &[("steps", WorkUnit::Steps), ("evaluations", WorkUnit::Evaluations)],
        Some(usual),
    )?;
    Ok(method.check(Paths::new(model, payoff, scheme))?.work_unit(unit))
}

fn mean<'a>(reader: &Reader<'a>, sampler: Result<impl Sampler + 'a, Error>) -> Result<Task<'a>, Failure> {
    Ok(Task::Mean(reader.arena.alloc(reader.method.check(sampler)?)))
}

fn uniform<'a, M: Sde>(reader: &mut Reader<'a>, model: &'a M, payoff: &'a AnyPayoff<'a>) -> Result<Task<'a>, Failure> {
    let paths = paths(reader, model, payoff, &SCHEMES)?;
    if reader.method.raw("finest_scheme").is_some() {
        reader.method.choice("finest_scheme", &SCHEMES[2..], None)?;
        return Ok(Task::Procedure(reader.arena.alloc(reader.method.check(Accelerated::new(paths))?)));
    }
    let gamma = reader.method.count_or("gamma", 1)?;
    mean(reader, Uniform::new(paths).gamma(gamma))
}

fn antithetic<'a, M: Sde>(
    reader: &mut Reader<'a>,
    model: &'a M,
    payoff: &'a AnyPayoff<'a>,
) -> Result<Task<'a>, Failure> {
    // The estimator brings its own form of Milstein's scheme, which suits any noise.
    let paths = paths(reader, model, payoff, &[("milstein", Scheme::Euler)])?;
    mean(reader, Antithetic::new(paths))
}

/// The constants of the refinement rule that the problem sets.
pub(super) fn refinement(method: &mut Section<'_>) -> Result<Refinement, Failure> {
    let mut refinement = Refinement::default().gamma(method.count_or("gamma", 1)?);
    let setters: [fn(Refinement, f64) -> Refinement; 4] =
        [Refinement::strictness, Refinement::range, Refinement::confidence, Refinement::sigma];
    for (key, set) in ["r", "theta", "c", "sigma"].into_iter().zip(setters) {
        refinement = method.optional_number(key)?.map_or(refinement, |value| set(refinement, value));
    }
    Ok(refinement)
}

fn measured<M: Sde>(paths: Problem<'_, M>, refinement: Refinement) -> Result<Adaptive<Problem<'_, M>>, Error> {
    Memory::new(Simd::detect()).with(|workspace| Adaptive::new_in(paths, refinement, workspace))
}

fn adaptive<'a, M: Sde>(reader: &mut Reader<'a>, model: &'a M, payoff: &'a AnyPayoff<'a>) -> Result<Task<'a>, Failure> {
    if payoff.form() == Form::Continuous {
        let advice = "`adaptive` refines near the edge of an event, and this quantity has none; use \"uniform\", or write the value as a product with a condition, like (s > 100)*s";
        return Err(reader.method.blame("estimator", advice));
    }
    let estimator = measured(paths(reader, model, payoff, &SCHEMES[..2])?, refinement(&mut reader.method)?);
    for (key, value) in ["r", "theta", "c", "sigma"]
        .into_iter()
        .zip(estimator.iter().flat_map(|found| found.constants().into_iter().chain(found.sigma())))
    {
        reader.method.record(key, value);
    }
    mean(reader, estimator)
}
