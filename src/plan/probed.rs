//! A model as the estimators see it: on the solver's clock, with its noise tested, and with its guards.

use super::clock::{Clock, Piece};
use crate::error::suited;
use crate::math::Real;
use crate::path::Paths;
use crate::sde::{
    Demands, Guard, Known, Noise, Point, SLACK, Scheme, Sde, Terms, commutes, for_each_switch, with_walls,
};
use crate::solve::State;
use crate::{Error, Executor};

/// The most steps of level 0.
const MOST_STEPS: u32 = 1 << 16;

/// How the jumps of a model's coefficients in time are found.
#[derive(Clone, Copy, Debug)]
pub struct Timing<'a> {
    /// Times that are known from the model's formulas, in any order.
    pub stated_jumps: &'a [f64],
    /// Times at which a stop's condition switches. Revision 1 leaves them off the grid.
    pub dates: &'a [f64],
    /// Whether the coefficients are searched for more.
    pub searches: bool,
    /// Whether the payoff is a mean over time, for which the steps must be equal.
    pub needs_equal_steps: bool,
}

impl Timing<'_> {
    /// The pieces that a clock needs beyond one for each stated jump: enough for a switch on each trading day of a year.
    /// If a search finds more, the time is left as it is and the judge decides.
    pub const SEARCHED_PIECES: usize = 256;

    /// The pieces that [`Probed::new`] needs. With dates there are two clocks.
    pub fn pieces(&self) -> usize {
        let plain = self.stated_jumps.len() + Self::SEARCHED_PIECES;
        if self.dates.is_empty() { plain } else { 2 * plain + self.dates.len() }
    }
}

/// A model on the solver's clock, with what has been measured of it.
#[derive(Debug)]
pub struct Probed<'a, M> {
    model: &'a M,
    pub(super) clock: Clock<'a>,
    /// The clock that has the dates too.
    dated_clock: Clock<'a>,
    guards: &'a [Guard],
    /// The same if any of them has a wall, and otherwise none.
    pub(super) walls: &'a [Guard],
    /// Whether noise that the model calls general was found to commute.
    commutes: bool,
    demands: Demands,
}

impl<'a, M: Sde> Probed<'a, M> {
    /// A model of which nothing is measured.
    pub fn as_given(model: &'a M) -> Self {
        let clock = Clock::plain(model.maturity());
        Self { model, clock, dated_clock: clock, guards: &[], walls: &[], commutes: false, demands: Demands::NONE }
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
        let undated = Timing { dates: &[], ..timing };
        let (own, spare) = pieces.split_at_mut_checked(undated.pieces()).ok_or(Error::OutOfMemory)?;
        let plain_clock = clock(model, undated, own, executor)?;
        let dated_clock = if timing.dates.is_empty() { plain_clock } else { clock(model, timing, spare, executor)? };
        let mut probed = Self { clock: plain_clock, dated_clock, ..Self::as_given(model) };
        if !known.is_plain && matches!(model.noise(), Noise::General) {
            probed.commutes = executor.measure(|workspace| commutes(&probed, workspace))?;
        }
        probed.demands = match known.demands {
            Some(demands) => demands,
            None => executor.measure(|workspace| Demands::measure(&probed, workspace))?,
        };
        Ok(probed)
    }

    /// The model with the dates on its grid, and with these `guards`.
    pub(super) fn dated<'b>(&'b self, guards: &'b [Guard]) -> Probed<'b, M> {
        Probed { clock: self.dated_clock, guards, walls: with_walls(guards), ..*self }
    }

    /// The model on its own time.
    pub(super) fn given(&self) -> &'a M {
        self.model
    }

    /// Whether it is a model of this crate, whose plain paths do not explode.
    pub(super) fn is_built_in(&self) -> bool {
        self.model.known_beforehand().is_plain
    }

    /// The steps of level 0 under revision 1, which guesses them from the coefficients at the start.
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
    let inside =
        timing.stated_jumps.iter().chain(timing.dates).filter(|&&time| time > slack && time < maturity - slack);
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
        if self.clock.is_plain() && self.walls.is_empty() {
            return self.model.coefficients(at, terms);
        }
        let reading = self.clock.for_step(at.time_in_place(), at.simd());
        let mut paced = Paced { terms, pace: &reading.pace, root_of_pace: &reading.root_of_pace };
        self.model.coefficients(&mut at.moved(&reading.time, self.walls), &mut paced);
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
        self.model.registers() + self.walls.len()
    }

    #[inline(always)]
    fn guards(&self) -> &[Guard] {
        self.guards
    }

    #[inline(always)]
    fn known_beforehand(&self) -> Known {
        Known { is_planned: true, demands: Some(self.demands), ..self.model.known_beforehand() }
    }
}
