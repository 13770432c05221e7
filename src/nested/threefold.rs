//! Three nests: a scenario's loss is a mean over middle scenarios, of a function of means over inner samples (Giles, Haji-Ali and Spence,
//! "Efficient Risk Estimation for the Credit Valuation Adjustment").
//!
//! Level ℓ has 2^ℓ inner samples, on a net of Sobol' points, and its coarse term is the mean over their two halves. Even on plain samples the
//! variance would then fall like 4^(−ℓ) for a smooth function, like 2^(−1.5ℓ) at a kink, and like 2^(−0.5ℓ) at a jump.

use super::Nested;
use super::unbiased::{Order, SCRATCH_OF_A_NET, Telescope, Unbiased};
use crate::math::{Lanes, power_of_two, vectorised};
use crate::random::{Draws, Net, Purposes};
use crate::stats::Tails;
use crate::workspace::copy;
use crate::{Error, Executor, Simd, Term, Workspace};

/// The streams of inner samples have levels from this on, which no term has.
const OF_INNER_SAMPLES: u32 = 32;

/// A model of scenarios, of middle scenarios within each, and of inner samples within those. Each lane is one scenario.
///
/// As for a [`Nested`] model, mark the generic methods `#[inline(always)]`.
pub trait Threefold: Sync {
    /// How many numbers a scenario takes, with its middle scenario and scratch space.
    fn scenario_size(&self) -> usize;

    /// How many means the loss reads.
    fn means(&self) -> usize {
        1
    }

    /// Draws a scenario into `scenario`, whose contents are arbitrary until then.
    fn scenario<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]);

    /// Draws a middle scenario. It must leave the outer one as it is.
    fn middle<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]);

    /// Draws one inner sample, and adds its value of each mean to the `sums`. It may write only to the scenario's scratch space.
    fn add_inner<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>], sums: &mut [Lanes<N>]);

    /// The loss in the middle scenario, if these are its `means`. Code that is not inlined can [run](Simd::run) on `simd`.
    fn loss<const N: usize>(&self, scenario: &mut [Lanes<N>], means: &[Lanes<N>], simd: Simd) -> Lanes<N>;
}

/// The nested model whose loss is the mean of that of `model` over its middle scenarios. A pilot on `executor` finds how many inner
/// samples those should draw, and refuses a loss that does not settle as they grow.
pub fn threefold<M: Threefold>(model: M, executor: &mut dyn Executor) -> Result<impl Nested + use<M>, Error> {
    Unbiased::new(Halves(model), Tails::NONE, executor)
}

pub(super) struct Halves<M>(pub M);

/// Turns `sums` into means of 2^`level` samples.
#[inline(always)]
fn average<const N: usize>(sums: &mut [Lanes<N>], level: u32) {
    for sum in sums {
        *sum *= power_of_two(-(level as i32));
    }
}

impl<M: Threefold> Telescope for Halves<M> {
    fn sizes(&self) -> [usize; 2] {
        [self.0.scenario_size(), self.0.scenario_size() + 2 * self.0.means() + SCRATCH_OF_A_NET]
    }

    #[inline(always)]
    fn scenario<const N: usize>(
        &self,
        _: u32,
        draws: &mut Draws<'_, N>,
        kept: &mut [Lanes<N>],
        _: Workspace<'_>,
    ) -> Result<(), Error> {
        self.0.scenario(draws, kept);
        Ok(())
    }

    #[inline(never)]
    fn terms<const N: usize>(
        &self,
        order: Order,
        draws: &mut Draws<'_, N>,
        kept: &[Lanes<N>],
        mut workspace: Workspace<'_>,
    ) -> Result<[Lanes<N>; 2], Error> {
        let model = &self.0;
        let simd = workspace.simd();
        let (scenario, first, second) =
            (workspace.take(kept.len())?, workspace.take(model.means())?, workspace.take(model.means())?);
        let mut net = Net::new(&mut workspace)?;
        let buffer = workspace.take_one()?;
        let is_halved = order.term == Term::Correction;
        let level = order.level - u32::from(is_halved);
        let mut streams = draws.streams().of_level(OF_INNER_SAMPLES + order.level);
        vectorised!(simd, Lanes<N>, {
            copy(scenario, kept);
            let [mut fine, mut coarse] = [Lanes::ZERO; 2];
            for number in 0..u64::from(order.count) {
                draws.start(number);
                model.middle(draws, scenario);
                streams.select(|lane| draws.streams().samples()[lane] + number);
                let inner = &mut Draws::new(&streams, buffer, Purposes::INNER).on(Some(net.renewed()));
                for (half, sums) in (0..=u64::from(is_halved)).zip([&mut *first, &mut *second]) {
                    sums.fill(Lanes::ZERO);
                    for point in half << level..(half + 1) << level {
                        inner.start(point);
                        model.add_inner(inner, scenario, sums);
                    }
                    average(sums, level);
                    if is_halved {
                        coarse += model.loss(scenario, sums, simd) * 0.5;
                    }
                }
                for (whole, &other) in first.iter_mut().zip(&*second).filter(|_| is_halved) {
                    *whole = (*whole + other) * 0.5;
                }
                fine += model.loss(scenario, first, simd);
            }
            Ok([fine, coarse])
        })
    }

    fn work(&self, level: u32, _: Term) -> u64 {
        1 + (1 << level)
    }

    fn scenario_work(&self, _: u32) -> u64 {
        0
    }
}
