//! The methods that suit the mean of a payoff, by its structure and by what the probe has found.

use super::choice::named;
use super::{Candidates, Findings};
use crate::events::Events;
use crate::path::{Form, Payoff, Watch, stops_at_walls};
use crate::sde::Scheme::{self, Euler, Milstein, RungeKutta};
use crate::solve::Estimator::{self, *};
use crate::solve::{Method, Sampling};

/// The methods for an edge pay only on short paths. A model that needs a greater first depth than this has mostly
/// forgotten what preintegration moves, and its few samples leave the queues of adaptive refinement empty.
pub(super) const DEEPEST_SHORT: u32 = 3;
/// Sobol' points set the Brownian path at 32 times at most. Paths that run for less than this share of the maturity are
/// gone before the first of them.
const SHORT_LIFE: f64 = 1.0 / 64.0;

/// Whether adaptive refinement is sound for the problem of these `findings`, and worth its while.
pub(super) fn refines(findings: &Findings) -> bool {
    findings.depths.first <= DEEPEST_SHORT && findings.has_even_errors
}

/// Whether that holds for preintegration, as far as the usual paths show.
pub(super) fn may_integrate(findings: &Findings) -> bool {
    findings.depths.first <= DEEPEST_SHORT
        && !findings.has_sticky_edge
        && findings.scheme != RungeKutta
        && findings.has_smooth_events
}

/// Whether copies of the last step are the best way to an edge. The paths must be too long for the two above, and have the strong
/// order 1.
pub(super) fn splits(findings: &Findings, milstein: bool) -> bool {
    let is_long = findings.scheme == RungeKutta || (milstein && !refines(findings) && !may_integrate(findings));
    is_long && findings.has_a_noisy_margin && !findings.has_sticky_edge && findings.tilted.is_none()
}

pub(super) const fn random(estimator: Estimator, scheme: Scheme) -> Method {
    named(estimator).with_scheme(scheme)
}

pub(super) const fn sobol(estimator: Estimator, scheme: Scheme) -> Method {
    random(estimator, scheme).with_sampling(Sampling::Sobol)
}

/// RI6 is no candidate: its weak order needs smooth coefficients, which the structure does not reveal.
pub(super) fn by_structure(watch: Watch, form: Form, commutes: bool) -> Candidates {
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

/// As [`by_structure`], but without a method whose assumptions the `findings` speak against.
pub(super) fn by_findings(watch: Watch, form: Form, milstein: bool, findings: &Findings) -> Candidates {
    const PLAIN: &[Method] = &[named(Uniform), named(Adaptive)];
    let is_short_lived = findings.depths.usual_life < SHORT_LIFE;
    let integrates = may_integrate(findings) && !findings.has_another_way;
    let is_tilted = findings.tilted.is_some();
    let integrates_under_a_tilt = is_tilted && form == Form::Digital && !findings.has_sticky_edge;
    if form == Form::Digital && splits(findings, milstein) {
        let racing: &[Method] = match findings.scheme {
            RungeKutta => const { &[sobol(Splitting, RungeKutta)] },
            _ => const { &[sobol(Splitting, Milstein)] },
        };
        return Candidates { racing, fallbacks: PLAIN };
    }
    if findings.scheme == RungeKutta {
        let racing: &[Method] = match watch {
            Watch::Nothing if integrates_under_a_tilt => {
                const { &[sobol(Preintegration, RungeKutta), sobol(Uniform, RungeKutta)] }
            }
            Watch::Stop if is_short_lived => const { &[random(ExitWeights, RungeKutta)] },
            Watch::Stop => const { &[sobol(ExitWeights, RungeKutta)] },
            Watch::Barrier => const { &[sobol(Conditional, RungeKutta)] },
            _ => const { &[sobol(Uniform, RungeKutta)] },
        };
        return Candidates { racing, fallbacks: &[] };
    }
    let racing: &[Method] = match (watch, form, milstein) {
        (Watch::Stop, _, true) if is_short_lived => const { &[random(ExitWeights, Milstein)] },
        (Watch::Stop, _, false) if is_short_lived => const { &[random(ExitWeights, Euler)] },
        (Watch::Stop, _, true) => const { &[sobol(ExitWeights, Milstein)] },
        (Watch::Stop, _, false) => const { &[sobol(ExitWeights, Euler)] },
        (Watch::Nothing, _, true) if integrates_under_a_tilt => {
            const { &[sobol(Preintegration, Milstein), sobol(Uniform, Milstein)] }
        }
        (Watch::Nothing, _, false) if integrates_under_a_tilt => {
            const { &[sobol(Preintegration, Euler), sobol(Uniform, Euler)] }
        }
        (Watch::Nothing, Form::Digital | Form::Gated, true) if is_tilted => const { &[sobol(Uniform, Milstein)] },
        (Watch::Nothing | Watch::Average, _, false) if is_tilted => const { &[sobol(Uniform, Euler)] },
        (Watch::Nothing, Form::Digital, true) if refines(findings) && !integrates => {
            const { &[random(Adaptive, Milstein)] }
        }
        (Watch::Nothing, Form::Digital, false) if refines(findings) && !integrates => {
            const { &[random(Adaptive, Euler)] }
        }
        (Watch::Nothing, Form::Digital | Form::Gated, _) if refines(findings) => {
            return by_structure(watch, form, milstein);
        }
        (Watch::Nothing, Form::Digital, true) if integrates => {
            const { &[sobol(Preintegration, Milstein), sobol(Uniform, Milstein)] }
        }
        (Watch::Nothing, Form::Digital, false) if integrates => {
            const { &[sobol(Preintegration, Euler), sobol(Uniform, Euler)] }
        }
        (Watch::Nothing, Form::Digital | Form::Gated, true) => const { &[sobol(Uniform, Milstein)] },
        (Watch::Nothing, Form::Digital | Form::Gated, false) => const { &[sobol(Uniform, Euler)] },
        (Watch::Nothing | Watch::Average, _, false) if !findings.suits_milstein => const { &[sobol(Uniform, Euler)] },
        _ => return by_structure(watch, form, milstein),
    };
    Candidates { racing, fallbacks: PLAIN }
}

/// Whether `estimator` walks whole paths, and so takes these `events`.
pub(super) fn takes(estimator: Estimator, events: &Events<'_>, watch: Watch) -> bool {
    match estimator {
        Uniform | ExitWeights => true,
        Conditional => watch == Watch::Barrier,
        Adaptive | Antithetic => events.can_be_refined(),
        Preintegration => events.are_smooth(),
        _ => false,
    }
}

/// As [`by_findings`], for a model with `events`.
pub(super) fn among_events(
    events: &Events<'_>,
    payoff: &impl Payoff,
    milstein: bool,
    findings: &Findings,
) -> Candidates {
    let (watch, form) = (payoff.watch(), payoff.form());
    if watch == Watch::Barrier || stops_at_walls(payoff) {
        return by_findings(watch, form, milstein, findings);
    }
    let is_plain = findings.tilted.is_none();
    let integrates = is_plain && form == Form::Digital && may_integrate(findings) && !findings.has_another_way;
    let has_an_edge = form != Form::Continuous || events.have_edges();
    let has_rivals = is_plain && events.can_be_refined();
    let racing: &[Method] = match (findings.scheme, milstein) {
        (RungeKutta, _) => const { &[sobol(Uniform, RungeKutta)] },
        (_, true) if integrates => const { &[sobol(Preintegration, Milstein), sobol(Uniform, Milstein)] },
        (_, false) if integrates => const { &[sobol(Preintegration, Euler), sobol(Uniform, Euler)] },
        (_, true) if has_rivals && has_an_edge && refines(findings) => {
            const { &[sobol(Uniform, Milstein), random(Adaptive, Milstein)] }
        }
        (_, false) if has_rivals && has_an_edge && refines(findings) => {
            const { &[sobol(Uniform, Euler), random(Adaptive, Euler)] }
        }
        (_, false) if has_rivals && !has_an_edge && findings.suits_milstein => {
            const { &[sobol(Uniform, Euler), sobol(Antithetic, Milstein)] }
        }
        (_, true) => const { &[sobol(Uniform, Milstein)] },
        (_, false) => const { &[sobol(Uniform, Euler)] },
    };
    Candidates { racing, fallbacks: const { &[named(Uniform)] } }
}
