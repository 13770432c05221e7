//! The tails of paths. The normals that are moved are the Brownian motions' increments over a window of time.

use super::{Subject, heaviest};
use crate::brownian::Bridge;
use crate::math::{LANES, Lanes, power_of_two, sqrt, vectorised};
use crate::path::{Company, FINE, Paths, Payoff, Walker, Watch};
use crate::random::Streams;
use crate::risk::Probe;
use crate::sde::Sde;
use crate::stats::Tails;
use crate::workspace::row;
use crate::{Error, Workspace};

/// Besides the whole time, there are so many windows. The shortest has two steps, and each is four times the one before. One
/// of them then has a correlation above 0.8 with a state that reverts to its mean.
const SHORT_WINDOWS: u32 = 4;
const HALVINGS_APART: u32 = 2;
/// Steps that suit the usual paths may be too long for those far out, which therefore have this depth at least.
const LEAST_DEPTH: u32 = 5;
/// A depth resolves the tails if their mean is within this share of that of finer paths.
const RESOLVING_SHARE: f64 = 0.2;

/// The tails of `probe` of the payment, on `paths` of `depth` at least.
pub(in crate::plan::probe) fn of_paths<M: Sde, P: Payoff>(
    paths: Paths<'_, M, P>,
    depth: u32,
    probe: Probe,
    workspace: Workspace<'_>,
) -> Result<Tails, Error> {
    at_depth(paths, depth.max(LEAST_DEPTH), probe, workspace)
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
        let coarse = at_depth(paths, coarser, Probe::Value, workspace.lend())?;
        work += coarse.work;
        if (coarse.mean_beyond(0.0) - mean).abs() > RESOLVING_SHARE * mean {
            return Ok((coarser + 1, work));
        }
    }
    Ok((0, work))
}

fn at_depth<M: Sde, P: Payoff>(
    paths: Paths<'_, M, P>,
    depth: u32,
    probe: Probe,
    mut workspace: Workspace<'_>,
) -> Result<Tails, Error> {
    let short = (0..SHORT_WINDOWS).map(|window| depth.saturating_sub(1 + HALVINGS_APART * window));
    let look = if workspace.simd().is_vector() { in_window::<M, P, LANES> } else { in_window::<M, P, 1> };
    let mut windows = [0].into_iter().chain(short.filter(|&halvings| halvings > 0));
    windows.try_fold(Tails::NONE, |found, halvings| look(paths, [depth, halvings], probe, found, workspace.lend()))
}

/// The heaviest of `found` and the tails over a window that is the whole time after so many `halvings`.
fn in_window<M: Sde, P: Payoff, const N: usize>(
    paths: Paths<'_, M, P>,
    [depth, halvings]: [u32; 2],
    probe: Probe,
    found: Tails,
    mut workspace: Workspace<'_>,
) -> Result<Tails, Error> {
    let mut workspace = workspace.lend();
    let maturity = paths.model.maturity();
    let window = &mut Window::<M, P, N> {
        walker: Walker::new(paths, depth, Company::Alone, &mut workspace)?,
        windows: Bridge::new(paths.model.noises(), maturity, halvings, &mut workspace)?,
        // A path that can stop is surest to run at first, and any other remembers best what came last.
        place: if paths.payoff.watch() == Watch::Stop { 0 } else { (1 << halvings) - 1 },
        deviation: sqrt(maturity * power_of_two(-(halvings as i32))),
        halvings_to_a_step: depth - halvings,
        probe,
    };
    heaviest(window, paths.model.noises(), found, workspace)
}

struct Window<'a, M, P, const N: usize> {
    walker: Walker<'a, M, P, N>,
    /// The same Brownian path, with one step for each window of this length.
    windows: Bridge<'a, N>,
    /// The number of this one among them.
    place: u64,
    deviation: f64,
    halvings_to_a_step: u32,
    probe: Probe,
}

impl<M: Sde, P: Payoff, const N: usize> Subject<N> for Window<'_, M, P, N> {
    fn draw(&mut self, streams: &Streams<N>, normals: &mut [Lanes<N>]) {
        let steps = self.windows.group_steps().max(1) as u64;
        self.windows.restart();
        self.windows.load(streams, self.place / steps);
        let increments = row(self.windows.increments(), (self.place % steps) as usize, normals.len());
        normals
            .iter_mut()
            .zip(increments)
            .for_each(|(normal, &increment)| *normal = increment * (1.0 / self.deviation));
    }

    fn pay(&mut self, streams: &Streams<N>, moves: &[Lanes<N>], payments: &mut Lanes<N>) -> u64 {
        let Self { place, halvings_to_a_step, .. } = *self;
        let scale = self.deviation * power_of_two(-(halvings_to_a_step as i32));
        self.walker.reset();
        self.walker.drive(streams, |walker, first, _| {
            shift(&mut walker.bridge, streams, &|step| (first + step) >> halvings_to_a_step == place, moves, scale);
            walker.walk_loaded(streams, first);
            !walker.has_stopped()
        });
        self.walker.value(FINE, payments);
        *payments = self.probe.of(*payments);
        self.walker.work(N)
    }
}

/// Adds `scale` times the `moves` to each loaded step of `bridge` that `is_moved`.
fn shift<const N: usize>(
    bridge: &mut Bridge<'_, N>,
    streams: &Streams<N>,
    is_moved: &dyn Fn(u64) -> bool,
    moves: &[Lanes<N>],
    scale: f64,
) {
    let steps = (0..).zip(bridge.increments_mut().chunks_exact_mut(moves.len().max(1)));
    vectorised!(streams.simd(), Lanes<N>, {
        for (_, increments) in steps.filter(|(step, _)| is_moved(*step)) {
            for (increment, &moved) in increments.iter_mut().zip(moves) {
                *increment += moved * scale;
            }
        }
    });
}
