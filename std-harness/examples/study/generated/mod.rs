//! Problems drawn at random from families with exact answers, each run once with default settings.
//!
//! Their parameters span several decades, and each is written at random: in other units, as its complement, with a rising
//! function of its condition, or with a longer horizon. Probabilities lie between about 2% and 98%, but for the rare families.

mod books;
mod contracts;
mod draw;
mod events;
mod exact;
mod linear;
mod nested;
mod nests;
mod nonlinear;
mod rare;
mod walls;

use crate::Arguments;
use crate::score::{WRONG, is_covered, largest_error, last_output, on_all_cores};
use draw::{Draw, Problem};
use mlmc_kernel::Stop;
use std::time::Instant;
use std_harness::{Goal, Spec, Threads, run};

type Family = (&'static str, fn(&mut Draw) -> Problem);

const FAMILIES: [Family; 18] = [
    ("linear", linear::mean_reverting),
    ("seasonal", linear::varying_in_time),
    ("oscillator", linear::oscillator),
    ("one-wall", walls::one_wall),
    ("two-walls", walls::two_walls),
    ("sphere", walls::sphere),
    ("exit-law", walls::law_of_the_exit),
    ("transformed", nonlinear::of_a_gaussian),
    ("square-root", nonlinear::square_root),
    ("power", nonlinear::power),
    ("double-well", nonlinear::double_well),
    ("lognormal", contracts::lognormal),
    ("heston", contracts::heston),
    ("jumps", contracts::jumps),
    ("nested", nested::probability),
    ("nested-var", nested::risk),
    ("path-var", linear::risk),
    ("cdf", linear::distribution),
];
const BOOKS: [Family; 4] = [
    ("book-mixed", books::mixed),
    ("book-atoms", books::atoms),
    ("book-rare", books::rare_loss),
    ("book-detour", books::reversal),
];
const RARE: [Family; 5] = [
    ("rare-tail", rare::tail),
    ("rare-ways", rare::ways),
    ("rare-wall", rare::wall),
    ("rare-crash", rare::crash),
    ("rare-nested", rare::nested),
];
const EVENTS: [Family; 10] = [
    ("key-fixings", events::fixings),
    ("key-walk", events::walk),
    ("key-arrivals", events::arrivals),
    ("key-ruin", events::ruin),
    ("key-table", events::tabulated),
    ("key-walled", events::walled),
    ("key-start", events::random_start),
    ("key-form", events::stratonovich),
    ("key-row", events::row),
    ("key-greeks", events::greeks),
];
const NESTS: [Family; 3] =
    [("nest-threefold", nests::threefold), ("nest-reverting", nests::reverting), ("nest-call", nests::lognormal)];
/// The groups of families. A study has one problem of each for every so many of the first.
const GROUPS: [(&[Family], u64); 5] = [(&FAMILIES, 1), (&BOOKS, 3), (&RARE, 10), (&EVENTS, 2), (&NESTS, 20)];
/// Each group has so many numbers of its own.
const NUMBERS: u64 = 1_000_000;

/// The targets: the shares that may be wrong, and refused or stopped; the RMS error in tolerances; and the coverage.
const MOST_WRONG: f64 = 0.002;
const MOST_UNANSWERED: f64 = 0.01;
const MOST_ERROR: f64 = 1.05;
const LEAST_COVERAGE: f64 = 0.94;
/// The targets are for so many problems. A smaller set may miss each by so many of its own standard errors.
const FULL_COUNT: usize = 1000;
const SLACK: f64 = 2.0;
/// In seconds. They are reported, and decide nothing.
const TIMES: [f64; 2] = [0.1, 5.0];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Verdict {
    Right,
    Wrong,
    Refused,
    Stopped,
    Slow,
}

struct Trial {
    family: &'static str,
    verdict: Verdict,
    /// In tolerances.
    error: f64,
    is_covered: bool,
    work: f64,
    seconds: f64,
}

fn family(number: u64) -> Family {
    let (families, _) = GROUPS[(number / NUMBERS) as usize % GROUPS.len()];
    families[number as usize % families.len()]
}

fn problem(seed: u64, number: u64) -> Problem {
    family(number).1(&mut Draw::new(seed, number))
}

pub fn show(seed: u64, number: u64) {
    let problem = problem(seed, number);
    println!("# Run with --seed {number}. The answer, or a CDF's at 0, is {}.\n{}", (problem.exact)(0.0), problem.text);
}

fn attempt(arguments: &Arguments, number: u64, executor: &mut Threads) -> Trial {
    let Problem { text, exact } = problem(arguments.seed, number);
    let start = Instant::now();
    let goal = Goal::default().max_work(arguments.max_work);
    let outcome = Spec::from_toml(&text).and_then(|spec| run(&spec, goal, number, executor));
    let seconds = start.elapsed().as_secs_f64();
    let family = family(number).0;
    let mut trial = Trial { family, verdict: Verdict::Refused, error: 0.0, is_covered: false, work: 0.0, seconds };
    let details = match outcome.map(last_output) {
        Err(failure) => failure.to_string(),
        Ok(record) => {
            trial.error = largest_error(&record, &exact) / record.tol;
            trial.is_covered = is_covered(&record, &exact);
            trial.work = record.work as f64;
            trial.verdict = match record.stop {
                Stop::Converged if trial.error.abs() <= WRONG => Verdict::Right,
                Stop::Converged => Verdict::Wrong,
                Stop::WorkLimit => Verdict::Slow,
                _ => Verdict::Stopped,
            };
            let method = record.method();
            let steps = method.initial_steps().or(method.inner_samples()).unwrap_or(1);
            let ending = if record.converged { "" } else { record.stop.code() };
            let warnings = record.warnings.notable.len();
            let Trial { error, work, .. } = trial;
            format!(
                "{error:6.2} tolerances, work {work:.1e}, {seconds:.2} s, {warnings} warnings, {method}, from {steps} {ending}"
            )
        }
    };
    if arguments.each || trial.verdict != Verdict::Right {
        println!("{number:5} {family:12} {:8} {details}", format!("{:?}", trial.verdict));
    }
    trial
}

/// Prints a row for `trials`, and returns whether they meet the targets.
fn summarise(name: &str, trials: &[&Trial]) -> bool {
    let count = |verdict: Verdict| trials.iter().filter(|trial| trial.verdict == verdict).count();
    let answered: Vec<_> =
        trials.iter().filter(|trial| matches!(trial.verdict, Verdict::Right | Verdict::Wrong)).collect();
    let size = answered.len() as f64;
    let error = (answered.iter().map(|trial| trial.error * trial.error).sum::<f64>() / size).sqrt();
    let coverage = answered.iter().filter(|trial| trial.is_covered).count() as f64 / size;
    let mut works: Vec<f64> = trials.iter().map(|trial| trial.work).collect();
    works.sort_by(f64::total_cmp);
    let [wrong, refused, stopped, slow] =
        [Verdict::Wrong, Verdict::Refused, Verdict::Stopped, Verdict::Slow].map(count);
    println!(
        "{name:12} {:8} {wrong:5} {refused:7} {stopped:7} {slow:4} {error:9.3} {:7.1}% {:11.1e} {:7.1}",
        trials.len(),
        100.0 * coverage,
        works[works.len() / 2],
        trials.iter().map(|trial| trial.seconds).sum::<f64>(),
    );
    let slack = if trials.len() < FULL_COUNT { SLACK } else { 0.0 };
    let allowed = |share: f64| share + slack * (share * (1.0 - share) / trials.len() as f64).sqrt();
    wrong as f64 <= allowed(MOST_WRONG) * trials.len() as f64
        && (refused + stopped) as f64 <= allowed(MOST_UNANSWERED) * trials.len() as f64
        && error <= MOST_ERROR + slack / (2.0 * size).sqrt()
        && 1.0 - coverage <= allowed(1.0 - LEAST_COVERAGE)
}

/// Prints how many of the first group's problems are right within each of the [`TIMES`].
fn print_speeds(trials: &[&Trial]) {
    let own = trials.iter().filter(|trial| FAMILIES.iter().any(|(name, _)| *name == trial.family));
    for limit in TIMES {
        let quick = own.clone().filter(|trial| trial.verdict == Verdict::Right && trial.seconds <= limit);
        println!("right within {limit} s: {} of {}", quick.count(), own.clone().count());
    }
}

/// Whether the first `count` problems of the seed, with those of the other groups, meet the targets.
pub fn study(arguments: &Arguments, count: u64) -> bool {
    let is_wanted =
        |name: &str| arguments.names.is_empty() || arguments.names.iter().any(|start| name.starts_with(start));
    let numbers: Vec<u64> =
        (0..).zip(GROUPS).flat_map(|(group, (_, rarity))| group * NUMBERS..group * NUMBERS + count / rarity).collect();
    let trials = on_all_cores(0..numbers.len() as u64, |index, executor| {
        let number = numbers[index as usize];
        is_wanted(family(number).0).then(|| attempt(arguments, number, executor))
    });
    let trials: Vec<&Trial> = trials.iter().flatten().collect();
    println!("family       problems wrong refused stopped slow error/tol coverage median work seconds");
    for &(name, _) in GROUPS.iter().flat_map(|(families, _)| *families) {
        let own: Vec<&Trial> = trials.iter().copied().filter(|trial| trial.family == name).collect();
        if !own.is_empty() {
            summarise(name, &own);
        }
    }
    let passes = !trials.is_empty() && summarise("all", &trials);
    print_speeds(&trials);
    println!("generated study: {}", if passes { "passed" } else { "FAILED" });
    passes
}
