//! Three estimates. `cargo run --example firmware_on_host` in the parent folder runs this same file on the host.

use mlmc_kernel::estimators::{Adaptive, Refinement, Uniform};
use mlmc_kernel::math::Real;
use mlmc_kernel::models::{Asset, Contract, Gbm, NestedQuadratic, Right};
use mlmc_kernel::nested::{Method, NestedLoss};
use mlmc_kernel::path::Paths;
use mlmc_kernel::risk::{Loss, Probe};
use mlmc_kernel::sde::{Point, Scheme, Sde, Terms};
use mlmc_kernel::{Driver, Error, Estimate, Options, Sampler, Serial, Simd, Tolerance, Workspace};

/// The value, the error and the work.
pub fn bits(estimate: &Estimate) -> [u64; 3] {
    [estimate.value().to_bits(), estimate.rms_error().to_bits(), estimate.work()]
}

fn run(sampler: &dyn Sampler, tolerance: f64, memory: &mut [f64]) -> Result<Estimate, Error> {
    let options = Options::new(Tolerance::Absolute(tolerance)).pilot(256);
    // The driver is used where it lies: `?` would copy it, and it takes 3.5 KiB.
    match &mut Driver::new(sampler.profile(), options) {
        Ok(driver) => driver.run(sampler, &mut Serial::new(Workspace::new(memory, Simd::detect()))),
        Err(error) => Err(*error),
    }
}

/// A digital option, with adaptive refinement.
#[inline(never)]
pub fn digital(memory: &mut [f64]) -> Result<Estimate, Error> {
    let assets = [Asset::new(1.0, 0.05, 0.4)?];
    let (model, payoff) = (Gbm::new(&assets, 1.0)?, Contract::digital(Right::Call, 2.125454355376153)?);
    let paths = Paths::new(&model, &payoff, Scheme::Euler)?;
    run(&Adaptive::new_in(paths, Refinement::default(), Workspace::new(memory, Simd::detect()))?, 1e-3, memory)
}

/// The chance of a large loss, by adaptive nested simulation.
#[inline(never)]
pub fn nested(memory: &mut [f64]) -> Result<Estimate, Error> {
    let (model, mut result) = (NestedQuadratic::new(0.02)?, Err(Error::Interrupted));
    NestedLoss::new(&model, 32, Method::adaptive(Refinement::default(), true))?.with_sampler(
        Probe::Exceeds(0.0805),
        &mut |sampler| {
            result = run(sampler, 5e-3, memory);
            Ok(())
        },
    )?;
    result
}

/// A population: dX = X(1 − X) dt + 0.3X dW from X = 0.2.
struct Logistic;

impl Sde for Logistic {
    fn maturity(&self) -> f64 {
        2.0
    }

    fn initial(&self, _: usize) -> f64 {
        0.2
    }

    #[inline(always)]
    fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
        let x = at.state(0);
        terms.drift(0, x - x * x);
        terms.diffusion(0, 0, x * 0.3);
    }
}

/// The mean excess of the population over ½.
#[inline(never)]
pub fn own_sde(memory: &mut [f64]) -> Result<Estimate, Error> {
    run(&Uniform::new(Paths::new(&Logistic, &Contract::vanilla(Right::Call, 0.5)?, Scheme::Milstein)?), 1e-3, memory)
}
