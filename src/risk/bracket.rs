//! Finds, without a guess from the user, two thresholds that lie closely on either side of a quantile.

use super::Probe;
use super::session::Session;
use crate::Stop;
use crate::driver::{Belief, Halt};
use crate::math::{max, min, sqrt};

/// The error of a rough probability, as a share of the tail's. A gap in log-odds has about the same error.
pub(super) const ROUGH: f64 = 0.1;
/// The gaps at which a threshold is surely on its side, and yet near.
const NEAREST: f64 = 0.35;
const FARTHEST: f64 = 1.0;

/// A threshold, and the [gap](Session::gap) of its probability.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mark {
    pub threshold: f64,
    pub gap: f64,
}

/// A first guess at the quantile and the spread of the loss, from its mean and variance.
pub(super) fn first_guess(session: &mut Session<'_>) -> Result<(f64, f64), Halt> {
    let run = session.run(Probe::Value, f64::MAX, true);
    let (mean, variance) = session.stages.latest.as_ref().map_or((0.0, 0.0), |estimate| {
        let variances = estimate.levels().iter().map(|row| row.stats().fine().variance());
        (estimate.value(), variances.fold(0.0, max))
    });
    // Cantelli's inequality bounds the quantile's distance from the mean.
    session.stages.belief = Belief { value: mean, std_error: sqrt(variance / session.tail()), bias: 0.0 };
    run?;
    let logistic_quantile = 0.55 * session.gap(0.5);
    Ok((mean + sqrt(variance) * logistic_quantile, sqrt(variance)))
}

/// The thresholds below and above the quantile. Either both are near it in probability, or they are `width` apart at
/// most, which happens where the loss has an atom.
pub(super) fn find(
    session: &mut Session<'_>,
    guess: f64,
    spread: f64,
    width: &dyn Fn(f64) -> f64,
) -> Result<[Mark; 2], Halt> {
    let (mut marks, mut threshold, mut stride) = (heapless::Vec::<Mark, 128>::new(), guess, 0.5 * spread);
    loop {
        let probability = session.run(Probe::Exceeds(threshold), ROUGH * session.tail(), true)?.value;
        marks.push(Mark { threshold, gap: session.gap(probability) }).map_err(|_| Halt::Stopped(Stop::Bias))?;
        // Seen from `side`, the sure mark that is nearest to the quantile, and the next mark beyond it.
        let pair = |side: f64| {
            let inward = |a: &Mark, b: &Mark| (side * a.threshold).total_cmp(&(side * b.threshold));
            let sure = marks.iter().copied().filter(|mark| side * mark.gap >= NEAREST).max_by(inward);
            let beyond = marks.iter().copied().filter(|mark| sure.is_none_or(|sure| inward(mark, &sure).is_gt()));
            (sure, beyond.min_by(inward))
        };
        if let (Some(low), Some(high)) = (pair(1.0).0, pair(-1.0).0) {
            let half = 0.5 * (high.threshold - low.threshold);
            session.stages.belief = Belief { value: low.threshold + half, std_error: half.abs(), bias: 0.0 };
        }
        let next = |side: f64| match pair(side) {
            (Some(sure), _) if side * sure.gap <= FARTHEST && pair(-side).0.is_some() => Ok(sure),
            (Some(sure), Some(beyond)) => {
                let distance = beyond.threshold - sure.threshold;
                let share = (side * sure.gap - 0.6) / (side * (sure.gap - beyond.gap));
                let close = distance.abs() <= max(width(sure.threshold), 1e-12 * spread);
                if close || side * sure.gap <= FARTHEST {
                    Ok(sure)
                } else {
                    Err(sure.threshold + distance * min(max(share, 0.25), 0.75))
                }
            }
            (Some(sure), None) => Err(sure.threshold + side * stride),
            (None, outermost) => Err(outermost.map_or(guess, |mark| mark.threshold) - side * stride),
        };
        threshold = match (next(1.0), next(-1.0)) {
            (Ok(low), Ok(high)) => return Ok([low, high]),
            (Err(threshold), _) | (_, Err(threshold)) => threshold,
        };
        stride *= 1.6;
    }
}
