//! A quantity of a nested model's loss, and the methods that suit it.

use super::builder::setting;
use super::choice::named;
use super::paths::{FOR_A_CURVE, curve_form};
use super::probe::{Normals, Rarity, of_a_nested_model, seek_for_scenarios, show_scenarios, spread_of_a_nested_model};
use super::task::Task;
use super::{Builder, Candidates, Findings, Gates, Measure, Problem, Viewer};
use crate::cdf::Distribution;
use crate::math::{max, power_of_two, sqrt};
use crate::nested::{self, CONFIDENCE, InnerValues, Lumps, MOST_INNER_SAMPLES, Nested, NestedLoss, NetGain, NetLoss};
use crate::risk::{LOGISTIC_SCALE, Loss, Probe};
use crate::solve::{Estimator, Method, Sampling};
use crate::stats::Tails;
use crate::{Error, Estimate, Executor, Sampler, Workspace};

// The defaults are those of the papers' experiments: Giles and Haji-Ali's for N₀ and the r of `Resampled`, and
// Haji-Ali, Spence and Teckentrup's for the r and θ of `Adaptive`.
const INNER_SAMPLES: u32 = 32;
const RESAMPLED_STRICTNESS: f64 = 1.5;
const ADAPTIVE_STRICTNESS: f64 = 1.95;
const ADAPTIVE_RANGE: f64 = 1.0;
/// Inner samples that are means over a net are nearly normal already, and gain more from its size than from their number.
const AVERAGED_INNER_SAMPLES: u32 = 8;
/// Level 0 has this many times the samples from which rare inner events show, so that the last levels have several.
const BEYOND_LUMPS: u32 = 4;
/// The normals in which the probe looks for a rare, large loss.
const OF_THE_LOSS: Normals = Normals::Outer(Probe::Value, INNER_SAMPLES, Sampling::Random);

/// A measure of a scenario's loss.
#[derive(Debug)]
pub struct NestedProblem<'a, M> {
    model: &'a M,
    measure: Measure,
    gates: Gates<'a, M>,
    /// Those of one term of an inner sample, if the model's own normals do not show them.
    inner_tails: Option<Tails>,
    /// Those behind a gate that the model's own search cannot climb to. They may be settled by the scenario.
    gated_tails: Tails,
}

impl<'a, M: Nested> NestedProblem<'a, M> {
    /// The problem.
    pub fn new(model: &'a M, measure: Measure) -> Self {
        let inner_tails = model.background().map(|known| known.tails);
        Self { model, measure, gates: Gates::NONE, inner_tails, gated_tails: gated(inner_tails.unwrap_or(Tails::NONE)) }
    }

    /// The same problem. An inner sample of each of `gates` is the margin of a condition under which a part of the loss
    /// arises, on the same normals.
    #[must_use]
    pub fn with_gates(self, gates: Gates<'a, M>) -> Self {
        Self { gates, ..self }
    }

    /// The same problem, which is taken to have the rare, large values of a `simpler` one.
    pub fn with_tails_of(
        self,
        simpler: &NestedProblem<'_, impl Nested>,
        executor: &mut dyn Executor,
    ) -> Result<Self, Error> {
        let [outer, inner] = [simpler.look(OF_THE_LOSS, executor)?, simpler.look(Normals::Inner, executor)?];
        let inner_tails = Some(inner.besides(outer).besides(self.inner_tails.unwrap_or(Tails::NONE)));
        Ok(Self { inner_tails, gated_tails: gated(outer), ..self })
    }

    /// The standard deviation of an inner sample of `model`, if that can be measured. It is the unit of a gate's comparison.
    pub fn spread_of(model: &M, executor: &mut dyn Executor) -> Option<f64> {
        executor
            .measure(|workspace| spread_of_a_nested_model(model, workspace))
            .ok()
            .filter(|spread| spread.is_normal())
    }

    /// The findings about rare inner events.
    pub(super) fn lumps(&self, executor: &mut dyn Executor) -> Result<Findings, Error> {
        // The mean of all inner samples has no bias, however they are spread.
        if self.measure == Measure::Mean {
            return Ok(Findings::NONE);
        }
        let Lumps { samples, work } =
            self.model.background().map_or_else(|| Lumps::measure(self.model, executor), |known| Ok(known.lumps))?;
        Ok(Findings::of_inner_samples(samples, work))
    }

    /// The function of the loss whose mean is asked for, if it is one.
    fn function(&self) -> Option<Probe> {
        match self.measure {
            Measure::Mean => Some(Probe::Value),
            Measure::Above(threshold) => Some(Probe::Exceeds(threshold)),
            Measure::Below(threshold) => Some(Probe::Between(f64::MIN, threshold)),
            _ => None,
        }
    }

    /// Whether inner means meet a threshold, but not as a curve.
    fn may_take_nets(&self) -> bool {
        !matches!(self.measure, Measure::Mean | Measure::Cdf(_)) && !self.model.is_exact()
    }

    /// Finishes with the measure of `loss`. A mean of it is `finish`ed so.
    fn finish(
        &self,
        loss: &dyn Loss,
        builder: &mut Builder<'_>,
        finish: fn(&mut Builder<'_>, &dyn Sampler) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Some(probe) = self.function() else { return builder.risk(loss, self.measure) };
        loss.with_sampler(probe, &mut |sampler| builder.weighted(sampler, finish))
    }

    fn look(&self, normals: Normals, executor: &mut dyn Executor) -> Result<Tails, Error> {
        executor.measure(|workspace| of_a_nested_model(self.model, self.gates, normals, workspace))
    }
}

/// `tails` without their work, if they lie behind a gate.
fn gated(tails: Tails) -> Tails {
    if tails.is_of_an_event { Tails { work: 0, of_a_correction: 0.0, ..tails } } else { Tails::NONE }
}

fn suits_nets(findings: &Findings) -> bool {
    findings.net_gain.is_clear() && findings.lumpy_samples.is_none()
}

/// The default of N₀.
fn inner_samples(model: &impl Nested, findings: Option<&Findings>) -> u32 {
    let fewest = if model.background().is_some() { AVERAGED_INNER_SAMPLES } else { INNER_SAMPLES };
    let lumpy = findings.and_then(|findings| findings.lumpy_samples);
    let usual = lumpy.map_or(fewest, |samples| (BEYOND_LUMPS * samples).min(MOST_INNER_SAMPLES));
    usual.max(findings.map_or(0, |findings| findings.least_inner_samples))
}

fn inner_method(estimator: Estimator, inner_samples: u32, builder: &mut Builder<'_>) -> Result<nested::Method, Error> {
    Ok(match estimator {
        Estimator::Uniform => {
            nested::Method::uniform(builder.or(setting!(gamma), 1), builder.or(setting!(antithetic), true))
        }
        Estimator::Resampled => nested::Method::resampled(
            builder.or(setting!(strictness), RESAMPLED_STRICTNESS),
            builder.or(setting!(confidence), CONFIDENCE),
        ),
        Estimator::NestedMc => nested::Method::NestedMc,
        Estimator::Sequential => nested::Method::Sequential,
        Estimator::Adaptive => {
            let refinement = builder
                .refinement()
                .strictness(builder.or(setting!(strictness), ADAPTIVE_STRICTNESS))
                .range(builder.or(setting!(range), ADAPTIVE_RANGE))
                .confidence(builder.or(setting!(confidence), CONFIDENCE / sqrt(inner_samples.max(1).into())));
            nested::Method::adaptive(refinement, builder.or(setting!(antithetic), true))
        }
        _ => {
            let choices = "`Adaptive`, `Uniform`, `Resampled`, `NestedMc` or `Sequential` for a nested model";
            return Err(Error::invalid("estimator", choices));
        }
    })
}

impl<M: Nested> Problem for NestedProblem<'_, M> {
    fn probe(&self, wanted: &Method, limit: Option<f64>, executor: &mut dyn Executor) -> Result<Findings, Error> {
        let tails = self.look(OF_THE_LOSS, executor)?;
        let diluted_tails = match (self.inner_tails, self.model.background()) {
            (Some(tails), Some(known)) => tails.averaged(known.points.into()),
            _ => self.look(Normals::Inner, executor)?,
        };
        let mut findings = self.lumps(executor)?.with_tails(tails, diluted_tails);
        if self.may_take_nets() && wanted.sampling != Some(Sampling::Random) {
            findings.net_gain = executor.measure(|workspace| NetGain::measure(self.model, workspace))?;
            findings.work = findings.work.saturating_add(findings.net_gain.work);
        }
        // A tilt does nothing for a rare inner event, whose variance a mean must count on.
        if let Some(probe) = self.function().filter(|probe| probe.is_event()) {
            findings.rarity = Rarity::UNKNOWN;
            if wanted.tilted == Some(true) {
                let takes_nets = wanted.estimator.is_none() && suits_nets(&findings);
                let sampling = wanted.sampling.unwrap_or(if takes_nets { Sampling::Sobol } else { Sampling::Random });
                let level_0 = (probe, inner_samples(self.model, Some(&findings)), sampling);
                seek_for_scenarios(&mut findings, self.model, self.gates, level_0, limit, executor)?;
            }
        }
        Ok(findings)
    }

    fn tails(&self, findings: &Findings, method: &Method) -> Tails {
        if self.measure != Measure::Mean {
            return Tails::NONE;
        }
        findings.tails.or_heavier(findings.diluted_tails.averaged(method.inner_samples.unwrap_or(1).into()))
    }

    fn show(&self, _: &Findings, _: &Method, viewer: &mut Viewer<'_>, memory: Workspace<'_>) -> Result<(), Error> {
        if self.measure != Measure::Mean || viewer.view.is_a_correction {
            return Ok(());
        }
        let normals = if viewer.view.is_diluted { Normals::Inner } else { OF_THE_LOSS };
        show_scenarios(self.model, self.gates, normals, viewer, memory)
    }

    fn tails_of_loss(
        &self,
        _: &Findings,
        method: &Method,
        probe: Probe,
        executor: &mut dyn Executor,
    ) -> Result<Tails, Error> {
        let samples = method.inner_samples.unwrap_or(INNER_SAMPLES);
        let own = self.look(Normals::Outer(probe, samples, method.sampling.unwrap_or(Sampling::Random)), executor)?;
        Ok(own.or_heavier(self.gated_tails))
    }

    /// An inner event that most scenarios miss, and that throws the others far off, lacks from the loss on every level.
    fn hidden_bias(&self, findings: &Findings, method: &Method, estimate: &Estimate) -> f64 {
        let depth = method.gamma.unwrap_or(1) * estimate.levels.last().map_or(0, |row| row.level());
        let samples = f64::from(method.inner_samples.unwrap_or(1)) * power_of_two(depth as i32);
        let spread = findings.tails.spread;
        let is_seen = samples * findings.diluted_tails.chance_beyond(samples * spread) >= 1.0;
        let lacking = if is_seen { 0.0 } else { findings.diluted_tails.mean_beyond(samples * spread) };
        // By the density of a logistic law.
        let of_a_chance = |p: f64| lacking * p * (1.0 - p) / max(LOGISTIC_SCALE * spread, f64::MIN_POSITIVE);
        match self.measure {
            Measure::Mean => 0.0,
            Measure::Above(_) | Measure::Below(_) => of_a_chance(estimate.value),
            Measure::Cdf(_) => of_a_chance(0.5),
            Measure::ValueAtRisk(_) | Measure::Shortfall(_) => lacking,
        }
    }

    fn is_in_doubt(&self, findings: &Findings, method: &Method, _: u32) -> bool {
        // A scenario that has missed the rare event looks certain.
        let is_short = method.inner_samples < Some(inner_samples(self.model, Some(findings)));
        let has_a_lattice = method.dithered != Some(true) && !matches!(self.measure, Measure::Cdf(_));
        findings.lumpy_samples.is_some() && (is_short || has_a_lattice)
    }

    fn candidates(&self, findings: Option<&Findings>) -> Candidates {
        match self.measure {
            Measure::Cdf(_) => FOR_A_CURVE,
            // The mean of all inner samples has no bias to refine away.
            Measure::Mean => Candidates { racing: const { &[named(Estimator::Uniform)] }, fallbacks: &[] },
            _ if findings.is_some_and(suits_nets) => Candidates {
                racing: const { &[named(Estimator::Uniform).with_sampling(Sampling::Sobol)] },
                fallbacks: const { &[named(Estimator::Adaptive), named(Estimator::Uniform)] },
            },
            _ => Candidates {
                racing: const { &[named(Estimator::Adaptive)] },
                fallbacks: const { &[named(Estimator::Uniform)] },
            },
        }
    }

    fn build(&self, estimator: Estimator, builder: &mut Builder<'_>) -> Result<(), Error> {
        self.measure.check()?;
        let inner_samples = builder.or(setting!(inner_samples), inner_samples(self.model, builder.findings));
        if let Measure::Cdf(range) = self.measure {
            let curve = Distribution::new(InnerValues::new(self.model, inner_samples)?, range, curve_form(estimator)?)?;
            return builder.finish(Task::Curve(&curve));
        }
        let meets_a_threshold = self.measure != Measure::Mean && !self.model.is_exact();
        let is_dithered = builder.switch(setting!(dithered), |_| meets_a_threshold);
        let tilt = builder.tilt();
        let takes_nets = estimator == Estimator::Uniform && self.may_take_nets();
        let has_a_use = takes_nets || builder.offered.sampling == Some(Sampling::Random);
        // Revision 1 has no `sampling` here.
        if let Some(findings) = builder.findings.filter(|_| has_a_use)
            && builder.optional(setting!(sampling)) == Some(Sampling::Sobol)
        {
            let loss = NetLoss::new(self.model, (inner_samples, is_dithered), findings.net_gain, tilt)?;
            return self.finish(&loss, builder, |builder, sampler| builder.sampled(sampler));
        }
        let method = inner_method(estimator, inner_samples, builder)?;
        let loss = NestedLoss::new(self.model, inner_samples, method)?.dithered(is_dithered).tilted(tilt);
        self.finish(&loss, builder, |builder, sampler| builder.finish(Task::Mean(sampler)))
    }
}
