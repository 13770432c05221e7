//! What is noted of a path on its way into the tails: where it stops, and how near it comes to a gate.

use super::parts::Margins;
use crate::math::{Lanes, Real};
use crate::path::{Payoff, Walker, Watch};
use crate::random::Streams;
use crate::sde::{SLACK, Sde};

/// When the margin of a gate counts. Of several times, the one counts at which it is highest.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::plan::probe) enum Counts {
    AtTheEnd,
    /// At the start of every other step.
    OnTheWay,
    /// On the dates of the schedule that has so many after it.
    OnDates(usize),
}

impl Counts {
    /// Whether it does at the solver's `time`.
    fn at(self, model: &impl Sde, time: f64) -> bool {
        let (Self::OnDates(later), Some(events)) = (self, model.events()) else { return time < model.maturity() };
        let own = events.clock.own_time(time);
        let slack = SLACK * model.maturity();
        let dates = events.schedules.iter().nth_back(later).map_or(&[][..], |schedule| schedule.dates);
        dates.get(dates.partition_point(|&date| date < own - slack)).is_some_and(|&date| date <= own + slack)
    }
}

/// The step in which a stop has taken the most of a path's weight.
#[derive(Clone, Copy)]
pub(super) struct Exit<const N: usize> {
    weight: Lanes<N>,
    /// That of the step's end.
    pub time: Lanes<N>,
}

impl<const N: usize> Exit<N> {
    pub const NONE: Self = Self { weight: Lanes::ZERO, time: Lanes::ZERO };

    /// Walks the loaded group, which starts at step `first`.
    pub fn walk<M: Sde, P: Payoff>(&mut self, walker: &mut Walker<'_, M, P, N>, streams: &Streams<N>, first: u64) {
        for pair in 0..walker.bridge.group_steps().div_ceil(2) {
            let Some(before) = walker.paths.first().map(|path| *path.track.statistic) else { return };
            walker.walk_pair(streams, first, pair);
            let Some(track) = walker.paths.first().map(|path| &path.track) else { return };
            let taken = before - *track.statistic;
            self.time = taken.if_above(self.weight, *track.time, self.time);
            self.weight = taken.max(self.weight);
        }
    }
}

/// The most that a margin has been.
pub(super) struct Highest<const N: usize> {
    counts: Counts,
    pub margin: Lanes<N>,
}

impl<const N: usize> Highest<N> {
    /// `None` for a margin that `counts` only at the end.
    pub fn new(counts: Counts) -> Option<Self> {
        (counts != Counts::AtTheEnd).then_some(Self { counts, margin: Lanes([f64::NEG_INFINITY; N]) })
    }

    /// Walks the loaded group, which starts at step `first`. The margin is that of the `part` if there is one, or else the payoff.
    pub fn walk<M: Sde, P: Payoff>(
        &mut self,
        walker: &mut Walker<'_, M, P, N>,
        streams: &Streams<N>,
        first: u64,
        mut part: Option<&mut Margins<'_>>,
    ) {
        let watch = walker.problem.payoff.watch();
        let pairs = walker.bridge.group_steps().div_ceil(2);
        let mut value = Lanes::ZERO;
        // A date on which a path stops is its last.
        let mut ran = None;
        for pair in 0..=pairs {
            let time = (first + 2 * pair as u64) as f64 * walker.h;
            let Some(path) = walker.paths.first() else { return };
            // How long a lane stands after its stop depends on the others.
            let runs = if watch == Watch::Stop { *path.track.statistic } else { Lanes([1.0; N]) };
            let is_on_the_way = self.counts == Counts::OnTheWay;
            if (pair < pairs || !is_on_the_way) && self.counts.at(walker.problem.model, time) {
                match &mut part {
                    Some(part) => value = part.at(&Lanes([time; N]), path.states, &Lanes::ZERO),
                    None => walker.monitor.value(&Lanes([time; N]), path.states, &Lanes::ZERO, &mut value),
                }
                let counted = ran.filter(|_| !is_on_the_way).unwrap_or(runs);
                self.margin = counted.if_above(Lanes::ZERO, self.margin.max(value), self.margin);
            }
            ran = Some(runs);
            if pair < pairs {
                walker.walk_pair(streams, first, pair);
            }
        }
    }
}
