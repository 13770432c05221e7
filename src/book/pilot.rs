//! A small sample of scenarios, kept and sorted. It places the shifts and the windows, and is no part of the answer.

use super::mixture::{DIRECTIONS, Mixture};
use super::scenarios::Scenarios;
use crate::math::{max, sqrt};
use crate::random::RANDOMISATIONS;
use crate::stats::Moments;
use crate::{Error, Executor, Job, Term};

pub(super) const SAMPLES: usize = 1024;
/// A window reaches so many standard errors of the tail's probability to each side.
const WINDOW_ERRORS: f64 = 5.0;
/// A tail has at least so many scenarios, so that a shift can be learnt from it.
const LEAST_TAIL: usize = 16;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Sample {
    number: u64,
    pub loss: f64,
    /// By how much the loss differs from that of the sample before, in the same scenario.
    change: f64,
    /// The weights of all samples add up to about 1.
    pub weight: f64,
    pub projections: [f64; DIRECTIONS],
}

/// The samples, from the largest loss down.
pub(super) struct Pilot<'a>(pub &'a mut [Sample]);

impl Pilot<'_> {
    /// Replaces the samples by those of `seed`.
    pub fn draw(
        &mut self,
        scenarios: &Scenarios<'_>,
        mixture: &Mixture<'_>,
        seed: u64,
        executor: &mut dyn Executor,
    ) -> Result<(), Error> {
        self.0.sort_unstable_by_key(|sample| sample.number);
        let job = Job::new(seed, 0, Term::Base, 0..SAMPLES as u64);
        executor.measure(|workspace| {
            scenarios.draw(mixture, &job, workspace, &mut |batch| {
                let slots = self.0.iter_mut().skip(batch.first as usize);
                for (lane, ((sample, &loss), weight)) in slots.zip(batch.losses).zip(batch.weights).enumerate() {
                    *sample = Sample {
                        number: batch.first + lane as u64,
                        loss,
                        change: (loss - sample.loss).abs(),
                        weight: weight / SAMPLES as f64,
                        projections: batch.projections.map(|row| row.get(lane).copied().unwrap_or(0.0)),
                    };
                }
                Ok(())
            })
        })?;
        self.0.sort_unstable_by(|a, b| b.loss.total_cmp(&a.loss).then(a.number.cmp(&b.number)));
        Ok(())
    }

    /// The place of the loss that is exceeded with `probability`. The smaller tail is the one that is counted.
    fn rank(&self, probability: f64) -> usize {
        let total: f64 = self.0.iter().map(|sample| sample.weight).sum();
        let mut mass = if probability > 0.5 { 1.0 - total } else { 0.0 };
        let is_reached = |sample: &Sample| {
            mass += sample.weight;
            mass > probability
        };
        self.0.iter().position(is_reached).unwrap_or(SAMPLES - 1)
    }

    fn loss(&self, rank: usize) -> f64 {
        self.0.get(rank.min(SAMPLES - 1)).map_or(0.0, |sample| sample.loss)
    }

    pub fn varies(&self) -> bool {
        self.loss(0) > self.loss(SAMPLES - 1)
    }

    pub fn quantile(&self, probability: f64) -> f64 {
        self.loss(self.rank(probability))
    }

    pub fn tail(&self, probability: f64) -> &[Sample] {
        self.0.get(..(self.rank(probability) + 1).max(LEAST_TAIL)).unwrap_or_default()
    }

    /// The mean excess over `threshold` in a tail of this `probability`. It leaves out the largest losses, since one that
    /// has been met by luck would count far too much.
    pub fn usual_excess(&self, threshold: f64, probability: f64) -> f64 {
        const LUCKY: usize = 4;
        self.0.iter().skip(LUCKY).map(|sample| sample.weight * max(sample.loss - threshold, 0.0)).sum::<f64>()
            / probability
    }

    /// The places between which the quantile surely lies.
    fn ranks_around(&self, probability: f64) -> [usize; 2] {
        let rank = self.rank(probability);
        let (above, below) = self.0.split_at_checked(rank).unwrap_or_default();
        let mut sums = [0.0; RANDOMISATIONS];
        for sample in if probability > 0.5 { below } else { above } {
            sums[sample.number as usize % RANDOMISATIONS] += sample.weight;
        }
        let own = below.first().map_or(0.0, |sample| sample.weight);
        let error = sqrt(Moments::of(&sums).variance() * RANDOMISATIONS as f64 + own * own);
        [-WINDOW_ERRORS, WINDOW_ERRORS].map(|errors| self.rank(probability + errors * error))
    }

    /// The losses between which the quantile surely lies, the lower one first.
    pub fn bracket(&self, probability: f64) -> [f64; 2] {
        let [high, low] = self.ranks_around(probability);
        [self.loss(low + 1), self.loss(high.saturating_sub(1))]
    }

    /// The mean change of the losses since the sample before: around the quantile, and in the whole tail.
    pub fn changes(&self, probability: f64) -> [f64; 2] {
        let [high, low] = self.ranks_around(probability);
        [high..low + 1, 0..low + 1].map(|ranks| {
            let samples = self.0.get(ranks).unwrap_or_default();
            let mass: f64 = samples.iter().map(|sample| sample.weight).sum();
            samples.iter().map(|sample| sample.weight * sample.change).sum::<f64>() / max(mass, f64::MIN_POSITIVE)
        })
    }
}
