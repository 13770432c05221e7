//! How a book's assets move together: all of them at the horizon, and on the way those that a position watches.

use crate::models::Portfolio;
use crate::sde::Correlation;
use crate::{Error, Workspace};

#[derive(Clone, Copy)]
pub(super) struct Market<'a> {
    pub correlation: Correlation<'a>,
    /// The assets with a date or an expiry inside the horizon, rising.
    pub watched: &'a [u64],
    pub watched_correlation: Correlation<'a>,
    /// For each asset, 0 or else 1 more than its place among those.
    slots: &'a [u64],
}

impl<'a> Market<'a> {
    /// The numbers of memory that it takes at most.
    pub fn memory(book: &Portfolio<'_>) -> usize {
        let watched = book.assets.len().min(book.observations.len());
        4 * book.assets.len() + watched * watched
    }

    pub fn new(book: &Portfolio<'a>, memory: &mut Workspace<'a>) -> Result<Self, Error> {
        let count = book.assets.len();
        let independent = Correlation::pairwise(0.0, memory.take(count)?)?;
        let correlation = book.correlation.unwrap_or(independent);
        let slots: &mut [u64] = memory.zeroed(count)?;
        for position in book.observations.iter().filter_map(|observation| book.positions.get(observation.position)) {
            slots.get_mut(position.asset).into_iter().for_each(|slot| *slot = 1);
        }
        let watched: &mut [u64] = memory.take(slots.iter().sum::<u64>() as usize)?;
        let marked = (0..).zip(slots.iter_mut()).filter(|(_, slot)| **slot > 0);
        for ((place, member), (asset, slot)) in (1..).zip(watched.iter_mut()).zip(marked) {
            *member = asset;
            *slot = place;
        }
        let watched_correlation = correlation.among(watched, memory.take(watched.len() * watched.len())?)?;
        Ok(Self { correlation, watched, watched_correlation, slots })
    }

    /// The place of `asset` among the watched ones.
    #[inline(always)]
    pub fn slot(&self, asset: usize) -> Option<usize> {
        self.slots.get(asset).and_then(|&slot| (slot as usize).checked_sub(1))
    }

    /// The counted work of a scenario's way to the horizon.
    pub fn work(&self, book: &Portfolio<'_>) -> u64 {
        let times = book.observations.chunk_by(|a, b| a.time == b.time).count();
        (times * self.watched.len() + book.observations.len()) as u64
    }
}
