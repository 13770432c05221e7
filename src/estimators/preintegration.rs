//! Preintegration (Giles, "MLMC Techniques for Discontinuous Functions", section 4, after Bayer, Ben Hammouda and
//! Tempone).
//!
//! Z is the end of the Brownian path along the direction in which the margin rises fastest at the start. Given the rest
//! of the path, the event is Z > z for a root z of the margin, and the term is Φ(−z). That is smooth, so the variance
//! falls like h with Euler's scheme and like h² with Milstein's. Each root takes a few walks, which all count as work.

use crate::error::suited;
use crate::math::{Lanes, Real, max, min, sqrt, vectorised};
use crate::path::{Company, FINE, Paths, Payoff, Walker};
use crate::random::{Streams, derive_seed};
use crate::sde::Sde;
use crate::{Error, Job, LaneSampler, Profile, Recorder, Term, Workspace};

/// No root is sought beyond this, where Φ is 10⁻¹⁷.
const REACH: f64 = 8.5;
/// A secant step this small leaves an error of about its 1.6th power.
const SMALL_STEP: f64 = 1e-6;
const MOST_WALKS: u32 = 60;
/// The check for a single root walks this many paths of this depth, at each of these values of Z.
const CHECKED_PATHS: u64 = 32;
const CHECKED_DEPTH: u32 = 5;
const CHECKED_VALUES: core::ops::RangeInclusive<i32> = -24..=24;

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
        walker.reset();
        if let Some(path) = walker.paths.first() {
            walker.stepper.coefficients(&Lanes::ZERO, path.states, walker.scratch);
            walker.monitor.load_margin(&Lanes::constant(self.problem.model.maturity()), path.states, walker.scratch);
        }
        let (direction, length) =
            (workspace.take::<f64>(self.problem.model.noises())?, sqrt(walker.monitor.variance.0[0]));
        suited(
            length.is_normal(),
            "at the start no noise moves the event's margin, so there is no direction to integrate along",
            "use `Adaptive`",
        )?;
        direction
            .iter_mut()
            .zip(walker.monitor.loadings.iter())
            .for_each(|(weight, loading)| *weight = loading.0[0] / length);
        walker.bridge.steer(direction, workspace)?;
        Ok(walker)
    }

    fn check<const N: usize>(&self, mut workspace: Workspace<'_>) -> Result<f64, Error> {
        let mut walker = self.walker::<N>(CHECKED_DEPTH, &mut workspace.lend())?;
        let (mut outside, mut single) = (0u32, true);
        Job::new(derive_seed(0, 0), 0, Term::Base, 0..CHECKED_PATHS).for_each_batch(walker.simd, |streams| {
            let [mut earlier, mut before] = [Lanes::<N>::constant(f64::NAN); 2];
            for value in CHECKED_VALUES {
                let [_, margin] = evaluate(&mut walker, streams, &Lanes::constant(0.25 * f64::from(value)));
                single &= !(0..N).any(|lane| may_end([earlier.0[lane], before.0[lane], margin.0[lane]]));
                outside += margin.0.iter().filter(|&&margin| margin <= 0.0).count() as u32;
                (earlier, before) = (before, margin);
            }
            Ok(())
        })?;
        suited(
            single,
            "preintegration needs an event that holds from some value of the Brownian path's end on, and this one ends again",
            "use `Conditional` or `Adaptive`",
        )?;
        Ok(0.25 * (f64::from(outside) / CHECKED_PATHS as f64 + f64::from(*CHECKED_VALUES.start()) - 0.5))
    }

    /// The term, and the walks that each lane needed. A lane that has its root keeps it while the others go on.
    #[inline(never)]
    fn term<const N: usize>(&self, walker: &mut Walker<'_, M, P, N>, streams: &Streams<N>) -> (Lanes<N>, [u32; N]) {
        let (mut z, mut amount) = (Lanes::constant(self.typical_root), Lanes::ZERO);
        let (mut last, mut bounds, mut walks) = ([[f64::NAN; N]; 2], [[-REACH; N], [REACH; N]], [0; N]);
        for walk in 1..MOST_WALKS + 1 {
            let [paid, margins] = evaluate(walker, streams, &z);
            let searching = vectorised!(walker.simd, Lanes<N>, {
                let mut searching = false;
                for lane in 0..N {
                    let (here, margin, open) = (z.0[lane], margins.0[lane], walks[lane] == 0);
                    let (low, high) = if margin > 0.0 { (bounds[0][lane], here) } else { (here, bounds[1][lane]) };
                    let slope = (margin - last[1][lane]) / (here - last[0][lane]);
                    let blind = if margin > 0.0 { -1.0 } else { 1.0 } * if walk == 1 { 0.1 } else { 1.0 };
                    let step = if slope > 0.0 { min(max(-margin / slope, -3.0), 3.0) } else { blind };
                    let next = if here + step >= low && here + step <= high { here + step } else { 0.5 * (low + high) };
                    let found = (next - here).abs() < SMALL_STEP || margin.is_nan() || walk == MOST_WALKS;
                    (bounds[0][lane], bounds[1][lane], last[0][lane], last[1][lane]) = (low, high, here, margin);
                    z.0[lane] = if open { next } else { here };
                    amount.0[lane] = if open { paid.0[lane] + margin * 0.0 } else { amount.0[lane] };
                    walks[lane] = if open && found { walk } else { walks[lane] };
                    searching |= open && !found;
                }
                searching
            });
            if !searching {
                break;
            }
        }
        (vectorised!(walker.simd, Lanes<N>, amount * (-z).normal_cdf()), walks)
    }
}

/// Whether the event ends among three consecutive margins, or they turn so near 0 that a narrow one may lie between.
fn may_end([first, middle, last]: [f64; 3]) -> bool {
    let (before, after) = (middle - first, last - middle);
    (middle > 0.0 && last <= 0.0) || (before * after < 0.0 && middle.abs() < before.abs() + after.abs())
}

/// The amount and the margin where Z is `z`.
fn evaluate<M: Sde, P: Payoff, const N: usize>(
    walker: &mut Walker<'_, M, P, N>,
    streams: &Streams<N>,
    z: &Lanes<N>,
) -> [Lanes<N>; 2] {
    walker.bridge.steered().into_iter().for_each(|value| *value = *z);
    walker.walk(streams);
    let (mut amount, mut margin) = (Lanes::ZERO, Lanes::ZERO);
    walker.outcome(FINE, &mut amount, &mut margin);
    [amount, margin]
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
                let walks;
                (*term, walks) = self.term(walker, streams);
                out.add_work(
                    walker
                        .work(1)
                        .saturating_mul(walks.iter().take(out.live(streams)).map(|&walks| u64::from(walks)).sum()),
                );
            }
            out.push_lanes(streams, &terms[0], &terms[1], 0)
        })
    }

    fn lane_level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.problem.depth_to_check(last, workspace)
    }

    fn lane_profile(&self) -> Profile {
        let setup_work = self.problem.work(CHECKED_DEPTH) * CHECKED_PATHS * CHECKED_VALUES.count() as u64;
        Profile { setup_work, ..self.problem.profile(1).indicator(false) }
    }
}
