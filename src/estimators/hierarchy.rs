//! Approximations of one sample that can be refined again and again.

use crate::math::{Lanes, Real, exp2};
use crate::path::{COARSE, Company, FINE, Paths, Payoff, Walker, Watch};
use crate::random::Streams;
use crate::sde::{Scheme, Sde};
use crate::workspace::copy;
use crate::{Error, Profile, Workspace};

/// Numbers that a sample may keep between depths.
pub(super) const MEMORY: usize = 4;

/// The places in an [`Approximation`], which is an array because a generic struct cannot derive `Pod`.
const MARGIN: usize = 0;
const AMOUNT: usize = 1;
const UNCERTAINTY: usize = 2;
const NOTE: usize = 3;
const FIRST_MEMORY: usize = 4;

/// The approximation at one depth of `N` samples of amount·1{g > 0}.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Approximation<const N: usize>([Lanes<N>; FIRST_MEMORY + MEMORY]);

impl<const N: usize> Approximation<N> {
    pub(crate) fn reset(&mut self) {
        self.0.fill(Lanes::ZERO);
        *self.amount() = Lanes::constant(1.0);
        *self.uncertainty() = Lanes::constant(1.0);
    }

    /// The approximation gₖ of g.
    #[inline(always)]
    pub fn margin(&mut self) -> &mut Lanes<N> {
        &mut self.0[MARGIN]
    }

    /// The amount paid where g > 0. It is 1 if the hierarchy never sets it.
    #[inline(always)]
    pub fn amount(&mut self) -> &mut Lanes<N> {
        &mut self.0[AMOUNT]
    }

    /// The sample's own σₖ. It is read if [`Hierarchy::knows_uncertainty`].
    #[inline(always)]
    pub fn uncertainty(&mut self) -> &mut Lanes<N> {
        &mut self.0[UNCERTAINTY]
    }

    /// Sets that from the `error` which gₖ has at this `depth`, for a hierarchy with the strong rate ½.
    pub fn set_error(&mut self, error: Lanes<N>, depth: u32) {
        *self.uncertainty() = error * exp2(0.5 * f64::from(depth));
    }

    /// A number that the hierarchy leaves for its own [`Hierarchy::half`]. It is not kept from one depth to the next.
    #[inline(always)]
    pub(crate) fn note(&mut self) -> &mut Lanes<N> {
        &mut self.0[NOTE]
    }

    /// What the sample keeps from one depth to the next: the first [`Hierarchy::memory`] of these four.
    #[inline(always)]
    pub fn memory(&mut self) -> &mut [Lanes<N>] {
        &mut self.0[FIRST_MEMORY..]
    }

    /// The margin, the amount and the uncertainty at once.
    #[inline(always)]
    pub(crate) fn parts(&mut self) -> [&mut Lanes<N>; 3] {
        let [margin, amount, uncertainty, ..] = &mut self.0;
        [margin, amount, uncertainty]
    }
}

/// Approximations g₀, g₁, … of a random number g, on which [`Adaptive`](super::Adaptive) estimates P(g > 0).
///
/// The error of gₖ should be about σ·2^(−k·[`strong_rate`](Hierarchy::strong_rate)) and its work about 2ᵏ.
pub trait Hierarchy: Sync {
    /// Computes the samples of `streams` at `depth`.
    ///
    /// If `previous` names a depth, `out` holds the memory left there, which may save work. The result must not depend
    /// on it in any other way.
    fn approximate<const N: usize>(
        &self,
        streams: &Streams<N>,
        previous: Option<u32>,
        depth: u32,
        out: &mut Approximation<N>,
        workspace: Workspace<'_>,
    ) -> Result<(), Error>;

    /// The counted work of one sample at `depth`.
    fn work(&self, depth: u32) -> u64;

    /// Computes new samples at two depths, the coarse one first. Override it if one pass can give both.
    fn approximate_pair<const N: usize>(
        &self,
        streams: &Streams<N>,
        depths: [u32; 2],
        out: [&mut Approximation<N>; 2],
        workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        one_after_the_other(self, streams, depths, out, workspace)
    }

    /// The rate at which the error of gₖ falls: half the β of Haji-Ali, Spence and Teckentrup.
    fn strong_rate(&self) -> f64 {
        0.5
    }

    /// Whether each sample sets its own [`Approximation::uncertainty`]. If not, one σ is measured for all.
    fn knows_uncertainty(&self) -> bool {
        false
    }

    /// How many entries of [`Approximation::memory`] are in use. With any, refining is taken to add to the work done,
    /// so that a sample costs only its deepest approximation.
    fn memory(&self) -> usize {
        0
    }

    /// What is known of the indicators at depths 0, 1, 2, … without refinement.
    fn profile(&self) -> Profile {
        Profile::new().indicator(true)
    }

    /// As [`Sampler::level_to_check`](crate::Sampler::level_to_check).
    #[doc(hidden)]
    fn depth_to_check(&self, last: u32, _workspace: Workspace<'_>) -> Result<u32, Error> {
        Ok(last)
    }

    /// Whether the coarse term is the mean of two runs, one on each [`half`](Hierarchy::half).
    #[doc(hidden)]
    fn has_halves(&self) -> bool {
        false
    }

    /// One of two independent approximations at `depth` − 1, of which `whole` is made.
    #[doc(hidden)]
    fn half<const N: usize>(
        &self,
        _depth: u32,
        _half: usize,
        _whole: &mut Approximation<N>,
        _out: &mut Approximation<N>,
    ) {
    }
}

fn one_after_the_other<H: Hierarchy + ?Sized, const N: usize>(
    hierarchy: &H,
    streams: &Streams<N>,
    [coarse_depth, fine_depth]: [u32; 2],
    [coarse, fine]: [&mut Approximation<N>; 2],
    mut workspace: Workspace<'_>,
) -> Result<(), Error> {
    hierarchy.approximate(streams, None, coarse_depth, coarse, workspace.lend())?;
    // An assignment would link `memmove`, for which small programs have no other use.
    copy(&mut fine.0, &coarse.0);
    hierarchy.approximate(streams, Some(coarse_depth), fine_depth, fine, workspace)
}

/// Sets `out` to the end of a path that has been walked.
#[inline(always)]
fn read<M: Sde, P: Payoff, const N: usize>(walker: &mut Walker<'_, M, P, N>, path: usize, out: &mut Approximation<N>) {
    let [margin, amount, _] = out.parts();
    walker.outcome(path, amount, margin);
    walker.heed_edges(path, margin);
}

impl<M: Sde, P: Payoff> Hierarchy for Paths<'_, M, P> {
    fn approximate<const N: usize>(
        &self,
        streams: &Streams<N>,
        _: Option<u32>,
        depth: u32,
        out: &mut Approximation<N>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let mut walker = Walker::new(*self, depth, Company::Alone, &mut workspace.lend())?;
        walker.walk(streams);
        read(&mut walker, FINE, out);
        walker.check_events()
    }

    fn approximate_pair<const N: usize>(
        &self,
        streams: &Streams<N>,
        depths: [u32; 2],
        out: [&mut Approximation<N>; 2],
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let [coarse_depth, fine_depth] = depths;
        // A coarse path beside a fine one borrows its bridges, and so is not the path that it would be alone.
        if coarse_depth + 1 != fine_depth || self.payoff.watch().is_bridged() {
            return one_after_the_other(self, streams, depths, out, workspace);
        }
        let mut walker = Walker::new(*self, fine_depth, Company::Coarse(self.scheme), &mut workspace.lend())?;
        walker.walk(streams);
        for (path, out) in [COARSE, FINE].into_iter().zip(out) {
            read(&mut walker, path, out);
        }
        walker.check_events()
    }

    fn work(&self, depth: u32) -> u64 {
        Paths::work(self, depth)
    }

    fn strong_rate(&self) -> f64 {
        if self.scheme == Scheme::Milstein && matches!(self.payoff.watch(), Watch::Nothing | Watch::Average) {
            1.0
        } else {
            0.5
        }
    }

    fn depth_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        Paths::depth_to_check(self, last, workspace)
    }

    fn profile(&self) -> Profile {
        Paths::profile(self, 1)
    }
}
