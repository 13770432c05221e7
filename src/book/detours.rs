//! Finds the hazards that no straight line meets, such as a dip that knocks a call in and then a rally.
//!
//! Routes of two and three legs through an asset's own dates are tried at random. Of those that lose, and that no straight
//! hazard's scenarios would often come to, the likeliest are kept and bred.

use super::hazards::{Danger, Hazard, NEGLIGIBLE, Strikes};
use super::route::{LEGS, Route};
use super::scenarios::{Lines, Scenarios};
use crate::math::{exp, sqrt};
use crate::models::Portfolio;
use crate::random::derive_seed;
use crate::workspace::{copy, row, row_mut};
use crate::{Error, Executor, Workspace};
use rand_core::Rng;
use rand_pcg::Pcg64Mcg;

/// The routes that are tried afresh. A dip and a rally that lose with a chance of 10⁻⁶ are met by about ten of them.
const FRESH: usize = 1536;
/// Their lengths in deviations. A region of loss is widest far out, and breeding then finds its near end.
const LENGTHS: [f64; 2] = [3.0, 8.5];
/// The routes that are kept for an asset, the generations, and the children in each.
const KEPT: usize = 12;
const GENERATIONS: usize = 8;
const CHILDREN: usize = 64;
/// A child is its parent shortened to no less than this share, with each leg moved by up to so many deviations.
const LEAST_SHARE: f64 = 0.75;
const JITTER: f64 = 0.6;
/// Two routes within this squared distance are served by one shift.
const NEAR: f64 = 2.0;
/// A region's probability over exp(−d²/2), at the distance d of its nearest point: 0.1 for a half-space at 4, and a third of
/// that for a corner.
const SIZE: f64 = 0.05;
/// A route is served if a scenario on it counts for no more than so many times the mean one.
const SERVED: f64 = 40.0;
/// The monitoring dates of an asset that routes bend at: an even sample of them.
const DATES: usize = 32;

pub(super) const LINES: usize = FRESH + GENERATIONS * CHILDREN;

struct Dice(Pcg64Mcg);

impl Dice {
    fn new(seed: u64, asset: usize, line: usize) -> Self {
        let bits = derive_seed(seed, (asset as u64) << 32 | line as u64);
        Self(Pcg64Mcg::new(u128::from(bits) << 64 | u128::from(bits)))
    }

    fn between(&mut self, [low, high]: [f64; 2]) -> f64 {
        low + (high - low) * (f64::from(self.0.next_u32()) / f64::from(u32::MAX))
    }

    fn below(&mut self, count: usize) -> usize {
        ((u64::from(self.0.next_u32()) * count as u64) >> 32) as usize
    }
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Dates {
    seen: u64,
    times: [f64; DATES],
}

pub(super) struct Detours<'a> {
    dates: &'a [Dates],
    /// For each asset, those that are kept, and those of the generation before.
    kept: &'a mut [Hazard],
    parents: &'a mut [Hazard],
    seed: u64,
}

impl<'a> Detours<'a> {
    pub fn memory(assets: usize) -> usize {
        assets * (size_of::<Dates>() + 2 * KEPT * size_of::<Hazard>()) / size_of::<f64>()
    }

    pub fn new(book: &Portfolio<'_>, seed: u64, memory: &mut Workspace<'a>) -> Result<Self, Error> {
        let assets = book.assets.len();
        let dates: &mut [Dates] = memory.zeroed(assets)?;
        let mut dice = Dice::new(seed, assets, 0);
        for observation in book.observations {
            let position = book.positions.get(observation.position);
            let Some(own) = position.and_then(|position| dates.get_mut(position.asset)) else { continue };
            // Vitter's reservoir.
            let seen = own.seen as usize;
            let place = if seen < DATES { seen } else { dice.below(seen + 1) };
            own.times.get_mut(place).into_iter().for_each(|time| *time = observation.time / book.horizon);
            own.seen += 1;
        }
        Ok(Self { dates, kept: memory.zeroed(assets * KEPT)?, parents: memory.take(assets * KEPT)?, seed })
    }

    /// The hazards beside the `straight` ones, which are in the order of their assets.
    pub fn run(
        self,
        scenarios: &Scenarios<'_>,
        danger: &Danger<'_>,
        strikes: &Strikes<'_>,
        straight: &[Hazard],
        executor: &mut dyn Executor,
    ) -> Result<impl Iterator<Item = Hazard> + use<'a>, Error> {
        let Self { dates, kept, parents, seed } = self;
        for generation in 0..GENERATIONS + 1 {
            copy(parents, kept);
            let route = |asset: usize, line: usize| {
                let Some(dates) = dates.get(asset).filter(|dates| dates.seen > 0) else { return Route::default() };
                let dice = &mut Dice::new(seed, asset, generation * FRESH + line);
                if generation == 0 {
                    fresh(dates, strikes, asset, dice)
                } else {
                    child(row(parents, asset, KEPT), dice)
                }
            };
            let lines = Lines { count: if generation == 0 { FRESH } else { CHILDREN }, route: &route };
            executor.measure(|workspace| {
                scenarios.trace(lines, workspace, &mut |asset, _, route, own| {
                    let Some(hazard) = weigh(danger, straight, asset, route, own) else { return };
                    admit(row_mut(kept, asset, KEPT), hazard);
                })
            })?;
        }
        Ok(kept.iter().copied().filter(|hazard| hazard.mass > NEGLIGIBLE))
    }
}

fn fresh(dates: &Dates, strikes: &Strikes<'_>, asset: usize, dice: &mut Dice) -> Route {
    let expiries = strikes.of(asset);
    let mut time = || match dice.below(6) {
        0 => 1.0,
        1 | 2 => expiries.get(dice.below(expiries.len())).map_or(1.0, |strike| strike.time),
        _ => dates.times[dice.below((dates.seen as usize).min(DATES)) % DATES],
    };
    let mut times: [f64; LEGS] = [time(), time(), time()];
    // Two legs are far likelier than three, and get at least half of the tries.
    if dice.below(2) == 0 {
        times[2] = times[1];
    }
    times.sort_unstable_by(f64::total_cmp);
    let route = Route::of_legs(times, [(); LEGS].map(|()| dice.between([-1.0, 1.0])));
    let stretch = dice.between(LENGTHS) / sqrt(route.energy() + f64::EPSILON);
    Route { slopes: route.slopes.map(|slope| stretch * slope), ..route }
}

fn child(parents: &[Hazard], dice: &mut Dice) -> Route {
    let count = parents.iter().take_while(|parent| parent.mass > 0.0).count();
    let Some(Hazard { route, .. }) = parents.get(dice.below(count)).filter(|_| count > 0) else {
        return Route::default();
    };
    let share = dice.between([LEAST_SHARE, 1.0]);
    let jitter = Route::of_legs(route.times, [(); LEGS].map(|()| dice.between([-JITTER, JITTER])));
    Route { slopes: core::array::from_fn(|leg| share * route.slopes[leg] + jitter.slopes[leg]), ..*route }
}

/// The hazard of a route on which `asset` has its `own` loss, if it loses and is not served.
fn weigh(danger: &Danger<'_>, straight: &[Hazard], asset: usize, route: &Route, own: f64) -> Option<Hazard> {
    let harm = danger.harm(asset, route, own).filter(|_| route.bends().next().is_some())?;
    let from = straight.partition_point(|hazard| hazard.asset < asset as u64);
    let served = straight.iter().skip(from).take_while(|hazard| hazard.asset == asset as u64);
    let density: f64 = served.map(|hazard| hazard.mass * hazard.route.density_at(route)).sum();
    let likelihood = exp(-0.5 * route.energy());
    (harm.integrand > SERVED * (1.0 + density)).then_some(Hazard {
        asset: asset as u64,
        route: *route,
        mass: SIZE * likelihood * harm.integrand,
        excess: SIZE * likelihood * harm.excess,
        plain_peak: harm.excess,
        shifted_peak: harm.excess * likelihood,
    })
}

/// Puts `hazard` in the place of a lighter one: of one that is near, or else of the lightest.
fn admit(kept: &mut [Hazard], hazard: Hazard) {
    let route = &hazard.route;
    let is_near = |other: &Hazard| {
        other.mass > 0.0 && other.route.energy() + route.energy() - 2.0 * route.overlap(&other.route) < NEAR
    };
    let lightest =
        || kept.iter().enumerate().min_by(|(_, a), (_, b)| a.mass.total_cmp(&b.mass)).map(|(place, _)| place);
    let place = kept.iter().position(is_near).or_else(lightest);
    place
        .and_then(|place| kept.get_mut(place))
        .filter(|old| old.mass < hazard.mass)
        .into_iter()
        .for_each(|old| *old = hazard);
}
