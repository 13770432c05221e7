//! Preintegration (Giles, "MLMC Techniques for Discontinuous Functions", section 4, after Bayer, Ben Hammouda and
//! Tempone).
//!
//! Z is the end of the Brownian path along the direction in which the margin rises fastest at the start. Given the rest
//! of the path, the event is Z > z for a root z of the margin, and the term is Φ(−z). That is smooth, so the variance
//! falls like h with Euler's scheme and like h² with Milstein's. Each root takes a few walks, which all count as work.
//!
//! Far in a tail that term is itself rare, unless the rest of the path follows a tilt.

use crate::error::suited;
use crate::math::{Lanes, Real, max, min, sqrt, vectorised};
use crate::path::{COARSE, Company, FINE, Paths, Payoff, Walker};
use crate::random::{Streams, derive_seed};
use crate::sde::Sde;
use crate::tilt::Tilt;
use crate::{Error, Job, LaneSampler, Profile, Recorder, Simd, Term, Workspace};

/// No root is sought beyond this, where Φ is 10⁻¹⁷.
const REACH: f64 = 8.5;
/// A secant step this small leaves an error of about its 1.6th power.
const SMALL_STEP: f64 = 1e-6;
/// Enough for bisection alone to take the whole reach down to rounding.
const MOST_WALKS: u32 = 60;
/// The first step is short, since it only finds a slope. Later ones that have no slope to go by are one deviation of Z.
const FIRST_STEP: f64 = 0.1;
const BLIND_STEP: f64 = 1.0;
/// Where the margin is nearly flat, the secant's step would overshoot. It is cut to this.
const LONGEST_STEP: f64 = 3.0;
/// The check for a single root walks this many paths of this depth, with Z up to so many spacings from 0.
/// Under a tilt the event is far, and Z goes as far as a root can.
const CHECKED_PATHS: u64 = 32;
const CHECKED_DEPTH: u32 = 5;
const CHECKED_VALUES: i32 = 24;
const SPACING: f64 = 0.25;
/// Each way of a tilt must lead along Z by this cosine. With less, the term would be about as rare as the event.
const LEAST_COSINE: f64 = 0.3;

/// Integrates out the Brownian path's end. Pick it for a digital whose margin rises with that end.
#[derive(Clone, Copy, Debug)]
pub struct Preintegration<'a, M, P> {
    problem: Paths<'a, M, P>,
    /// Where the search for a root starts.
    typical_root: f64,
}

impl<'a, M: Sde, P: Payoff> Preintegration<'a, M, P> {
    /// The estimator, for a digital. It checks on a few paths that the margin crosses 0 once at most, and upward.
    pub fn new(problem: Paths<'a, M, P>, mut workspace: Workspace<'_>) -> Result<Self, Error> {
        problem.require_digital()?;
        let estimator = Self { problem, typical_root: 0.0 };
        let typical_root = if workspace.simd().is_vector() {
            estimator.check::<{ crate::math::LANES }>(workspace.lend())
        } else {
            estimator.check::<1>(workspace.lend())
        }?;
        Ok(Self { problem, typical_root })
    }

    /// A walker of one path, whose end is steered.
    fn walker<'w, const N: usize>(
        &self,
        depth: u32,
        workspace: &mut Workspace<'w>,
    ) -> Result<Walker<'w, M, P, N>, Error>
    where
        'a: 'w,
    {
        let mut walker = Walker::with_loadings(self.problem, depth, Company::Alone, workspace)?;
        steer(&mut walker, workspace)?;
        Ok(walker)
    }

    fn checked_depth(&self) -> u32 {
        CHECKED_DEPTH.saturating_sub(self.problem.profile(1).head_start)
    }

    fn checked_values(&self) -> core::ops::RangeInclusive<i32> {
        let most = if self.problem.tilt().is_some() { (REACH / SPACING) as i32 } else { CHECKED_VALUES };
        -most..=most
    }

    /// Checks that there is a single root, and returns its mean.
    fn check<const N: usize>(&self, mut workspace: Workspace<'_>) -> Result<f64, Error> {
        let mut walker = self.walker::<N>(self.checked_depth(), &mut workspace.lend())?;
        let mut outside = 0u32;
        let mut single = true;
        Job::new(derive_seed(0, 0), 0, Term::Base, 0..CHECKED_PATHS).for_each_batch(walker.simd, |streams| {
            let [mut earlier, mut before] = [Lanes::<N>::constant(f64::NAN); 2];
            for value in self.checked_values() {
                let Outcome { margin, .. } =
                    evaluate(&mut walker, streams, &Lanes::constant(SPACING * f64::from(value)));
                single &= !(0..N).any(|lane| may_end([earlier.0[lane], before.0[lane], margin.0[lane]]));
                outside += margin.0.iter().filter(|&&margin| margin <= 0.0).count() as u32;
                earlier = before;
                before = margin;
            }
            Ok(())
        })?;
        suited(
            single,
            "preintegration needs an event that holds from some value of the Brownian path's end on, and this one ends again",
            "use `Conditional` or `Adaptive`",
        )?;
        Ok(SPACING * (f64::from(outside) / CHECKED_PATHS as f64 + f64::from(*self.checked_values().start()) - 0.5))
    }

    /// The Z from which the event usually holds.
    pub(crate) fn typical_root(&self) -> f64 {
        self.typical_root
    }
}

/// Calls `work` with the direction of Z among the Brownian motions.
pub(crate) fn with_direction<M: Sde, P: Payoff, R>(
    problem: Paths<'_, M, P>,
    mut workspace: Workspace<'_>,
    work: impl FnOnce(&[f64]) -> R,
) -> Result<R, Error> {
    problem.require_digital()?;
    let mut workspace = workspace.on_one_lane();
    let mut walker = Walker::<M, P, 1>::with_loadings(problem, 0, Company::Alone, &mut workspace)?;
    steer(&mut walker, &mut workspace).map(work)
}

/// Takes Z out of the `tilt` of `problem`, whose weights then leave the integral alone.
pub(crate) fn spare_the_line<M: Sde, P: Payoff>(
    problem: Paths<'_, M, P>,
    tilt: &mut Tilt,
    workspace: Workspace<'_>,
) -> Result<(), Error> {
    let cosine = with_direction(problem, workspace, |direction| tilt.leave_out(direction))?;
    suited(cosine >= LEAST_COSINE, "the event has a way in that preintegration does not follow", "use `Uniform`")
}

/// Makes Z of a `walker` that has loadings a number that can be set. It returns the direction of Z among the Brownian motions.
pub(crate) fn steer<'w, M: Sde, P: Payoff, const N: usize>(
    walker: &mut Walker<'w, M, P, N>,
    workspace: &mut Workspace<'w>,
) -> Result<&'w [f64], Error> {
    walker.reset();
    if let Some(path) = walker.paths.first() {
        walker.stepper.coefficients(&Lanes::ZERO, path.states, walker.scratch);
        walker.monitor.load_margin(&Lanes::constant(walker.problem.model.maturity()), path.states, walker.scratch);
    }
    let direction = workspace.take::<f64>(walker.problem.model.noises())?;
    let length = sqrt(walker.monitor.variance.0[0]);
    // A state that does not exist reads as NaN.
    if let Some(stray) = walker.problem.stray_index.filter(|_| length.is_nan()) {
        return Err(stray.error());
    }
    suited(
        length.is_normal(),
        "at the start no noise moves the event's margin, so there is no direction to integrate along",
        "use `Adaptive`",
    )?;
    for (weight, loading) in direction.iter_mut().zip(walker.monitor.loadings.iter()) {
        *weight = loading.0[0] / length;
    }
    let direction = &*direction;
    walker.bridge.steer(direction, workspace).map(|()| direction)
}

/// Sets `term` to the amount times the chance that Z is above the root. It returns the walks that each lane needed, and the root.
/// `walk` is the outcome at a Z, which is first tried at `start`.
#[inline(never)]
pub(crate) fn integrate<const N: usize>(
    start: f64,
    simd: Simd,
    term: &mut Lanes<N>,
    walk: &mut dyn FnMut(&Lanes<N>) -> Outcome<N>,
) -> ([u32; N], Lanes<N>) {
    let mut search = Search::new(start);
    for number in 1..MOST_WALKS + 1 {
        let outcome = walk(&search.z);
        if !vectorised!(simd, Lanes<N>, search.advance(number, &outcome)) {
            break;
        }
    }
    vectorised!(simd, Lanes<N>, *term = search.amount * (-search.z).normal_cdf());
    (search.walks, search.z)
}

/// The secant method within a bracket, on each lane. A lane that has its root keeps it while the others go on.
struct Search<const N: usize> {
    /// The next value to try, or the root.
    z: Lanes<N>,
    amount: Lanes<N>,
    /// The bracket of the root.
    low: [f64; N],
    high: [f64; N],
    last_z: [f64; N],
    last_margin: [f64; N],
    /// The walks that found the root; 0 while it is sought.
    walks: [u32; N],
}

impl<const N: usize> Search<N> {
    #[inline(always)]
    fn new(start: f64) -> Self {
        Self {
            z: Lanes::constant(start),
            amount: Lanes::ZERO,
            low: [-REACH; N],
            high: [REACH; N],
            last_z: [f64::NAN; N],
            last_margin: [f64::NAN; N],
            walks: [0; N],
        }
    }

    /// Takes in the `outcome` of walk number `walk`, and returns whether any lane needs another.
    #[inline(always)]
    fn advance(&mut self, walk: u32, outcome: &Outcome<N>) -> bool {
        let mut searching = false;
        for lane in 0..N {
            let here = self.z.0[lane];
            let margin = outcome.margin.0[lane];
            let open = self.walks[lane] == 0;
            let (low, high) = if margin > 0.0 { (self.low[lane], here) } else { (here, self.high[lane]) };
            let slope = (margin - self.last_margin[lane]) / (here - self.last_z[lane]);
            let blind = if margin > 0.0 { -1.0 } else { 1.0 } * if walk == 1 { FIRST_STEP } else { BLIND_STEP };
            let step = if slope > 0.0 { min(max(-margin / slope, -LONGEST_STEP), LONGEST_STEP) } else { blind };
            let next = if here + step >= low && here + step <= high { here + step } else { 0.5 * (low + high) };
            let found = (next - here).abs() < SMALL_STEP || margin.is_nan() || walk == MOST_WALKS;
            self.low[lane] = low;
            self.high[lane] = high;
            self.last_z[lane] = here;
            self.last_margin[lane] = margin;
            self.z.0[lane] = if open { next } else { here };
            // The product passes on a margin that is not finite.
            self.amount.0[lane] = if open { outcome.amount.0[lane] + margin * 0.0 } else { self.amount.0[lane] };
            self.walks[lane] = if open && found { walk } else { self.walks[lane] };
            searching |= open && !found;
        }
        searching
    }
}

/// Whether the event ends among three consecutive margins, or they turn so near 0 that a narrow one may lie between.
fn may_end([first, middle, last]: [f64; 3]) -> bool {
    let before = middle - first;
    let after = last - middle;
    (middle > 0.0 && last <= 0.0) || (before * after < 0.0 && middle.abs() < before.abs() + after.abs())
}

pub(crate) struct Outcome<const N: usize> {
    pub amount: Lanes<N>,
    pub margin: Lanes<N>,
}

impl<const N: usize> Outcome<N> {
    /// That of a steered `walker`, once `walk` has walked the paths on which Z is `z`.
    pub fn at<'w, M: Sde, P: Payoff>(
        z: &Lanes<N>,
        walker: &mut Walker<'w, M, P, N>,
        walk: impl FnOnce(&mut Walker<'w, M, P, N>),
    ) -> Self {
        if let Some(value) = walker.bridge.steered() {
            *value = *z;
        }
        walk(walker);
        let mut outcome = Self { amount: Lanes::ZERO, margin: Lanes::ZERO };
        walker.outcome(FINE, &mut outcome.amount, &mut outcome.margin);
        outcome
    }
}

fn evaluate<M: Sde, P: Payoff, const N: usize>(
    walker: &mut Walker<'_, M, P, N>,
    streams: &Streams<N>,
    z: &Lanes<N>,
) -> Outcome<N> {
    Outcome::at(z, walker, |walker| walker.walk(streams))
}

impl<M: Sde, P: Payoff> LaneSampler for Preintegration<'_, M, P> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let mut workspace = workspace.lend();
        let mut walkers = [
            Some(self.walker::<N>(job.level(), &mut workspace)?),
            job.coarse_level().map(|depth| self.walker(depth, &mut workspace)).transpose()?,
        ];
        let mut terms = [Lanes::ZERO; 2];
        job.for_each_batch(workspace.simd(), |streams| {
            for (walker, term) in walkers.iter_mut().flatten().zip(&mut terms) {
                let (walks, _) = integrate(self.typical_root, walker.simd, term, &mut |z| evaluate(walker, streams, z));
                let total = walks.iter().take(out.live(streams)).map(|&walks| u64::from(walks)).sum();
                out.add_work(walker.work(1).saturating_mul(total));
            }
            out.push_lanes(streams, &terms[FINE], &terms[COARSE], 0)
        })
    }

    fn lane_level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.problem.depth_to_check(last, workspace)
    }

    fn lane_profile(&self) -> Profile {
        let setup_work = self.problem.work(self.checked_depth()) * CHECKED_PATHS * self.checked_values().count() as u64;
        Profile { setup_work, ..self.problem.profile(1).indicator(false) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::models::{Asset, Gbm};
    use crate::path::Form;
    use crate::sde::{Point, Scheme};
    use std::vec;

    /// The event that the product of state 0 and this state is above 1.
    struct Product(usize);

    impl Payoff for Product {
        fn amount<T: Real>(&self, _: &mut Point<'_, T>) -> T {
            T::constant(1.0)
        }

        fn margin<T: Real>(&self, at: &mut Point<'_, T>) -> T {
            at.state(0) * at.state(self.0) - 1.0
        }

        fn form(&self) -> Form {
            Form::Digital
        }
    }

    fn refusal(volatility: f64, payoff: &impl Payoff) -> Option<Error> {
        let assets = [Asset::new(1.0, 0.05, volatility).unwrap()];
        let model = Gbm::new(&assets, 1.0).unwrap();
        let problem = Paths::new(&model, payoff, Scheme::Euler).unwrap();
        Preintegration::new(problem, Workspace::new(&mut vec![0.0; 1 << 14], Simd::SCALAR)).err()
    }

    #[test]
    fn a_missing_state_is_told_from_a_margin_without_noise() {
        let stray = Some(Error::OutOfRange { kind: "state", index: 3, count: 1 });
        assert_eq!(refusal(0.2, &Product(0)), None);
        assert_eq!(refusal(0.2, &Product(3)), stray);
        assert!(matches!(refusal(0.0, &Product(0)), Some(Error::Unsuited { .. })));
    }
}
