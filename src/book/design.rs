//! Chooses the mixture: shifts along the book's directions of loss, sized by pilots, and shifts for its hazards.

use super::MOST_TAILS;
use super::coincidence::{self, Jumps};
use super::exposure::{Exposure, SHOCKS};
use super::hazards::{self, Danger, Hazard, Tail};
use super::mixture::{ALL_ASSETS, Bend, DIRECTIONS, Mixture, Shift};
use super::pilot::{self, Pilot};
use super::route::{LEGS, Route};
use super::scenarios::Scenarios;
use crate::math::{ln, max, min, sqrt};
use crate::models::Portfolio;
use crate::random::derive_seed;
use crate::{Error, Executor, Workspace};

/// The share of the true law, which bounds each weight by its inverse.
const PLAIN_SHARE: f64 = 0.15;
/// The hazards' share follows their mass within these bounds.
const HAZARD_SHARES: [f64; 2] = [0.05, 0.45];
/// The share of the coincidence of jumps, if the book has any.
const COINCIDENCE_SHARE: f64 = 0.25;
/// Each direction keeps this share of its tail's, in case a pilot has missed it.
const LEAST_SHARE: f64 = 0.03;
/// The most pilots that size the shifts. They end once each tail has so many scenarios, which give a size to about a tenth.
const PILOTS: u64 = 3;
const ENOUGH_IN_A_TAIL: usize = 100;
/// An error leaves room for so many scenarios of a hazard that may have been missed: three are then within 1.5 errors. It
/// needs none beyond the second number times the whole hazard, which is known only roughly.
const UNSEEN_SCENARIOS: f64 = 2.0;
const WHOLE_HAZARDS: f64 = 8.0;
/// A tail with no excess in the pilot is given this share of its quantile as one, and more than 0.
const LEAST_EXCESS: f64 = 1e-3;
const ABOVE_ZERO: f64 = 1e-100;

type MainShifts = heapless::Vec<Shift, { DIRECTIONS * MOST_TAILS + 1 }>;

/// What rests on a hazard.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Stake {
    /// The largest weighted excess of one of its scenarios, and what all of them add to the mean excess.
    peak: f64,
    excess: f64,
}

pub(super) struct Design<'a> {
    pub mixture: Mixture<'a>,
    stakes: &'a [Stake],
    /// The scenarios that were revalued to make it.
    pub scenarios: u64,
}

/// About the normal deviations beyond which this `probability` lies, and 0 for the body.
fn deviations(probability: f64) -> f64 {
    const GAP: f64 = 0.7;
    if probability < 0.5 { sqrt(-2.0 * ln(probability)) - GAP } else { 0.0 }
}

/// The shifts along the directions, for a tail that has `share` of the mixture: the means of its scenarios, which is the
/// cross-entropy method (Rubinstein, "Optimization of Computer Simulation Models with Rare Events").
fn learn(tail: &[pilot::Sample], share: f64, shifts: &mut [Shift]) {
    let total: f64 = tail.iter().map(|sample| sample.weight).sum();
    for (direction, shift) in shifts.iter_mut().enumerate() {
        let own = tail.iter().filter(|sample| usize::from(sample.projections[1] > sample.projections[0]) == direction);
        let mass: f64 = own.clone().map(|sample| sample.weight).sum();
        if mass > 0.0 {
            let sum: f64 = own.map(|sample| sample.weight * sample.projections[direction % DIRECTIONS]).sum();
            shift.route = Route::straight(1.0, sum / mass);
        }
        let free = 1.0 - DIRECTIONS as f64 * LEAST_SHARE;
        shift.share = share * (LEAST_SHARE + free * mass / max(total, f64::MIN_POSITIVE));
    }
}

impl<'a> Design<'a> {
    /// The numbers of memory that it keeps, and those that it needs for a while.
    pub fn memory(assets: usize) -> [usize; 2] {
        let shifts = hazards::capacity(assets) + DIRECTIONS * MOST_TAILS + 1;
        let kept = (DIRECTIONS + size_of::<Jumps>() / size_of::<f64>()) * assets
            + shifts * (size_of::<Shift>() + size_of::<Stake>() + LEGS * size_of::<Bend>()) / size_of::<f64>();
        [kept, Exposure::memory(assets) + hazards::memory(assets).max(coincidence::memory(assets))]
    }

    /// The part of the mean excess that so many `samples` may have missed.
    pub fn unseen_excess(&self, samples: f64) -> f64 {
        self.stakes
            .iter()
            .map(|stake| min(UNSEEN_SCENARIOS * stake.peak / samples, WHOLE_HAZARDS * stake.excess))
            .fold(0.0, max)
    }

    pub fn most_scenarios(book: &Portfolio<'_>) -> u64 {
        scenarios(book, PILOTS)
    }
}

fn scenarios(book: &Portfolio<'_>, pilots: u64) -> u64 {
    (SHOCKS + hazards::lines(book) + coincidence::lines(book)) as u64 + pilots * pilot::SAMPLES as u64
}

/// What a design is made with.
pub(super) struct Designer<'d, 'p> {
    pub scenarios: Scenarios<'d>,
    pub probabilities: &'d [f64],
    pub pilot: &'d mut Pilot<'p>,
    pub seed: u64,
    pub executor: &'d mut dyn Executor,
}

impl<'d> Designer<'d, '_> {
    /// The design, kept in `memory`.
    pub fn design<'a>(mut self, memory: &mut Workspace<'a>, mut spare: Workspace<'d>) -> Result<Design<'a>, Error> {
        let book = self.scenarios.values.book;
        let assets = book.assets.len();
        let directions = memory.take(DIRECTIONS * assets)?;
        let mut exposure = Exposure::new(&self.scenarios, &mut spare, self.executor)?;
        let first = self.probabilities.first().copied().unwrap_or(0.5);
        exposure.fill_directions(max(deviations(first), 1.0), directions);
        let jumps = memory.take(assets)?;
        let narrowest = self.probabilities.iter().copied().fold(0.5, min);
        let has_jumps = coincidence::find(&self.scenarios, narrowest, jumps, spare.lend(), self.executor)?;
        let jumps: &[Jumps] = if has_jumps { jumps } else { &[] };
        let (main, pilots) = self.main_shifts(directions, jumps)?;

        let tail = |&probability: &f64| {
            let [quantile, _] = self.pilot.bracket(probability);
            let excess =
                max(self.pilot.usual_excess(quantile, probability), LEAST_EXCESS * quantile.abs() + ABOVE_ZERO);
            Tail { probability, quantile, excess }
        };
        let tails: heapless::Vec<Tail, MOST_TAILS> = self.probabilities.iter().take(MOST_TAILS).map(tail).collect();
        let mut spare = spare.lend();
        let danger = Danger::new(&tails, &mut exposure, assets, &mut spare)?;
        let hazards =
            hazards::search(&self.scenarios, &danger, derive_seed(self.seed, PILOTS), &mut spare, self.executor)?;
        let mass: f64 = hazards.iter().map(|hazard| hazard.mass).sum();
        let hazards = if mass.is_finite() { hazards } else { &[] };
        let [least, most] = HAZARD_SHARES;
        let share = if hazards.is_empty() { 0.0 } else { min(max(mass, least), most) };
        let share_of = |hazard: &Hazard| share * (hazard.mass / mass);

        let shifts: &mut [Shift] = memory.take(main.len() + hazards.len())?;
        let bends = memory.take(LEGS * shifts.len())?;
        let left = 1.0 - share / (1.0 - PLAIN_SHARE);
        let own = hazards.iter().map(|hazard| Shift::new(hazard.asset as usize, hazard.route, share_of(hazard)));
        let all = own.chain(main.iter().map(|shift| Shift::new(shift.along as usize, shift.route, left * shift.share)));
        shifts.iter_mut().zip(all).for_each(|(slot, shift)| *slot = shift);
        let peak = |hazard: &Hazard| min(hazard.plain_peak / PLAIN_SHARE, hazard.shifted_peak / share_of(hazard));
        let stakes: &mut [Stake] = memory.take(hazards.len())?;
        stakes
            .iter_mut()
            .zip(hazards)
            .for_each(|(stake, hazard)| *stake = Stake { peak: peak(hazard), excess: hazard.excess });
        Ok(Design {
            mixture: Mixture { jumps, ..Mixture::new(directions, shifts, bends) },
            stakes,
            scenarios: scenarios(book, pilots),
        })
    }

    /// For each tail in turn, a shift along each direction, and then one for the `jumps`; and the pilots that this took.
    fn main_shifts(&mut self, directions: &[f64], jumps: &[Jumps]) -> Result<(MainShifts, u64), Error> {
        let assets = self.scenarios.values.book.assets.len();
        let coincidence = (!jumps.is_empty()).then(|| Shift::new(ALL_ASSETS, Route::default(), COINCIDENCE_SHARE));
        let share =
            (1.0 - PLAIN_SHARE - coincidence.map_or(0.0, |shift| shift.share)) / self.probabilities.len() as f64;
        let first = |&probability: &f64| {
            let route = Route::straight(1.0, deviations(probability));
            (assets..assets + DIRECTIONS).map(move |along| Shift::new(along, route, share / DIRECTIONS as f64))
        };
        let mut shifts: MainShifts =
            self.probabilities.iter().take(MOST_TAILS).flat_map(first).chain(coincidence).collect();
        for round in 0..PILOTS {
            let mut bends = [Bend::default(); DIRECTIONS * MOST_TAILS];
            let mixture = Mixture { jumps, ..Mixture::new(directions, &mut shifts, &mut bends) };
            self.pilot.draw(&self.scenarios, &mixture, derive_seed(self.seed, round), self.executor)?;
            for (shifts, &probability) in shifts.chunks_mut(DIRECTIONS).zip(self.probabilities) {
                learn(self.pilot.tail(probability), share, shifts);
            }
            if self.probabilities.iter().all(|&probability| self.pilot.tail(probability).len() >= ENOUGH_IN_A_TAIL) {
                return Ok((shifts, round + 1));
            }
        }
        Ok((shifts, PILOTS))
    }
}
