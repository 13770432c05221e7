//! The estimators for the mean of a payoff, each with its settings and their defaults.

use super::builder::setting;
use super::{Builder, Findings, Probed};
use crate::error::{require, suited};
use crate::estimators::*;
use crate::path::{Form, Paths, Payoff, Watch, WorkUnit};
use crate::sde::{Family, Guard, Noise, Scheme, Sde};
use crate::solve::{Control, Estimator};
use crate::tilt::{Tilt, Weighted};
use crate::{Error, Sampler};

/// The schemes that an estimator takes.
#[derive(Clone, Copy)]
pub(super) struct Schemes {
    usual: Scheme,
    others: &'static [Scheme],
    /// Whether [`Scheme::RungeKutta`] is one of them too.
    takes_stages: bool,
    /// The end of the sentence "`scheme` must be …".
    requirement: &'static str,
}

const LOW_ORDER: &str = "Euler's or Milstein's for this estimator";
const ONE_STAGE_OR_RI6: Schemes =
    Schemes::new(Scheme::Euler, &[Scheme::Milstein, Scheme::Ri6], "Euler's, Milstein's or RI6 for this estimator");
pub(super) const EULER_FIRST: Schemes = Schemes::new(Scheme::Euler, &[Scheme::Milstein], LOW_ORDER);
const MILSTEIN_FIRST: Schemes = Schemes::new(Scheme::Milstein, &[Scheme::Euler], LOW_ORDER);
const EULER_ONLY: Schemes = Schemes::new(Scheme::Euler, &[], "Euler's for this estimator");
const MILSTEIN_ONLY: Schemes = Schemes::new(Scheme::Milstein, &[], "Milstein's for this estimator");

impl Schemes {
    const fn new(usual: Scheme, others: &'static [Scheme], requirement: &'static str) -> Self {
        Self { usual, others, takes_stages: false, requirement }
    }

    pub fn or_stages(self) -> Self {
        Self { takes_stages: true, ..self }
    }

    fn choose(self, builder: &mut Builder<'_>) -> Result<Scheme, Error> {
        let scheme = builder.or(setting!(scheme), self.usual);
        let is_another = self.others.contains(&scheme) || (self.takes_stages && scheme == Scheme::RungeKutta);
        require(scheme == self.usual || is_another, "scheme", self.requirement).map(|()| scheme)
    }
}

/// Whether the noise of `model` commutes, and the `findings` do not speak against Milstein's scheme.
pub(super) fn takes_milstein(model: &impl Sde, findings: Option<&Findings>) -> bool {
    !matches!(model.noise(), Noise::General) && findings.is_none_or(|findings| findings.suits_milstein)
}

/// What an estimator is to work on.
pub(super) struct Subject<'a, M, P> {
    pub model: &'a Probed<'a, M>,
    pub payoff: &'a P,
}

type ProbedPaths<'a, M, P> = Paths<'a, Probed<'a, M>, P>;

impl<'a, M: Sde, P: Payoff> Subject<'a, M, P> {
    /// Sets up `estimator`. A new one needs a line here.
    pub fn mean<const EVERY_ESTIMATOR: bool>(
        &self,
        estimator: Estimator,
        builder: &mut Builder<'_>,
    ) -> Result<(), Error> {
        match estimator {
            Estimator::Uniform if EVERY_ESTIMATOR && builder.offered.finest_scheme.is_some() => {
                self.accelerated(builder)
            }
            Estimator::Uniform => self.uniform(builder),
            Estimator::Adaptive => self.adaptive(builder),
            Estimator::Antithetic => self.antithetic(builder),
            Estimator::Conditional => self.conditional(builder),
            Estimator::Preintegration => self.preintegration(builder),
            Estimator::Splitting => self.splitting(builder),
            Estimator::ExitSplitting => self.exit_splitting(builder),
            Estimator::ExitWeights => self.exit_weights(builder),
            Estimator::AdaptiveSteps if EVERY_ESTIMATOR => self.adaptive_steps(builder),
            Estimator::Smoothed if EVERY_ESTIMATOR => self.smoothed(builder),
            Estimator::Malliavin if EVERY_ESTIMATOR => self.malliavin(builder),
            Estimator::ChangeOfMeasure if EVERY_ESTIMATOR => self.plain(builder, ChangeOfMeasure::new),
            Estimator::Branching if EVERY_ESTIMATOR => self.branching(builder),
            Estimator::Selective if EVERY_ESTIMATOR => self.plain(builder, Selective::new),
            Estimator::Randomised if EVERY_ESTIMATOR => self.randomised(builder),
            _ => Err(Error::invalid("estimator", "one for the mean of a payoff, such as `Uniform` or `Adaptive`")),
        }
    }

    /// The steps of level 0: the caller's, or else what the model needs, and `least` at least.
    fn initial_steps(&self, builder: &mut Builder<'_>, least: u32) -> Result<u32, Error> {
        if let Some(findings) = builder.findings {
            if builder.offered.initial_steps.is_none() && !findings.depths.is_resolvable {
                return Err(Error::Unresolvable);
            }
            return Ok(builder.or(setting!(initial_steps), findings.initial_steps().max(least)));
        }
        require(
            builder.offered.initial_steps.is_some() || !self.model.is_too_stiff(),
            "maturity",
            "short enough for a stable path of at most 65,536 steps, and the drift changes too fast with the state for \
             that; check the units of the time and the rates, or set `initial_steps` to go on anyway",
        )?;
        Ok(builder.or(setting!(initial_steps), self.model.initial_steps().max(least)))
    }

    fn paths_under(
        &self,
        builder: &mut Builder<'_>,
        scheme: Scheme,
        least_steps: u32,
    ) -> Result<ProbedPaths<'a, M, P>, Error> {
        // Debrabant and Rößler's saving is one in evaluations.
        let usual_unit = if builder.offered.finest_scheme.is_some() { WorkUnit::Evaluations } else { WorkUnit::Steps };
        let unit = builder.or(setting!(work_unit), usual_unit);
        suited(
            scheme != Scheme::RungeKutta || self.model.guards().iter().all(Guard::only_tames),
            "this model needs steps in a logarithm, or a reflection at a pole, which the Runge–Kutta scheme lacks",
            "use Euler's or Milstein's scheme",
        )?;
        let steps = self.initial_steps(builder, least_steps)?;
        if let Some(events) = self.model.events() {
            suited(scheme != Scheme::Ri6, "RI6 takes no events", "use Euler's or Milstein's scheme")?;
            let holds_the_dates = events.schedules.is_empty() || steps >= events.clock.steps;
            require(holds_the_dates, "initial_steps", "enough for a step to each date; leave it out")?;
        }
        let paths = Paths::new(self.model, self.payoff, scheme)?.work_unit(unit).initial_steps(steps)?;
        Ok(builder.findings.map_or(paths, |findings| paths.probed(findings.traits())))
    }

    /// The paths under the caller's scheme, which must be one of `schemes`.
    pub fn paths(&self, builder: &mut Builder<'_>, schemes: Schemes) -> Result<ProbedPaths<'a, M, P>, Error> {
        let scheme = schemes.choose(builder)?;
        self.paths_under(builder, scheme, 1)
    }

    /// Euler's and Milstein's schemes, with Milstein's as the default wherever the noise allows it.
    pub fn low_order(&self, builder: &Builder<'_>) -> Schemes {
        if takes_milstein(self.model, builder.findings) { MILSTEIN_FIRST } else { EULER_FIRST }
    }

    /// The paths under one of those.
    pub fn milstein_paths(&self, builder: &mut Builder<'_>) -> Result<ProbedPaths<'a, M, P>, Error> {
        self.paths(builder, self.low_order(builder))
    }

    /// An estimator that has no settings of its own.
    fn plain<S: Sampler>(
        &self,
        builder: &mut Builder<'_>,
        new: fn(ProbedPaths<'a, M, P>) -> Result<S, Error>,
    ) -> Result<(), Error> {
        let sampler = new(self.milstein_paths(builder)?)?;
        builder.path_mean(&sampler)
    }

    /// The paths under one of `schemes` or [`Scheme::RungeKutta`], and under the tilt if there is one.
    fn any_paths<'b: 'c, 'c>(
        &'c self,
        builder: &mut Builder<'b>,
        schemes: Schemes,
    ) -> Result<ProbedPaths<'c, M, P>, Error> {
        Ok(self.paths(builder, schemes.or_stages())?.tilted(builder.tilt()))
    }

    fn conditional(&self, builder: &mut Builder<'_>) -> Result<(), Error> {
        let sampler = Conditional::new(self.any_paths(builder, self.low_order(builder))?)?;
        builder.path_mean(&sampler)
    }

    fn splitting(&self, builder: &mut Builder<'_>) -> Result<(), Error> {
        let sampler = Splitting::new(self.paths(builder, self.low_order(builder).or_stages())?)?;
        builder.path_mean(&sampler)
    }

    fn exit_weights(&self, builder: &mut Builder<'_>) -> Result<(), Error> {
        let sampler = exit_weights(self.any_paths(builder, self.low_order(builder))?)?;
        builder.path_mean(&sampler)
    }

    pub fn exact_variance(&self, builder: &mut Builder<'_>) -> Result<(), Error> {
        let Some(heston) = builder.findings.and_then(|findings| findings.heston) else {
            return Err(Error::Unsuited {
                reason: "exact steps of the variance need Heston's model with constant parameters, and a payoff of its end",
                remedy: "use `Uniform`",
            });
        };
        let steps = self.initial_steps(builder, 1)?;
        let sampler =
            builder.executor.measure(|workspace| ExactVariance::new(heston, self.payoff, steps, workspace))?;
        builder.path_mean(&sampler)
    }

    fn uniform(&self, builder: &mut Builder<'_>) -> Result<(), Error> {
        let sampler = Uniform::new(self.any_paths(builder, ONE_STAGE_OR_RI6)?).gamma(builder.or(setting!(gamma), 1))?;
        builder.path_mean(&sampler)
    }

    /// Sets up `estimator` for the means of `payoffs`, which watch what this one does.
    pub fn row(&self, payoffs: &[P], estimator: Estimator, builder: &mut Builder<'_>) -> Result<(), Error> {
        let (paths, kind) = match estimator {
            Estimator::Uniform if builder.or(setting!(gamma), 1) == 1 => {
                (self.paths(builder, ONE_STAGE_OR_RI6.or_stages())?, RowKind::Uniform)
            }
            Estimator::Conditional if self.payoff.watch() == Watch::Barrier => {
                (self.paths(builder, self.low_order(builder).or_stages())?, RowKind::Barrier)
            }
            Estimator::Antithetic => {
                let scheme = MILSTEIN_ONLY.choose(builder)?;
                (self.paths_for_any_noise(builder)?.with_scheme(scheme), RowKind::Antithetic)
            }
            _ => return Err(Error::invalid("estimator", "one whose paths serve several payoffs")),
        };
        builder.unweighted_path_mean(&PayoffRow { paths, payoffs, kind })
    }

    fn accelerated(&self, builder: &mut Builder<'_>) -> Result<(), Error> {
        let paths = self.paths(builder, ONE_STAGE_OR_RI6)?;
        require(builder.optional(setting!(finest_scheme)) == Some(Scheme::Ri6), "finest_scheme", "RI6")?;
        builder.path_procedure(&Accelerated::new(paths)?)
    }

    fn adaptive(&self, builder: &mut Builder<'_>) -> Result<(), Error> {
        suited(
            self.payoff.form() != Form::Continuous || self.model.events().is_some_and(|events| events.have_edges()),
            "adaptive refinement works near the edge of an event, and this quantity has none",
            "use `Uniform`, or write the payoff as an amount that is paid in an event, such as (s > 100)*s",
        )?;
        let paths = self.paths(builder, EULER_FIRST)?;
        let refinement = builder.refinement();
        let sampler = builder.executor.measure(|workspace| Adaptive::new_in(paths, refinement, workspace))?;
        builder.record_constants(sampler.constants());
        if let Some(sigma) = sampler.sigma() {
            builder.record(setting!(sigma), sigma);
        }
        builder.path_mean(&sampler)
    }

    fn antithetic(&self, builder: &mut Builder<'_>) -> Result<(), Error> {
        MILSTEIN_ONLY.choose(builder)?;
        let sampler = Antithetic::new(self.paths_for_any_noise(builder)?)?;
        builder.path_mean(&sampler)
    }

    /// For an estimator that brings its own form of Milstein's scheme, to which the test of the noise does not apply.
    fn paths_for_any_noise(&self, builder: &mut Builder<'_>) -> Result<ProbedPaths<'a, M, P>, Error> {
        self.paths_under(builder, Scheme::Euler, 1)
    }

    fn branching(&self, builder: &mut Builder<'_>) -> Result<(), Error> {
        let scheme = EULER_FIRST.choose(builder)?;
        let sampler = Branching::new(self.paths_for_any_noise(builder)?)?;
        builder.path_mean(&if scheme == Scheme::Milstein { sampler.milstein() } else { sampler })
    }

    fn preintegration(&self, builder: &mut Builder<'_>) -> Result<(), Error> {
        if let Some(tilt) = builder.tilt() {
            return self.tilted_preintegration(tilt, builder);
        }
        let paths = self.milstein_paths(builder)?;
        let sampler = builder.executor.measure(|workspace| Preintegration::new(paths, workspace))?;
        builder.path_mean(&sampler)
    }

    #[inline(never)]
    fn tilted_preintegration(&self, whole: &Tilt, builder: &mut Builder<'_>) -> Result<(), Error> {
        suited(self.model.events().is_none(), "preintegration takes no tilt of events", "use `Uniform`")?;
        let paths = self.paths(builder, self.low_order(builder).or_stages())?;
        let mut tilt = *whole;
        builder.executor.measure(|workspace| preintegration::spare_the_line(paths, &mut tilt, workspace))?;
        let paths = paths.tilted(Some(&tilt));
        let sampler = builder.executor.measure(|workspace| Preintegration::new(paths, workspace))?;
        builder.unweighted_path_mean(&Weighted { sampler: &sampler, tilt: &tilt })
    }

    fn exit_splitting(&self, builder: &mut Builder<'_>) -> Result<(), Error> {
        let sampler = ExitSplitting::new(self.paths(builder, EULER_FIRST)?)?;
        builder.path_mean(&sampler)
    }

    fn smoothed(&self, builder: &mut Builder<'_>) -> Result<(), Error> {
        let paths = self.milstein_paths(builder)?;
        let smoother = builder.or(setting!(smoother), Smoother::FourthOrder);
        builder.path_procedure(&Smoothed::new(paths, smoother)?)
    }

    fn malliavin(&self, builder: &mut Builder<'_>) -> Result<(), Error> {
        let option = self.payoff.as_european().filter(|option| option.is_digital);
        let (Some(family), Some(option)) = (self.model.known_beforehand().family, option) else {
            return Err(Error::Unsuited {
                reason: "the Malliavin weight is known only for a digital option on one asset, under geometric Brownian \
                         motion or Heston's model",
                remedy: "use `Adaptive`",
            });
        };
        let sampler = match family {
            Family::Gbm(asset) => {
                let scheme = MILSTEIN_FIRST.choose(builder)?;
                Malliavin::gbm(asset, self.model.maturity(), scheme, option.right, option.strike, option.amount)
            }
            Family::Heston(model) => {
                EULER_ONLY.choose(builder)?;
                Malliavin::heston(model, option.right, option.strike, option.amount)
            }
        };
        let sampler = sampler?.initial_steps(self.initial_steps(builder, 1)?)?;
        builder.path_mean(&sampler)
    }

    /// Sets up the estimator whose levels are drawn at random. The builder then wraps it.
    fn randomised(&self, builder: &mut Builder<'_>) -> Result<(), Error> {
        let usual = match (self.payoff.form(), self.payoff.watch(), self.model.noise()) {
            (Form::Digital, ..) | (_, Watch::Barrier, _) => Estimator::Conditional,
            (Form::Gated, ..) => Estimator::Splitting,
            (.., Noise::General) => Estimator::Antithetic,
            _ => Estimator::Uniform,
        };
        match builder.or(setting!(levels_of), usual) {
            Estimator::Uniform => self.plain(builder, |paths| Ok(Uniform::new(paths))),
            inner @ (Estimator::Antithetic | Estimator::Conditional | Estimator::Splitting) => {
                self.mean::<true>(inner, builder)
            }
            _ => Err(Error::invalid("levels_of", "`Uniform`, `Antithetic`, `Conditional` or `Splitting`")),
        }
    }

    fn adaptive_steps(&self, builder: &mut Builder<'_>) -> Result<(), Error> {
        let scheme = ONE_STAGE_OR_RI6.choose(builder)?;
        let paths = self.paths_under(builder, scheme, 1 << LEAST_MESH_DEPTH)?;
        let usual = MeshRule::default();
        let rule = usual
            .thresholds(
                builder.or(setting!(refine_factor), usual.refine),
                builder.or(setting!(stop_factor), usual.stop),
            )
            .capacity(builder.or(setting!(capacity), usual.capacity));
        let rule = builder.optional(setting!(coarsest_tolerance)).map_or(rule, |value| rule.coarsest_tolerance(value));
        let sampler = builder.executor.measure(|workspace| AdaptiveSteps::new(paths, rule, workspace))?;
        builder.record(setting!(coarsest_tolerance), sampler.tolerance(0));
        match builder.or(setting!(control), Control::Rms) {
            Control::Rms => builder.path_mean(&sampler),
            Control::Paper => builder.path_procedure(&PaperControl::new(sampler)),
        }
    }
}
