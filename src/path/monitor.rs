//! Follows the number that a payoff watches, from one step of a path to the next.

use super::{Payoff, Watch};
use crate::math::{Dual, Lanes, Real, entry, vectorised};
use crate::sde::Point;
use crate::workspace::row;
use crate::{Error, Simd, Workspace};

/// What a path carries besides its states.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub(crate) struct Track<const N: usize>([Lanes<N>; 3]);

impl<const N: usize> Track<N> {
    /// The average or the minimum so far. For a path that can stop, 1 while it runs and 0 after.
    #[inline(always)]
    pub fn statistic(&mut self) -> &mut Lanes<N> {
        &mut self.0[0]
    }

    /// The watched number at the path's present state.
    #[inline(always)]
    pub fn watched(&mut self) -> &mut Lanes<N> {
        &mut self.0[1]
    }

    /// The statistic, the watched number and the time.
    #[inline(always)]
    pub fn parts(&mut self) -> &mut [Lanes<N>; 3] {
        &mut self.0
    }

    /// The time of the present state, for a path that can stop; otherwise the maturity.
    #[inline(always)]
    pub fn time(&mut self) -> &mut Lanes<N> {
        &mut self.0[2]
    }
}

/// Evaluates a payoff, and its watched number with that number's volatility.
pub(crate) struct Monitor<'a, P, const N: usize> {
    payoff: &'a P,
    simd: Simd,
    /// Whether [`load`](Self::load) is of the margin instead of the watched number.
    pub loads_margin: bool,
    /// Whether a barrier's statistic is the chance of not having touched it, instead of a sampled minimum.
    pub survival: bool,
    registers: &'a mut [Lanes<N>],
    duals: &'a mut [Dual<Lanes<N>>],
    dual_registers: &'a mut [Dual<Lanes<N>>],
    /// The coefficient of each Brownian motion in the watched number, and the sum of their squares.
    pub loadings: &'a mut [Lanes<N>],
    pub variance: &'a mut Lanes<N>,
}

impl<'a, P: Payoff, const N: usize> Monitor<'a, P, N> {
    /// `loads` says whether [`load`](Self::load) will be called.
    pub fn new(
        payoff: &'a P,
        [states, noises]: [usize; 2],
        loads: bool,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let loads = usize::from(loads);
        Ok(Self {
            payoff,
            simd: workspace.simd(),
            loads_margin: false,
            survival: false,
            registers: workspace.take(payoff.registers())?,
            duals: workspace.take(loads * states)?,
            dual_registers: workspace.take(loads * payoff.registers())?,
            loadings: workspace.take(loads * noises)?,
            variance: workspace.take_one()?,
        })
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
            *margin = if self.payoff.form() == super::Form::Continuous {
                Lanes::constant(1.0)
            } else {
                self.payoff.margin(&mut at)
            };
            for &state in states {
                *amount += state * 0.0;
            }
        });
    }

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
    pub fn load(&mut self, time: &Lanes<N>, states: &[Lanes<N>], coefficients: &[Lanes<N>]) {
        vectorised!(self.simd, Lanes<N>, {
            let (time, mut variance) = (Dual::fixed(*time), Lanes::ZERO);
            for (noise, loading) in self.loadings.iter_mut().enumerate() {
                for ((dual, &x), &b) in
                    self.duals.iter_mut().zip(states).zip(row(coefficients, 1 + noise, states.len()))
                {
                    *dual = Dual::new(x, b);
                }
                let mut at = Point::new(&time, self.duals, self.dual_registers, self.simd);
                *loading =
                    if self.loads_margin { self.payoff.margin(&mut at) } else { self.payoff.watched(&mut at) }.slope();
                variance += *loading * *loading;
            }
            *self.variance = variance;
        });
    }

    /// What the payoff pays.
    #[inline(never)]
    pub fn value(&mut self, time: &Lanes<N>, states: &[Lanes<N>], statistic: &Lanes<N>, value: &mut Lanes<N>) {
        let mut margin = Lanes::ZERO;
        self.outcome(time, states, statistic, value, &mut margin);
        if self.payoff.form() != super::Form::Continuous {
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
        -watched + watched.abs() * 1e-9 + self.variance.sqrt() * 1e-12
    }

    /// Adds to `track` a Brownian bridge of length `h` from its watched number to `end`, with the loaded variance.
    /// `draw` is a normal for the average, and the logarithm of a uniform for the minimum.
    #[inline(never)]
    pub fn bridge(&self, track: &mut Track<N>, end: &Lanes<N>, [h, maturity]: [f64; 2], draw: &Lanes<N>) {
        vectorised!(self.simd, Lanes<N>, {
            let (start, statistic, spread) = (*track.watched(), *track.statistic(), *self.variance * h);
            *track.statistic() = if self.payoff.watch() == Watch::Average {
                // The area under a bridge has the variance h³/12.
                statistic + ((start + *end) * 0.5 + (spread * (1.0 / 12.0)).sqrt() * *draw) * (h / maturity)
            } else if self.survival {
                let exponent = start.positive_part() * end.positive_part() * -2.0 / (spread + 1e-300);
                statistic * (-exponent.max(Lanes::constant(-100.0)).exp() + 1.0)
            } else {
                let rise = *end - start;
                statistic.min((start + *end - (rise * rise - spread * *draw * 2.0).sqrt()) * 0.5)
            };
            *track.watched() = *end;
        });
    }
}
