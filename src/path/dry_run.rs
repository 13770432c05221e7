//! Runs a model or a payoff on numbers with no lanes. That computes nothing and needs no memory, but shows what they use.

use super::{Form, Payoff, Watch};
use crate::math::Lanes;
use crate::sde::{Point, Sde, Terms};
use crate::{Error, Simd};
use core::sync::atomic::{AtomicU32, Ordering};

type Empty = Lanes<0>;

/// More states or registers than any model has.
const PLENTY: usize = 1 << 20;
const NO_INDEX: u32 = u32::MAX;

#[inline(always)]
fn with_point<R>(
    states: usize,
    registers: usize,
    missing_state: Option<&AtomicU32>,
    work: impl FnOnce(&mut Point<'_, Empty>) -> R,
) -> R {
    let mut scratch = const { [Empty::ZERO; PLENTY] };
    let states = [Empty::ZERO; PLENTY].get(..states).unwrap_or_default();
    let registers = scratch.get_mut(..registers).unwrap_or_default();
    let mut at = Point::new(&Empty::ZERO, states, registers, Simd::SCALAR).with_statistic(&Empty::ZERO);
    at.missing_state = missing_state;
    work(&mut at)
}

/// Whether `payoff` has a margin of its own.
#[inline(always)]
pub(super) fn has_margin(payoff: &(impl Payoff + ?Sized)) -> bool {
    with_point(super::problem::MOST_STATES, payoff.registers(), None, |at| {
        payoff.margin(at);
        !at.met_default_margin
    })
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    State,
    Noise,
}

/// An index of a state or a Brownian motion that does not exist.
///
/// Such a state reads as NaN, which a model may never use. So this is no error by itself, but explains a sample of NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct StrayIndex {
    kind: Kind,
    count: u16,
    index: u32,
}

impl StrayIndex {
    pub(super) fn find(model: &impl Sde, payoff: &impl Payoff) -> Option<Self> {
        let missing = AtomicU32::new(NO_INDEX);
        let mut bounds = Bounds { states: model.states(), noises: model.noises(), stray: None };
        with_point(model.states(), model.registers(), Some(&missing), |at| {
            model.coefficients(at, &mut bounds);
        });
        with_point(model.states(), payoff.registers(), Some(&missing), |at| {
            payoff.amount(at);
            if payoff.form() != Form::Continuous {
                payoff.margin(at);
            }
            if payoff.watch() != Watch::Nothing {
                payoff.watched(at);
            }
        });
        let read = missing.load(Ordering::Relaxed);
        if read != NO_INDEX {
            bounds.check(Kind::State, read as usize);
        }
        bounds.stray
    }

    pub(crate) fn error(self) -> Error {
        Error::OutOfRange {
            kind: if self.kind == Kind::Noise { "noise" } else { "state" },
            index: self.index,
            count: self.count.into(),
        }
    }
}

struct Bounds {
    states: usize,
    noises: usize,
    stray: Option<StrayIndex>,
}

impl Bounds {
    fn check(&mut self, kind: Kind, index: usize) {
        let count = if kind == Kind::Noise { self.noises } else { self.states };
        if index >= count {
            self.stray = Some(StrayIndex { kind, count: count as u16, index: index as u32 });
        }
    }
}

impl Terms<Empty> for Bounds {
    fn drift(&mut self, state: usize, _: Empty) {
        self.check(Kind::State, state);
    }

    fn diffusion(&mut self, state: usize, noise: usize, _: Empty) {
        self.check(Kind::State, state);
        self.check(Kind::Noise, noise);
    }
}
