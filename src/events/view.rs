//! A model's events as the solver sees them, and the order of their normals.

use super::{Event, Jump, Schedule, Walls};
use crate::math::sqrt;
use crate::sde::{Clock, Guard, SLACK};

/// The normals of a path's first events are *leading* ones. Like those of its Brownian path they can be Sobol' points, and be
/// moved into the tails. The start has its own, and the kinds of jumps share this many.
const LEADING_OF_JUMPS: usize = 128;
/// Fewer than one path in 10,000 has more candidates than their mean, plus so many of their deviations and so many more.
const SPARE_DEVIATIONS: f64 = 4.0;
const SPARE_CANDIDATES: f64 = 4.0;

/// All events of a model.
#[derive(Clone, Copy, Debug)]
pub struct Events<'a> {
    /// The states that the model itself has. Those of the memory follow.
    pub(crate) stepped: usize,
    pub(crate) memory: &'a [f64],
    pub(crate) start: Option<Event<'a>>,
    pub(crate) jumps: &'a [Jump<'a>],
    pub(crate) schedules: &'a [Schedule<'a>],
    pub(crate) walls: &'a [Walls],
    /// The solver's.
    pub(crate) clock: Clock<'a>,
    pub(crate) guards: &'a [Guard],
}

/// The candidates for one kind of jump. Their normals are the first wait, and then a row for each: those of its action, a toss
/// if it has one, and the wait for the next.
#[derive(Clone, Copy)]
pub(crate) struct Stream<'a> {
    pub jump: Jump<'a>,
    /// That of the candidates, in the solver's time.
    pub rate: f64,
    /// Whether a candidate may be rejected.
    pub has_a_toss: bool,
    /// The place of its first wait among the leading normals, and the rows that follow there.
    pub first: usize,
    pub leading_rows: usize,
    /// Whether nearly all paths have no more candidates than those.
    pub is_all_leading: bool,
}

impl Stream<'_> {
    pub fn row_length(&self) -> usize {
        self.jump.event.normals + usize::from(self.has_a_toss) + 1
    }

    fn end(&self) -> usize {
        self.first + 1 + self.leading_rows * self.row_length()
    }
}

impl<'a> Events<'a> {
    pub(super) fn none(stepped: usize, maturity: f64) -> Self {
        let clock = Clock::plain(maturity);
        Self { stepped, memory: &[], start: None, jumps: &[], schedules: &[], walls: &[], clock, guards: &[] }
    }

    /// Those of each schedule in turn.
    pub(crate) fn dates(&self) -> impl Iterator<Item = f64> + use<'a> {
        self.schedules.iter().flat_map(|schedule| schedule.dates.iter().copied())
    }

    /// The latest date that counts as reached at the solver's `time`.
    #[inline(always)]
    pub(crate) fn latest_date_at(&self, time: f64) -> f64 {
        self.clock.own_time(time) + SLACK * self.clock.maturity()
    }

    pub(crate) fn start_normals(&self) -> usize {
        self.start.map_or(0, |start| start.normals)
    }

    pub(crate) fn streams(&self) -> impl Iterator<Item = Stream<'a>> + use<'a> {
        let Self { jumps, clock, .. } = *self;
        jumps.iter().scan(self.start_normals(), move |first, &jump| {
            let mut stream = Stream {
                jump,
                rate: jump.max_rate * clock.fastest_pace(),
                has_a_toss: jump.is_thinned || clock.is_uneven(),
                first: *first,
                leading_rows: 0,
                is_all_leading: true,
            };
            let mean = stream.rate * clock.maturity();
            let needed = (mean + SPARE_DEVIATIONS * sqrt(mean) + SPARE_CANDIDATES) as usize;
            // The places of the later kinds then seldom move with a rate, as those of a derivative by it must not.
            let wanted = if jumps.len() > 1 { needed.next_power_of_two() } else { needed };
            stream.leading_rows = wanted.min(LEADING_OF_JUMPS / jumps.len() / stream.row_length()).max(1);
            stream.is_all_leading = stream.leading_rows >= needed;
            *first = stream.end();
            Some(stream)
        })
    }

    pub(crate) fn leading_normals(&self) -> usize {
        self.streams().last().map_or(self.start_normals(), |stream| stream.end())
    }

    /// Whether the leading normals decide all events of nearly every path.
    pub(crate) fn are_all_leading(&self) -> bool {
        self.streams().all(|stream| stream.is_all_leading)
    }

    /// The mean number of candidates for a jump on a path.
    pub(crate) fn candidates(&self) -> f64 {
        self.streams().map(|stream| stream.rate).sum::<f64>() * self.clock.maturity()
    }

    /// Whether anything happens after the start.
    pub(crate) fn interrupt_the_steps(&self) -> bool {
        !(self.jumps.is_empty() && self.schedules.is_empty() && self.walls.is_empty())
    }

    /// Whether a path on some grid is a function of the same numbers whatever walks beside it, as refining it needs.
    pub(crate) fn can_be_refined(&self) -> bool {
        self.jumps.is_empty() && self.walls.is_empty()
    }

    /// Whether a path's end is as smooth a function of its Brownian path as it would be without them.
    pub(crate) fn are_smooth(&self) -> bool {
        self.schedules.is_empty() && self.walls.is_empty() && self.jumps.iter().all(|jump| !jump.is_thinned)
    }

    pub(crate) fn have_edges(&self) -> bool {
        self.schedules.iter().any(|schedule| schedule.action.tells_of_edges())
    }

    pub(crate) fn registers(&self) -> usize {
        let events = self.start.iter().chain(self.jumps.iter().map(|jump| &jump.event)).map(|event| event.action);
        let actions = events.chain(self.schedules.iter().map(|schedule| schedule.action));
        actions.map(|action| action.scratch()).max().unwrap_or(0)
    }
}
