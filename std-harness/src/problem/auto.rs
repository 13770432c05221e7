//! `estimator = "auto"`: a short list of methods from the problem's structure, and a pilot to choose among them.

use super::{Arena, Problem, Reader, Source};
use crate::Failure;
use crate::run::{Goal, estimate};
use mlmc_kernel::Executor;
use mlmc_kernel::math::min;
use mlmc_kernel::path::{Form, Payoff, Watch};
use mlmc_kernel::sde::{Noise, Sde};

/// A run that is projected to take less work than this is over before a race could pay.
const WORTH_A_RACE: f64 = 6e6;
/// The pilots have a seed of their own, so that the choice is independent of the run.
const PILOT_SEED: u64 = u64::MAX - 1;

/// The estimator that the problem names. For `auto` it is `None`, and the reader gets the `candidates`: each an
/// estimator, and then perhaps a scheme and a sampling.
pub(super) fn choice<T: Copy>(
    reader: &mut Reader<'_>,
    options: &[(&'static str, T)],
    candidates: impl FnOnce() -> Vec<&'static str>,
) -> Result<Option<T>, Failure> {
    let options: Vec<_> =
        [("auto", None)].into_iter().chain(options.iter().map(|&(name, value)| (name, Some(value)))).collect();
    let named = reader.method.choice("estimator", &options, Some("auto"))?;
    if named.is_none() {
        reader.candidates = candidates();
    }
    Ok(named)
}

pub(super) fn for_paths(model: &impl Sde, payoff: &impl Payoff) -> Vec<&'static str> {
    let general = matches!(model.noise(), Noise::General);
    let mut candidates = match (payoff.watch(), payoff.form(), general) {
        (Watch::Stop, ..) => vec!["exit-splitting euler"],
        (Watch::Barrier, _, false) => vec!["conditional milstein sobol"],
        (Watch::Barrier, _, true) => vec!["conditional euler sobol"],
        (Watch::Nothing, Form::Digital, false) => {
            vec!["preintegration milstein sobol", "", "adaptive milstein"]
        }
        (Watch::Nothing, Form::Digital, true) => vec!["preintegration euler sobol", "adaptive euler"],
        (Watch::Nothing, Form::Gated, false) => vec!["adaptive milstein", "splitting milstein sobol"],
        (Watch::Nothing, Form::Gated, true) => vec!["adaptive euler"],
        // RI6 is left out: its weak order needs smooth coefficients, which the structure does not reveal.
        (Watch::Nothing | Watch::Average, _, true) => vec!["antithetic milstein sobol", "uniform euler sobol"],
        (.., false) => vec!["uniform milstein sobol"],
        (.., true) => vec!["uniform euler sobol"],
    };
    // These serve if the keys that the user has set fit none of the above.
    candidates.extend(["", "adaptive", "uniform"]);
    candidates
}

fn keys(candidate: &str) -> Vec<String> {
    ["estimator", "scheme", "sampling"]
        .iter()
        .zip(candidate.split(' '))
        .map(|(key, value)| format!("{key}={value}"))
        .collect()
}

/// The first candidate that suits the problem, with those after it, up to an empty one, as its rivals.
pub(super) fn favourite<'a>(source: &'a Source, candidates: &[&str], arena: &'a Arena) -> Result<Problem<'a>, Failure> {
    let mut failure = Failure(String::new());
    for (index, candidate) in candidates.iter().enumerate().filter(|(_, candidate)| !candidate.is_empty()) {
        match Problem::read(arena.alloc(source.with_method(&keys(candidate))), arena) {
            Ok(problem) => {
                let rivals =
                    candidates.iter().take_while(|rival| !rival.is_empty()).skip(index + 1).map(|rival| keys(rival));
                return Ok(Problem { source, rivals: Some(rivals.collect()), ..problem });
            }
            Err(latest) => failure = latest,
        }
    }
    Err(failure)
}

/// The rival that needs less work for `goal` than `problem` does, if there is one, and the work of finding out.
pub fn race<'a>(problem: &Problem<'a>, goal: Goal, executor: &mut dyn Executor) -> (Option<Problem<'a>>, u64) {
    let (rivals, mut spent) = (problem.rivals.as_deref().unwrap_or_default(), 0);
    let mut projected = |problem: &Problem<'_>, budget: f64| {
        let (found, _) =
            estimate(problem, Goal { max_work: Some(budget), ..goal }, PILOT_SEED, executor, &mut Vec::new()).ok()?;
        spent += found.work();
        Some(found.projected_work())
    };
    let expected = if rivals.is_empty() { None } else { projected(problem, WORTH_A_RACE / 60.0) };
    let Some(expected) = expected.filter(|&work| min(work, goal.max_work.unwrap_or(work)) > WORTH_A_RACE) else {
        return (None, spent);
    };
    // Quasi-random runs often need far less than a small pilot projects, so the budget grows slowly with the projection.
    let most = min(1e8, 0.02 * goal.max_work.unwrap_or(f64::MAX));
    let budget = min(WORTH_A_RACE / 12.0 * (expected / WORTH_A_RACE).sqrt().sqrt(), most);
    let mut best = (0.8 * projected(problem, budget).unwrap_or(f64::INFINITY), None);
    for keys in rivals {
        let Ok(rival) = Problem::read(problem.arena.alloc(problem.source.with_method(keys)), problem.arena) else {
            continue;
        };
        if let Some(work) = projected(&rival, budget).filter(|&work| work < best.0) {
            best = (work, Some(rival));
        }
    }
    (best.1, spent)
}
