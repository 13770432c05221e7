//! Inner samples without bias, from a hierarchy of biased ones. Each is a mean of first terms on a net of Sobol' points, and of the corrections
//! that it draws by chance, over that chance: the independent sum of Rhee and Glynn, "Unbiased Estimation with Square Root Convergence for
//! SDE Models".
//!
//! The result is a [`Nested`] model like any other, so the one refinement loop decides how many of them a scenario gets.

mod design;

use super::{Background, Lumps, Nested};
use crate::math::{Lanes, Real, max, min};
use crate::random::{Draws, Net, Purposes, Streams};
use crate::stats::Tails;
use crate::{Error, Executor, Simd, Term, Workspace};
use design::Design;

/// The levels that can be drawn. The last has 4,096 times the steps, or the inner samples, of the deepest first one.
pub(crate) const LEVELS: usize = 19;
/// Up to so many lanes that have drawn a correction take it one by one.
const FEW_LANES: usize = 3;
/// The scratch of a net and of its draws, with room to align each buffer.
pub(super) const SCRATCH_OF_A_NET: usize = 224;

/// Some samples of one term.
#[derive(Clone, Copy)]
pub(crate) struct Order {
    pub level: u32,
    pub term: Term,
    pub count: u32,
}

/// A scenario, with a hierarchy of approximations of its inner sample. The terms must telescope for each scenario on its own.
pub(crate) trait Telescope: Sync {
    /// The numbers that a scenario keeps, and those that any call needs of its workspace, for each lane.
    fn sizes(&self) -> [usize; 2];

    /// Draws a scenario, whose first terms will be of `level`.
    fn scenario<const N: usize>(
        &self,
        level: u32,
        draws: &mut Draws<'_, N>,
        kept: &mut [Lanes<N>],
        workspace: Workspace<'_>,
    ) -> Result<(), Error>;

    /// The sums of the fine and of the coarse terms of `order`. Sample k takes sequence k of the `draws`, and anything of their streams.
    fn terms<const N: usize>(
        &self,
        order: Order,
        draws: &mut Draws<'_, N>,
        kept: &[Lanes<N>],
        workspace: Workspace<'_>,
    ) -> Result<[Lanes<N>; 2], Error>;

    /// That of one sample.
    fn work(&self, level: u32, term: Term) -> u64;

    fn scenario_work(&self, level: u32) -> u64;
}

/// The sums of `order` on `streams`. Those of first terms are over a net.
#[inline(never)]
fn sums<const N: usize>(
    telescope: &impl Telescope,
    order: Order,
    streams: &Streams<N>,
    kept: &[Lanes<N>],
    mut workspace: Workspace<'_>,
) -> Result<[Lanes<N>; 2], Error> {
    let mut workspace = workspace.lend();
    let net = (order.term == Term::Base).then(|| Net::new(&mut workspace)).transpose()?;
    let draws = &mut Draws::new(streams, workspace.take_one()?, Purposes::INNER).on(net);
    telescope.terms(order, draws, kept, workspace)
}

pub(crate) struct Unbiased<T> {
    telescope: T,
    design: Design,
    background: Background,
}

impl<T: Telescope> Unbiased<T> {
    /// Measures what a sample should be made of. One first term has these `tails`, whose work counts too.
    pub fn new(telescope: T, tails: Tails, executor: &mut dyn Executor) -> Result<Self, Error> {
        let design = executor.measure(|workspace| Design::measure(&telescope, workspace))?;
        let tails = Tails { work: tails.work.saturating_add(design.setup_work), ..tails };
        let background = Background { points: design.first.count, tails, lumps: Lumps::default() };
        // A rare correction would pass for a rare inner event.
        let uncorrected = Self { telescope, design: Design { counts: [0.0; LEVELS], ..design }, background };
        let lumps = Lumps::measure(&uncorrected, executor)?;
        Ok(Self { design, background: Background { lumps, ..background }, ..uncorrected })
    }

    /// What a `scenario` keeps, and a workspace on the rest of it.
    #[inline(always)]
    fn split<'s, const N: usize>(
        &self,
        scenario: &'s mut [Lanes<N>],
        simd: Simd,
    ) -> (&'s mut [Lanes<N>], Workspace<'s>) {
        let (kept, scratch) = scenario.split_at_mut_checked(self.telescope.sizes()[0]).unwrap_or_default();
        (kept, Workspace::new(bytemuck::try_cast_slice_mut(scratch).unwrap_or_default(), simd))
    }

    /// The sum of the corrections of `order`, on the lanes that have drawn them.
    #[inline(never)]
    fn corrections<const N: usize>(
        &self,
        order: Order,
        is_drawn: [bool; N],
        streams: &Streams<N>,
        kept: &[Lanes<N>],
        mut workspace: Workspace<'_>,
    ) -> Result<Lanes<N>, Error> {
        let lanes = (0..N).filter(|&lane| is_drawn[lane]);
        let mut corrections = Lanes::ZERO;
        if N == 1 || lanes.clone().count() > FEW_LANES {
            let [fine, coarse] = sums(&self.telescope, order, streams, kept, workspace)?;
            lanes.for_each(|lane| corrections.0[lane] = fine.0[lane] - coarse.0[lane]);
            return Ok(corrections);
        }
        let mut workspace = workspace.on_one_lane();
        let own: &mut [Lanes<1>] = workspace.take(kept.len())?;
        for lane in lanes {
            own.iter_mut().zip(kept).for_each(|(own, all)| own.0 = [all.0[lane]]);
            let [fine, coarse] = sums(&self.telescope, order, &streams.lane(lane), own, workspace.lend())?;
            corrections.0[lane] = fine.0[0] - coarse.0[0];
        }
        Ok(corrections)
    }

    /// It takes the same numbers from `draws` whatever it draws, so no lane depends on another.
    #[inline(always)]
    fn sample<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) -> Result<Lanes<N>, Error> {
        let (kept, mut workspace) = self.split(scenario, draws.simd());
        let Design { first, ref counts, .. } = self.design;
        let streams = draws.offshoot();
        let toss = draws.uniform();
        let mut sample =
            sums(&self.telescope, first, &streams, kept, workspace.lend())?[0] * (1.0 / f64::from(first.count));
        let least_toss = toss.0.into_iter().fold(1.0, min);
        for (level, &count) in (0..).zip(counts).filter(|&(_, &count)| count > least_toss) {
            let order = Order { level, term: Term::Correction, count: max(count, 1.0) as u32 };
            let is_drawn = toss.0.map(|toss| count > toss);
            sample +=
                self.corrections(order, is_drawn, &streams.of_level(level), kept, workspace.lend())? * (1.0 / count);
        }
        Ok(sample)
    }
}

/// A fault of the telescope, such as that of an event, leaves no number. That ends the run.
impl<T: Telescope> Nested for Unbiased<T> {
    /// The scratch also holds one lane's copy of what is kept.
    fn scenario_size(&self) -> usize {
        let [kept, scratch] = self.telescope.sizes();
        2 * kept + scratch + SCRATCH_OF_A_NET
    }

    #[inline(always)]
    fn scenario<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) {
        let (kept, workspace) = self.split(scenario, draws.simd());
        if self.telescope.scenario(self.design.first.level, draws, kept, workspace).is_err() {
            kept.fill(Lanes::constant(f64::NAN));
        }
    }

    #[inline(always)]
    fn inner<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) -> Lanes<N> {
        self.sample(draws, scenario).unwrap_or(Lanes::constant(f64::NAN))
    }

    fn work(&self) -> [u64; 2] {
        [self.telescope.scenario_work(self.design.first.level), self.design.work]
    }

    fn background(&self) -> Option<&Background> {
        Some(&self.background)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Job;
    use crate::math::{power_of_two, sqrt};
    use crate::stats::Moments;
    use std::{vec, vec::Vec};

    /// Each term is 2 − 2^(−level), so half of the limit comes from the corrections.
    struct Halving;

    impl Telescope for Halving {
        fn sizes(&self) -> [usize; 2] {
            [0, 0]
        }

        fn scenario<const N: usize>(
            &self,
            _: u32,
            _: &mut Draws<'_, N>,
            _: &mut [Lanes<N>],
            _: Workspace<'_>,
        ) -> Result<(), Error> {
            Ok(())
        }

        fn terms<const N: usize>(
            &self,
            order: Order,
            _: &mut Draws<'_, N>,
            _: &[Lanes<N>],
            _: Workspace<'_>,
        ) -> Result<[Lanes<N>; 2], Error> {
            let step = power_of_two(-(order.level as i32));
            Ok([2.0 - step, 2.0 - 2.0 * step].map(|term| Lanes::constant(f64::from(order.count) * term)))
        }

        fn work(&self, _: u32, _: Term) -> u64 {
            1
        }

        fn scenario_work(&self, _: u32) -> u64 {
            1
        }
    }

    #[test]
    fn each_correction_counts_once_whatever_its_chance() {
        let mut counts = [0.0; LEVELS];
        counts[1..5].copy_from_slice(&[2.0, 0.6, 0.2, 0.05]);
        let first = Order { level: 0, term: Term::Base, count: 4 };
        let design = Design { first, counts, work: 1, setup_work: 0 };
        let background = Background { points: first.count, tails: Tails::NONE, lumps: Lumps::default() };
        let model = Unbiased { telescope: Halving, design, background };
        let mut scenario = vec![Lanes::<8>::ZERO; model.scenario_size()];
        let mut samples = Vec::new();
        let drawn = Job::new(1, 0, Term::Base, 0..40_000).for_each_batch::<8>(Simd::SCALAR, |streams| {
            let buffer = &mut [Lanes::ZERO; 4];
            samples.extend(model.sample(&mut Draws::new(streams, buffer, Purposes::INNER), &mut scenario)?.0);
            Ok(())
        });
        let moments = samples.chunks(256).fold(Moments::default(), |mut all, batch| {
            all.merge(&Moments::of(batch));
            all
        });
        let std_error = sqrt(moments.variance() / samples.len() as f64);
        assert!(drawn.is_ok() && (moments.mean() - 1.9375).abs() < 4.0 * std_error, "{moments:?}");
    }
}
