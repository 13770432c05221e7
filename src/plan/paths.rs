//! A quantity of the paths of an SDE, and the methods that suit it.

use super::asked::Asked;
use super::choice::named;
use super::path_estimators::{EULER_FIRST, Subject};
use super::task::Task;
use super::{Builder, Candidates, Measure, Probed, Problem};
use crate::cdf::{self, Cdf};
use crate::estimators::{self, Refinement};
use crate::path::{Form, Paths, Payoff, Watch};
use crate::risk::PathLoss;
use crate::sde::Scheme::{Euler, Milstein};
use crate::sde::{Noise, Scheme, Sde};
use crate::solve::Estimator::{self, *};
use crate::solve::{Method, Sampling};
use crate::{Error, Executor};

/// A measure of what a payoff pays. Without `EVERY_ESTIMATOR`, only those that are candidates are compiled.
#[derive(Debug)]
pub struct PathProblem<'a, M, P, const EVERY_ESTIMATOR: bool = true> {
    model: &'a Probed<'a, M>,
    payoff: Asked<'a, P>,
    measure: Measure,
}

impl<'a, M: Sde, P: Payoff, const EVERY_ESTIMATOR: bool> PathProblem<'a, M, P, EVERY_ESTIMATOR> {
    /// The problem.
    pub fn new(model: &'a Probed<'a, M>, payoff: &'a P, measure: Measure) -> Self {
        Self { model, payoff: Asked::new(payoff, model.clock, measure), measure }
    }

    fn subject(&self) -> Subject<'_, M, Asked<'a, P>> {
        Subject { model: self.model, payoff: &self.payoff }
    }

    fn risk(&self, estimator: Estimator, builder: &mut Builder<'_>) -> Result<(), Error> {
        let refinement = match estimator {
            Adaptive => builder.refinement(),
            Uniform => Refinement::default().range(0.0).sigma(0.0),
            _ => return Err(Error::invalid("estimator", "`Adaptive` or `Uniform` for a risk measure of paths")),
        };
        let loss = PathLoss::new(self.subject().paths(builder, EULER_FIRST)?, refinement)?;
        if estimator == Adaptive {
            builder.record_constants(loss.constants());
        }
        builder.risk(&loss, self.measure)
    }
}

impl<M: Sde> Probed<'_, M> {
    /// The error that Euler's steps leave in the margin of `event`, or 1 if that cannot be measured.
    ///
    /// An event of several comparisons should have each margin in this unit. Otherwise the comparison with the smallest
    /// numbers decides alone which samples are refined.
    pub fn margin_unit(&self, event: &impl Payoff, executor: &mut dyn Executor) -> f64 {
        let event = Asked::new(event, self.clock, Measure::Mean);
        let measured = executor.measure(|workspace| {
            let paths = Paths::new(self, &event, Euler)?.initial_steps(self.initial_steps())?;
            Ok(estimators::Adaptive::new_in(paths, Refinement::default(), workspace)?.sigma())
        });
        measured.ok().flatten().filter(|sigma| sigma.is_normal()).unwrap_or(1.0)
    }
}

const fn random(estimator: Estimator, scheme: Scheme) -> Method {
    named(estimator).with_scheme(scheme)
}

pub(super) const fn sobol(estimator: Estimator, scheme: Scheme) -> Method {
    random(estimator, scheme).with_sampling(Sampling::Sobol)
}

/// RI6 is no candidate: its weak order needs smooth coefficients, which the structure does not reveal.
fn for_a_mean(watch: Watch, form: Form, commutes: bool) -> Candidates {
    const ANY: &[Method] = &[named(Adaptive), named(Uniform)];
    let racing: &[Method] = match (watch, form, commutes) {
        (Watch::Stop, ..) => const { &[random(ExitSplitting, Euler)] },
        (Watch::Barrier, _, true) => const { &[sobol(Conditional, Milstein)] },
        (Watch::Barrier, _, false) => const { &[sobol(Conditional, Euler)] },
        (Watch::Nothing, Form::Digital, true) => {
            // Where preintegration applies, nothing comes near it.
            return Candidates {
                racing: const { &[sobol(Preintegration, Milstein)] },
                fallbacks: const { &[random(Adaptive, Milstein), named(Adaptive), named(Uniform)] },
            };
        }
        (Watch::Nothing, Form::Digital, false) => const { &[sobol(Preintegration, Euler), random(Adaptive, Euler)] },
        (Watch::Nothing, Form::Gated, true) => const { &[random(Adaptive, Milstein), sobol(Splitting, Milstein)] },
        (Watch::Nothing, Form::Gated, false) => const { &[random(Adaptive, Euler)] },
        (Watch::Nothing | Watch::Average, _, false) => const { &[sobol(Antithetic, Milstein), sobol(Uniform, Euler)] },
        (.., true) => const { &[sobol(Uniform, Milstein)] },
        (.., false) => const { &[sobol(Uniform, Euler)] },
    };
    Candidates { racing, fallbacks: ANY }
}

/// A CDF has these two estimators, under any model.
pub(super) const FOR_A_CURVE: Candidates = Candidates { racing: &[named(Smoothed)], fallbacks: &[] };

pub(super) fn curve_form(estimator: Estimator) -> Result<cdf::Form, Error> {
    match estimator {
        Smoothed => Ok(cdf::Form::Smoothed),
        Integrated => Ok(cdf::Form::Integrated),
        _ => Err(Error::invalid("estimator", "`Smoothed` or `Integrated` for a CDF")),
    }
}

impl<M: Sde, P: Payoff, const EVERY_ESTIMATOR: bool> Problem for PathProblem<'_, M, P, EVERY_ESTIMATOR> {
    fn candidates(&self) -> Candidates {
        let commutes = !matches!(self.model.noise(), Noise::General);
        match self.measure {
            Measure::Cdf(_) => FOR_A_CURVE,
            Measure::ValueAtRisk(_) | Measure::Shortfall(_) => Candidates {
                racing: if commutes {
                    const { &[random(Adaptive, Milstein)] }
                } else {
                    const { &[random(Adaptive, Euler)] }
                },
                fallbacks: &[],
            },
            Measure::Mean | Measure::Above(_) | Measure::Below(_) => {
                for_a_mean(self.payoff.watch(), self.payoff.form(), commutes)
            }
        }
    }

    fn build(&self, estimator: Estimator, builder: &mut Builder<'_>) -> Result<(), Error> {
        self.measure.check()?;
        match self.measure {
            Measure::Cdf(range) => {
                let form = curve_form(estimator)?;
                let cdf = Cdf::new(self.subject().milstein_paths(builder)?, range, form)?;
                builder.finish(Task::Curve(&cdf))
            }
            Measure::ValueAtRisk(_) | Measure::Shortfall(_) => self.risk(estimator, builder),
            Measure::Mean | Measure::Above(_) | Measure::Below(_) => {
                self.subject().mean::<EVERY_ESTIMATOR>(estimator, builder)
            }
        }
    }
}
