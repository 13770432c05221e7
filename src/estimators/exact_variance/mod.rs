//! Heston's model with exact steps of its variance, of which the coarse path takes every other one. Given that path the
//! logarithm of the price is normal, and is integrated out.
//!
//! The bias and the variance both fall like h², whether or not Feller's condition holds.

mod controls;
mod far;
mod model;
mod steps;

pub(crate) use far::tails as tails_of_an_option;
pub(crate) use model::SquareRoot;

use crate::brownian::MAX_DEPTH;
use crate::error::require;
use crate::math::{Lanes, Real, ln, vectorised};
use crate::path::{European, Form, Monitor, Payoff, Watch, most_initial_depth};
use crate::random::{Streams, quantile};
use crate::{Error, Job, LaneSampler, Profile, Recorder, Simd, Workspace};
use controls::Controls;
use model::{Grid, Law};
use steps::{Steps, Sums};

/// Any other payoff than an option is averaged over one price from each of so many equally likely ranges. That leaves a hundredth
/// of the variance that the price adds to a call.
pub(crate) const STRATA: usize = 8;
/// The least uniform for which [`quantile`] is accurate.
const LEAST_UNIFORM: f64 = 1.0 / (1u64 << 33) as f64;
/// A step draws twice the numbers of a step of Euler's scheme, which counts once for each of the two states.
const STEP_WORK: u64 = 4;
/// A coarse term costs next to nothing.
const FINE_SHARE: f64 = 0.95;

pub(crate) struct ExactVariance<'a, P> {
    model: SquareRoot,
    payoff: &'a P,
    /// Its terms and the control variates, if the mean of the payoff under a normal law is known.
    option: Option<(European, Controls)>,
    head_start: u32,
}

impl<'a, P: Payoff> ExactVariance<'a, P> {
    /// Level 0 has so many `steps`.
    pub fn new(model: SquareRoot, payoff: &'a P, steps: u32, workspace: Workspace<'_>) -> Result<Self, Error> {
        let fits = steps.is_power_of_two() && steps.ilog2() <= most_initial_depth(Watch::Nothing);
        require(fits, "initial_steps", "a power of two, up to 65,536")?;
        let head_start = steps.ilog2();
        let controls =
            |option| Controls::fit(&model, option, head_start, workspace.simd()).map(|controls| (option, controls));
        Ok(Self { model, payoff, option: model.option(payoff).map(controls).transpose()?, head_start })
    }

    /// The mean of the payoff at one price from each stratum. They lie in pairs about the mean, at these `normals`.
    #[inline(never)]
    fn stratified<const N: usize>(
        &self,
        monitor: &mut Monitor<'_, P, N>,
        law: &Law<N>,
        variance: &Lanes<N>,
        normals: &[Lanes<N>; STRATA / 2],
        simd: Simd,
    ) -> Lanes<N> {
        let maturity = Lanes::constant(self.model.maturity);
        let mut sum = Lanes::ZERO;
        vectorised!(simd, Lanes<N>, {
            let deviation = law.variance.sqrt();
            for stratum in 0..STRATA {
                let sign = if stratum % 2 == 0 { 1.0 } else { -1.0 };
                let log_price = law.mean + deviation * normals[stratum / 2] * sign;
                let price = if self.model.has_a_log_price { log_price } else { log_price.exp() };
                let mut value = Lanes::ZERO;
                monitor.value(&maturity, &self.model.states(price, *variance), &Lanes::ZERO, &mut value);
                sum += value;
            }
            sum * (1.0 / STRATA as f64)
        })
    }
}

/// A normal from each of the strata below 0.
#[inline(never)]
fn strata<const N: usize>(streams: &Streams<N>) -> [Lanes<N>; STRATA / 2] {
    let [uniform, _] = streams.uniforms(0, 0);
    let mut normals = [Lanes::ZERO; STRATA / 2];
    vectorised!(streams.simd(), Lanes<N>, {
        for (stratum, normal) in normals.iter_mut().enumerate() {
            let place = ((uniform + stratum as f64) * (1.0 / STRATA as f64)).max(Lanes::constant(LEAST_UNIFORM));
            for lane in 0..N {
                normal.0[lane] = quantile(place.0[lane]);
            }
        }
    });
    normals
}

/// The mean of `option` under a `law`, by Black's formula.
#[inline(never)]
fn black<const N: usize>(option: &European, law: &Law<N>, simd: Simd) -> Lanes<N> {
    let sign = option.right.sign();
    vectorised!(simd, Lanes<N>, {
        let deviation = law.variance.sqrt() * sign;
        let distance = (law.mean - ln(option.strike)) / deviation;
        let forward = (law.mean + law.variance * 0.5).exp();
        let chance = distance.normal_cdf();
        let mean = if option.is_digital {
            chance
        } else {
            (forward * (distance + deviation).normal_cdf() - chance * option.strike) * sign
        };
        mean * option.amount
    })
}

/// The law on the fine `grid` of `sums`, or on the coarse one.
#[inline(never)]
fn law_on<const N: usize>(model: &SquareRoot, grid: &Grid, sums: &Sums<N>, is_coarse: bool, simd: Simd) -> Law<N> {
    let [even, odd] = &sums.between;
    vectorised!(simd, Lanes<N>, grid.law(model, &if is_coarse { *even } else { *even + *odd }, &sums.end))
}

impl<P: Payoff> LaneSampler for ExactVariance<'_, P> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let simd = workspace.simd();
        let mut monitor = Monitor::<P, N>::new(self.payoff, &mut workspace.lend())?;
        let depth = self.head_start + job.level();
        let steps = Steps::new(&self.model, depth);
        let grids = [Some(depth), job.coarse_level().map(|level| self.head_start + level)];
        let grids = grids.map(|depth| depth.map(|depth| Grid::new(&self.model, depth)));
        let prices = if self.option.is_some() { 1 } else { STRATA as u64 };
        let work = (STEP_WORK << depth) + prices * grids.iter().flatten().count() as u64;
        let mut terms = [Lanes::ZERO; 2];
        job.for_each_batch(simd, |streams| {
            let sums = steps.walk(self.model.variance, job, streams);
            let normals = if self.option.is_some() { [Lanes::ZERO; STRATA / 2] } else { strata(streams) };
            for (index, (grid, term)) in grids.iter().flatten().zip(&mut terms).enumerate() {
                let law = law_on(&self.model, grid, &sums, index > 0, simd);
                *term = match &self.option {
                    Some((option, controls)) => controls.applied(black(option, &law, simd), &law, simd),
                    None => self.stratified(&mut monitor, &law, &sums.end, &normals, simd),
                };
            }
            out.push_lanes(streams, &terms[0], &terms[1], work)
        })
    }

    fn lane_profile(&self) -> Profile {
        let counts_events = self.option.is_none() && self.payoff.form() == Form::Digital;
        Profile {
            fine_share: FINE_SHARE,
            head_start: self.head_start,
            setup_work: self.option.map_or(0, |(_, controls)| controls.work),
            ..Profile::new().weak_rate(2.0).indicator(counts_events).max_level(MAX_DEPTH - self.head_start)
        }
    }
}
