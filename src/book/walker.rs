//! Takes a batch of scenarios to the horizon.
//!
//! The shocks at the horizon come first, from Sobol' points, with the main direction of loss as their leading coordinate.
//! A Brownian bridge then gives the prices that are watched on the way.

use super::coincidence::Jumps;
use super::mixture::{ALL_ASSETS, Bend, DIRECTIONS, Mixture, Shift};
use super::route::Route;
use super::scenarios::{Batch, Lines, Scenarios, Visit};
use super::values::log_price;
use crate::math::{Lanes, Real, entry, max, sqrt, vectorised};
use crate::random::Streams;
use crate::{Error, Job, Simd, Workspace};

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

pub(super) struct Walker<'a, const N: usize> {
    scenarios: Scenarios<'a>,
    simd: Simd,
    /// For each asset: its own noise up to the time of its jumps, its motion at the horizon, and its loss.
    normals: &'a mut [Lanes<N>],
    shocks: &'a mut [Lanes<N>],
    losses: &'a mut [Lanes<N>],
    /// For each watched asset: the bridge of its own noise, that with all shifts, and the bridge of its motion.
    bridges: &'a mut [Lanes<N>],
    own: &'a mut [Lanes<N>],
    motions: &'a mut [Lanes<N>],
    /// For each of them, the deviations of its jump, and its noise's part in the asset that is `shifted`.
    scores: &'a mut [Lanes<N>],
    links: &'a mut [Lanes<N>],
    shifted: &'a mut [Route; N],
    /// For each asset, if the paths are lines.
    routes: &'a mut [[Route; N]],
    /// For each position, if any is watched.
    records: &'a mut [Lanes<N>],
    /// For each shift, as in [`Mixture::weight`].
    overlaps: &'a mut [Lanes<N>],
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
    pub fn new(scenarios: Scenarios<'a>, shifts: usize, mut workspace: Workspace<'a>) -> Result<Self, Error> {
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
            own: workspace.take(watched)?,
            motions: workspace.take(watched)?,
            scores: workspace.zeroed(watched)?,
            links: workspace.take(watched)?,
            shifted: workspace.take_one()?,
            routes: workspace.take(if shifts == 0 { assets } else { 0 })?,
            records: workspace.take(if watched == 0 { 0 } else { book.positions.len() })?,
            overlaps: workspace.take(shifts)?,
        })
    }

    pub fn draw(
        &mut self,
        mixture: &Mixture<'_>,
        job: &Job,
        visit: &mut dyn FnMut(&Batch<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let total = if self.bridges.is_empty() { 1 + self.shocks.len() as u64 } else { u64::MAX };
        let (early, late) = mixture.bends.split_at(mixture.bends.partition_point(|bend| bend.time < 1.0));
        job.for_each_batch(self.simd, |streams: &Streams<N>| {
            let mut normals = Normals { streams, block: [Lanes::ZERO; 4], drawn: 0, total };
            let projections = self.shock(mixture, &mut normals);
            self.walk(Some(&mut normals), early, mixture.jumps);
            let (losses, weights) = vectorised!(self.simd, Lanes<N>, {
                for bend in late {
                    let along = bend.along as usize;
                    let direction = along.checked_sub(self.shocks.len());
                    let motion = direction.map_or(entry(self.shocks, along), |index| projections[index % DIRECTIONS]);
                    self.add_overlap(bend, motion);
                }
                self.weigh_jumps(mixture.jumps);
                let mut total = Lanes::<N>::ZERO;
                for loss in self.losses.iter() {
                    total += *loss;
                }
                (total, mixture.weight(self.overlaps))
            });
            let first = streams.samples()[0];
            let live = job.samples().end.saturating_sub(first).min(N as u64) as usize;
            if !losses.0.iter().take(live).all(|loss| loss.is_finite()) {
                return Err(Error::invalid(
                    "positions",
                    "such that the book's value stays finite; check their units, and the assets'",
                ));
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

    pub fn trace(&mut self, lines: Lines<'_>, visit: Visit<'_>) {
        for first in (0..lines.count).step_by(N) {
            for (asset, (shock, routes)) in self.shocks.iter_mut().zip(self.routes.iter_mut()).enumerate() {
                *routes = core::array::from_fn(|lane| (lines.route)(asset, (first + lane).min(lines.count - 1)));
                *shock = Lanes::from_fn(|lane| routes[lane].at(1.0));
            }
            self.walk(None, &[], &[]);
            for (asset, (losses, routes)) in self.losses.iter().zip(self.routes.iter()).enumerate() {
                (first..lines.count)
                    .zip(routes)
                    .zip(losses.0)
                    .for_each(|((line, route), loss)| visit(asset, line, route, loss));
            }
        }
    }

    #[inline(always)]
    fn add_overlap(&mut self, bend: &Bend, motion: Lanes<N>) {
        if let Some(overlap) = self.overlaps.get_mut(bend.shift as usize) {
            *overlap += motion * bend.slope;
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
            let [first, second, is_jumping] = self.shift(mixture, &choices);
            self.jump(mixture.jumps, &is_jumping, normals.streams);
            for ((normal, &a), &b) in self.normals.iter_mut().zip(mixture.direction(0)).zip(mixture.direction(1)) {
                *normal += first * a + second * b;
            }
            correlation.apply(self.normals, self.shocks);
            [dot(self.normals, mixture.direction(0)), dot(self.normals, mixture.direction(1))]
        })
    }

    /// Applies each lane's shift if it is of an asset, and returns the sizes of those along the directions. After
    /// them comes 1 for a shift of all assets.
    #[inline(never)]
    fn shift(&mut self, mixture: &Mixture<'_>, choices: &Lanes<N>) -> [Lanes<N>; DIRECTIONS + 1] {
        let market = self.scenarios.market;
        let mut sizes = [Lanes::ZERO; DIRECTIONS + 1];
        self.links.fill(Lanes::ZERO);
        for lane in 0..N {
            let chosen = mixture.choose(choices.0[lane]);
            self.shifted[lane] = chosen.map_or(Route::default(), |shift| shift.route);
            let Some(&Shift { along, route, .. }) = chosen else { continue };
            let asset = along as usize;
            let end = route.at(1.0);
            if let Some(direction) = asset.checked_sub(self.normals.len()) {
                sizes[direction.min(DIRECTIONS)].0[lane] = if asset == ALL_ASSETS { 1.0 } else { end };
                continue;
            }
            for (column, normal) in self.normals.iter_mut().enumerate().take(asset + 1) {
                normal.0[lane] += end * market.correlation.factor(asset, column);
            }
            let Some(slot) = market.slot(asset) else { continue };
            for (column, link) in self.links.iter_mut().enumerate().take(slot + 1) {
                link.0[lane] = market.watched_correlation.factor(slot, column);
            }
        }
        sizes
    }

    /// Draws each asset's jump, in the lanes that are `jumping`.
    #[inline(always)]
    fn jump(&mut self, jumps: &[Jumps], jumping: &Lanes<N>, streams: &Streams<N>) {
        for (asset, (normal, jumps)) in self.normals.iter_mut().zip(jumps).enumerate() {
            let [uniform, _] = streams.uniforms(0, asset as u64);
            let score = jumps.draw(uniform) * *jumping;
            *normal += score * sqrt(jumps.time);
            let slot = self.scenarios.market.slot(asset).and_then(|slot| self.scores.get_mut(slot));
            slot.into_iter().for_each(|slot| *slot = score);
        }
    }

    /// Sets the last shift's overlap to the logarithm of the density of the `jumps`, if there are any.
    #[inline(always)]
    fn weigh_jumps(&mut self, jumps: &[Jumps]) {
        let Some(overlap) = self.overlaps.last_mut().filter(|_| !jumps.is_empty()) else { return };
        let mut density = Lanes::constant(1.0);
        for (noise, jumps) in self.normals.iter().zip(jumps) {
            density *= jumps.density(*noise * (1.0 / sqrt(jumps.time)));
        }
        *overlap = density.ln();
    }

    /// Goes to the horizon and sets the losses. On the way it reads the motions at the `early` bends. Without
    /// `normals`, the paths are the routes.
    #[inline(never)]
    fn walk(&mut self, mut normals: Option<&mut Normals<'_, N>>, mut early: &[Bend], jumps: &[Jumps]) {
        let values = self.scenarios.values;
        let book = values.book;
        vectorised!(self.simd, Lanes<N>, {
            self.overlaps.fill(Lanes::ZERO);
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
                    self.step_bridges(before, now, normals, jumps);
                } else {
                    self.follow_routes(now);
                }
                before = now;
                while let [bend, rest @ ..] = early
                    && bend.time <= now
                {
                    self.add_overlap(bend, self.motion(bend.along as usize, now));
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
    fn step_bridges(&mut self, before: f64, now: f64, normals: &mut Normals<'_, N>, jumps: &[Jumps]) {
        let market = self.scenarios.market;
        let kept = (1.0 - now) / max(1.0 - before, f64::MIN_POSITIVE);
        let deviation = sqrt((now - before) * kept);
        let lead = Lanes::from_fn(|lane| self.shifted[lane].bridge(now));
        let watched = self.bridges.iter_mut().zip(self.own.iter_mut()).zip(market.watched);
        for (slot, ((bridge, own), &asset)) in watched.enumerate() {
            *bridge = *bridge * kept + normals.next() * deviation;
            *own = *bridge + entry(self.links, slot) * lead;
            let (Some(jumps), Some(noise)) = (jumps.get(asset as usize), self.normals.get_mut(asset as usize)) else {
                continue;
            };
            *own += entry(self.scores, slot) * Route::straight(jumps.time, 1.0).bridge(now);
            if jumps.time == now {
                *noise = *noise * now + *own;
            }
        }
        market.watched_correlation.apply(self.own, self.motions);
    }

    #[inline(never)]
    fn follow_routes(&mut self, now: f64) {
        for (bridge, &asset) in self.motions.iter_mut().zip(self.scenarios.market.watched) {
            if let Some(routes) = self.routes.get(asset as usize) {
                *bridge = Lanes::from_fn(|lane| routes[lane].bridge(now));
            }
        }
    }

    /// The motion of a watched `asset` at the share `now` of the horizon.
    #[inline(always)]
    fn motion(&self, asset: usize, now: f64) -> Lanes<N> {
        let slot = self.scenarios.market.slot(asset).unwrap_or(usize::MAX);
        entry(self.shocks, asset) * now + entry(self.motions, slot)
    }
}
