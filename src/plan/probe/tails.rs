//! Looks into the tails for a rare, large payment, which plain samples would miss without a sign.
//!
//! The move of one Brownian motion over a window of time is set to values from 3 to 6 deviations on each side, and each
//! path is weighted with the density there. An event that does not go with such a move stays unseen.

use crate::brownian::Bridge;
use crate::math::{LANES, Lanes, normal_density, power_of_two, sqrt, vectorised};
use crate::path::{Company, FINE, Paths, Payoff, Walker, Watch};
use crate::random::{Streams, derive_seed};
use crate::sde::Sde;
use crate::workspace::row;
use crate::{Error, Job, Term, Workspace};

/// A pilot of a thousand samples sees what lies nearer than the first of these. Beyond the second the chance is 10⁻⁹.
const NEAREST: f64 = 3.0;
const FARTHEST: f64 = 6.0;
/// The paths on each side, and those that do not move, to show what is usually paid.
const PATHS: u64 = LANES as u64;
/// So many Brownian motions are moved on their own. If there are several, they are also moved together.
const MOVED_ALONE: usize = 4;
/// Besides the whole time, there are so many windows. The shortest has two steps, and each is four times the one before. One
/// of them then has a correlation above 0.8 with a state that reverts to its mean.
const SHORT_WINDOWS: u32 = 4;
const HALVINGS_APART: u32 = 2;
/// No further move is tried after this work: some tens of milliseconds'.
const MOST_WORK: u64 = 1 << 23;
/// Steps that suit the usual paths may be too long for those far out, which therefore have this depth at least.
const LEAST_DEPTH: u32 = 5;
/// A depth resolves the tails if their mean is within this share of that of finer paths.
const RESOLVING_SHARE: f64 = 0.2;

/// What the heaviest tail adds to a payoff's moments.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tails {
    /// In size.
    pub mean: f64,
    pub variance: f64,
    /// The depth that level 0 needs for it. Otherwise the corrections would carry the tail, with too few samples to meet it.
    pub depth: u32,
    /// Of finding all this.
    pub work: u64,
}

/// A move of the Brownian motions along a unit vector, over a window.
#[derive(Clone, Copy)]
struct Move<'a> {
    direction: &'a [f64],
    /// Of the whole time, which give the window's length.
    halvings: u32,
    /// The number of the window among those of its length.
    place: u64,
}

impl Tails {
    pub const NONE: Self = Self { mean: 0.0, variance: 0.0, depth: 0, work: 0 };

    /// Measures them on `paths` of `depth` at least, whose usual payments have this `spread`.
    pub(super) fn measure<M: Sde, P: Payoff>(
        paths: Paths<'_, M, P>,
        depth: u32,
        spread: f64,
        mut workspace: Workspace<'_>,
    ) -> Result<Self, Error> {
        let mut tails = Self::heaviest(paths, depth.max(LEAST_DEPTH), workspace.lend())?;
        if depth >= LEAST_DEPTH || tails.variance <= spread * spread {
            return Ok(tails);
        }
        for coarser in (0..LEAST_DEPTH).rev() {
            let coarse = Self::heaviest(paths, coarser, workspace.lend())?;
            tails.work += coarse.work;
            if (coarse.mean - tails.mean).abs() > RESOLVING_SHARE * tails.mean {
                return Ok(Self { depth: coarser + 1, ..tails });
            }
        }
        Ok(tails)
    }

    /// The heaviest over all moves.
    fn heaviest<M: Sde, P: Payoff>(
        paths: Paths<'_, M, P>,
        depth: u32,
        mut workspace: Workspace<'_>,
    ) -> Result<Self, Error> {
        let noises = paths.model.noises();
        let mut workspace = workspace.lend();
        let direction = workspace.take::<f64>(noises)?;
        let short = (0..SHORT_WINDOWS).map(|window| depth.saturating_sub(1 + HALVINGS_APART * window));
        let mut heaviest = Self::NONE;
        let mut work = 0;
        for halvings in [0].into_iter().chain(short.filter(|&halvings| halvings > 0)) {
            for alone in (0..noises.min(MOVED_ALONE)).map(Some).chain((noises > 1).then_some(None)) {
                if work >= MOST_WORK {
                    break;
                }
                for (noise, weight) in direction.iter_mut().enumerate() {
                    *weight = alone.map_or(1.0 / sqrt(noises as f64), |alone| f64::from(noise == alone));
                }
                // A path that can stop is surest to run at first, and any other remembers best what came last.
                let place = if paths.payoff.watch() == Watch::Stop { 0 } else { (1 << halvings) - 1 };
                let moved = Move { direction, halvings, place };
                let tails = if workspace.simd().is_vector() {
                    Self::after::<M, P, LANES>(paths, depth, moved, workspace.lend())?
                } else {
                    Self::after::<M, P, 1>(paths, depth, moved, workspace.lend())?
                };
                work += tails.work;
                if tails.variance > heaviest.variance && tails.variance.is_finite() {
                    heaviest = tails;
                }
            }
        }
        Ok(Self { work, ..heaviest })
    }

    fn after<M: Sde, P: Payoff, const N: usize>(
        paths: Paths<'_, M, P>,
        depth: u32,
        moved: Move<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<Self, Error> {
        let mut workspace = workspace.lend();
        let mut walker = Walker::<M, P, N>::new(paths, depth, Company::Alone, &mut workspace)?;
        let mut windows = Bridge::new(paths.model.noises(), paths.model.maturity(), moved.halvings, &mut workspace)?;
        let deviation = sqrt(paths.model.maturity() * power_of_two(-(moved.halvings as i32)));
        let halvings_to_a_step = depth - moved.halvings;
        let spacing = (FARTHEST - NEAREST) / PATHS as f64;
        let size = |sample: u64| {
            [0.0, 1.0, -1.0][(sample / PATHS % 3) as usize] * (NEAREST + spacing * ((sample % PATHS) as f64 + 0.5))
        };
        let mut usual = 0.0;
        let mut tails = Self::NONE;
        Job::new(derive_seed(0, 0), 0, Term::Base, 0..3 * PATHS).for_each_batch(walker.simd, |streams| {
            let sizes = Lanes::<N>::from_fn(|lane| size(streams.samples()[lane]));
            let missing = sizes * deviation - moved.as_drawn(&mut windows, streams);
            let shift = missing * power_of_two(-(halvings_to_a_step as i32));
            walker.reset();
            walker.drive(streams, |walker, first, _| {
                moved.shift(&mut walker.bridge, streams, |step| (first + step) >> halvings_to_a_step, &shift);
                walker.walk_loaded(streams, first);
                !walker.has_stopped()
            });
            let mut values = Lanes::ZERO;
            walker.value(FINE, &mut values);
            tails.work += walker.work(N);
            // So far out a path may be no number, which says nothing of its payment.
            for (&size, &value) in sizes.0.iter().zip(&values.0).filter(|(_, value)| value.is_finite()) {
                if size == 0.0 {
                    usual += value / PATHS as f64;
                } else {
                    let chance = normal_density(size) * spacing;
                    tails.mean += chance * (value - usual).abs();
                    tails.variance += chance * (value - usual) * (value - usual);
                }
            }
            Ok(())
        })?;
        Ok(tails)
    }
}

impl Move<'_> {
    /// Its size on the paths of `streams`, from a bridge that has one step for each window.
    fn as_drawn<const N: usize>(self, windows: &mut Bridge<'_, N>, streams: &Streams<N>) -> Lanes<N> {
        let steps = windows.group_steps().max(1) as u64;
        windows.restart();
        windows.load(streams, self.place / steps);
        let increments = row(windows.increments(), (self.place % steps) as usize, self.direction.len());
        increments.iter().zip(self.direction).fold(Lanes::ZERO, |sum, (&increment, &weight)| sum + increment * weight)
    }

    /// Adds `shift` to each loaded step of `bridge` whose `window` is this one.
    fn shift<const N: usize>(
        self,
        bridge: &mut Bridge<'_, N>,
        streams: &Streams<N>,
        window: impl Fn(u64) -> u64,
        shift: &Lanes<N>,
    ) {
        let steps = (0..).zip(bridge.increments_mut().chunks_exact_mut(self.direction.len().max(1)));
        vectorised!(streams.simd(), Lanes<N>, {
            for (_, increments) in steps.filter(|(step, _)| window(*step) == self.place) {
                for (increment, &weight) in increments.iter_mut().zip(self.direction) {
                    *increment += *shift * weight;
                }
            }
        });
    }
}
