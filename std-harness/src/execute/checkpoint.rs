//! A checkpoint is a log of the statistics of each round. The driver does no work, so replaying the log through a new
//! driver restores its state to the bit.

use super::{Host, Ranks};
use crate::Failure;
use crate::digest::digest;
use crate::files::{self, Lock};
use crate::spec::{Goal, Phase};
use mlmc_kernel::stats::LevelStats;
use mlmc_kernel::{Error, Request, Revision, Round};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

const KIND: &str = "mlmc checkpoint";
const FORMAT: u32 = 1;
const MOST_BYTES: u64 = 4 << 30;

/// How far a round has come: its first `jobs`, merged by request and output.
pub(super) struct Partial {
    pub jobs: u64,
    pub totals: Vec<LevelStats>,
}

/// A request as it is stored: its seed, level, term, first sample, end, and number of jobs.
#[derive(PartialEq, Serialize, Deserialize)]
struct StoredRequest([u64; 6]);

impl StoredRequest {
    fn of(request: &Request) -> Self {
        let job = request.whole();
        Self([
            job.seed(),
            job.level().into(),
            job.term() as u64,
            job.samples().start,
            job.samples().end,
            request.jobs(),
        ])
    }

    fn jobs(&self) -> u64 {
        let Self([.., jobs]) = *self;
        jobs
    }
}

#[derive(Serialize, Deserialize)]
struct Entry {
    requests: Vec<StoredRequest>,
    /// The jobs that are done, and their statistics by request and output.
    jobs: u64,
    totals: Vec<[u64; 12]>,
}

impl Entry {
    fn is_unfinished(&self) -> bool {
        self.jobs < self.requests.iter().map(StoredRequest::jobs).sum()
    }
}

#[derive(Serialize, Deserialize)]
struct Log {
    kind: String,
    format: u32,
    /// The first release wrote none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    revision: Option<Revision>,
    /// The digest of the problem, with its choices filled in.
    problem: String,
    seed: u64,
    earlier: Vec<Phase>,
    goal: Goal,
    rounds: Vec<Entry>,
}

fn parse(bytes: &[u8]) -> Result<Log, String> {
    let damaged = |_| "this is no checkpoint, or it is cut short or damaged".to_owned();
    let mut value: serde_json::Value = serde_json::from_slice(bytes).map_err(damaged)?;
    let checksum = value.as_object_mut().and_then(|fields| fields.remove("checksum"));
    for (key, known) in [("format", FORMAT), ("revision", Revision::NEWEST.number())] {
        if value["kind"] == KIND && value[key].as_u64().is_some_and(|number| number > known.into()) {
            return Err(format!("this checkpoint has {key} {}, and needs a newer mlmc", value[key]));
        }
    }
    if value["kind"] != KIND || checksum != Some(digest(&value).into()) {
        return Err("this is no checkpoint, or its checksum shows that it is damaged".to_owned());
    }
    serde_json::from_value(value).map_err(damaged)
}

fn refuse(path: &Path, reason: &str) -> Failure {
    Failure::new(format!("{}: {reason}; it was left as it is. Name another file, or remove this one", path.display()))
}

/// What a checkpoint belongs to.
pub struct Identity {
    /// The digest of the problem.
    pub problem: String,
    pub seed: u64,
    pub revision: Revision,
}

/// The file of a checkpoint, locked and read, before it is known to fit the run.
pub struct Opened {
    path: PathBuf,
    /// Only the first rank has one, and only it writes.
    lock: Option<Lock>,
    log: Option<Log>,
    host: Arc<dyn Host>,
}

pub struct Checkpoint {
    path: PathBuf,
    lock: Option<Lock>,
    log: Log,
    /// The rounds that this run has begun.
    begun: usize,
    interval: Duration,
    saved: Instant,
    host: Arc<dyn Host>,
}

impl Opened {
    /// The revision under which the stored run began, if there is one.
    pub fn revision(&self) -> Option<Revision> {
        self.log.as_ref().map(|log| log.revision.unwrap_or(Revision::FIRST))
    }

    /// Goes on with the stored run, or begins one. A file of another run is refused and left as it is.
    pub fn claim(self, identity: Identity, goal: Goal, interval: Duration) -> Result<Checkpoint, Failure> {
        let Self { path, lock, log, host } = self;
        let Identity { problem, seed, revision } = identity;
        let log = match log {
            Some(log) if log.problem != problem => {
                return Err(refuse(&path, "this checkpoint is for another problem, method or revision"));
            }
            Some(log) if log.seed != seed => {
                return Err(refuse(&path, &format!("this checkpoint is for seed {}", log.seed)));
            }
            Some(log) => log,
            None => Log {
                kind: KIND.to_owned(),
                format: FORMAT,
                revision: Some(revision),
                problem,
                seed,
                earlier: Vec::new(),
                goal,
                rounds: Vec::new(),
            },
        };
        host.listen();
        Ok(Checkpoint { path, lock, log, begun: 0, interval, saved: Instant::now(), host })
    }
}

impl Checkpoint {
    /// Locks `path` for this run, and reads it if it exists.
    pub fn open(path: &Path, ranks: &Ranks, host: Arc<dyn Host>) -> Result<Opened, Failure> {
        let lock = ranks.is_first().then(|| Lock::new(path)).transpose()?;
        if lock.as_ref().is_some_and(|lock| !lock.is_held) {
            host.warn(&format!(
                "{}: this file system has no locks; see that no other run uses the checkpoint",
                path.display()
            ));
        }
        let exists = ranks.of_first(vec![path.exists().into()]) == [1];
        let bytes = if ranks.is_first() && exists { files::read_bytes(path, MOST_BYTES)? } else { Vec::new() };
        let log = exists.then(|| parse(&ranks.of_first(bytes))).transpose().map_err(|reason| refuse(path, &reason))?;
        Ok(Opened { path: path.to_owned(), lock, log, host })
    }

    /// The goal under which the run began.
    pub fn first_goal(&self) -> Goal {
        self.log.earlier.first().map_or(self.log.goal, |phase| phase.goal)
    }

    /// Whether the run is one that the first release began, which had no judge.
    pub fn predates_the_judge(&self) -> bool {
        self.log.revision.is_none()
    }

    /// Turns to `goal`, and returns the phases before it. A method that cannot go on from another goal starts afresh.
    pub fn aim_at(&mut self, goal: Goal, can_go_on: bool) -> Vec<Phase> {
        let log = &mut self.log;
        if log.goal == goal {
            return log.earlier.clone();
        }
        if can_go_on {
            // A round that was begun for a tighter goal may be far more than this one needs.
            log.rounds.pop_if(|entry| entry.is_unfinished() && !goal.is_within(log.goal));
            log.earlier.push(Phase { goal: log.goal, rounds: log.rounds.len() as u64 });
        } else {
            self.host.warn("this method plans its stages from the tolerance, so it starts afresh for a new one");
            log.rounds.clear();
        }
        log.goal = goal;
        // The result for another goal is this version's own.
        log.revision.get_or_insert(Revision::FIRST);
        log.earlier.clone()
    }

    /// How far the next round had come.
    pub(super) fn resume(&mut self, round: &Round, fresh: Partial) -> Result<Partial, Error> {
        let requests = round.requests().iter().map(StoredRequest::of).collect();
        self.begun += 1;
        let Some(entry) = self.log.rounds.get(self.begun - 1) else {
            let totals = fresh.totals.iter().map(LevelStats::to_words).collect();
            self.log.rounds.push(Entry { requests, jobs: 0, totals });
            return Ok(fresh);
        };
        if entry.requests != requests || entry.totals.len() != fresh.totals.len() {
            return Err(Error::invalid("checkpoint", "one that this run has written; name another file"));
        }
        Ok(Partial { jobs: entry.jobs, totals: entry.totals.iter().copied().map(LevelStats::from_words).collect() })
    }

    /// Notes the progress of the present round, and saves it if that is due.
    pub(super) fn advance(&mut self, partial: &Partial) {
        let entry = &mut self.log.rounds[self.begun - 1];
        entry.jobs = partial.jobs;
        entry.totals = partial.totals.iter().map(LevelStats::to_words).collect();
        if self.saved.elapsed() >= self.interval {
            self.save();
        }
    }

    /// A failure leaves the earlier checkpoint as it was, and is no reason to give up the run.
    pub fn save(&mut self) {
        if self.lock.is_some() {
            let mut value = serde_json::json!(self.log);
            value["checksum"] = digest(&value).into();
            if let Err(failure) = files::write(&self.path, format!("{value}\n").as_bytes()) {
                self.host.warn(&format!("{failure}. The earlier checkpoint is kept"));
            }
        }
        self.saved = Instant::now();
    }
}
