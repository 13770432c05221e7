//! The payoff of an SDE as a loss.

use super::{Loss, Probe};
use crate::estimators::{Adaptive, Approximation, Hierarchy, Refinement, Splitting};
use crate::math::{Lanes, Real, vectorised};
use crate::path::{Paths, Payoff};
use crate::random::Streams;
use crate::sde::Sde;
use crate::{Error, Profile, Sampler, Workspace};

/// The [`Loss`] whose approximations are the values, amount·1{margin > 0}, of a hierarchy such as
/// [`Paths`](crate::path::Paths).
#[derive(Clone, Copy, Debug)]
pub struct PathLoss<H> {
    hierarchy: H,
    refinement: Refinement,
    constants: [f64; 3],
}

impl<H: Hierarchy> PathLoss<H> {
    /// Probabilities are refined by `refinement`; one whose range is 0 gives uniform steps.
    pub fn new(hierarchy: H, refinement: Refinement) -> Result<Self, Error> {
        let constants = Adaptive::unmeasured(Probed(&hierarchy, Probe::Value), refinement)?.constants();
        Ok(Self { hierarchy, refinement, constants })
    }

    /// r, θ and c as they are in use. Unless it is set, σ is measured anew near each threshold.
    pub fn constants(&self) -> [f64; 3] {
        self.constants
    }
}

impl<H: Hierarchy> Loss for PathLoss<H> {
    fn with_sampler(&self, probe: Probe, work: &mut dyn FnMut(&dyn Sampler) -> Result<(), Error>) -> Result<(), Error> {
        // A continuous function of the loss gains nothing from refinement.
        let refinement = if probe.is_event() { self.refinement } else { self.refinement.range(0.0).sigma(0.0) };
        work(&Adaptive::new(Probed(&self.hierarchy, probe), refinement)?)
    }
}

/// The loss whose chances are averaged over copies of the last step.
pub(crate) struct SplitLoss<'a, M, P>(PathLoss<Paths<'a, M, P>>);

impl<'a, M: Sde, P: Payoff> SplitLoss<'a, M, P> {
    pub fn new(loss: PathLoss<Paths<'a, M, P>>) -> Result<Self, Error> {
        loss.hierarchy.require_plain_end().map(|()| Self(loss))
    }
}

impl<M: Sde, P: Payoff> Loss for SplitLoss<'_, M, P> {
    fn with_sampler(&self, probe: Probe, work: &mut dyn FnMut(&dyn Sampler) -> Result<(), Error>) -> Result<(), Error> {
        if probe.is_event() { work(&Splitting::of(self.0.hierarchy, probe)?) } else { self.0.with_sampler(probe, work) }
    }
}

struct Probed<'a, H>(&'a H, Probe);

impl<H> Probed<'_, H> {
    fn apply<const N: usize>(&self, streams: &Streams<N>, out: &mut Approximation<N>) {
        let [margin, amount, _] = out.parts();
        vectorised!(streams.simd(), Lanes<N>, (*amount, *margin) = self.1.parts(*amount * margin.step()));
    }
}

impl<H: Hierarchy> Hierarchy for Probed<'_, H> {
    fn approximate<const N: usize>(
        &self,
        streams: &Streams<N>,
        _: Option<u32>,
        depth: u32,
        out: &mut Approximation<N>,
        workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        out.reset();
        self.0.approximate(streams, None, depth, out, workspace).map(|()| self.apply(streams, out))
    }

    fn approximate_pair<const N: usize>(
        &self,
        streams: &Streams<N>,
        depths: [u32; 2],
        [coarse, fine]: [&mut Approximation<N>; 2],
        workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        coarse.reset();
        fine.reset();
        self.0.approximate_pair(streams, depths, [coarse, fine], workspace)?;
        self.apply(streams, coarse);
        self.apply(streams, fine);
        Ok(())
    }

    fn work(&self, depth: u32) -> u64 {
        self.0.work(depth)
    }

    fn strong_rate(&self) -> f64 {
        self.0.strong_rate()
    }

    fn depth_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.0.depth_to_check(last, workspace)
    }

    fn profile(&self) -> Profile {
        self.0.profile().indicator(self.1.is_event())
    }
}
