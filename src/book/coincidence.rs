//! A part of the mixture for losses that take rare moves of several assets at once, none of which passes the VaR alone.
//!
//! In it each asset's own noise jumps up or down with a chance of its own. The chances follow Esscher's tilt of the assets'
//! losses, as if those were independent. Where they move together, the book's directions lead to such losses.

use super::exposure::{SHOCKS, SPACING, shock};
use super::hazards::times;
use super::route::Route;
use super::scenarios::{Lines, Scenarios};
use crate::math::{Real, exp, ln, max, min, normal_density, sqrt};
use crate::models::Portfolio;
use crate::{Error, Executor, Workspace};

/// A loss whose fourth moment above its mean is more than this many squared variances comes in rare jumps. That of a normal
/// law is 1.5.
const JUMPY: f64 = 15.0;
/// The tilt is sought between these shares of its value for normal losses, by so many halvings of the logarithm.
const TILTS: [f64; 2] = [1e-4, 10.0];
const HALVINGS: u32 = 12;
/// No exponent is larger than this, so that the sums stay finite.
const LARGEST_EXPONENT: f64 = 600.0;
/// An asset stays unshifted with this chance at least.
const LEAST_REST: f64 = 0.1;

/// What one asset's own noise may do.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Jumps {
    /// The share of the horizon up to which it drifts.
    pub time: f64,
    /// The deviations of a jump down and of one up, and their chances.
    scores: [f64; 2],
    chances: [f64; 2],
}

impl Jumps {
    /// The deviations of the jump that a `uniform` draws, or 0.
    #[inline(always)]
    pub fn draw<T: Real>(&self, uniform: T) -> T {
        let [down, up] = self.scores.map(T::constant);
        let other = uniform.if_above(T::constant(1.0 - self.chances[1]), up, T::constant(0.0));
        uniform.if_above(T::constant(self.chances[0]), other, down)
    }

    /// Their density over the true one, where the noise has gone so many deviations.
    #[inline(always)]
    pub fn density<T: Real>(&self, score: T) -> T {
        let mut density = T::constant(1.0);
        for (&size, &chance) in self.scores.iter().zip(&self.chances) {
            density += ((score * size - 0.5 * size * size).exp() - 1.0) * chance;
        }
        density
    }
}

/// An asset's loss along the lines to one time, less its mean.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Profile {
    time: f64,
    variance: f64,
    losses: [f64; SHOCKS],
}

/// The probability of each line.
type Masses = [f64; SHOCKS];

impl Profile {
    fn mean_of(&self, masses: &Masses, function: impl Fn(f64) -> f64) -> f64 {
        self.losses.iter().zip(masses).map(|(&loss, mass)| mass * function(loss)).sum()
    }

    fn centre(&mut self, masses: &Masses) {
        let origin = self.losses[SHOCKS / 2];
        let mean = self.mean_of(masses, |loss| loss - origin);
        self.losses.iter_mut().for_each(|loss| *loss = (*loss - origin) - mean);
        self.variance = self.mean_of(masses, |loss| loss * loss);
    }

    /// Whether it comes in rare jumps, which can be larger than the `deviation` of the whole book.
    fn is_jumpy(&self, masses: &Masses, deviation: f64) -> bool {
        let square = |loss: f64| max(loss, 0.0) * loss / self.variance;
        self.losses.iter().any(|&loss| loss > deviation)
            && self.mean_of(masses, |loss| square(loss) * square(loss)) > JUMPY
    }

    /// The relative entropy of its law under `tilt`.
    fn entropy(&self, masses: &Masses, tilt: f64) -> f64 {
        let [mut total, mut exponents] = [0.0; 2];
        for (loss, mass) in self.losses.iter().zip(masses) {
            let exponent = min(tilt * loss, LARGEST_EXPONENT);
            let tilted = mass * exp(exponent);
            total += tilted;
            exponents += tilted * exponent;
        }
        exponents / total - ln(total)
    }

    /// What `tilt` adds to the law on each side, as one jump.
    fn jumps(&self, masses: &Masses, tilt: f64) -> Jumps {
        let mut added = [0.0; 2];
        let mut scores = [0.0; 2];
        for (index, (loss, mass)) in self.losses.iter().zip(masses).enumerate() {
            let more = mass * max(exp(min(tilt * loss, LARGEST_EXPONENT)) - 1.0, 0.0);
            added[2 * index / SHOCKS] += more;
            scores[2 * index / SHOCKS] += more * shock(index);
        }
        Jumps {
            time: self.time,
            scores: [0, 1].map(|side| scores[side] / max(added[side], f64::MIN_POSITIVE)),
            chances: added.map(|own| (1.0 - LEAST_REST) * own / (1.0 + added[0] + added[1])),
        }
    }
}

/// The numbers of memory that [`find`] needs for a while.
pub(super) fn memory(assets: usize) -> usize {
    2 * assets * size_of::<Profile>() / size_of::<f64>()
}

/// The lines that it reads.
pub(super) fn lines(book: &Portfolio<'_>) -> usize {
    times(book).count() * SHOCKS
}

/// Fills `jumps` for a tail of this `probability`, and tells whether the book needs them.
pub(super) fn find(
    scenarios: &Scenarios<'_>,
    probability: f64,
    jumps: &mut [Jumps],
    mut memory: Workspace<'_>,
    executor: &mut dyn Executor,
) -> Result<bool, Error> {
    let masses: Masses = core::array::from_fn(|index| normal_density(shock(index)) * SPACING);
    let entropy = -ln(probability);
    // A move that is rarer than the tail has no part in a coincidence, and must not decide the tilt.
    let reach = sqrt(2.0 * entropy);
    let profiles: &mut [Profile] = memory.zeroed(jumps.len())?;
    let latest: &mut [Profile] = memory.take(jumps.len())?;
    for time in times(scenarios.values.book) {
        let lines =
            Lines { count: SHOCKS, route: &|_, line| Route::straight(time, min(max(shock(line), -reach), reach)) };
        executor.measure(|workspace| {
            scenarios.trace(lines, workspace, &mut |asset, line, _, loss| {
                latest.get_mut(asset).into_iter().for_each(|profile| profile.losses[line % SHOCKS] = loss);
            })
        })?;
        for (asset, (best, own)) in profiles.iter_mut().zip(latest.iter_mut()).enumerate() {
            own.centre(&masses);
            if time == 1.0 || (own.variance > best.variance && scenarios.market.slot(asset).is_some()) {
                *best = Profile { time, ..*own };
            }
        }
    }
    let variance: f64 = profiles.iter().map(|profile| profile.variance).sum();
    let exposed = profiles.iter().filter(|profile| profile.variance > 0.0).count();
    if exposed < 2 || !variance.is_finite() || !profiles.iter().any(|profile| profile.is_jumpy(&masses, sqrt(variance)))
    {
        return Ok(false);
    }
    // By Chernoff's bound, the tilted law then lies just beyond the quantile.
    let [mut low, mut high] = TILTS.map(|share| share * reach / sqrt(variance));
    for _ in 0..HALVINGS {
        let middle = sqrt(low) * sqrt(high);
        let reached: f64 = profiles.iter().map(|profile| profile.entropy(&masses, middle)).sum();
        *if reached < entropy { &mut low } else { &mut high } = middle;
    }
    jumps.iter_mut().zip(profiles.iter()).for_each(|(jumps, profile)| *jumps = profile.jumps(&masses, low));
    Ok(true)
}
