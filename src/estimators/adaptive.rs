//! Algorithm 1 of Haji-Ali, Spence and Teckentrup, "Adaptive Multilevel Monte Carlo for Probabilities".
//!
//! On level ℓ a sample starts at depth γℓ. It is refined, η times, while |g|/σ < c·2^(γ(θℓ(1−r)−η)/r) and η < ⌈θℓ⌉.
//! The coarse term runs the rule of level ℓ−1 on the same randomness, and may end deeper than the fine one. The
//! variance then falls as it would for a Lipschitz payoff, and the mean cost grows only like 2^(γℓ).

use super::calibration::{Calibration, calibrate};
use super::{Hierarchy, Refiner, Rule};
use crate::brownian::MAX_DEPTH;
use crate::error::{non_negative, positive, require};
use crate::math::exp2;
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace, with_stack_workspace};

/// The paper's r for Euler's scheme, whose strong rate of ½ needs an r below 2, and for Milstein's.
const EULER_STRICTNESS: f64 = 1.95;
const MILSTEIN_STRICTNESS: f64 = 10.0;
/// Halfway between the strong rates of the two schemes.
const RATE_BETWEEN: f64 = 0.75;
/// The default c. [`Refinement::confidence`] gives the reason.
const CONFIDENCE: f64 = 6.0;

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

    /// The same, with `c` unless a confidence is set.
    pub(crate) fn or_confidence(self, c: f64) -> Self {
        self.confidence(self.confidence.unwrap_or(c))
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
    /// The strictness, the range and the confidence of [`Refinement`].
    r: f64,
    theta: f64,
    c: f64,
    sigma: Option<f64>,
    pub(crate) gamma: u32,
    setup_work: u64,
}

impl<H: Hierarchy> Adaptive<H> {
    /// The estimator for `hierarchy`. If σ must be measured, 1,280 samples do that now, with memory from the stack.
    /// If they show errors that hardly fall with the depth, θ becomes 0 and nothing is refined.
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

    pub(crate) fn unmeasured(hierarchy: H, refinement: Refinement) -> Result<Self, Error> {
        let usual = if hierarchy.strong_rate() < RATE_BETWEEN { EULER_STRICTNESS } else { MILSTEIN_STRICTNESS };
        let r = refinement.strictness.unwrap_or(usual);
        let theta = refinement.range.unwrap_or(1.0);
        let gamma = refinement.gamma.unwrap_or(1);
        require(r > 1.0 && r.is_finite(), "r", "a finite number above 1")?;
        require((0.0..=4.0).contains(&theta), "theta", "between 0 and 4")?;
        require((1..=3).contains(&gamma), "gamma", "1, 2 or 3")?;
        let c = positive(refinement.confidence.unwrap_or(CONFIDENCE), "c")?;
        let sigma = refinement.sigma.map(|sigma| non_negative(sigma, "sigma")).transpose()?;
        Ok(Self { hierarchy, r, theta, c, sigma, gamma, setup_work: 0 })
    }

    fn measure(&self, workspace: Workspace<'_>) -> Result<Option<Calibration>, Error> {
        let unknown = self.sigma.is_none() && !self.hierarchy.knows_uncertainty();
        unknown.then(|| calibrate(&self.hierarchy, workspace)).transpose()
    }

    fn measured(self, measured: Option<Calibration>) -> Self {
        match measured {
            Some(Calibration { sigma, converges, work }) => {
                Self { sigma: Some(sigma), theta: if converges { self.theta } else { 0.0 }, setup_work: work, ..self }
            }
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

    /// ⌈θℓ⌉, without the code of a `ceil` for all numbers.
    fn refinements(&self, level: u32) -> u32 {
        let exact = self.theta * f64::from(level);
        let whole = exact as u32;
        whole.saturating_add(u32::from(f64::from(whole) < exact))
    }
}

impl<H: Hierarchy> Rule for Adaptive<H> {
    fn rungs(&self, level: u32) -> [u32; 2] {
        [level, level + self.refinements(level)]
    }

    fn threshold(&self, level: u32, rung: u32) -> f64 {
        let exponent =
            (self.theta * f64::from(level) * (1.0 - self.r) - f64::from(rung.saturating_sub(level))) / self.r;
        self.c * self.sigma.unwrap_or(1.0) * exp2(f64::from(self.gamma) * exponent)
    }
}

impl<H: Hierarchy> LaneSampler for Adaptive<H> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let refiner =
            Refiner { hierarchy: &self.hierarchy, rule: self, gamma: self.gamma, own_sigma: self.sigma.is_none() };
        refiner.sample::<N>(job, out, workspace)
    }

    fn lane_level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        Ok(self.hierarchy.depth_to_check(self.gamma * last, workspace)?.div_ceil(self.gamma.max(1)))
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
