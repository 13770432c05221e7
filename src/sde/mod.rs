//! Stochastic differential equations, and the schemes that step them.

mod clock;
mod commutation;
mod correlation;
mod demands;
mod euler;
mod guard;
mod milstein;
mod poles;
mod resolution;
mod ri6;
pub(crate) mod runge_kutta;
mod stepper;
mod stratonovich;
mod switches;
mod trace;

#[doc(hidden)]
pub use clock::Piece;
pub(crate) use clock::{Clock, Reading};
pub use commutation::commutes;
pub use correlation::Correlation;
pub(crate) use demands::Family;
#[doc(hidden)]
pub use demands::{Demands, Known};
#[doc(hidden)]
pub use guard::Guard;
pub(crate) use guard::{RESTING_SIZES, confine, with_walls};
pub(crate) use poles::{Pole, for_each_pole};
pub(crate) use resolution::near_initial;
pub use resolution::{resolving_steps, stable_steps};
pub use stepper::Scheme;
pub(crate) use stepper::Stepper;
pub use stratonovich::Stratonovich;
pub(crate) use switches::{SLACK, for_each_switch};
pub(crate) use trace::{Dependence, Trace, reads_time, speeds_of_clocks};

use crate::Simd;
use crate::events::Events;
use crate::math::Real;
use core::sync::atomic::{AtomicU32, Ordering};

/// The Itô equation dXᵢ = aᵢ(t, X) dt + Σⱼ bᵢⱼ(t, X) dWⱼ on [0, T].
///
/// One definition serves plain numbers, vector lanes and derivatives. The macro [`sde!`](crate::sde!) writes it for you.
///
/// <div class="warning">
///
/// If you implement this trait yourself, mark [`coefficients`](Sde::coefficients), and each generic function that it
/// calls, `#[inline(always)]`. Only inlined code is compiled for the CPU's vector instructions. Without it the bits
/// are the same, and a run takes **2 to 5 times as long**.
///
/// </div>
pub trait Sde: Sync {
    /// The end time T.
    fn maturity(&self) -> f64;

    /// The value of a state at time 0.
    fn initial(&self, state: usize) -> f64;

    /// Gives the coefficients at `at` to `terms`. One that is left out is 0.
    fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>);

    /// The number of states.
    fn states(&self) -> usize {
        1
    }

    /// The number of Brownian motions.
    fn noises(&self) -> usize {
        1
    }

    /// The structure of the diffusion matrix. The default claims only what the dimensions prove.
    fn noise(&self) -> Noise<'_> {
        match (self.states(), self.noises()) {
            (1, 1) => Noise::Diagonal,
            (_, 1) => Noise::Commuting,
            _ => Noise::General,
        }
    }

    /// How many numbers of scratch space [`Point::registers`] must hold.
    fn registers(&self) -> usize {
        0
    }

    /// What need not be measured of a model of this crate.
    #[doc(hidden)]
    #[inline(always)]
    fn known_beforehand(&self) -> Known {
        Known::NOTHING
    }

    /// A guard for each state, or none at all.
    #[doc(hidden)]
    #[inline(always)]
    fn guards(&self) -> &[Guard] {
        &[]
    }

    /// Those of an [`Extended`](crate::events::Extended) model.
    #[doc(hidden)]
    #[inline(always)]
    fn events(&self) -> Option<Events<'_>> {
        None
    }

    /// The same model on its own time, and its clock, if it runs on the solver's.
    #[doc(hidden)]
    #[inline(always)]
    fn without_its_clock(&self) -> Option<(Self, Clock<'_>)>
    where
        Self: Sized,
    {
        None
    }

    /// The model's own time that passes in a unit of the solver's, over a `step` from one time to another.
    #[doc(hidden)]
    #[inline(always)]
    fn pace(&self, _step: [f64; 2]) -> f64 {
        1.0
    }
}

/// The states of `model` that its steps move.
#[inline(always)]
pub(crate) fn stepped_states(model: &impl Sde) -> usize {
    model.events().map_or(model.states(), |events| events.stepped)
}

/// The structure of a diffusion matrix. It decides whether, and at what cost, Milstein's scheme has strong order 1.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Noise<'a> {
    /// State i is driven by Brownian motion i alone, with a coefficient that depends on no other state.
    Diagonal,
    /// As `Diagonal`, with correlated Brownian motions.
    Correlated(Correlation<'a>),
    /// The columns commute: (bⱼ·∇)bₖ = (bₖ·∇)bⱼ.
    Commuting,
    /// Anything else.
    General,
}

/// Receives the coefficients of an [`Sde`]. An index out of range ends a run with [`Error::OutOfRange`](crate::Error).
pub trait Terms<T> {
    /// The drift aᵢ of a state.
    fn drift(&mut self, state: usize, value: T);

    /// The coefficient bᵢⱼ of a Brownian motion in a state.
    fn diffusion(&mut self, state: usize, noise: usize, value: T);
}

/// A time and a state, at which coefficients and payoffs are evaluated.
#[derive(Debug)]
pub struct Point<'a, T> {
    time: &'a T,
    states: &'a [T],
    statistic: Option<&'a T>,
    registers: &'a mut [T],
    simd: Simd,
    /// In a dry run: where to note the index of a state that is read and does not exist.
    pub(crate) missing_state: Option<&'a AtomicU32>,
    /// Whether a formula takes a root or a power of a negative number as 0.
    pub(crate) is_forgiving: bool,
    /// Set by the default of [`Payoff::margin`](crate::path::Payoff::margin).
    pub(crate) met_default_margin: bool,
}

impl<'a, T: Real> Point<'a, T> {
    #[inline(always)]
    pub(crate) fn new(time: &'a T, states: &'a [T], registers: &'a mut [T], simd: Simd) -> Self {
        Self {
            time,
            states,
            statistic: None,
            registers,
            simd,
            missing_state: None,
            is_forgiving: false,
            met_default_margin: false,
        }
    }

    #[inline(always)]
    pub(crate) fn with_statistic(self, statistic: &'a T) -> Self {
        Self { statistic: Some(statistic), ..self }
    }

    /// The same point at another time, and within the walls of `guards`. Each of those takes up a register.
    #[inline(always)]
    pub(crate) fn moved<'b>(&'b mut self, time: &'b T, guards: &[Guard]) -> Point<'b, T> {
        let (inside, registers) = self.registers.split_at_mut_checked(guards.len()).unwrap_or_default();
        if !guards.is_empty() {
            guard::confine(guards, self.states, inside, self.simd);
        }
        let is_forgiving = guards.first().is_some_and(|guard| guard.is_forgiving);
        Point { time, states: if guards.is_empty() { self.states } else { inside }, registers, is_forgiving, ..*self }
    }

    /// The same point, with only its first `count` states.
    #[inline(always)]
    pub(crate) fn without_states_from(&mut self, count: usize) -> Point<'_, T> {
        Point { states: self.states.get(..count).unwrap_or(self.states), registers: self.registers, ..*self }
    }

    /// What the payoff's [`Watch`](crate::path::Watch) has gathered along the path; NaN before the path has ended.
    #[inline(always)]
    pub fn statistic(&self) -> T {
        match self.statistic {
            Some(statistic) => *statistic,
            None => T::constant(f64::NAN),
        }
    }

    /// The time by reference, which spares a copy where it goes to code that is not inlined.
    #[inline(always)]
    pub(crate) fn time_in_place(&self) -> &'a T {
        self.time
    }

    /// The time.
    #[inline(always)]
    pub fn time(&self) -> T {
        *self.time
    }

    /// One state; NaN if there is no such state.
    #[inline(always)]
    pub fn state(&self, index: usize) -> T {
        if let Some(state) = self.states.get(index) {
            return *state;
        }
        if let Some(note) = self.missing_state {
            note.store(index as u32, Ordering::Relaxed);
        }
        T::constant(f64::NAN)
    }

    /// All states.
    #[inline(always)]
    pub fn states(&self) -> &'a [T] {
        self.states
    }

    /// The instruction set in use, for code that is not inlined: see [`Simd::run`].
    #[inline(always)]
    pub fn simd(&self) -> Simd {
        self.simd
    }

    /// Scratch space with arbitrary contents, of the size that the model or payoff asked for.
    #[inline(always)]
    pub fn registers(&mut self) -> &mut [T] {
        self.registers
    }
}

/// Adds `value` to `sums[index]`. An index out of range is a fault of the model, and turns the first sum into NaN.
#[inline(always)]
pub(crate) fn accumulate<T: Real>(sums: &mut [T], index: usize, value: T) {
    if let Some(sum) = sums.get_mut(index) {
        *sum += value;
    } else if let Some(first) = sums.first_mut() {
        *first = T::constant(f64::NAN);
    }
}
