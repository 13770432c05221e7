//! The chance that a short rate of your own ends below 2%: `cargo run --release --example own_sde`.
//!
//! This implements `Sde` by hand, which suits a model with data or loops of its own. The macro `sde!` is shorter.

use mlmc_kernel::math::Real;
use mlmc_kernel::sde::{Point, Sde, Terms};
use mlmc_kernel::{Error, Quantity, State, Tolerance, solve};

/// dr = 0.8(0.04 − r) dt + 0.3r dW from r = 0.03, for two years.
struct ShortRate;

impl Sde for ShortRate {
    fn maturity(&self) -> f64 {
        2.0
    }

    fn initial(&self, _state: usize) -> f64 {
        0.03
    }

    // Without this attribute the model gets no wide vector instructions, and takes 2 to 5 times as long.
    #[inline(always)]
    fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
        let rate = at.state(0);
        terms.drift(0, 0.8 * (0.04 - rate));
        terms.diffusion(0, 0, 0.3 * rate);
    }
}

fn main() -> Result<(), Error> {
    let result = solve(&ShortRate, Quantity::probability_below(&State(0), 0.02), Tolerance::Relative(0.02))?;
    println!("{result} by {}, in {} steps", result.method(), result.work());
    Ok(())
}
