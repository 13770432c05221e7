//! The commands.

mod arguments;

use crate::execute::{Checkpoint, Progress, Threads, ranks};
use crate::output::{Machine, files, report, text, to_json};
use crate::problem::{Arena, Problem, Source, auto, builtin};
use crate::{Failure, compare, paper, run, verify};
use arguments::{Arguments, Command, CompareArguments, LevelsArguments, PaperArguments, RunArguments};
use clap::Parser;
use mlmc_kernel::Simd;
use std::io::{ErrorKind, Write};
use std::process::ExitCode;
use std::time::{Duration, Instant};

const CHECK_FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
const TOLERANCE_NOT_REACHED: u8 = 3;
const INTERRUPTED: u8 = 130;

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
    let spreads = matches!(arguments.command, Command::Run(_));
    let work = || {
        let (threads, start) = (arguments.threads.map_or_else(Threads::cores, usize::from), Instant::now());
        let status = arguments.simd().and_then(|simd| Session { arguments, threads, simd, start }.dispatch());
        status.unwrap_or_else(|failure| {
            note("error", &failure.0);
            BAD_INPUT
        })
    };
    ExitCode::from(if spreads { ranks::with_ranks(work) } else { work() })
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
            Command::Paper(_) | Command::Verify { .. } | Command::List if !self.arguments.set.is_empty() => {
                Err(Failure("--set changes a problem, and this command takes none; leave it out".to_owned()))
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

    fn source(&self, problem: &str) -> Result<Source, Failure> {
        Source::load(problem)?.with(&self.arguments.set)
    }

    fn executor(&self) -> Threads {
        Threads::new(self.threads, self.simd, Progress::on_terminal().filter(|_| ranks::place().0 == 0))
    }

    /// Also ends the progress display.
    fn machine(&self, executor: Threads) -> Machine {
        let seconds = self.start.elapsed().as_secs_f64();
        Machine {
            seconds,
            threads: self.threads,
            ranks: ranks::place().1,
            computed_work: executor.computed,
            simd: self.simd.name(),
            version: env!("CARGO_PKG_VERSION"),
        }
    }

    fn run(&self, arguments: &RunArguments) -> Result<u8, Failure> {
        let (source, arena) = (self.source(&arguments.target.problem)?, Arena::new());
        let problem = Problem::read(&source, &arena)?;
        let (goal, seed, is_first, mut executor) =
            (arguments.goal.goal().resolved(), arguments.target.seed, ranks::place().0 == 0, self.executor());
        let own = crate::output::digest(&(&problem.resolved, goal, seed)).into_bytes();
        if ranks::from_first(own.clone()) != own {
            return Err(Failure(format!(
                "{}: rank {} reads another problem than rank 0; give all ranks the same files",
                source.name(),
                ranks::place().0
            )));
        } else if is_first {
            files::check([&arguments.target.report, &arguments.csv, &arguments.checkpoint])?;
        }
        let interval = Duration::try_from_secs_f64(arguments.checkpoint_every).unwrap_or(Duration::MAX);
        let open =
            |path| Checkpoint::open(path, &problem.resolved, seed, goal, interval, |message| note("warning", message));
        let mut checkpoint = arguments.checkpoint.as_deref().map(open).transpose()?;
        // The pilots of `auto` are short, and are run again on each resumption.
        let first_goal = checkpoint.as_ref().filter(|_| problem.can_go_on()).map_or(goal, Checkpoint::first_goal);
        let (winner, race_work) = auto::race(&problem, first_goal, &mut executor);
        let (chosen, race_work) = (winner.as_ref().unwrap_or(&problem), problem.rivals.is_some().then_some(race_work));
        let earlier =
            checkpoint.as_mut().map(|checkpoint| checkpoint.aim_at(goal, chosen.can_go_on())).unwrap_or_default();
        executor.checkpoint = checkpoint;
        let outcome = run::run_chosen(chosen, race_work, &earlier, goal, seed, &mut executor);
        if executor.interrupted {
            drop(executor);
            note("interrupted", "the same command goes on from the checkpoint");
            return Ok(INTERRUPTED);
        }
        let record = outcome?;
        executor.checkpoint.iter_mut().for_each(Checkpoint::save);
        let machine = self.machine(executor);
        if !is_first {
            return Ok(0);
        }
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
        let (levels, mut executor) = (arguments.levels.clone(), self.executor());
        files::check([&arguments.target.report])?;
        let record = run::levels(&problem, levels, arguments.samples, arguments.target.seed, &mut executor)?;
        let machine = self.machine(executor);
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
        let progress = |message: &str| note("running", message);
        let findings = paper::run(&arguments.name, size, &arguments.out, &mut self.executor(), &progress)?;
        print(&if self.arguments.json { findings.to_json() } else { findings.to_text() })?;
        note("figures", &arguments.out.join("index.html").display().to_string());
        Ok(if findings.any_differs() { CHECK_FAILED } else { 0 })
    }

    fn verify(&self, path: &std::path::Path) -> Result<u8, Failure> {
        let outcome = verify::verify(path, &mut self.executor())?;
        print(&match (&outcome, self.arguments.json) {
            (Ok(digest), false) => format!("verified: the rerun has the same bits\ndigest {digest}\n"),
            (Err(difference), false) => format!("NOT verified: {difference}\n"),
            (_, true) => format!(
                "{:#}\n",
                serde_json::json!({ "verified": outcome.is_ok(), "digest": outcome.as_ref().ok(), "difference": outcome.as_ref().err() })
            ),
        })?;
        Ok(if outcome.is_ok() { 0 } else { CHECK_FAILED })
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
