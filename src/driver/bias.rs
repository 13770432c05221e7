//! The bias that the levels beyond the last would remove.
//!
//! The last level's mean is about as large as its own noise, so it cannot be used alone. As in continuation MLMC
//! (Collier, Haji-Ali, Nobile, von Schwerin and Tempone), the last four means are fitted by Q·2^(−αℓ) in weighted least
//! squares. The fit is averaged over α by its likelihood, and the bias is the root mean square of the fitted tail: an
//! uncertain rate or constant thus widens the error bar.

use super::tables::{ByLevel, Figures, Tables};
use crate::Profile;
use crate::math::{exp2, max, min, sqrt};

/// The levels in the fit.
pub(super) const WINDOW: u32 = 4;
/// How far a level may be from the asymptotic law, as a share of its mean, from the last level down.
const MISFIT: [f64; WINDOW as usize] = [0.05, 0.1, 0.25, 0.6];
const SLOWEST_RATE: f64 = 0.25;
/// The rate is believed to lie within this of the declared one, until the means say otherwise.
const RATE_SPREAD: f64 = 0.35;
/// Means that grow or change sign have no law yet: their tail is taken as this many times their size.
const LAWLESS_TAIL: f64 = 4.0;
/// The standard errors by which the last mean must lean the other way for a change of sign to be suspected, and believed.
const LEANS: [f64; 2] = [1.0, 2.0];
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
struct Mean {
    value: f64,
    error: f64,
}

impl Mean {
    fn at_least(self) -> f64 {
        max(self.value.abs() - 2.0 * self.error, 0.0)
    }

    fn is_clear(self) -> bool {
        self.value.abs() > 3.0 * self.error
    }
}

pub(super) fn fit(tables: &Tables, figures: &ByLevel<Figures>, profile: &Profile) -> Bias {
    let (expected, fastest) = profile.weak_rate.map_or((0.7, 2.0), |alpha| (alpha, alpha));
    if profile.exact && tables.last == profile.max_level {
        return Bias { size: profile.known_bias, believed: profile.known_bias, alpha: expected };
    }
    let mut window = heapless::Vec::<Mean, { WINDOW as usize }>::new();
    for level in (tables.lowest..tables.last + 1).rev().take(WINDOW as usize) {
        let stats = &tables.corrections[level];
        if stats.samples() > 0 {
            let _ = window.push(Mean { value: stats.difference.mean(), error: sqrt(figures[level].error_variance()) });
        }
    }
    // Units in which the squares below neither overflow nor vanish.
    let unit = window.iter().fold(0.0, |unit, mean| max(unit, mean.value.abs() + mean.error));
    if unit <= 0.0 {
        return Bias { size: 0.0, believed: 0.0, alpha: expected };
    }
    window.iter_mut().for_each(|mean| *mean = Mean { value: mean.value / unit, error: mean.error / unit });

    let rates = (0..64).map(|step| fastest - f64::from(step) / 8.0).take_while(|&alpha| alpha >= SLOWEST_RATE);
    let surprise =
        |alpha: f64, misfit: f64| misfit + (alpha - expected) * (alpha - expected) / (RATE_SPREAD * RATE_SPREAD);
    let least =
        rates.clone().fold(f64::INFINITY, |least, alpha| min(least, surprise(alpha, fit_rate(&window, alpha).1)));
    let (mut total, mut square, mut rate) = (0.0, 0.0, 0.0);
    for alpha in rates {
        let (tail_square, misfit) = fit_rate(&window, alpha);
        let weight = exp2(0.5 * core::f64::consts::LOG2_E * (least - surprise(alpha, misfit)));
        (total, square, rate) = (total + weight, square + weight * tail_square, rate + weight * alpha);
    }
    let size = |lean: f64| unit * max(sqrt(square / total), floor(&window, fastest, lean));
    Bias { size: size(LEANS[0]), believed: size(LEANS[1]), alpha: rate / total }
}

/// The mean square of the tail, and χ², of the fit with the rate `alpha`.
fn fit_rate(window: &[Mean], alpha: f64) -> (f64, f64) {
    let (ratio, mut shape, mut size) = (exp2(alpha), 1.0, 0.0);
    let (mut xx, mut xy, mut yy) = (0.0, 0.0, 0.0);
    for (mean, misfit) in window.iter().zip(MISFIT) {
        size = max(size, mean.value.abs());
        let weight = 1.0 / (mean.error * mean.error + misfit * misfit * size * size + 1e-30);
        (xx, xy, yy) =
            (xx + weight * shape * shape, xy + weight * shape * mean.value, yy + weight * mean.value * mean.value);
        shape *= ratio;
    }
    let last = xy / xx;
    ((last * last + 1.0 / xx) / ((ratio - 1.0) * (ratio - 1.0)), yy - last * xy)
}

/// What the means prove whatever the fit says.
fn floor(window: &[Mean], fastest: f64, lean: f64) -> f64 {
    let mean = |back: usize| window.get(back).copied().unwrap_or_default();
    let (last, previous, ratio) = (mean(0), mean(1), exp2(fastest));
    let flips = |a: Mean, b: Mean| a.is_clear() && b.is_clear() && a.value * b.value < 0.0;
    let grows =
        window.len() > 1 && last.is_clear() && last.at_least() > 0.9 * (previous.value.abs() + 2.0 * previous.error);
    // A fall much faster than theory allows is a mean on its way through 0.
    let collapses = 2.0 * ratio * (last.value.abs() + 3.0 * last.error) < previous.at_least();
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
