//! The built-in models with paths, and what every such model goes through.

use super::names::{Names, Time};
use super::payoff::{AnyPayoff, Setting};
use super::terms::Terms;
use super::{Site, events, nested};
use crate::Failure;
use crate::spec;
use mlmc_kernel::Executor;
use mlmc_kernel::estimators::Jumps;
use mlmc_kernel::events::Extended;
use mlmc_kernel::formula::{Binary, Coefficient, FormulaPayoff, FormulaSde};
use mlmc_kernel::math::exp;
use mlmc_kernel::models::{Asset, Gbm, Heston};
use mlmc_kernel::plan::{Gates, JumpProblem, Measure, PathProblem, Probed, Problem, Timing};
use mlmc_kernel::sde::{Noise, Sde};

/// The times at which a model's formulas switch, and at which its tables have a point.
#[derive(Default)]
pub(super) struct ModelTimes {
    pub jumps: Vec<f64>,
    pub knots: Vec<f64>,
}

fn probed<'a, M: Sde + 'a>(
    site: Site<'_, 'a>,
    model: M,
    timing: Timing<'_>,
    executor: &mut dyn Executor,
) -> Result<Probed<'a, M>, Failure> {
    let pieces = site.arena.alloc_slice_fill_default(timing.pieces(&model));
    site.check(Probed::new(site.arena.alloc(model), timing, pieces, executor))
}

/// The problem's quantity under `model`, with the events of both.
pub(super) fn problem<'a, M: Sde + 'a>(
    site: Site<'_, 'a>,
    model: M,
    names: &Names,
    times: ModelTimes,
    executor: &mut dyn Executor,
) -> Result<&'a dyn Problem, Failure> {
    let arena = site.arena;
    let terms = &Terms::new(site, names)?;
    let (model, start) = events::extend(site, model, names, terms)?;
    let setting = Setting { site, terms, start: &start, maturity: model.maturity() };
    let of_the_stop = setting.stop_times()?;
    let horizon = site.spec.quantity.horizon();
    let timing = Timing {
        stated_jumps: &times.jumps,
        dates: &of_the_stop.dates,
        knots: &[times.knots, of_the_stop.knots, horizon.into_iter().collect()].concat(),
        searches: site.spec.revision().searches_for_more_jumps(),
    };
    let model = &*arena.alloc(probed(site, model, timing, executor)?);
    let payoff = arena.alloc(setting.payoff(model, executor)?);
    let problem: PathProblem<'a, Extended<'a, M>, AnyPayoff<'a>> =
        PathProblem::new(model, payoff, if horizon.is_some() { Measure::Mean } else { site.spec.quantity.measure() });
    if site.is_for_a_row {
        // A stop between the steps pays as it goes, and so serves one payoff only.
        let items = if terms.course.stop.is_none() { site.spec.items() } else { 0 };
        let payoff_of = |item: usize| {
            let spec = site.spec.item(item);
            let site = Site { spec: &spec, ..site };
            Setting { site, terms: &Terms::new(site, names)?, ..setting }.payoff(model, executor)
        };
        return Ok(arena.alloc(problem.with_row(arena.alloc_slice_try_fill_iter((0..items).map(payoff_of))?)));
    }
    let gates = if problem.heeds_gates() { setting.gates(model, names, executor)? } else { Gates::NONE };
    let problem = problem.with_gates(gates);
    Ok(match horizon {
        Some(horizon) => nested::problem(site, site.check(problem.outlook(horizon, executor))?),
        None => arena.alloc(problem),
    })
}

/// Those of a built-in model.
fn own_names(site: Site<'_, '_>) -> Result<Names, Failure> {
    events::with_random(site, Names::fixed(site.spec.model.states()))
}

/// The mean of a lognormal jump's factor, less 1. The drift between jumps makes up for that, so that `drift` is the asset's whole
/// growth rate.
fn mean_jump(mean: f64, variance: f64) -> f64 {
    exp(mean + 0.5 * variance) - 1.0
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
    problem(site, gbm, &own_names(site)?, ModelTimes::default(), executor)
}

pub(super) fn heston<'a>(
    site: Site<'_, 'a>,
    model: &spec::Heston,
    executor: &mut dyn Executor,
) -> Result<&'a dyn Problem, Failure> {
    let of_the_jumps =
        model.jumps.as_ref().map_or(0.0, |own| own.jump_rate * mean_jump(own.jump_mean, own.jump_variance));
    let heston = Heston::new(model.spot, model.drift - of_the_jumps, model.variance, model.maturity)
        .and_then(|heston| heston.mean_reversion(model.kappa, model.vbar)?.vol_of_vol(model.xi, model.rho));
    problem(site, site.check(heston)?, &own_names(site)?, ModelTimes::default(), executor)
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
    let names = own_names(site)?;
    let mut context = names.context(site, Time::Variable);
    let rate = context.number(site, &RATE, &model.jump_rate)?;
    let constant_rate = context.graph.value(rate);
    if constant_rate.is_some_and(|rate| rate < 0.0) {
        return Err(site.blame(&RATE, "`jump_rate` must be 0 or above"));
    }
    let unbounded = || site.blame(&RATE, "a `jump_rate` that varies needs a bound; add the key `max_jump_rate`");
    let max_rate = model.max_jump_rate.or(constant_rate).ok_or_else(unbounded)?;
    model.max_jump_rate = Some(max_rate);

    let price = context.inputs[0];
    let growth = context.graph.affine(rate, -mean_jump(model.jump_mean, model.jump_variance), model.drift);
    let drift = context.graph.binary(Binary::Mul, growth, price);
    let diffusion = context.graph.affine(price, model.volatility, 0.0);
    if context.graph.dependants(|input| input > 0)[rate] {
        return Err(site
            .blame(&RATE, "this rate cannot read a random number; write the model as an `sde` with a [[model.jump]]"));
    }
    let compiled = context.compile_on(site, &[price], &[drift, diffusion])?;
    let coefficients =
        arena.alloc([Coefficient::drift(0, compiled.outputs[0]), Coefficient::diffusion(0, 0, compiled.outputs[1])]);
    let between_jumps =
        FormulaSde::new(compiled.program, coefficients, arena.alloc([model.spot]), 1, Noise::Diagonal, model.maturity);
    let between_jumps = site.check(between_jumps)?;
    let times = ModelTimes { jumps: context.graph.switches(&[drift]), knots: context.graph.knots(&[drift]) };
    if site.spec.has_events() {
        return problem(site, between_jumps, &names, times, executor);
    }

    // A payoff of the path's end has an estimator of its own, which draws the number of jumps first.
    let timing = Timing { stated_jumps: &times.jumps, dates: &[], knots: &times.knots, searches: true };
    let between_jumps =
        &*arena.alloc(probed(site, Extended::new(between_jumps), timing, executor)?.given_to_revision_1());
    let rate = site.check(FormulaPayoff::new(context.compile(site, &[rate])?.single()))?;
    let jumps = Jumps::new(arena.alloc(AnyPayoff::Formula(rate)), max_rate, model.jump_mean, model.jump_variance);
    let setting = Setting { site, terms: &Terms::new(site, &names)?, start: &[model.spot], maturity: model.maturity };
    let payoff = arena.alloc(setting.payoff(between_jumps, executor)?);
    let gates = setting.gates(between_jumps, &names, executor)?;
    Ok(arena.alloc(JumpProblem::new(between_jumps, site.check(jumps)?, payoff).with_gates(gates)))
}
