//! From a command's arguments to its reply.

use super::arguments::{Arguments, Command, CompareArguments, LevelsArguments, PaperArguments, RunArguments};
use super::reply::{Body, Reply, Wanted};
use super::terminal::note;
use crate::commands::resume::LongRun;
use crate::commands::{compare, levels, paper, verify, with_plan};
use crate::execute::{Host, Ranks, Threads};
use crate::input::{Frames, Source, builtin};
use crate::output::{Machine, text};
use crate::{Failure, Spec, files};
use mlmc_kernel::Simd;
use serde_json::json;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// What a program hands over in place of files.
#[derive(Default)]
pub struct Given {
    /// The text of the problem, or of the result to verify. The argument is then only its name.
    pub text: Option<String>,
    pub frames: Frames,
}

/// What every command shares.
pub(super) struct Session<'a> {
    arguments: &'a Arguments,
    given: Given,
    host: Arc<dyn Host>,
    ranks: Ranks,
    threads: usize,
    simd: Simd,
    start: Instant,
}

impl<'a> Session<'a> {
    pub fn new(arguments: &'a Arguments, given: Given, host: Arc<dyn Host>, ranks: Ranks) -> Result<Self, Failure> {
        let mut threads = arguments.threads.map_or_else(Threads::cores, usize::from);
        if threads > 1 && !ranks.allow_threads {
            host.warn(
                "the MPI library does not grant MPI_THREAD_FUNNELED, so this rank has one thread; start a rank for each core",
            );
            threads = 1;
        }
        Ok(Self { arguments, given, host, ranks, threads, simd: arguments.simd()?, start: Instant::now() })
    }

    pub fn dispatch(&self) -> Result<Reply, Failure> {
        match &self.arguments.command {
            Command::Paper(_) | Command::Verify { .. } | Command::List if !self.arguments.set.is_empty() => {
                Err(Failure::new("--set changes a problem, and this command takes none; leave it out".to_owned()))
            }
            Command::Run(arguments) => self.run(arguments),
            Command::Levels(arguments) => self.levels(arguments),
            Command::Compare(arguments) => self.compare(arguments),
            Command::Paper(arguments) => self.paper(arguments).map(Reply::from),
            Command::Verify { result } => self.verify(result).map(Reply::from),
            Command::List => Ok(list().into()),
            Command::Show { problem } => self.show(problem).map(Reply::from),
        }
    }

    fn source(&self, problem: &str) -> Result<Source, Failure> {
        let source = match &self.given.text {
            Some(text) => Source::generated(problem, text),
            None => Source::load(Path::new(problem)),
        };
        source?.with_frames(self.given.frames.clone()).with(&self.arguments.set)
    }

    /// Reads the problem, and checks that each of `outputs` can be written.
    fn read(&self, problem: &str, outputs: &[&Option<PathBuf>]) -> Result<Spec, Failure> {
        let spec = self.source(problem)?.read()?;
        if self.ranks.is_first() {
            files::check_outputs(outputs.iter().copied().flatten(), &spec.origin.files)?;
            spec.notes().iter().for_each(|note| self.host.warn(note));
        }
        Ok(spec)
    }

    fn executor(&self) -> Threads {
        let mut executor = Threads::with_simd(self.threads, self.simd);
        executor.ranks = self.ranks;
        executor.host = Some(self.host.clone());
        executor
    }

    fn machine(&self, executor: &Threads) -> Machine {
        Machine {
            seconds: self.start.elapsed().as_secs_f64(),
            threads: self.threads,
            ranks: self.ranks.count,
            computed_work: executor.computed,
            simd: self.simd.name(),
            version: env!("CARGO_PKG_VERSION"),
        }
    }

    fn run(&self, arguments: &RunArguments) -> Result<Reply, Failure> {
        let RunArguments { target, csv, figures, checkpoint, .. } = arguments;
        let spec = self.read(&target.problem, &[&target.report, csv, figures, checkpoint])?;
        if figures.is_some() && !(spec.book().is_some() && spec.is_risk_measure()) {
            let message = "--figures is for the VaR or the CVaR of a portfolio; use --csv or --json";
            return Err(spec.origin.at(None, message));
        }
        let long_run = LongRun {
            goal: arguments.goal.goal(),
            seed: target.seed,
            checkpoint: checkpoint.as_deref(),
            checkpoint_every: Duration::try_from_secs_f64(arguments.checkpoint_every).unwrap_or(Duration::MAX),
            host: self.host.clone(),
        };
        let mut executor = self.executor();
        Ok(match long_run.run(spec, &mut executor)? {
            Some(record) if self.ranks.is_first() => Reply {
                body: Body::Run(record.into(), self.machine(&executor)),
                wanted: Wanted { report: target.report.clone(), csv: csv.clone(), figures: figures.clone() },
            },
            record => Body::Nothing { is_interrupted: record.is_none() }.into(),
        })
    }

    fn levels(&self, LevelsArguments { target, levels, samples }: &LevelsArguments) -> Result<Reply, Failure> {
        let spec = self.read(&target.problem, &[&target.report])?;
        let mut executor = self.executor();
        let record = levels::levels(&spec, levels.clone(), *samples, target.seed, &mut executor)?;
        let wanted = Wanted { report: target.report.clone(), ..Wanted::default() };
        Ok(Reply { body: Body::Levels(record.into(), self.machine(&executor)), wanted })
    }

    fn compare(&self, CompareArguments { target, goal }: &CompareArguments) -> Result<Reply, Failure> {
        let spec = self.read(&target.problem, &[&target.report])?;
        let found = compare::compare(&spec, goal.goal(), target.seed, &mut self.executor())?;
        let wanted = Wanted { report: target.report.clone(), ..Wanted::default() };
        Ok(Reply { body: Body::Comparison(found), wanted })
    }

    fn paper(&self, arguments: &PaperArguments) -> Result<Body, Failure> {
        let size = match (arguments.full, arguments.quick) {
            (true, _) => paper::Size::Full,
            (_, true) => paper::Size::Quick,
            _ => paper::Size::Normal,
        };
        let progress = |message: &str| note("running", message);
        let findings = paper::run(&arguments.name, size, &arguments.out, &mut self.executor(), &progress)?;
        Ok(Body::Plain { text: findings.to_text(), json: findings.to_json(), has_passed: !findings.any_differs() })
    }

    fn verify(&self, path: &Path) -> Result<Body, Failure> {
        let executor = &mut self.executor();
        let found = match &self.given.text {
            Some(text) => verify::verify_text(&path.to_string_lossy(), text, executor),
            None => verify::verify(path, executor),
        };
        found.map(Body::Verification)
    }

    fn show(&self, problem: &str) -> Result<Body, Failure> {
        let source = self.source(problem)?;
        let spec = source.read()?;
        let filled = with_plan(spec.clone(), &mut self.executor(), |planned, _| Ok(planned.filled_in()))?;
        // Each of several outputs has a method of its own.
        let filled = if spec.has_several_runs() { spec } else { filled };
        Ok(Body::Plain { text: source.to_toml(), json: format!("{:#}\n", json!(filled)), has_passed: true })
    }
}

fn list() -> Body {
    let problems: Vec<_> =
        builtin::PROBLEMS.iter().map(|&(name, text)| (name, builtin::summary(text).to_owned())).collect();
    let experiments: Vec<_> = paper::list().collect();
    let as_json = |rows: &[(&str, String)]| -> Vec<_> {
        rows.iter().map(|(name, summary)| json!({ "name": name, "summary": summary })).collect()
    };
    let as_text = |rows: &[(&str, String)]| {
        let cells = |(name, summary): &(&str, String)| vec![(*name).to_owned(), summary.clone()];
        text::table(&rows.iter().map(cells).collect::<Vec<_>>(), 2)
    };
    Body::Plain {
        text: format!(
            "Problems, for `mlmc run`:\n{}\nExperiments, for `mlmc paper`:\n{}",
            as_text(&problems),
            as_text(&experiments)
        ),
        json: format!("{:#}\n", json!({ "problems": as_json(&problems), "experiments": as_json(&experiments) })),
        has_passed: true,
    }
}
