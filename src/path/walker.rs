//! Walks a fine path, and a coarse one beside it, along one Brownian path.

use super::{Form, Paths, Payoff};
use crate::brownian::Bridge;
use crate::math::{Lanes, Real, power_of_two, vectorised};
use crate::random::Streams;
use crate::sde::{Point, Sde, Stepper};
use crate::{Error, Simd, Workspace};

pub(crate) const FINE: usize = 0;
pub(crate) const COARSE: usize = 1;

/// The one path loop. Path [`FINE`] takes 2^depth steps; path [`COARSE`], if `coupled`, takes half as many.
pub(crate) struct Walker<'a, M, P, const N: usize> {
    problem: Paths<'a, M, P>,
    stepper: Stepper<'a, M, Lanes<N>>,
    bridge: Bridge<'a, N>,
    paths: [&'a mut [Lanes<N>]; 2],
    registers: &'a mut [Lanes<N>],
    /// The length of a fine step.
    h: f64,
    coupled: bool,
    simd: Simd,
}

impl<'a, M: Sde, P: Payoff, const N: usize> Walker<'a, M, P, N> {
    pub fn new(
        problem: Paths<'a, M, P>,
        depth: u32,
        coupled: bool,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let model = problem.model;
        Ok(Self {
            problem,
            bridge: Bridge::new(model.noises(), model.maturity(), depth, workspace)?,
            stepper: Stepper::new(model, problem.scheme, workspace)?,
            paths: [workspace.take(model.states())?, workspace.take(model.states())?],
            registers: workspace.take(problem.payoff.registers())?,
            h: model.maturity() * power_of_two(-(depth as i32)),
            coupled: coupled && depth > 0,
            simd: workspace.simd(),
        })
    }

    /// Walks the paths of `streams` from 0 to the maturity.
    pub fn walk(&mut self, streams: &Streams<N>) {
        vectorised!(self.simd, Lanes<N>, {
            for path in self.paths.iter_mut().take(1 + usize::from(self.coupled)) {
                for (index, state) in path.iter_mut().enumerate() {
                    *state = Lanes::constant(self.problem.model.initial(index));
                }
            }
            self.bridge.restart();
            let (fine_step, coarse_step) = (Lanes::constant(self.h), Lanes::constant(2.0 * self.h));
            for group in 0..self.bridge.groups() {
                self.bridge.load(streams, group);
                let time = Lanes::constant((group * self.bridge.group_steps() as u64) as f64 * self.h);
                self.stepper.advance(&time, &fine_step, self.paths[FINE], self.bridge.increments());
                if self.coupled {
                    self.stepper.advance(&time, &coarse_step, self.paths[COARSE], self.bridge.coarse_increments());
                }
            }
        });
    }

    /// The payoff's amount and margin at the end of a path. A state that is not finite makes the amount NaN.
    #[inline(never)]
    pub fn outcome(&mut self, path: usize, amount: &mut Lanes<N>, margin: &mut Lanes<N>) {
        let (payoff, states) = (self.problem.payoff, &*self.paths[path & 1]);
        vectorised!(self.simd, Lanes<N>, {
            let time = Lanes::constant(self.problem.model.maturity());
            let mut at = Point::new(&time, states, self.registers, self.simd);
            *amount = payoff.amount(&mut at);
            *margin = if payoff.form() == Form::Continuous { Lanes::constant(1.0) } else { payoff.margin(&mut at) };
            for &state in states {
                *amount = *amount + state * 0.0;
            }
        });
    }

    /// What a path pays.
    pub fn value(&mut self, path: usize, value: &mut Lanes<N>) {
        let mut margin = Lanes::ZERO;
        self.outcome(path, value, &mut margin);
        vectorised!(self.simd, Lanes<N>, *value = *value * margin.step());
    }
}
