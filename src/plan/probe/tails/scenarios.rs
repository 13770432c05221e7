//! The tails of a nested model, in the normals of its scenario or in those of one inner sample.

use super::{
    Errand, MOST_WORK, Spot, Subject, USUAL, Viewer, batches, climb, heaviest, scatter, spread_of, with_gates,
};
use crate::math::{LANES, Lanes, vectorised};
use crate::nested::Nested;
use crate::plan::Gates;
use crate::random::{Draws, Net, Purposes, Streams};
use crate::risk::Probe;
use crate::solve::Sampling;
use crate::stats::Tails;
use crate::{Error, Simd, Workspace};

/// Only so many of the normals are moved, which bounds the memory.
const MOST_NORMALS: u64 = 256;

/// The normals that are moved.
#[derive(Clone, Copy)]
pub(in crate::plan) enum Normals {
    /// The payment is this function of the mean of so many inner samples.
    Outer(Probe, u32, Sampling),
    /// The payment is the change of the inner sample.
    Inner,
}

/// An inner sample of each of `gates` is its margin, on the same normals as the model's.
pub(in crate::plan) fn of_a_nested_model<M: Nested>(
    model: &M,
    gates: Gates<'_, M>,
    normals: Normals,
    workspace: Workspace<'_>,
) -> Result<Tails, Error> {
    let look = if workspace.simd().is_vector() { on_lanes::<M, LANES> } else { on_lanes::<M, 1> };
    look(model, gates, normals, workspace)
}

/// The standard deviation of some inner samples of `model`, each of a scenario of its own.
pub(in crate::plan) fn spread_of_a_nested_model<M: Nested>(
    model: &M,
    mut workspace: Workspace<'_>,
) -> Result<f64, Error> {
    let mut workspace = workspace.on_one_lane();
    let simd = workspace.simd();
    let mut samples = Margin(Moved::<M, 1>::new(model, Normals::Inner, &mut workspace)?);
    let mut payments = [Lanes::ZERO; USUAL];
    batches(0, USUAL, simd, |streams, sample| _ = samples.pay(streams, &[], &mut payments[sample % USUAL]))?;
    Ok(spread_of(&payments.map(|payment| payment.0[0])))
}

/// How many normals a scenario of `model` takes.
pub(in crate::plan) fn scenario_normals<M: Nested>(model: &M, mut workspace: Workspace<'_>) -> Result<usize, Error> {
    let mut moved = Moved::<M, 1>::new(model, Normals::Inner, &mut workspace.on_one_lane())?;
    Ok(moved.draw_scenario(&Streams::new(0, 0, 0, Simd::SCALAR), &[]) as usize)
}

/// Runs `errand` on the first `count` of the `normals` of `model`, and of its `gate`.
pub(in crate::plan) fn scatter_scenarios<M: Nested>(
    errand: Errand<'_>,
    model: &M,
    gate: Option<&M>,
    (normals, count): (Normals, usize),
    workspace: Workspace<'_>,
) -> Result<(), Error> {
    let run = if workspace.simd().is_vector() { scatter_on::<M, LANES> } else { scatter_on::<M, 1> };
    run(errand, model, gate, (normals, count), workspace)
}

fn scatter_on<M: Nested, const N: usize>(
    errand: Errand<'_>,
    model: &M,
    gate: Option<&M>,
    (normals, count): (Normals, usize),
    mut workspace: Workspace<'_>,
) -> Result<(), Error> {
    let mut workspace = workspace.lend();
    let moved = &mut Moved::<M, N>::new(model, normals, &mut workspace)?;
    let mut gate = gate.map(|gate| Moved::<M, N>::new(gate, normals, &mut workspace).map(Margin)).transpose()?;
    scatter::run(errand, moved, gate.as_mut().map(|gate| gate as _), count, workspace)
}

fn on_lanes<M: Nested, const N: usize>(
    model: &M,
    gates: Gates<'_, M>,
    normals: Normals,
    mut workspace: Workspace<'_>,
) -> Result<Tails, Error> {
    let mut workspace = workspace.lend();
    let moved = &mut Moved::<M, N>::new(model, normals, &mut workspace)?;
    let Some(count) = moved.count(workspace.simd()) else { return Ok(Tails::NONE) };
    let on_lines = heaviest(moved, count, Tails::NONE, workspace.lend())?;
    let gates = if count > 0 { gates } else { Gates::NONE };
    with_gates(on_lines, gates.listed.iter(), gates.has_more, |gate| {
        let mut workspace = workspace.lend();
        let gate = &mut Margin(Moved::<M, N>::new(gate, normals, &mut workspace)?);
        climb::behind(gate, moved, count, workspace)
    })
}

/// Shows `viewer` its place of the search above.
pub(in crate::plan) fn show_scenarios<M: Nested>(
    model: &M,
    gates: Gates<'_, M>,
    normals: Normals,
    viewer: &mut Viewer<'_>,
    mut workspace: Workspace<'_>,
) -> Result<(), Error> {
    let mut workspace = workspace.lend();
    let moved = &mut Moved::<M, LANES>::new(model, normals, &mut workspace)?;
    let Some(count) = moved.count(workspace.simd()).filter(|&count| count > 0) else { return Ok(()) };
    match viewer.view.spot {
        Spot::Line(0) | Spot::Behind(_) => (viewer.visit)(moved, count),
        Spot::Line(_) => {}
        Spot::Margin(number) => {
            if let Some(gate) = gates.listed.get(number) {
                (viewer.visit)(&mut Margin(Moved::<M, LANES>::new(gate, normals, &mut workspace)?), count);
            }
        }
    }
    Ok(())
}

struct Moved<'a, M, const N: usize> {
    model: &'a M,
    normals: Normals,
    scenario: &'a mut [Lanes<N>],
    buffer: &'a mut [Lanes<N>; 4],
    net: Option<Net<'a, N>>,
}

impl<'a, M: Nested, const N: usize> Moved<'a, M, N> {
    fn new(model: &'a M, normals: Normals, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        let net = matches!(normals, Normals::Outer(.., Sampling::Sobol)).then(|| Net::new(workspace)).transpose()?;
        Ok(Self {
            model,
            normals,
            scenario: workspace.take(model.scenario_size())?,
            buffer: workspace.take_one()?,
            net,
        })
    }

    /// The normals that are moved; `None` if the payments take too long for a search.
    fn count(&mut self, simd: Simd) -> Option<usize> {
        if self.work() > MOST_WORK / super::ALONG_A_LINE as u64 {
            return None;
        }
        let streams = &Streams::new(0, 0, 0, simd);
        let outer = self.draw_scenario(streams, &[]);
        let count = if let Normals::Inner = self.normals { self.inner(streams, 1, &[]).1 } else { outer };
        Some(count.min(MOST_NORMALS) as usize)
    }

    /// Returns how many normals the scenario has taken.
    #[inline(never)]
    fn draw_scenario(&mut self, streams: &Streams<N>, moves: &[Lanes<N>]) -> u64 {
        let mut draws = Draws::new(streams, self.buffer, Purposes::SCENARIO).moved(moves);
        self.model.scenario(&mut draws, self.scenario);
        draws.normals_drawn()
    }

    /// The mean of the first `count` inner samples, and how many normals the last has taken.
    #[inline(never)]
    fn inner(&mut self, streams: &Streams<N>, count: u64, moves: &[Lanes<N>]) -> (Lanes<N>, u64) {
        let net = self.net.as_mut().map(Net::renewed);
        let mut draws = Draws::new(streams, self.buffer, Purposes::INNER).moved(moves).on(net);
        let mut sum = Lanes::ZERO;
        vectorised!(streams.simd(), Lanes<N>, {
            for index in 0..count {
                draws.start(index);
                sum += self.model.inner(&mut draws, self.scenario);
            }
        });
        (sum * (1.0 / count as f64), draws.normals_drawn())
    }

    fn inner_samples(&self) -> u64 {
        match self.normals {
            Normals::Inner => 2,
            Normals::Outer(..) if self.model.is_exact() => 1,
            Normals::Outer(_, samples, _) => samples.into(),
        }
    }

    /// Of one payment.
    fn work(&self) -> u64 {
        let [scenario, inner] = self.model.work();
        self.inner_samples().saturating_mul(inner).saturating_add(scenario)
    }
}

impl<M: Nested, const N: usize> Subject<N> for Moved<'_, M, N> {
    fn draw(&mut self, streams: &Streams<N>, normals: &mut [Lanes<N>]) {
        let purposes = if let Normals::Inner = self.normals { Purposes::INNER } else { Purposes::SCENARIO };
        let mut draws = Draws::new(streams, self.buffer, purposes);
        normals.fill_with(|| draws.normal());
    }

    fn pay(&mut self, streams: &Streams<N>, moves: &[Lanes<N>], payments: &mut Lanes<N>) -> u64 {
        *payments = if let Normals::Outer(probe, ..) = self.normals {
            self.draw_scenario(streams, moves);
            probe.of(self.inner(streams, self.inner_samples(), &[]).0)
        } else {
            self.draw_scenario(streams, &[]);
            self.inner(streams, 1, moves).0 - self.inner(streams, 1, &[]).0
        };
        self.work() * N as u64
    }
}

/// A gate, which pays its first inner sample.
struct Margin<'a, M, const N: usize>(Moved<'a, M, N>);

impl<M: Nested, const N: usize> Subject<N> for Margin<'_, M, N> {
    fn draw(&mut self, streams: &Streams<N>, normals: &mut [Lanes<N>]) {
        self.0.draw(streams, normals);
    }

    fn pay(&mut self, streams: &Streams<N>, moves: &[Lanes<N>], payments: &mut Lanes<N>) -> u64 {
        let [outer, inner] = if let Normals::Inner = self.0.normals { [&[], moves] } else { [moves, &[]] };
        self.0.draw_scenario(streams, outer);
        *payments = self.0.inner(streams, 1, inner).0;
        self.0.model.work().iter().sum::<u64>() * N as u64
    }
}
