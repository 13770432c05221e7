//! The one refinement loop: each term of a sample is refined until its [`Rule`] accepts it.

use super::queue::{GROUP, Group, Queues, lanes_of};
use super::{Approximation, Hierarchy};
use crate::math::{Lanes, Real, vectorised};
use crate::random::Streams;
use crate::{Error, Job, Recorder, Workspace};

/// When a term is refined. It counts in rungs, which are [`Refiner::gamma`] depths apart.
pub(crate) trait Rule {
    /// The first and the last rung of a term of `level`.
    fn rungs(&self, level: u32) -> [u32; 2];

    /// A term of `level` leaves `rung` if |g| is below this, times the sample's own σ if that is in use.
    fn threshold(&self, level: u32, rung: u32) -> f64;
}

/// Bits of a queued sample's state: the terms that still refine. An antithetic coarse term has two halves.
const FINE_WAITS: u64 = 1 << 8;
const COARSE_WAITS: [u64; 2] = [1 << 9, 1 << 10];

/// What one term does with one approximation.
#[derive(Clone, Copy)]
struct Decision {
    waits: u64,
    threshold: f64,
    weight: f64,
    /// The work of a sample that it accepts.
    work: u64,
}

pub(crate) struct Refiner<'a, H> {
    pub hierarchy: &'a H,
    pub rule: &'a dyn Rule,
    pub gamma: u32,
    pub own_sigma: bool,
}

impl<H: Hierarchy> Refiner<'_, H> {
    pub fn sample<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let [first, last] = self.rule.rungs(job.level());
        let mut workspace = workspace.lend();
        let mut queues = Queues::new((last - first) as usize, self.hierarchy.memory(), &mut workspace)?;
        let approximations: &mut [Approximation<N>; 2] = workspace.take_one()?;
        approximations.iter_mut().for_each(Approximation::reset);
        let (streams, first_decisions) = (job.streams(0, workspace.simd()), self.decisions(job, first));
        let mut run = Run { refiner: self, job, first, streams, approximations, first_decisions, workspace };
        queues.run(job, out, &mut |stage, group, live| run.stage(stage as u32, group, live))
    }

    /// The decisions of the coarse term on the rung above, and of the coarse and the fine term on `rung`.
    fn decisions(&self, job: &Job, rung: u32) -> [Decision; 3] {
        let decision = |waits: u64, level: u32, rung: u32| Decision {
            waits,
            threshold: if rung < self.rule.rungs(level)[1] { self.rule.threshold(level, rung) } else { 0.0 },
            weight: 1.0,
            work: if self.hierarchy.memory() == 0 { self.hierarchy.work(self.gamma * rung) } else { 0 },
        };
        let coarse = |rung: u32| decision(COARSE_WAITS[0], job.coarse_level().unwrap_or(0), rung);
        [coarse(rung.saturating_sub(1)), coarse(rung), decision(FINE_WAITS, job.level(), rung)]
    }

    /// Settles the term of each sample that `decision` accepts, and returns their work.
    #[inline(always)]
    fn decide<const N: usize>(
        &self,
        decision: &Decision,
        from: &mut Approximation<N>,
        terms: &mut [f64; N],
        states: &mut [u64; N],
    ) -> u64 {
        let [margin, amount, uncertainty] = from.parts();
        let mut accepted = 0;
        for lane in 0..N {
            let (g, scale) = (margin.0[lane], if self.own_sigma { uncertainty.0[lane] } else { 1.0 });
            let in_doubt = g.abs() < decision.threshold * scale;
            let accept = (states[lane] & decision.waits != 0) & !in_doubt;
            terms[lane] += if accept { decision.weight * amount.0[lane] * g.step() } else { 0.0 };
            states[lane] &= if accept { !decision.waits } else { !0 };
            accepted += u64::from(accept);
        }
        accepted.saturating_mul(decision.work)
    }
}

/// One job. Stage s looks at rung `first` + s.
struct Run<'a, H, const N: usize> {
    refiner: &'a Refiner<'a, H>,
    job: &'a Job,
    first: u32,
    streams: Streams<N>,
    approximations: &'a mut [Approximation<N>; 2],
    /// Those of stage 0, which most samples never leave.
    first_decisions: [Decision; 3],
    workspace: Workspace<'a>,
}

impl<H: Hierarchy, const N: usize> Run<'_, H, N> {
    fn stage(&mut self, stage: u32, group: &mut Group, live: usize) -> Result<u64, Error> {
        let (refiner, hierarchy, simd) = (self.refiner, self.refiner.hierarchy, self.workspace.simd());
        let depth = refiner.gamma * (self.first + stage);
        let previous = depth.saturating_sub(refiner.gamma);
        let starts_above = self.job.coarse_level().is_some_and(|level| refiner.rule.rungs(level)[0] < self.first);
        let halved = starts_above && hierarchy.has_halves();
        let paired = starts_above && !halved && stage == 0;
        let decisions = if stage == 0 { self.first_decisions } else { refiner.decisions(self.job, self.first + stage) };
        let mut work = 0;
        if hierarchy.memory() > 0 {
            let done = if stage == 0 { 0 } else { hierarchy.work(previous) };
            work = hierarchy.work(depth).saturating_sub(done).saturating_mul(live as u64);
        }
        if stage == 0 {
            let coarse =
                COARSE_WAITS[0] * u64::from(self.job.coarse_level().is_some()) + COARSE_WAITS[1] * u64::from(halved);
            vectorised!(simd, Lanes<N>, {
                (group.fine, group.coarse) = ([0.0; GROUP], [0.0; GROUP]);
                for (lane, state) in group.state.iter_mut().enumerate() {
                    *state = if lane < live { FINE_WAITS | coarse } else { 0 };
                }
            });
        }
        for batch in 0..live.div_ceil(N) {
            let [coarse, fine] = &mut *self.approximations;
            self.streams.select(|lane| group.index[(batch * N + lane) % GROUP]);
            if paired {
                hierarchy.approximate_pair(&self.streams, [previous, depth], [coarse, fine], self.workspace.lend())?;
            } else {
                group.exchange(batch, fine.memory(), hierarchy.memory(), false);
                hierarchy.approximate(
                    &self.streams,
                    (stage > 0).then_some(previous),
                    depth,
                    fine,
                    self.workspace.lend(),
                )?;
            }
            group.exchange(batch, fine.memory(), hierarchy.memory(), true);
            let columns = (
                lanes_of(&mut group.fine, batch),
                lanes_of(&mut group.coarse, batch),
                lanes_of(&mut group.state, batch),
            );
            let (Some(fine_terms), Some(coarse_terms), Some(states)) = columns else { break };
            work = work.saturating_add(vectorised!(simd, Lanes<N>, {
                let mut work = refiner.decide(&decisions[2], fine, fine_terms, states);
                if halved {
                    for (half, waits) in COARSE_WAITS.into_iter().enumerate() {
                        hierarchy.half(depth, half, fine, coarse);
                        refiner.decide(&Decision { waits, weight: 0.5, ..decisions[0] }, coarse, coarse_terms, states);
                    }
                } else if self.job.coarse_level().is_some() {
                    let above = if paired { refiner.decide(&decisions[0], coarse, coarse_terms, states) } else { 0 };
                    work = work.saturating_add(above).saturating_add(refiner.decide(
                        &decisions[1],
                        fine,
                        coarse_terms,
                        states,
                    ));
                }
                for state in states {
                    *state = if *state >> 8 == 0 { 0 } else { *state & !0xFF | u64::from(stage + 1) };
                }
                work
            }));
        }
        Ok(work)
    }
}
