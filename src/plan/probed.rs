//! A model as the estimators see it: on the solver's clock, with its noise tested, and with its guards.

use super::clock::{Clock, Piece};
use crate::error::suited;
use crate::math::{Real, max};
use crate::path::Paths;
use crate::sde::{
    Demands, Dependence, Guard, Known, Noise, Point, Pole, SLACK, Scheme, Sde, Terms, commutes, for_each_pole,
    for_each_switch, with_walls,
};
use crate::solve::State;
use crate::{Error, Executor};

/// The most steps of level 0.
const MOST_STEPS: u32 = 1 << 16;
/// A pole of a higher power than this counts as one whose integral is infinite.
const MOST_POWER: f64 = 0.95;
/// Even a weak pole, or a 0/0, gets this grade. What it leaves of the coefficient then vanishes there.
const LEAST_GRADE: f64 = 2.0;

/// What no clock mends of the way that the coefficients change with the time.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Peaks {
    /// Whether they have a pole or a sharp peak, so that a step must not read them at its end.
    pub is_steep: bool,
    /// Whether they run toward a pole whose integral is infinite, as the drift of a Brownian bridge does.
    pub has_a_sink: bool,
    /// A state that would have to come out of such a pole.
    pub undefined: Option<u32>,
}

impl Peaks {
    /// Takes in a `pole`, and returns its grades.
    fn heed(&mut self, pole: Pole, maturity: f64) -> [f32; 2] {
        let [before, after] = pole.sides.map(|side| side.filter(|growth| growth.power > MOST_POWER));
        self.has_a_sink |= before.is_some();
        // At the start, a formula may have a guard of its own, and a state that keeps its term finite.
        let is_guarded = pole.is_defined && pole.time < SLACK * maturity;
        self.undefined = self.undefined.or(after.filter(|_| !is_guarded).map(|growth| growth.state));
        let is_removable = pole.sides.iter().all(Option::is_none);
        pole.sides.map(|side| match side {
            Some(growth) if growth.power <= MOST_POWER => max(1.0 / (1.0 - growth.power), LEAST_GRADE) as f32,
            None if is_removable => LEAST_GRADE as f32,
            _ => 1.0,
        })
    }
}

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

    fn clock<'a>(&self, pieces: &'a mut [Piece], maturity: f64) -> Result<Clock<'a>, Error> {
        let clock = Clock::new(pieces, maturity);
        suited(
            !(self.needs_equal_steps && clock.is_uneven()),
            "a mean over time needs equal steps, and these follow the model's conditions on the time",
            "add a state whose drift is the price over the maturity, and write the option on that state",
        )?;
        Ok(clock)
    }
}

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
        Paths::new(model, &State(0), Scheme::Euler)?;
        let known = model.known_beforehand();
        let searched = pieces.get_mut(..Timing { dates: &[], ..timing }.pieces()).ok_or(Error::OutOfMemory)?;
        let count = find_jumps(model, timing, searched, executor)?;
        let (own, spare) = pieces.split_at_mut_checked(count).ok_or(Error::OutOfMemory)?;
        let mut probed = Self { clock: timing.clock(own, model.maturity())?, ..Self::as_given(model) };
        probed.date(timing, spare, executor)?;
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

    /// Sets the clock that has the dates and the poles, unless there are more poles than `pieces` hold.
    fn date(&mut self, timing: Timing<'_>, pieces: &'a mut [Piece], executor: &mut dyn Executor) -> Result<(), Error> {
        let maturity = self.model.maturity();
        let known = fill(pieces, self.clock.jumps().chain(inside(timing.dates, maturity)));
        let mut count = known;
        let mut peaks = Peaks::default();
        peaks.is_steep = executor.measure(|workspace| {
            count = known;
            for_each_pole(self.model, workspace, |pole| {
                let time = if pole.time > (1.0 - SLACK) * maturity { maturity } else { pole.time };
                let piece = Piece::graded(time, peaks.heed(pole, maturity));
                pieces.iter_mut().skip(count).take(1).for_each(|slot| *slot = piece);
                count += 1;
            })
        })?;
        let count = if count <= pieces.len() && !timing.needs_equal_steps { count } else { known };
        self.dated_clock = match pieces.get_mut(..count) {
            Some(pieces) => timing.clock(pieces, maturity)?,
            None => self.clock,
        };
        self.peaks = peaks;
        Ok(())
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

/// Those `times` that lie between 0 and the `maturity`.
fn inside(times: &[f64], maturity: f64) -> impl Iterator<Item = f64> {
    let slack = SLACK * maturity;
    times.iter().copied().filter(move |&time| time > slack && time < maturity - slack)
}

/// Starts one of the `pieces` at each of the `times`, and returns the number of those.
fn fill(pieces: &mut [Piece], times: impl Iterator<Item = f64>) -> usize {
    let mut slots = pieces.iter_mut();
    times.inspect(|&time| slots.next().into_iter().for_each(|slot| *slot = Piece::at(time))).count()
}

/// Starts one of the `pieces` at 0 and at each jump, and returns their number.
fn find_jumps(
    model: &impl Sde,
    timing: Timing<'_>,
    pieces: &mut [Piece],
    executor: &mut dyn Executor,
) -> Result<usize, Error> {
    let slack = SLACK * model.maturity();
    let stated = fill(pieces, [0.0].into_iter().chain(inside(timing.stated_jumps, model.maturity())));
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
    Ok(if count <= pieces.len() { count } else { stated })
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
        Known {
            is_planned: true,
            has_additive_noise: self.has_additive_noise && self.is_dated,
            demands: Some(self.demands),
            ..self.model.known_beforehand()
        }
    }
}
