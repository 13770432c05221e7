//! Algorithm 1 of Haji-Ali, Spence and Teckentrup, "Adaptive Multilevel Monte Carlo for Probabilities".
//!
//! On level ℓ a sample starts at depth γℓ. It is refined, η times, while |g|/σ < c·2^(γ(θℓ(1−r)−η)/r) and η < ⌈θℓ⌉.
//! The coarse term runs the rule of level ℓ−1 on the same randomness, and may end deeper than the fine one. The
//! variance then falls as it would for a Lipschitz payoff, and the mean cost grows only like 2^(γℓ).

use super::calibration::measure_sigma;
use super::queue::{GROUP, Group, Queues, lanes_of};
use super::{Approximation, Hierarchy};
use crate::brownian::MAX_DEPTH;
use crate::error::{non_negative, positive, require};
use crate::math::{Lanes, Real, exp2, vectorised};
use crate::random::Streams;
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace, with_stack_workspace};

/// The constants of the refinement rule. One that is not set follows from the hierarchy.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Refinement {
    strictness: Option<f64>,
    range: Option<f64>,
    confidence: Option<f64>,
    sigma: Option<f64>,
    gamma: Option<u32>,
}

impl Refinement {
    /// r, above 1: a larger one refines fewer samples. The default is 1.95, or 10 from strong rate ¾ on.
    #[must_use]
    pub fn strictness(self, r: f64) -> Self {
        Self { strictness: Some(r), ..self }
    }

    /// θ: a sample of level ℓ is refined at most ⌈θℓ⌉ times. The default is 1.
    #[must_use]
    pub fn range(self, theta: f64) -> Self {
        Self { range: Some(theta), ..self }
    }

    /// c: how many σ from the edge of the event make a sample certain. The default is 6: errors have heavy tails,
    /// and each sample accepted with the wrong sign adds to a bias that falls only slowly.
    #[must_use]
    pub fn confidence(self, c: f64) -> Self {
        Self { confidence: Some(c), ..self }
    }

    /// σ, the error of g at depth 0, for all samples. The default is each sample's own, or else a measured one.
    #[must_use]
    pub fn sigma(self, sigma: f64) -> Self {
        Self { sigma: Some(sigma), ..self }
    }

    /// γ: the depths from one level to the next. The default is 1.
    #[must_use]
    pub fn gamma(self, gamma: u32) -> Self {
        Self { gamma: Some(gamma), ..self }
    }
}

/// Refines only the samples whose sign is in doubt. Pick it for probabilities and digital payoffs.
#[derive(Clone, Copy, Debug)]
pub struct Adaptive<H> {
    hierarchy: H,
    r: f64,
    theta: f64,
    c: f64,
    sigma: Option<f64>,
    gamma: u32,
    setup_work: u64,
}

/// Bits of a queued sample's state: the terms that still refine.
const FINE_WAITS: u64 = 1 << 8;
const COARSE_WAITS: u64 = 1 << 9;

/// What one term does with one approximation.
#[derive(Clone, Copy)]
struct Decision {
    waits: u64,
    /// It refines where |g| is below this, times the sample's own σ if there is one.
    threshold: f64,
    /// The work of a sample that it accepts.
    work: u64,
}

impl<H: Hierarchy> Adaptive<H> {
    /// The estimator for `hierarchy`. If σ must be measured, 1,024 samples do that now, with memory from the stack.
    pub fn new(hierarchy: H, refinement: Refinement) -> Result<Self, Error> {
        let estimator = Self::unmeasured(hierarchy, refinement)?;
        let measured = with_stack_workspace(|workspace| estimator.measure(workspace))?;
        Ok(estimator.measured(measured))
    }

    /// As [`new`](Self::new), with the caller's memory.
    pub fn new_in(hierarchy: H, refinement: Refinement, workspace: Workspace<'_>) -> Result<Self, Error> {
        let estimator = Self::unmeasured(hierarchy, refinement)?;
        let measured = estimator.measure(workspace)?;
        Ok(estimator.measured(measured))
    }

    fn unmeasured(hierarchy: H, refinement: Refinement) -> Result<Self, Error> {
        let r = refinement.strictness.unwrap_or(if hierarchy.strong_rate() < 0.75 { 1.95 } else { 10.0 });
        let (theta, gamma) = (refinement.range.unwrap_or(1.0), refinement.gamma.unwrap_or(1));
        require(r > 1.0 && r.is_finite(), "r", "a finite number above 1")?;
        require((0.0..=4.0).contains(&theta), "theta", "between 0 and 4")?;
        require((1..=3).contains(&gamma), "gamma", "1, 2 or 3")?;
        let c = positive(refinement.confidence.unwrap_or(6.0), "c")?;
        let sigma = refinement.sigma.map(|sigma| non_negative(sigma, "sigma")).transpose()?;
        Ok(Self { hierarchy, r, theta, c, sigma, gamma, setup_work: 0 })
    }

    fn measure(&self, workspace: Workspace<'_>) -> Result<Option<(f64, u64)>, Error> {
        let unknown = self.sigma.is_none() && !self.hierarchy.knows_uncertainty();
        unknown.then(|| measure_sigma(&self.hierarchy, workspace)).transpose()
    }

    fn measured(self, measured: Option<(f64, u64)>) -> Self {
        match measured {
            Some((sigma, setup_work)) => Self { sigma: Some(sigma), setup_work, ..self },
            None => self,
        }
    }

    /// r, θ and c as they are in use.
    pub fn constants(&self) -> [f64; 3] {
        [self.r, self.theta, self.c]
    }

    /// The σ of all samples; `None` if each has its own.
    pub fn sigma(&self) -> Option<f64> {
        self.sigma
    }

    /// ⌈θℓ⌉.
    fn refinements(&self, level: u32) -> u32 {
        libm::ceil(self.theta * f64::from(level)) as u32
    }

    /// The rule of `level` for a sample that has been refined `eta` times.
    fn decision(&self, waits: u64, level: u32, eta: u32) -> Decision {
        let exponent = (self.theta * f64::from(level) * (1.0 - self.r) - f64::from(eta)) / self.r;
        let threshold = self.c * self.sigma.unwrap_or(1.0) * exp2(f64::from(self.gamma) * exponent);
        let work = if self.hierarchy.memory() == 0 { self.hierarchy.work(self.gamma * (level + eta)) } else { 0 };
        Decision { waits, threshold: if eta < self.refinements(level) { threshold } else { 0.0 }, work }
    }

    /// Settles the term of each sample that `decision` accepts, and returns their work.
    #[inline(always)]
    fn decide<const N: usize>(
        &self,
        decision: &Decision,
        from: &mut Approximation<N>,
        terms: &mut [f64; N],
        states: &mut [u64; N],
    ) -> u64 {
        let ([margin, amount, uncertainty], own) = (from.parts(), self.sigma.is_none());
        let mut accepted = 0;
        for lane in 0..N {
            let (g, scale) = (margin.0[lane], if own { uncertainty.0[lane] } else { 1.0 });
            let in_doubt = g.abs() < decision.threshold * scale;
            let accept = (states[lane] & decision.waits != 0) & !in_doubt;
            terms[lane] += if accept { amount.0[lane] * g.step() } else { 0.0 };
            states[lane] &= if accept { !decision.waits } else { !0 };
            accepted += u64::from(accept);
        }
        accepted.saturating_mul(decision.work)
    }
}

/// One job of [`Adaptive`]. Stage s looks at depth γ(ℓ + s).
struct Run<'a, H, const N: usize> {
    estimator: &'a Adaptive<H>,
    job: &'a Job,
    streams: Streams<N>,
    approximations: &'a mut [Approximation<N>; 2],
    /// Those of stage 0, which most samples never leave.
    first_decisions: [Decision; 3],
    workspace: Workspace<'a>,
}

impl<H: Hierarchy, const N: usize> Run<'_, H, N> {
    /// The decisions of the coarse term on the depth above (on stage 0 only), and of both terms on this depth.
    fn decisions(estimator: &Adaptive<H>, job: &Job, stage: u32) -> [Decision; 3] {
        let coarse = |eta| estimator.decision(COARSE_WAITS, job.coarse_level().unwrap_or(0), eta);
        [coarse(0), coarse(stage + 1), estimator.decision(FINE_WAITS, job.level(), stage)]
    }

    fn stage(&mut self, stage: u32, group: &mut Group, live: usize) -> Result<u64, Error> {
        let (estimator, hierarchy, simd) = (self.estimator, &self.estimator.hierarchy, self.workspace.simd());
        let depth = estimator.gamma * (self.job.level() + stage);
        let previous = depth.saturating_sub(estimator.gamma);
        let paired = stage == 0 && self.job.coarse_level().is_some();
        let decisions = if stage == 0 { self.first_decisions } else { Self::decisions(estimator, self.job, stage) };
        let mut work = 0;
        if hierarchy.memory() > 0 {
            let done = if stage == 0 { 0 } else { hierarchy.work(previous) };
            work = hierarchy.work(depth).saturating_sub(done).saturating_mul(live as u64);
        }
        if stage == 0 {
            let waits = if paired { FINE_WAITS | COARSE_WAITS } else { FINE_WAITS };
            vectorised!(simd, Lanes<N>, {
                (group.fine, group.coarse) = ([0.0; GROUP], [0.0; GROUP]);
                group.state = core::array::from_fn(|lane| if lane < live { waits } else { 0 });
            });
        }
        for batch in 0..live.div_ceil(N) {
            let [coarse, fine] = &mut *self.approximations;
            self.streams.select(|lane| group.index[(batch * N + lane) % GROUP]);
            if paired {
                hierarchy.approximate_pair(&self.streams, [previous, depth], [coarse, fine], self.workspace.lend())?;
            } else {
                group.exchange(batch, fine.memory(), hierarchy.memory(), false);
                hierarchy.approximate(
                    &self.streams,
                    (stage > 0).then_some(previous),
                    depth,
                    fine,
                    self.workspace.lend(),
                )?;
            }
            group.exchange(batch, fine.memory(), hierarchy.memory(), true);
            let columns = (
                lanes_of(&mut group.fine, batch),
                lanes_of(&mut group.coarse, batch),
                lanes_of(&mut group.state, batch),
            );
            let (Some(fine_terms), Some(coarse_terms), Some(states)) = columns else { break };
            work = work.saturating_add(vectorised!(simd, Lanes<N>, {
                let above = if paired { estimator.decide(&decisions[0], coarse, coarse_terms, states) } else { 0 };
                let here = estimator.decide(&decisions[1], fine, coarse_terms, states);
                let here = here.saturating_add(estimator.decide(&decisions[2], fine, fine_terms, states));
                for state in states {
                    *state = if *state >> 8 == 0 { 0 } else { *state & !0xFF | u64::from(stage + 1) };
                }
                above.saturating_add(here)
            }));
        }
        Ok(work)
    }
}

impl<H: Hierarchy> LaneSampler for Adaptive<H> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let mut workspace = workspace.lend();
        let mut queues = Queues::new(self.refinements(job.level()) as usize, self.hierarchy.memory(), &mut workspace)?;
        let approximations: &mut [Approximation<N>; 2] = workspace.take_one()?;
        approximations.iter_mut().for_each(Approximation::reset);
        let (streams, first_decisions) = (job.streams(0, workspace.simd()), Run::<H, N>::decisions(self, job, 0));
        let mut run = Run { estimator: self, job, streams, approximations, first_decisions, workspace };
        queues.run(job, out, &mut |stage, group, live| run.stage(stage as u32, group, live))
    }

    fn lane_profile(&self) -> Profile {
        let plain = self.hierarchy.profile();
        let deepest = if plain.max_level < crate::MAX_LEVEL { plain.max_level } else { MAX_DEPTH };
        let fits = |level: &u32| self.gamma * (level + self.refinements(*level)) <= deepest;
        let profile = Profile {
            setup_work: self.setup_work,
            exact: false,
            weak_rate: None,
            fine_share: if self.hierarchy.memory() == 0 { plain.fine_share } else { 1.0 },
            ..plain.max_level((0..crate::MAX_LEVEL + 1).take_while(fits).last().unwrap_or(0))
        };
        plain.weak_rate.map_or(profile, |alpha| profile.weak_rate(alpha * f64::from(self.gamma) * (1.0 + self.theta)))
    }
}
