//! The error-bar study: does the error stay within the tolerance, and does the 95% interval hold the truth?
//!
//!     cargo run --release --example study -- [NAME…] [--loose]
//!     cargo run --release --example study -- --generated 1000 --seed 1 [FAMILY…]

mod cases;
mod generated;
mod score;

use clap::Parser;
use std::process::ExitCode;

#[derive(Parser)]
struct Arguments {
    /// Only the cases, or the families, that start with one of these
    names: Vec<String>,
    /// Only the first tolerance of each case
    #[arg(long)]
    loose: bool,
    /// Instead of the cases, so many problems drawn at random
    #[arg(long, value_name = "COUNT")]
    generated: Option<u64>,
    /// The seed that they are drawn from
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The work at which one of them is cut short, and counts as slow
    #[arg(long, default_value_t = 1e10)]
    max_work: f64,
    /// Print a line for each of them, and not only for those that fail
    #[arg(long)]
    each: bool,
    /// Print the one with this number as a problem file
    #[arg(long, value_name = "NUMBER")]
    show: Option<u64>,
}

fn main() -> Result<ExitCode, Box<dyn std::error::Error>> {
    let arguments = Arguments::parse();
    if let Some(number) = arguments.show {
        generated::show(arguments.seed, number);
        return Ok(ExitCode::SUCCESS);
    }
    let passes = match arguments.generated {
        Some(count) => generated::study(&arguments, count),
        None => cases::study(&arguments.names, arguments.loose)?,
    };
    Ok(if passes { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
