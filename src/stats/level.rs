//! What is known of one level.

use super::Moments;

/// The statistics of a set of samples of one level.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[repr(C)]
pub struct LevelStats {
    pub(crate) difference: Moments,
    pub(crate) fine: Moments,
    pub(crate) work: u64,
    pub(crate) capped: u64,
}

impl LevelStats {
    /// Adds the samples of `other`. The last bits depend on the order, so merge in the order of the samples.
    pub fn merge(&mut self, other: &Self) {
        self.difference.merge(&other.difference);
        self.fine.merge(&other.fine);
        self.work = self.work.saturating_add(other.work);
        self.capped = self.capped.saturating_add(other.capped);
    }

    /// The number of samples.
    pub fn samples(&self) -> u64 {
        self.difference.count()
    }

    /// The moments of the fine term less the coarse term.
    pub fn difference(&self) -> &Moments {
        &self.difference
    }

    /// The moments of the fine term.
    pub fn fine(&self) -> &Moments {
        &self.fine
    }

    /// The counted work of all samples.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// The mean work of a sample; 0 if there are none.
    pub fn cost(&self) -> f64 {
        self.work as f64 / self.samples().max(1) as f64
    }

    /// The samples that a limit of depth or capacity kept from being refined as far as their level asks.
    pub fn capped(&self) -> u64 {
        self.capped
    }

    /// Every bit of the statistics, to store them or to send them to another process.
    pub fn to_words(&self) -> [u64; 12] {
        let [a, b, c, d, e] = self.difference.to_words();
        let [f, g, h, i, j] = self.fine.to_words();
        [a, b, c, d, e, f, g, h, i, j, self.work, self.capped]
    }

    /// The inverse of [`to_words`](Self::to_words).
    pub fn from_words([a, b, c, d, e, f, g, h, i, j, work, capped]: [u64; 12]) -> Self {
        Self {
            difference: Moments::from_words([a, b, c, d, e]),
            fine: Moments::from_words([f, g, h, i, j]),
            work,
            capped,
        }
    }
}
