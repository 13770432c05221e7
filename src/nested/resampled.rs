//! Algorithm 1 of Giles and Haji-Ali, "Multilevel Nested Simulation for Efficient Risk Estimation".
//!
//! Pilots of doubling size choose each term's number of inner samples, between N₀·2^ℓ and N₀·4^ℓ. They count as work and
//! are then discarded, so the terms may be antithetic means over any blocks. The two terms share their pilots. The
//! variance falls like 2^(−ℓ) for a probability, and like 8^(−ℓ) for CVaR.

use super::Nested;
use super::inner::{Scenarios, Setup};
use crate::estimators::{GROUP, Group, Queues, lanes_of};
use crate::math::{Lanes, exp2, power_of_two, sqrt};
use crate::random::Streams;
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace};

pub(super) struct Resampled<'a, M> {
    pub setup: Setup<'a, M>,
    pub r: f64,
    pub confidence: f64,
}

/// One job. With t the lower of its levels, stage s ≤ ℓ is the pilot at depth t + s, and stage ℓ + 1 + s draws the terms
/// from the samples of depth ℓ + s. A sample remembers the depth that each term has chosen.
struct Run<'a, M, const N: usize> {
    estimator: &'a Resampled<'a, M>,
    /// Those of the fine and the coarse term. A base term is its own coarse term.
    levels: [u32; 2],
    streams: Streams<N>,
    scenarios: Scenarios<'a, M, N>,
}

const UNDECIDED: f64 = -1.0;

impl<M: Nested, const N: usize> Run<'_, M, N> {
    /// Whether the rule of `level` draws a pilot at `depth`. It does not once the next size would be its largest.
    fn has_pilot(level: u32, depth: u32) -> bool {
        level <= depth && depth + 1 < 2 * level
    }

    fn pilot(&mut self, stage: u32, group: &mut Group, batch: usize) {
        let (Resampled { setup, r, confidence }, depth) = (self.estimator, self.levels[1] + stage);
        let (count, mut moments) = (setup.samples(depth), [Lanes::ZERO; 2]);
        if self.levels.iter().any(|&level| Self::has_pilot(level, depth)) {
            self.scenarios.run(&self.streams, true, count, count, &mut moments);
        }
        // N ≥ N₀·4^ℓ·(√N₀·2^ℓ·δ/C)^(−r), solved for δ.
        let enough = self.levels.map(|level| {
            confidence / sqrt(setup.base_samples as f64)
                * exp2((2.0 * f64::from(level) - f64::from(depth)) / r - f64::from(level))
        });
        for lane in 0..N {
            let place = (batch * N + lane) % GROUP;
            let (distance, sigma) =
                (setup.probe.parts(moments[0].0[lane]).1.abs(), sqrt(moments[1].0[lane] / count as f64));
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
            let (fine, coarse) = (group.memory[0][place], group.memory[1][place]);
            let next =
                if fine == UNDECIDED || coarse == UNDECIDED { stage + 1 } else { (fine as u32).max(coarse as u32) + 1 };
            group.state[place] = next.into();
        }
    }

    fn terms(&mut self, depth: u32, group: &mut Group, batch: usize, live: usize) {
        let (setup, unit) = (&self.estimator.setup, self.levels[1]);
        let size = |term: usize, lane: usize| {
            if lane < live { group.memory[term % 2][lane % GROUP] as i32 - unit as i32 } else { 0 }
        };
        let sizes = [0, 1].map(|term| Lanes::from_fn(|lane| power_of_two(size(term, batch * N + lane))));
        let mut terms = [Lanes::ZERO; 2];
        self.scenarios.block_averages(
            &self.streams,
            setup.probe,
            [1 << (depth - unit), setup.samples(unit)],
            &sizes,
            &mut terms,
        );
        if let (Some(fine), Some(coarse)) = (lanes_of(&mut group.fine, batch), lanes_of(&mut group.coarse, batch)) {
            (*fine, *coarse) = (terms[0].0, terms[1].0);
        }
    }

    fn stage(&mut self, stage: u32, group: &mut Group, live: usize) -> u64 {
        let (setup, is_pilot) = (&self.estimator.setup, stage <= self.levels[0]);
        let depth = if is_pilot { self.levels[1] + stage } else { stage - 1 };
        group.state = [0; GROUP];
        for batch in 0..live.div_ceil(N) {
            self.streams.select(|lane| group.index[(batch * N + lane) % GROUP]);
            self.scenarios.draw(&self.streams);
            if is_pilot { self.pilot(stage, group, batch) } else { self.terms(depth, group, batch, live) }
        }
        let draws = !is_pilot || self.levels.iter().any(|&level| Self::has_pilot(level, depth));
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
        let (levels, mut workspace) = ([job.level(), job.coarse_level().unwrap_or(job.level())], workspace.lend());
        let mut queues = Queues::new(2 * job.level() as usize + 1, 2, &mut workspace)?;
        let scenarios = Scenarios::new(self.setup.model, &mut workspace)?;
        let mut run = Run::<M, N> { estimator: self, levels, streams: job.streams(0, workspace.simd()), scenarios };
        queues.run(job, out, &mut |stage, group, live| Ok(run.stage(stage as u32, group, live)))
    }

    fn lane_profile(&self) -> Profile {
        self.setup.profile(2)
    }
}
