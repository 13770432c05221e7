//! The tails of a weighted sum of problems that differ by a number, as a derivative has it.
//!
//! A payment that is slight beside the mean may carry a small derivative. So the sum gets the whole search, in which all its problems
//! take the same moves. Where a number moves the edge of a gate, the sum pays only between the edges, and a second climb goes there.

use super::{Subject, climb, heaviest, with_gates};
use crate::math::{LANES, Lanes, Real};
use crate::plan::probe::far::{outweigh, with_corrections};
use crate::plan::{Findings, Problem};
use crate::random::Streams;
use crate::solve::Method;
use crate::stats::Tails;
use crate::{Error, Workspace};
use core::cell::{Cell, RefCell};

/// The memory of a look or a climb: so many numbers for each normal, and for so many normals more, which aligns its buffers.
const NUMBERS_PER_NORMAL: usize = LANES + 3 * climb::CROWD / 2;
const SPARE_NORMALS: usize = 2;

/// A place of the search, by its number.
#[derive(Clone, Copy)]
pub(in crate::plan) enum Spot {
    /// The payment, with some normals that lines go through.
    Line(usize),
    /// The payment and the margin, with the normals of a climb to a gate.
    Behind(usize),
    Margin(usize),
}

/// What a [`Viewer`] asks for.
#[derive(Clone, Copy)]
pub(in crate::plan) struct View {
    pub spot: Spot,
    /// Whether it is of the problem's diluted tails, and not of its plain ones.
    pub is_diluted: bool,
    pub is_a_correction: bool,
}

/// Wants to see one place of a problem's search for rare payments. It is shown nothing if there is no such place.
pub struct Viewer<'a> {
    pub(in crate::plan) view: View,
    /// The problem sets this if its samples stand for only a share of all.
    pub(in crate::plan) chance: f64,
    /// It gets the subject, and the number of its normals.
    pub(super) visit: &'a mut dyn FnMut(&mut dyn Subject<LANES>, usize),
}

/// A problem of the sum.
#[derive(Clone, Copy)]
pub(in crate::plan) struct Summand<'a> {
    pub weight: f64,
    pub problem: &'a dyn Problem,
    pub findings: &'a Findings,
    pub method: &'a Method,
}

impl Summand<'_> {
    fn show(&self, viewer: &mut Viewer<'_>, workspace: Workspace<'_>) -> Result<(), Error> {
        self.problem.show(self.findings, self.method, viewer, workspace)
    }
}

/// What is made of the numbers that the problems pay.
#[derive(Clone, Copy)]
enum Joining {
    Sum,
    /// A margin that is above 0 within the gate of any problem.
    WithinAny,
    /// One that is so within that of some, and not within that of others.
    BetweenEdges,
}

/// Sets up one problem at a time, so that a sum needs no more memory than one of them.
struct Stage<'a> {
    summands: &'a [Summand<'a>],
    workspace: RefCell<Workspace<'a>>,
    outcome: Cell<Result<(), Error>>,
}

impl<'a> Stage<'a> {
    /// Runs `search` with its own memory for so many `normals`.
    fn with(
        summands: &'a [Summand<'a>],
        normals: usize,
        mut workspace: Workspace<'a>,
        search: impl FnOnce(&Self, Workspace<'_>) -> Result<Tails, Error>,
    ) -> Result<Tails, Error> {
        let own = Workspace::new(workspace.take(NUMBERS_PER_NORMAL * (normals + SPARE_NORMALS))?, workspace.simd());
        let stage = Self { summands, workspace: RefCell::new(workspace), outcome: Cell::new(Ok(())) };
        let tails = search(&stage, own)?;
        stage.outcome.get().map(|()| tails)
    }

    fn show(&self, summand: &Summand<'_>, view: View, visit: &mut dyn FnMut(&mut dyn Subject<LANES>, usize)) {
        if let Ok(mut workspace) = self.workspace.try_borrow_mut() {
            self.outcome
                .set(self.outcome.get().and(summand.show(&mut Viewer { view, chance: 1.0, visit }, workspace.lend())));
        }
    }
}

struct Joint<'a, 's> {
    stage: &'a Stage<'s>,
    view: View,
    joining: Joining,
}

impl Subject<LANES> for Joint<'_, '_> {
    fn draw(&mut self, streams: &Streams<LANES>, normals: &mut [Lanes<LANES>]) {
        for first in self.stage.summands.iter().take(1) {
            self.stage.show(first, self.view, &mut |subject, _| subject.draw(streams, normals));
        }
    }

    fn pay(&mut self, streams: &Streams<LANES>, moves: &[Lanes<LANES>], payments: &mut Lanes<LANES>) -> u64 {
        let mut work = 0;
        let [mut sum, mut least, mut most] = [0.0, f64::INFINITY, f64::NEG_INFINITY].map(Lanes::constant);
        for summand in self.stage.summands {
            self.stage.show(summand, self.view, &mut |subject, _| {
                work += subject.pay(streams, moves, payments);
                sum += *payments * summand.weight;
                least = least.min(*payments);
                most = most.max(*payments);
            });
        }
        *payments = match self.joining {
            Joining::Sum => sum,
            Joining::WithinAny => most,
            // A margin that is no number ends the climb at once.
            Joining::BetweenEdges => most.if_above(least, most.min(-least), Lanes::constant(f64::NAN)),
        };
        work
    }
}

/// The number of normals of the first of the `summands` in `view`, and the chance that its samples stand for; `None` if it has no
/// such place.
fn glance(summands: &[Summand<'_>], view: View, workspace: Workspace<'_>) -> Result<Option<(usize, f64)>, Error> {
    let mut normals = None;
    let mut viewer = Viewer { view, chance: 1.0, visit: &mut |_, count| normals = Some(count) };
    summands.first().map_or(Ok(()), |first| first.show(&mut viewer, workspace))?;
    let chance = viewer.chance;
    Ok(normals.map(|count| (count, chance)))
}

fn search(summands: &[Summand<'_>], view: View, mut workspace: Workspace<'_>) -> Result<Tails, Error> {
    let at = |spot| View { spot, ..view };
    let mut on_lines = Tails::NONE;
    for view in (0..).map(|line| at(Spot::Line(line))) {
        let Some((count, chance)) = glance(summands, view, workspace.lend())? else { break };
        let own = Stage::with(summands, count, workspace.lend(), |stage, memory| {
            heaviest(&mut Joint { stage, view, joining: Joining::Sum }, count, Tails::NONE, memory)
        })?;
        on_lines = Tails { spread: own.spread, ..on_lines.or_heavier(own.times_as_likely(chance)) };
    }
    let mut gates = 0;
    while glance(summands, at(Spot::Margin(gates)), workspace.lend())?.is_some() {
        gates += 1;
    }
    with_gates(on_lines, 0..gates, false, |gate| {
        let (count, chance) = glance(summands, at(Spot::Behind(gate)), workspace.lend())?.unwrap_or_default();
        Stage::with(summands, count, workspace.lend(), |stage, mut memory| {
            let payment = &mut Joint { stage, view: at(Spot::Behind(gate)), joining: Joining::Sum };
            let mut behind = |joining| {
                climb::behind(
                    &mut Joint { stage, view: at(Spot::Margin(gate)), joining },
                    payment,
                    count,
                    memory.lend(),
                )
            };
            Ok(behind(Joining::WithinAny)?.or_heavier(behind(Joining::BetweenEdges)?).times_as_likely(chance))
        })
    })
}

/// The findings of the first of the `summands`, with the tails of their sum and the work of finding those.
pub(in crate::plan) fn of_a_sum(summands: &[Summand<'_>], mut workspace: Workspace<'_>) -> Result<Findings, Error> {
    let findings = summands.first().map_or(Findings::NONE, |first| *first.findings);
    let mut look = |is_diluted| {
        let view = View { spot: Spot::Line(0), is_diluted, is_a_correction: false };
        let tails = search(summands, view, workspace.lend())?;
        if !outweigh(&tails, tails.spread) {
            return Ok(tails);
        }
        let corrections = search(summands, View { is_a_correction: true, ..view }, workspace.lend())?;
        Ok::<_, Error>(with_corrections(tails, corrections, &findings))
    };
    Ok(Findings { work: 0, ..findings }.with_tails(look(false)?, look(true)?))
}
