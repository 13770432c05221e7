//! Chooses a method for a problem, and sets it up.

use super::task::Task;
use super::{Builder, Findings, Problem};
use crate::error::{require, suited};
use crate::risk::Iterate;
use crate::solve::{Estimator, Method};
use crate::{Error, Estimate, Executor, Options, Revision, Sampler};

/// What the caller has fixed.
#[derive(Clone, Copy, Debug)]
pub struct Request {
    /// Settings that must be used.
    pub method: Method,
    /// Settings that are used where they fit, and dropped elsewhere.
    pub spare: Method,
    /// The rules.
    pub revision: Revision,
    /// Whether a method that is chosen must have a table of levels.
    pub needs_levels: bool,
}

impl Request {
    /// A named estimator keeps the first revision's bits, unless `revision` says otherwise. A chosen one may improve,
    /// and one that is newer has no such bits.
    pub fn new(method: Method, revision: Option<Revision>) -> Self {
        let is_released = method.estimator.is_some() && method.is_of_the_first_revision();
        let usual = if is_released { Revision::FIRST } else { Revision::NEWEST };
        Self { method, spare: Method::new(), revision: revision.unwrap_or(usual), needs_levels: false }
    }

    /// The settings that the probe must heed.
    pub(super) fn wanted(&self) -> Method {
        Method { scheme: self.method.scheme.or(self.spare.scheme), ..self.method }
    }

    /// The same, with the choices of `candidate` where the caller has made none.
    fn completed_by(self, candidate: Method) -> Self {
        let unless_spare = Method {
            scheme: candidate.scheme.filter(|_| self.spare.scheme.is_none()),
            sampling: candidate.sampling.filter(|_| self.spare.sampling.is_none()),
            ..candidate
        };
        Self { method: self.method.or(unless_spare), ..self }
    }
}

/// The methods that suit a problem's structure, best first. A checkpoint replays this choice, so the lists of a released
/// revision stay as they are.
#[derive(Clone, Copy, Debug)]
pub struct Candidates {
    /// The first of these that can be set up is the favourite, and those after it are its rivals.
    pub(super) racing: &'static [Method],
    /// These serve if none of the others fits the problem and the caller's settings.
    pub(super) fallbacks: &'static [Method],
}

/// A candidate that leaves all but its estimator open.
pub(super) const fn named(estimator: Estimator) -> Method {
    Method::new().with_estimator(estimator)
}

/// A method that is ready to run on a problem.
#[derive(Clone, Copy)]
pub struct Plan<'a> {
    pub(super) problem: &'a dyn Problem,
    pub(super) request: Request,
    /// Revision 1 plans without them.
    pub(super) findings: Option<Findings>,
    pub(super) method: Method,
    /// The work of measuring the method's constants.
    pub(super) setup_work: u64,
    /// The work of the probe, of a race, and of the runs that were given up.
    pub(super) choice_work: u64,
    pub(super) can_go_on: bool,
    pub(super) is_judged: bool,
    pub(super) rivals: &'static [Method],
}

/// Whether `error` is one of the machine and not of the method. Passing over it would make a choice depend on the machine.
pub(super) fn is_fatal(error: &Error) -> bool {
    matches!(error, Error::OutOfMemory | Error::Interrupted)
}

/// `None` for a method that fails, so that another can be tried.
pub(super) fn unless_unsuited<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(error) if is_fatal(&error) => Err(error),
        other => Ok(other.ok()),
    }
}

impl<'a> Plan<'a> {
    /// The plan for the estimator that `request` names, or else for the favourite.
    pub fn new(problem: &'a dyn Problem, request: Request, executor: &mut dyn Executor) -> Result<Self, Error> {
        let probes = request.revision.plans_from_the_probe();
        require(probes || request.method.is_of_the_first_revision(), "revision", "2 for this estimator or setting")?;
        let findings = probes.then(|| problem.probe(&request.wanted(), None, executor)).transpose()?;
        suited(
            request.method.tilted != Some(true) || findings.is_some_and(|findings| findings.tilted.is_some()),
            "no tilt was found that is sure to meet every way to a rare payment of this quantity",
            "leave `tilted` out",
        )?;
        let open = Self::open(problem, request, findings);
        open.first_that_fits(executor).map_err(|error| open.diagnosed(error, executor))
    }

    /// A plan that has no method yet.
    pub(super) fn open(problem: &'a dyn Problem, request: Request, findings: Option<Findings>) -> Self {
        let choice_work = findings.as_ref().map_or(0, |findings| findings.work);
        let method = request.method;
        Self {
            problem,
            request,
            findings,
            method,
            setup_work: 0,
            choice_work,
            can_go_on: false,
            is_judged: true,
            rivals: &[],
        }
    }

    pub(super) fn first_that_fits(&self, executor: &mut dyn Executor) -> Result<Self, Error> {
        if !self.is_automatic() {
            return self.rival(Method::new(), executor);
        }
        let Candidates { racing, fallbacks } = self.problem.candidates(self.findings.as_ref());
        let mut refusal = Error::invalid("estimator", "named for this problem");
        for (index, candidate) in racing.iter().chain(fallbacks).enumerate() {
            match self.rival(*candidate, executor) {
                Ok(plan) => return Ok(Self { rivals: racing.get(index + 1..).unwrap_or_default(), ..plan }),
                Err(error) if is_fatal(&error) => return Err(error),
                Err(error) => refusal = error,
            }
        }
        Err(refusal)
    }

    /// The plan for the same request, with the choices of `candidate`.
    pub(super) fn rival(&self, candidate: Method, executor: &mut dyn Executor) -> Result<Self, Error> {
        let request = self.request.completed_by(candidate);
        let (method, setup_work, can_go_on) =
            Builder::visit(self.problem, request, self.findings.as_ref(), executor, |task, method, _| {
                Ok((method, task.setup_work(), task.can_go_on()))
            })?;
        Ok(Self { method, setup_work, can_go_on, rivals: &[], ..*self })
    }

    /// The same plan, as if choosing it and setting it up had taken this `work`. A stored result is rerun so, since it
    /// holds what its pilots found.
    #[must_use]
    pub fn after(self, work: u64) -> Self {
        Self { setup_work: 0, choice_work: work, ..self }
    }

    /// The same plan, whose runs are neither probed nor judged. An experiment on a method measures that method alone.
    #[must_use]
    pub fn without_the_judge(self) -> Self {
        Self { is_judged: false, ..self }
    }

    /// The method, with every choice and every measured constant filled in.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The rules of the run.
    pub fn revision(&self) -> Revision {
        self.request.revision
    }

    /// Whether the estimator was chosen, and not named.
    pub fn is_automatic(&self) -> bool {
        self.request.method.estimator.is_none()
    }

    /// The [numbers](super::RunMemory::numbers) that a run needs.
    pub fn memory(&self) -> usize {
        self.problem.memory()
    }

    /// Whether one driver does all the work, which can then go on to another tolerance with every sample kept.
    pub fn can_go_on(&self) -> bool {
        self.can_go_on
    }

    /// Sets the method up again. Its constants are known by now, so most of the measuring is not repeated.
    pub(super) fn with_task<R>(
        &self,
        executor: &mut dyn Executor,
        mut work: impl FnMut(Task<'_>, &mut dyn Executor) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let request = Request::new(self.method, Some(self.request.revision));
        Builder::visit(self.problem, request, self.findings.as_ref(), executor, |task, _, executor| {
            work(task, executor)
        })
    }

    /// Calls `work` with the sampler whose levels a result shows. For a risk measure that takes a rough VaR, found with
    /// the pilot and the first level of `options`.
    pub fn with_sampler<R>(
        &self,
        last_level: u32,
        options: Options,
        executor: &mut dyn Executor,
        mut work: impl FnMut(&dyn Sampler, &mut dyn Executor) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let mut result = Err(Error::invalid("method", "one that gives a sampler"));
        self.with_task(executor, |task, executor| {
            task.with_sampler(last_level, options, executor, &mut |sampler, executor| {
                work(sampler, executor).map(|found| result = Ok(found))
            })
        })?;
        result
    }

    /// Runs a risk measure, and shows `observer` each step of the search for its quantile.
    pub fn observe_search(
        &self,
        options: Options,
        executor: &mut dyn Executor,
        observer: &mut dyn FnMut(Iterate),
    ) -> Result<Estimate, Error> {
        self.with_task(executor, |task, executor| match task {
            Task::Risk(loss, risk) => risk.run_observed(loss, options, executor, observer),
            _ => Err(Error::invalid("quantity", "a VaR or a CVaR")),
        })
    }
}
