//! The times of the candidates for jumps, and their normals.

use crate::events::{Events, Stream};
use crate::math::{Lanes, Real, entry, vectorised};
use crate::path::watch::{any, choose};
use crate::random::{Purpose, Streams};
use crate::{Error, Simd, Workspace};

/// No first wait is shorter, so that a path's first step is not empty.
const LEAST_WAIT: f64 = 1e-200;
/// Added to the rate, so that a rate of 0 gives a finite wait beyond any maturity.
const LEAST_RATE: f64 = 1e-290;

pub(super) struct Arrivals<'a, const N: usize> {
    /// For each kind, the time of its next candidate, and how many it has had.
    next: &'a mut [Lanes<N>],
    counts: &'a mut [[u64; N]],
    /// Those of all kinds.
    pub total: &'a mut [u64; N],
    /// That of the candidate that was drawn last.
    pub row: &'a mut [Lanes<N>],
    /// The kind whose count is given, and that count.
    fixed_kind: Option<usize>,
    fixed_count: &'a mut Lanes<N>,
    maturity: f64,
    simd: Simd,
}

/// An exponential wait, which rises with `normal`.
#[inline(always)]
fn wait<const N: usize>(stream: &Stream<'_>, normal: Lanes<N>) -> Lanes<N> {
    (LEAST_WAIT - (-normal).normal_cdf().ln()) * (1.0 / (stream.rate + LEAST_RATE))
}

/// The time of the first of `count` candidates that lie at random between `now` and the `end`.
#[inline(never)]
fn first_of<const N: usize>(count: &Lanes<N>, now: &Lanes<N>, end: f64, normal: &Lanes<N>) -> Lanes<N> {
    let share = 1.0 - ((-*normal).normal_cdf().ln() / *count).exp();
    count.if_above(Lanes::constant(0.5), *now + (end - *now) * share + LEAST_WAIT, Lanes::constant(f64::INFINITY))
}

impl<'a, const N: usize> Arrivals<'a, N> {
    pub fn new(events: &Events<'_>, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self {
            next: workspace.take(events.jumps.len())?,
            counts: workspace.take(events.jumps.len())?,
            total: workspace.take_one()?,
            row: workspace.take(events.streams().map(|stream| stream.row_length()).max().unwrap_or(0))?,
            fixed_kind: None,
            fixed_count: workspace.take_one()?,
            maturity: events.clock.maturity(),
            simd: workspace.simd(),
        })
    }

    #[inline(never)]
    pub fn begin(&mut self, events: &Events<'_>, leading: &[Lanes<N>], is_hastened: bool) {
        self.counts.fill([0; N]);
        *self.total = [0; N];
        for (kind, (next, stream)) in self.next.iter_mut().zip(events.streams()).enumerate() {
            vectorised!(self.simd, Lanes<N>, *next = wait(&stream, entry(leading, stream.first)));
            if self.fixed_kind == Some(kind) {
                *next = first_of(self.fixed_count, &Lanes::ZERO, self.maturity, &entry(leading, stream.first));
            } else if is_hastened && stream.rate > 0.0 {
                // A wait has no memory, so its remainder is a wait that ends before the maturity.
                *next = *next % self.maturity + LEAST_WAIT;
            }
        }
    }

    /// Lets the first waits begin at `time`. None may be lost in rounding.
    pub fn postpone(&mut self, time: f64) {
        self.next.iter_mut().for_each(|next| *next += time * (1.0 + 2.0 * f64::EPSILON));
    }

    pub fn fix_the_count(&mut self, kind: usize, count: &Lanes<N>) {
        self.fixed_kind = Some(kind);
        *self.fixed_count = *count;
    }

    /// The time of the next candidate of any kind.
    #[inline(never)]
    pub fn earliest(&self) -> Lanes<N> {
        vectorised!(self.simd, Lanes<N>, {
            let mut earliest = Lanes::constant(f64::INFINITY);
            for &next in &*self.next {
                earliest = earliest.min(next);
            }
            earliest
        })
    }

    /// Sets the row of the candidate of one `kind` on the lanes where that is due at this `time`, and returns those lanes.
    #[inline(never)]
    pub fn draw(
        &mut self,
        kind: usize,
        stream: &Stream<'_>,
        leading: &[Lanes<N>],
        streams: &Streams<N>,
        [time, runs]: [&Lanes<N>; 2],
    ) -> Option<Lanes<N>> {
        let next = self.next.get_mut(kind)?;
        let counts = self.counts.get_mut(kind)?;
        let row = self.row.get_mut(..stream.row_length())?;
        vectorised!(self.simd, Lanes<N>, {
            *next = choose(runs, next, &Lanes::constant(f64::INFINITY));
            let is_due = Lanes::from_fn(|lane| f64::from(u8::from(next.0[lane] == time.0[lane])));
            if !any(&is_due) {
                return None;
            }
            let is_leading = |count: u64| count < stream.leading_rows as u64;
            if !counts.iter().all(|&count| is_leading(count)) {
                let mut block = [Lanes::ZERO; 4];
                for (number, normals) in (0..).zip(row.chunks_mut(block.len())) {
                    streams.fill_normals_at(
                        Purpose::Jump,
                        u16::MAX - ((kind as u16) << 8 | number),
                        counts,
                        &mut block,
                    );
                    crate::workspace::copy(normals, &block);
                }
            }
            for lane in (0..N).filter(|&lane| is_leading(counts[lane])) {
                let own = leading.get(stream.first + 1 + counts[lane] as usize * row.len()..).unwrap_or_default();
                row.iter_mut().zip(own).for_each(|(normal, own)| normal.0[lane] = own.0[lane]);
            }
            for ((count, total), is_due) in counts.iter_mut().zip(self.total.iter_mut()).zip(is_due.0) {
                *count += u64::from(is_due > 0.0);
                *total += u64::from(is_due > 0.0);
            }
            let later = if self.fixed_kind == Some(kind) {
                let left = Lanes::from_fn(|lane| self.fixed_count.0[lane] - counts[lane] as f64);
                first_of(&left, next, self.maturity, row.last()?)
            } else {
                *next + wait(stream, *row.last()?)
            };
            *next = choose(&is_due, &later, next);
            Some(is_due)
        })
    }
}
