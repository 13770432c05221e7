//! The address of a random number, and the numbers at an address.

use super::philox::{Key, pack};
use super::sobol::{Leading, Place};
use super::ziggurat::{propose, settle, uniform};
use crate::math::{LANES, Lanes, Simd, vectorised};
use core::convert::Infallible;

const LOW_48: u64 = (1 << 48) - 1;
const BITS: [u64; LANES] = {
    let mut bits = [1; LANES];
    let mut lane = 1;
    while lane < LANES {
        bits[lane] = 1 << lane;
        lane += 1;
    }
    bits
};

/// What a number is for. Each purpose has its own part of the address space.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Midpoints of the Brownian path.
    Bridge = 0,
    /// [`Streams::normals`].
    UserNormal = 1,
    /// [`Streams::uniforms`].
    UserUniform = 2,
    /// [`Streams::rng`].
    Generator = 3,
    /// The scenario of a nested model.
    ScenarioNormal = 4,
    ScenarioUniform = 5,
    /// Its inner samples.
    InnerNormal = 6,
    InnerUniform = 7,
    /// Inner samples that only choose how many others are drawn.
    PilotNormal = 8,
    PilotUniform = 9,
    /// What a path does between two steps: its area and its minimum. The component is the depth.
    Area = 10,
    Minimum = 11,
    /// The coin tosses of RI6.
    Coin = 12,
    /// Paths restarted near a boundary, for the duals there.
    Restart = 13,
    /// Copies of a last step, or of the rest of a path.
    Split = 14,
    /// The times, sizes and acceptance of jumps.
    Jump = 15,
    /// The level of a sample of the randomised estimator.
    Level = 16,
    /// The scrambles of Sobol' points.
    Scramble = 17,
    /// The uniform that decides in which step a path has crossed a boundary.
    Crossing = 18,
    /// The dither of a nested model's inner mean.
    Dither = 19,
    /// The way that a sample takes under a tilt.
    Way = 20,
    /// The scrambles of the inner samples of a scenario.
    InnerScramble = 21,
    /// The extreme of a state between two steps, beside its walls. The component is the number of those.
    Wall = 22,
    /// Further bits for a normal whose first word did not settle it: this and the next three, by its slot.
    Retry = 248,
    /// Seeds of the stages of a composite estimate.
    Seed = 255,
}

/// The random numbers of `N` samples of one level, one sample a lane.
///
/// A number depends only on the seed, the level, the sample, the method called and that method's arguments. Asking
/// twice gives the same number. A `position` has 48 bits.
#[derive(Clone, Copy, Debug)]
pub struct Streams<const N: usize> {
    key: Key,
    /// The level and the term, in their place in the counter.
    tag: u64,
    samples: [u64; N],
    /// Upper bits of each position, which tell the branches of one sample apart.
    pub(crate) branch: u64,
    pub(crate) leading: Option<Leading>,
    simd: Simd,
}

impl<const N: usize> Streams<N> {
    /// The streams of samples `0..N`. `term` has two bits.
    pub(crate) fn new(seed: u64, level: u32, term: u8, simd: Simd) -> Self {
        let tag = u64::from(level & 63) << 48 | u64::from(term & 3) << 54;
        Self {
            key: Key::new(seed),
            tag,
            branch: 0,
            leading: None,
            samples: core::array::from_fn(|lane| lane as u64),
            simd,
        }
    }

    /// The streams of samples within these, which a `uniform` on each lane picks from 2⁴⁸. No job has their term.
    #[inline(always)]
    pub(crate) fn offshoot(&self, uniform: &Lanes<N>) -> Self {
        const TERM: u64 = 3;
        let samples = uniform.0.map(|uniform| (uniform * LOW_48 as f64) as i64 as u64);
        Self { tag: TERM << 54, samples, branch: 0, leading: None, ..*self }
    }

    /// Those of the same samples on another `level`.
    #[inline(always)]
    pub(crate) fn of_level(&self, level: u32) -> Self {
        Self { tag: self.tag & !(63 << 48) | u64::from(level & 63) << 48, ..*self }
    }

    /// Those of one `lane`.
    #[inline(always)]
    pub(crate) fn lane(&self, lane: usize) -> Streams<1> {
        let Self { key, tag, branch, leading, .. } = *self;
        Streams { key, tag, branch, leading, samples: [self.samples[lane % N]], simd: Simd::SCALAR }
    }

    /// Puts the sample `index(lane)` in each lane.
    #[inline(always)]
    pub(crate) fn select(&mut self, index: impl Fn(usize) -> u64) {
        for (lane, sample) in self.samples.iter_mut().enumerate() {
            *sample = index(lane) & LOW_48;
        }
    }

    /// The index of the sample in each lane.
    pub fn samples(&self) -> &[u64; N] {
        &self.samples
    }

    /// The instruction set that draws these numbers.
    pub fn simd(&self) -> Simd {
        self.simd
    }

    /// Four independent standard normals for each sample.
    pub fn normals(&self, component: u16, position: u64) -> [Lanes<N>; 4] {
        let mut normals = [Lanes::ZERO; 4];
        self.fill_normals(Purpose::UserNormal, component, position, &mut normals);
        normals
    }

    /// Two independent uniforms, strictly between 0 and 1, for each sample.
    pub fn uniforms(&self, component: u16, position: u64) -> [Lanes<N>; 2] {
        self.draw_uniforms(Purpose::UserUniform, component, position)
    }

    /// A generator for each sample, for models that draw a varying count of numbers.
    pub fn rng(&self, component: u16, position: u64) -> [SampleRng; N] {
        let words = self.words(Purpose::Generator, component, &[position; N]);
        core::array::from_fn(|lane| {
            let [low, high] = block_of(&words, lane);
            SampleRng(rand_pcg::Pcg64::new(u128::from(high) << 64 | u128::from(low), 0))
        })
    }

    /// The four random words of each lane at an address.
    #[inline(always)]
    pub(super) fn words(&self, purpose: Purpose, component: u16, positions: &[u64; N]) -> [[u64; N]; 4] {
        let [a, b] = self.counters(purpose, component, positions);
        self.key.words(&a, &b)
    }

    #[inline(always)]
    fn counters(&self, purpose: Purpose, component: u16, positions: &[u64; N]) -> [[u64; N]; 2] {
        let mut a = self.samples;
        let mut b = *positions;
        for lane in 0..N {
            a[lane] |= self.tag | (purpose as u64) << 56;
            b[lane] = (b[lane] | self.branch) & LOW_48 | u64::from(component) << 48;
        }
        [a, b]
    }

    #[inline(never)]
    pub(crate) fn fill_normals(&self, purpose: Purpose, component: u16, position: u64, out: &mut [Lanes<N>; 4]) {
        let key = &self.key;
        // The three differ only in the order of their operations.
        match self.simd.cramped_width().filter(|_| N == LANES) {
            Some(2) => {
                let [a, b] = self.counters(purpose, component, &[position; N]);
                to_normals::<N, true>(key, &key.words_by_group::<N, 1>(&a, &b), out);
            }
            Some(_) => vectorised!(self.simd, Lanes<N>, {
                let [a, b] = self.counters(purpose, component, &[position; N]);
                to_normals::<N, false>(key, &key.words_by_group::<N, 8>(&a, &b), out);
            }),
            None => vectorised!(self.simd, Lanes<N>, {
                to_normals::<N, false>(key, &self.words(purpose, component, &[position; N]), out);
            }),
        }
    }

    /// The first `slots` normals, at least, of a block of the Brownian bridge.
    #[inline(always)]
    pub(crate) fn fill_bridge(&self, component: usize, block: u64, slots: usize, out: &mut [Lanes<N>; 4]) {
        let leading = self.leading.filter(|_| self.branch == 0);
        match leading.and_then(|leading| Some((leading, leading.rank(block)?))) {
            Some((leading, rank)) => self.fill_leading(leading, component, [block, rank], slots, out),
            None => self.fill_normals(Purpose::Bridge, component as u16, block, out),
        }
    }

    #[inline(never)]
    fn fill_leading(
        &self,
        leading: Leading,
        component: usize,
        [block, rank]: [u64; 2],
        slots: usize,
        out: &mut [Lanes<N>; 4],
    ) {
        let coordinate = |slot: usize| (4 * rank as usize + slot) * leading.noises as usize + component;
        let coordinates = leading.coordinates as usize;
        if coordinate(slots.saturating_sub(1)) >= coordinates {
            self.fill_normals(Purpose::Bridge, component as u16, block, out);
        }
        let wanted = out.iter_mut().enumerate().take(slots);
        for (slot, normals) in wanted.take_while(|(slot, _)| coordinate(*slot) < coordinates) {
            let place = Place { key: &self.key, tag: self.tag, coordinate: coordinate(slot), simd: self.simd };
            (leading.fill)(&place, &self.samples, &mut normals.0);
        }
    }

    /// As [`fill_normals`](Self::fill_normals), with a position for each lane.
    #[inline(never)]
    pub(crate) fn fill_normals_at(
        &self,
        purpose: Purpose,
        component: u16,
        positions: &[u64; N],
        out: &mut [Lanes<N>; 4],
    ) {
        vectorised!(
            self.simd,
            Lanes<N>,
            to_normals::<N, false>(&self.key, &self.words(purpose, component, positions), out)
        );
    }

    #[inline(never)]
    pub(crate) fn draw_uniforms(&self, purpose: Purpose, component: u16, position: u64) -> [Lanes<N>; 2] {
        vectorised!(self.simd, Lanes<N>, {
            let words = self.words(purpose, component, &[position; N]);
            let mut out = [Lanes::ZERO; 2];
            for lane in 0..N {
                let [first, second] = block_of(&words, lane);
                out[0].0[lane] = uniform(first);
                out[1].0[lane] = uniform(second);
            }
            out
        })
    }
}

#[inline(always)]
fn block_of<const N: usize>(words: &[[u64; N]; 4], lane: usize) -> [u64; 2] {
    pack([words[0][lane % N], words[1][lane % N], words[2][lane % N], words[3][lane % N]])
}

/// SSE2 can neither compare 64 bits nor shift each lane by its own count, so there the doubts are found `BY_SIGNS`.
#[inline(always)]
fn to_normals<const N: usize, const BY_SIGNS: bool>(key: &Key, words: &[[u64; N]; 4], out: &mut [Lanes<N>; 4]) {
    const { assert!(0 < N && N <= 32, "streams have 1 to 32 lanes") };
    // Bit 32·slot + lane is set if that normal is in doubt.
    let mut doubts = 0u128;
    for slot in 0..4 {
        let mut mask = 0u64;
        for lane in 0..N {
            let (normal, excess) = propose(words[slot][lane]);
            out[slot].0[lane] = normal;
            mask |= if BY_SIGNS { !(excess as u64 >> 32) & BITS[lane] } else { u64::from(excess >= 0) << lane };
        }
        doubts |= u128::from(mask) << (32 * slot);
    }
    while doubts != 0 {
        let bit = doubts.trailing_zeros() as usize;
        let slot = bit / 32 % 4;
        let lane = bit % 32 % N;
        out[slot].0[lane] = retry(key, block_of(words, lane), slot);
        doubts &= doubts - 1;
    }
}

/// Settles the normal in `slot` of `block`. Each further block has the last one as its counter, under a purpose that
/// no address has.
#[cold]
#[inline(never)]
fn retry(key: &Key, mut block: [u64; 2], slot: usize) -> f64 {
    settle(block[slot / 2 % 2] >> (32 * (slot % 2)), || {
        block = key.block(block[0] & !(0xFF << 56) | (Purpose::Retry as u64 + slot as u64) << 56, block[1]);
        block
    })
}

/// The seed of stage `stage` of an estimate that takes several independent runs.
pub(crate) fn derive_seed(seed: u64, stage: u64) -> u64 {
    Key::new(seed).block((Purpose::Seed as u64) << 56, stage)[0]
}

/// A PCG generator that belongs to one sample. It implements [`rand_core::Rng`].
#[derive(Clone, Debug)]
pub struct SampleRng(rand_pcg::Pcg64);

impl rand_core::TryRng for SampleRng {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.0.try_next_u32()
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.0.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.try_fill_bytes(bytes)
    }
}
