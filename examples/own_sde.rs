//! The chance that a short rate of your own ends below 2%: `cargo run --release --example own_sde`.

use mlmc_kernel::estimators::{Adaptive, Refinement};
use mlmc_kernel::math::Real;
use mlmc_kernel::path::{Form, Paths, Payoff};
use mlmc_kernel::sde::{Point, Scheme, Sde, Terms};
use mlmc_kernel::{Error, Options, Tolerance, estimate};

/// dr = 0.8(0.04 − r) dt + 0.3r dW from r = 0.03, for two years.
struct ShortRate;

impl Sde for ShortRate {
    fn maturity(&self) -> f64 {
        2.0
    }

    fn initial(&self, _state: usize) -> f64 {
        0.03
    }

    #[inline(always)]
    fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
        terms.drift(0, (at.state(0) - 0.04) * -0.8);
        terms.diffusion(0, 0, at.state(0) * 0.3);
    }
}

struct Below(f64);

impl Payoff for Below {
    #[inline(always)]
    fn amount<T: Real>(&self, _: &mut Point<'_, T>) -> T {
        T::constant(1.0)
    }

    #[inline(always)]
    fn margin<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        -at.state(0) + self.0
    }

    fn form(&self) -> Form {
        Form::Digital
    }
}

fn main() -> Result<(), Error> {
    // Milstein's scheme takes the derivative that it needs from the one definition above.
    let paths = Paths::new(&ShortRate, &Below(0.02), Scheme::Milstein)?;
    let result = estimate(&Adaptive::new(paths, Refinement::default())?, Options::new(Tolerance::Relative(0.02)))?;
    println!("{:.5} ± {:.5} ({:?}, {} steps)", result.value(), result.rms_error(), result.stop(), result.work());
    Ok(())
}
