//! Measures a model before any method is chosen: its jumps in time, its noise, and the steps that it needs.

use super::clock::{Clock, Piece};
use crate::error::suited;
use crate::math::Real;
use crate::path::Paths;
use crate::sde::{Demands, Known, Noise, Point, SLACK, Scheme, Sde, Terms, commutes, for_each_switch};
use crate::solve::State;
use crate::{Error, Executor};

/// The most steps of level 0.
const MOST_STEPS: u32 = 1 << 16;

/// How the jumps of a model's coefficients in time are found.
#[derive(Clone, Copy, Debug)]
pub struct Timing<'a> {
    /// Times that are known from the model's formulas, in any order.
    pub stated_jumps: &'a [f64],
    /// Whether the coefficients are searched for more.
    pub searches: bool,
    /// Whether the payoff is a mean over time, for which the steps must be equal.
    pub needs_equal_steps: bool,
}

impl Timing<'_> {
    /// The pieces that a clock needs beyond one for each stated jump: enough for a switch on each trading day of a year.
    /// If a search finds more, the time is left as it is and the judge decides.
    pub const SEARCHED_PIECES: usize = 256;
}

/// A model on the solver's clock, with what has been measured of it.
#[derive(Debug)]
pub struct Probed<'a, M> {
    model: &'a M,
    pub(super) clock: Clock<'a>,
    /// Whether noise that the model calls general was found to commute.
    commutes: bool,
    demands: Demands,
}

impl<'a, M: Sde> Probed<'a, M> {
    /// A model of which nothing is measured.
    pub fn as_given(model: &'a M) -> Self {
        Self { model, clock: Clock::plain(model.maturity()), commutes: false, demands: Demands::NONE }
    }

    /// Measures `model`. Its clock is kept in `pieces`.
    pub fn new(
        model: &'a M,
        timing: Timing<'_>,
        pieces: &'a mut [Piece],
        executor: &mut dyn Executor,
    ) -> Result<Self, Error> {
        // No measurement may meet a model whose sizes are unsound.
        Paths::new(model, &State(0), Scheme::Euler)?;
        let known = model.known_beforehand();
        let mut probed = Self { clock: clock(model, timing, pieces, executor)?, ..Self::as_given(model) };
        if !known.is_plain && matches!(model.noise(), Noise::General) {
            probed.commutes = executor.measure(|workspace| commutes(&probed, workspace))?;
        }
        probed.demands = match known.demands {
            Some(demands) => demands,
            None => executor.measure(|workspace| Demands::measure(&probed, workspace))?,
        };
        Ok(probed)
    }

    /// The steps that level 0 needs, or as many as it can have.
    pub(super) fn initial_steps(&self) -> u32 {
        self.demands.initial_steps().max(self.clock.steps).min(MOST_STEPS)
    }

    pub(super) fn is_too_stiff(&self) -> bool {
        self.demands.stable_steps > MOST_STEPS
    }
}

fn clock<'a>(
    model: &impl Sde,
    timing: Timing<'_>,
    pieces: &'a mut [Piece],
    executor: &mut dyn Executor,
) -> Result<Clock<'a>, Error> {
    let maturity = model.maturity();
    let slack = SLACK * maturity;
    let inside = timing.stated_jumps.iter().filter(|&&time| time > slack && time < maturity - slack);
    let mut stated = 0;
    for &time in [0.0].iter().chain(inside) {
        *pieces.get_mut(stated).ok_or(Error::OutOfMemory)? = Piece::at(time);
        stated += 1;
    }
    let mut count = stated;
    if timing.searches && !timing.needs_equal_steps {
        executor.measure(|workspace| {
            count = stated;
            for_each_switch(model, workspace, |time| {
                if timing.stated_jumps.iter().all(|stated| (stated - time).abs() >= slack) {
                    pieces.iter_mut().skip(count).take(1).for_each(|piece| *piece = Piece::at(time));
                    count += 1;
                }
            })
        })?;
    }
    let count = if count <= pieces.len() { count } else { stated };
    let clock = Clock::new(pieces.get_mut(..count).unwrap_or_default(), maturity);
    suited(
        !(timing.needs_equal_steps && clock.is_uneven()),
        "a mean over time needs equal steps, and these follow the model's conditions on the time",
        "add a state whose drift is the price over the maturity, and write the option on that state",
    )?;
    Ok(clock)
}

/// Takes coefficients from the model's time to the solver's.
struct Paced<'a, T, R> {
    terms: &'a mut R,
    pace: &'a T,
    root_of_pace: &'a T,
}

impl<T: Real, R: Terms<T>> Terms<T> for Paced<'_, T, R> {
    #[inline(always)]
    fn drift(&mut self, state: usize, value: T) {
        self.terms.drift(state, value * *self.pace);
    }

    #[inline(always)]
    fn diffusion(&mut self, state: usize, noise: usize, value: T) {
        self.terms.diffusion(state, noise, value * *self.root_of_pace);
    }
}

impl<M: Sde> Sde for Probed<'_, M> {
    #[inline(always)]
    fn maturity(&self) -> f64 {
        self.model.maturity()
    }

    #[inline(always)]
    fn initial(&self, state: usize) -> f64 {
        self.model.initial(state)
    }

    #[inline(always)]
    fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
        // The first test is a constant, and spares a plain model's loop the second.
        if self.model.known_beforehand().is_plain || self.clock.is_plain() {
            return self.model.coefficients(at, terms);
        }
        let reading = self.clock.for_step(at.time_in_place(), at.simd());
        let mut paced = Paced { terms, pace: &reading.pace, root_of_pace: &reading.root_of_pace };
        self.model.coefficients(&mut at.at_time(&reading.time), &mut paced);
    }

    #[inline(always)]
    fn states(&self) -> usize {
        self.model.states()
    }

    #[inline(always)]
    fn noises(&self) -> usize {
        self.model.noises()
    }

    #[inline(always)]
    fn noise(&self) -> Noise<'_> {
        match self.model.noise() {
            Noise::General if self.commutes => Noise::Commuting,
            stated => stated,
        }
    }

    #[inline(always)]
    fn registers(&self) -> usize {
        self.model.registers()
    }

    #[inline(always)]
    fn known_beforehand(&self) -> Known {
        Known { demands: Some(self.demands), ..self.model.known_beforehand() }
    }
}
