//! The `[method]` of a model with paths.

use super::formulas::Names;
use super::quantities::{self, AnyPayoff, Formulas, Underlying};
use super::section::{Section, number_of, numbers_of};
use super::{Reader, Task, auto, nested};
use crate::Failure;
use crate::execute::Memory;
use mlmc_kernel::cdf::{self, Cdf};
use mlmc_kernel::estimators::*;
use mlmc_kernel::models::{Asset, Heston};
use mlmc_kernel::path::{Form, Paths, Payoff, Watch, WorkUnit};
use mlmc_kernel::risk::PathLoss;
use mlmc_kernel::sde::{Noise, Scheme, Sde};
use mlmc_kernel::{Error, Sampler, Simd, Sobol, Workspace};

type Problem<'a, M> = Paths<'a, M, AnyPayoff<'a>>;
type ReadEstimator<'a, M> = fn(&mut Reader<'a>, Subject<'a, M>) -> Result<Task<'a>, Failure>;

const EULER: (&str, Scheme) = ("euler", Scheme::Euler);
const MILSTEIN: (&str, Scheme) = ("milstein", Scheme::Milstein);
const SCHEMES: [(&str, Scheme); 3] = [EULER, MILSTEIN, ("ri6", Scheme::Ri6)];

/// A model that has a Malliavin weight.
#[derive(Clone, Copy)]
pub(super) enum Weight {
    Gbm(Asset),
    Heston(Heston),
    Unknown,
}

/// What an estimator is to work on.
pub(super) struct Subject<'a, M> {
    pub model: &'a M,
    pub payoff: &'a AnyPayoff<'a>,
    pub weight: Weight,
}

fn estimators<'a, M: Sde>() -> [(&'static str, ReadEstimator<'a, M>); 14] {
    [
        ("uniform", uniform),
        ("adaptive", adaptive),
        ("antithetic", antithetic),
        ("adaptive-steps", adaptive_steps),
        ("smoothed", smoothed),
        ("malliavin", malliavin),
        ("conditional", |reader, subject| simple(reader, subject, Conditional::new)),
        ("preintegration", |reader, subject| {
            simple(reader, subject, |paths| with_memory(|workspace| Preintegration::new(paths, workspace)))
        }),
        ("change-of-measure", |reader, subject| simple(reader, subject, ChangeOfMeasure::new)),
        ("splitting", |reader, subject| simple(reader, subject, Splitting::new)),
        ("exit-splitting", exit_splitting),
        ("branching", branching),
        ("selective", |reader, subject| simple(reader, subject, Selective::new)),
        ("randomised", randomised),
    ]
}

/// The names of the estimators for paths.
pub fn names() -> impl Iterator<Item = &'static str> {
    estimators::<Heston>().into_iter().map(|(name, _)| name)
}

/// Reads the quantity of `model`, whose states have these `names`, and gives its type and its payoff.
pub(super) fn quantity<'a, M: Sde>(
    reader: &mut Reader<'a>,
    model: &'a M,
    names: &Names,
    underlying: Underlying,
    types: &[&'static str],
) -> Result<(&'static str, &'a AnyPayoff<'a>), Failure> {
    let kind = reader.quantity.choice("type", &types.iter().map(|&name| (name, name)).collect::<Vec<_>>(), None)?;
    let payoff = match kind {
        "formula" | "probability" | "var" | "cvar" | "cdf" => formula_payoff(reader, model, kind, names)?,
        "asian" if names.clock.is_uneven() => {
            let advice = "`asian` needs equal steps, and these follow the model's conditions on `t`; add a state whose drift is \
                the price over the maturity, and write the option on that state";
            return Err(reader.quantity.blame("type", advice));
        }
        _ => quantities::contract(reader, kind, names, underlying, model.maturity())?,
    };
    Ok((kind, reader.arena.alloc(payoff)))
}

/// Reads the quantity and the method of `model`.
pub(super) fn read<'a, M: Sde>(
    reader: &mut Reader<'a>,
    model: &'a M,
    names: &Names,
    underlying: Underlying,
    weight: Weight,
) -> Result<Task<'a>, Failure> {
    let (kind, payoff) = quantity(reader, model, names, underlying, &quantities::TYPES)?;
    let subject = Subject { model, payoff, weight };
    match kind {
        "cdf" => curve(reader, subject),
        "var" | "cvar" => {
            let favourite =
                || vec![if matches!(model.noise(), Noise::General) { "adaptive euler" } else { "adaptive milstein" }];
            let Some(adaptive) = auto::choice(reader, &[("adaptive", true), ("uniform", false)], favourite)? else {
                return Ok(Task::Undecided);
            };
            let paths = subject.paths(reader, &SCHEMES[..2])?;
            let refinement =
                if adaptive { refinement(&mut reader.method)? } else { Refinement::default().range(0.0).sigma(0.0) };
            let loss = reader.arena.alloc(reader.method.check(PathLoss::new(paths, refinement))?);
            for (key, value) in ["r", "theta", "c"].into_iter().zip(loss.constants()).filter(|_| adaptive) {
                reader.method.record(key, value);
            }
            nested::risk(reader, kind, loss)
        }
        _ => {
            let Some(read) = auto::choice(reader, &estimators(), || auto::for_paths(model, payoff))? else {
                return Ok(Task::Undecided);
            };
            read(reader, subject).and_then(|task| sampling(reader, task))
        }
    }
}

/// `task`, on Sobol' points if the problem asks for them.
pub(super) fn sampling<'a>(reader: &mut Reader<'a>, task: Task<'a>) -> Result<Task<'a>, Failure> {
    let method = &mut reader.method;
    match (method.choice("sampling", &[("random", false), ("sobol", true)], Some("random"))?, task) {
        (false, task) => Ok(task),
        (true, Task::Mean(sampler)) => {
            let sobol = Sobol::new(sampler).map_err(|error| method.blame("sampling", &error.to_string()))?;
            Ok(Task::Procedure(reader.arena.alloc(sobol), sampler.profile().setup_work()))
        }
        (true, _) => Err(method.blame(
            "sampling",
            "this method chooses its own samplers, and cannot take Sobol' points; use sampling = \"random\"",
        )),
    }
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
        let paths = Paths::new(model, &*reader.arena.alloc(part), Scheme::Euler).ok()?;
        measured(paths.initial_steps(reader.initial_steps).ok()?, Refinement::default()).ok()?.sigma()
    };
    let units: Vec<f64> =
        parts.into_iter().map(|part| error(part).filter(|sigma| sigma.is_normal()).unwrap_or(1.0)).collect();
    Ok(formulas.build(reader, names, model.maturity(), &units)?.0)
}

impl<'a, M: Sde> Subject<'a, M> {
    /// The problem under the file's scheme, which must be one of `schemes`. The first is the default.
    pub fn paths(
        &self,
        reader: &mut Reader<'a>,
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
        let steps = method.count_or("initial_steps", reader.initial_steps)?;
        method.check(
            Paths::new(self.model, self.payoff, scheme).and_then(|paths| paths.work_unit(unit).initial_steps(steps)),
        )
    }

    /// The same, with Milstein's scheme as the default wherever the noise allows it.
    pub fn milstein_paths(&self, reader: &mut Reader<'a>) -> Result<Problem<'a, M>, Failure> {
        self.paths(
            reader,
            &if matches!(self.model.noise(), Noise::General) { [EULER, MILSTEIN] } else { [MILSTEIN, EULER] },
        )
    }
}

fn with_memory<R>(work: impl FnMut(Workspace<'_>) -> Result<R, Error>) -> Result<R, Error> {
    Memory::new(Simd::detect()).with(work)
}

/// The task of a sampler, which `single_level` turns into plain Monte Carlo.
pub(super) fn mean<'a>(
    reader: &mut Reader<'a>,
    sampler: Result<impl Sampler + 'a, Error>,
) -> Result<Task<'a>, Failure> {
    let sampler: &dyn Sampler = reader.arena.alloc(reader.method.check(sampler)?);
    Ok(Task::Mean(if reader.method.flag_or("single_level", false)? {
        reader.arena.alloc(SingleLevel::new(sampler))
    } else {
        sampler
    }))
}

/// An estimator that has no keys of its own.
fn simple<'a, M: Sde, S: Sampler + 'a>(
    reader: &mut Reader<'a>,
    subject: Subject<'a, M>,
    new: fn(Problem<'a, M>) -> Result<S, Error>,
) -> Result<Task<'a>, Failure> {
    let paths = subject.milstein_paths(reader)?;
    mean(reader, new(paths))
}

fn uniform<'a, M: Sde>(reader: &mut Reader<'a>, subject: Subject<'a, M>) -> Result<Task<'a>, Failure> {
    let paths = subject.paths(reader, &SCHEMES)?;
    if reader.method.raw("finest_scheme").is_some() {
        reader.method.choice("finest_scheme", &SCHEMES[2..], None)?;
        return Ok(Task::Procedure(reader.arena.alloc(reader.method.check(Accelerated::new(paths))?), 0));
    }
    let gamma = reader.method.count_or("gamma", 1)?;
    mean(reader, Uniform::new(paths).gamma(gamma))
}

fn antithetic<'a, M: Sde>(reader: &mut Reader<'a>, subject: Subject<'a, M>) -> Result<Task<'a>, Failure> {
    // The estimator brings its own form of Milstein's scheme, which suits any noise.
    let paths = subject.paths(reader, &[("milstein", Scheme::Euler)])?;
    mean(reader, Antithetic::new(paths))
}

fn branching<'a, M: Sde>(reader: &mut Reader<'a>, subject: Subject<'a, M>) -> Result<Task<'a>, Failure> {
    let estimator = Branching::new(subject.paths(reader, &[EULER, ("milstein", Scheme::Euler)])?);
    let milstein = reader.method.recorded("scheme").and_then(toml::Value::as_str) == Some("milstein");
    mean(reader, estimator.map(|estimator| if milstein { estimator.milstein() } else { estimator }))
}

fn exit_splitting<'a, M: Sde>(reader: &mut Reader<'a>, subject: Subject<'a, M>) -> Result<Task<'a>, Failure> {
    let paths = subject.paths(reader, &SCHEMES[..2])?;
    mean(reader, ExitSplitting::new(paths))
}

fn smoothed<'a, M: Sde>(reader: &mut Reader<'a>, subject: Subject<'a, M>) -> Result<Task<'a>, Failure> {
    let smoothers = [("fourth-order", Smoother::FourthOrder), ("normal", Smoother::Normal), ("ramp", Smoother::Ramp)];
    let (paths, smoother) =
        (subject.milstein_paths(reader)?, reader.method.choice("smoother", &smoothers, Some("fourth-order"))?);
    Ok(Task::Procedure(reader.arena.alloc(reader.method.check(Smoothed::new(paths, smoother))?), 0))
}

fn malliavin<'a, M: Sde>(reader: &mut Reader<'a>, subject: Subject<'a, M>) -> Result<Task<'a>, Failure> {
    let (quantity, maturity) = (&reader.quantity, subject.model.maturity());
    let (text, number) = (
        |key| quantity.recorded(key).and_then(toml::Value::as_str),
        |key| quantity.recorded(key).and_then(number_of).unwrap_or(f64::NAN),
    );
    let on_the_price =
        text("underlying") == Some("s") || quantity.recorded("weights").and_then(numbers_of) == Some(vec![1.0]);
    let right = super::portfolio::RIGHTS[usize::from(text("option") == Some("put"))].1;
    let (strike, amount) = (number("strike"), mlmc_kernel::math::exp(-number("discount_rate") * maturity));
    let estimator = match (subject.weight, text("type") == Some("digital") && on_the_price) {
        (Weight::Gbm(asset), true) => Malliavin::gbm(asset, maturity, reader.method.choice("scheme", &SCHEMES[..2], Some("milstein"))?, right, strike, amount),
        (Weight::Heston(model), true) => reader.method.choice("scheme", &[EULER], Some("euler")).map(|_| Malliavin::heston(model, right, strike, amount))?,
        _ => return Err(reader.method.blame("estimator", "the Malliavin weight is known only for a `digital` on one `gbm` or `heston` asset; use estimator = \"adaptive\"")),
    };
    let steps = reader.method.count_or("initial_steps", reader.initial_steps)?;
    mean(reader, estimator.and_then(|estimator| estimator.initial_steps(steps)))
}

fn randomised<'a, M: Sde>(reader: &mut Reader<'a>, subject: Subject<'a, M>) -> Result<Task<'a>, Failure> {
    let inner: [(&str, ReadEstimator<'a, M>); _] = [
        ("uniform", |reader, subject| simple(reader, subject, |paths| Ok(Uniform::new(paths)))),
        ("antithetic", antithetic),
        ("conditional", |reader, subject| simple(reader, subject, Conditional::new)),
        ("splitting", |reader, subject| simple(reader, subject, Splitting::new)),
    ];
    let default = match (subject.payoff.form(), subject.payoff.watch(), subject.model.noise()) {
        (Form::Digital, ..) | (_, Watch::Barrier, _) => "conditional",
        (Form::Gated, ..) => "splitting",
        (.., Noise::General) => "antithetic",
        _ => "uniform",
    };
    Ok(match reader.method.choice("levels_of", &inner, Some(default))?(reader, subject)? {
        Task::Mean(sampler) => Task::Mean(
            reader.arena.alloc(reader.method.check(with_memory(|workspace| Randomised::new(sampler, workspace)))?),
        ),
        other => other,
    })
}

fn curve<'a, M: Sde>(reader: &mut Reader<'a>, subject: Subject<'a, M>) -> Result<Task<'a>, Failure> {
    let range = reader
        .quantity
        .required("range", "two numbers, as in [0.5, 2]", |value| numbers_of(value).filter(|ends| ends.len() == 2))?;
    let points = reader.quantity.count_or("points", 101)?;
    if !(2..=100_000).contains(&points) {
        return Err(reader.quantity.blame("points", "`points` must be between 2 and 100,000"));
    }
    let forms = [("smoothed", cdf::Form::Smoothed), ("integrated", cdf::Form::Integrated)];
    let Some(form) = auto::choice(reader, &forms, || vec!["smoothed"])? else { return Ok(Task::Undecided) };
    let cdf = Cdf::new(subject.milstein_paths(reader)?, [range[0], range[1]], form);
    Ok(Task::Curve(reader.arena.alloc(reader.quantity.check(cdf)?), points as usize))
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
    with_memory(|workspace| Adaptive::new_in(paths, refinement, workspace))
}

fn adaptive<'a, M: Sde>(reader: &mut Reader<'a>, subject: Subject<'a, M>) -> Result<Task<'a>, Failure> {
    if subject.payoff.form() == Form::Continuous {
        let advice = "`adaptive` refines near the edge of an event, and this quantity has none; use \"uniform\", or write the value as a product with a condition, like (s > 100)*s";
        return Err(reader.method.blame("estimator", advice));
    }
    let estimator = measured(subject.paths(reader, &SCHEMES[..2])?, refinement(&mut reader.method)?);
    for (key, value) in ["r", "theta", "c", "sigma"]
        .into_iter()
        .zip(estimator.iter().flat_map(|found| found.constants().into_iter().chain(found.sigma())))
    {
        reader.method.record(key, value);
    }
    mean(reader, estimator)
}

fn adaptive_steps<'a, M: Sde>(reader: &mut Reader<'a>, subject: Subject<'a, M>) -> Result<Task<'a>, Failure> {
    reader.initial_steps = reader.initial_steps.max(4);
    let (paths, method) = (subject.paths(reader, &SCHEMES)?, &mut reader.method);
    let rule =
        MeshRule::default().thresholds(method.number_or("refine_factor", 2.0)?, method.number_or("stop_factor", 5.0)?);
    let rule = rule.capacity(method.count_or("capacity", 1 << 16)?);
    let rule =
        method.optional_number("coarsest_tolerance")?.map_or(rule, |tolerance| rule.coarsest_tolerance(tolerance));
    let estimator = method.check(with_memory(|workspace| AdaptiveSteps::new(paths, rule, workspace)))?;
    method.record("coarsest_tolerance", estimator.tolerance(0));
    if method.choice("control", &[("rms", false), ("paper", true)], Some("rms"))? {
        return Ok(Task::Procedure(reader.arena.alloc(PaperControl::new(estimator)), 0));
    }
    mean(reader, Ok(estimator))
}
