//! Algorithm 1 of Giles and Haji-Ali, "Multilevel Nested Simulation for Efficient Risk Estimation".
//!
//! Pilots of doubling size choose each term's number of inner samples, between N₀·2^ℓ and N₀·4^ℓ. They count as work
//! and are then discarded, so the terms may be antithetic means over any blocks. The two terms share their pilots. The
//! variance falls like 2^(−ℓ) for a probability, and like 8^(−ℓ) for CVaR.

use super::Nested;
use super::inner::{InnerMoments, Scenarios, Setup, Supply, Units};
use crate::estimators::{GROUP, Group, Queues, lanes_of};
use crate::math::{Lanes, exp2, power_of_two, sqrt};
use crate::random::Streams;
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace};

pub(super) struct Resampled<'a, M> {
    pub setup: Setup<'a, M>,
    pub r: f64,
    pub confidence: f64,
}

/// One job. With t the lower of its levels, stage s ≤ ℓ is the pilot at depth t + s, and stage ℓ + 1 + s draws the
/// terms from the samples of depth ℓ + s. A sample remembers the depth that each term has chosen.
struct Run<'a, M, const N: usize> {
    estimator: &'a Resampled<'a, M>,
    /// Those of the fine and the coarse term. A base term is its own coarse term.
    levels: [u32; 2],
    streams: Streams<N>,
    scenarios: Scenarios<'a, M, N>,
}

/// The depth that a sample remembers for a term which has not chosen yet.
const UNDECIDED: f64 = -1.0;

impl<M: Nested, const N: usize> Run<'_, M, N> {
    /// Whether the rule of `level` draws a pilot at `depth`. It does not once the next size would be its largest.
    fn has_pilot(level: u32, depth: u32) -> bool {
        level <= depth && depth + 1 < 2 * level
    }

    fn draws_pilot(&self, depth: u32) -> bool {
        self.levels.iter().any(|&level| Self::has_pilot(level, depth))
    }

    fn fine_level(&self) -> u32 {
        self.levels[0]
    }

    fn coarse_level(&self) -> u32 {
        self.levels[1]
    }

    /// The δ, or distance from the threshold in standard deviations, from which the samples of `depth` are enough for
    /// `level`. It is N ≥ N₀·4^ℓ·(√N₀·2^ℓ·δ/C)^(−r), solved for δ.
    fn enough(&self, level: u32, depth: u32) -> f64 {
        let Resampled { setup, r, confidence } = self.estimator;
        confidence / sqrt(setup.base_samples as f64)
            * exp2((2.0 * f64::from(level) - f64::from(depth)) / r - f64::from(level))
    }

    /// Lets each term that is undecided choose its depth, and sends each sample to its next stage.
    fn pilot(&mut self, stage: u32, group: &mut Group, batch: usize) {
        let setup = &self.estimator.setup;
        let depth = self.coarse_level() + stage;
        let count = setup.samples(depth);
        let mut moments: InnerMoments<N> = [Lanes::ZERO; 2];
        if self.draws_pilot(depth) {
            self.scenarios.run(&self.streams, Supply::Pilot, count, count, &mut moments);
        }
        let [mean, squares] = &moments;
        let enough = self.levels.map(|level| self.enough(level, depth));
        for lane in 0..N {
            let place = (batch * N + lane) % GROUP;
            let (_, margin) = setup.probe.parts(mean.0[lane]);
            let distance = margin.abs();
            let sigma = sqrt(squares.0[lane] / count as f64);
            for ((level, enough), chosen) in self.levels.into_iter().zip(enough).zip(&mut group.memory) {
                let chosen = &mut chosen[place];
                if stage == 0 {
                    *chosen = UNDECIDED;
                }
                if *chosen == UNDECIDED && Self::has_pilot(level, depth) && distance >= enough * sigma {
                    *chosen = depth.into();
                } else if *chosen == UNDECIDED && depth + 2 >= 2 * level {
                    *chosen = (2 * level).into();
                }
            }
            let fine = group.memory[0][place];
            let coarse = group.memory[1][place];
            let next =
                if fine == UNDECIDED || coarse == UNDECIDED { stage + 1 } else { (fine as u32).max(coarse as u32) + 1 };
            group.state[place] = next.into();
        }
    }

    /// Draws the samples of `depth`, and averages each term over blocks of the depth that it has chosen.
    fn terms(&mut self, depth: u32, group: &mut Group, batch: usize, live: usize) {
        let setup = &self.estimator.setup;
        let unit_depth = self.coarse_level();
        let doublings = |term: usize, lane: usize| {
            if lane < live { group.memory[term % 2][lane % GROUP] as i32 - unit_depth as i32 } else { 0 }
        };
        let sizes = [0, 1].map(|term| Lanes::from_fn(|lane| power_of_two(doublings(term, batch * N + lane))));
        let units = Units { count: 1 << (depth - unit_depth), samples: setup.samples(unit_depth) };
        let mut terms = [Lanes::ZERO; 2];
        self.scenarios.block_averages(&self.streams, setup, units, &sizes, &mut terms);
        if let (Some(fine), Some(coarse)) = (lanes_of(&mut group.fine, batch), lanes_of(&mut group.coarse, batch)) {
            *fine = terms[0].0;
            *coarse = terms[1].0;
        }
    }

    /// Takes the `live` samples of `group` through `stage`, and returns the work.
    fn stage(&mut self, stage: u32, group: &mut Group, live: usize) -> u64 {
        let setup = &self.estimator.setup;
        let is_pilot = stage <= self.fine_level();
        let depth = if is_pilot { self.coarse_level() + stage } else { stage - 1 };
        group.state = [0; GROUP];
        for batch in 0..live.div_ceil(N) {
            self.streams.select(|lane| group.index[(batch * N + lane) % GROUP]);
            self.scenarios.draw(&self.streams);
            if is_pilot { self.pilot(stage, group, batch) } else { self.terms(depth, group, batch, live) }
        }
        let draws = !is_pilot || self.draws_pilot(depth);
        setup.work(if draws { setup.samples(depth) } else { 0 }).saturating_mul(live as u64)
    }
}

impl<M: Nested> LaneSampler for Resampled<'_, M> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let levels = [job.level(), job.coarse_level().unwrap_or(job.level())];
        let mut workspace = workspace.lend();
        let mut queues = Queues::new(2 * job.level() as usize + 1, levels.len(), &mut workspace)?;
        let scenarios = Scenarios::new(&self.setup, &mut workspace)?;
        let mut run = Run::<M, N> { estimator: self, levels, streams: job.streams(0, workspace.simd()), scenarios };
        queues.run(job, out, &mut |stage, group, live| Ok(run.stage(stage as u32, group, live)))
    }

    fn lane_profile(&self) -> Profile {
        self.setup.profile(2)
    }
}
