//! Scratch memory from the caller.

use crate::{Error, Simd};
use bytemuck::Pod;

/// Words in a cache line. Buffers start on one, so that no vector load straddles two.
const LINE: usize = 8;

/// What a sampler may use besides its own data: scratch memory and a vector instruction set.
#[derive(Debug)]
pub struct Workspace<'a> {
    memory: &'a mut [f64],
    simd: Simd,
}

impl<'a> Workspace<'a> {
    /// A workspace on `memory`. No result depends on its size or contents, or on `simd`.
    pub fn new(memory: &'a mut [f64], simd: Simd) -> Self {
        let skip = memory.as_ptr().addr().wrapping_neg() / size_of::<f64>() % LINE;
        Self { memory: memory.get_mut(skip..).unwrap_or_default(), simd }
    }

    /// The instruction set to run on.
    pub fn simd(&self) -> Simd {
        self.simd
    }

    /// Lends the free memory: what the borrower takes is free again once it is dropped.
    pub fn lend(&mut self) -> Workspace<'_> {
        Workspace { memory: self.memory, simd: self.simd }
    }

    /// As [`lend`](Self::lend), without vector instructions, which needs a 32nd of the memory.
    pub(crate) fn on_one_lane(&mut self) -> Workspace<'_> {
        Workspace { memory: self.memory, simd: Simd::SCALAR }
    }

    /// Takes a buffer of `len` zeroed values.
    pub fn zeroed<T: Pod>(&mut self, len: usize) -> Result<&'a mut [T], Error> {
        let buffer = self.take(len)?;
        buffer.fill(T::zeroed());
        Ok(buffer)
    }

    /// Takes a buffer with arbitrary contents.
    #[inline]
    pub(crate) fn take<T: Pod>(&mut self, len: usize) -> Result<&'a mut [T], Error> {
        let bytes = len.saturating_mul(size_of::<T>());
        let words = bytes.div_ceil(LINE * size_of::<f64>()) * LINE;
        let (taken, rest) = core::mem::take(&mut self.memory).split_at_mut_checked(words).ok_or(Error::OutOfMemory)?;
        self.memory = rest;
        let taken: &mut [u8] = bytemuck::try_cast_slice_mut(taken).map_err(|_| Error::OutOfMemory)?;
        bytemuck::try_cast_slice_mut(taken.get_mut(..bytes).unwrap_or_default()).map_err(|_| Error::OutOfMemory)
    }

    /// Takes one value with arbitrary contents.
    pub(crate) fn take_one<T: Pod>(&mut self) -> Result<&'a mut T, Error> {
        self.take(1)?.first_mut().ok_or(Error::OutOfMemory)
    }
}

/// Row `index` of a matrix with rows of `width` entries; empty if there is no such row.
#[inline(always)]
pub(crate) fn row<T>(matrix: &[T], index: usize, width: usize) -> &[T] {
    matrix.get(index * width..(index + 1) * width).unwrap_or_default()
}

/// As [`row`], for writing.
#[inline(always)]
pub(crate) fn row_mut<T>(matrix: &mut [T], index: usize, width: usize) -> &mut [T] {
    matrix.get_mut(index * width..(index + 1) * width).unwrap_or_default()
}

/// Copies as many values as both slices hold.
#[inline(always)]
pub(crate) fn copy<T: Copy>(target: &mut [T], source: &[T]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target = *source;
    }
}
