//! A change of measure for the last step (Giles, "MLMC Techniques for Discontinuous Functions", section 5).
//!
//! The last step is Euler's, so both paths end with a Gaussian law. One end X is drawn from a common, wider Gaussian
//! with the mean μ, and each term is f(μ) + (f(X) − f(μ))·R with its own likelihood ratio R. With Milstein's scheme the
//! variance falls like h^1.5, in any dimension. A sample whose laws have no density draws its two ends directly.

use crate::error::suited;
use crate::math::{Lanes, Real, entry, sqrt, vectorised};
use crate::path::{COARSE, Company, FINE, LastStep, Paths, Payoff, Walker};
use crate::random::{Purpose, Streams};
use crate::sde::Sde;
use crate::workspace::{copy, row, row_mut};
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace};

/// Each sample factors three covariances, at a cost that grows with the cube of the states.
const MOST_STATES: usize = 64;
/// A pivot below this share of its variance is too near to rounding to give a density.
const LEAST_PIVOT: f64 = 1e-8;

/// Gives the fine and the coarse path one end, with different weights.
#[derive(Clone, Copy, Debug)]
pub struct ChangeOfMeasure<'a, M, P>(Paths<'a, M, P>);

impl<'a, M: Sde, P: Payoff> ChangeOfMeasure<'a, M, P> {
    /// The estimator, for a payoff of the path's end that has an event.
    pub fn new(problem: Paths<'a, M, P>) -> Result<Self, Error> {
        problem.require_plain_end().and(problem.require_event())?;
        let dense = problem.model.states() <= problem.model.noises().min(MOST_STATES);
        suited(
            dense,
            "the last step needs a density, so at most as many states as Brownian motions, and at most 64",
            "use `Splitting`",
        )?;
        Ok(Self(problem))
    }
}

/// The place of the common law, after those of [`FINE`] and [`COARSE`].
const COMMON: usize = 2;

/// A Gaussian law.
struct Law<'a, const N: usize> {
    mean: &'a mut [Lanes<N>],
    /// A lower triangle: first of the covariance, and then of its Cholesky factor.
    factor: &'a mut [Lanes<N>],
}

impl<'a, const N: usize> Law<'a, N> {
    fn new(states: usize, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self { mean: workspace.take(states)?, factor: workspace.take(states * states)? })
    }
}

/// A law's density is `scale`·exp(`exponent`), but for a factor that all laws share.
struct Density<const N: usize> {
    exponent: Lanes<N>,
    scale: Lanes<N>,
}

/// The laws of the fine end, the coarse end and the common one.
struct Laws<'a, const N: usize> {
    laws: [Law<'a, N>; 3],
    normals: &'a mut [[Lanes<N>; 4]],
    point: &'a mut [Lanes<N>],
    solved: &'a mut [Lanes<N>],
}

/// Factors a covariance in place. The result is above 0 on the lanes where it is safely positive definite.
#[inline(always)]
fn factor<const N: usize>(matrix: &mut [Lanes<N>], d: usize) -> Lanes<N> {
    let mut regular = Lanes::constant(1.0);
    for (i, j) in (0..d).flat_map(|i| (0..i + 1).map(move |j| (i, j))) {
        let mut rest = entry(matrix, i * d + j);
        for k in 0..j {
            rest -= entry(matrix, i * d + k) * entry(matrix, j * d + k);
        }
        let pivot = entry(matrix, j * d + j);
        if i == j {
            regular = rest.if_above(pivot * LEAST_PIVOT, regular, Lanes::ZERO);
        }
        if let Some(slot) = matrix.get_mut(i * d + j) {
            *slot = if i == j {
                rest.if_above(pivot * LEAST_PIVOT, rest.sqrt(), Lanes::constant(1.0))
            } else {
                rest / pivot
            };
        }
    }
    regular
}

impl<const N: usize> Laws<'_, N> {
    /// Sets a path's law, and returns what it pays at an end drawn from that law.
    #[inline(always)]
    fn of_path<M: Sde, P: Payoff>(&mut self, walker: &mut Walker<'_, M, P, N>, index: usize, direct: &mut Lanes<N>) {
        let d = self.point.len();
        let LastStep { start, length, .. } = walker.last_step(index);
        let Some(path) = walker.paths.get(index) else { return };
        let Law { mean, factor: covariance } = &mut self.laws[index % 2];
        walker.stepper.coefficients(&Lanes::constant(start), path.states, walker.scratch);
        for (i, ((mean, point), &x)) in mean.iter_mut().zip(self.point.iter_mut()).zip(path.states.iter()).enumerate() {
            *mean = x + entry(walker.scratch, i) * length;
            *point = Lanes::ZERO;
            row_mut(covariance, i, d).fill(Lanes::ZERO);
            for (j, &normal) in self.normals.as_flattened().iter().enumerate().take(walker.problem.model.noises()) {
                let column = row(walker.scratch, 1 + j, d);
                let b = entry(column, i);
                *mean += b * *walker.last_step(index).known.get(j).unwrap_or(&Lanes::ZERO);
                *point += b * normal * sqrt(walker.h);
                for (sum, &other) in row_mut(covariance, i, d).iter_mut().zip(column).take(i + 1) {
                    *sum += b * other * walker.h;
                }
            }
            *point += *mean;
        }
        walker.monitor.value(&Lanes::constant(walker.problem.model.maturity()), self.point, &Lanes::ZERO, direct);
    }

    /// Sets the mean and the covariance of the common law, from the other two.
    #[inline(always)]
    fn mix(&mut self) {
        let d = self.point.len();
        let [fine, coarse, common] = &mut self.laws;
        // Wider than both laws, which bounds the ratios, but by less in more dimensions, where they multiply.
        let widening = 0.5 + 0.5 / d as f64;
        for (i, j) in (0..d).flat_map(|i| (0..i + 1).map(move |j| (i, j))) {
            let place = i * d + j;
            let gaps = (entry(fine.mean, i) - entry(coarse.mean, i)) * (entry(fine.mean, j) - entry(coarse.mean, j));
            let sum = (entry(fine.factor, place) + entry(coarse.factor, place)) * widening + gaps;
            copy(row_mut(common.factor, place, 1), &[sum]);
            copy(row_mut(common.mean, i, 1), &[(entry(fine.mean, i) + entry(coarse.mean, i)) * 0.5]);
        }
    }

    /// Draws `point` from the common law, once that is factored.
    #[inline(always)]
    fn draw_common(&mut self) {
        let d = self.point.len();
        let common = &self.laws[COMMON];
        for (i, (point, &mean)) in self.point.iter_mut().zip(common.mean.iter()).enumerate() {
            *point = mean;
            for (&weight, &normal) in row(common.factor, i, d).iter().zip(self.normals.as_flattened()).take(i + 1) {
                *point += weight * normal;
            }
        }
    }

    /// A law's density at `point`.
    #[inline(always)]
    fn density(&mut self, law: usize) -> Density<N> {
        let d = self.point.len();
        let Law { mean, factor } = &self.laws[law % 3];
        let mut exponent = Lanes::ZERO;
        let mut scale = Lanes::constant(1.0);
        for i in 0..d {
            let mut rest = entry(self.point, i) - entry(mean, i);
            for (&weight, &earlier) in row(factor, i, d).iter().zip(self.solved.iter()).take(i) {
                rest -= weight * earlier;
            }
            let z = rest / entry(factor, i * d + i);
            copy(row_mut(self.solved, i, 1), &[z]);
            exponent -= z * z * 0.5;
            scale = scale * entry(self.laws[COMMON].factor, i * d + i) / entry(factor, i * d + i);
        }
        Density { exponent, scale }
    }

    /// Sets the terms of paths that have been walked up to their last step.
    #[inline(never)]
    fn terms<M: Sde, P: Payoff>(
        &mut self,
        walker: &mut Walker<'_, M, P, N>,
        streams: &Streams<N>,
        terms: &mut [Lanes<N>; 3],
    ) {
        for (block, normals) in (0..).zip(self.normals.iter_mut()) {
            streams.fill_normals(Purpose::Split, block, 0, normals);
        }
        vectorised!(walker.simd, Lanes<N>, {
            let d = self.point.len();
            let maturity = Lanes::constant(walker.problem.model.maturity());
            for (index, term) in terms.iter_mut().enumerate().take(walker.paths.len()) {
                self.of_path(walker, index, term);
            }
            if walker.paths.len() == 1 {
                return;
            }
            self.mix();
            let mut regular = Lanes::constant(1.0);
            for law in &mut self.laws {
                regular *= factor(law.factor, d);
            }
            self.draw_common();
            let mut centre = Lanes::ZERO;
            let mut drawn = Lanes::ZERO;
            let mut own = Lanes::ZERO;
            walker.monitor.value(&maturity, self.laws[COMMON].mean, &Lanes::ZERO, &mut centre);
            walker.monitor.value(&maturity, self.point, &Lanes::ZERO, &mut drawn);
            for law in [COMMON, FINE, COARSE] {
                let Density { exponent, scale } = self.density(law);
                if law == COMMON {
                    own = exponent;
                } else {
                    let weighted = centre + (drawn - centre) * scale * (exponent - own).exp();
                    terms[law] = regular.if_above(Lanes::ZERO, weighted, terms[law]);
                }
            }
        });
    }
}

impl<M: Sde, P: Payoff> LaneSampler for ChangeOfMeasure<'_, M, P> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let d = self.0.model.states();
        let mut workspace = workspace.lend();
        let company = Company::of(job, self.0.scheme);
        let mut walker = Walker::<M, P, N>::with_loadings(self.0, job.level(), company, &mut workspace)?;
        let mut laws = Laws {
            laws: [Law::new(d, &mut workspace)?, Law::new(d, &mut workspace)?, Law::new(d, &mut workspace)?],
            normals: workspace.take(self.0.model.noises().div_ceil(4))?,
            point: workspace.take(d)?,
            solved: workspace.take(d)?,
        };
        walker.sample_with(job, out, |walker, streams, terms| {
            walker.walk_to_last_step(streams);
            laws.terms(walker, streams, terms);
            0
        })
    }

    fn lane_level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.0.depth_to_check(last, workspace)
    }

    fn lane_profile(&self) -> Profile {
        self.0.profile(1).indicator(false)
    }
}
