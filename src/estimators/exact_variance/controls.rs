//! Control variates for an option: the price, and the integral of the variance. The mean of each is known.

use super::model::{Grid, SquareRoot};
use super::steps::Steps;
use super::{STEP_WORK, black, law_on};
use crate::math::{LANES, Lanes, exp};
use crate::models::Right;
use crate::path::European;
use crate::random::derive_seed;
use crate::{Error, Job, Simd, Term};

/// The samples of the fit. Its noise then adds a thousandth to the variance.
const PILOT: u64 = 2048;
/// A fit that leaves more of the variance than this is not used. For a rare payment it would rest on a sample or two, and
/// its own noise would hide how few they are.
const MOST_LEFT: f64 = 0.5;
/// This share of the price's whole variance is added to that of its mean given the path. Without a correlation that mean varies
/// only by the error of the steps, on which no slope may rest.
const RIDGE: f64 = 0.01;
/// The second control is dropped if the first explains all but this share of it.
const LEAST_OWN_SHARE: f64 = 1e-6;

#[derive(Clone, Copy)]
pub(super) struct Controls {
    means: [f64; 2],
    slopes: [f64; 2],
    pub work: u64,
}

/// The sums of the products of 1, the two controls and the payment.
type Products = [[f64; 4]; 4];

impl Controls {
    /// By least squares, on a pilot of paths of this `depth`.
    pub fn fit(model: &SquareRoot, option: European, depth: u32, simd: Simd) -> Result<Self, Error> {
        let means = [exp(model.log_spot + model.drift * model.maturity), model.mean_integral()];
        let mut controls = Self { means, slopes: [0.0; 2], work: 0 };
        if !model.has_light_tails() {
            // A call less the price is bounded, as the other options are.
            let is_a_call = option.right == Right::Call && !option.is_digital;
            controls.slopes[0] = if is_a_call { option.amount } else { 0.0 };
            return Ok(controls);
        }
        let pilot = if simd.is_vector() { Self::pilot::<LANES> } else { Self::pilot::<1> };
        let sums = pilot(&controls, model, &option, depth, simd)?;
        let covariance = |a: usize, b: usize| sums[a][b] - sums[0][a] * sums[0][b] / sums[0][0];
        let ridge = RIDGE * PILOT as f64 * means[0] * means[0] * means[1];
        let on_the_price = |other: usize| covariance(1, other) / (covariance(1, 1) + ridge);
        // The integral enters by what the price does not explain of it.
        let own = covariance(2, 2) - on_the_price(2) * covariance(1, 2);
        let shared = covariance(2, 3) - on_the_price(2) * covariance(1, 3);
        let second = if own > LEAST_OWN_SHARE * covariance(2, 2) { shared / own } else { 0.0 };
        let first = on_the_price(3) - second * on_the_price(2);
        let left = covariance(3, 3) - first * covariance(1, 3) - second * covariance(2, 3);
        let slopes = if left < MOST_LEFT * covariance(3, 3) { [first, second] } else { [0.0; 2] };
        Ok(Self { slopes, work: PILOT * ((STEP_WORK << depth) + 1), ..controls })
    }

    fn pilot<const N: usize>(
        &self,
        model: &SquareRoot,
        option: &European,
        depth: u32,
        simd: Simd,
    ) -> Result<Products, Error> {
        let job = &Job::new(derive_seed(0, 0), 0, Term::Base, 0..PILOT);
        let (steps, grid) = (Steps::new(model, depth), Grid::new(model, depth));
        let mut sums = Products::default();
        job.for_each_batch::<N>(simd, |streams| {
            let law = law_on(model, &grid, &steps.walk(model.variance, job, streams), false, simd);
            let [paid, forward] = black(option, &law, simd);
            for lane in 0..N {
                let sample = [1.0, forward.0[lane] - self.means[0], law.integral.0[lane] - self.means[1], paid.0[lane]];
                for (row, a) in sums.iter_mut().zip(sample) {
                    row.iter_mut().zip(sample).for_each(|(sum, b)| *sum += a * b);
                }
            }
            Ok(())
        })?;
        Ok(sums)
    }

    /// What is `paid`, less what the mean price and the `integral` explain of it.
    #[inline(always)]
    pub fn applied<const N: usize>(&self, [paid, forward]: &[Lanes<N>; 2], integral: &Lanes<N>) -> Lanes<N> {
        *paid - (*forward - self.means[0]) * self.slopes[0] - (*integral - self.means[1]) * self.slopes[1]
    }
}
