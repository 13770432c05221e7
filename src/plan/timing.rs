//! Gathers the times that must lie on the grid: a model's jumps and poles, and the dates of its events and of a stop.

use crate::math::max;
use crate::sde::{Clock, Piece, Pole, SLACK, Sde, for_each_pole, for_each_switch};
use crate::{Error, Executor};

/// A pole of a higher power than the first has too much of its integral within rounding of it. From the second on that integral
/// counts as infinite.
const MOST_POWER: f64 = 0.995;
const INFINITE_FROM: f64 = 0.999;
/// Even a weak pole, or a 0/0, gets this grade. What it leaves of the coefficient then vanishes there.
const LEAST_GRADE: f64 = 2.0;

/// What no clock mends of the way that the coefficients change with the time.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Peaks {
    /// Whether they have a pole or a sharp peak, so that a step must not read them at its end.
    pub is_steep: bool,
    /// Whether they run toward a pole whose integral is infinite, as the drift of a Brownian bridge does.
    pub has_a_sink: bool,
    /// Why no path can be followed, if so.
    pub refusal: Option<Error>,
}

impl Peaks {
    /// Takes in a `pole`, and returns its grades.
    fn heed(&mut self, pole: Pole) -> [f32; 2] {
        if pole.is_dormant && pole.sides[1].is_some_and(|growth| growth.power > MOST_POWER) {
            return [1.0, LEAST_GRADE as f32];
        }
        let [before, after] = pole.sides.map(|side| side.filter(|growth| growth.power > MOST_POWER));
        self.has_a_sink |= before.is_some();
        if [before, after].into_iter().flatten().any(|growth| growth.power < INFINITE_FROM) {
            self.refusal = Some(Error::Unresolvable);
        } else if let Some(growth) = after {
            self.refusal = Some(Error::Undefined { state: Some(growth.state) });
        }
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
    /// Times at which a table has a point. Revision 1 leaves those off too.
    pub knots: &'a [f64],
    /// Whether the coefficients are searched for more jumps.
    pub searches: bool,
}

impl Timing<'_> {
    /// The pieces that a clock needs beyond one for each stated jump: enough for a switch on each trading day of a year.
    /// If a search finds more, the time is left as it is and the judge decides.
    pub const SEARCHED_PIECES: usize = 256;

    /// The pieces that [`Probed::new`](super::Probed::new) needs for its two clocks.
    pub fn pieces(&self, model: &impl Sde) -> usize {
        2 * self.first_pieces() + self.dates.len() + self.fixed_dates(model).count()
    }

    /// Those at which no coefficient jumps, so that one step from each to the next will do.
    fn fixed_dates<'m>(&'m self, model: &'m impl Sde) -> impl Iterator<Item = f64> + 'm {
        model.events().into_iter().flat_map(|events| events.dates()).chain(self.knots.iter().copied())
    }

    const fn first_pieces(&self) -> usize {
        self.stated_jumps.len() + Self::SEARCHED_PIECES
    }

    /// The clock of the model's jumps, and the `pieces` that are left.
    pub(super) fn first_clock<'a>(
        self,
        model: &impl Sde,
        pieces: &'a mut [Piece],
        executor: &mut dyn Executor,
    ) -> Result<(Clock<'a>, &'a mut [Piece]), Error> {
        let searched = pieces.get_mut(..self.first_pieces()).ok_or(Error::OutOfMemory)?;
        let count = find_jumps(model, self, searched, executor)?;
        let (own, spare) = pieces.split_at_mut_checked(count).ok_or(Error::OutOfMemory)?;
        Ok((Clock::new(own, model.maturity(), false), spare))
    }

    /// The `first` clock with the dates and the poles. If it cannot have those, only revision 1 can run.
    pub(super) fn dated_clock<'a>(
        self,
        model: &impl Sde,
        first: Clock<'a>,
        pieces: &'a mut [Piece],
        executor: &mut dyn Executor,
    ) -> Result<(Clock<'a>, Peaks), Error> {
        let maturity = model.maturity();
        let dates = self.dates.iter().copied().chain(self.fixed_dates(model));
        let known = fill(pieces, first.jumps().chain(inside(dates, maturity)));
        let mut count = known;
        let mut peaks = Peaks::default();
        peaks.is_steep = executor.measure(|workspace| {
            count = known;
            for_each_pole(model, workspace, |pole| {
                let time = if pole.time > (1.0 - SLACK) * maturity { maturity } else { pole.time };
                let piece = Piece::graded(time, peaks.heed(pole));
                pieces.iter_mut().skip(count).take(1).for_each(|slot| *slot = piece);
                count += 1;
            })
        })?;
        let may_be_tight = self.fixed_dates(model).next().is_some();
        let clock =
            pieces.get_mut(..count).map(|pieces| Clock::new(pieces, maturity, may_be_tight)).ok_or(Error::Unresolvable);
        Ok((clock.unwrap_or(first), Peaks { refusal: peaks.refusal.or(clock.err()), ..peaks }))
    }
}

/// Those `times` that lie between 0 and the `maturity`.
fn inside(times: impl Iterator<Item = f64>, maturity: f64) -> impl Iterator<Item = f64> {
    let slack = SLACK * maturity;
    times.filter(move |&time| time > slack && time < maturity - slack)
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
    let stated = fill(pieces, [0.0].into_iter().chain(inside(timing.stated_jumps.iter().copied(), model.maturity())));
    let mut count = stated;
    if timing.searches {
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
