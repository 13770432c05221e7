//! A change of time that puts the jumps of a model's coefficients, as in "0.2 until t = 0.9", on every level's grid.
//!
//! A jump inside a step has an error that follows the binary digits of its time: it stands still for some levels and
//! then falls at once, which no extrapolation foresees. So the solver's time τ runs at a constant pace within each piece,
//! and reaches each jump at a multiple of T/2ᵏ. With t(τ), the drift times t′ and the diffusion times √t′, the paths
//! have the same law.
//!
//! A pole in time is a point of the grid too. The pace falls to 0 there, just fast enough to leave the coefficients finite.

use super::SLACK;
use crate::Simd;
use crate::math::{Real, ln, max, sqrt, vectorised};

/// Jumps on a grid of up to 2⁴ steps stay where they are.
const COARSE_DEPTH: u32 = 4;
/// A piece's first step starts this share of the slack after its jump, so that it does however a condition treats
/// equality.
const DELAY: f64 = 0.01;
/// A pace within this of 1 is 1 but for rounding.
const EVEN: f64 = 1e3 * SLACK;

/// The coefficients are read no nearer to a pole than this share of its time, which leaves seven digits of the distance, plus the
/// second share of the piece.
const CLEARANCE: f64 = 1e-9;
const LEAST_CLEARANCE: f64 = 1e-100;
/// The solver's time keeps this share of a piece from its ends, so that it has a logarithm.
const INSET: f64 = 1e-12;
/// The grades of a piece that has no pole.
const UNGRADED: [f32; 2] = [1.0; 2];

/// With more pieces than this, a reading searches for its own and does not try each.
const FEW_PIECES: usize = 4;
/// A tight grid is taken if none of its steps is more than this many times the mean.
const TIGHT_PACE: f64 = 2.0;

/// The time from one jump to the next.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    /// Its start in τ.
    start: f64,
    /// Its start in t.
    jump: f64,
    /// t′, on average.
    pace: f64,
    /// Just before and just after its start, the distance in t is this power of that in τ.
    grades: [f32; 2],
}

impl Default for Piece {
    fn default() -> Self {
        Self::at(0.0)
    }
}

impl Piece {
    pub(crate) fn at(jump: f64) -> Self {
        Self::graded(jump, UNGRADED)
    }

    pub(crate) fn graded(jump: f64, grades: [f32; 2]) -> Self {
        Self { start: 0.0, jump, pace: 0.0, grades }
    }

    /// Where its jump lies on a grid of so many equal `steps`.
    fn place(&self, maturity: f64, steps: u32) -> f64 {
        self.jump / maturity * f64::from(steps)
    }
}

/// A piece that has a pole at an end. At the share u of it in τ, the share in t is uᵖ/(uᵖ + (1 − u)^q).
struct Graded {
    piece: Piece,
    next: Piece,
    /// p and q.
    grades: [f64; 2],
}

impl Graded {
    /// The time and the pace. If the time `keeps_clear` of a pole, the pace makes up for what the coefficients lose by that.
    #[inline(always)]
    fn read<T: Real>(&self, tau: T, keeps_clear: bool) -> (T, T) {
        let Self { piece, next, grades: [p, q] } = *self;
        let length = next.jump - piece.jump;
        let share = (tau - piece.start) / (next.start - piece.start);
        let [gone, left] = [share.max(T::constant(INSET)), (1.0 - share).max(T::constant(INSET))];
        // The shares of the piece before and after the time, as logarithms, since a high grade takes them below any number.
        let [early, late] = [gone.ln() * p, left.ln() * q];
        let whole = (early.exp() + late.exp()).ln();
        let [early, late] = [early - whole, late - whole];
        let lift = |own: T, pole: f64, grade: f64| {
            let least = ln(CLEARANCE * pole / length + LEAST_CLEARANCE);
            if keeps_clear && grade > 1.0 { (least - own).positive_part() } else { T::constant(0.0) }
        };
        let [from_start, from_end] = [lift(early, piece.jump, p), lift(late, next.jump, q)];
        let time = early.if_above(
            late,
            next.jump - (late + from_end).exp() * length,
            (early + from_start).exp() * length + piece.jump,
        );
        let made_up = from_start * (1.0 - 1.0 / p) + from_end * (1.0 - 1.0 / q);
        (time, (early + late + made_up).exp() * (p / gone + q / left) * piece.pace)
    }
}

/// What a model's coefficients need to run in the solver's time.
#[derive(Clone, Copy, Debug)]
pub struct Reading<T> {
    pub time: T,
    pub pace: T,
    pub root_of_pace: T,
}

#[derive(Clone, Copy, Debug)]
pub struct Clock<'a> {
    /// There are none without a jump.
    pieces: &'a [Piece],
    maturity: f64,
    /// The grade just before the maturity, and whether any grade is above 1.
    last_grade: f32,
    is_graded: bool,
    /// Whether equal steps in τ are unequal in t, and a bound on t′.
    is_uneven: bool,
    fastest_pace: f64,
    /// The steps of the coarsest grid that has every jump.
    pub steps: u32,
}

impl<'a> Clock<'a> {
    /// The model's own time.
    pub fn plain(maturity: f64) -> Self {
        Self { pieces: &[], maturity, last_grade: 1.0, is_graded: false, is_uneven: false, fastest_pace: 1.0, steps: 1 }
    }

    /// The clock for the jumps at which `pieces` start. One of them must start at 0. One at the maturity only gives its grade.
    /// It has two steps for each piece, unless it `may_be_tight` and one will do.
    pub fn new(pieces: &'a mut [Piece], maturity: f64, may_be_tight: bool) -> Self {
        let pieces = distinct(pieces, SLACK * maturity);
        let is_graded = pieces.iter().any(|piece| piece.grades != UNGRADED);
        let last_grade = pieces.last().filter(|last| last.jump >= maturity).map_or(1.0, |last| last.grades[0]);
        let inner = pieces.partition_point(|piece| piece.jump < maturity);
        let pieces = pieces.get_mut(..inner).unwrap_or_default();
        if pieces.len() < 2 && !is_graded {
            return Self::plain(maturity);
        }
        let is_whole = |place: f64| (place - libm::round(place)).abs() < SLACK;
        let mut grids = (0..=COARSE_DEPTH).map(|depth| 1 << depth);
        let fitting = grids.find(|&steps| pieces.iter().all(|piece| is_whole(piece.place(maturity, steps))));
        let roomy = (2 * pieces.len() as u32).checked_next_power_of_two().unwrap_or(1 << 31);
        let is_tight = may_be_tight && lay_out(pieces, maturity, roomy / 2) <= TIGHT_PACE;
        let steps = fitting.unwrap_or(if is_tight { roomy / 2 } else { roomy });
        let fastest_pace = lay_out(pieces, maturity, steps);
        let is_uneven = is_graded || pieces.iter().any(|piece| (piece.pace - 1.0).abs() > EVEN);
        let clock = Self { pieces, maturity, last_grade, is_graded, is_uneven, fastest_pace, steps };
        // The pace of a graded piece is at most the sum of its grades times the mean.
        let graded = clock.graded().map(|graded| graded.piece.pace * (graded.grades[0] + graded.grades[1]));
        Self { fastest_pace: graded.fold(fastest_pace, max), ..clock }
    }

    pub fn maturity(&self) -> f64 {
        self.maturity
    }

    /// The times at which its pieces start.
    pub fn jumps(&self) -> impl Iterator<Item = f64> {
        [0.0].into_iter().chain(self.pieces.iter().skip(1).map(|piece| piece.jump))
    }

    pub fn fastest_pace(&self) -> f64 {
        self.fastest_pace
    }

    fn graded(&self) -> impl Iterator<Item = Graded> {
        let end = Piece { start: self.maturity, ..Piece::graded(self.maturity, [self.last_grade, 1.0]) };
        let pairs = self.pieces.iter().zip(self.pieces.iter().copied().skip(1).chain([end]));
        let all = pairs.map(|(&piece, next)| Graded {
            piece,
            next,
            grades: [piece.grades[1], next.grades[0]].map(f64::from),
        });
        all.filter(|graded| graded.grades != [1.0; 2])
    }

    /// Corrects the time and the pace where `tau` lies in a graded piece.
    #[inline(never)]
    fn grade<T: Real>(&self, tau: &T, keeps_clear: bool, [time, pace]: [&mut T; 2], simd: Simd) {
        vectorised!(simd, T, {
            for graded in self.graded() {
                let (own_time, own_pace) = graded.read(*tau, keeps_clear);
                let end = if graded.next.start < self.maturity { graded.next.start } else { f64::INFINITY };
                *time = self.from(end, *tau, *time, self.from(graded.piece.start, *tau, own_time, *time));
                *pace = self.from(end, *tau, *pace, self.from(graded.piece.start, *tau, own_pace, *pace));
            }
        });
    }

    #[inline(always)]
    pub fn is_plain(&self) -> bool {
        self.pieces.is_empty()
    }

    pub fn is_uneven(&self) -> bool {
        self.is_uneven
    }

    /// `own` where `tau` has reached `start`, but for rounding, and `earlier` elsewhere.
    #[inline(always)]
    fn from<T: Real>(&self, start: f64, tau: T, own: T, earlier: T) -> T {
        (tau + (SLACK * self.maturity - start)).if_above(T::constant(0.0), own, earlier)
    }

    #[inline(always)]
    fn pieces_begun(&self, tau: f64) -> usize {
        let has_begun = |piece: &Piece| tau + (SLACK * self.maturity - piece.start) > 0.0;
        // Dates mostly lie at equal distances, and then the search is among a few pieces.
        let guess = (tau * (self.pieces.len() as f64 / self.maturity)) as usize;
        let first = guess.saturating_sub(1);
        let near = self.pieces.get(first..).unwrap_or_default().iter().take(FEW_PIECES);
        match near.filter(|piece| has_begun(piece)).count() {
            0 | FEW_PIECES => self.pieces.partition_point(has_begun),
            count => first + count,
        }
    }

    /// The reading at `tau`, but for the grades. Each piece after the first starts this much later.
    #[inline(always)]
    fn read<T: Real>(&self, tau: T, delay: f64) -> Reading<T> {
        if self.pieces.len() > FEW_PIECES {
            let [start, jump, pace, root_of_pace] = tau.stepwise(true, |tau| {
                let begun = self.pieces_begun(tau);
                let piece = self.pieces.get(begun.saturating_sub(1)).copied().unwrap_or_default();
                [piece.start, piece.jump + if begun > 1 { delay } else { 0.0 }, piece.pace, sqrt(piece.pace)]
            });
            return Reading { time: (tau - start) * pace + jump, pace, root_of_pace };
        }
        let first = self.pieces.first().map_or(1.0, |piece| piece.pace);
        let mut reading =
            Reading { time: tau * first, pace: T::constant(first), root_of_pace: T::constant(sqrt(first)) };
        for piece in self.pieces.iter().skip(1) {
            let time = (tau - piece.start) * piece.pace + (piece.jump + delay);
            reading = Reading {
                time: self.from(piece.start, tau, time, reading.time),
                pace: self.from(piece.start, tau, T::constant(piece.pace), reading.pace),
                root_of_pace: self.from(piece.start, tau, T::constant(sqrt(piece.pace)), reading.root_of_pace),
            };
        }
        reading
    }

    /// The reading for a step that starts at `tau`.
    #[inline(never)]
    pub fn for_step<T: Real>(&self, tau: &T, simd: Simd) -> Reading<T> {
        vectorised!(simd, T, {
            let Reading { mut time, mut pace, mut root_of_pace } = self.read(*tau, DELAY * (SLACK * self.maturity));
            if self.is_graded {
                self.grade(tau, true, [&mut time, &mut pace], simd);
                root_of_pace = pace.sqrt();
            }
            Reading { time, pace, root_of_pace }
        })
    }

    /// The same on a plain number, if the clock has no grades.
    #[inline(always)]
    pub fn for_even_step(&self, tau: f64) -> Reading<f64> {
        self.read(tau, DELAY * (SLACK * self.maturity))
    }

    pub fn is_graded(&self) -> bool {
        self.is_graded
    }

    /// The model's own time at the solver's time `tau`.
    #[inline(always)]
    pub fn own_time(&self, tau: f64) -> f64 {
        if self.is_plain() { tau } else { self.for_payoff(&tau, Simd::SCALAR) }
    }

    /// The time for a payoff. It is exact at each jump and at the maturity, where a payoff may compare it.
    #[inline(never)]
    pub fn for_payoff<T: Real>(&self, tau: &T, simd: Simd) -> T {
        vectorised!(simd, T, {
            let mut time = self.read(*tau, 0.0).time;
            if self.is_graded {
                self.grade(tau, false, [&mut time, &mut T::constant(1.0)], simd);
            }
            self.from(self.maturity, *tau, T::constant(self.maturity), time)
        })
    }
}

/// Starts each piece on a grid of so many `steps`, and returns the fastest pace, or else 1.
fn lay_out(pieces: &mut [Piece], maturity: f64, steps: u32) -> f64 {
    let mut index = 0;
    for (later, piece) in (1..pieces.len() as u32).rev().zip(pieces.iter_mut().skip(1)) {
        // The nearest point of the grid that leaves each piece a step.
        index = (libm::round(piece.place(maturity, steps)) as u32).max(index + 1).min(steps - later);
        piece.start = maturity * f64::from(index) / f64::from(steps);
    }
    let mut next = Piece { start: maturity, ..Piece::at(maturity) };
    for piece in pieces.iter_mut().rev() {
        piece.pace = (next.jump - piece.jump) / (next.start - piece.start);
        next = *piece;
    }
    pieces.iter().map(|piece| piece.pace).fold(1.0, max)
}

/// Sorts `pieces`, and keeps the first of those that start within `slack` of each other, with their highest grades.
fn distinct(pieces: &mut [Piece], slack: f64) -> &mut [Piece] {
    pieces.sort_unstable_by(|a, b| a.jump.total_cmp(&b.jump));
    let mut count = 0;
    let mut latest = f64::NEG_INFINITY;
    for index in 0..pieces.len() {
        let Piece { jump, grades, .. } = pieces.get(index).copied().unwrap_or_default();
        if let Some(kept) = pieces.get_mut(count).filter(|_| jump - latest >= slack) {
            *kept = Piece::graded(jump, grades);
            latest = jump;
            count += 1;
        } else if let Some(kept) = pieces.get_mut(count.wrapping_sub(1)) {
            kept.grades = [0, 1].map(|side| kept.grades[side].max(grades[side]));
        }
    }
    pieces.get_mut(..count).unwrap_or_default()
}
