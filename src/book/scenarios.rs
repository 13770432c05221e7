//! Draws scenarios and revalues the book in them.

use super::market::Market;
use super::mixture::{DIRECTIONS, Mixture};
use super::route::Route;
use super::values::Values;
use super::walker::Walker;
use crate::math::LANES;
use crate::random::Leading;
use crate::{Error, Job, Recorder, Workspace};

/// Consecutive scenarios.
pub(super) struct Batch<'a> {
    /// The number of the first.
    pub first: u64,
    pub losses: &'a [f64],
    pub weights: &'a [f64],
    /// How far each lies along the directions.
    pub projections: [&'a [f64]; DIRECTIONS],
    /// The losses on each asset in turn, in rows of `width`.
    pub parts: &'a [f64],
    pub width: usize,
    pub work: u64,
}

impl Batch<'_> {
    /// Gives `out` the weighted `term` of each loss, as its first output.
    pub fn record(&self, out: &mut Recorder<'_>, term: impl Fn(f64) -> f64) -> Result<(), Error> {
        let mut terms = [0.0; LANES];
        terms
            .iter_mut()
            .zip(self.losses)
            .zip(self.weights)
            .for_each(|((slot, &loss), weight)| *slot = weight * term(loss));
        let terms = terms.get(..self.losses.len()).unwrap_or_default();
        out.add_work(self.work.saturating_mul(terms.len() as u64));
        out.extend(&[], terms, terms)
    }
}

/// Paths without noise.
#[derive(Clone, Copy)]
pub(super) struct Lines<'a> {
    pub count: usize,
    /// That of an asset and a number.
    pub route: &'a dyn Fn(usize, usize) -> Route,
}

/// Is shown an asset, the number of one of its lines, that line's route, and the asset's loss on it.
pub(super) type Visit<'a> = &'a mut dyn FnMut(usize, usize, &Route, f64);

#[derive(Clone, Copy)]
pub(super) struct Scenarios<'a> {
    pub values: &'a Values<'a>,
    pub market: Market<'a>,
    /// The counted work of one.
    pub work: u64,
}

impl Scenarios<'_> {
    /// Shows `visit` the scenarios of `job`.
    pub fn draw(
        &self,
        mixture: &Mixture<'_>,
        job: &Job,
        workspace: Workspace<'_>,
        visit: &mut dyn FnMut(&Batch<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let job = job.with_leading(Leading::new(1));
        if workspace.simd().is_vector() {
            Walker::<LANES>::new(*self, mixture.shifts.len(), workspace)?.draw(mixture, &job, visit)
        } else {
            Walker::<1>::new(*self, mixture.shifts.len(), workspace)?.draw(mixture, &job, visit)
        }
    }

    /// Revalues each asset on its `lines`.
    pub fn trace(&self, lines: Lines<'_>, workspace: Workspace<'_>, visit: Visit<'_>) -> Result<(), Error> {
        if workspace.simd().is_vector() {
            Walker::<LANES>::new(*self, 0, workspace)?.trace(lines, visit);
        } else {
            Walker::<1>::new(*self, 0, workspace)?.trace(lines, visit);
        }
        Ok(())
    }
}
