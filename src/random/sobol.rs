//! Scrambled Sobol' points for the leading coordinates of a Brownian path, of a scenario, or of its inner samples.
//!
//! Sample i is point ⌊i/32⌋ of randomisation i mod 32. Each randomisation of each coordinate has a nested scramble of
//! its own, by the hash of Burley, "Practical Hash-based Owen Scrambling", in Vegdahl's form. A scrambled coordinate is
//! exactly uniform on its 2³² values, so every estimator keeps its mean.

use super::philox::Key;
use super::{Purpose, Streams};
use crate::math::{LANES, Lanes, Real, vectorised};
use crate::{Error, Simd, Workspace};

/// The independent randomisations, whose spread gives the error.
pub(crate) const RANDOMISATIONS: usize = 32;
/// The coordinates that are Sobol' points. Coordinate n·m + j is normal n of the bridge of Brownian motion j of m.
pub(super) const COORDINATES: usize = 32;
/// A coordinate is the middle of one of so many equal cells between 0 and 1.
const CELLS: f64 = (1u64 << 32) as f64;

/// The primitive polynomials and initial direction numbers of coordinates 2 to 32, from Joe and Kuo's file
/// new-joe-kuo-6.21201. Their licence is in `LICENSE-JOE-KUO`.
#[rustfmt::skip]
const JOE_KUO: [(u32, &[u32]); COORDINATES - 1] = [
    (3, &[1]), (7, &[1, 3]), (11, &[1, 3, 1]), (13, &[1, 1, 1]), (19, &[1, 1, 3, 3]), (25, &[1, 3, 5, 13]),
    (37, &[1, 1, 5, 5, 17]), (41, &[1, 1, 5, 5, 5]), (47, &[1, 1, 7, 11, 19]), (55, &[1, 1, 5, 1, 1]),
    (59, &[1, 1, 1, 3, 11]), (61, &[1, 3, 5, 5, 31]), (67, &[1, 3, 3, 9, 7, 49]), (91, &[1, 1, 1, 15, 21, 21]),
    (97, &[1, 3, 1, 13, 27, 49]), (103, &[1, 1, 1, 15, 7, 5]), (109, &[1, 3, 1, 15, 13, 25]),
    (115, &[1, 1, 5, 5, 19, 61]), (131, &[1, 3, 7, 11, 23, 15, 103]), (137, &[1, 3, 7, 13, 13, 15, 69]),
    (143, &[1, 1, 3, 13, 7, 35, 63]), (145, &[1, 3, 5, 9, 1, 25, 53]), (157, &[1, 3, 1, 13, 9, 35, 107]),
    (167, &[1, 3, 1, 5, 27, 61, 31]), (171, &[1, 1, 5, 11, 19, 41, 61]), (185, &[1, 3, 5, 3, 3, 13, 69]),
    (191, &[1, 1, 7, 13, 1, 19, 1]), (193, &[1, 3, 7, 5, 13, 19, 59]), (203, &[1, 1, 3, 9, 25, 29, 41]),
    (211, &[1, 3, 5, 13, 23, 1, 55]), (213, &[1, 3, 7, 3, 13, 59, 17]),
];

/// The direction numbers with their bits reversed, which is how the scramble wants a point.
static DIRECTIONS: [[u32; 32]; COORDINATES] = {
    // The first coordinate is van der Corput's sequence, whose point is its index reversed.
    let mut table = [[0; 32]; COORDINATES];
    let mut bit = 0;
    while bit < 32 {
        table[0][bit] = 1 << bit;
        bit += 1;
    }
    let mut coordinate = 1;
    while coordinate < COORDINATES {
        let (polynomial, initial) = JOE_KUO[coordinate - 1];
        table[coordinate] = directions(polynomial, initial);
        coordinate += 1;
    }
    table
};

/// One coordinate's reversed direction numbers: the `initial` ones, and then the recurrence of its `polynomial`.
const fn directions(polynomial: u32, initial: &[u32]) -> [u32; 32] {
    let degree = initial.len();
    let mut numbers = [0; 32];
    let mut bit = 0;
    while bit < degree {
        numbers[bit] = (initial[bit] << (31 - bit)).reverse_bits();
        bit += 1;
    }
    while bit < 32 {
        numbers[bit] = numbers[bit - degree] << degree;
        let mut back = 1;
        while back <= degree {
            numbers[bit] ^= numbers[bit - back] * (polynomial >> (degree - back) & 1);
            back += 1;
        }
        bit += 1;
    }
    numbers
}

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
    pub(super) noises: usize,
    pub(super) fill: fn(&Place<'_>, &[u64], &mut [f64]),
}

impl Leading {
    pub fn new(noises: usize) -> Self {
        Self { noises, fill }
    }
}

impl PartialEq for Leading {
    fn eq(&self, other: &Self) -> bool {
        self.noises == other.noises
    }
}

impl Eq for Leading {}

fn fill(place: &Place<'_>, samples: &[u64], normals: &mut [f64]) {
    if let (Ok(samples), Ok(normals)) =
        (<&[u64; LANES]>::try_from(samples), <&mut [f64; LANES]>::try_from(&mut *normals))
    {
        return vectorised!(place.simd, Lanes<LANES>, fill_lanes(place, samples, normals));
    }
    for (sample, normal) in samples.iter().zip(normals) {
        fill_lanes(place, core::array::from_ref(sample), core::array::from_mut(normal));
    }
}

#[inline(always)]
fn fill_lanes<const N: usize>(place: &Place<'_>, samples: &[u64; N], normals: &mut [f64; N]) {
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
        let direction = DIRECTIONS[place.coordinate % COORDINATES][used.trailing_zeros() as usize % 32];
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

/// The points of `N` samples that have a scramble each. Point k is the inner sample k of a scenario.
#[derive(Debug)]
pub(crate) struct Net<'a, const N: usize> {
    /// By coordinate: a digital shift, and the two numbers of the [`scramble`]. The shift gives each half of 2ᵏ points the
    /// law of the first half, which the hash alone does only nearly.
    keys: &'a mut [[[u32; N]; 3]],
    /// The coordinates whose keys are drawn.
    known: usize,
}

impl<'a, const N: usize> Net<'a, N> {
    pub fn new(workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self { keys: workspace.take(COORDINATES)?, known: 0 })
    }

    /// The net of other samples, in the same memory.
    pub fn renewed(&mut self) -> Net<'_, N> {
        Net { keys: self.keys, known: 0 }
    }

    /// Sets `normals` to a `coordinate` of a `point`. The coordinates of the first point must come in their order.
    #[inline(never)]
    pub(super) fn fill(&mut self, streams: &Streams<N>, point: u32, coordinate: usize, normals: &mut Lanes<N>) {
        let Some(keys) = self.keys.get_mut(coordinate) else { return };
        if coordinate >= self.known {
            self.known = coordinate + 1;
            let words = streams.words(Purpose::InnerScramble, coordinate as u16, &[0; N]);
            keys.iter_mut().zip(words).for_each(|(key, words)| *key = words.map(|word| word as u32));
        }
        let directions = DIRECTIONS[coordinate % COORDINATES].iter().take((u32::BITS - point.leading_zeros()) as usize);
        let reversed = directions.enumerate().fold(0, |sum, (bit, direction)| sum ^ (direction * (point >> bit & 1)));
        let [digits, shifts, factors] = &*keys;
        vectorised!(streams.simd(), Lanes<N>, {
            let mut cells = [0; N];
            for lane in 0..N {
                cells[lane] = scramble(reversed ^ digits[lane], shifts[lane], factors[lane]).reverse_bits();
            }
            to_normals(&cells, &mut normals.0);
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

/// Φ⁻¹, to 2·10⁻⁹, from 2⁻³³ to 1 − 2⁻³³.
#[inline(always)]
pub(crate) fn quantile(u: f64) -> f64 {
    quantiles(Lanes([u])).0[0]
}

#[inline(always)]
fn quantiles<const N: usize>(u: Lanes<N>) -> Lanes<N> {
    /// About the geometric mean of the least and the largest t, so that the variable of the fit lies evenly around 0.
    const CENTRE: f64 = 2.8;
    /// t − |Φ⁻¹| in (t − `CENTRE`)/(t + `CENTRE`), where t = √(−2 ln p) for the tail probability p.
    const GAP: [f64; 12] = [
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
            (0..32).filter(|bit| (1000u32 ^ 500) >> bit & 1 == 1).fold(0, |x, bit| x ^ DIRECTIONS[coordinate][bit])
        };
        assert_eq!(
            [0, 1, 7, 31].map(|coordinate| point(coordinate).reverse_bits()),
            [943718400, 415236096, 3862953984, 624951296]
        );
    }

    #[test]
    fn each_randomisation_is_stratified() {
        let key = Key::new(7);
        for coordinate in [0, 5, 31] {
            let samples: [u64; 256] = core::array::from_fn(|point| 32 * point as u64 + 9);
            let mut normals = [0.0; 256];
            fill(&Place { key: &key, tag: 0, coordinate, simd: Simd::SCALAR }, &samples, &mut normals);
            let mut cells = normals.map(|z| (128.0 * libm::erfc(-z / libm::sqrt(2.0))) as usize);
            cells.sort_unstable();
            assert!(cells.iter().enumerate().all(|(index, &cell)| index == cell));
        }
    }
}
