//! The calls of the MPI library.

use super::ranks::{Collective, Ranks};
use mpi::Threading;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The exit statuses of bad input and of a panic. Either may strike one rank alone, while the others wait for it.
const BAD_INPUT: u8 = 2;
const PANICKED: u8 = 101;

struct World;

impl Collective for World {
    fn broadcast(&self, bytes: &mut [u8]) {
        SimpleCommunicator::world().process_at_rank(0).broadcast_into(bytes);
    }

    fn gather(&self, own: &[u64], all: &mut [u64]) {
        SimpleCommunicator::world().all_gather_into(own, all);
    }
}

pub(super) fn join(work: impl FnOnce(Ranks) -> u8) -> u8 {
    let is_launched =
        ["OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK"].iter().any(|name| std::env::var_os(name).is_some());
    // Only this thread calls MPI, but the library must know that there are others.
    let Some((universe, granted)) = is_launched.then(|| mpi::initialize_with_threading(Threading::Funneled)).flatten()
    else {
        return work(Ranks::ALONE);
    };
    let world = universe.world();
    let ranks = Ranks {
        collective: Some(&World),
        rank: world.rank() as usize,
        count: world.size() as usize,
        allow_threads: granted >= Threading::Funneled,
        ..Ranks::ALONE
    };
    let status = catch_unwind(AssertUnwindSafe(|| work(ranks))).unwrap_or(PANICKED);
    // Dropping the universe calls `MPI_Finalize`, which would wait for the other ranks for ever.
    if matches!(status, BAD_INPUT | PANICKED) {
        world.abort(status.into());
    }
    status
}
