//! The one refinement loop: each term of a sample is refined until its [`Rule`] accepts it.

use super::queue::{GROUP, Group, NEXT_STAGE, Queues, lanes_of};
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
const COARSE_WAITS: u64 = 1 << 9;
const SECOND_HALF_WAITS: u64 = 1 << 10;

/// What one term does with one approximation.
#[derive(Clone, Copy)]
struct Decision {
    waits: u64,
    threshold: f64,
    weight: f64,
    /// The work of a sample that it accepts.
    work: u64,
}

/// The decisions that a stage may need.
#[derive(Clone, Copy)]
struct Decisions {
    fine: Decision,
    coarse: Decision,
    /// That of the coarse term on the rung above.
    coarse_above: Decision,
}

/// How the coarse term starts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Coarse {
    /// The job has none.
    Absent,
    /// On the fine term's first rung.
    Beside,
    /// On the rung above that.
    Above,
    /// On the rung above, as the mean over the two halves of the fine approximation. It stays a rung behind.
    Halved,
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
        let mut run = Run {
            refiner: self,
            job,
            first,
            coarse: self.coarse(job, first),
            streams: job.streams(0, workspace.simd()),
            approximations,
            first_decisions: self.decisions(job, first),
            workspace,
        };
        queues.run(job, out, &mut |stage, group, live| run.stage(stage as u32, group, live))
    }

    /// How the coarse term of `job` starts, if the fine one does on rung `first`.
    fn coarse(&self, job: &Job, first: u32) -> Coarse {
        let Some([start, _]) = job.coarse_level().map(|level| self.rule.rungs(level)) else { return Coarse::Absent };
        if start >= first {
            Coarse::Beside
        } else if self.hierarchy.has_halves() {
            Coarse::Halved
        } else {
            Coarse::Above
        }
    }

    fn decisions(&self, job: &Job, rung: u32) -> Decisions {
        let coarse_level = job.coarse_level().unwrap_or(0);
        Decisions {
            fine: self.decision(FINE_WAITS, job.level(), rung),
            coarse: self.decision(COARSE_WAITS, coarse_level, rung),
            coarse_above: self.decision(COARSE_WAITS, coarse_level, rung.saturating_sub(1)),
        }
    }

    /// That of a term of `level` on `rung`.
    fn decision(&self, waits: u64, level: u32, rung: u32) -> Decision {
        let [_, last] = self.rule.rungs(level);
        Decision {
            waits,
            threshold: if rung < last { self.rule.threshold(level, rung) } else { 0.0 },
            weight: 1.0,
            work: if self.hierarchy.memory() == 0 { self.hierarchy.work(self.gamma * rung) } else { 0 },
        }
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
            let g = margin.0[lane];
            let scale = if self.own_sigma { uncertainty.0[lane] } else { 1.0 };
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
    coarse: Coarse,
    streams: Streams<N>,
    /// The coarse and the fine one of the present batch.
    approximations: &'a mut [Approximation<N>; 2],
    /// Those of stage 0, which most samples never leave.
    first_decisions: Decisions,
    workspace: Workspace<'a>,
}

impl<H: Hierarchy, const N: usize> Run<'_, H, N> {
    /// Takes a group through a stage, and returns the work.
    fn stage(&mut self, stage: u32, group: &mut Group, live: usize) -> Result<u64, Error> {
        let rung = self.first + stage;
        let decisions = if stage == 0 { self.first_decisions } else { self.refiner.decisions(self.job, rung) };
        if stage == 0 {
            self.admit(group, live);
        }
        let mut work = self.added_work(stage).saturating_mul(live as u64);
        for batch in 0..live.div_ceil(N) {
            self.approximate(stage, group, batch)?;
            work = work.saturating_add(self.settle(stage, &decisions, group, batch));
        }
        Ok(work)
    }

    fn depth(&self, stage: u32) -> u32 {
        self.refiner.gamma * (self.first + stage)
    }

    /// The depth of the rung above that of `stage`.
    fn depth_above(&self, stage: u32) -> u32 {
        self.depth(stage).saturating_sub(self.refiner.gamma)
    }

    /// Whether a stage computes the rung above too.
    fn is_paired(&self, stage: u32) -> bool {
        stage == 0 && self.coarse == Coarse::Above
    }

    /// What a stage adds to the work of a sample that has a memory. One without pays when a term accepts it.
    fn added_work(&self, stage: u32) -> u64 {
        let hierarchy = self.refiner.hierarchy;
        if hierarchy.memory() == 0 {
            return 0;
        }
        let done = if stage == 0 { 0 } else { hierarchy.work(self.depth_above(stage)) };
        hierarchy.work(self.depth(stage)).saturating_sub(done)
    }

    /// Starts new samples: each of their terms is 0, and waits.
    fn admit(&self, group: &mut Group, live: usize) {
        let waits = match self.coarse {
            Coarse::Absent => FINE_WAITS,
            Coarse::Beside | Coarse::Above => FINE_WAITS | COARSE_WAITS,
            Coarse::Halved => FINE_WAITS | COARSE_WAITS | SECOND_HALF_WAITS,
        };
        vectorised!(self.workspace.simd(), Lanes<N>, {
            group.fine = [0.0; GROUP];
            group.coarse = [0.0; GROUP];
            for (lane, state) in group.state.iter_mut().enumerate() {
                *state = if lane < live { waits } else { 0 };
            }
        });
    }

    /// Computes the approximations of a batch.
    #[inline(always)]
    fn approximate(&mut self, stage: u32, group: &mut Group, batch: usize) -> Result<(), Error> {
        let hierarchy = self.refiner.hierarchy;
        let depth = self.depth(stage);
        let above = self.depth_above(stage);
        let is_paired = self.is_paired(stage);
        let [coarse, fine] = &mut *self.approximations;
        self.streams.select(|lane| group.index[(batch * N + lane) % GROUP]);
        if is_paired {
            hierarchy.approximate_pair(&self.streams, [above, depth], [coarse, fine], self.workspace.lend())?;
        } else {
            group.recall(batch, fine.memory(), hierarchy.memory());
            hierarchy.approximate(&self.streams, (stage > 0).then_some(above), depth, fine, self.workspace.lend())?;
        }
        group.keep(batch, fine.memory(), hierarchy.memory());
        Ok(())
    }

    /// Settles the terms of a batch that its approximations decide, sends the other samples on, and returns the work.
    #[inline(always)]
    fn settle(&mut self, stage: u32, decisions: &Decisions, group: &mut Group, batch: usize) -> u64 {
        let refiner = self.refiner;
        let depth = self.depth(stage);
        let is_paired = self.is_paired(stage);
        let start = self.coarse;
        let [coarse, fine] = &mut *self.approximations;
        let Some(fine_terms) = lanes_of(&mut group.fine, batch) else { return 0 };
        let Some(coarse_terms) = lanes_of(&mut group.coarse, batch) else { return 0 };
        let Some(states) = lanes_of(&mut group.state, batch) else { return 0 };
        vectorised!(self.workspace.simd(), Lanes<N>, {
            let mut work = refiner.decide(&decisions.fine, fine, fine_terms, states);
            // Asking the hierarchy again drops this branch for one that has no halves.
            if refiner.hierarchy.has_halves() && start == Coarse::Halved {
                for (half, waits) in [COARSE_WAITS, SECOND_HALF_WAITS].into_iter().enumerate() {
                    refiner.hierarchy.half(depth, half, fine, coarse);
                    let decision = Decision { waits, weight: 0.5, ..decisions.coarse_above };
                    refiner.decide(&decision, coarse, coarse_terms, states);
                }
            } else if start != Coarse::Absent {
                if is_paired {
                    work = work.saturating_add(refiner.decide(&decisions.coarse_above, coarse, coarse_terms, states));
                }
                work = work.saturating_add(refiner.decide(&decisions.coarse, fine, coarse_terms, states));
            }
            for state in states {
                let waits = *state & !NEXT_STAGE;
                *state = if waits == 0 { 0 } else { waits | u64::from(stage + 1) };
            }
            work
        })
    }
}
