//! Control variates for an option: the integral of the variance, and some powers of the price. The mean of each is known.

use super::model::{Grid, Law, SquareRoot};
use super::steps::Steps;
use super::{STEP_WORK, black, law_on};
use crate::math::{LANES, Lanes, Real, exp, vectorised};
use crate::models::Right;
use crate::path::European;
use crate::random::derive_seed;
use crate::{Error, Job, Simd, Term};

/// No higher power is sure to have a variance. Between them, these follow the bend of an option.
const POWERS: [f64; 4] = [0.25, 0.5, 0.75, 1.0];
const CONTROLS: usize = POWERS.len() + 1;
/// The samples and the level of the fit, and of its trial. Slopes that rest on the errors of the fit's steps fail on finer ones.
const FIT: (u64, u32) = (1024, 2);
const TRIAL: (u64, u32) = (256, 3);
/// The powers are nearly collinear, so a share of the price's whole variance is added to that of each. The trial picks one.
const RIDGES: [f64; 4] = [1e-2, 1e-4, 1e-6, 1e-8];
/// A fit that leaves more of the trial's variance than this is not used. For a rare payment it would rest on a sample or two,
/// and its own noise would hide how few they are.
const MOST_LEFT: f64 = 0.5;

/// Each control is measured over its mean, less 1. The integral comes last.
#[derive(Clone, Copy)]
pub(super) struct Controls {
    log_moments: [f64; POWERS.len()],
    mean_integral: f64,
    slopes: [f64; CONTROLS],
    pub work: u64,
}

/// Of the controls, and then the payment.
type Covariances = [[f64; CONTROLS + 1]; CONTROLS + 1];

/// The slopes of least squares, with this `ridge` on the powers.
fn slopes(mut rows: Covariances, ridge: f64) -> [f64; CONTROLS] {
    (0..POWERS.len()).for_each(|power| rows[power][power] += ridge);
    for pivot in 0..CONTROLS {
        let unit = rows[pivot].map(|entry| entry / rows[pivot][pivot]);
        for row in &mut rows {
            let factor = row[pivot];
            row.iter_mut().zip(unit).for_each(|(entry, unit)| *entry -= factor * unit);
        }
        rows[pivot] = unit;
    }
    core::array::from_fn(|control| rows[control][CONTROLS])
}

/// The variance of the payment that `slopes` leave.
fn variance_left(covariances: &Covariances, slopes: &[f64; CONTROLS]) -> f64 {
    let weights = || slopes.iter().copied().chain([-1.0]);
    let along =
        |row: &[f64; CONTROLS + 1]| row.iter().zip(weights()).map(|(entry, weight)| entry * weight).sum::<f64>();
    covariances.iter().zip(weights()).map(|(row, weight)| weight * along(row)).sum()
}

impl Controls {
    /// For a level 0 of this `depth`.
    pub fn fit(model: &SquareRoot, option: European, depth: u32, simd: Simd) -> Result<Self, Error> {
        let log_moments = POWERS.map(|power| model.log_moment(power));
        let mut controls = Self { log_moments, mean_integral: model.mean_integral(), slopes: [0.0; CONTROLS], work: 0 };
        if !model.has_light_tails() {
            // A call less the price is bounded, as the other options are.
            let is_a_call = option.right == Right::Call && !option.is_digital;
            let price = POWERS.len() - 1;
            controls.slopes[price] = if is_a_call { option.amount * exp(log_moments[price]) } else { 0.0 };
            return Ok(controls);
        }
        let pilot = if simd.is_vector() { Self::pilot::<LANES> } else { Self::pilot::<1> };
        let [fit, trial] = [FIT, TRIAL].map(|(samples, level)| {
            controls.work += samples * ((STEP_WORK << (depth + level)) + 1);
            let job = Job::new(derive_seed(0, 0), level, Term::Base, 0..samples);
            pilot(&controls, model, &option, &job, depth + level, simd)
        });
        let (fit, trial) = (fit?, trial?);
        let mut least = MOST_LEFT * trial[CONTROLS][CONTROLS];
        for slopes in RIDGES.map(|ridge| slopes(fit, ridge * controls.mean_integral)) {
            let left = variance_left(&trial, &slopes);
            if left < least {
                (least, controls.slopes) = (left, slopes);
            }
        }
        Ok(controls)
    }

    fn pilot<const N: usize>(
        &self,
        model: &SquareRoot,
        option: &European,
        job: &Job,
        depth: u32,
        simd: Simd,
    ) -> Result<Covariances, Error> {
        let (steps, grid) = (Steps::new(model, depth), Grid::new(model, depth));
        let share = 1.0 / job.count() as f64;
        let mut means = [0.0; CONTROLS + 1];
        let mut products = Covariances::default();
        job.for_each_batch::<N>(simd, |streams| {
            let law = law_on(model, &grid, &steps.walk(model.variance, job, streams), false, simd);
            let (controls, paid) = (self.on(&law, simd), black(option, &law, simd));
            for lane in 0..N {
                let sample: [f64; CONTROLS + 1] =
                    core::array::from_fn(|index| controls.get(index).unwrap_or(&paid).0[lane]);
                for ((row, mean), a) in products.iter_mut().zip(&mut means).zip(sample) {
                    *mean += share * a;
                    row.iter_mut().zip(sample).for_each(|(product, b)| *product += share * a * b);
                }
            }
            Ok(())
        })?;
        Ok(core::array::from_fn(|a| core::array::from_fn(|b| products[a][b] - means[a] * means[b])))
    }

    /// The controls' means under a `law`.
    #[inline(never)]
    fn on<const N: usize>(&self, law: &Law<N>, simd: Simd) -> [Lanes<N>; CONTROLS] {
        vectorised!(simd, Lanes<N>, {
            let mut controls = [law.integral / self.mean_integral - 1.0; CONTROLS];
            for ((control, &power), &log_moment) in controls.iter_mut().zip(&POWERS).zip(&self.log_moments) {
                *control = (law.mean * power + law.variance * (0.5 * power * power) - log_moment).exp() - 1.0;
            }
            controls
        })
    }

    /// What is `paid` under a `law`, less what the controls explain of it.
    pub fn applied<const N: usize>(&self, paid: Lanes<N>, law: &Law<N>, simd: Simd) -> Lanes<N> {
        self.on(law, simd).iter().zip(self.slopes).fold(paid, |left, (&control, slope)| left - control * slope)
    }
}
