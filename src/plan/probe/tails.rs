//! Looks into the tails for a rare, large payment, which plain samples would miss without a sign.
//!
//! The end of one Brownian motion is set to values from 3 to 6 deviations on each side, and each path is weighted with
//! the density there. An event that does not go with such an end stays unseen.

use crate::math::{LANES, Lanes, normal_density, sqrt};
use crate::path::{Company, FINE, Paths, Payoff, Walker};
use crate::random::derive_seed;
use crate::sde::Sde;
use crate::{Error, Job, Term, Workspace};

/// A pilot of a thousand samples sees what lies nearer than the first of these. Beyond the second the chance is 10⁻⁹.
const NEAREST: f64 = 3.0;
const FARTHEST: f64 = 6.0;
/// The paths on each side, and those that end at 0 to show what is usually paid.
const PATHS: u64 = LANES as u64;
/// So many Brownian motions are moved on their own. If there are several, they are also moved together.
const MOVED_ALONE: usize = 4;

/// What the heaviest tail adds to a payoff's moments.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tails {
    /// In size.
    pub mean: f64,
    pub variance: f64,
}

impl Tails {
    pub const NONE: Self = Self { mean: 0.0, variance: 0.0 };

    /// Measures them on `paths` of `depth`, and returns the work too.
    pub(super) fn measure<M: Sde, P: Payoff>(
        paths: Paths<'_, M, P>,
        depth: u32,
        mut workspace: Workspace<'_>,
    ) -> Result<(Self, u64), Error> {
        let noises = paths.model.noises();
        let mut heaviest = Self::NONE;
        let mut work = 0;
        for alone in (0..noises.min(MOVED_ALONE)).map(Some).chain((noises > 1).then_some(None)) {
            let mut workspace = workspace.lend();
            let direction = workspace.take::<f64>(noises)?;
            for (noise, weight) in direction.iter_mut().enumerate() {
                *weight = alone.map_or(1.0 / sqrt(noises as f64), |alone| f64::from(noise == alone));
            }
            let tails = if workspace.simd().is_vector() {
                Self::along::<M, P, LANES>(paths, depth, direction, &mut work, workspace.lend())?
            } else {
                Self::along::<M, P, 1>(paths, depth, direction, &mut work, workspace.lend())?
            };
            heaviest = if tails.variance > heaviest.variance && tails.variance.is_finite() { tails } else { heaviest };
        }
        Ok((heaviest, work))
    }

    fn along<M: Sde, P: Payoff, const N: usize>(
        paths: Paths<'_, M, P>,
        depth: u32,
        direction: &[f64],
        work: &mut u64,
        mut workspace: Workspace<'_>,
    ) -> Result<Self, Error> {
        let mut workspace = workspace.lend();
        let mut walker = Walker::<M, P, N>::new(paths, depth, Company::Alone, &mut workspace)?;
        walker.bridge.steer(direction, &mut workspace)?;
        let spacing = (FARTHEST - NEAREST) / PATHS as f64;
        let end = |sample: u64| {
            [0.0, 1.0, -1.0][(sample / PATHS % 3) as usize] * (NEAREST + spacing * ((sample % PATHS) as f64 + 0.5))
        };
        let mut usual = 0.0;
        let mut tails = Self::NONE;
        Job::new(derive_seed(0, 0), 0, Term::Base, 0..3 * PATHS).for_each_batch(walker.simd, |streams| {
            let ends = Lanes::<N>::from_fn(|lane| end(streams.samples()[lane]));
            walker.bridge.steered().into_iter().for_each(|value| *value = ends);
            walker.walk(streams);
            let mut values = Lanes::ZERO;
            walker.value(FINE, &mut values);
            *work += walker.work(N);
            // So far out a path may be no number, which says nothing of its payment.
            for (&end, &value) in ends.0.iter().zip(&values.0).filter(|(_, value)| value.is_finite()) {
                if end == 0.0 {
                    usual += value / PATHS as f64;
                } else {
                    let chance = normal_density(end) * spacing;
                    tails.mean += chance * (value - usual).abs();
                    tails.variance += chance * (value - usual) * (value - usual);
                }
            }
            Ok(())
        })?;
        Ok(tails)
    }
}
