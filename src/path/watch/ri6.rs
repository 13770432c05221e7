//! A path of which only the end counts, under RI6, which needs coin tosses for each step.

use super::Watcher;
use crate::math::{Lanes, Real};
use crate::path::step::{Step, Tools};
use crate::path::{Path, Payoff};
use crate::random::{Purpose, Streams};
use crate::sde::Sde;

/// The coins that one Philox block gives.
const BLOCK: usize = 4;
/// The low bits of a block's component, which hold the depth. The block's number goes above them.
const DEPTH_BITS: u32 = 6;

#[derive(Clone, Copy)]
pub(crate) struct Ri6;

impl<const N: usize> Watcher<N> for Ri6 {
    /// Room for the coins, in whole blocks.
    fn scratch(self, model: &impl Sde) -> usize {
        model.noises() + BLOCK - 1
    }

    #[inline(always)]
    fn step<M: Sde, P: Payoff>(self, tools: &mut Tools<'_, '_, M, P, N>, path: &mut Path<'_, N>, step: &Step<'_, N>) {
        toss_coins(step.pair.streams, path.depth, step.number, tools.scratch, step.dw.len());
        tools.stepper.ri6(step.interval.start, step.interval.length, path.states, step.dw, tools.scratch);
    }
}

/// Fills `coins` with a ±1 for each of `noises` − 1 Brownian motions.
#[inline(always)]
fn toss_coins<const N: usize>(streams: &Streams<N>, depth: u32, step: u64, coins: &mut [Lanes<N>], noises: usize) {
    let blocks = noises.saturating_sub(1).div_ceil(BLOCK);
    for (block, coins) in coins.as_chunks_mut::<BLOCK>().0.iter_mut().enumerate().take(blocks) {
        streams.fill_normals(Purpose::Coin, (block << DEPTH_BITS) as u16 | depth as u16, step, coins);
        for coin in coins {
            *coin = coin.step() * 2.0 - 1.0;
        }
    }
}
