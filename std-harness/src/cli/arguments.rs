//! The command line.

use crate::{Failure, Goal};
use clap::{Args, Parser, Subcommand};
use mlmc_kernel::Simd;
use std::ops::RangeInclusive;
use std::path::PathBuf;

/// Multilevel Monte Carlo with a true error bar and the same bits on every machine.
#[derive(Parser)]
#[command(
    name = "mlmc",
    version,
    after_help = "Exit status: 0 done, 1 a check failed, 2 bad input, 3 tolerance not reached, 130 interrupted."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Threads to use [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Vector instructions: auto, scalar, sse2, avx2, avx512 or neon
    #[arg(long, global = true, default_value = "auto", value_name = "SET")]
    simd: String,
    /// Change a key of the problem, as in --set method.scheme=milstein
    #[arg(long, global = true, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Estimate a problem's quantity to a tolerance
    Run(RunArguments),
    /// Show the mean, variance and cost of each level
    Levels(LevelsArguments),
    /// Run every estimator that suits a problem, side by side
    Compare(CompareArguments),
    /// Rerun a paper's experiments, and judge its claims
    Paper(PaperArguments),
    /// Rerun a result from its file alone, and compare every bit
    Verify {
        /// The output of `mlmc run --json` or `mlmc levels --json`
        result: PathBuf,
    },
    /// List the built-in problems and experiments
    List,
    /// Print a problem's TOML, to start your own from
    Show {
        /// A TOML file, or the name of a built-in problem
        problem: String,
    },
}

#[derive(Args)]
pub struct Target {
    /// A TOML file, or the name of a built-in problem
    pub problem: String,
    /// The seed of the random numbers
    #[arg(long, default_value_t = 0, value_name = "N")]
    pub seed: u64,
    /// Also write a report with plots to this HTML file
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
}

#[derive(Args)]
pub struct GoalArguments {
    /// The root-mean-square error to reach
    #[arg(long, value_name = "E", value_parser = positive, allow_hyphen_values = true, conflicts_with = "rel_tol")]
    tol: Option<f64>,
    /// The same, as a share of the estimate [default: 0.01]
    #[arg(long, value_name = "R", value_parser = positive, allow_hyphen_values = true)]
    rel_tol: Option<f64>,
    /// Stop after this much counted work, and do not give up earlier on a far tolerance
    #[arg(long, value_name = "W", value_parser = positive, allow_hyphen_values = true)]
    max_work: Option<f64>,
}

#[derive(Args)]
pub struct RunArguments {
    #[command(flatten)]
    pub target: Target,
    #[command(flatten)]
    pub goal: GoalArguments,
    /// Also write the curve of a CDF, or else the level table, to this CSV file
    #[arg(long, value_name = "FILE.csv")]
    pub csv: Option<PathBuf>,
    /// Also write a book's value, its risk measures and each asset's contribution to this CSV file
    #[arg(long, value_name = "FILE.csv")]
    pub figures: Option<PathBuf>,
    /// Keep the run's progress in this file, and go on from it if it exists
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// The time between two checkpoints
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = positive, requires = "checkpoint")]
    pub checkpoint_every: f64,
}

#[derive(Args)]
pub struct CompareArguments {
    #[command(flatten)]
    pub target: Target,
    #[command(flatten)]
    pub goal: GoalArguments,
}

#[derive(Args)]
pub struct LevelsArguments {
    #[command(flatten)]
    pub target: Target,
    /// The levels, both ends included [default: 0..6]
    #[arg(long, value_name = "A..B", value_parser = level_range)]
    pub levels: Option<RangeInclusive<u32>>,
    /// Samples on each level
    #[arg(long, default_value = "100000", value_name = "N", value_parser = count)]
    pub samples: u64,
}

#[derive(Args)]
pub struct PaperArguments {
    /// An experiment of `mlmc list`, or all
    pub name: String,
    /// Go to the papers' own levels and tolerances, within an hour a paper on two cores
    #[arg(long)]
    pub full: bool,
    /// Only make the files, in seconds, and judge nothing
    #[arg(long, conflicts_with = "full")]
    pub quick: bool,
    /// The folder for the figures, claims.json and index.html
    #[arg(long, value_name = "DIR", default_value = "mlmc-papers")]
    pub out: PathBuf,
}

impl GoalArguments {
    pub fn goal(&self) -> Goal {
        let tolerance = self.tol.map(Goal::absolute).or(self.rel_tol.map(Goal::relative)).unwrap_or_default();
        self.max_work.map_or(tolerance, |work| tolerance.max_work(work))
    }
}

impl Arguments {
    /// The instruction set asked for, if this CPU has it.
    pub fn simd(&self) -> Result<Simd, Failure> {
        if self.simd == "auto" {
            return Ok(Simd::detect());
        }
        Simd::available().find(|simd| simd.name() == self.simd).ok_or_else(|| {
            let names: Vec<&str> = Simd::available().map(Simd::name).collect();
            Failure::new(format!(
                "--simd {}: this CPU has no such instruction set; use auto, {}",
                self.simd,
                names.join(", ")
            ))
        })
    }
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|x: &f64| x.is_finite() && *x > 0.0).ok_or("give a finite number above 0, such as 1e-4")
}

fn count(text: &str) -> Result<u64, &'static str> {
    let whole = |x: &f64| x.fract() == 0.0 && (2.0..=2e14).contains(x);
    text.parse().ok().filter(whole).map(|x| x as u64).ok_or("give a whole number from 2 to 2e14, such as 1e6")
}

fn level_range(text: &str) -> Result<RangeInclusive<u32>, String> {
    let (low, high) = text.split_once("..").unwrap_or((text, text));
    match (low.parse(), high.trim_start_matches('=').parse()) {
        (Ok(low), Ok(high)) if low <= high && high <= mlmc_kernel::MAX_LEVEL => Ok(low..=high),
        _ => Err(format!("give a rising range of levels up to {}, such as 0..6", mlmc_kernel::MAX_LEVEL)),
    }
}
