//! Finds, without a guess from the user, two thresholds that lie closely on either side of a quantile.

use super::Probe;
use super::session::{Role, Session};
use crate::driver::{Belief, Halt};
use crate::math::{max, min, sqrt};
use crate::{Estimate, Stop};
use core::cmp::Ordering;

/// The error of a rough probability, as a share of the tail's. A gap in log-odds has about the same error.
pub(super) const ROUGH: f64 = 0.1;
/// The gaps at which a threshold is surely on its side, and yet near.
const NEAREST: f64 = 0.35;
const FARTHEST: f64 = 1.0;
/// The gap that a new threshold aims at: far enough inside those two that the error of a rough run leaves it there.
const AIMED_GAP: f64 = 0.6;
/// A new threshold between two others lies within these shares of the way, so that their distance shrinks by a quarter
/// even where the log-odds are far from linear.
const LEAST_SHARE: f64 = 0.25;
const MOST_SHARE: f64 = 0.75;
/// The first step away from the guess, in standard deviations of the loss, and its growth with each run. Faster growth
/// would reach a far quantile sooner, and overshoot a near one further.
const FIRST_STRIDE: f64 = 0.5;
const STRIDE_GROWTH: f64 = 1.6;
/// The runs after which the search is given up.
const MOST_MARKS: usize = 128;
/// Thresholds within this many standard deviations of the loss count as one, even if the tolerance is 0 there.
pub(super) const RESOLUTION: f64 = 1e-12;
/// About √3/π: the scale of a logistic law with the variance 1. Its quantiles are that scale times their log-odds.
pub(crate) const LOGISTIC_SCALE: f64 = 0.55;
/// The errors by which a probability must differ from p to move an end. A wrong move would lose the quantile for good.
const CLEAR_ERRORS: f64 = 3.5;
/// A probability that is not clear is estimated again with its error divided by this, for nine times the work.
const SHARPENING: f64 = 3.0;
/// A rough probability costs in proportion to its size. So a first look, with this many times its error, finds out whether
/// it is so large that nothing more need be known: more than the second number times the tail's.
const FIRST_LOOK: f64 = 20.0;
const FAR_OFF: f64 = 3.0;

/// Where a search starts.
#[derive(Clone, Copy)]
pub(super) struct Guess {
    pub quantile: f64,
    /// The standard deviation of the loss.
    pub spread: f64,
}

/// A threshold, and the [gap](Session::gap) of its probability.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mark {
    pub threshold: f64,
    pub gap: f64,
}

/// A first guess from the mean and the variance of the loss.
pub(super) fn first_guess(session: &mut Session<'_>) -> Result<Guess, Halt> {
    let run = session.run(Probe::Value, f64::MAX, Role::Steering);
    let latest = session.stages.latest.as_ref();
    let mean = latest.map_or(0.0, Estimate::value);
    let levels = latest.map_or(&[][..], Estimate::levels);
    let variance = levels.iter().map(|row| row.stats().fine().variance()).fold(0.0, max);
    // Cantelli's inequality bounds the quantile's distance from the mean.
    session.stages.belief = Belief { value: mean, std_error: sqrt(variance / session.tail()), bias: 0.0 };
    run?;
    let spread = sqrt(variance);
    let logistic_quantile = LOGISTIC_SCALE * session.gap(0.5);
    Ok(Guess { quantile: mean + spread * logistic_quantile, spread })
}

/// The chance that the loss exceeds `threshold`, as sharp as a mark needs it.
fn rough_probability(session: &mut Session<'_>, threshold: f64) -> Result<f64, Halt> {
    let tolerance = ROUGH * session.tail();
    // For a wider tail the look would cost more than it can save.
    if session.stages.options.rules().leaves_far_thresholds() && FIRST_LOOK * session.tail() < 1.0 {
        let look = session.run(Probe::Exceeds(threshold), FIRST_LOOK * tolerance, Role::Steering)?;
        let in_the_tail = if session.probability < 0.5 { look.value } else { 1.0 - look.value };
        if in_the_tail - CLEAR_ERRORS * look.error() > FAR_OFF * session.tail() {
            return Ok(look.value);
        }
    }
    Ok(session.run(Probe::Exceeds(threshold), tolerance, Role::Steering)?.value)
}

/// The thresholds between which the quantile surely lies.
pub(super) struct Bracket {
    pub low: Mark,
    pub high: Mark,
}

impl Bracket {
    /// Either both ends are near the quantile in probability, or they are `width` apart at most, which happens where
    /// the loss has an atom.
    pub fn find(session: &mut Session<'_>, guess: Guess, width: &dyn Fn(f64) -> f64) -> Result<Self, Halt> {
        let mut search = Exploration { marks: heapless::Vec::new(), stride: FIRST_STRIDE * guess.spread, guess, width };
        let mut threshold = guess.quantile;
        loop {
            let probability = rough_probability(session, threshold)?;
            let mark = Mark { threshold, gap: session.gap(probability) };
            search.marks.push(mark).map_err(|_| Halt::Stopped(Stop::Bias))?;
            if let (Some(low), Some(high)) = (search.sure(Side::Below), search.sure(Side::Above)) {
                let half = 0.5 * (high.threshold - low.threshold);
                session.stages.belief = Belief { value: low.threshold + half, std_error: half.abs(), bias: 0.0 };
            }
            threshold = match (search.end(Side::Below), search.end(Side::Above)) {
                (End::Found(low), End::Found(high)) => return Ok(Self { low, high }),
                (End::Try(threshold), _) | (_, End::Try(threshold)) => threshold,
            };
            search.stride *= STRIDE_GROWTH;
        }
    }

    /// Half the width.
    pub fn half(&self) -> f64 {
        0.5 * (self.high.threshold - self.low.threshold).abs()
    }

    pub fn middle(&self) -> f64 {
        0.5 * (self.low.threshold + self.high.threshold)
    }

    /// How fast the log-odds fall from one end to the other.
    pub fn slope(&self) -> f64 {
        (self.low.gap - self.high.gap) / (2.0 * self.half())
    }

    /// What the bracket alone says of the quantile.
    pub fn belief(&self) -> Belief {
        Belief { value: self.middle(), std_error: 0.0, bias: self.half() }
    }

    /// What it says of a `value` that is taken for the quantile.
    pub fn belief_in(&self, value: f64) -> Belief {
        Belief { value, std_error: 0.0, bias: self.half() + (value - self.middle()).abs() }
    }

    /// Moves an end to `threshold`, if the probability that was `found` there makes its side clear. Tells whether it
    /// did.
    pub fn tighten(&mut self, session: &Session<'_>, threshold: f64, found: &Belief) -> bool {
        let is_clear = (found.value - session.probability).abs() > CLEAR_ERRORS * found.error();
        if is_clear {
            let end = if found.value < session.probability { &mut self.high } else { &mut self.low };
            *end = Mark { threshold, gap: session.gap(found.value) };
        }
        is_clear
    }

    /// Halves the bracket, unless its middle cannot be told from the quantile to within `tolerance`.
    pub fn bisect(&mut self, session: &mut Session<'_>, tolerance: f64) -> Result<(), Halt> {
        let middle = self.middle();
        let mut gap_error = ROUGH;
        loop {
            let found = session.run(Probe::Exceeds(middle), gap_error * session.per_log_odds(), Role::Steering)?;
            let is_worth_sharpening = !self.tighten(session, middle, &found) && gap_error > self.slope() * tolerance;
            if !is_worth_sharpening {
                return Ok(());
            }
            gap_error /= SHARPENING;
        }
    }
}

/// A side of the quantile.
#[derive(Clone, Copy)]
enum Side {
    Below,
    Above,
}

impl Side {
    /// The sign of the gaps on this side, and of a step from here toward the quantile.
    fn sign(self) -> f64 {
        match self {
            Self::Below => 1.0,
            Self::Above => -1.0,
        }
    }

    fn opposite(self) -> Self {
        match self {
            Self::Below => Self::Above,
            Self::Above => Self::Below,
        }
    }

    /// Orders marks as one meets them on the way from this side.
    fn inward(self, a: &Mark, b: &Mark) -> Ordering {
        (self.sign() * a.threshold).total_cmp(&(self.sign() * b.threshold))
    }
}

/// How the search for one end of the bracket stands.
enum End {
    Found(Mark),
    /// The threshold to try next.
    Try(f64),
}

/// The search for a first bracket.
struct Exploration<'a> {
    marks: heapless::Vec<Mark, MOST_MARKS>,
    /// The step beyond the outermost mark.
    stride: f64,
    guess: Guess,
    width: &'a dyn Fn(f64) -> f64,
}

impl Exploration<'_> {
    /// Of the marks that are surely on `side`, the nearest to the quantile.
    fn sure(&self, side: Side) -> Option<Mark> {
        self.marks.iter().copied().filter(|mark| side.sign() * mark.gap >= NEAREST).max_by(|a, b| side.inward(a, b))
    }

    /// On the way from `side`, the first mark after `sure`, or the first of all.
    fn next_mark(&self, side: Side, sure: Option<Mark>) -> Option<Mark> {
        let beyond = self.marks.iter().copied().filter(|mark| sure.is_none_or(|sure| side.inward(mark, &sure).is_gt()));
        beyond.min_by(|a, b| side.inward(a, b))
    }

    fn end(&self, side: Side) -> End {
        let sign = side.sign();
        let sure = self.sure(side);
        let next = self.next_mark(side, sure);
        let Some(sure) = sure else {
            return End::Try(next.map_or(self.guess.quantile, |outermost| outermost.threshold) - sign * self.stride);
        };
        if sign * sure.gap <= FARTHEST && (next.is_some() || self.sure(side.opposite()).is_some()) {
            return End::Found(sure);
        }
        let Some(next) = next else { return End::Try(sure.threshold + sign * self.stride) };
        let distance = next.threshold - sure.threshold;
        if distance.abs() <= max((self.width)(sure.threshold), RESOLUTION * self.guess.spread) {
            return End::Found(sure);
        }
        let share = (sign * sure.gap - AIMED_GAP) / (sign * (sure.gap - next.gap));
        End::Try(sure.threshold + distance * min(max(share, LEAST_SHARE), MOST_SHARE))
    }
}
