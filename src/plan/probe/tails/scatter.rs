//! Draws the samples of the search for a tilt.

use super::climb::{self, Witnesses};
use super::{Subject, batches};
use crate::math::{Lanes, vectorised};
use crate::stats::Tails;
use crate::tilt::{MOST_SHAPES, Tilt, moves_of};
use crate::{Error, Simd, Workspace};

/// What to draw.
#[derive(Clone, Copy)]
pub(in crate::plan) struct Order<'a> {
    pub drawn_by: &'a Tilt,
    /// The tilt whose ratios are wanted.
    pub judged_by: &'a Tilt,
    /// The factor on the normals, once they are moved.
    pub width: f64,
    pub samples: usize,
    /// Each has samples of its own.
    pub stage: u64,
}

/// A sample whose payment is finite, and not the usual one.
pub(in crate::plan) struct Sample<'a> {
    /// They are moved, but not widened.
    pub normals: &'a [f64],
    pub payment: f64,
    /// Its distance from the usual payment.
    pub size: f64,
    /// The windows that are left after the one in which it has earned that.
    pub slide: usize,
    /// As [`Tilt::ratios`] has them.
    pub ratios: &'a [f64],
}

/// A payment and perhaps a gate, on any number of lanes.
pub(in crate::plan) trait Scatter {
    /// Returns the work.
    fn scatter(&mut self, order: Order<'_>, visit: &mut dyn FnMut(&Sample<'_>)) -> Result<u64, Error>;

    /// The tails behind the gate.
    fn climb(&mut self, witnesses: &mut Witnesses, workspace: Workspace<'_>) -> Result<Tails, Error>;
}

/// Something to be done with a [`Scatter`].
pub(in crate::plan) type Errand<'a> = &'a mut dyn FnMut(&mut dyn Scatter, Workspace<'_>) -> Result<(), Error>;

struct OnLanes<'a, 's, const N: usize> {
    payment: &'s mut dyn Subject<N>,
    gate: Option<&'s mut dyn Subject<N>>,
    normals: &'a mut [Lanes<N>],
    moves: &'a mut [Lanes<N>],
    ratios: &'a mut [Lanes<N>],
    /// The normals of one lane.
    own: &'a mut [f64],
    simd: Simd,
}

/// Runs `errand` on a `payment` and a `gate` that have `count` normals.
pub(super) fn run<'s, const N: usize>(
    errand: Errand<'_>,
    payment: &'s mut dyn Subject<N>,
    gate: Option<&'s mut dyn Subject<N>>,
    count: usize,
    mut workspace: Workspace<'_>,
) -> Result<(), Error> {
    let scatter = &mut OnLanes {
        payment,
        gate,
        normals: workspace.take(count)?,
        moves: workspace.take(count)?,
        ratios: workspace.zeroed(MOST_SHAPES)?,
        own: workspace.take(count)?,
        simd: workspace.simd(),
    };
    errand(scatter, workspace)
}

impl<const N: usize> Scatter for OnLanes<'_, '_, N> {
    fn scatter(&mut self, order: Order<'_>, visit: &mut dyn FnMut(&Sample<'_>)) -> Result<u64, Error> {
        let Order { drawn_by, judged_by, width, samples, stage } = order;
        let mut work = judged_by.work() * samples as u64;
        let mut payments = Lanes::ZERO;
        batches(stage, samples, self.simd, |streams, _| {
            self.payment.draw(streams, self.normals);
            let ways = drawn_by.ways(streams);
            vectorised!(self.simd, Lanes<N>, {
                for (index, (normal, moved)) in self.normals.iter_mut().zip(self.moves.iter_mut()).enumerate() {
                    let drawn = *normal;
                    *normal += moves_of(&ways, index);
                    *moved = *normal * width - drawn;
                }
            });
            work += self.payment.pay(streams, self.moves, &mut payments);
            let counts = |payment: f64| payment.is_finite() && payment != drawn_by.usual;
            if !payments.0.into_iter().any(counts) {
                return;
            }
            let slides = self.payment.slides(&payments, drawn_by.usual);
            judged_by.ratios(self.normals, self.simd, self.ratios);
            for (lane, payment) in payments.0.into_iter().enumerate().filter(|&(_, payment)| counts(payment)) {
                self.own.iter_mut().zip(self.normals.iter()).for_each(|(own, normal)| *own = normal.0[lane]);
                let ratios: [f64; MOST_SHAPES] =
                    core::array::from_fn(|shape| self.ratios.get(shape).map_or(0.0, |ratio| ratio.0[lane]));
                visit(&Sample {
                    normals: self.own,
                    payment,
                    size: (payment - drawn_by.usual).abs(),
                    slide: slides[lane],
                    ratios: ratios.get(..judged_by.shapes()).unwrap_or_default(),
                });
            }
        })?;
        Ok(work)
    }

    fn climb(&mut self, witnesses: &mut Witnesses, workspace: Workspace<'_>) -> Result<Tails, Error> {
        let Some(gate) = &mut self.gate else { return Ok(Tails::NONE) };
        climb::with_witnesses(*gate, self.payment, self.own.len(), witnesses, workspace)
    }
}
