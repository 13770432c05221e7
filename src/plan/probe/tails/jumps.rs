//! The jumps of a path that goes into the tails.

use super::Subject;
use crate::estimators::JumpCount;
use crate::events::Events;
use crate::math::{Lanes, Real, entry, exp, ln, sqrt};
use crate::random::Streams;
use crate::workspace::copy;

/// Jumps at a constant rate, which multiply state 0. They all come at the maturity. That is exact if the model between the jumps is
/// linear in the price.
#[derive(Clone, Copy, Debug)]
pub(in crate::plan) struct JumpLaw<'a> {
    pub count: &'a JumpCount,
    /// Of the logarithm of one factor.
    pub mean: f64,
    pub deviation: f64,
}

impl JumpLaw<'_> {
    /// The product of all factors.
    pub(super) fn factor(&self, [count, size]: [f64; JumpCount::NORMALS]) -> f64 {
        let count = self.count.at(count);
        exp(count * self.mean + sqrt(count) * self.deviation * size)
    }
}

/// The margin of the event that a path has a candidate for some kind of jump, in the normal that sets their count.
pub(super) struct FirstJump {
    log_of_its_chance: f64,
}

impl FirstJump {
    pub fn of(events: &Events<'_>, kind: usize) -> Option<Self> {
        let mean = events.streams().nth(kind)?.rate * events.clock.maturity();
        Some(Self { log_of_its_chance: ln(JumpCount::new(mean, 0).chance_of_any()) })
    }
}

impl<const N: usize> Subject<N> for FirstJump {
    fn draw(&mut self, streams: &Streams<N>, normals: &mut [Lanes<N>]) {
        copy(normals, &JumpCount::normals(streams));
    }

    fn pay(&mut self, streams: &Streams<N>, moves: &[Lanes<N>], payments: &mut Lanes<N>) -> u64 {
        let normal = JumpCount::normals(streams)[0] + entry(moves, 0);
        *payments = self.log_of_its_chance - (-normal).normal_cdf().ln();
        N as u64
    }
}
