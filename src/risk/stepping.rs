//! Algorithm 2 of Giles and Haji-Ali, "Multilevel Nested Simulation for Efficient Risk Estimation".
//!
//! The threshold walks toward the quantile. Its step is halved and turned at each crossing, and the tolerance of the
//! probability is halved whenever that cannot be told from the target. It needs no density, and costs more than Newton's
//! method because it goes on halving when the accuracy is already there.

use super::Probe;
use super::session::Session;
use crate::Stop;
use crate::driver::{Belief, Halt};
use crate::math::max;

/// Leaves the quantile in the session's belief. `goal` is the tolerance near a threshold.
pub(super) fn search(
    session: &mut Session<'_>,
    guess: f64,
    spread: f64,
    goal: &dyn Fn(f64) -> f64,
) -> Result<(), Halt> {
    let (mut x, mut lambda) = (guess, 0.25 * session.tail());
    let excess = session.run(Probe::Exceeds(x), lambda, false)?.value - session.probability;
    let mut step = max(0.5 * spread, goal(x)).copysign(excess);
    for _ in 0..1000 {
        if 2.0 * step.abs() <= goal(x) {
            return Ok(());
        }
        x += step;
        let excess = session.run(Probe::Exceeds(x), lambda, false)?.value - session.probability;
        if step * excess < 0.0 {
            step *= -0.5;
            session.stages.belief = Belief { value: x, std_error: 2.0 * step.abs(), bias: 0.0 };
            session.stages.look_ahead(2.0 * step.abs(), goal(x))?;
        }
        if excess.abs() < 3.0 * lambda {
            lambda *= 0.5;
        }
    }
    Err(Halt::Stopped(Stop::Bias))
}
