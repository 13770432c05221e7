//! Algorithm 2 of Giles and Haji-Ali, "Multilevel Nested Simulation for Efficient Risk Estimation".
//!
//! The threshold walks toward the quantile. Its step is halved and turned at each crossing, and the tolerance of the
//! probability is halved whenever that cannot be told from the target. It needs no density, and costs more than
//! Newton's method because it goes on halving when the accuracy is already there.

use super::Probe;
use super::bracket::Guess;
use super::session::{Role, Session};
use crate::Stop;
use crate::driver::{Belief, Halt};
use crate::math::max;

/// The paper's λ₀, as a share of the tail's probability, and its h₀, in standard deviations of the loss. It leaves both
/// to the user. Smaller ones would make the first runs dearer, and the walk to the quantile longer.
const FIRST_TOLERANCE: f64 = 0.25;
const FIRST_STEP: f64 = 0.5;
/// The paper halves λ when a probability is within 3λ of the target.
const UNCLEAR_ERRORS: f64 = 3.0;
/// The steps after which the walk is given up.
const MOST_STEPS: u32 = 1000;

/// Leaves the quantile in the session's belief. `goal` is the tolerance near a threshold.
pub(super) fn search(session: &mut Session<'_>, guess: Guess, goal: &dyn Fn(f64) -> f64) -> Result<(), Halt> {
    let mut x = guess.quantile;
    let mut lambda = FIRST_TOLERANCE * session.tail();
    let excess = session.run(Probe::Exceeds(x), lambda, Role::Deciding)?.value - session.probability;
    let mut step = max(FIRST_STEP * guess.spread, goal(x)).copysign(excess);
    for _ in 0..MOST_STEPS {
        if 2.0 * step.abs() <= goal(x) {
            return Ok(());
        }
        x += step;
        let excess = session.run(Probe::Exceeds(x), lambda, Role::Deciding)?.value - session.probability;
        if step * excess < 0.0 {
            step *= -0.5;
            session.stages.belief = Belief { value: x, std_error: 2.0 * step.abs(), bias: 0.0 };
            session.stages.look_ahead(2.0 * step.abs(), goal(x))?;
        }
        if excess.abs() < UNCLEAR_ERRORS * lambda {
            lambda *= 0.5;
        }
    }
    Err(Halt::Stopped(Stop::Bias))
}
