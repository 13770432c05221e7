//! Evaluates a payoff on lanes, and how the noise moves its watched number or its margin.

use super::watch::Corridor;
use super::{Form, Payoff, Watch};
use crate::math::{Dual, Lanes, Real, entry, vectorised};
use crate::sde::{Point, Sde};
use crate::workspace::row;
use crate::{Error, Simd, Workspace};

/// A state that is put on a boundary goes past it by these shares of its distance and of the noise's deviation, so that
/// rounding does not leave it inside.
const PAST_BY_DISTANCE: f64 = 1e-9;
const PAST_BY_DEVIATION: f64 = 1e-12;

/// Evaluates a payoff, and its watched number with that number's volatility.
pub(crate) struct Monitor<'a, P, const N: usize> {
    pub payoff: &'a P,
    pub(super) simd: Simd,
    registers: &'a mut [Lanes<N>],
    duals: &'a mut [Dual<Lanes<N>>],
    dual_registers: &'a mut [Dual<Lanes<N>>],
    /// The coefficient of each Brownian motion in the number that was loaded last, and the sum of their squares.
    pub loadings: &'a mut [Lanes<N>],
    pub variance: &'a mut Lanes<N>,
    /// The payoff's stop, if it is one and paths can cross it between their steps.
    pub(super) corridor: Option<Corridor>,
}

impl<'a, P: Payoff, const N: usize> Monitor<'a, P, N> {
    /// A monitor that cannot load yet.
    pub fn new(payoff: &'a P, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        let [variance, registers @ ..] = workspace.take(payoff.registers().saturating_add(1))? else {
            return Err(Error::OutOfMemory);
        };
        Ok(Self {
            payoff,
            simd: workspace.simd(),
            registers,
            duals: &mut [],
            dual_registers: &mut [],
            loadings: &mut [],
            variance,
            corridor: None,
        })
    }

    #[inline(always)]
    pub(super) fn watch(&self) -> Watch {
        self.payoff.watch()
    }

    /// Takes the memory that [`load_watched`](Self::load_watched) and [`load_margin`](Self::load_margin) need.
    pub fn make_room_for_loadings(&mut self, model: &impl Sde, workspace: &mut Workspace<'a>) -> Result<(), Error> {
        self.duals = workspace.take(model.states())?;
        self.dual_registers = workspace.take(self.payoff.registers())?;
        self.loadings = workspace.take(model.noises())?;
        Ok(())
    }

    /// The payoff's amount and margin. A state that is not finite makes the amount NaN.
    #[inline(never)]
    pub fn outcome(
        &mut self,
        time: &Lanes<N>,
        states: &[Lanes<N>],
        statistic: &Lanes<N>,
        amount: &mut Lanes<N>,
        margin: &mut Lanes<N>,
    ) {
        vectorised!(self.simd, Lanes<N>, {
            let mut at = Point::new(time, states, self.registers, self.simd).with_statistic(statistic);
            *amount = self.payoff.amount(&mut at);
            *margin =
                if self.payoff.form() == Form::Continuous { Lanes::constant(1.0) } else { self.payoff.margin(&mut at) };
            for &state in states {
                *amount += state * 0.0;
            }
        });
    }

    /// The watched number.
    #[inline(never)]
    pub fn watched(&mut self, time: &Lanes<N>, states: &[Lanes<N>], out: &mut Lanes<N>) {
        vectorised!(
            self.simd,
            Lanes<N>,
            *out = self.payoff.watched(&mut Point::new(time, states, self.registers, self.simd))
        );
    }

    /// Sets the loadings of the watched number, from the model's `coefficients` at this state.
    #[inline(never)]
    pub fn load_watched(&mut self, time: &Lanes<N>, states: &[Lanes<N>], coefficients: &[Lanes<N>]) {
        vectorised!(self.simd, Lanes<N>, {
            self.load(
                time,
                states,
                coefficients,
                #[inline(always)]
                |payoff, at| payoff.watched(at),
            );
        });
    }

    /// Sets those of the margin.
    #[inline(never)]
    pub fn load_margin(&mut self, time: &Lanes<N>, states: &[Lanes<N>], coefficients: &[Lanes<N>]) {
        vectorised!(self.simd, Lanes<N>, {
            self.load(
                time,
                states,
                coefficients,
                #[inline(always)]
                |payoff, at| payoff.margin(at),
            );
        });
    }

    #[inline(always)]
    fn load(
        &mut self,
        time: &Lanes<N>,
        states: &[Lanes<N>],
        coefficients: &[Lanes<N>],
        mut number: impl FnMut(&P, &mut Point<'_, Dual<Lanes<N>>>) -> Dual<Lanes<N>>,
    ) {
        let time = Dual::fixed(*time);
        let mut variance = Lanes::ZERO;
        for (noise, loading) in self.loadings.iter_mut().enumerate() {
            let column = row(coefficients, 1 + noise, states.len());
            for ((dual, &x), &b) in self.duals.iter_mut().zip(states).zip(column) {
                *dual = Dual::new(x, b);
            }
            let mut at = Point::new(&time, self.duals, self.dual_registers, self.simd);
            *loading = number(self.payoff, &mut at).slope();
            variance += *loading * *loading;
        }
        *self.variance = variance;
    }

    /// What the payoff pays.
    #[inline(never)]
    pub fn value(&mut self, time: &Lanes<N>, states: &[Lanes<N>], statistic: &Lanes<N>, value: &mut Lanes<N>) {
        let mut margin = Lanes::ZERO;
        self.outcome(time, states, statistic, value, &mut margin);
        if self.payoff.form() != Form::Continuous {
            vectorised!(self.simd, Lanes<N>, *value *= margin.step());
        }
    }

    /// How far the noise moves `state` for each unit by which it moves the loaded number; 0 where it moves neither.
    #[inline(always)]
    pub fn direction(&self, state: usize, states: usize, coefficients: &[Lanes<N>]) -> Lanes<N> {
        let mut covariance = Lanes::ZERO;
        for (noise, &loading) in self.loadings.iter().enumerate() {
            covariance += entry(row(coefficients, 1 + noise, states), state) * loading;
        }
        self.variance.if_above(Lanes::ZERO, covariance / *self.variance, Lanes::ZERO)
    }

    /// The move along [`direction`](Self::direction) that takes the `watched` number to just above 0, where a payoff
    /// that jumps at the boundary has its outer value.
    #[inline(always)]
    pub fn way_out(&self, watched: Lanes<N>) -> Lanes<N> {
        -watched + watched.abs() * PAST_BY_DISTANCE + self.variance.sqrt() * PAST_BY_DEVIATION
    }
}

/// A monitor, as the geometry of a stop sees it. That code is long, and with this it is compiled once for all payoffs.
pub(super) trait Stopping<const N: usize> {
    fn simd(&self) -> Simd;

    fn walls(&self) -> usize;

    /// The margin of one wall.
    fn wall(&mut self, wall: usize, time: &Lanes<N>, states: &[Lanes<N>], out: &mut Lanes<N>);

    /// Sets the loadings of one wall, and its `margin`.
    fn load_wall(
        &mut self,
        wall: usize,
        time: &Lanes<N>,
        states: &[Lanes<N>],
        coefficients: &[Lanes<N>],
        margin: &mut Lanes<N>,
    );

    fn loadings(&self) -> &[Lanes<N>];

    fn variance(&self) -> &Lanes<N>;

    fn watched(&mut self, time: &Lanes<N>, states: &[Lanes<N>], out: &mut Lanes<N>);
}

impl<P: Payoff, const N: usize> Stopping<N> for Monitor<'_, P, N> {
    fn simd(&self) -> Simd {
        self.simd
    }

    fn walls(&self) -> usize {
        self.payoff.walls()
    }

    fn wall(&mut self, wall: usize, time: &Lanes<N>, states: &[Lanes<N>], out: &mut Lanes<N>) {
        vectorised!(
            self.simd,
            Lanes<N>,
            *out = self.payoff.wall(wall, &mut Point::new(time, states, self.registers, self.simd))
        );
    }

    fn load_wall(
        &mut self,
        wall: usize,
        time: &Lanes<N>,
        states: &[Lanes<N>],
        coefficients: &[Lanes<N>],
        margin: &mut Lanes<N>,
    ) {
        vectorised!(self.simd, Lanes<N>, {
            self.load(
                time,
                states,
                coefficients,
                #[inline(always)]
                |payoff, at| {
                    let number = payoff.wall(wall, at);
                    *margin = number.value();
                    number
                },
            );
        });
    }

    fn loadings(&self) -> &[Lanes<N>] {
        self.loadings
    }

    fn variance(&self) -> &Lanes<N> {
        self.variance
    }

    fn watched(&mut self, time: &Lanes<N>, states: &[Lanes<N>], out: &mut Lanes<N>) {
        Monitor::watched(self, time, states, out);
    }
}
