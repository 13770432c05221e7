//! A path of which only the end counts, under Euler's or Milstein's scheme.

use super::Watcher;
use crate::path::step::{Step, Tools};
use crate::path::{Path, Payoff};
use crate::sde::Sde;

#[derive(Clone, Copy)]
pub(crate) struct Unwatched;

impl<const N: usize> Watcher<N> for Unwatched {
    fn is_idle(self) -> bool {
        true
    }

    #[inline(always)]
    fn step<M: Sde, P: Payoff>(self, tools: &mut Tools<'_, '_, M, P, N>, path: &mut Path<'_, N>, step: &Step<'_, N>) {
        tools.stepper.advance(path.scheme, step.interval.start, step.interval.length, path.states, step.dw);
    }
}
