//! When an action is taken: on dates, or at random times.

use super::Action;
use super::action::AnyAction;
use crate::Error;
use crate::error::{non_negative, require};

/// An action, with the number of standard normals that are drawn for it each time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Event<'a> {
    pub action: &'a dyn AnyAction,
    pub normals: usize,
}

/// An action that is taken on some dates. Each of them lies on the grid of every level.
#[derive(Clone, Copy, Debug)]
pub struct Schedule<'a> {
    pub(crate) dates: &'a [f64],
    pub(crate) action: &'a dyn AnyAction,
}

impl<'a> Schedule<'a> {
    /// The most dates of a schedule.
    pub const MOST_DATES: usize = 10_000;

    /// The `dates` must rise. They may include 0 and the maturity.
    pub fn new(dates: &'a [f64], action: &'a impl Action) -> Result<Self, Error> {
        require(dates.len() <= Self::MOST_DATES, "dates", "at most 10,000")?;
        let rises = dates.windows(2).all(|pair| pair.first() < pair.last());
        let is_sound = rises && dates.iter().all(|&date| date >= 0.0);
        require(is_sound, "dates", "times from 0 on, each later than the one before").map(|()| Self { dates, action })
    }

    #[inline(always)]
    pub(crate) fn dates_after(&self, time: f64) -> &'a [f64] {
        // Dates mostly lie at equal distances, which spares the search.
        let guess = self.dates.last().map_or(0, |last| (time / last * self.dates.len() as f64) as usize);
        let (passed, later) = self.dates.split_at_checked(guess).unwrap_or((self.dates, &[]));
        if passed.last().is_none_or(|&date| date <= time) && later.first().is_none_or(|&date| date > time) {
            return later;
        }
        self.dates.get(self.dates.partition_point(|&date| date <= time)..).unwrap_or_default()
    }
}

/// An action that is taken at the times of a Poisson process. Each path takes a step to each of those times.
#[derive(Clone, Copy, Debug)]
pub struct Jump<'a> {
    pub(crate) event: Event<'a>,
    pub(crate) max_rate: f64,
    pub(crate) is_thinned: bool,
}

impl<'a> Jump<'a> {
    /// The most standard normals of one jump.
    pub const MOST_NORMALS: usize = 16;

    /// Jumps at a constant `rate`. For each, so many `normals` are drawn.
    pub fn new(rate: f64, normals: usize, action: &'a impl Action) -> Result<Self, Error> {
        require(normals <= Self::MOST_NORMALS, "random", "at most 16 normals")?;
        Ok(Self { event: Event { action, normals }, max_rate: non_negative(rate, "rate")?, is_thinned: false })
    }

    /// Jumps at the [rate](Action::rate) of `action`, which must lie between 0 and `max_rate` wherever a path goes.
    pub fn thinned(max_rate: f64, normals: usize, action: &'a impl Action) -> Result<Self, Error> {
        Ok(Self { is_thinned: true, ..Self::new(non_negative(max_rate, "max_rate")?, normals, action)? })
    }
}
