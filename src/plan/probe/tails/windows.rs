//! The tails of paths. The normals that are moved are the Brownian motions' increments over windows of time.

use super::course::{Counts, Exit, Highest};
use super::jumps::FirstJump;
use super::parts::{Margins, Sum};
use super::{Errand, JumpLaw, Spot, Subject, Viewer, climb, heaviest, scatter};
use crate::brownian::Bridge;
use crate::estimators::JumpCount;
use crate::estimators::preintegration::{Outcome, integrate, steer};
use crate::math::{LANES, Lanes, Real, entry, power_of_two, sqrt};
use crate::path::{COARSE, Company, Crossings, FINE, Paths, Payoff, Walker, Watch, draw_leading};
use crate::random::Streams;
use crate::risk::Probe;
use crate::sde::Sde;
use crate::stats::Tails;
use crate::tilt::Frame;
use crate::workspace::{copy, row};
use crate::{Error, Workspace};
use core::ops::Range;

/// Besides the whole time, there are so many windows. The shortest has two steps, and each is four times the one before. One
/// of them then has a correlation above 0.8 with a state that reverts to its mean.
const SHORT_WINDOWS: u32 = 4;
const HALVINGS_APART: u32 = 2;
/// Steps that suit the usual paths may be too long for those far out, which therefore have this depth at least.
pub(in crate::plan::probe) const LEAST_DEPTH: u32 = 5;
/// A depth resolves the tails if their mean is within this share of that of finer paths.
const RESOLVING_SHARE: f64 = 0.2;
/// A climb is too rough to tell that, so level 0 is then taken to be as near as this to the paths that have climbed.
pub(in crate::plan::probe) const DEPTH_FOR_A_GATE: u32 = LEAST_DEPTH - 1;
/// A climb moves each step, or longer windows where the steps have more normals than this. Those take 192 KiB.
const CLIMBING_NORMALS: usize = 512;

/// What is looked at, besides the paths.
#[derive(Clone, Copy)]
pub(in crate::plan::probe) struct Far<'a> {
    /// A function of the payment.
    pub probe: Probe,
    pub jumps: Option<JumpLaw<'a>>,
    /// The leading normals of the model's events, if they are moved too.
    pub of_events: usize,
    /// The kind of jump whose count is moved instead, by one normal.
    pub counted: Option<usize>,
    /// Whether it is the change of that function if the steps are halved.
    pub is_a_correction: bool,
    /// If the payment is the term of preintegration, its typical root.
    pub root: Option<f64>,
}

impl Far<'_> {
    pub fn of(probe: Probe) -> Self {
        Self { probe, jumps: None, of_events: 0, counted: None, is_a_correction: false, root: None }
    }

    pub fn with_the_events_of(self, model: &impl Sde) -> Self {
        Self { of_events: model.events().map_or(0, |events| events.leading_normals()), ..self }
    }

    /// The normals that come before those of the windows.
    fn normals(&self) -> usize {
        if self.jumps.is_some() { JumpCount::NORMALS } else { self.counted.map_or(self.of_events, |_| 1) }
    }
}

/// The margin of a gate.
pub(in crate::plan::probe) struct Margin<'a, M, P> {
    /// They pay it, unless it is that of a `part`.
    pub paths: Paths<'a, M, P>,
    /// A traced sum, and the number of one of its gates.
    pub part: Option<(Sum<'a>, usize)>,
    pub counts: Counts,
}

/// The tails of the payment behind a `gate`, on `paths` of `depth`.
pub(in crate::plan::probe) fn behind_a_gate<M: Sde, P: Payoff>(
    paths: Paths<'_, M, P>,
    gate: &Margin<'_, M, P>,
    depth: u32,
    far: Far<'_>,
    workspace: Workspace<'_>,
) -> Result<Tails, Error> {
    let climb = if workspace.simd().is_vector() { climb_on::<M, P, LANES> } else { climb_on::<M, P, 1> };
    climb(paths, gate, depth, far.with_the_events_of(paths.model), workspace)
}

fn climb_on<M: Sde, P: Payoff, const N: usize>(
    paths: Paths<'_, M, P>,
    gate: &Margin<'_, M, P>,
    depth: u32,
    far: Far<'_>,
    mut workspace: Workspace<'_>,
) -> Result<Tails, Error> {
    let mut workspace = workspace.lend();
    let payment = &mut Windows::<M, P, N>::of_a_climb(paths, depth, far, &mut workspace)?;
    let margin = &mut Windows::<M, P, N>::of_a_gate(gate, [depth, payment.halvings], far, &mut workspace)?;
    let normals = payment.normals();
    climb::behind(margin, payment, normals, workspace)
}

/// Shows `viewer` its place on `paths` of `depth`. Gate k is the first jump of the kind k, unless it is this `gate`.
pub(in crate::plan::probe) fn show_paths<M: Sde, P: Payoff>(
    paths: Paths<'_, M, P>,
    gate: Option<&Margin<'_, M, P>>,
    (depth, far): (u32, Far<'_>),
    viewer: &mut Viewer<'_>,
    mut workspace: Workspace<'_>,
) -> Result<(), Error> {
    let workspace = &mut workspace.lend();
    let first_jump = |kind: usize| paths.model.events().and_then(|events| FirstJump::of(&events, kind));
    let climbing = far.with_the_events_of(paths.model);
    let mut windows = match (viewer.view.spot, gate) {
        (Spot::Line(number), _) => {
            let line = Line::of_the_path(depth, far).chain(Line::of_events(paths.model, far)).nth(number);
            let Some(line) = line else { return Ok(()) };
            Windows::<M, P, LANES>::of_a_line(paths, depth, line, workspace)?
        }
        (Spot::Behind(kind), _) if first_jump(kind).is_some() => {
            Windows::of_a_line(paths, depth, Line::of_a_count(kind, far), workspace)?
        }
        (Spot::Behind(_), _) => Windows::of_a_climb(paths, depth, climbing, workspace)?,
        (Spot::Margin(_), Some(gate)) => {
            Windows::of_a_gate(gate, [depth, climbing_halvings(paths.model, depth)], climbing, workspace)?
        }
        (Spot::Margin(kind), None) => {
            first_jump(kind).iter_mut().for_each(|margin| (viewer.visit)(margin, 1));
            return Ok(());
        }
    };
    let normals = windows.normals();
    (viewer.visit)(&mut windows, normals);
    Ok(())
}

fn climbing_halvings(model: &impl Sde, depth: u32) -> u32 {
    (CLIMBING_NORMALS / model.noises().max(1)).checked_ilog2().unwrap_or(0).min(depth)
}

/// Runs `errand` on `paths` of `depth`, whose normals are those of `frame`.
pub(in crate::plan::probe) fn scatter_paths<M: Sde, P: Payoff>(
    errand: Errand<'_>,
    paths: Paths<'_, M, P>,
    gate: Option<&Margin<'_, M, P>>,
    (depth, frame, far): (u32, Frame, Far<'_>),
    workspace: Workspace<'_>,
) -> Result<(), Error> {
    let run = if workspace.simd().is_vector() { scatter_on::<M, P, LANES> } else { scatter_on::<M, P, 1> };
    run(errand, paths, gate, (depth, frame, far), workspace)
}

fn scatter_on<M: Sde, P: Payoff, const N: usize>(
    errand: Errand<'_>,
    paths: Paths<'_, M, P>,
    gate: Option<&Margin<'_, M, P>>,
    (depth, frame, far): (u32, Frame, Far<'_>),
    mut workspace: Workspace<'_>,
) -> Result<(), Error> {
    let mut workspace = workspace.lend();
    let depths = [depth, frame.halvings];
    let payment = &mut Windows::<M, P, N>::new(paths, depths, 0..1 << frame.halvings, far, &mut workspace)?;
    payment.exit = frame.can_slide.then_some(Exit::NONE);
    let mut margin = gate.map(|gate| Windows::<M, P, N>::of_a_gate(gate, depths, far, &mut workspace)).transpose()?;
    scatter::run(errand, payment, margin.as_mut().map(|margin| margin as _), frame.normals(), workspace)
}

/// The depth that level 0 needs for the payment's `tails`, which were asked for at `depth`. Otherwise the corrections would
/// carry them, with too few samples to meet them. With it comes the work of finding it.
pub(in crate::plan::probe) fn resolving_depth<M: Sde, P: Payoff>(
    paths: Paths<'_, M, P>,
    depth: u32,
    tails: &Tails,
    mut workspace: Workspace<'_>,
) -> Result<(u32, u64), Error> {
    let mut work = 0;
    let mean = tails.mean_beyond(0.0);
    for coarser in (0..LEAST_DEPTH).rev().filter(|_| depth < LEAST_DEPTH) {
        let coarse = of_paths(paths, coarser, Far::of(Probe::Value), workspace.lend())?;
        work += coarse.work;
        if (coarse.mean_beyond(0.0) - mean).abs() > RESOLVING_SHARE * mean {
            return Ok((coarser + 1, work));
        }
    }
    Ok((0, work))
}

/// The tails of the payment, on `paths` of `depth`.
pub(in crate::plan::probe) fn of_paths<M: Sde, P: Payoff>(
    paths: Paths<'_, M, P>,
    depth: u32,
    far: Far<'_>,
    mut workspace: Workspace<'_>,
) -> Result<Tails, Error> {
    let look = if workspace.simd().is_vector() { in_window::<M, P, LANES> } else { in_window::<M, P, 1> };
    let found = Line::of_the_path(depth, far)
        .try_fold(Tails::NONE, |found, line| look(paths, depth, line, found, workspace.lend()))?;
    // Each of these looks has its own limit of work.
    let mut of_events =
        Line::of_events(paths.model, far).map(|line| look(paths, depth, line, Tails::NONE, workspace.lend()));
    let Some(first) = of_events.next().transpose()? else { return Ok(found) };
    of_events.try_fold(first, |heaviest, own| Ok(heaviest.or_heavier(own?))).map(|own| found.or_heavier(own))
}

/// The heaviest of `found` and the tails along `line`.
fn in_window<M: Sde, P: Payoff, const N: usize>(
    paths: Paths<'_, M, P>,
    depth: u32,
    line: Line<'_>,
    found: Tails,
    mut workspace: Workspace<'_>,
) -> Result<Tails, Error> {
    let mut workspace = workspace.lend();
    let window = &mut Windows::<M, P, N>::of_a_line(paths, depth, line, &mut workspace)?;
    let normals = window.normals();
    heaviest(window, normals, found, workspace)
}

/// The normals that lines go through: those of `far`, and of a window that is the whole time after so many `halvings`.
#[derive(Clone, Copy)]
struct Line<'a> {
    halvings: u32,
    far: Far<'a>,
}

impl<'a> Line<'a> {
    fn of_the_path(depth: u32, far: Far<'a>) -> impl Iterator<Item = Self> {
        let short = (0..SHORT_WINDOWS).map(move |window| depth.saturating_sub(1 + HALVINGS_APART * window));
        let short = short.filter(move |&halvings| halvings > 0 && far.jumps.is_none());
        [0].into_iter().chain(short).map(move |halvings| Self { halvings, far })
    }

    fn of_events(model: &impl Sde, far: Far<'a>) -> impl Iterator<Item = Self> {
        let leading = Self { halvings: 0, far: far.with_the_events_of(model) };
        let counts =
            (0..model.events().map_or(0, |events| events.jumps.len())).map(move |kind| Self::of_a_count(kind, far));
        (leading.far.of_events > 0).then_some(leading).into_iter().chain(counts)
    }

    fn of_a_count(kind: usize, far: Far<'a>) -> Self {
        Self { halvings: 0, far: Far { of_events: 0, counted: Some(kind), ..far } }
    }
}

/// Its normals go by window, and then by Brownian motion.
struct Windows<'a, M, P, const N: usize> {
    walker: Walker<'a, M, P, N>,
    /// The same Brownian path, with one step for each window of this length.
    windows: Bridge<'a, N>,
    /// The numbers of those that are moved.
    places: Range<u64>,
    deviation: f64,
    halvings: u32,
    far: Far<'a>,
    /// As in a [`Margin`].
    part: Option<Margins<'a>>,
    counts: Counts,
    /// If it is wanted, the step in which each path was likeliest to stop.
    exit: Option<Exit<N>>,
    /// That of preintegration, if the payment is its term.
    direction: &'a [f64],
}

impl<'a, M: Sde, P: Payoff, const N: usize> Windows<'a, M, P, N> {
    fn new(
        paths: Paths<'a, M, P>,
        [depth, halvings]: [u32; 2],
        places: Range<u64>,
        far: Far<'a>,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let maturity = paths.model.maturity();
        let (depth, company) =
            if far.is_a_correction { (depth + 1, Company::Coarse(paths.scheme)) } else { (depth, Company::Alone) };
        let new = if far.root.is_some() { Walker::with_loadings } else { Walker::new };
        let mut walker = new(paths, depth, company, workspace)?;
        Ok(Self {
            direction: if far.root.is_some() { steer(&mut walker, workspace)? } else { &[] },
            walker,
            windows: Bridge::new(paths.model.noises(), maturity, halvings, workspace)?,
            places,
            deviation: sqrt(maturity * power_of_two(-(halvings as i32))),
            halvings,
            far,
            part: None,
            counts: Counts::AtTheEnd,
            exit: None,
        })
    }

    fn of_a_line(
        paths: Paths<'a, M, P>,
        depth: u32,
        line: Line<'a>,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        // A path that can stop is surest to run at first, and any other remembers best what came last.
        let place = if paths.payoff.watch() == Watch::Stop { 0 } else { (1 << line.halvings) - 1 };
        // The other lines have moved the Brownian path.
        let windows = u64::from(line.far.counted.is_none());
        Self::new(paths, [depth, line.halvings], place..place + windows, line.far, workspace)
    }

    /// Those that give the payment behind a gate.
    fn of_a_climb(
        paths: Paths<'a, M, P>,
        depth: u32,
        far: Far<'a>,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let halvings = climbing_halvings(paths.model, depth);
        // The payment goes with the margin's stop. A correction is that of the run, whose stop may be a weight.
        let paths = if far.is_a_correction { paths } else { paths.with_crossings(Crossings::Drawn) };
        Self::new(paths, [depth, halvings], 0..1 << halvings, far, workspace)
    }

    /// How many it moves.
    fn normals(&self) -> usize {
        self.far.normals() + (self.places.end - self.places.start) as usize * self.windows.end().len()
    }

    /// The move of a window and a Brownian motion.
    fn move_of<'m>(&self, moves: &'m [Lanes<N>]) -> impl Fn(u64, usize) -> Option<Lanes<N>> + use<'m, M, P, N> {
        let (first, noises) = (self.places.start, self.windows.end().len());
        move |window, noise| row(moves, window.checked_sub(first)? as usize, noises).get(noise).copied()
    }

    /// Sets `terms` to those of preintegration, and returns the work. The whole amount is added where a sample's own outcome
    /// shows that the event is not what lies above the root.
    fn integrated(&mut self, streams: &Streams<N>, moves: &[Lanes<N>], start: f64, terms: &mut Lanes<N>) -> u64 {
        let along = |parts: &[Lanes<N>]| {
            let parts = parts.iter().zip(self.direction.iter().cycle()).map(|(&part, &weight)| part * weight);
            parts.fold(Lanes::ZERO, |sum, part| sum + part)
        };
        self.windows.restart();
        self.windows.load(streams, 0);
        let moved = along(moves) * sqrt(power_of_two(-(self.halvings as i32)));
        let own = along(self.windows.end()) / sqrt(self.walker.problem.model.maturity()) + moved;
        let move_of = self.move_of(moves);
        let simd = self.walker.simd;
        let mut walk = |z: &Lanes<N>| {
            Outcome::at(&(*z - moved), &mut self.walker, |walker| {
                walker.reset();
                walker.drive(streams, |walker, first, _| {
                    walker.bridge.shift(self.halvings, simd, &move_of);
                    walker.walk_loaded(streams, first);
                    true
                });
            })
        };
        let (walks, root) = integrate(start, simd, terms, &mut walk);
        let Outcome { amount, margin } = walk(&own);
        *terms += amount * (margin.step() - (own - root).step()).abs();
        self.walker.work(1) * walks.into_iter().map(|walks| u64::from(walks) + 1).sum::<u64>()
    }

    /// Those that pay the margin of `gate`, with all windows moved.
    fn of_a_gate(
        gate: &Margin<'a, M, P>,
        [depth, halvings]: [u32; 2],
        far: Far<'a>,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let far = Far { probe: Probe::Value, is_a_correction: false, root: None, ..far };
        // A margin belongs to one place, so a stop must be drawn.
        let paths = gate.paths.with_crossings(Crossings::Drawn);
        Ok(Self {
            part: gate.part.map(|(sum, number)| Margins::new(sum, number, workspace)).transpose()?,
            counts: gate.counts,
            ..Self::new(paths, [depth, halvings], 0..1 << halvings, far, workspace)?
        })
    }
}

impl<M: Sde, P: Payoff, const N: usize> Subject<N> for Windows<'_, M, P, N> {
    fn draw(&mut self, streams: &Streams<N>, normals: &mut [Lanes<N>]) {
        let steps = self.windows.group_steps().max(1) as u64;
        let noises = self.windows.end().len().max(1);
        let (own, normals) = normals.split_at_mut_checked(self.far.normals()).unwrap_or_default();
        if self.far.jumps.is_some() || self.far.counted.is_some() {
            copy(own, &JumpCount::normals(streams));
        } else {
            draw_leading(streams, noises, own);
        }
        self.windows.restart();
        for (place, normals) in self.places.clone().zip(normals.chunks_exact_mut(noises)) {
            self.windows.load(streams, place / steps);
            let increments = row(self.windows.increments(), (place % steps) as usize, noises);
            for (normal, &increment) in normals.iter_mut().zip(increments) {
                *normal = increment * (1.0 / self.deviation);
            }
        }
    }

    fn pay(&mut self, streams: &Streams<N>, moves: &[Lanes<N>], payments: &mut Lanes<N>) -> u64 {
        let (own, moves) = moves.split_at_checked(self.far.normals()).unwrap_or_default();
        match self.far.counted {
            Some(kind) => self.walker.fix_the_count(kind, &(JumpCount::normals(streams)[0] + entry(own, 0))),
            None => copy(self.walker.moves_of_events(), own),
        }
        if let Some(root) = self.far.root {
            return self.integrated(streams, moves, root, payments);
        }
        let move_of = self.move_of(moves);
        let mut highest = Highest::new(self.counts);
        self.exit = self.exit.map(|_| Exit::NONE);
        self.walker.reset();
        self.walker.drive(streams, |walker, first, _| {
            walker.bridge.shift(self.halvings, walker.simd, &move_of);
            match (&mut highest, &mut self.exit) {
                (Some(highest), _) => highest.walk(walker, streams, first, self.part.as_mut()),
                (None, Some(exit)) => exit.walk(walker, streams, first),
                (None, None) => walker.walk_loaded(streams, first),
            }
            !walker.has_stopped()
        });
        if let Some(jumps) = self.far.jumps {
            let [count, size] = JumpCount::normals(streams);
            let [count, size] = [count + entry(own, 0), size + entry(own, 1)];
            let factor = Lanes::from_fn(|lane| jumps.factor([count.0[lane], size.0[lane]]));
            self.walker.paths.iter_mut().filter_map(|path| path.states.first_mut()).for_each(|price| *price *= factor);
        }
        match (&mut self.part, self.walker.paths.first()) {
            (Some(part), Some(path)) => *payments = part.at(path.track.time, path.states, path.track.statistic),
            _ => self.walker.value(FINE, payments),
        }
        *payments = self.far.probe.of(highest.map_or(*payments, |highest| highest.margin));
        if self.far.is_a_correction {
            let mut coarse = Lanes::ZERO;
            self.walker.value(COARSE, &mut coarse);
            *payments -= self.far.probe.of(coarse);
        }
        self.walker.work(N)
    }

    fn slides(&mut self, payments: &Lanes<N>, usual: f64) -> [usize; N] {
        let (Some(exit), Some(path)) = (self.exit, self.walker.paths.first()) else { return [0; N] };
        let mut at_the_end = Lanes::ZERO;
        self.walker.monitor.value(path.track.time, path.states, &Lanes::constant(1.0), &mut at_the_end);
        let of_the_end = (at_the_end - usual) * *path.track.statistic;
        let of_the_exits = *payments - usual - of_the_end;
        let maturity = self.walker.problem.model.maturity();
        // From the middle of the step.
        let left = (maturity - exit.time + 0.5 * self.walker.h) * (power_of_two(self.halvings as i32) / maturity);
        let slides = of_the_end.abs().if_above(of_the_exits.abs(), Lanes::ZERO, left);
        slides.0.map(|slide| (slide as usize).min((1 << self.halvings) - 1))
    }
}
