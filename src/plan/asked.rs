//! A payoff as the estimators see it.

use super::{Measure, Probed};
use crate::math::Real;
use crate::path::{European, Form, Payoff, Watch};
use crate::sde::{Clock, Guard, Point};

#[derive(Clone, Copy, Debug)]
struct Threshold {
    value: f64,
    /// +1 for the event above it, and −1 for the event below.
    side: f64,
}

/// A payoff on the solver's clock, or the event that it pays beyond a threshold.
#[derive(Debug)]
pub(super) struct Asked<'a, P> {
    payoff: &'a P,
    clock: Clock<'a>,
    walls: &'a [Guard],
    threshold: Option<Threshold>,
}

impl<'a, P: Payoff> Asked<'a, P> {
    pub fn new<M>(payoff: &'a P, model: &Probed<'a, M>, measure: Measure) -> Self {
        let threshold = match measure {
            Measure::Above(value) => Some(Threshold { value, side: 1.0 }),
            Measure::Below(value) => Some(Threshold { value, side: -1.0 }),
            _ => None,
        };
        Self { payoff, clock: model.clock, walls: model.walls, threshold }
    }
}

/// `$value`, with `$at` in the model's time and within its walls.
macro_rules! in_model_time {
    ($asked:ident, $at:ident, $value:expr) => {{
        let retimed;
        let time = if $asked.clock.is_plain() {
            $at.time_in_place()
        } else {
            retimed = $asked.clock.for_payoff($at.time_in_place(), $at.simd());
            &retimed
        };
        let $at = &mut $at.moved(time, $asked.walls);
        $value
    }};
}

impl<P: Payoff> Payoff for Asked<'_, P> {
    #[inline(always)]
    fn amount<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        if self.threshold.is_some() { T::constant(1.0) } else { in_model_time!(self, at, self.payoff.amount(at)) }
    }

    #[inline(always)]
    fn margin<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        in_model_time!(self, at, {
            let own = if self.payoff.form() == Form::Continuous { T::constant(1.0) } else { self.payoff.margin(at) };
            match self.threshold {
                None => own,
                Some(Threshold { value, side }) => {
                    let if_paid = (self.payoff.amount(at) - value) * side;
                    if self.payoff.form() == Form::Continuous {
                        if_paid
                    } else if -value * side > 0.0 {
                        // Paying nothing is beyond the threshold too. Either edge then leads into the event.
                        if_paid.max(-own + f64::MIN_POSITIVE)
                    } else {
                        if_paid.min(own)
                    }
                }
            }
        })
    }

    #[inline(always)]
    fn watched<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        in_model_time!(self, at, self.payoff.watched(at))
    }

    fn walls(&self) -> usize {
        self.payoff.walls()
    }

    #[inline(always)]
    fn wall<T: Real>(&self, wall: usize, at: &mut Point<'_, T>) -> T {
        in_model_time!(self, at, self.payoff.wall(wall, at))
    }

    #[inline(always)]
    fn form(&self) -> Form {
        if self.threshold.is_some() { Form::Digital } else { self.payoff.form() }
    }

    #[inline(always)]
    fn watch(&self) -> Watch {
        self.payoff.watch()
    }

    #[inline(always)]
    fn registers(&self) -> usize {
        self.payoff.registers() + self.walls.len()
    }

    fn as_european(&self) -> Option<European> {
        self.payoff.as_european().filter(|_| self.threshold.is_none())
    }
}
