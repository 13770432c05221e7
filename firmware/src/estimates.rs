//! Three estimates. `cargo run --example firmware_on_host` in the parent folder runs this same file on the host.

use mlmc_kernel::estimators::{Adaptive, Refinement, Uniform};
use mlmc_kernel::math::Real;
use mlmc_kernel::models::{Asset, Contract, Gbm, NestedQuadratic, Right};
use mlmc_kernel::nested::{Method, NestedLoss};
use mlmc_kernel::path::{Form, Paths, Payoff};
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

/// Pays 1 if the price ends above this strike.
///
/// It gives the bits of `Contract::digital`. A `Contract` learns its kind at run time, and so links the code of averages
/// and barriers too. The type of this payoff says that it watches nothing.
struct DigitalCall(f64);

impl Payoff for DigitalCall {
    #[inline(always)]
    fn amount<T: Real>(&self, _: &mut Point<'_, T>) -> T {
        T::constant(1.0)
    }

    #[inline(always)]
    fn margin<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        at.state(0) - self.0
    }

    fn form(&self) -> Form {
        Form::Digital
    }
}

/// A digital option, with adaptive refinement.
#[inline(never)]
pub fn digital(memory: &mut [f64]) -> Result<Estimate, Error> {
    let assets = [Asset::new(1.0, 0.05, 0.4)?];
    let model = Gbm::new(&assets, 1.0)?;
    let paths = Paths::new(&model, &DigitalCall(2.125454355376153), Scheme::Euler)?;
    run(&Adaptive::new_in(paths, Refinement::default(), Workspace::new(memory, Simd::detect()))?, 1e-3, memory)
}

/// The chance of a large loss, by adaptive nested simulation.
#[inline(never)]
pub fn nested(memory: &mut [f64]) -> Result<Estimate, Error> {
    let model = NestedQuadratic::new(0.02)?;
    let mut result = Err(Error::Interrupted);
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
