//! What happens to a path besides its equation: a random start, jumps, dates and walls.
//!
//! An event takes an [`Action`], which gives some states new values. What a payoff must remember is a state too, so the same few
//! parts make a discrete Asian, a cliquet or an autocall. To end a path on a date, set a state there on which the payoff stops.
//!
//! ```no_run
//! use mlmc_kernel::events::{Extended, Schedule};
//! use mlmc_kernel::{Quantity, Tolerance, action, payoff, sde, solve};
//!
//! let asset = sde! { maturity: 1.0, state s: { initial: 100.0, drift: 0.03 * s, diffusion: [0.2 * s] } };
//! let fixing = action! { states: [s, sum], set: { sum: sum + s } };
//! let schedules = [Schedule::new(&[0.25, 0.5, 0.75, 1.0], &fixing)?];
//! let model = Extended::new(asset).with_memory(&[0.0]).with_schedules(&schedules)?;
//! let asian = payoff! { states: [s, sum], amount: (sum / 4.0 - 100.0).positive_part() };
//! println!("{}", solve(&model, Quantity::mean(&asian), Tolerance::Relative(1e-3))?);
//! # Ok::<(), mlmc_kernel::Error>(())
//! ```

pub(crate) mod action;
mod occasions;
mod view;
mod walls;

pub use action::{Action, Changes};
pub(crate) use occasions::Event;
pub use occasions::{Jump, Schedule};
#[doc(hidden)]
pub use view::Events;
pub(crate) use view::Stream;
pub use walls::{Boundary, Walls};

use crate::Error;
use crate::error::require;
use crate::math::Real;
use crate::sde::{Known, Noise, Point, Sde, Terms};

/// The most normals of a random start, and the most kinds of jumps.
const MOST_START_NORMALS: usize = 64;
const MOST_JUMPS: usize = 16;
/// Each candidate for a jump is a step of its own, so their mean number on a path is bounded.
const MOST_CANDIDATES: f64 = 1e5;

/// A model with events. It is for [`solve`](crate::solve()) and its like, which put its dates on the grid.
#[derive(Clone, Copy, Debug)]
pub struct Extended<'a, M> {
    model: M,
    events: Events<'a>,
    has_events: bool,
}

impl<'a, M: Sde> Extended<'a, M> {
    /// The `model`, which holds between the events.
    pub fn new(model: M) -> Self {
        Self { events: Events::none(model.states(), model.maturity()), model, has_events: false }
    }

    fn with(self, events: Events<'a>) -> Self {
        let lengths = [events.memory.len(), events.jumps.len(), events.schedules.len(), events.walls.len()];
        Self { events, has_events: events.start.is_some() || lengths != [0; 4], ..self }
    }

    /// Further states with these initial values, after those of the model. Only events change them, and the model cannot read them.
    #[must_use]
    pub fn with_memory(self, initial: &'a [f64]) -> Self {
        let events = Events { memory: initial, ..self.events };
        self.with(events)
    }

    /// Each path draws so many standard `normals`, and begins with `action`. A random parameter is a state without coefficients.
    /// The initial values should be typical ones, since the model is explored from there.
    pub fn with_start(self, normals: usize, action: &'a impl Action) -> Result<Self, Error> {
        require(normals <= MOST_START_NORMALS, "random", "at most 64 normals")?;
        let events = Events { start: Some(Event { action, normals }), ..self.events };
        Ok(self.with(events))
    }

    /// The same, with up to 16 kinds of jumps, which are independent of each other.
    pub fn with_jumps(self, jumps: &'a [Jump<'a>]) -> Result<Self, Error> {
        require(jumps.len() <= MOST_JUMPS, "jump", "at most 16 kinds")?;
        let candidates = jumps.iter().map(|jump| jump.max_rate).sum::<f64>() * self.model.maturity();
        require(candidates <= MOST_CANDIDATES, "jump", "rare enough for 100,000 on a path, at the highest rates")?;
        let events = Events { jumps, ..self.events };
        Ok(self.with(events))
    }

    /// The same, with actions on dates. Those of one date are taken in the order of their `schedules`.
    pub fn with_schedules(self, schedules: &'a [Schedule<'a>]) -> Result<Self, Error> {
        let events = Events { schedules, ..self.events };
        require(events.dates().all(|date| date <= self.model.maturity()), "dates", "no later than the maturity")?;
        Ok(self.with(events))
    }

    /// The same, with walls for some states of the model. Their bias falls like the step.
    pub fn with_walls(self, walls: &'a [Walls]) -> Result<Self, Error> {
        for (index, own) in walls.iter().enumerate() {
            let is_new = walls.iter().take(index).all(|other| other.state != own.state);
            require(is_new && own.state < self.model.states(), "walls", "of different states of the model")?;
            if !own.hold(self.model.initial(own.state)) {
                return Err(Error::StartOutside { state: own.state as u32 });
            }
        }
        let events = Events { walls, ..self.events };
        Ok(self.with(events))
    }
}

impl<M: Sde> Sde for Extended<'_, M> {
    #[inline(always)]
    fn maturity(&self) -> f64 {
        self.model.maturity()
    }

    fn initial(&self, state: usize) -> f64 {
        match state.checked_sub(self.model.states()) {
            Some(place) => self.events.memory.get(place).copied().unwrap_or(f64::NAN),
            None => self.model.initial(state),
        }
    }

    #[inline(always)]
    fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
        self.model.coefficients(&mut at.without_states_from(self.model.states()), terms);
    }

    #[inline(always)]
    fn states(&self) -> usize {
        self.model.states() + self.events.memory.len()
    }

    #[inline(always)]
    fn noises(&self) -> usize {
        self.model.noises()
    }

    #[inline(always)]
    fn noise(&self) -> Noise<'_> {
        self.model.noise()
    }

    #[inline(always)]
    fn registers(&self) -> usize {
        self.model.registers()
    }

    #[inline(always)]
    fn known_beforehand(&self) -> Known {
        self.model.known_beforehand()
    }

    #[inline(always)]
    fn events(&self) -> Option<Events<'_>> {
        self.has_events.then_some(self.events)
    }
}
