//! Climbs to a gate: a condition under which a part of the payment is made. Its margin leads to a region that is too rare
//! and too narrow to be met by chance.
//!
//! This is subset simulation (Au and Beck, "Estimation of Small Failure Probabilities in High Dimensions by Subset
//! Simulation"). A crowd of samples moves at random above a floor of the margin. Its highest places set the next floor, and
//! their share is the factor by which the chance falls.

use super::{Subject, finite_or_zero, usual_of};
use crate::math::{Lanes, exp, min, sqrt};
use crate::random::{Streams, derive_seed};
use crate::stats::Tails;
use crate::workspace::copy;
use crate::{Error, Job, Simd, Term, Workspace};

pub(super) const CROWD: usize = Tails::SIDE;
/// The places of each member above one floor. The next floor then keeps an eighth of them.
const PLACES: usize = 8;
/// The steps from one place to the next, unless each draws new samples. In trials on two normals, 19 climbs in 20 then found
/// a third of a chance of 10⁻⁸ or more, and with one step only a twentieth.
const STEPS: usize = 4;
/// A run's own pilots meet a gate that is likelier than this.
const RARE: f64 = 3e-3;
/// So do they one that this many samples of the first crowd have met.
const COMMON: usize = 2;
/// The climb ends here. A rarer payment would have to be 10¹³ times the usual ones to matter at 1%.
const LEAST_CHANCE: f64 = 1e-15;
/// That takes 17 floors, and more only where many places have the same margin.
const MOST_FLOORS: usize = 40;
/// A gate is shut if the floor's rise has fallen to the first share of the one before, and to the second of what it lacks.
const FADING_RISE: f64 = 0.25;
const HOPELESS_RISE: f64 = 0.01;
/// The stride follows the share of the moves that stay above the floor, and aims at this one. At this gain it keeps up with a
/// range that narrows eightfold with each floor.
const ACCEPTED_SHARE: f64 = 0.4;
const GAIN: f64 = 3.0;

/// The normals of the crowd whose payments are the tails, by normal and then by member.
pub(in crate::plan) type Witnesses = [[f32; CROWD]];

/// Samples whose normals are set at will.
struct Crowd<'a> {
    /// In single precision, so that three crowds fit the stack's workspace.
    normals: &'a mut Witnesses,
    /// The sample that gives each member the rest of its random numbers.
    samples: [u64; CROWD],
    margins: [f64; CROWD],
}

impl<'a> Crowd<'a> {
    fn new(count: usize, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self { normals: workspace.zeroed(count)?, samples: [0; CROWD], margins: [f64::NEG_INFINITY; CROWD] })
    }

    /// Puts member `from` of `other` in this `place`.
    fn adopt(&mut self, place: usize, other: &Self, from: usize) {
        let [place, from] = [place % CROWD, from % CROWD];
        self.normals.iter_mut().zip(other.normals.iter()).for_each(|(own, other)| own[place] = other[from]);
        self.samples[place] = other.samples[from];
        self.margins[place] = other.margins[from];
    }

    /// Takes in each member of `other` that is higher than the lowest here.
    fn keep_the_highest(&mut self, other: &Self) {
        for (member, &margin) in other.margins.iter().enumerate() {
            let lowest = self.margins.iter().enumerate().min_by(|a, b| a.1.total_cmp(b.1));
            if let Some((place, _)) = lowest.filter(|&(_, &lowest)| margin > lowest) {
                self.adopt(place, other, member);
            }
        }
    }

    fn above(&self, floor: f64) -> impl Iterator<Item = usize> + Clone {
        self.margins.iter().enumerate().filter(move |&(_, &margin)| margin > floor).map(|(member, _)| member)
    }
}

/// Draws and evaluates crowds, on `N` lanes.
struct Tools<'a, const N: usize> {
    moves: &'a mut [Lanes<N>],
    simd: Simd,
    /// The crowds that have been drawn.
    drawn: u64,
    work: u64,
}

impl<const N: usize> Tools<'_, N> {
    fn streams(&self, first: u64) -> Streams<N> {
        Job::new(derive_seed(0, 0), 0, Term::Base, 0..0).streams(first, self.simd)
    }

    /// Sets `trial` to a move from `crowd` that leaves the normal law as it is. A `stride` of 1 draws new samples.
    fn propose(&mut self, crowd: &Crowd<'_>, stride: f64, trial: &mut Crowd<'_>) {
        let kept = sqrt(1.0 - stride * stride);
        let start = self.drawn * CROWD as u64;
        self.drawn += 1;
        trial.samples = if stride < 1.0 { crowd.samples } else { core::array::from_fn(|member| start + member as u64) };
        for first in (0..CROWD).step_by(N) {
            let streams = self.streams(start + first as u64);
            for (block, (old, new)) in (0..).zip(crowd.normals.chunks(4).zip(trial.normals.chunks_mut(4))) {
                for ((old, new), fresh) in old.iter().zip(new).zip(streams.normals(0, block)) {
                    let members = old.iter().zip(new).skip(first).zip(fresh.0);
                    members.for_each(|((old, new), fresh)| *new = (kept * f64::from(*old) + stride * fresh) as f32);
                }
            }
        }
    }

    fn pay(&mut self, subject: &mut dyn Subject<N>, crowd: &Crowd<'_>) -> [f64; CROWD] {
        let mut payments = [0.0; CROWD];
        let mut streams = self.streams(0);
        let mut paid = Lanes::ZERO;
        for first in (0..CROWD).step_by(N) {
            streams.select(|lane| crowd.samples[(first + lane) % CROWD]);
            subject.draw(&streams, self.moves);
            for (moved, wanted) in self.moves.iter_mut().zip(crowd.normals.iter()) {
                *moved = Lanes::from_fn(|lane| wanted[(first + lane) % CROWD].into()) - *moved;
            }
            self.work += subject.pay(&streams, self.moves, &mut paid);
            payments.iter_mut().skip(first).zip(paid.0).for_each(|(payment, paid)| *payment = paid);
        }
        payments
    }
}

struct Climb<'a, const N: usize> {
    tools: Tools<'a, N>,
    gate: &'a mut dyn Subject<N>,
    crowd: Crowd<'a>,
    trial: Crowd<'a>,
    /// The highest places above the present floor, and the margins of all.
    highest: Crowd<'a>,
    seen: [[f64; CROWD]; PLACES],
    floor: f64,
    /// From the floor before.
    rise: f64,
    /// That of being above the floor.
    chance: f64,
    stride: f64,
}

/// The tails of `payment` behind a `gate`, which pays its margin. Both have `count` normals.
pub(super) fn behind<const N: usize>(
    gate: &mut dyn Subject<N>,
    payment: &mut dyn Subject<N>,
    count: usize,
    workspace: Workspace<'_>,
) -> Result<Tails, Error> {
    with_witnesses(gate, payment, count, &mut [], workspace)
}

/// As [`behind`], and sets the `witnesses`.
pub(super) fn with_witnesses<const N: usize>(
    gate: &mut dyn Subject<N>,
    payment: &mut dyn Subject<N>,
    count: usize,
    witnesses: &mut Witnesses,
    mut workspace: Workspace<'_>,
) -> Result<Tails, Error> {
    let mut workspace = workspace.lend();
    let mut climb = Climb {
        tools: Tools { moves: workspace.take(count)?, simd: workspace.simd(), drawn: 0, work: 0 },
        gate,
        crowd: Crowd::new(count, &mut workspace)?,
        trial: Crowd::new(count, &mut workspace)?,
        highest: Crowd::new(count, &mut workspace)?,
        seen: [[0.0; CROWD]; PLACES],
        floor: f64::NEG_INFINITY,
        rise: f64::INFINITY,
        chance: 1.0,
        stride: 1.0,
    };
    let mut found = Tails::NONE;
    climb.step();
    if climb.crowd.above(0.0).count() < COMMON {
        let usual = usual_of(&climb.tools.pay(payment, &climb.crowd));
        for floor in 1..=MOST_FLOORS {
            climb.roam();
            if climb.chance <= RARE {
                let deviations = climb.tools.pay(payment, &climb.crowd).map(|paid| finite_or_zero(paid - usual).abs());
                let here = Tails::of_an_event(climb.chance, deviations);
                // On a lower floor, one lucky sample within the gate stands for too large a chance.
                if climb.floor >= 0.0 || here.is_heavier_than(&found) {
                    found = here;
                    copy(witnesses, climb.crowd.normals);
                }
            }
            if !climb.raise_the_floor() {
                break;
            }
            found.is_partial = floor == MOST_FLOORS;
        }
    }
    Ok(Tails { work: climb.tools.work, ..found })
}

impl<const N: usize> Climb<'_, N> {
    /// Moves each member, unless that would take it to the floor or make its margin no number.
    fn step(&mut self) {
        self.tools.propose(&self.crowd, self.stride, &mut self.trial);
        self.trial.margins = self.tools.pay(self.gate, &self.trial);
        let accepted = self.trial.above(self.floor);
        let share = accepted.clone().count() as f64 / CROWD as f64;
        accepted.for_each(|member| self.crowd.adopt(member, &self.trial, member));
        self.stride = min(self.stride * exp(GAIN * (share - ACCEPTED_SHARE)), 1.0);
    }

    fn roam(&mut self) {
        self.highest.margins = [f64::NEG_INFINITY; CROWD];
        let steps = if self.chance < 1.0 { STEPS } else { 1 };
        for place in 0..PLACES {
            (0..steps).for_each(|_| self.step());
            self.highest.keep_the_highest(&self.crowd);
            self.seen[place] = self.crowd.margins;
        }
    }

    /// Gathers the crowd on its highest places, and tells whether the climb goes on.
    fn raise_the_floor(&mut self) -> bool {
        let seen = self.seen.as_flattened_mut();
        seen.sort_unstable_by(|a, b| b.total_cmp(a));
        let top = seen.first().copied().unwrap_or(f64::NAN);
        // Where the margin is flat, more than a crowd may share the highest.
        let next = seen.iter().skip(CROWD).find(|&&margin| margin < top);
        let floor = min(next.copied().unwrap_or(self.floor), 0.0);
        let rise = floor - self.floor;
        let is_shut = self.rise.is_finite() && rise < min(FADING_RISE * self.rise, HOPELESS_RISE * -floor);
        if floor <= self.floor || is_shut {
            return false;
        }
        self.rise = rise;
        self.chance *= seen.iter().filter(|&&margin| margin > floor).count() as f64 / seen.len() as f64;
        self.floor = floor;
        for (place, member) in (0..CROWD).zip(self.highest.above(floor).cycle()) {
            self.crowd.adopt(place, &self.highest, member);
        }
        self.chance >= LEAST_CHANCE && (floor < 0.0 || self.chance <= RARE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::{LANES, normal_cdf};
    use std::vec;

    /// A function of the first two of its normals.
    struct Function(fn(f64, f64) -> f64);

    impl<const N: usize> Subject<N> for Function {
        fn draw(&mut self, streams: &Streams<N>, normals: &mut [Lanes<N>]) {
            normals.iter_mut().zip(streams.normals(1, 0)).for_each(|(slot, normal)| *slot = normal);
        }

        fn pay(&mut self, streams: &Streams<N>, moves: &[Lanes<N>], payments: &mut Lanes<N>) -> u64 {
            let [a, b, ..] = streams.normals(1, 0);
            *payments = Lanes::from_fn(|lane| self.0(a.0[lane] + moves[0].0[lane], b.0[lane] + moves[1].0[lane]));
            N as u64
        }
    }

    fn corridor(a: f64, b: f64) -> f64 {
        min(min(a - 3.0, 3.1 - a), min(b + 2.0, -1.5 - b))
    }

    fn climb<const N: usize>(margin: fn(f64, f64) -> f64, simd: Simd) -> Tails {
        let payment = &mut Function(|a, b| f64::from(corridor(a, b) > 0.0));
        behind::<N>(&mut Function(margin), payment, 4, Workspace::new(&mut vec![0.0; 1 << 12], simd)).unwrap()
    }

    #[test]
    fn a_narrow_corridor_is_found_with_its_chance_on_any_lanes() {
        let exact = (normal_cdf(3.1) - normal_cdf(3.0)) * (normal_cdf(-1.5) - normal_cdf(-2.0));
        let found = climb::<1>(corridor, Simd::SCALAR).mean_beyond(0.0);
        // The logarithm of the chance has a standard error of about 0.4, and this allows three of them.
        assert!(crate::math::ln(found / exact).abs() < 1.2, "{found} for {exact}");
        assert_eq!(climb::<LANES>(corridor, Simd::detect()).mean_beyond(0.0), found);
    }

    #[test]
    fn a_gate_that_is_common_or_shut_or_no_number_ends_the_climb() {
        assert_eq!(climb::<1>(|a, _| a, Simd::SCALAR).work, CROWD as u64);
        assert!(climb::<1>(|a, _| min(a - 1.0, -a), Simd::SCALAR).work < 6_000);
        for margin in [(|_, _| -1.0) as fn(f64, f64) -> f64, |_, _| f64::NAN, |a, _| -a * a] {
            let tails = climb::<1>(margin, Simd::SCALAR);
            assert!(tails.variance() == 0.0 && tails.work < 25_000, "{tails:?}");
        }
    }
}
