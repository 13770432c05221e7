//! A change of time that puts the jumps of a model's coefficients, as in "0.2 until t = 0.9", on every level's grid.
//!
//! A jump inside a step has an error that follows the binary digits of its time: it stands still for some levels and
//! then falls at once, which no extrapolation foresees. So the solver's time τ runs at a constant pace within each piece,
//! and reaches each jump at a multiple of T/2ᵏ. With t(τ), the drift times t′ and the diffusion times √t′, the paths
//! have the same law.

use crate::Simd;
use crate::math::{Real, sqrt, vectorised};
use crate::sde::SLACK;

/// Jumps on a grid of up to 2⁴ steps stay where they are.
const COARSE_DEPTH: u32 = 4;
/// A piece's first step starts this share of the slack after its jump, so that it does however a condition treats
/// equality.
const DELAY: f64 = 0.01;
/// A pace within this of 1 is 1 but for rounding.
const EVEN: f64 = 1e3 * SLACK;

/// The time from one jump to the next.
#[derive(Clone, Copy, Debug, Default)]
pub struct Piece {
    /// Its start in τ.
    start: f64,
    /// Its start in t.
    jump: f64,
    /// t′.
    pace: f64,
}

impl Piece {
    pub(super) fn at(jump: f64) -> Self {
        Self { jump, ..Self::default() }
    }
}

/// What a model's coefficients need to run in the solver's time.
pub(super) struct Reading<T> {
    pub time: T,
    pub pace: T,
    pub root_of_pace: T,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Clock<'a> {
    /// There are none without a jump.
    pieces: &'a [Piece],
    maturity: f64,
    /// The steps of the coarsest grid that has every jump.
    pub steps: u32,
}

impl<'a> Clock<'a> {
    /// The model's own time.
    pub fn plain(maturity: f64) -> Self {
        Self { pieces: &[], maturity, steps: 1 }
    }

    /// The clock for the jumps at which `pieces` start. One of them must start at 0, and all before the maturity.
    pub fn new(pieces: &'a mut [Piece], maturity: f64) -> Self {
        let pieces = distinct(pieces, SLACK * maturity);
        if pieces.len() < 2 {
            return Self::plain(maturity);
        }
        let place = |piece: &Piece, steps: u32| piece.jump / maturity * f64::from(steps);
        let nearest = |place: f64| libm::round(place);
        let is_whole = |place: f64| (place - nearest(place)).abs() < SLACK;
        let mut grids = (1..=COARSE_DEPTH).map(|depth| 1 << depth);
        let fitting = grids.find(|&steps| pieces.iter().all(|piece| is_whole(place(piece, steps))));
        let steps = fitting.unwrap_or((2 * pieces.len() as u32).checked_next_power_of_two().unwrap_or(1 << 31));
        let mut index = 0;
        for (later, piece) in (1..pieces.len() as u32).rev().zip(pieces.iter_mut().skip(1)) {
            // The nearest point of the grid that leaves each piece a step.
            index = (nearest(place(piece, steps)) as u32).max(index + 1).min(steps - later);
            piece.start = maturity * f64::from(index) / f64::from(steps);
        }
        let mut next = Piece { start: maturity, jump: maturity, pace: 0.0 };
        for piece in pieces.iter_mut().rev() {
            piece.pace = (next.jump - piece.jump) / (next.start - piece.start);
            next = *piece;
        }
        Self { pieces, maturity, steps }
    }

    #[inline(always)]
    pub fn is_plain(&self) -> bool {
        self.pieces.is_empty()
    }

    /// Whether equal steps in τ are unequal in t.
    pub fn is_uneven(&self) -> bool {
        self.pieces.iter().any(|piece| (piece.pace - 1.0).abs() > EVEN)
    }

    /// `own` where `tau` has reached `start`, but for rounding, and `earlier` elsewhere.
    #[inline(always)]
    fn from<T: Real>(&self, start: f64, tau: T, own: T, earlier: T) -> T {
        (tau + (SLACK * self.maturity - start)).if_above(T::constant(0.0), own, earlier)
    }

    #[inline(always)]
    fn time<T: Real>(&self, tau: T, delay: f64) -> T {
        let mut time = tau * self.pieces.first().map_or(1.0, |piece| piece.pace);
        for piece in self.pieces.iter().skip(1) {
            time = self.from(piece.start, tau, (tau - piece.start) * piece.pace + (piece.jump + delay), time);
        }
        time
    }

    /// The reading for a step that starts at `tau`.
    #[inline(never)]
    pub fn for_step<T: Real>(&self, tau: &T, simd: Simd) -> Reading<T> {
        vectorised!(simd, T, {
            let mut pace = T::constant(self.pieces.first().map_or(1.0, |piece| piece.pace));
            let mut root_of_pace = T::constant(self.pieces.first().map_or(1.0, |piece| sqrt(piece.pace)));
            for piece in self.pieces.iter().skip(1) {
                pace = self.from(piece.start, *tau, T::constant(piece.pace), pace);
                root_of_pace = self.from(piece.start, *tau, T::constant(sqrt(piece.pace)), root_of_pace);
            }
            Reading { time: self.time(*tau, DELAY * (SLACK * self.maturity)), pace, root_of_pace }
        })
    }

    /// The time for a payoff. It is exact at each jump and at the maturity, where a payoff may compare it.
    #[inline(never)]
    pub fn for_payoff<T: Real>(&self, tau: &T, simd: Simd) -> T {
        vectorised!(simd, T, self.from(self.maturity, *tau, T::constant(self.maturity), self.time(*tau, 0.0)))
    }
}

/// Sorts `pieces`, and keeps the first of those that start within `slack` of each other.
fn distinct(pieces: &mut [Piece], slack: f64) -> &mut [Piece] {
    pieces.sort_unstable_by(|a, b| a.jump.total_cmp(&b.jump));
    let mut count = 0;
    let mut latest = f64::NEG_INFINITY;
    for index in 0..pieces.len() {
        let jump = pieces.get(index).map_or(f64::NAN, |piece| piece.jump);
        if let Some(kept) = pieces.get_mut(count).filter(|_| jump - latest >= slack) {
            *kept = Piece::at(jump);
            latest = jump;
            count += 1;
        }
    }
    pieces.get_mut(..count).unwrap_or_default()
}
