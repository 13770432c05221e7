//! The least and the greatest of some inner samples, without which their mean picks its side of a CVaR's threshold.
//!
//! A correction that is drawn by chance is rare and large. In a plain mean, a high one would lift any scenario over the threshold, while a low
//! one would be cut off there. That bias falls so slowly with the samples that the levels hardly show it, and CVaR divides it by the tail's
//! chance. If a scenario counts by the other samples, and then with its whole mean, high and low ones cancel.

use crate::math::{Lanes, Real};

#[derive(Clone, Copy)]
pub(super) struct Extremes<const N: usize> {
    least: Lanes<N>,
    greatest: Lanes<N>,
}

impl<const N: usize> Extremes<N> {
    /// Those of no samples.
    pub const NONE: Self = Self { least: Lanes([f64::INFINITY; N]), greatest: Lanes([f64::NEG_INFINITY; N]) };

    /// Those of one sample.
    #[inline(always)]
    pub fn of(sample: Lanes<N>) -> Self {
        Self { least: sample, greatest: sample }
    }

    /// Those of both sets of samples.
    #[inline(always)]
    pub fn with(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), greatest: self.greatest.max(other.greatest) }
    }

    /// The same on the lanes where `room` is positive, and none on the others.
    #[inline(always)]
    pub fn kept_if(self, room: Lanes<N>) -> Self {
        Self {
            least: room.if_above(Lanes::ZERO, self.least, Self::NONE.least),
            greatest: room.if_above(Lanes::ZERO, self.greatest, Self::NONE.greatest),
        }
    }

    /// What the `mean` of `count` samples becomes without these two.
    #[inline(always)]
    pub fn trim(self, mean: Lanes<N>, count: Lanes<N>) -> Lanes<N> {
        mean + ((mean - self.least) + (mean - self.greatest)) / (count - 2.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::sqrt;
    use crate::nested::{Background, Lumps, Method, Nested, NestedLoss, NetGain, NetLoss};
    use crate::random::Draws;
    use crate::risk::{Loss, Probe};
    use crate::stats::Tails;
    use crate::{Job, Simd, Term, Workspace};
    use std::vec;

    /// A normal loss. One inner sample in 2,000 is off by a hundred times another normal.
    struct Spiky(Background);

    impl Nested for Spiky {
        fn scenario_size(&self) -> usize {
            1
        }

        fn scenario<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) {
            scenario[0] = draws.normal();
        }

        fn inner<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) -> Lanes<N> {
            let is_drawn = (Lanes::constant(5e-4) - draws.uniform()).step();
            scenario[0] + is_drawn * draws.normal() * 100.0
        }

        fn background(&self) -> Option<&Background> {
            Some(&self.0)
        }
    }

    #[test]
    fn rare_corrections_of_both_signs_leave_the_mean_excess_as_it_is() {
        // φ(2) − 2·Φ(−2). Plain means would give about three times as much, on either level.
        const EXACT: f64 = 0.008_490_7;
        const SAMPLES: u64 = 200_000;
        let model = Spiky(Background { points: 1, tails: Tails::NONE, lumps: Lumps::default() });
        let uniform = NestedLoss::new(&model, 8, Method::uniform(1, true)).unwrap();
        let resampled = NestedLoss::new(&model, 8, Method::resampled(1.5, 3.0)).unwrap();
        let on_nets = NetLoss::new(&model, (8, false), NetGain::NONE, None).unwrap();
        let mut memory = vec![0.0; 1 << 16];
        for loss in [&uniform as &dyn Loss, &resampled, &on_nets] {
            for (level, term) in [(0, Term::Base), (1, Term::Correction)] {
                let job = Job::new(1, level, term, 0..SAMPLES);
                let sampled = loss.with_sampler(Probe::Excess(2.0), &mut |sampler| {
                    let stats = job.run(sampler, Workspace::new(&mut memory, Simd::detect()))?;
                    let difference = if level == 0 { EXACT } else { 0.0 };
                    for (moments, exact) in [(stats.fine(), EXACT), (stats.difference(), difference)] {
                        let std_error = sqrt(moments.variance() / SAMPLES as f64);
                        assert!((moments.mean() - exact).abs() < 4.0 * std_error, "{level}: {moments:?}");
                    }
                    Ok(())
                });
                assert_eq!(sampled, Ok(()));
            }
        }
    }
}
