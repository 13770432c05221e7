//! Exact steps of a square-root process. Each is a scaled noncentral χ².
//!
//! That is a central χ² and a Poisson number of further pairs of degrees of freedom. If the first of those comes in time, it and
//! all the others are two squared normals, one of them shifted. So only the central part needs a rejection step: that of
//! Marsaglia and Tsang, "A Simple Method for Generating Gamma Variables".

use super::model::{SquareRoot, mean_decay};
use crate::math::{Lanes, Real, exp, power_of_two, sqrt, vectorised};
use crate::random::Streams;
use crate::{Job, Simd};

/// Fewer than one try in 20 is rejected, so the chance of more tries than this is below 10⁻⁸⁰.
const MOST_TRIES: u16 = 64;

pub(super) struct Steps {
    count: u64,
    scale: f64,
    /// The noncentrality, over the variance before.
    noncentrality: f64,
    /// Half the degrees of freedom.
    shape: f64,
    /// What is added to the normal that moves the root of the variance.
    push: f64,
}

/// The variances of a path.
pub(super) struct Sums<const N: usize> {
    /// The sums of those after an even and an odd number of steps, without the start and the end.
    pub between: [Lanes<N>; 2],
    pub end: Lanes<N>,
    /// The sum of the normals that may be pushed, as they were drawn.
    normals: Lanes<N>,
}

impl Steps {
    pub fn new(model: &SquareRoot, depth: u32) -> Self {
        let h = model.maturity * power_of_two(-(depth as i32));
        let scale = 0.25 * model.xi * model.xi * h * mean_decay(model.kappa * h);
        Self {
            count: 1 << depth,
            scale,
            noncentrality: exp(-model.kappa * h) / scale,
            shape: 0.5 * model.freedom(),
            push: 0.0,
        }
    }

    /// The same steps, whose paths are pushed up by so many `deviations` in all.
    pub fn pushed(self, deviations: f64) -> Self {
        Self { push: deviations / sqrt(self.count as f64), ..self }
    }

    /// The weights that make up for that.
    pub fn weights<const N: usize>(&self, sums: &Sums<N>) -> Lanes<N> {
        ((sums.normals + 0.5 * self.push * self.count as f64) * -self.push).exp()
    }

    /// A try at the central χ² from three `normals`, which is below 0 or NaN if it is rejected.
    ///
    /// It is that of two more degrees of freedom, times a power of a uniform. What the test of the try leaves of its exponential is
    /// an exponential again, and gives that uniform.
    #[inline(always)]
    fn try_central<T: Real>(&self, normal: T, [a, b]: [T; 2]) -> T {
        let mode = self.shape + 2.0 / 3.0;
        let root = normal * (1.0 / sqrt(9.0 * mode)) + 1.0;
        let cube = root * root * root;
        let left = (a * a + b * b + normal * normal) * 0.5 + (cube.ln() - cube + 1.0) * mode;
        let central = cube * (2.0 * mode) * (left * (-1.0 / self.shape)).exp();
        left.if_above(T::constant(0.0), central, T::constant(-1.0))
    }

    #[cold]
    fn retry_central(&self, job: &Job, sample: u64, step: u64) -> f64 {
        let streams = job.streams::<1>(sample, Simd::SCALAR);
        let tries = (2..=MOST_TRIES).map(|number| {
            let [normal, a, b, _] = streams.normals(number, step).map(|normal| normal.0[0]);
            self.try_central(normal, [a, b])
        });
        tries.into_iter().find(|&central| central >= 0.0).unwrap_or(f64::NAN)
    }

    /// The paths of `streams`, which are samples of `job`, from the variance `start`.
    #[inline(never)]
    pub fn walk<const N: usize>(&self, start: f64, job: &Job, streams: &Streams<N>) -> Sums<N> {
        let mut sums = Sums { between: [Lanes::ZERO; 2], end: Lanes::constant(start), normals: Lanes::ZERO };
        vectorised!(streams.simd(), Lanes<N>, {
            for step in 0..self.count {
                let [normal, a, b, _] = &streams.normals(1, step);
                let mut central = self.try_central(*normal, [*a, *b]);
                let mut rejected = 0u64;
                for lane in 0..N {
                    rejected |= u64::from((central.0[lane] < 0.0) | central.0[lane].is_nan()) << lane;
                }
                while rejected != 0 {
                    let lane = rejected.trailing_zeros() as usize % N;
                    central.0[lane] = self.retry_central(job, streams.samples()[lane], step);
                    rejected &= rejected - 1;
                }
                let [shifted, plain, a, b] = &streams.normals(0, step);
                let left = sums.end * self.noncentrality - (*a * *a + *b * *b);
                sums.normals += *shifted;
                let shifted = *shifted + self.push + left.positive_part().sqrt();
                let further = left.if_above(Lanes::ZERO, shifted * shifted + *plain * *plain, Lanes::ZERO);
                if step > 0 {
                    sums.between[step as usize % 2] += sums.end;
                }
                sums.end = (central + further) * self.scale;
            }
        });
        sums
    }
}
