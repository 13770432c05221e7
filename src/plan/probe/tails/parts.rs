//! The gates of a model and a payoff that are written in Rust. They are found by running that code on [`Parted`] numbers.

use crate::math::{Lanes, Parted, Real, entry};
use crate::path::{Form, Payoff, Watch};
use crate::plan::Probed;
use crate::sde::{Guard, Point, Sde, Terms};
use crate::{Error, Simd, Workspace};

/// A model and its payoff, with their types erased.
pub(crate) trait Code {
    /// What a path pays that ends at this time and these states, with this statistic.
    fn payment(&self, time: f64, states: &[Parted], statistic: f64, registers: &mut [Parted]) -> Parted;

    /// 1 plus each coefficient that has a condition on the states. The parts of this sum are all of theirs.
    fn switching_terms(&self, time: f64, states: &[Parted], registers: &mut [Parted]) -> Parted;

    fn states(&self) -> usize;

    fn registers(&self) -> usize;
}

impl core::fmt::Debug for dyn Code + '_ {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str("Code")
    }
}

struct Switching(Parted);

impl Terms<Parted> for Switching {
    fn drift(&mut self, _: usize, value: Parted) {
        if value.switches() {
            self.0 += value;
        }
    }

    fn diffusion(&mut self, state: usize, _: usize, value: Parted) {
        self.drift(state, value);
    }
}

/// The model's own time at the solver's `time`. At the fixed points it is the maturity, and two fractions of that if it `varies`.
fn traced_time<M: Sde>(model: &Probed<'_, M>, time: f64, varies: bool) -> Parted {
    let shares = if varies { [0.25, 0.5, 1.0] } else { [1.0; Parted::FIXED_POINTS] };
    Parted::input(model.clock.own_time(time), shares.map(|share| share * model.maturity()), varies)
}

impl<M: Sde, P: Payoff> Code for (&Probed<'_, M>, &P) {
    fn payment(&self, time: f64, states: &[Parted], statistic: f64, registers: &mut [Parted]) -> Parted {
        let (model, payoff) = *self;
        let stops = payoff.watch() == Watch::Stop;
        let time = traced_time(model, time, stops);
        let watched = match payoff.watch() {
            Watch::Nothing => Parted::constant(0.0),
            _ => payoff.watched(&mut Point::new(&time, states, registers, Simd::SCALAR)),
        };
        let statistic = watched.with_value(statistic);
        let at = &mut Point::new(&time, states, registers, Simd::SCALAR).with_statistic(&statistic);
        let amount = payoff.amount(at);
        match payoff.form() {
            // A payment that is always made has a part on the paths that stop, whatever its amount.
            Form::Continuous if stops => amount + watched.step(),
            Form::Continuous => amount,
            _ => amount * payoff.margin(at).step(),
        }
    }

    fn switching_terms(&self, time: f64, states: &[Parted], registers: &mut [Parted]) -> Parted {
        let mut sum = Switching(Parted::constant(1.0));
        let time = traced_time(self.0, time, false);
        self.0.given().coefficients(&mut Point::new(&time, states, registers, Simd::SCALAR), &mut sum);
        sum.0
    }

    fn states(&self) -> usize {
        self.0.states()
    }

    fn registers(&self) -> usize {
        self.0.registers().max(self.1.registers())
    }
}

/// The payment or the coefficients of some code, as a sum of parts.
#[derive(Clone, Copy)]
pub(in crate::plan::probe) struct Sum<'a> {
    pub code: &'a dyn Code,
    pub is_of_coefficients: bool,
    /// They tell where each state starts, and how far it moves.
    pub guards: &'a [Guard],
}

impl Sum<'_> {
    /// The number of its gates, and whether it has more than those.
    pub fn count(self, mut workspace: Workspace<'_>) -> Result<(usize, bool), Error> {
        let sum = Margins::new(self, 0, &mut workspace.lend())?.trace(0.0, |_| 0.0, 0.0);
        Ok((sum.gates().len(), sum.is_cut()))
    }
}

/// Evaluates the margin of one gate of a sum.
pub(super) struct Margins<'a> {
    sum: Sum<'a>,
    gate: usize,
    states: &'a mut [Parted],
    registers: &'a mut [Parted],
}

impl<'a> Margins<'a> {
    pub fn new(sum: Sum<'a>, gate: usize, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self {
            sum,
            gate,
            states: workspace.take(sum.code.states())?,
            registers: workspace.take(sum.code.registers())?,
        })
    }

    fn trace(&mut self, time: f64, state: impl Fn(usize) -> f64, statistic: f64) -> Parted {
        for (index, traced) in self.states.iter_mut().enumerate() {
            let (start, reach) = self.sum.guards.get(index).map_or((0.0, 1.0), |guard| (guard.start, guard.reach));
            // The states rise together, and then every other one falls, so that a difference of two has a spread too.
            let moves = [0.0, 1.0, if index % 2 == 0 { -0.5 } else { 0.5 }];
            let reach = if reach.is_finite() { reach } else { 0.0 };
            *traced = Parted::input(state(index), moves.map(|share| start + share * reach), true);
        }
        if self.sum.is_of_coefficients {
            self.sum.code.switching_terms(time, self.states, self.registers)
        } else {
            self.sum.code.payment(time, self.states, statistic, self.registers)
        }
    }

    pub fn at<const N: usize>(&mut self, time: &Lanes<N>, states: &[Lanes<N>], statistic: &Lanes<N>) -> Lanes<N> {
        let mut margins = Lanes::ZERO;
        for (lane, margin) in margins.0.iter_mut().enumerate() {
            let sum = self.trace(time.0[lane], |state| entry(states, state).0[lane], statistic.0[lane]);
            *margin = entry(sum.gates(), self.gate);
        }
        margins
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{payoff, sde};
    use std::vec;

    #[test]
    fn a_condition_in_a_drift_and_a_stop_are_gates_but_a_kink_or_a_date_is_none() {
        let model = sde! {
            maturity: 1.0,
            time: t,
            state x: { initial: 0.0, drift: (t - 0.5).step(), diffusion: [x.positive_part()] },
            state y: { initial: 0.0, drift: 1e9 * (x - 6.0).step(), diffusion: [0.0] }
        };
        let payoff = payoff! { states: [x], amount: x, stop: -3.0 - x };
        let code = &(&Probed::as_given(&model), &payoff);
        let guards = &[Guard { reach: 2.0, ..Guard::NONE }];
        let mut memory = vec![0.0; 1 << 10];
        let mut workspace = Workspace::new(&mut memory, Simd::SCALAR);
        // The fixed points of x lie between −1 and 2.
        for (is_of_coefficients, margin) in [(true, -1.0), (false, -2.0)] {
            let sum = Sum { code, is_of_coefficients, guards };
            assert_eq!(sum.count(workspace.lend()).unwrap(), (1, false));
            let mut workspace = workspace.lend();
            let mut margins = Margins::new(sum, 0, &mut workspace).unwrap();
            assert_eq!(margins.at(&Lanes([0.7]), &[Lanes([3.0]), Lanes::ZERO], &Lanes::ZERO).0, [margin]);
        }
    }
}
