//! Draws scenarios and revalues the book in them.
//!
//! The shocks at the horizon come first, from Sobol' points, with the main direction of loss as their leading coordinate.
//! A Brownian bridge then gives the prices that are watched on the way.

use super::market::Market;
use super::mixture::{DIRECTIONS, Mixture, Shift};
use super::values::{Values, log_price};
use crate::math::{LANES, Lanes, Real, entry, max, sqrt, vectorised};
use crate::random::{Leading, Streams};
use crate::{Error, Job, Recorder, Simd, Workspace};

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
    work: u64,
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

/// Paths without noise, each of which goes straight to its point at `time`, a share of the horizon, and then stays.
#[derive(Clone, Copy)]
pub(super) struct Lines<'a> {
    pub time: f64,
    pub count: usize,
    /// For an asset and the number of a path, the point in deviations at that time.
    pub point: &'a dyn Fn(usize, usize) -> f64,
}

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
            Walker::<LANES>::new(*self, workspace)?.draw(mixture, &job, visit)
        } else {
            Walker::<1>::new(*self, workspace)?.draw(mixture, &job, visit)
        }
    }

    /// Shows `visit` each asset, the number of each of its `lines`, and its loss there.
    pub fn trace(
        &self,
        lines: Lines<'_>,
        workspace: Workspace<'_>,
        visit: &mut dyn FnMut(usize, usize, f64),
    ) -> Result<(), Error> {
        if workspace.simd().is_vector() {
            Walker::<LANES>::new(*self, workspace)?.trace(lines, visit);
        } else {
            Walker::<1>::new(*self, workspace)?.trace(lines, visit);
        }
        Ok(())
    }
}

/// The coordinates of some scenarios, one after the other.
struct Normals<'a, const N: usize> {
    streams: &'a Streams<N>,
    block: [Lanes<N>; 4],
    drawn: u64,
    total: u64,
}

impl<const N: usize> Normals<'_, N> {
    #[inline(always)]
    fn next(&mut self) -> Lanes<N> {
        let index = self.drawn;
        self.drawn += 1;
        if index.is_multiple_of(4) {
            self.streams.fill_bridge(0, index / 4, self.total.saturating_sub(index).min(4) as usize, &mut self.block);
        }
        self.block[(index % 4) as usize]
    }
}

struct Walker<'a, const N: usize> {
    scenarios: Scenarios<'a>,
    simd: Simd,
    /// For each asset: an independent normal, its motion at the horizon, and its loss.
    normals: &'a mut [Lanes<N>],
    shocks: &'a mut [Lanes<N>],
    losses: &'a mut [Lanes<N>],
    /// For each watched asset: its bridge, the bridge's last step, and its drift up to the time of the `bend`.
    bridges: &'a mut [Lanes<N>],
    steps: &'a mut [Lanes<N>],
    drifts: &'a mut [Lanes<N>],
    bend: Lanes<N>,
    /// For each position, if any is watched.
    records: &'a mut [Lanes<N>],
    /// The sum of the shifts' densities so far.
    densities: Lanes<N>,
}

#[inline(always)]
fn dot<const N: usize>(normals: &[Lanes<N>], direction: &[f64]) -> Lanes<N> {
    let mut sum = Lanes::ZERO;
    for (normal, &weight) in normals.iter().zip(direction) {
        sum += *normal * weight;
    }
    sum
}

/// Reflects `normals` so that the first of them lies along `direction`, as Householder does.
#[inline(always)]
fn reflect<const N: usize>(normals: &mut [Lanes<N>], direction: &[f64]) {
    let lead = direction.first().copied().unwrap_or(1.0);
    let sign = 1f64.copysign(lead);
    let overlap = (dot(normals, direction) + entry(normals, 0) * sign) * (1.0 / (1.0 + lead.abs()));
    for (index, (normal, &weight)) in normals.iter_mut().zip(direction).enumerate() {
        *normal -= overlap * if index == 0 { weight + sign } else { weight };
    }
}

impl<'a, const N: usize> Walker<'a, N> {
    fn new(scenarios: Scenarios<'a>, mut workspace: Workspace<'a>) -> Result<Self, Error> {
        let book = scenarios.values.book;
        let assets = book.assets.len();
        let watched = scenarios.market.watched.len();
        Ok(Self {
            scenarios,
            simd: workspace.simd(),
            normals: workspace.take(assets)?,
            shocks: workspace.take(assets)?,
            losses: workspace.take(assets)?,
            bridges: workspace.take(watched)?,
            steps: workspace.take(watched)?,
            drifts: workspace.take(watched)?,
            bend: Lanes::ZERO,
            records: workspace.take(if watched == 0 { 0 } else { book.positions.len() })?,
            densities: Lanes::ZERO,
        })
    }

    fn draw(
        &mut self,
        mixture: &Mixture<'_>,
        job: &Job,
        visit: &mut dyn FnMut(&Batch<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let total = if self.bridges.is_empty() { 1 + self.shocks.len() as u64 } else { u64::MAX };
        let (early, late) = mixture.shifts.split_at(mixture.shifts.partition_point(|shift| shift.time < 1.0));
        job.for_each_batch(self.simd, |streams: &Streams<N>| {
            let mut normals = Normals { streams, block: [Lanes::ZERO; 4], drawn: 0, total };
            let projections = self.shock(mixture, &mut normals);
            self.walk(Some(&mut normals), early);
            let (losses, weights) = vectorised!(self.simd, Lanes<N>, {
                for shift in late {
                    let along = shift.along as usize;
                    let direction = along.checked_sub(self.shocks.len());
                    let variable = direction.map_or(entry(self.shocks, along), |index| projections[index % DIRECTIONS]);
                    self.densities += shift.density(variable);
                }
                let mut total = Lanes::<N>::ZERO;
                for loss in self.losses.iter() {
                    total += *loss;
                }
                (total, mixture.weight(self.densities))
            });
            let first = streams.samples()[0];
            let live = job.samples().end.saturating_sub(first).min(N as u64) as usize;
            if !losses.0.iter().take(live).all(|loss| loss.is_finite()) {
                return Err(Error::invalid("assets", "such that the book's value stays finite; check their units"));
            }
            visit(&Batch {
                first,
                losses: losses.0.get(..live).unwrap_or_default(),
                weights: &weights.0,
                projections: projections.each_ref().map(|projection| &projection.0[..]),
                parts: bytemuck::cast_slice(self.losses),
                width: N,
                work: self.scenarios.work,
            })
        })
    }

    fn trace(&mut self, lines: Lines<'_>, visit: &mut dyn FnMut(usize, usize, f64)) {
        let root = sqrt(lines.time);
        self.bend = Lanes::constant(lines.time);
        for first in (0..lines.count).step_by(N) {
            for (asset, shock) in self.shocks.iter_mut().enumerate() {
                let point = Lanes::<N>::from_fn(|lane| (lines.point)(asset, (first + lane).min(lines.count - 1)));
                *shock = point * root;
                let drift = self.scenarios.market.slot(asset).and_then(|slot| self.drifts.get_mut(slot));
                drift.into_iter().for_each(|drift| *drift = point / root);
            }
            self.walk(None, &[]);
            for (asset, losses) in self.losses.iter().enumerate() {
                (first..lines.count).zip(losses.0).for_each(|(line, loss)| visit(asset, line, loss));
            }
        }
    }

    /// Draws the motions at the horizon, and returns how far they lie along the directions.
    #[inline(never)]
    fn shock(&mut self, mixture: &Mixture<'_>, normals: &mut Normals<'_, N>) -> [Lanes<N>; DIRECTIONS] {
        let correlation = self.scenarios.market.correlation;
        vectorised!(self.simd, Lanes<N>, {
            let choices = normals.next().normal_cdf();
            for normal in self.normals.iter_mut() {
                *normal = normals.next();
            }
            reflect(self.normals, mixture.direction(0));
            let [first, second] = self.shift(mixture, &choices);
            for ((normal, &a), &b) in self.normals.iter_mut().zip(mixture.direction(0)).zip(mixture.direction(1)) {
                *normal += first * a + second * b;
            }
            correlation.apply(self.normals, self.shocks);
            [dot(self.normals, mixture.direction(0)), dot(self.normals, mixture.direction(1))]
        })
    }

    /// Applies each lane's shift if it is of an asset, and returns the sizes of those along the directions.
    #[inline(never)]
    fn shift(&mut self, mixture: &Mixture<'_>, choices: &Lanes<N>) -> [Lanes<N>; DIRECTIONS] {
        let market = self.scenarios.market;
        let mut sizes = [Lanes::ZERO; DIRECTIONS];
        self.bend = Lanes::constant(1.0);
        self.steps.fill(Lanes::ZERO);
        for lane in 0..N {
            let Some(&Shift { along, time, size, .. }) = mixture.choose(choices.0[lane]) else { continue };
            let asset = along as usize;
            if let Some(direction) = asset.checked_sub(self.normals.len()) {
                sizes[direction % DIRECTIONS].0[lane] = size;
                continue;
            }
            let root = sqrt(time);
            for (column, normal) in self.normals.iter_mut().enumerate().take(asset + 1) {
                normal.0[lane] += size * root * market.correlation.factor(asset, column);
            }
            let Some(slot) = market.slot(asset).filter(|_| time < 1.0) else { continue };
            self.bend.0[lane] = time;
            for (column, step) in self.steps.iter_mut().enumerate().take(slot + 1) {
                step.0[lane] = size / root * market.watched_correlation.factor(slot, column);
            }
        }
        vectorised!(self.simd, Lanes<N>, market.watched_correlation.apply(self.steps, self.drifts));
        sizes
    }

    /// Goes to the horizon and sets the losses. It adds up the densities of the `early` shifts on the way.
    #[inline(never)]
    fn walk(&mut self, mut normals: Option<&mut Normals<'_, N>>, mut early: &[Shift]) {
        let values = self.scenarios.values;
        let book = values.book;
        vectorised!(self.simd, Lanes<N>, {
            self.densities = Lanes::ZERO;
            self.bridges.fill(Lanes::ZERO);
            self.losses.iter_mut().zip(values.today()).for_each(|(loss, today)| *loss = Lanes::constant(today));
            for index in book.observations.iter().map(|observation| observation.position) {
                if let (Some(record), Some(position)) = (self.records.get_mut(index), book.positions.get(index)) {
                    *record = Lanes::constant(position.blank_record());
                }
            }
            let mut before = 0.0;
            for due in book.observations.chunk_by(|a, b| a.time == b.time) {
                let time = due.first().map_or(book.horizon, |observation| observation.time);
                let now = time / book.horizon;
                if let Some(normals) = normals.as_deref_mut() {
                    self.step_bridges(before, now, normals);
                }
                before = now;
                while let [shift, rest @ ..] = early
                    && shift.time <= now
                {
                    self.densities += shift.density(self.motion(shift.along as usize, now) * (1.0 / sqrt(now)));
                    early = rest;
                }
                for observation in due {
                    let Some(position) = book.positions.get(observation.position) else { continue };
                    let motion = self.motion(position.asset, now);
                    if let (Some(asset), Some(loss)) =
                        (book.assets.get(position.asset), self.losses.get_mut(position.asset))
                    {
                        observation.apply(position, log_price(asset, book.horizon, time, motion), self.records, loss);
                    }
                }
            }
        });
        values.revalue(self.shocks, self.records, self.losses, self.simd);
    }

    #[inline(always)]
    fn step_bridges(&mut self, before: f64, now: f64, normals: &mut Normals<'_, N>) {
        let kept = (1.0 - now) / max(1.0 - before, f64::MIN_POSITIVE);
        let deviation = sqrt((now - before) * kept);
        let own = self.normals.get_mut(..self.steps.len()).unwrap_or_default();
        for normal in own.iter_mut() {
            *normal = normals.next();
        }
        self.scenarios.market.watched_correlation.apply(own, self.steps);
        for (bridge, step) in self.bridges.iter_mut().zip(self.steps.iter()) {
            *bridge = *bridge * kept + *step * deviation;
        }
    }

    /// The motion of a watched `asset` at the share `now` of the horizon.
    #[inline(always)]
    fn motion(&self, asset: usize, now: f64) -> Lanes<N> {
        let slot = self.scenarios.market.slot(asset).unwrap_or(usize::MAX);
        let lead = self.bend.min(Lanes::constant(now)) - self.bend * now;
        entry(self.shocks, asset) * now + entry(self.bridges, slot) + entry(self.drifts, slot) * lead
    }
}
