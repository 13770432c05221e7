//! A checkpoint is a log of the statistics of each round. The driver does no work, so replaying the log through a new
//! driver restores its state to the bit.

use super::ranks;
use super::runner::Partial;
use crate::Failure;
use crate::output::{digest, files};
use crate::run::{Goal, Phase};
use mlmc_kernel::stats::LevelStats;
use mlmc_kernel::{Error, Round};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

const KIND: &str = "mlmc checkpoint";
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Entry {
    /// Of each request: the seed, the level, the term, the first sample, the end, and the number of jobs.
    requests: Vec<[u64; 6]>,
    /// The jobs that are done, and their statistics by request and output.
    jobs: u64,
    totals: Vec<[u64; 12]>,
}

#[derive(Serialize, Deserialize)]
struct Log {
    kind: String,
    format: u32,
    /// The digest of the resolved problem.
    problem: String,
    seed: u64,
    earlier: Vec<Phase>,
    goal: Goal,
    rounds: Vec<Entry>,
}

pub struct Checkpoint {
    path: PathBuf,
    log: Log,
    /// The rounds that this run has begun.
    begun: usize,
    interval: Duration,
    saved: Instant,
    signal: Arc<AtomicBool>,
    warn: fn(&str),
}

fn parse(bytes: &[u8]) -> Result<Log, String> {
    let damaged = |_| "this is no checkpoint, or it is cut short or damaged".to_owned();
    let mut value: serde_json::Value = serde_json::from_slice(bytes).map_err(damaged)?;
    let checksum = value.as_object_mut().and_then(|fields| fields.remove("checksum"));
    if value["kind"] == KIND && value["format"].as_u64().is_some_and(|format| format > FORMAT.into()) {
        return Err(format!("this checkpoint has format {}, and needs a newer mlmc", value["format"]));
    }
    if value["kind"] != KIND || checksum != Some(digest(&value).into()) {
        return Err("this is no checkpoint, or its checksum shows that it is damaged".to_owned());
    }
    serde_json::from_value(value).map_err(damaged)
}

impl Checkpoint {
    /// Opens the checkpoint of this problem and seed, or begins one. A file that does not fit is left as it is.
    pub fn open(
        path: &Path,
        problem: &toml::Table,
        seed: u64,
        goal: Goal,
        interval: Duration,
        warn: fn(&str),
    ) -> Result<Self, Failure> {
        let refuse = |reason: &str| {
            Failure(format!(
                "{}: {reason}; it was left as it is. Name another file, or remove this one",
                path.display()
            ))
        };
        let is_first = ranks::place().0 == 0;
        // A leading byte tells an empty file from none.
        let found = if is_first && path.exists() {
            [vec![1], crate::input::read_bytes(path, 4 << 30)?].concat()
        } else {
            Vec::new()
        };
        let fresh = Log {
            kind: KIND.to_owned(),
            format: FORMAT,
            problem: digest(problem),
            seed,
            earlier: Vec::new(),
            goal,
            rounds: Vec::new(),
        };
        let log = match ranks::from_first(found)
            .split_first()
            .map(|(_, bytes)| parse(bytes))
            .transpose()
            .map_err(|reason| refuse(&reason))?
        {
            Some(log) if log.problem != fresh.problem => {
                return Err(refuse("this checkpoint is for another problem or method"));
            }
            Some(log) if log.seed != seed => return Err(refuse(&format!("this checkpoint is for seed {}", log.seed))),
            found => found.unwrap_or(fresh),
        };
        let signal = Arc::new(AtomicBool::new(false));
        for number in [signal_hook::consts::SIGINT, signal_hook::consts::SIGTERM] {
            // Without the handler, a signal only costs the work since the last checkpoint.
            let _ = signal_hook::flag::register(number, signal.clone());
        }
        Ok(Self { path: path.to_owned(), log, begun: 0, interval, saved: Instant::now(), signal, warn })
    }

    /// The goal under which the run began.
    pub fn first_goal(&self) -> Goal {
        self.log.earlier.first().map_or(self.log.goal, |phase| phase.goal)
    }

    /// Turns to `goal`, and returns the phases before it. A method that cannot go on from another goal starts afresh.
    pub fn aim_at(&mut self, goal: Goal, can_go_on: bool) -> Vec<Phase> {
        let log = &mut self.log;
        if log.goal != goal && !can_go_on {
            (self.warn)("this method plans its stages from the tolerance, so it starts afresh for a new one");
            log.rounds.clear();
        } else if log.goal != goal {
            // A round that was begun for a tighter goal may be far more than this one needs.
            let unfinished = log
                .rounds
                .last()
                .is_some_and(|entry| entry.jobs < entry.requests.iter().map(|request| request[5]).sum());
            let tighter = |new: Option<f64>, old: Option<f64>| new.zip(old).is_some_and(|(new, old)| new <= old);
            if unfinished && !(tighter(goal.tol, log.goal.tol) || tighter(goal.rel_tol, log.goal.rel_tol)) {
                log.rounds.pop();
            }
            log.earlier.push(Phase { goal: log.goal, rounds: log.rounds.len() as u64 });
        }
        log.goal = goal;
        log.earlier.clone()
    }

    pub(super) fn signal(&self) -> Arc<AtomicBool> {
        self.signal.clone()
    }

    /// How far the next round had come.
    pub(super) fn resume(&mut self, round: &Round, fresh: Partial) -> Result<Partial, Error> {
        let describe = |request: &mlmc_kernel::Request| {
            let job = request.whole();
            [job.seed(), job.level().into(), job.term() as u64, job.samples().start, job.samples().end, request.jobs()]
        };
        let requests = round.requests().iter().map(describe).collect();
        self.begun += 1;
        let Some(entry) = self.log.rounds.get(self.begun - 1) else {
            self.log.rounds.push(Entry {
                requests,
                jobs: 0,
                totals: fresh.totals.iter().map(LevelStats::to_words).collect(),
            });
            return Ok(fresh);
        };
        if entry.requests != requests || entry.totals.len() != fresh.totals.len() {
            return Err(Error::invalid("checkpoint", "one that this run has written; name another file"));
        }
        Ok(Partial { jobs: entry.jobs, totals: entry.totals.iter().copied().map(LevelStats::from_words).collect() })
    }

    /// Notes the progress of the present round, and saves it if that is `urgent` or due.
    pub(super) fn advance(&mut self, partial: &Partial, urgent: bool) {
        let entry = &mut self.log.rounds[self.begun - 1];
        (entry.jobs, entry.totals) = (partial.jobs, partial.totals.iter().map(LevelStats::to_words).collect());
        if urgent || self.saved.elapsed() >= self.interval {
            self.save();
        }
    }

    /// A failure leaves the earlier checkpoint as it was, and is no reason to give up the run.
    pub fn save(&mut self) {
        if ranks::place().0 == 0 {
            let mut value = serde_json::json!(self.log);
            value["checksum"] = digest(&value).into();
            if let Err(failure) = files::write(&self.path, format!("{value}\n").as_bytes()) {
                (self.warn)(&format!("{failure}. The earlier checkpoint is kept"));
            }
        }
        self.saved = Instant::now();
    }
}
