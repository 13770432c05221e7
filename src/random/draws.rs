//! Random numbers one after the other, for models that do not want to name addresses.

use super::sobol::{COORDINATES, Net};
use super::{Purpose, Streams};
use crate::math::Lanes;

/// The parts of the address space from which [`Draws`] takes its two kinds of numbers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Purposes {
    normal: Purpose,
    uniform: Purpose,
}

impl Purposes {
    pub const SCENARIO: Self = Self { normal: Purpose::ScenarioNormal, uniform: Purpose::ScenarioUniform };
    pub const INNER: Self = Self { normal: Purpose::InnerNormal, uniform: Purpose::InnerUniform };
    pub const PILOT: Self = Self { normal: Purpose::PilotNormal, uniform: Purpose::PilotUniform };
}

/// The next random numbers of `N` samples. A model gets its own sequence for each scenario and each inner sample.
///
/// A sequence holds 2²⁶ normals and 2²⁵ uniforms, and then repeats.
#[derive(Debug)]
pub struct Draws<'a, const N: usize> {
    streams: &'a Streams<N>,
    normals: &'a mut [Lanes<N>; 4],
    purposes: Purposes,
    sequence: u64,
    /// How many normals and uniforms the sequence has given.
    normals_drawn: u64,
    uniforms_drawn: u64,
    /// What is added to the first normals of each sequence.
    moves: &'a [Lanes<N>],
    /// If there is one, the first normals of sequence k are its point k.
    net: Option<Net<'a, N>>,
}

impl<'a, const N: usize> Draws<'a, N> {
    pub(crate) fn new(streams: &'a Streams<N>, normals: &'a mut [Lanes<N>; 4], purposes: Purposes) -> Self {
        Self { streams, normals, purposes, sequence: 0, normals_drawn: 0, uniforms_drawn: 0, moves: &[], net: None }
    }

    /// The same draws, with `moves` added to the first normals.
    pub(crate) fn moved(self, moves: &'a [Lanes<N>]) -> Self {
        Self { moves, ..self }
    }

    /// The same draws, on `net`.
    pub(crate) fn on(self, net: Option<Net<'a, N>>) -> Self {
        Self { net, ..self }
    }

    pub(crate) fn normals_drawn(&self) -> u64 {
        self.normals_drawn
    }

    /// Goes to the start of sequence `sequence`, which has 40 bits.
    #[inline(always)]
    pub(crate) fn start(&mut self, sequence: u64) {
        self.sequence = sequence;
        self.normals_drawn = 0;
        self.uniforms_drawn = 0;
    }

    /// The component and position of a block of the sequence.
    #[inline(always)]
    fn address(&self, block: u64) -> (u16, u64) {
        (block as u16, self.sequence | (block >> 16 & 0xFF) << 40)
    }

    /// The next standard normal.
    #[inline(always)]
    pub fn normal(&mut self) -> Lanes<N> {
        let index = self.normals_drawn;
        self.normals_drawn = index.wrapping_add(1);
        if let Some(net) = self.net.as_mut().filter(|_| index < COORDINATES as u64) {
            net.fill(self.streams, self.sequence as u32, index as usize, &mut self.normals[(index % 4) as usize]);
        } else if index.is_multiple_of(4) {
            if self.purposes.normal == Purpose::ScenarioNormal && self.streams.leading.is_some() {
                self.streams.fill_bridge(0, index / 4, 4, self.normals);
            } else {
                let (component, position) = self.address(index / 4);
                self.streams.fill_normals(self.purposes.normal, component, position, self.normals);
            }
            if index < self.moves.len() as u64 {
                add(self.normals, self.moves.get(index as usize..).unwrap_or_default());
            }
        }
        self.normals[(index % 4) as usize]
    }

    /// The next uniform, strictly between 0 and 1.
    #[inline(always)]
    pub fn uniform(&mut self) -> Lanes<N> {
        let index = self.uniforms_drawn;
        self.uniforms_drawn = index.wrapping_add(1);
        let (component, position) = self.address(index / 2);
        self.streams.draw_uniforms(self.purposes.uniform, component, position)[(index % 2) as usize]
    }

    /// Streams of which a sample may take any amount, and still leave this sequence at the same place.
    #[inline(always)]
    pub(crate) fn offshoot(&mut self) -> Streams<N> {
        self.streams.offshoot(&self.uniform())
    }

    pub(crate) fn streams(&self) -> &'a Streams<N> {
        self.streams
    }

    /// The instruction set in use, for code that is not inlined: see [`Simd::run`](crate::Simd::run).
    pub fn simd(&self) -> crate::Simd {
        self.streams.simd()
    }
}

#[cold]
#[inline(never)]
fn add<const N: usize>(normals: &mut [Lanes<N>], moves: &[Lanes<N>]) {
    normals.iter_mut().zip(moves).for_each(|(normal, &moved)| *normal += moved);
}
