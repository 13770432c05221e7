//! A weighted sample, sorted into fine bins around each quantile. That is all of its order that VaR and CVaR need, it has
//! a fixed size, and jobs can be merged.

use super::mixture::Mixture;
use super::scenarios::Scenarios;
use crate::math::max;
use crate::random::RANDOMISATIONS;
use crate::risk::Probe;
use crate::stats::{LevelStats, Moments};
use crate::{Error, Job, Profile, Recorder, Sampler, Workspace};

/// The bins within a window. There is one more on each side, for all that lies beyond.
pub(super) const INNER_BINS: usize = 64;
pub(super) const BINS: usize = INNER_BINS + 2;
/// Each randomisation has sums of its own, over bands of so many bins. They give the errors.
pub(super) const BAND: usize = 8;
pub(super) const BANDS: usize = INNER_BINS / BAND + 2;
/// The outputs of a window.
pub(super) const TALLIES: usize = BINS + BANDS * RANDOMISATIONS;
/// A window is at least this share of its place wide, so that rounding does not decide a bin, and wider than 0.
const NARROWEST: f64 = 1e-11;
const ABOVE_ZERO: f64 = 1e-200;

#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    pub low: f64,
    pub bin_width: f64,
}

impl Window {
    /// A window that has both of these losses inside.
    pub fn around([low, high]: [f64; 2]) -> Self {
        let span = max(high - low, NARROWEST * max(low.abs(), high.abs()) + ABOVE_ZERO);
        let bin_width = span / (INNER_BINS - 1) as f64;
        Self { low: low - 0.5 * bin_width, bin_width }
    }

    /// The upper edge of `bin`.
    pub fn edge(&self, bin: usize) -> f64 {
        self.low + bin as f64 * self.bin_width
    }

    pub fn middle(&self) -> f64 {
        self.edge(INNER_BINS / 2)
    }

    #[inline(always)]
    pub fn bin(&self, loss: f64) -> usize {
        (((loss - self.low) / self.bin_width + 1.0) as u32 as usize).min(BINS - 1)
    }
}

/// Two sums in the place of an output's statistics, which merge as they do.
pub(super) fn pack([first, second]: [f64; 2]) -> LevelStats {
    LevelStats { difference: Moments::from_sum(1, first), fine: Moments::from_sum(1, second), ..LevelStats::default() }
}

pub(super) fn unpack(stats: &LevelStats) -> [f64; 2] {
    [stats.difference, stats.fine].map(|moments| moments.mean() * moments.count() as f64)
}

/// Numbers that come one by one. They are measured from the first, so that equal ones have their very value as their mean.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Running {
    count: u64,
    origin: f64,
    sum: f64,
    squares: f64,
}

impl Running {
    #[inline(always)]
    fn add(&mut self, number: f64) {
        self.origin = if self.count == 0 { number } else { self.origin };
        let gap = number - self.origin;
        self.count += 1;
        self.sum += gap;
        self.squares += gap * gap;
    }

    fn moments(&self) -> Moments {
        let shift = self.sum / self.count.max(1) as f64;
        Moments::from_squares(self.count, self.origin + shift, max(self.squares - self.sum * shift, 0.0))
    }
}

/// The scenarios of one job in a bin.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Bin {
    weights: Running,
    losses: Running,
}

impl Bin {
    /// The weights in the place of a difference, and the losses in that of a fine term.
    fn tally(&self) -> LevelStats {
        LevelStats { difference: self.weights.moments(), fine: self.losses.moments(), ..LevelStats::default() }
    }
}

/// Sorts scenarios into windows. After the first output come, for each window, its bins and then its bands. A band has
/// for each randomisation the weights, and the weighted excess over the window's lower end.
pub(super) struct Sorter<'a> {
    pub scenarios: Scenarios<'a>,
    pub mixture: Mixture<'a>,
    pub windows: &'a [Window],
    /// What the first output is the mean of.
    pub probe: Probe,
}

impl Sampler for Sorter<'_> {
    fn sample(&self, job: &Job, out: &mut Recorder<'_>, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let bins: &mut [[Bin; BINS]] = workspace.zeroed(self.windows.len())?;
        let bands: &mut [[[[f64; 2]; RANDOMISATIONS]; BANDS]] = workspace.zeroed(self.windows.len())?;
        self.scenarios.draw(&self.mixture, job, workspace, &mut |batch| {
            for ((window, bins), bands) in self.windows.iter().zip(bins.iter_mut()).zip(bands.iter_mut()) {
                for (number, (&loss, &weight)) in (batch.first as usize..).zip(batch.losses.iter().zip(batch.weights)) {
                    let bin = window.bin(loss);
                    bins[bin].weights.add(weight);
                    bins[bin].losses.add(loss);
                    let [mass, excess] = &mut bands[bin.div_ceil(BAND)][number % RANDOMISATIONS];
                    *mass += weight;
                    *excess += weight * (loss - window.low);
                }
            }
            batch.record(out, |loss| self.probe.of(loss))
        })?;
        let tallies = bins.iter().zip(bands.iter()).flat_map(|(bins, bands)| {
            bins.iter().map(Bin::tally).chain(bands.as_flattened().iter().map(|sums| pack(*sums)))
        });
        out.tallies.iter_mut().zip(tallies).for_each(|(slot, tally)| *slot = tally);
        Ok(())
    }

    fn profile(&self) -> Profile {
        Profile { outputs: 1 + TALLIES * self.windows.len(), has_tallies: true, ..Profile::new().exact_at(0) }
    }
}
