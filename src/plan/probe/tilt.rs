//! Searches for the tilt of paths, or of a nested model's scenarios.

use super::far::far_depth;
use super::tails::{self, Counts, Errand, Far, JumpLaw, Normals, Scatter, Seeker, scatter_paths, scatter_scenarios};
use super::{Findings, Gates, Probe};
use crate::nested::{MOST_INNER_SAMPLES, Nested};
use crate::path::{Payoff, stops_at_walls};
use crate::plan::path_estimators::takes_milstein;
use crate::sde::{Scheme, Sde};
use crate::solve::{Method, Sampling};
use crate::stats::Tails;
use crate::tilt::{Frame, Source};
use crate::{Error, Executor, Workspace, risk};

/// Inner noise makes a far loss likelier, and by other scenarios. So the inner samples of the search grow by the first factor,
/// until that changes the chance by less than the second. Level 0 then has those before the last.
const MORE_INNER_SAMPLES: u32 = 4;
const SETTLED: f64 = 1.5;

type Stage = fn(&mut Seeker, &mut dyn Scatter, Workspace<'_>) -> Result<(), Error>;

/// Takes `seeker` through a `stage`, on the samples that `run` gives to an errand. It returns tails that hold only the work.
fn advance(
    seeker: &mut Seeker,
    stage: Stage,
    executor: &mut dyn Executor,
    run: &dyn Fn(Errand<'_>, Workspace<'_>) -> Result<(), Error>,
) -> Result<Tails, Error> {
    let before = seeker.work;
    if !seeker.is_in_doubt() {
        // A try that runs out of memory must leave no trace.
        *seeker = executor.measure(|workspace| {
            let mut next = *seeker;
            run(&mut |scatter, workspace| stage(&mut next, scatter, workspace), workspace).map(|()| next)
        })?;
    }
    Ok(Tails { work: seeker.work - before, ..Tails::NONE })
}

impl Findings {
    fn take_the_result(&mut self, seeker: &Seeker, gated: &Tails, known: Tails) {
        self.tilted = seeker.result(&known).filter(|_| !gated.is_partial);
        self.work = self.work.saturating_add(seeker.work);
    }
}

impl<M: Sde, P: Payoff> Probe<'_, M, P> {
    /// Adds the tilt to `findings`, if a method with the `wanted` settings has one and it can be found.
    pub fn seek_a_tilt(
        &self,
        findings: &mut Findings,
        wanted: &Method,
        jumps: Option<JumpLaw<'_>>,
        limit: Option<f64>,
        executor: &mut dyn Executor,
    ) -> Result<(), Error> {
        let depth = far_depth(findings);
        // Each window must hold a step of level 0.
        let halvings = wanted.initial_steps.and_then(u32::checked_ilog2).unwrap_or(depth).min(depth);
        let model = self.model.dated(&[]);
        let far = Far { jumps, ..Far::of(risk::Probe::Value) }.with_the_events_of(&model);
        let source = match (jumps, far.of_events) {
            (Some(_), _) => Source::Jumps,
            (None, 0) => Source::None,
            (None, count) => Source::Events(count),
        };
        // Events keep their times, so a way that goes with them cannot slide.
        let can_slide = stops_at_walls(self.payoff) && model.events().is_none();
        let is_wanted = wanted.tilted == Some(true) && self.measure.is_a_mean();
        let is_open = model.events().is_none_or(|events| events.are_all_leading());
        let Some(frame) = Frame::of_paths(source, model.noises(), halvings, can_slide).filter(|_| is_wanted && is_open)
        else {
            return Ok(());
        };
        let is_milstein = findings.scheme == Scheme::Euler && takes_milstein(self.model, Some(findings));
        let scheme = if is_milstein { Scheme::Milstein } else { findings.scheme };
        let setting = (depth, frame, far);
        let seeker = &mut Seeker::new(frame, findings.usual_spread, limit);
        let gated = self.with_paths(findings.guards(findings.needs_guards), scheme, |paths| {
            let ungated =
                |errand: Errand<'_>, memory: Workspace<'_>| scatter_paths(errand, paths, None, setting, memory);
            advance(seeker, Seeker::begin, executor, &ungated)?;
            let gated = self.with_gates(findings, paths, Tails::NONE, executor, &mut |gate, executor| {
                let run = |errand: Errand<'_>, memory: Workspace<'_>| {
                    scatter_paths(errand, paths, Some(gate), setting, memory)
                };
                let stage: Stage =
                    if gate.counts != Counts::AtTheEnd { Seeker::cover_on_the_way } else { Seeker::cover };
                advance(seeker, stage, executor, &run)
            })?;
            advance(seeker, Seeker::finish, executor, &ungated).map(|_| gated)
        })?;
        findings.take_the_result(seeker, &gated, findings.tails.or_heavier(findings.diluted_tails));
        if findings.tilted.is_some() {
            findings.depths = findings.depths.at_least(frame.halvings);
        }
        Ok(())
    }
}

/// Adds to `findings` the tilt for an event of a nested model's loss, whose level 0 has `samples` inner ones at least.
pub(in crate::plan) fn seek_for_scenarios<M: Nested>(
    findings: &mut Findings,
    model: &M,
    gates: Gates<'_, M>,
    (probe, mut samples, sampling): (risk::Probe, u32, Sampling),
    limit: Option<f64>,
    executor: &mut dyn Executor,
) -> Result<(), Error> {
    let frame = Frame::of_a_scenario(executor.measure(|workspace| tails::scenario_normals(model, workspace))?);
    let seeker = &mut Seeker::new(frame, findings.tails.spread, limit);
    let mut go_on = |seeker: &mut Seeker, stage: Stage, gate: Option<&M>, samples: u32| {
        let setting = (Normals::Outer(probe, samples, sampling), frame.normals());
        advance(seeker, stage, executor, &|errand, memory| scatter_scenarios(errand, model, gate, setting, memory))
    };
    go_on(seeker, Seeker::begin, None, samples)?;
    let mut least_samples = samples;
    let mut is_settled = model.is_exact() || !seeker.has_shapes();
    while !is_settled && samples <= MOST_INNER_SAMPLES && !seeker.is_in_doubt() {
        let before = seeker.mean_size();
        least_samples = samples;
        samples *= MORE_INNER_SAMPLES;
        go_on(seeker, Seeker::settle, None, samples)?;
        is_settled = before < SETTLED * seeker.mean_size() && seeker.mean_size() < SETTLED * before;
    }
    let cover = |gate| go_on(seeker, Seeker::cover, Some(gate), samples);
    let mut gated = tails::with_gates(Tails::NONE, gates.listed.iter(), gates.has_more, cover)?;
    gated.is_partial |= !is_settled;
    go_on(seeker, Seeker::finish, None, samples)?;
    findings.take_the_result(seeker, &gated, Tails::NONE);
    findings.least_inner_samples = if findings.tilted.is_some() { least_samples } else { 0 };
    Ok(())
}
