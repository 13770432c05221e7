//! The lines of events and derivatives. They pin revision 2's probe and choice too.

use super::Lines;
use mlmc_kernel::events::{Boundary, Extended, Jump, Schedule, Walls};
use mlmc_kernel::math::{Real, Table};
use mlmc_kernel::sde::{Noise, Point, Sde, Stratonovich, Terms};
use mlmc_kernel::solve::{each, memory_for_each, sensitivity};
use mlmc_kernel::*;

/// dX = (level − X) dt + noise(X) dW.
#[derive(Clone, Copy)]
struct Tabulated<'a> {
    level: f64,
    noise: Table<'a>,
}

impl Sde for Tabulated<'_> {
    fn maturity(&self) -> f64 {
        1.0
    }

    fn initial(&self, _: usize) -> f64 {
        1.0
    }

    fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
        terms.drift(0, -at.state(0) + self.level);
        terms.diffusion(0, 0, self.noise.at(at.state(0)));
    }

    fn states(&self) -> usize {
        1
    }

    fn noises(&self) -> usize {
        1
    }

    fn noise(&self) -> Noise<'_> {
        Noise::Diagonal
    }
}

impl Lines<'_, '_> {
    /// A mean and its derivative, under a model that has every kind of event.
    pub(super) fn events(&mut self) -> Result<(), Error> {
        let noise = Table::new(&[0.0, 1.0, 3.0], &[0.5, 0.6, 0.65])?;
        let start = action! { states: [x, sum], normals: [z], set: { x: 0.5 + z.normal_cdf() } };
        let shock = action! { states: [x, sum], normals: [z], set: { x: x + 0.3 * z } };
        let fixing = action! { states: [x, sum], set: { sum: sum + x } };
        let jumps = [Jump::new(1.5, 1, &shock)?];
        let schedules = [Schedule::new(&[0.3, 0.7], &fixing)?];
        let walls = [Walls::of(0).lower(0.2, Boundary::Reflect)?];
        let extended = |level: f64| {
            let model = Extended::new(Stratonovich::new(Tabulated { level, noise })).with_memory(&[0.0]);
            model.with_start(1, &start)?.with_jumps(&jumps)?.with_schedules(&schedules)?.with_walls(&walls)
        };
        let usual = extended(1.0)?;
        let problem_at = |level: f64| (extended(level).unwrap_or(usual), payoff! { states: [x, sum], amount: x + sum });
        let options = Options::new(Tolerance::Absolute(0.1)).seed(7).pilot(64);
        let found = sensitivity(problem_at, 1.0, options, &mut Serial::new(self.workspace.lend()))?;
        for (name, own) in ["events", "sensitivity"].into_iter().zip(found) {
            self.words(name, [own.value().to_bits(), own.rms_error().to_bits(), own.work()])?;
        }
        Ok(())
    }

    /// A row of calls on the sum of some fixings, under a model that has only dates.
    pub(super) fn row(&mut self) -> Result<(), Error> {
        let fixing = action! { states: [x, sum], set: { sum: sum + x } };
        let schedules = [Schedule::new(&[0.3, 0.7, 1.0], &fixing)?];
        let asset = sde! { maturity: 1.0, state x: { initial: 1.0, drift: -x, diffusion: [0.5] } };
        let model = Extended::new(asset).with_memory(&[0.0]).with_schedules(&schedules)?;
        let call =
            |strike: f64| payoff! { states: [x, sum], parameters: [strike], amount: (sum - strike).positive_part() };
        let options = Options::new(Tolerance::Absolute(0.05)).seed(7).pilot(64);
        let mut workspace = self.workspace.lend();
        let memory = workspace.zeroed(memory_for_each(2))?;
        let mut sums = [0u64; 3];
        each(&model, &[1.0, 2.0].map(call), options, memory, &mut Serial::new(workspace), |own| {
            let words = [own.value().to_bits(), own.rms_error().to_bits(), own.work()];
            sums.iter_mut().zip(words).for_each(|(sum, word)| *sum = sum.wrapping_add(word));
        })?;
        self.words("row", sums)
    }
}
