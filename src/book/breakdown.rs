//! A last sample, for the reader: what each asset adds to the CVaR, and the distribution of the loss.

use super::mixture::Mixture;
use super::report::{BARS, Contribution, Histogram};
use super::scenarios::Scenarios;
use super::window::{Window, pack, unpack};
use crate::math::{max, sqrt};
use crate::stats::LevelStats;
use crate::workspace::row;
use crate::{Error, Job, Profile, Recorder, Sampler, Workspace};

/// The factor on the shifts' shares. The histogram needs more of the true law than the tail does.
pub(super) const STRENGTH: f64 = 0.5;
/// The outputs after the first: the bars with what lies on each side of them, and then two for the book and for each asset.
const FIRST_SUMS: usize = (BARS + 2) / 2;

pub(super) fn outputs(assets: usize) -> usize {
    1 + FIRST_SUMS + 2 * (assets + 1)
}

/// Sums over the tail, with the weights w, of an asset's loss x and the book's excess y over its CVaR.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Sums {
    wx: f64,
    wxy: f64,
    wwx: f64,
    wwxx: f64,
}

impl Sums {
    #[inline(always)]
    fn add(&mut self, w: f64, x: f64, y: f64) {
        self.wx += w * x;
        self.wxy += w * x * y;
        self.wwx += w * w * x;
        self.wwxx += w * w * x * x;
    }
}

pub(super) struct Breakdown<'a> {
    pub scenarios: Scenarios<'a>,
    pub mixture: Mixture<'a>,
    /// The tail is all above this bin of the window, and this share of it.
    pub window: Window,
    pub bin: usize,
    pub share: f64,
    pub shortfall: f64,
    /// The losses that the histogram covers.
    pub range: [f64; 2],
}

impl Sampler for Breakdown<'_> {
    fn sample(&self, job: &Job, out: &mut Recorder<'_>, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let [low, high] = self.range;
        let mut bars = [0.0; BARS + 2];
        // The first is of the constant 1.
        let sums: &mut [Sums] = workspace.zeroed(1 + self.scenarios.values.book.assets.len())?;
        self.scenarios.draw(&self.mixture, job, workspace, &mut |batch| {
            for (lane, (&loss, &weight)) in batch.losses.iter().zip(batch.weights).enumerate() {
                bars[(((loss - low) / (high - low) * BARS as f64 + 1.0) as usize).min(BARS + 1)] += weight;
                let share = match self.window.bin(loss).cmp(&self.bin) {
                    core::cmp::Ordering::Less => continue,
                    core::cmp::Ordering::Equal => self.share,
                    core::cmp::Ordering::Greater => 1.0,
                };
                let parts = [1.0].iter().chain(batch.parts.iter().skip(lane).step_by(batch.width));
                sums.iter_mut().zip(parts).for_each(|(sums, &x)| sums.add(share * weight, x, loss - self.shortfall));
            }
            batch.record(out, |_| 0.0)
        })?;
        let pairs = bars.as_chunks().0.iter().chain(bytemuck::cast_slice(sums));
        out.tallies.iter_mut().zip(pairs).for_each(|(slot, pair)| *slot = pack(*pair));
        Ok(())
    }

    fn profile(&self) -> Profile {
        let outputs = outputs(self.scenarios.values.book.assets.len());
        Profile { outputs, has_tallies: true, ..Profile::new().exact_at(0) }
    }
}

impl Breakdown<'_> {
    pub fn histogram(&self, totals: &[LevelStats]) -> Histogram {
        let mut all = [0.0; BARS + 2];
        all.as_chunks_mut().0.iter_mut().zip(totals.iter().skip(1)).for_each(|(pair, tally)| *pair = unpack(tally));
        let total: f64 = all.iter().sum();
        let [below, shares @ .., above] = all.map(|weight| weight / total);
        Histogram { range: self.range, shares, outside: [below, above] }
    }

    /// Each asset's mean loss in the tail. This sample's own CVaR is less exact than the result's, and the difference
    /// is shared out by regression, so that the contributions add up to the result.
    pub fn fill(&self, totals: &[LevelStats], contributions: &mut [Contribution]) {
        let sums = |index: usize| match row(totals.get(1 + FIRST_SUMS..).unwrap_or_default(), index, 2) {
            [first, second] => bytemuck::cast([unpack(first), unpack(second)]),
            _ => Sums::default(),
        };
        let one = sums(0);
        let mass = max(one.wx, f64::MIN_POSITIVE);
        let miss = one.wxy / mass;
        let covariance = |own: Sums| (own.wxy - own.wx * miss) / mass;
        let variance: f64 = (1..contributions.len() + 1).map(|index| covariance(sums(index))).sum();
        // Equal losses in the whole tail leave only rounding.
        let is_spread = variance > 1e-12 * self.shortfall * self.shortfall;
        // What one scenario of a kind that the sample lacks would carry.
        let unseen = self.shortfall / totals.first().map_or(1, LevelStats::samples).max(1) as f64;
        for (index, contribution) in (1..).zip(contributions) {
            let own = sums(index);
            let mean = own.wx / mass;
            let squares = own.wwxx - mean * (2.0 * own.wwx - mean * one.wwx);
            let correction = if is_spread { miss * covariance(own) / variance } else { 0.0 };
            let noise = max(squares, 0.0) / (mass * mass) + if own.wwxx > 0.0 { unseen * unseen } else { 0.0 };
            *contribution = Contribution { value: mean - correction, std_error: sqrt(noise) };
        }
    }
}
