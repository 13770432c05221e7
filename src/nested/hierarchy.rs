//! Inner means as a [`Hierarchy`]: refining a scenario doubles its inner samples, and keeps those it has.
//!
//! The samples form two halves, the even and the odd quads. The antithetic coarse term is the mean of two runs of the
//! coarse rule, one on each half, and each decides from its own samples alone. It must be so for the sum to telescope:
//! a mean over blocks whose number depends on the first block's samples has another expectation than that block.

use super::Nested;
use super::inner::{InnerMoments, MAX_DEPTH, Quads, Scenarios, Setup, Supply, merge};
use crate::estimators::{Approximation, Hierarchy};
use crate::math::{Lanes, Real, vectorised};
use crate::random::Streams;
use crate::{Error, Profile, Workspace};

pub(super) struct InnerMeans<'a, M> {
    pub setup: Setup<'a, M>,
    pub antithetic: bool,
}

impl<M: Nested> InnerMeans<'_, M> {
    #[inline(always)]
    fn describe<const N: usize>(&self, moments: &InnerMoments<N>, count: u64, out: &mut Approximation<N>) {
        let [_, squares] = moments;
        let loss = self.setup.loss(moments, Lanes::constant(count as f64), out.note());
        (*out.amount(), *out.margin()) = self.setup.probe.parts(loss);
        *out.uncertainty() = (*squares * (1.0 / count as f64)).sqrt();
    }
}

impl<M: Nested> Hierarchy for InnerMeans<'_, M> {
    fn approximate<const N: usize>(
        &self,
        streams: &Streams<N>,
        previous: Option<u32>,
        depth: u32,
        out: &mut Approximation<N>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let mut scenarios = Scenarios::new(&self.setup, &mut workspace.lend())?;
        scenarios.draw(streams);
        *out.note() = self.setup.dither(streams);
        // The samples of each half: so far, and at this depth.
        let had = previous.map_or(0, |depth| self.setup.samples(depth) / 2);
        let count = self.setup.samples(depth) / 2;
        let mut more = [[Lanes::ZERO; 2]; 2];
        for (half, more) in (0..).zip(&mut more) {
            scenarios.moments(streams, Supply::Estimate, Quads { first: had / 2 + half, stride: 2 }, count - had, more);
        }
        vectorised!(streams.simd(), Lanes<N>, {
            for (kept, more) in out.memory().as_chunks_mut::<2>().0.iter_mut().zip(&mut more) {
                if had > 0 {
                    *more = merge(kept, had, more, count - had);
                }
                *kept = *more;
            }
            self.describe(&merge(&more[0], count, &more[1], count), 2 * count, out);
        });
        Ok(())
    }

    fn work(&self, depth: u32) -> u64 {
        self.setup.work(self.setup.samples(depth))
    }

    fn knows_uncertainty(&self) -> bool {
        true
    }

    /// The two moments of each half.
    fn memory(&self) -> usize {
        4
    }

    fn profile(&self) -> Profile {
        self.setup.profile(1).max_level(MAX_DEPTH - 1)
    }

    fn has_halves(&self) -> bool {
        self.antithetic
    }

    #[inline(always)]
    fn half<const N: usize>(&self, depth: u32, half: usize, whole: &mut Approximation<N>, out: &mut Approximation<N>) {
        *out.note() = *whole.note();
        if let Some(moments) = whole.memory().as_chunks::<2>().0.get(half) {
            self.describe(moments, self.setup.samples(depth) / 2, out);
        }
    }
}
