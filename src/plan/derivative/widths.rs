//! Finds the widths of the differences.

use super::differences::{Differences, Pilot, mean_size};
use super::stencil::{Point, Stencil};
use crate::math::{max, min, sqrt};
use crate::plan::choice::unless_unsuited;
use crate::stats::Moments;
use crate::{Error, Executor, Term, Tolerance};

/// A width is narrowed so many times at most, each time by a factor in this range.
pub(super) const MOST_TRIES: u32 = 6;
const NARROWING: [f64; 2] = [1.0 / 16.0, 0.5];
/// The share of a payment that rounding may leave in a difference.
pub(super) const ROUNDING: f64 = 1e-14;
/// This pilot shows a kink that one path in 40 has, by so many of its errors.
const FOR_A_KINK: Pilot = Pilot { level: 1, term: Term::Base, samples: 1024 };
const SURE_ERRORS: f64 = 5.0;
/// Steps have kinks of their own, which shrink with them. Those of the problem keep this share of their size in this pilot.
const ON_FINER_STEPS: Pilot = Pilot { level: 4, term: Term::Base, samples: 64 };
const KEPT_SHARE: f64 = 0.7;
/// An edge that is far narrower than the width shows only a small part of the bias that it causes. So only this share of the
/// tolerance is left of what does show.
const NEGLIGIBLE: f64 = 0.02;

pub(super) fn narrowing(factor: f64) -> f64 {
    min(max(factor, NARROWING[0]), NARROWING[1])
}

fn std_error(terms: &Moments) -> f64 {
    sqrt(terms.variance() / terms.count() as f64)
}

impl Differences<'_> {
    /// The first width along `axis`. Within twice that width, which is `wide` at most, the payments move by `most` at most.
    pub fn width(&mut self, axis: usize, mut wide: f64, most: f64, executor: &mut dyn Executor) -> Result<f64, Error> {
        let mut found = None;
        for _ in 0..MOST_TRIES {
            let point = |side: f64| Point {
                shifts: [0, 1].map(|own| if own == axis { side * wide } else { 0.0 }),
                weight: side,
            };
            let moves = unless_unsuited(self.pilot(&[point(1.0), point(-1.0)], Pilot::USUAL, executor))?;
            // A number may be near the end of its range.
            let moved = moves.map_or(f64::INFINITY, |moves| mean_size(&moves, moves.mean()));
            found = moves.map(|_| 0.5 * wide).or(found);
            if moved <= most || (most == 0.0 && moves.is_some()) {
                break;
            }
            wide *= narrowing(most / moved);
        }
        found.ok_or(Error::invalid(
            "sensitivities",
            "by numbers that can move both ways, and one is at the end of its range or takes a jump's rate beyond its bound",
        ))
    }

    /// Narrows `stencil` until the mean has no kink and no edge within it, as it has if many paths meet one at the same number. The
    /// run's own check would take that for a slight curvature. With it comes the bias of a kink that no width is clear of.
    pub fn clear_of_kinks(
        &mut self,
        mut stencil: Stencil,
        tolerance: Tolerance,
        executor: &mut dyn Executor,
    ) -> Result<(Stencil, f64), Error> {
        let first = stencil;
        let own = self.pilot(&stencil.points(), Pilot::USUAL, executor)?;
        let allowed = NEGLIGIBLE * tolerance.at(mean_size(&own, own.mean()) / stencil.divisor());
        let mut roughness = 0.0;
        for _ in 0..MOST_TRIES {
            roughness = self.roughness(stencil, allowed, executor)?;
            if roughness == 0.0 {
                return Ok((stencil, 0.0));
            }
            stencil = stencil.scaled(narrowing(sqrt(0.5 * allowed / roughness)));
        }
        Ok((first, roughness))
    }

    /// The bias that the higher differences of `stencil` show, if that is clearly above what is `allowed`, and otherwise 0.
    fn roughness(&mut self, stencil: Stencil, allowed: f64, executor: &mut dyn Executor) -> Result<f64, Error> {
        let mut most = 0.0;
        for (points, divisor) in stencil.higher_differences() {
            let Some(coarse) = unless_unsuited(self.pilot(&points, FOR_A_KINK, executor))? else { continue };
            let size = coarse.mean().abs();
            if size <= SURE_ERRORS * (std_error(&coarse) + ROUNDING * self.spread) || size <= allowed * divisor {
                continue;
            }
            let fine = self.pilot(&points, ON_FINER_STEPS, executor)?;
            if fine.mean().abs() + SURE_ERRORS * std_error(&fine) >= KEPT_SHARE * size {
                most = max(most, size / divisor);
            }
        }
        Ok(most)
    }
}
