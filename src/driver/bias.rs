//! The bias that the levels beyond the last would remove.
//!
//! The last level's mean is about as large as its own noise, so it cannot be used alone. As in continuation MLMC
//! (Collier, Haji-Ali, Nobile, von Schwerin and Tempone), the last four means are fitted by Q·2^(−αℓ) in weighted least
//! squares. The fit is averaged over α by its likelihood, and the bias is the root mean square of the fitted tail: an
//! uncertain rate or constant thus widens the error bar.

use super::tables::{ByLevel, Figures, Tables};
use crate::Profile;
use crate::math::compact::{max, min};
use crate::math::{exp2, sqrt};

/// The levels in the fit.
pub(super) const WINDOW: u32 = 4;
/// How far a level may be from the asymptotic law, as a share of its mean, from the last level down.
const MISFIT: [f64; WINDOW as usize] = [0.05, 0.1, 0.25, 0.6];
/// The slowest rate of a tail. That is 1/(2^α − 1) last means, which has no bound as α falls to 0.
const SLOWEST_RATE: f64 = 0.25;
/// The means of levels that no probe has seen may be level or still rising, as those of a barrier are on its first levels.
/// The fit then tries rates down to this one, and gives them the tail of [`SLOWEST_RATE`].
const RISING_RATE: f64 = -0.5;
/// The rates are tried from the fastest down, so many to the unit. `MOST_RATES` of them span any that a profile
/// declares.
const RATES_PER_UNIT: f64 = 8.0;
const MOST_RATES: i32 = 64;
/// Where a profile declares no rate: the one to expect, between the usual ½ and 1, and the fastest to believe.
const USUAL_RATE: f64 = 0.7;
const FASTEST_USUAL_RATE: f64 = 2.0;
/// A wary driver expects the rate that rough coefficients and missed exits have.
const ROUGH_RATE: f64 = 0.5;
/// The rate is believed to lie within this of the declared one, until the means say otherwise.
const RATE_SPREAD: f64 = 0.35;
/// Means that grow or change sign have no law yet: their tail is taken as this many times their size.
const LAWLESS_TAIL: f64 = 4.0;
/// The standard errors by which the last mean must lean the other way for a change of sign to be suspected, and
/// believed.
const SUSPECTED_LEAN: f64 = 1.0;
const BELIEVED_LEAN: f64 = 2.0;
/// The standard errors to each side of a mean within which its true value is taken to lie.
const LIKELY_ERRORS: f64 = 2.0;
/// The standard errors from 0 at which a mean's sign is clear. With fewer, noise would pass for a change of sign.
pub(super) const CLEAR_ERRORS: f64 = 3.0;
/// A mean that keeps this share of the one before counts as growing: so slow a fall is beyond [`SLOWEST_RATE`].
const STALLED_RATIO: f64 = 0.9;
/// A mean has collapsed if it falls this many times further than the fastest rate allows.
const COLLAPSE: f64 = 2.0;
/// Keeps the weight of a mean of exactly 0, with no error, finite. The means are scaled to about 1.
const LEAST_VARIANCE: f64 = 1e-30;
/// The noise that the last means may have, from the last level down, as a share of a mean whose tail is the tolerance.
const GAUGE_NOISE: [f64; WINDOW as usize] = [0.4, 0.4, 0.6, 1.2];

/// The estimated bias of the last level.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bias {
    pub size: f64,
    /// The size without a change of sign that is only suspected. More samples settle that for less than a new level.
    pub believed: f64,
    /// The rate at which further levels would reduce it.
    pub alpha: f64,
}

impl Bias {
    /// The levels of the fit, each with the samples that make its mean sharp enough to tell a bias of `tolerance`.
    pub fn gauges(
        self,
        tables: &Tables,
        figures: &ByLevel<Figures>,
        tolerance: f64,
    ) -> impl Iterator<Item = (u32, f64)> {
        (tables.lowest..tables.last + 1).rev().zip(GAUGE_NOISE).map(move |(level, share)| {
            let noise = share * tolerance * (exp2(self.alpha) - 1.0);
            (level, figures[level].variance / (noise * noise))
        })
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Mean {
    pub value: f64,
    pub error: f64,
}

impl Mean {
    #[inline(never)]
    fn at_least(self) -> f64 {
        max(self.value.abs() - LIKELY_ERRORS * self.error, 0.0)
    }

    #[inline(never)]
    fn at_most(self) -> f64 {
        self.value.abs() + LIKELY_ERRORS * self.error
    }

    #[inline(never)]
    pub fn is_clear(self) -> bool {
        self.value.abs() > CLEAR_ERRORS * self.error
    }
}

/// The fit with one rate.
pub(super) struct RateFit {
    /// The rate of the tail.
    pub alpha: f64,
    /// The fitted mean of the last level, and its variance.
    pub last: f64,
    pub variance: f64,
    /// The last mean over the tail.
    pub shrinkage: f64,
    pub chi_square: f64,
}

/// The last means, from the last level down, in a `unit` in which their squares neither overflow nor vanish.
pub(super) struct Window {
    pub means: heapless::Vec<Mean, { WINDOW as usize }>,
    pub unit: f64,
}

impl Window {
    #[inline(always)]
    pub fn of(tables: &Tables, figures: &ByLevel<Figures>) -> Self {
        let mut means = heapless::Vec::<Mean, { WINDOW as usize }>::new();
        for level in (tables.lowest..tables.last + 1).rev().take(WINDOW as usize) {
            let stats = &tables.corrections[level];
            if stats.samples() > 0 {
                let _ =
                    means.push(Mean { value: stats.difference.mean(), error: sqrt(figures[level].error_variance()) });
            }
        }
        let unit = means.iter().fold(0.0, |unit, mean| max(unit, mean.value.abs() + mean.error));
        means.iter_mut().for_each(|mean| *mean = Mean { value: mean.value / unit, error: mean.error / unit });
        Self { means, unit }
    }
}

/// The fits with all rates, averaged by their likelihood.
struct AverageFit {
    /// The root mean square of the tail.
    tail: f64,
    alpha: f64,
}

/// The rate to expect, and the range of those to try.
#[derive(Clone, Copy)]
pub(super) struct Prior {
    expected: f64,
    slowest: f64,
    pub fastest: f64,
}

impl Prior {
    #[inline(always)]
    pub fn of(profile: &Profile) -> Self {
        Self {
            expected: if profile.doubts_its_rate() { ROUGH_RATE } else { profile.weak_rate.unwrap_or(USUAL_RATE) },
            slowest: if profile.is_unprobed { RISING_RATE } else { SLOWEST_RATE },
            fastest: profile.weak_rate.unwrap_or(FASTEST_USUAL_RATE),
        }
    }
}

pub(super) fn fit(tables: &Tables, figures: &ByLevel<Figures>, profile: &Profile) -> Bias {
    let prior @ Prior { expected, fastest, .. } = Prior::of(profile);
    if profile.exact && tables.last == profile.max_level {
        return Bias { size: profile.known_bias, believed: profile.known_bias, alpha: expected };
    }
    let Window { means: window, unit } = Window::of(tables, figures);
    if unit <= 0.0 {
        return Bias { size: 0.0, believed: 0.0, alpha: expected };
    }
    let average = average_over_rates(&window, prior);
    let size = |lean: f64| unit * max(average.tail, floor(&window, fastest, lean));
    Bias { size: size(SUSPECTED_LEAN), believed: size(BELIEVED_LEAN), alpha: average.alpha }
}

/// The fit with each rate, and its weight.
#[inline(always)]
pub(super) fn weighted_fits(window: &[Mean], prior: Prior) -> impl Iterator<Item = (RateFit, f64)> {
    let Prior { expected, slowest, fastest } = prior;
    let rates = (0..MOST_RATES).map(move |step| fastest - f64::from(step) / RATES_PER_UNIT);
    let rates = rates.take_while(move |&alpha| alpha >= slowest);
    // −2 ln of a rate's likelihood. The weights are measured from the least, so that they do not all vanish.
    let surprise = move |alpha: f64, chi_square: f64| {
        chi_square + (alpha - expected) * (alpha - expected) / (RATE_SPREAD * RATE_SPREAD)
    };
    let least = rates
        .clone()
        .fold(f64::INFINITY, |least, alpha| min(least, surprise(alpha, fit_rate(window, alpha).chi_square)));
    rates.map(move |alpha| {
        let fit = fit_rate(window, alpha);
        let weight = exp2(0.5 * core::f64::consts::LOG2_E * (least - surprise(alpha, fit.chi_square)));
        (fit, weight)
    })
}

fn average_over_rates(window: &[Mean], prior: Prior) -> AverageFit {
    let mut weights = 0.0;
    let mut tail_squares = 0.0;
    let mut alphas = 0.0;
    for (fit, weight) in weighted_fits(window, prior) {
        weights += weight;
        tail_squares += weight * ((fit.last * fit.last + fit.variance) / (fit.shrinkage * fit.shrinkage));
        alphas += weight * fit.alpha;
    }
    AverageFit { tail: sqrt(tail_squares / weights), alpha: alphas / weights }
}

/// Fits the means y by a multiple of the shape x = 2^(`alpha`·k), where k counts the levels back from the last.
fn fit_rate(window: &[Mean], alpha: f64) -> RateFit {
    let ratio = exp2(alpha);
    let mut shape = 1.0;
    let mut size = 0.0;
    let mut xx = 0.0;
    let mut xy = 0.0;
    let mut yy = 0.0;
    for (mean, misfit) in window.iter().zip(MISFIT) {
        size = max(size, mean.value.abs());
        let weight = 1.0 / (mean.error * mean.error + misfit * misfit * size * size + LEAST_VARIANCE);
        xx += weight * shape * shape;
        xy += weight * shape * mean.value;
        yy += weight * mean.value * mean.value;
        shape *= ratio;
    }
    let last = xy / xx;
    let alpha = max(alpha, SLOWEST_RATE);
    RateFit { alpha, last, variance: 1.0 / xx, shrinkage: exp2(alpha) - 1.0, chi_square: yy - last * xy }
}

/// What the means prove whatever the fit says.
#[inline(never)]
fn floor(window: &[Mean], fastest: f64, lean: f64) -> f64 {
    let mean = |back: usize| window.get(back).copied().unwrap_or_default();
    let last = mean(0);
    let previous = mean(1);
    let ratio = exp2(fastest);
    let flips = |a: Mean, b: Mean| a.is_clear() && b.is_clear() && a.value * b.value < 0.0;
    let grows = window.len() > 1 && last.is_clear() && last.at_least() > STALLED_RATIO * previous.at_most();
    // A fall much faster than theory allows is a mean on its way through 0.
    let collapses = COLLAPSE * ratio * (last.value.abs() + CLEAR_ERRORS * last.error) < previous.at_least();
    // So is one that leans against a clear mean of the window: a fit through both signs would find no tail at all.
    let crosses =
        last.value.abs() > lean * last.error && window.iter().any(|a| a.is_clear() && a.value * last.value < 0.0);
    if grows || collapses || crosses {
        LAWLESS_TAIL * max(last.value.abs(), previous.value.abs() / ratio)
    } else if flips(previous, mean(2)) {
        LAWLESS_TAIL * max(last.at_least(), previous.value.abs() / ratio)
    } else {
        max(last.at_least(), previous.at_least() / ratio) / (ratio - 1.0)
    }
}
