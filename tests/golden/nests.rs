//! The lines of nested models whose inner samples draw a level or a position. They pin revision 2's pilots too.

use super::Lines;
use mlmc_kernel::math::{Lanes, Real};
use mlmc_kernel::models::{Asset, Observation, Portfolio, Position, Right};
use mlmc_kernel::nested::{Threefold, threefold};
use mlmc_kernel::random::Draws;
use mlmc_kernel::solve::{Method, ScenarioLoss, at_horizon};
use mlmc_kernel::*;

/// The mean over w of the positive part of the mean of y + w + z.
struct Exposure;

impl Threefold for Exposure {
    fn scenario_size(&self) -> usize {
        2
    }

    fn scenario<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) {
        scenario[0] = draws.normal();
    }

    fn middle<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) {
        scenario[1] = scenario[0] + draws.normal();
    }

    fn add_inner<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>], sums: &mut [Lanes<N>]) {
        sums[0] += scenario[1] + draws.normal();
    }

    fn loss<const N: usize>(&self, _: &mut [Lanes<N>], means: &[Lanes<N>], _: Simd) -> Lanes<N> {
        means[0].positive_part()
    }
}

impl Lines<'_, '_> {
    pub(super) fn nests(&mut self) -> Result<(), Error> {
        let options = Options::new(Tolerance::Absolute(0.1)).seed(7).pilot(64);
        let executor = &mut Serial::new(self.workspace.lend());
        let above = |threshold| Quantity::probability_above(&ScenarioLoss, threshold);

        let asset = sde! { maturity: 1.0, state s: { initial: 1.0, drift: 0.1 * s, diffusion: [0.3 * s] } };
        let call = payoff! { states: [s], amount: (s - 1.0).positive_part() };
        let horizon = at_horizon(&asset, &call, 0.3, above(0.2), options, Method::new(), executor)?;

        let exposure = solve_with(&threefold(Exposure, executor)?, above(0.5), options, Method::new(), executor)?;

        let (assets, dates) = ([Asset::new(100.0, 0.08, 0.2)?], [0.1, 0.4]);
        let put = Position::option(0, -1.0, Right::Put, 95.0, 0.5)?;
        let positions = [put.digital(), put.asian(&dates)?, Position::option(0, 2.0, Right::Call, 100.0, 0.15)?];
        let (mut storage, mut memory) = ([Observation::default(); 2], [0.0; 5]);
        let book = Portfolio::new(&assets, &positions, 0.2, 0.03, &mut storage)?.simulate_all();
        let subsampled =
            solve_with(&book.subsampled(&mut memory, executor)?, above(0.0), options, Method::new(), executor)?;

        for (name, own) in [("horizon", horizon), ("threefold", exposure), ("subsampled", subsampled)] {
            self.words(name, [own.value().to_bits(), own.rms_error().to_bits(), own.work()])?;
        }
        Ok(())
    }
}
