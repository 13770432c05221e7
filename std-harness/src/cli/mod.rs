//! The command line: arguments, printing and exit status.

mod arguments;

use crate::commands::resume::LongRun;
use crate::commands::{compare, levels, paper, verify, with_plan};
use crate::execute::{INTERRUPTED, Progress, Ranks, Threads};
use crate::input::{Source, builtin};
use crate::output::{Machine, advice, book, main_table, report, text, to_json};
use crate::{Failure, Spec, files};
use arguments::{Arguments, Command, CompareArguments, LevelsArguments, PaperArguments, RunArguments};
use clap::Parser;
use mlmc_kernel::Simd;
use serde_json::json;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

const DONE: u8 = 0;
const CHECK_FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
const TOLERANCE_NOT_REACHED: u8 = 3;

/// What every command shares.
struct Session<'a> {
    arguments: &'a Arguments,
    ranks: Ranks,
    threads: usize,
    simd: Simd,
    start: Instant,
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let work = |ranks: Ranks| {
        Session::new(&arguments, ranks).and_then(|session| session.dispatch()).unwrap_or_else(|failure| {
            note("error", &failure.message);
            if failure.is_of_the_method { TOLERANCE_NOT_REACHED } else { BAD_INPUT }
        })
    };
    ExitCode::from(if matches!(arguments.command, Command::Run(_)) { Ranks::join(work) } else { work(Ranks::ALONE) })
}

/// Writes to stdout. A reader that has gone away is no error.
fn print(text: &str) -> Result<(), Failure> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::new(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes to stderr, if that is open.
fn note(kind: &str, message: &str) {
    let _ = writeln!(std::io::stderr(), "{kind}: {message}");
}

fn warn(message: &str) {
    note("warning", message);
}

fn write_if(path: &Option<PathBuf>, contents: impl FnOnce() -> Result<String, Failure>) -> Result<(), Failure> {
    path.as_ref().map_or(Ok(()), |path| files::write(path, contents()?.as_bytes()))
}

impl<'a> Session<'a> {
    fn new(arguments: &'a Arguments, ranks: Ranks) -> Result<Self, Failure> {
        if ranks.count == 1 && Ranks::has_siblings() {
            warn(if cfg!(feature = "mpi") {
                "only `mlmc run` shares its work among ranks, so each rank does all of this; start it without mpirun"
            } else {
                "this mlmc was built without MPI, so each rank runs the whole problem; start it without mpirun, or \
                 install it with --features mpi"
            });
        }
        let mut threads = arguments.threads.map_or_else(Threads::cores, usize::from);
        if threads > 1 && !ranks.allow_threads {
            warn(
                "the MPI library does not grant MPI_THREAD_FUNNELED, so this rank has one thread; start a rank for each core",
            );
            threads = 1;
        }
        Ok(Self { arguments, ranks, threads, simd: arguments.simd()?, start: Instant::now() })
    }

    fn dispatch(&self) -> Result<u8, Failure> {
        match &self.arguments.command {
            Command::Paper(_) | Command::Verify { .. } | Command::List if !self.arguments.set.is_empty() => {
                Err(Failure::new("--set changes a problem, and this command takes none; leave it out".to_owned()))
            }
            Command::Run(arguments) => self.run(arguments),
            Command::Levels(arguments) => self.levels(arguments),
            Command::Compare(arguments) => self.compare(arguments),
            Command::Paper(arguments) => self.paper(arguments),
            Command::Verify { result } => self.verify(result),
            Command::List => self.list(),
            Command::Show { problem } => self.show(problem),
        }
    }

    /// Reads the problem, and checks that each of `outputs` can be written.
    fn read(&self, problem: &str, outputs: &[&Option<PathBuf>]) -> Result<Spec, Failure> {
        let spec = Spec::load_with(problem, &self.arguments.set)?;
        if self.ranks.is_first() {
            files::check_outputs(outputs.iter().copied().flatten(), &spec.origin.files)?;
            spec.notes().iter().for_each(|note| warn(note));
        }
        Ok(spec)
    }

    fn executor(&self) -> Threads {
        let mut executor = Threads::with_simd(self.threads, self.simd);
        executor.ranks = self.ranks;
        executor.progress = Progress::on_terminal().filter(|_| self.ranks.is_first());
        executor
    }

    /// Also ends the progress display.
    fn machine(&self, executor: Threads) -> Machine {
        Machine {
            seconds: self.start.elapsed().as_secs_f64(),
            threads: self.threads,
            ranks: self.ranks.count,
            computed_work: executor.computed,
            simd: self.simd.name(),
            version: env!("CARGO_PKG_VERSION"),
        }
    }

    fn run(&self, arguments: &RunArguments) -> Result<u8, Failure> {
        let target = &arguments.target;
        let spec =
            self.read(&target.problem, &[&target.report, &arguments.csv, &arguments.figures, &arguments.checkpoint])?;
        if arguments.figures.is_some() && !(spec.book().is_some() && spec.is_risk_measure()) {
            return Err(spec
                .origin
                .at(None, "--figures is for the VaR or the CVaR of a portfolio; use --csv or --json"));
        }
        let long_run = LongRun {
            goal: arguments.goal.goal(),
            seed: target.seed,
            checkpoint: arguments.checkpoint.as_deref(),
            checkpoint_every: Duration::try_from_secs_f64(arguments.checkpoint_every).unwrap_or(Duration::MAX),
            warn,
        };
        let mut executor = self.executor();
        let record = long_run.run(spec, &mut executor)?;
        let machine = self.machine(executor);
        let Some(record) = record else {
            note("interrupted", "the same command goes on from the checkpoint");
            return Ok(INTERRUPTED);
        };
        if !self.ranks.is_first() {
            return Ok(DONE);
        }
        print(&if self.arguments.json { to_json(&record, &machine) } else { text::run(&record, &machine) })?;
        record.warnings.notable.iter().for_each(|warning| warn(warning));
        write_if(&target.report, || report::of_runs(&[&record], &text::run(&record, &machine)))?;
        write_if(&arguments.csv, || main_table(&record))?;
        write_if(&arguments.figures, || book::csv(&record))?;
        let Some(advice) = advice::shortfall(&record, &machine) else { return Ok(DONE) };
        note("tolerance not reached", &advice);
        Ok(TOLERANCE_NOT_REACHED)
    }

    fn levels(&self, LevelsArguments { target, levels, samples }: &LevelsArguments) -> Result<u8, Failure> {
        let spec = self.read(&target.problem, &[&target.report])?;
        let mut executor = self.executor();
        let record = levels::levels(&spec, levels.clone(), *samples, target.seed, &mut executor)?;
        let machine = self.machine(executor);
        print(&if self.arguments.json { to_json(&record, &machine) } else { text::levels(&record, &machine) })?;
        record.warnings.notable.iter().for_each(|warning| warn(warning));
        write_if(&target.report, || report::of_levels(&record, &text::levels(&record, &machine)))?;
        Ok(DONE)
    }

    fn compare(&self, CompareArguments { target, goal }: &CompareArguments) -> Result<u8, Failure> {
        let spec = self.read(&target.problem, &[&target.report])?;
        let found = compare::compare(&spec, goal.goal(), target.seed, &mut self.executor())?;
        print(&if self.arguments.json { format!("{:#}\n", found.to_json()) } else { found.to_text() })?;
        let records: Vec<_> = found.runs.iter().map(|run| &run.record).collect();
        write_if(&target.report, || report::of_runs(&records, &found.to_text()))?;
        Ok(if records.iter().any(|record| record.converged) { DONE } else { TOLERANCE_NOT_REACHED })
    }

    fn paper(&self, arguments: &PaperArguments) -> Result<u8, Failure> {
        let size = match (arguments.full, arguments.quick) {
            (true, _) => paper::Size::Full,
            (_, true) => paper::Size::Quick,
            _ => paper::Size::Normal,
        };
        let progress = |message: &str| note("running", message);
        let findings = paper::run(&arguments.name, size, &arguments.out, &mut self.executor(), &progress)?;
        print(&if self.arguments.json { findings.to_json() } else { findings.to_text() })?;
        note("figures", &arguments.out.join("index.html").display().to_string());
        Ok(if findings.any_differs() { CHECK_FAILED } else { DONE })
    }

    fn verify(&self, path: &Path) -> Result<u8, Failure> {
        let verify::Verification { outcome, warning } = verify::verify(path, &mut self.executor())?;
        let as_json = json!({
            "verified": outcome.is_ok(),
            "digest": outcome.as_ref().ok(),
            "difference": outcome.as_ref().err(),
            "warnings": warning.as_slice(),
        });
        print(&match &outcome {
            _ if self.arguments.json => format!("{as_json:#}\n"),
            Ok(digest) => format!("verified: the rerun has the same bits\ndigest {digest}\n"),
            Err(difference) => format!("NOT verified: {difference}\n"),
        })?;
        warning.into_iter().for_each(warn);
        Ok(if outcome.is_ok() { DONE } else { CHECK_FAILED })
    }

    fn list(&self) -> Result<u8, Failure> {
        let problems: Vec<_> =
            builtin::PROBLEMS.iter().map(|&(name, text)| (name, builtin::summary(text).to_owned())).collect();
        let experiments: Vec<_> = paper::list().collect();
        let as_json = |rows: &[(&str, String)]| -> Vec<_> {
            rows.iter().map(|(name, summary)| json!({ "name": name, "summary": summary })).collect()
        };
        let as_text = |rows: &[(&str, String)]| {
            text::table(
                &rows.iter().map(|(name, summary)| vec![(*name).to_owned(), summary.clone()]).collect::<Vec<_>>(),
                2,
            )
        };
        print(&if self.arguments.json {
            format!("{:#}\n", json!({ "problems": as_json(&problems), "experiments": as_json(&experiments) }))
        } else {
            format!(
                "Problems, for `mlmc run`:\n{}\nExperiments, for `mlmc paper`:\n{}",
                as_text(&problems),
                as_text(&experiments)
            )
        })?;
        Ok(DONE)
    }

    fn show(&self, problem: &str) -> Result<u8, Failure> {
        let source = Source::load(Path::new(problem))?.with(&self.arguments.set)?;
        let spec = source.read()?;
        let filled = with_plan(spec.clone(), &mut self.executor(), |planned, _| Ok(planned.filled_in()))?;
        // Each of several outputs has a method of its own.
        let filled = if spec.has_several_runs() { spec } else { filled };
        print(&if self.arguments.json { format!("{:#}\n", json!(filled)) } else { source.to_toml() })?;
        Ok(DONE)
    }
}
