//! A workspace that grows to what a problem needs.

use mlmc_kernel::{Error, Simd, Workspace};

const FIRST_WORDS: usize = 1 << 16;
/// 2 GiB. Only pages that are written count toward the process's memory.
const MAX_WORDS: usize = 1 << 28;

/// The scratch memory of one thread.
pub struct Memory {
    words: Vec<f64>,
    simd: Simd,
}

impl Memory {
    pub fn new(simd: Simd) -> Self {
        Self { words: vec![0.0; FIRST_WORDS], simd }
    }

    /// Runs `work`, and again with more memory for as long as it asks for more.
    pub fn with<R>(&mut self, mut work: impl FnMut(Workspace<'_>) -> Result<R, Error>) -> Result<R, Error> {
        loop {
            match work(Workspace::new(&mut self.words, self.simd)) {
                Err(Error::OutOfMemory) if self.words.len() < MAX_WORDS => self.words = vec![0.0; 2 * self.words.len()],
                result => return result,
            }
        }
    }
}
