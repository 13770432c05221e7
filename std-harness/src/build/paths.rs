//! The built-in models with paths, and what every such model goes through.

use super::Site;
use super::names::{Names, Time};
use super::payoff::{self, AnyPayoff};
use crate::Failure;
use crate::spec::{self, Quantity};
use mlmc_kernel::Executor;
use mlmc_kernel::estimators::Jumps;
use mlmc_kernel::formula::{Binary, Coefficient, FormulaPayoff, FormulaSde};
use mlmc_kernel::math::exp;
use mlmc_kernel::models::{Asset, Gbm, Heston};
use mlmc_kernel::plan::{Gates, JumpProblem, PathProblem, Probed, Problem, Timing};
use mlmc_kernel::sde::{Noise, Sde};

/// The problem's quantity under `model`, whose formulas switch at `stated_jumps`.
pub(super) fn problem<'a, M: Sde + 'a>(
    site: Site<'_, 'a>,
    model: M,
    names: &Names,
    stated_jumps: &[f64],
    executor: &mut dyn Executor,
) -> Result<&'a dyn Problem, Failure> {
    let timing = Timing {
        stated_jumps,
        dates: &payoff::dates(site, names)?,
        searches: site.spec.revision().searches_for_more_jumps(),
        needs_equal_steps: matches!(site.spec.quantity, Quantity::Asian { .. }),
    };
    let pieces = site.arena.alloc_slice_fill_default(timing.pieces());
    let model = &*site.arena.alloc(site.check(Probed::new(site.arena.alloc(model), timing, pieces, executor))?);
    let payoff = payoff::build(site, model, names, executor)?;
    let problem: PathProblem<'a, M, AnyPayoff<'a>> = PathProblem::new(model, payoff, site.spec.quantity.measure());
    let gates = if problem.heeds_gates() { payoff::gates(site, model, names, executor)? } else { Gates::NONE };
    Ok(site.arena.alloc(problem.with_gates(gates)))
}

pub(super) fn gbm<'a>(
    site: Site<'_, 'a>,
    model: &spec::Gbm,
    executor: &mut dyn Executor,
) -> Result<&'a dyn Problem, Failure> {
    let asset = |index| Asset::new(model.spot.of(index), model.drift.of(index), model.volatility.of(index));
    let assets: Vec<Asset> = site.check((0..model.assets()).map(asset).collect())?;
    let mut gbm = site.check(Gbm::new(site.arena.alloc_slice_copy(&assets), model.maturity))?;
    if let Some(correlation) = site.correlation(&model.correlation, assets.len())? {
        gbm = site.check(gbm.correlated(correlation))?;
    }
    problem(site, gbm, &Names::fixed(site.spec.model.states()), &[], executor)
}

pub(super) fn heston<'a>(
    site: Site<'_, 'a>,
    model: &spec::Heston,
    executor: &mut dyn Executor,
) -> Result<&'a dyn Problem, Failure> {
    let heston = Heston::new(model.spot, model.drift, model.variance, model.maturity)
        .and_then(|heston| heston.mean_reversion(model.kappa, model.vbar)?.vol_of_vol(model.xi, model.rho));
    problem(site, site.check(heston)?, &Names::fixed(site.spec.model.states()), &[], executor)
}

/// Also fills in the `max_jump_rate` of `model`.
pub(super) fn jump_diffusion<'a>(
    site: Site<'_, 'a>,
    model: &mut spec::JumpDiffusion,
    executor: &mut dyn Executor,
) -> Result<&'a dyn Problem, Failure> {
    const RATE: [&str; 2] = ["model", "jump_rate"];
    let arena = site.arena;
    site.check(Asset::new(model.spot, model.drift, model.volatility))?;
    let names = Names::fixed(site.spec.model.states());
    let mut context = names.context(site, Time::Variable);
    let rate = context.number(site, &RATE, &model.jump_rate)?;
    let constant_rate = context.graph.value(rate);
    if constant_rate.is_some_and(|rate| rate < 0.0) {
        return Err(site.blame(&RATE, "`jump_rate` must be 0 or above"));
    }
    let unbounded = || site.blame(&RATE, "a `jump_rate` that varies needs a bound; add the key `max_jump_rate`");
    let max_rate = model.max_jump_rate.or(constant_rate).ok_or_else(unbounded)?;
    model.max_jump_rate = Some(max_rate);

    // The drift between jumps makes up for their mean, so that `drift` is the asset's whole growth rate.
    let price = context.inputs[0];
    let growth = context.graph.affine(rate, 1.0 - exp(model.jump_mean + 0.5 * model.jump_variance), model.drift);
    let drift = context.graph.binary(Binary::Mul, growth, price);
    let diffusion = context.graph.affine(price, model.volatility, 0.0);
    let compiled = context.compile(site, &[drift, diffusion])?;
    let coefficients =
        arena.alloc([Coefficient::drift(0, compiled.outputs[0]), Coefficient::diffusion(0, 0, compiled.outputs[1])]);
    let between_jumps =
        FormulaSde::new(compiled.program, coefficients, arena.alloc([model.spot]), 1, Noise::Diagonal, model.maturity);
    let timing = Timing {
        stated_jumps: &context.graph.switches(&[drift]),
        dates: &[],
        searches: true,
        needs_equal_steps: false,
    };
    let pieces = arena.alloc_slice_fill_default(timing.pieces());
    let between_jumps = site.check(Probed::new(arena.alloc(site.check(between_jumps)?), timing, pieces, executor))?;
    let between_jumps = &*arena.alloc(between_jumps.given_to_revision_1());

    let rate = site.check(FormulaPayoff::new(context.compile(site, &[rate])?.single()))?;
    let jumps = Jumps::new(arena.alloc(AnyPayoff::Formula(rate)), max_rate, model.jump_mean, model.jump_variance);
    let payoff = payoff::build(site, between_jumps, &names, executor)?;
    let gates = payoff::gates(site, between_jumps, &names, executor)?;
    Ok(arena.alloc(JumpProblem::new(between_jumps, site.check(jumps)?, payoff).with_gates(gates)))
}
