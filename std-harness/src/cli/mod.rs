//! The commands.

mod arguments;

use crate::execute::{Progress, Threads};
use crate::output::{Machine, files, report, text, to_json};
use crate::problem::{Arena, Problem, Source, builtin};
use crate::{Failure, compare, paper, run};
use arguments::{Arguments, Command, CompareArguments, LevelsArguments, PaperArguments, RunArguments};
use clap::Parser;
use mlmc_kernel::Simd;
use std::io::{ErrorKind, Write};
use std::process::ExitCode;
use std::time::Instant;

const CHECK_FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
const TOLERANCE_NOT_REACHED: u8 = 3;

/// What every command shares.
struct Session {
    arguments: Arguments,
    threads: usize,
    simd: Simd,
    start: Instant,
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let status = arguments.simd().and_then(|simd| {
        let threads = arguments.threads.map_or_else(Threads::cores, usize::from);
        Session { arguments, threads, simd, start: Instant::now() }.dispatch()
    });
    ExitCode::from(status.unwrap_or_else(|failure| {
        note("error", &failure.0);
        BAD_INPUT
    }))
}

/// Writes to stdout. A reader that has gone away is no error.
fn print(text: &str) -> Result<(), Failure> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes to stderr, if that is open.
fn note(kind: &str, message: &str) {
    let _ = writeln!(std::io::stderr(), "{kind}: {message}");
}

impl Session {
    fn dispatch(&self) -> Result<u8, Failure> {
        match &self.arguments.command {
            Command::Run(arguments) => self.run(arguments),
            Command::Levels(arguments) => self.levels(arguments),
            Command::Compare(arguments) => self.compare(arguments),
            Command::Paper(arguments) => self.paper(arguments),
            Command::List => self.list(),
            Command::Show { problem } => self.show(problem),
        }
    }

    fn source(&self, problem: &str) -> Result<Source, Failure> {
        Source::load(problem)?.with(&self.arguments.set)
    }

    fn executor(&self) -> Threads {
        Threads::new(self.threads, self.simd, Progress::on_terminal())
    }

    fn machine(&self) -> Machine {
        let seconds = self.start.elapsed().as_secs_f64();
        Machine { seconds, threads: self.threads, simd: self.simd.name(), version: env!("CARGO_PKG_VERSION") }
    }

    fn run(&self, arguments: &RunArguments) -> Result<u8, Failure> {
        let (source, arena) = (self.source(&arguments.target.problem)?, Arena::new());
        let problem = Problem::read(&source, &arena)?;
        files::check([&arguments.target.report, &arguments.csv])?;
        let record = run::run(&problem, arguments.goal.goal(), arguments.target.seed, &mut self.executor())?;
        let machine = self.machine();
        print(&if self.arguments.json { to_json(&record, &machine) } else { text::run(&record, &machine) })?;
        record.warnings.iter().for_each(|warning| note("warning", warning));
        files::write_if(&arguments.target.report, || {
            report::of_runs(source.name(), &[&record], &text::run(&record, &machine))
        })?;
        files::write_if(&arguments.csv, || {
            if record.curve.is_empty() { files::csv(&record.levels) } else { files::csv(&record.curve) }
        })?;
        Ok(text::shortfall(&record, &machine).map_or(0, |advice| {
            note("tolerance not reached", &advice);
            TOLERANCE_NOT_REACHED
        }))
    }

    fn levels(&self, arguments: &LevelsArguments) -> Result<u8, Failure> {
        let (source, arena) = (self.source(&arguments.target.problem)?, Arena::new());
        let problem = Problem::read(&source, &arena)?;
        let levels = arguments.levels.clone();
        files::check([&arguments.target.report])?;
        let record = run::levels(&problem, levels, arguments.samples, arguments.target.seed, &mut self.executor())?;
        let machine = self.machine();
        print(&if self.arguments.json { to_json(&record, &machine) } else { text::levels(&record, &machine) })?;
        record.warnings.iter().for_each(|warning| note("warning", warning));
        files::write_if(&arguments.target.report, || {
            report::of_levels(source.name(), &record, &text::levels(&record, &machine))
        })?;
        Ok(0)
    }

    fn compare(&self, CompareArguments { target, goal }: &CompareArguments) -> Result<u8, Failure> {
        files::check([&target.report])?;
        let found = compare::compare(&self.source(&target.problem)?, goal.goal(), target.seed, &mut self.executor())?;
        print(&if self.arguments.json { format!("{:#}\n", found.to_json()) } else { found.to_text() })?;
        let records: Vec<_> = found.runs.iter().map(|(record, _)| record).collect();
        files::write_if(&target.report, || report::of_runs(&target.problem, &records, &found.to_text()))?;
        Ok(if records.iter().any(|record| record.converged) { 0 } else { TOLERANCE_NOT_REACHED })
    }

    fn paper(&self, arguments: &PaperArguments) -> Result<u8, Failure> {
        let size = if arguments.full {
            paper::Size::Full
        } else if arguments.quick {
            paper::Size::Quick
        } else {
            paper::Size::Normal
        };
        let findings = paper::run(&arguments.name, size, &arguments.out, &mut self.executor())?;
        print(&if self.arguments.json { findings.to_json() } else { findings.to_text() })?;
        note("figures", &arguments.out.join("index.html").display().to_string());
        Ok(if findings.any_differs() { CHECK_FAILED } else { 0 })
    }

    fn list(&self) -> Result<u8, Failure> {
        let problems =
            builtin::PROBLEMS.iter().map(|(name, text)| vec![(*name).to_owned(), builtin::summary(text).to_owned()]);
        let lists: [Vec<_>; 2] =
            [problems.collect(), paper::list().map(|(name, paper)| vec![name.to_owned(), paper]).collect()];
        print(&if self.arguments.json {
            let [problems, experiments] = lists.map(|rows| {
                rows.iter().map(|row| serde_json::json!({ "name": row[0], "summary": row[1] })).collect::<Vec<_>>()
            });
            format!("{:#}\n", serde_json::json!({ "problems": problems, "experiments": experiments }))
        } else {
            format!(
                "Problems, for `mlmc run`:\n{}\nExperiments, for `mlmc paper`:\n{}",
                text::table(&lists[0], 2),
                text::table(&lists[1], 2)
            )
        })?;
        Ok(0)
    }

    fn show(&self, problem: &str) -> Result<u8, Failure> {
        let (source, arena) = (self.source(problem)?, Arena::new());
        let problem = Problem::read(&source, &arena)?;
        print(&if self.arguments.json {
            format!("{:#}\n", serde_json::json!(problem.resolved))
        } else {
            source.to_toml()
        })?;
        Ok(0)
    }
}
