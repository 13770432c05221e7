//! Why a run did not reach its tolerance, and what its user can do.

use super::{Machine, RunRecord};
use crate::spec::{Course, better_steps};
use mlmc_kernel::Stop;
use std::time::Duration;

/// A search that is cut short has no projection, and shows by one that is hardly above its work. A rough one says nothing
/// below the second factor.
const NO_PROJECTION: f64 = 1.1;
const NO_ROUGH_PROJECTION: f64 = 2.0;
/// The work limit that is advised, over the projection, which may be too low by that much.
const ADVISED_LIMIT: f64 = 3.0;
/// A level whose variance fewer samples than this carry has a tail too heavy for its error to be known.
const FEW_SAMPLES: f64 = 5.0;
/// A bias above this many tolerances needs levels of which the run has seen nothing.
const FAR_BIAS: f64 = 4.0;

/// The advice, if the run fell short.
pub fn shortfall(record: &RunRecord, machine: &Machine) -> Option<String> {
    let Some(projected) = record.projected_work else {
        return record
            .later_shortfall()
            .map(|(output, run)| format!("{}: {}", output.name, of_a_later_output(run.stop)));
    };
    let mut cause = cause(record, projected, machine);
    if is_searching(record) && matches!(record.stop, Stop::WorkLimit | Stop::TooMuchWork) {
        cause += ". The estimate is only where the search for the quantile stands, which starts at the mean loss";
    }
    let Some(remedy) = record.remarks.better_steps.map(better_steps) else { return Some(cause) };
    let steps = "this method's first steps are too long or unguarded for the model";
    Some(match record.stop {
        Stop::Unresolved => format!("{cause}. This one would need more `initial_steps` or guards, at the least"),
        Stop::WorkLimit | Stop::FewEvents => format!("{cause}. Besides, {steps}. {remedy}"),
        _ => format!("{steps}, so the estimate cannot be trusted. {remedy}"),
    })
}

fn of_a_later_output(stop: Stop) -> &'static str {
    match stop {
        Stop::WorkLimit => "--max-work, which holds for each output, is spent; raise it",
        Stop::TooMuchWork => "the tolerance needs too much work; loosen it, or go on anyway with --max-work",
        Stop::FewEvents => {
            "too few samples differ from 0 to tell its error. Either it is 0, or it comes from a rare event; raise `pilot` in \
             [method] to look further, or remove this output"
        }
        _ => {
            "its bias does not fall far enough, as at a kink of the answer; loosen the tolerance, or remove this output"
        }
    }
}

/// Whether the search for a quantile is far from its end. It then projects only the run that it is in.
fn is_searching(record: &RunRecord) -> bool {
    record.problem.is_risk_measure() && record.book.is_none() && record.rms_error > FAR_BIAS * record.tol
}

fn cause(record: &RunRecord, projected: f64, machine: &Machine) -> String {
    // The probe is no part of any round, and may have taken most of the time.
    let timed_work = machine.computed_work.saturating_add(record.setup_work).max(1);
    let seconds = (projected / timed_work as f64 * machine.seconds).clamp(0.0, 1e18);
    let time = indicatif::HumanDuration(Duration::try_from_secs_f64(seconds).unwrap_or_default());
    let is_rough = record.bias > FAR_BIAS * record.tol || is_searching(record) || has_heavy_tail(record);
    let need = if is_rough {
        format!(
            "the tolerance needs work of {projected:.0e} ({time} at this speed), or far more: the run is too short to tell"
        )
    } else {
        format!("the tolerance needs work of about {projected:.1e}, or {time} at this speed")
    };
    let samples = record.levels.iter().map(|row| row.samples).max().unwrap_or(0);
    match record.stop {
        Stop::WorkLimit if record.tol == 0.0 => {
            "--max-work is spent while the estimate is still 0, so no relative error is in sight; raise it, or give an \
             absolute error with --tol"
                .to_owned()
        }
        Stop::WorkLimit if is_rough && projected <= NO_ROUGH_PROJECTION * record.work as f64 => {
            "--max-work is spent before the run can tell what the tolerance needs; raise it tenfold".to_owned()
        }
        Stop::WorkLimit if projected <= NO_PROJECTION * record.work as f64 => {
            "--max-work is spent; raise it threefold".to_owned()
        }
        Stop::WorkLimit => format!("--max-work is spent; {need}"),
        Stop::TooMuchWork => {
            format!("{need}. Loosen the tolerance, or go on anyway with --max-work {:.0e}", ADVISED_LIMIT * projected)
        }
        Stop::FewEvents if record.rms_error == 0.0 && record.estimate == 0.0 => {
            let order = if record.problem.quantity.course().is_some_and(Course::pays_after_a_set) {
                ". Or is it that `pay` reads the memory after the `set` of its table? To pay first, give `set` a later table"
            } else {
                ""
            };
            format!(
                "every sample was 0, so the answer is either 0 or comes from an event rarer than 3 in {samples}. To look \
                 further, raise `pilot` in [method]{order}"
            )
        }
        Stop::FewEvents => format!(
            "a rare, large payment matters here, and at most two of {samples} samples have met it, so the error is \
             unknown. Ask for a tolerance of a third of this one or less, or raise `pilot` in [method], so that more do"
        ),
        Stop::NearZero if has_heavy_tail(record) && record.book.is_none() => {
            "a few samples carry the estimate, so its error is as large as it is. The event is too rare, or the payoff's \
             tail too heavy, for a relative error; give an absolute one with --tol, or cap the payoff"
                .to_owned()
        }
        Stop::NearZero => {
            "the estimate cannot be told from 0, so no relative error can be reached; give an absolute one with --tol"
                .to_owned()
        }
        Stop::Unresolved if record.automatic && record.problem.revision() == mlmc_kernel::Revision::NEWEST => {
            let (found, key) = match record.problem.method().inner_samples() {
                Some(_) => ("a check finds more bias than these levels show, as from a rare, large inner sample", "inner_samples"),
                None => ("deeper levels contradict the bias that these levels show", "initial_steps"),
            };
            format!(
                "{found}, so the estimate is off by more than its error. Loosen the tolerance, or raise `{key}` in [method]"
            )
        }
        Stop::Unresolved => "this method does not resolve the problem: a check shows that the estimate is off by more \
                             than its error. Leave [method] empty, so that one is chosen that does"
            .to_owned(),
        Stop::Rough => ROUGH.to_owned(),
        _ if record.book.is_some() => "the finest tables of the book's value are not exact enough for this tolerance; loosen \
                                       it, or use estimator = \"adaptive\""
            .to_owned(),
        _ if !record.curve.is_empty() => format!("the bias does not fall far enough. Either {ROUGH}; or leave [method] empty"),
        _ => "the bias does not fall far enough on the levels within reach; loosen the tolerance, or look at the level \
              means with `mlmc levels`"
            .to_owned(),
    }
}

const ROUGH: &str = "the CDF jumps within its range or just beside it; narrow the range, or use estimator = \"uniform\" \
                     with revision = 2 and at most 129 `points`";

/// Whether a few samples carry the variance of the level that adds most to the error.
fn has_heavy_tail(record: &RunRecord) -> bool {
    let noisiest = record.levels.iter().max_by(|a, b| a.std_error().total_cmp(&b.std_error()));
    noisiest.is_some_and(|row| FEW_SAMPLES * row.kurtosis > row.samples as f64)
}
