//! Scrambled Sobol' points for the leading coordinates of a Brownian path, of a scenario, or of its inner samples.
//!
//! Sample i is point ⌊i/32⌋ of randomisation i mod 32. Each randomisation of each coordinate has a nested scramble of
//! its own, by the hash of Burley, "Practical Hash-based Owen Scrambling", in Vegdahl's form. A scrambled coordinate is
//! exactly uniform on its 2³² values, so every estimator keeps its mean.

use super::directions::{MOST_COORDINATES, table};
use super::philox::Key;
use super::{Purpose, Streams};
use crate::math::{LANES, Lanes, Real, vectorised};
use crate::{Error, Simd, Workspace};

/// The independent randomisations, whose spread gives the error.
pub(crate) const RANDOMISATIONS: usize = 32;
/// The coordinates that are usually Sobol' points. Coordinate n·m + j is normal n of the bridge of Brownian motion j of m.
pub(crate) const COORDINATES: usize = 32;
/// So many normals of a bridge fill this many blocks, which take it to 32 steps. The later blocks that are Sobol' points belong
/// to the second number of further depths.
const FIRST_BLOCKS: u64 = COORDINATES as u64 / 4;
const LATE_DEPTHS: u64 = 5;
/// A coordinate is the middle of one of so many equal cells between 0 and 1.
const CELLS: f64 = (1u64 << 32) as f64;

static DIRECTIONS: [[u32; 32]; COORDINATES] = table();
/// A program that takes no more than the usual coordinates does not link these 32 KiB.
static ALL_DIRECTIONS: [[u32; 32]; MOST_COORDINATES] = table();

/// Where a coordinate's points come from.
pub(super) struct Place<'a> {
    pub key: &'a Key,
    pub tag: u64,
    pub coordinate: usize,
    pub simd: Simd,
}

/// Turns the leading coordinates of a path of `noises` Brownian motions into Sobol' points.
///
/// It holds the function that does so, so that a program that never makes one links none of this file.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Leading {
    /// These two are short, since a small stack holds several rounds of jobs.
    pub(super) noises: u16,
    pub(super) coordinates: u16,
    pub(super) fill: fn(&Place<'_>, &[u64], &mut [f64]),
}

impl Leading {
    pub fn new(noises: usize) -> Self {
        Self {
            noises: noises.try_into().unwrap_or(u16::MAX),
            coordinates: COORDINATES as u16,
            fill: |place, samples, normals| fill(&DIRECTIONS, place, samples, normals),
        }
    }

    /// The place of a bridge's `block` of four normals among the points, if it has one. After the first blocks come those nearest
    /// to the maturity, on each depth in turn: a model that needs more steps has mostly forgotten the others.
    #[inline(always)]
    pub(super) fn rank(&self, block: u64) -> Option<u64> {
        let rank = if block < FIRST_BLOCKS {
            block
        } else {
            let depth = u64::from((block / FIRST_BLOCKS).ilog2());
            let blocks_after = (FIRST_BLOCKS << (depth + 1)) - 1 - block;
            FIRST_BLOCKS + LATE_DEPTHS * blocks_after + Some(depth).filter(|&depth| depth < LATE_DEPTHS)?
        };
        (4 * rank < self.coordinates.into()).then_some(rank)
    }

    /// With so many `coordinates`, up to [`MOST_COORDINATES`].
    pub fn widened(self, coordinates: u16) -> Self {
        Self { coordinates, fill: |place, samples, normals| fill(&ALL_DIRECTIONS, place, samples, normals), ..self }
    }
}

impl PartialEq for Leading {
    fn eq(&self, other: &Self) -> bool {
        (self.noises, self.coordinates) == (other.noises, other.coordinates)
    }
}

impl Eq for Leading {}

#[inline(never)]
fn fill(table: &[[u32; 32]], place: &Place<'_>, samples: &[u64], normals: &mut [f64]) {
    let Some(directions) = table.get(place.coordinate) else { return };
    if let (Ok(samples), Ok(normals)) =
        (<&[u64; LANES]>::try_from(samples), <&mut [f64; LANES]>::try_from(&mut *normals))
    {
        return vectorised!(place.simd, Lanes<LANES>, fill_lanes(directions, place, samples, normals));
    }
    for (sample, normal) in samples.iter().zip(normals) {
        fill_lanes(directions, place, core::array::from_ref(sample), core::array::from_mut(normal));
    }
}

#[inline(always)]
fn fill_lanes<const N: usize>(directions: &[u32; 32], place: &Place<'_>, samples: &[u64; N], normals: &mut [f64; N]) {
    let mut counters = [0; N];
    let mut points = [0u32; N];
    // The bits that are set in the index of any point.
    let mut used = 0;
    for lane in 0..N {
        counters[lane] = (samples[lane] % RANDOMISATIONS as u64) | place.tag | (Purpose::Scramble as u64) << 56;
        points[lane] = (samples[lane] / RANDOMISATIONS as u64) as u32;
        used |= points[lane];
    }
    let mut reversed = [0u32; N];
    while used != 0 {
        let bit = used & used.wrapping_neg();
        let direction = directions[used.trailing_zeros() as usize % 32];
        for lane in 0..N {
            reversed[lane] ^= if points[lane] & bit == 0 { 0 } else { direction };
        }
        used ^= bit;
    }
    let [shifts, factors, ..] = place.key.words(&counters, &[place.coordinate as u64; N]);
    for lane in 0..N {
        reversed[lane] = scramble(reversed[lane], shifts[lane] as u32, factors[lane] as u32).reverse_bits();
    }
    to_normals(&reversed, normals);
}

/// So many points of a net are computed at once.
const AHEAD: usize = 4;

/// The points of `N` samples that have a scramble each. Point k is the inner sample k of a scenario.
#[derive(Debug)]
pub(crate) struct Net<'a, const N: usize> {
    /// By coordinate: a digital shift, and the two numbers of the [`scramble`]. The shift gives each half of 2ᵏ points the
    /// law of the first half, which the hash alone does only nearly.
    keys: &'a mut [[[u32; N]; 3]],
    /// By coordinate: the normals of some points, and the first of those.
    ahead: &'a mut [[[f32; N]; AHEAD]],
    firsts: &'a mut [u32],
    /// The coordinates whose keys are drawn.
    known: usize,
}

impl<'a, const N: usize> Net<'a, N> {
    pub fn new(workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self {
            keys: workspace.take(COORDINATES)?,
            ahead: workspace.take(COORDINATES)?,
            firsts: workspace.take(COORDINATES)?,
            known: 0,
        })
    }

    /// The net of other samples, in the same memory.
    pub fn renewed(&mut self) -> Net<'_, N> {
        Net { keys: self.keys, ahead: self.ahead, firsts: self.firsts, known: 0 }
    }

    /// Sets `normals` to a `coordinate` of a `point`. The coordinates of the first point must come in their order.
    #[inline(always)]
    pub(super) fn fill(&mut self, streams: &Streams<N>, point: u32, coordinate: usize, normals: &mut Lanes<N>) {
        let first = point - point % AHEAD as u32;
        if coordinate >= self.known || self.firsts.get(coordinate) != Some(&first) {
            self.look_ahead(streams, first, coordinate);
        }
        let Some(ahead) = self.ahead.get(coordinate) else { return };
        *normals = Lanes::from_fn(
            #[inline(always)]
            |lane| ahead[point as usize % AHEAD][lane].into(),
        );
    }

    #[inline(never)]
    fn look_ahead(&mut self, streams: &Streams<N>, first: u32, coordinate: usize) {
        let own = (self.keys.get_mut(coordinate), self.ahead.get_mut(coordinate), self.firsts.get_mut(coordinate));
        let (Some(keys), Some(ahead), Some(held)) = own else { return };
        *held = first;
        let is_new = coordinate >= self.known;
        self.known = self.known.max(coordinate + 1);
        let reversed: [u32; AHEAD] = core::array::from_fn(|offset| {
            let point = first + offset as u32;
            let directions =
                DIRECTIONS[coordinate % COORDINATES].iter().take((u32::BITS - point.leading_zeros()) as usize);
            directions.enumerate().fold(0, |sum, (bit, direction)| sum ^ (direction * (point >> bit & 1)))
        });
        vectorised!(streams.simd(), Lanes<N>, {
            if is_new {
                let words = streams.words(Purpose::InnerScramble, coordinate as u16, &[0; N]);
                for (key, words) in keys.iter_mut().zip(&words) {
                    key.iter_mut().zip(words).for_each(|(key, &word)| *key = word as u32);
                }
            }
            let [digits, shifts, factors] = &*keys;
            let mut cells = [[0; N]; AHEAD];
            for (cells, reversed) in cells.iter_mut().zip(reversed) {
                for lane in 0..N {
                    cells[lane] = scramble(reversed ^ digits[lane], shifts[lane], factors[lane]).reverse_bits();
                }
            }
            super::single::to_normals(&cells, ahead);
        });
    }
}

#[inline(always)]
fn to_normals<const N: usize>(cells: &[u32; N], normals: &mut [f64; N]) {
    *normals = quantiles(Lanes::from_fn(
        #[inline(always)]
        |lane| (f64::from(cells[lane]) + 0.5) * (1.0 / CELLS),
    ))
    .0;
}

/// The hash of a reversed point. Each bit changes only by those below it, which is what makes the scramble nested.
#[inline(always)]
fn scramble(x: u32, shift: u32, factor: u32) -> u32 {
    let x = (x ^ x.wrapping_mul(0x3D20_ADEA)).wrapping_add(shift).wrapping_mul(factor | 1);
    let x = x ^ x.wrapping_mul(0x0552_6C56);
    x ^ x.wrapping_mul(0x53A2_2864)
}

/// About the geometric mean of the least and the largest t, so that the variable of the fit lies evenly around 0.
pub(super) const CENTRE: f64 = 2.8;
/// t − |Φ⁻¹| in (t − `CENTRE`)/(t + `CENTRE`), where t = √(−2 ln p) for the tail probability p.
pub(super) const GAP: [f64; 12] = [
    0.7429580353827989,
    -0.8690894785913615,
    0.33678628441888975,
    -0.2547043793743029,
    0.1550485599991925,
    -0.1364016718058697,
    0.10131644557337664,
    -0.09260776918701116,
    0.0667506378848983,
    -0.06404854480260917,
    0.08908640237824737,
    -0.08151994276382174,
];

/// Φ⁻¹, to 2·10⁻⁹, from 2⁻³³ to 1 − 2⁻³³.
#[inline(always)]
pub(crate) fn quantile(u: f64) -> f64 {
    quantiles(Lanes([u])).0[0]
}

#[inline(always)]
fn quantiles<const N: usize>(u: Lanes<N>) -> Lanes<N> {
    let t = (u.min(1.0 - u).ln() * -2.0).sqrt();
    let size = t - ((t - CENTRE) / (t + CENTRE)).polynomial(GAP);
    Lanes::from_fn(
        #[inline(always)]
        |lane| size.0[lane].copysign(u.0[lane] - 0.5),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    /// SciPy's unscrambled point 1000, which in its Gray-code order is our point 1000 ^ 500.
    #[test]
    fn points_are_those_of_scipy() {
        let point = |coordinate: usize| {
            (0..32).filter(|bit| (1000u32 ^ 500) >> bit & 1 == 1).fold(0, |x, bit| x ^ ALL_DIRECTIONS[coordinate][bit])
        };
        assert_eq!(
            [0, 1, 7, 31, 100, 255].map(|coordinate| point(coordinate).reverse_bits()),
            [943718400, 415236096, 3862953984, 624951296, 3300917248, 1069547520]
        );
    }

    #[test]
    fn each_randomisation_is_stratified() {
        let key = Key::new(7);
        for coordinate in [0, 5, 31, 255] {
            let samples: [u64; 256] = core::array::from_fn(|point| 32 * point as u64 + 9);
            let mut normals = [0.0; 256];
            fill(&ALL_DIRECTIONS, &Place { key: &key, tag: 0, coordinate, simd: Simd::SCALAR }, &samples, &mut normals);
            let mut cells = normals.map(|z| (128.0 * libm::erfc(-z / libm::sqrt(2.0))) as usize);
            cells.sort_unstable();
            assert!(cells.iter().enumerate().all(|(index, &cell)| index == cell));
        }
    }
}
