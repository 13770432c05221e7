//! A model as the estimators see it: on the solver's clock, with its noise tested, and with its guards.

use super::timing::{Peaks, Timing};
use crate::events::Events;
use crate::math::Real;
use crate::path::check_model;
use crate::sde::{Clock, Demands, Dependence, Guard, Known, Noise, Piece, Point, Sde, Terms, commutes, with_walls};
use crate::{Error, Executor};

/// The most steps of level 0.
const MOST_STEPS: u32 = 1 << 16;

/// A model on the solver's clock, with what has been measured of it.
#[derive(Debug)]
pub struct Probed<'a, M> {
    model: &'a M,
    pub(super) clock: Clock<'a>,
    /// The clock that has the dates and the poles too.
    dated_clock: Clock<'a>,
    pub(super) peaks: Peaks,
    guards: &'a [Guard],
    /// The same if any of them has a wall, and otherwise none.
    pub(super) walls: &'a [Guard],
    /// Whether noise that the model calls general was found to commute.
    commutes: bool,
    /// Whether the noise depends on no state, and whether the steps may use that, as they may from revision 2 on.
    has_additive_noise: bool,
    is_dated: bool,
    demands: Demands,
}

impl<'a, M: Sde> Probed<'a, M> {
    /// A model of which nothing is measured.
    pub fn as_given(model: &'a M) -> Self {
        let clock = Clock::plain(model.maturity());
        Self {
            model,
            clock,
            dated_clock: clock,
            peaks: Peaks::default(),
            guards: &[],
            walls: &[],
            commutes: false,
            has_additive_noise: false,
            is_dated: false,
            demands: Demands::NONE,
        }
    }

    /// Measures `model`. Its clock is kept in `pieces`.
    pub fn new(
        model: &'a M,
        timing: Timing<'_>,
        pieces: &'a mut [Piece],
        executor: &mut dyn Executor,
    ) -> Result<Self, Error> {
        // No measurement may meet a model whose sizes are unsound.
        check_model(model)?;
        let known = model.known_beforehand();
        let (clock, spare) = timing.first_clock(model, pieces, executor)?;
        let (dated_clock, peaks) = timing.dated_clock(model, clock, spare, executor)?;
        let mut probed = Self { clock, dated_clock, peaks, ..Self::as_given(model) };
        if !known.is_plain && matches!(model.noise(), Noise::General) {
            probed.commutes = executor.measure(|workspace| commutes(&probed, workspace))?;
        }
        if !known.is_plain {
            probed.has_additive_noise =
                executor.measure(|workspace| Dependence::of(model, workspace))?.has_additive_noise;
        }
        probed.demands = match known.demands {
            Some(demands) => demands,
            None => executor.measure(|workspace| Demands::measure(&probed, workspace))?,
        };
        Ok(probed)
    }

    /// The same, but as given under revision 1.
    #[must_use]
    pub fn given_to_revision_1(self) -> Self {
        Self { dated_clock: self.dated_clock, peaks: self.peaks, ..Self::as_given(self.model) }
    }

    /// The model with the dates on its grid, and with these `guards`.
    pub(super) fn dated<'b>(&'b self, guards: &'b [Guard]) -> Probed<'b, M> {
        Probed { clock: self.dated_clock, guards, walls: with_walls(guards), is_dated: true, ..*self }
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
    fn events(&self) -> Option<Events<'_>> {
        self.model.events().map(|events| Events { clock: self.clock, guards: self.guards, ..events })
    }

    #[inline(always)]
    fn without_its_clock(&self) -> Option<(Self, Clock<'_>)> {
        Some((Self { clock: Clock::plain(self.maturity()), ..*self }, self.clock))
    }

    #[inline(always)]
    fn pace(&self, [start, end]: [f64; 2]) -> f64 {
        if self.clock.is_uneven() {
            (self.clock.own_time(end) - self.clock.own_time(start)) / (end - start)
        } else {
            1.0
        }
    }

    #[inline(always)]
    fn known_beforehand(&self) -> Known {
        Known {
            is_planned: true,
            has_additive_noise: self.has_additive_noise && self.is_dated,
            demands: Some(self.demands),
            ..self.model.known_beforehand()
        }
    }
}
