//! Looks into the tails for a rare, large payment, which plain samples would miss without a sign.
//!
//! Some of a model's normals are moved far out along a direction: each of the first alone, all together, and toward the
//! largest payment of a wide scatter. An event that goes with no such move is found only by a [climb] to its gate.

mod climb;
mod course;
mod differences;
mod fit;
mod jumps;
mod parts;
mod scatter;
mod scenarios;
mod seek;
mod windows;

pub(super) use course::Counts;
pub use differences::Viewer;
pub(in crate::plan) use differences::{Spot, Summand, of_a_sum};
pub(in crate::plan) use jumps::JumpLaw;
pub(crate) use parts::Code;
pub(super) use parts::Sum;
pub(in crate::plan) use scatter::{Errand, Scatter};
pub(in crate::plan) use scenarios::{
    Normals, of_a_nested_model, scatter_scenarios, scenario_normals, show_scenarios, spread_of_a_nested_model,
};
pub(in crate::plan) use seek::{Seeker, Tilted};
pub(super) use windows::{
    DEPTH_FOR_A_GATE, Far, LEAST_DEPTH, Margin, behind_a_gate, of_paths, resolving_depth, scatter_paths, show_paths,
};

use crate::math::{Lanes, sqrt};
use crate::random::{Streams, derive_seed};
use crate::stats::Tails;
use crate::{Error, Job, Simd, Term, Workspace};

/// The samples that are not moved, to show what is usually paid.
const USUAL: usize = Tails::SIDE;
const ALONG_A_LINE: usize = USUAL + 2 * Tails::SIDE;
/// So many normals are moved on their own.
const MOVED_ALONE: usize = 4;
/// The samples of the scatter, and the factor on their normals. A dozen of them then lie beyond 6 deviations in any direction.
const SCATTERED: usize = 512;
const WIDTH: f64 = 3.0;
/// A scatter of a linear payment reaches about 10 of its standard deviations. One above this many is followed up.
const LARGE_SPREADS: f64 = 20.0;
/// Each step from there draws plain normals about this share of the centre, of which a tenth still meet a far event. What
/// the event does not need of the centre thus fades, to a twentieth after all steps.
const KEPT_SHARE: f64 = 0.7;
const AIMING_STEPS: u64 = 8;
/// A climb is less exact than a line, and takes its place only if it finds this many times the variance.
const MISSED_FACTOR: f64 = 2.0;
/// No further direction is tried after this work, some tens of milliseconds', and no further gate after as much again.
/// Aiming may take the share below of it.
const MOST_WORK: u64 = 1 << 23;
const MOST_AIMING_WORK: u64 = MOST_WORK / 2;
/// So many gates are climbed to all the same. On long paths that work is soon spent, and the run has more to do too.
const FEWEST_GATES: usize = 8;

/// A payment, and some standard normals that it depends on.
trait Subject<const N: usize> {
    /// Those normals, as they are drawn.
    fn draw(&mut self, streams: &Streams<N>, normals: &mut [Lanes<N>]);

    /// The payments if `moves` are added to them. It returns the work of all lanes.
    fn pay(&mut self, streams: &Streams<N>, moves: &[Lanes<N>], payments: &mut Lanes<N>) -> u64;

    /// For the last `payments`: the windows that were left when each became other than `usual`.
    fn slides(&mut self, _payments: &Lanes<N>, _usual: f64) -> [usize; N] {
        [0; N]
    }
}

struct Look<'a, const N: usize> {
    subject: &'a mut dyn Subject<N>,
    /// The normals, and then their moves.
    normals: &'a mut [Lanes<N>],
    /// A unit vector.
    direction: &'a mut [f64],
    simd: Simd,
}

/// The heaviest of `found` and the tails along each direction of the subject's `count` normals.
fn heaviest<const N: usize>(
    subject: &mut dyn Subject<N>,
    count: usize,
    mut found: Tails,
    mut workspace: Workspace<'_>,
) -> Result<Tails, Error> {
    let simd = workspace.simd();
    let mut look = Look { subject, normals: workspace.take(count)?, direction: workspace.take(count)?, simd };
    let mut latest = (0.0, Tails::NONE);
    for alone in (0..count.min(MOVED_ALONE)).map(Some).chain((count > 1).then_some(None)) {
        if found.work >= MOST_WORK {
            return Ok(found);
        }
        for (index, weight) in look.direction.iter_mut().enumerate() {
            *weight = alone.map_or(1.0 / sqrt(count as f64), |alone| f64::from(index == alone));
        }
        latest = look.along_the_direction()?;
        found = found.or_heavier(latest.1);
        found.spread = latest.1.spread;
    }
    let (usual, line) = latest;
    let aiming_work = line.work / ALONG_A_LINE as u64 * (1 + AIMING_STEPS) * SCATTERED as u64;
    if count > 1 && aiming_work <= MOST_AIMING_WORK && look.aim(usual, &mut found, workspace)? {
        found = found.or_heavier(look.along_the_direction()?.1);
    }
    Ok(found)
}

fn batches<const N: usize>(
    stage: u64,
    samples: usize,
    simd: Simd,
    mut visit: impl FnMut(&Streams<N>, usize),
) -> Result<(), Error> {
    Job::new(derive_seed(0, stage), 0, Term::Base, 0..samples as u64).for_each_batch(simd, |streams| {
        visit(streams, streams.samples()[0] as usize);
        Ok(())
    })
}

impl<const N: usize> Look<'_, N> {
    /// The usual payment, and the tails.
    fn along_the_direction(&mut self) -> Result<(f64, Tails), Error> {
        let mut tails = Tails::on_a_line();
        let mut payments = [0.0; ALONG_A_LINE];
        batches(0, ALONG_A_LINE, self.simd, |streams, first| {
            self.subject.draw(streams, self.normals);
            let parts = self.normals.iter().zip(&*self.direction).map(|(&normal, &weight)| normal * weight);
            let drawn = parts.fold(Lanes::<N>::ZERO, |sum, part| sum + part);
            let missing =
                |lane: usize| (first + lane).checked_sub(USUAL).map_or(0.0, |far| Tails::place(far) - drawn.0[lane]);
            let missing = Lanes::from_fn(missing);
            self.normals.iter_mut().zip(&*self.direction).for_each(|(moved, &weight)| *moved = missing * weight);
            let mut paid = Lanes::ZERO;
            tails.work += self.subject.pay(streams, self.normals, &mut paid);
            payments.iter_mut().skip(first).zip(paid.0).for_each(|(payment, paid)| *payment = paid);
        })?;
        let (near, far) = payments.split_at(USUAL);
        let usual = usual_of(near);
        let deviation = |payment: &f64| finite_or_zero(payment - usual).abs();
        tails.spread = spread_of(near);
        tails.deviations.iter_mut().zip(far).for_each(|(slot, payment)| *slot = deviation(payment));
        Ok((usual, tails))
    }

    /// Turns the direction to the likeliest way to the largest payment of a wide scatter, and tells whether that is large
    /// against those `found`. It adds its work to theirs.
    fn aim(&mut self, usual: f64, found: &mut Tails, mut workspace: Workspace<'_>) -> Result<bool, Error> {
        let centre = workspace.zeroed::<f64>(self.direction.len())?;
        let about = workspace.take::<f64>(centre.len())?;
        let mut largest = 0.0;
        found.work += self.scatter(0, &[], WIDTH, usual, &mut |size, normal| {
            if size > largest {
                largest = size;
                centre.iter_mut().enumerate().for_each(|(index, slot)| *slot = normal(index));
            }
        })?;
        if largest <= LARGE_SPREADS * found.spread {
            return Ok(false);
        }
        for step in 1..=AIMING_STEPS {
            about.iter_mut().zip(&*centre).for_each(|(slot, centre)| *slot = KEPT_SHARE * centre);
            // The mean of the samples, each weighted with its payment.
            let mut total = 0.0;
            found.work += self.scatter(step, about, 1.0, usual, &mut |size, normal| {
                total += size;
                let share = finite_or_zero(size / total);
                centre.iter_mut().enumerate().for_each(|(index, mean)| *mean += share * (normal(index) - *mean));
            })?;
        }
        let length = sqrt(centre.iter().map(|part| part * part).sum());
        self.direction.iter_mut().zip(&*centre).for_each(|(weight, part)| *weight = part / length);
        Ok(length.is_normal())
    }

    /// Shows `visit` the samples of scatter `number`: how far each pays from the `usual`, and its normals. They have this
    /// `width` `about` a point, whose missing parts are 0. It returns the work.
    fn scatter(&mut self, number: u64, about: &[f64], width: f64, usual: f64, visit: Visit<'_>) -> Result<u64, Error> {
        let mut work = 0;
        let mut paid = Lanes::ZERO;
        batches(number, SCATTERED, self.simd, |streams, _| {
            let centre = |index: usize| about.get(index).copied().unwrap_or(0.0);
            self.subject.draw(streams, self.normals);
            (0..)
                .zip(self.normals.iter_mut())
                .for_each(|(index, moved)| *moved = *moved * (width - 1.0) + centre(index));
            work += self.subject.pay(streams, self.normals, &mut paid);
            self.subject.draw(streams, self.normals);
            for (lane, payment) in paid.0.iter().enumerate() {
                let normal =
                    |index: usize| self.normals.get(index).map_or(0.0, |normal| normal.0[lane]) * width + centre(index);
                visit(finite_or_zero(payment - usual).abs(), &normal);
            }
        })?;
        Ok(work)
    }
}

type Visit<'a> = &'a mut dyn FnMut(f64, &dyn Fn(usize) -> f64);

/// The mean of some plain `payments`.
fn usual_of(payments: &[f64]) -> f64 {
    // Measured from one of them, equal payments leave no rounding.
    let origin = payments.iter().copied().find(|payment| payment.is_finite()).unwrap_or(0.0);
    origin + payments.iter().map(|payment| finite_or_zero(payment - origin)).sum::<f64>() / payments.len() as f64
}

/// Their standard deviation.
fn spread_of(payments: &[f64]) -> f64 {
    let usual = usual_of(payments);
    let deviations = payments.iter().map(|payment| finite_or_zero(payment - usual));
    sqrt(deviations.map(|size| size * size).sum::<f64>() / payments.len() as f64)
}

/// The tails that were `found` on lines, or those `behind` one of the `gates` if the lines have missed most of them.
pub(in crate::plan) fn with_gates<G>(
    found: Tails,
    gates: impl Iterator<Item = G>,
    has_more: bool,
    mut behind: impl FnMut(G) -> Result<Tails, Error>,
) -> Result<Tails, Error> {
    let mut gated = Tails { is_partial: has_more, ..Tails::NONE };
    for (number, gate) in gates.enumerate() {
        if number >= FEWEST_GATES && gated.work >= MOST_WORK {
            gated.is_partial = true;
            break;
        }
        gated = gated.or_heavier(behind(gate)?);
    }
    let is_heavier = gated.variance() > MISSED_FACTOR * found.variance();
    Ok(Tails { spread: found.spread, ..if is_heavier { gated.besides(found) } else { found.besides(gated) } })
}

/// So far out a sample may be no number, which says nothing of its payment.
fn finite_or_zero(number: f64) -> f64 {
    if number.is_finite() { number } else { 0.0 }
}
